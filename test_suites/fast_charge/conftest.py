"""The fixtures of the fast_charge suite: the states that its tests start from."""

from collections.abc import Iterator

import pytest

from hil import Bench, Daq, Spec
from test_suites.fast_charge.support.phone import Phone
from test_suites.fast_charge.support.station import pytest_hil_spec_sections, pytest_hil_vet_station

__all__ = ["pytest_hil_spec_sections", "pytest_hil_vet_station"]


@pytest.fixture
def phone(bench: Bench, spec: Spec, daq: Daq) -> Iterator[Phone]:
    """Unplugged, with a pack half full."""
    device = Phone(bench, spec, daq)
    device.fit_pack()
    with device.overheard():
        yield device
