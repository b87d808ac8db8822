"""The fixtures of the pack_line suite: the states that its tests start from."""

import pytest

from hil import Bench, Daq, Spec
from test_suites.pack_line.support.pack import Pack


@pytest.fixture
def pack(bench: Bench, spec: Spec, daq: Daq) -> Pack:
    """The charger has power, and a healthy pack is wired to it, all but its detect contact."""
    wired = Pack(bench, spec, daq)
    wired.power_up()
    return wired
