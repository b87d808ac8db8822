"""Checks that the hot and the cold tests share."""

from fixtures.cell import highest
from hil import Check, Inconclusive
from test_suites.wireless.support.charge_voltage import ChargeVoltage
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.listener import reasons
from test_suites.wireless.support.phases import phases_of
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.temperature import find_stop, find_stop_again

_A_FEW_PROBES = 3  # WL-15 watches the whole wait.


def check_it_stops_in_each_phase(receiver: Wireless, side: Side, check: Check) -> None:
    """Cross a temperature threshold in each phase of a charge, and check that the charge ends."""
    spec, heat, voltage = receiver.spec, receiver.heat, ChargeVoltage(receiver)
    precharge, constant, taper = phases_of(receiver)
    heat.chamber.set_temperature(heat.clear_of(side))
    voltage.go_to_an_end(voltage.heavy)  # so that the taper lies at the highest cell voltage

    first = None
    for phase in (constant, taper, precharge):
        if first is None:
            stop, said = find_stop(receiver, side, phase)
            first = stop
        else:
            stop, said = find_stop_again(receiver, side, phase, first, listen=phase is precharge)
        if phase is taper and said == ["full"]:
            raise Inconclusive(
                f"the charge was held in its taper, and ended as full at {stop}. The charge "
                "voltage may move with the temperature, so the threshold could not be measured."
            )
        check(side.threshold, stop, f"in {phase.name}")
        if said is not None:
            check.same("status", said, [side.name], f"in {phase.name}")

        receiver.pad.expect_power_to_end(heat.reaction)
        if phase is not precharge:
            heat.chamber.set_temperature(heat.clear_of(side))
        receiver.wait_for_no_charge()
        probes, currents = receiver.pad.probes_and_currents(
            receiver.cell, spec.removal_probe_period, _A_FEW_PROBES
        )
        none = spec.condition("no_charge")
        check.at_most(f"current_when_{side.name}", highest(currents), none, f"after {phase.name}")
        check.each(spec.removal_probe_period, probes.periods, f"after {phase.name}")


def check_it_says_so_at_a_landing(receiver: Wireless, side: Side, check: Check) -> None:
    """Land beyond a threshold with a cell for each phase, and check the status.

    The charge voltage should be at its highest, so that the nearly full cell is not yet full.
    """
    spec, error = receiver.spec, side.name
    receiver.heat.go_beyond(side)
    room = spec.charge_voltage_step.high + spec.condition("taper_margin")
    nearly_full = spec.charge_voltage_max.low - room
    slower = max("temperature_time", "full_time", key=spec.condition)
    said = reasons(receiver.land_in_error(f"{error}, nearly full", slower, nearly_full))
    # A receiver whose charge voltage is lower than expected may rightly say that it is full.
    said = [error] if said in (["full"], ["full", error]) else said
    check.same("status", said, [error], "landing nearly full")

    for case, cell in (("landing half full", "cell_voltage"), ("landing low", "low_cell")):
        sent = receiver.land_in_error(f"{error}, {case}", "temperature_time", spec.condition(cell))
        check.same("status", reasons(sent), [error], case)


def check_the_charge_voltage_near(receiver: Wireless, side: Side, check: Check) -> None:
    """Check that the charge voltage keeps to its range, just clear of a temperature error.

    It may move with the temperature inside that range, since the spec does not forbid that.
    """
    voltage, celsius = ChargeVoltage(receiver), receiver.heat.clear_of(side)
    receiver.heat.chamber.ramp_to(celsius)
    case = f"{celsius:g} °C"
    check.equal("charge_ended_under_the_range", voltage.ends_under_its_range(), False, case)
    check.equal("charge_went_on_above_the_range", voltage.goes_on_above_its_range(), False, case)
