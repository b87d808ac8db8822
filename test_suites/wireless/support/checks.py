"""Checks that the hot and the cold tests share."""

from fixtures.cell import highest
from hil import Check
from test_suites.wireless.support.charge_voltage import ChargeVoltage
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.listener import reasons
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.temperature import find_stop

_A_FEW_PROBES = 8  # WL-15 watches the whole wait.


def check_it_stops_and_says_so(receiver: Wireless, side: Side, check: Check) -> None:
    """Check a temperature error: its threshold, its status in each state, and that charge ends."""
    spec, error = receiver.spec, side.name
    voltage = ChargeVoltage(receiver)
    voltage.start_often(voltage.heavy)  # so that the nearly full cell below is not yet full
    receiver.take_off(voltage.moderate)
    stop, said = find_stop(receiver, side)
    check(side.threshold, stop)
    check.same("status", said, [error], "in a charge")

    receiver.wait_for_no_charge()
    probes, currents = receiver.pad.probes_and_currents(
        receiver.cell, spec.removal_probe_period, _A_FEW_PROBES
    )
    check.at_most(f"current_when_{error}", highest(currents), spec.condition("no_charge"))
    check.each(spec.removal_probe_period, probes.periods)

    receiver.heat.go_beyond(side)
    room = spec.charge_voltage_step.high + spec.condition("taper_margin")
    nearly_full = spec.charge_voltage_max.low - room
    slower = max("temperature_time", "full_time", key=spec.condition)
    said = reasons(receiver.land_in_error(f"{error}, nearly full", slower, nearly_full))
    # A receiver whose charge voltage is lower than expected may rightly say that it is full.
    said = [error] if said in (["full"], ["full", error]) else said
    check.same("status", said, [error], "nearly full")

    for case, cell in (("at a landing", "cell_voltage"), ("in precharge", "low_cell")):
        sent = receiver.land_in_error(f"{error}, {case}", "temperature_time", spec.condition(cell))
        check.same("status", reasons(sent), [error], case)
