"""The fixtures of the cccv suite, and the checks of its spec file."""

from pathlib import Path

import pytest

from hil import Bench, Check, Daq, Spec
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.consistency import require_a_consistent_spec
from test_suites.cccv.support.expect import Expect
from test_suites.cccv.support.part import Part
from test_suites.cccv.support.status import StatusPins
from test_suites.cccv.support.tables import pytest_hil_spec_sections
from test_suites.cccv.support.temperature import (
    Temperature,
    come_to_room_temperature,
    temperature_of,
)

__all__ = ["pytest_hil_spec_sections"]


def pytest_hil_optional_requirements() -> list[str]:
    """Let a part's spec leave out any requirement. Its tests and monitors are then left out too."""
    return [f"CC-{number:02}" for number in range(1, 15)]


def pytest_hil_vet_station(spec: Spec) -> None:
    """Refuse a spec file of this suite whose values do not fit together."""
    if spec.path.resolve().parent == Path(__file__).resolve().parent:
        require_a_consistent_spec(spec)


@pytest.fixture
def part(spec: Spec) -> Part:
    """The charger's phases and the settings that suit it, from the spec file."""
    return Part(spec)


@pytest.fixture
def charger(bench: Bench, spec: Spec) -> Charger:
    """The charger at room temperature, with no input and no cell."""
    device = Charger(bench, spec)
    come_to_room_temperature(bench, spec)
    return device


@pytest.fixture
def expect(charger: Charger, check: Check) -> Expect:
    """Checks that wait for the charger, and then watch that the result holds."""
    return Expect(charger, check)


@pytest.fixture
def pins(charger: Charger, daq: Daq, check: Check) -> StatusPins:
    """The charger's status pins."""
    return StatusPins(charger, daq, check)


@pytest.fixture
def temperature(bench: Bench, spec: Spec) -> Temperature:
    """The station's way to set the temperature that the charger sees."""
    return temperature_of(bench, spec)
