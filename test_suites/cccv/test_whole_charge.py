"""One whole charge of a real cell, judged as a recording is. It needs a station with a [cell]."""

import pytest

from hil import DeviceFailure, Inconclusive, requirement
from test_suites.cccv.support.recorded.checks import RecordedCharges
from test_suites.cccv.support.recorded.whole_charge import WholeCharge

pytestmark = pytest.mark.real_cell


@pytest.fixture(scope="module")
def finished():
    """The charge that each station has run. A cell can be charged once, so the tests share it."""
    return {}


@pytest.fixture
def whole_charge(bench, spec, finished):
    """The cell has been charged, by the first test that asked for this."""
    if bench.station.name not in finished:
        charge = WholeCharge(bench, spec)
        charge.run()
        finished[bench.station.name] = charge
    return finished[bench.station.name]


@pytest.fixture
def charges(whole_charge, spec, check, record):
    """The log of that charge."""
    return RecordedCharges(whole_charge.log(), spec, check, record)


@requirement("CC-01")
def test_a_real_cell_takes_a_constant_current(whole_charge, charges):
    if not whole_charge.started:
        raise DeviceFailure("the cell is not full, and the charger does not charge it")
    charges.record_the_curves()
    charges.check_each(charges.check_the_current)


@requirement("CC-02")
def test_a_real_cell_is_held_at_the_regulation_voltage(charges):
    charges.check_each(charges.check_the_voltage)


@requirement("CC-03")
def test_a_real_cell_is_precharged_if_it_is_low(charges):
    charges.check_each(charges.check_the_precharge)


@requirement("CC-04")
def test_the_charge_of_a_real_cell_ends(whole_charge, charges):
    if whole_charge.timed_out:
        raise Inconclusive("the cell is still charging. Raise conditions.whole_charge_time.")
    charges.check_each(charges.check_the_end)
