"""What a recorded charge shows. These tests run only under `hil judge`."""

import pytest

from hil import requirement
from test_suites.cccv.support.recorded.checks import RecordedCharges


@pytest.fixture
def charges(log, spec, check, record):
    """The charges that the recording holds."""
    return RecordedCharges(log, spec, check, record)


@requirement("CC-01")
def test_the_recorded_current_is_constant_up_to_the_knee(charges):
    charges.record_the_curves()
    charges.check_each(charges.check_the_current)


@requirement("CC-02")
def test_the_recorded_voltage_is_held_while_the_current_tapers(charges):
    charges.check_each(charges.check_the_voltage)


@requirement("CC-03")
def test_a_recorded_low_cell_is_precharged(charges):
    charges.check_each(charges.check_the_precharge)


@requirement("CC-04")
def test_a_recorded_charge_ends_at_the_termination_current(charges):
    charges.check_each(charges.check_the_end)


@requirement("CC-05")
def test_a_recorded_recharge_starts_after_the_drop(charges):
    charges.check_each(charges.check_the_recharge)
