"""The fixtures of the contact suite: the states that its tests start from."""

import pytest

from fixtures.memory import Memory
from hil import Bench, Daq, Smu, Spec, Supply
from test_suites.contact.support.dock import Dock, pytest_hil_spec_sections
from test_suites.contact.support.stored import Stored

__all__ = ["pytest_hil_spec_sections"]


@pytest.fixture
def dock(bench: Bench, spec: Spec, daq: Daq, smu: Smu, supply: Supply) -> Dock:
    """The dock has power and is empty, and the device's cell is half full."""
    device = Dock(bench, spec, daq)
    device.cell.set(spec.condition("cell_voltage"))
    supply.source(spec.condition("input_voltage"), limit=spec.condition("input_current_limit"))
    device.undock()
    return device


@pytest.fixture
def undocked(dock: Dock) -> Dock:
    """The `dock` fixture, under a name that suits a test of the docking itself."""
    return dock


@pytest.fixture
def docked(dock: Dock) -> Dock:
    """The device is docked and charges."""
    dock.dock()
    return dock


@pytest.fixture
def stored(dock: Dock, memory: Memory) -> Stored:
    """The settings of dock and device, through the service port."""
    return Stored(dock, memory)
