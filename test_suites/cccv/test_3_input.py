"""An input that is too low, too near the cell, absent or too high."""

import pytest

from hil import abuse, requirement
from test_suites.cccv.support import measures, thresholds
from test_suites.cccv.support.part import CLEAR, Phase


def interrupt_each_phase(charger, expect, bad_input):
    """In each phase, and many times, a bad input stops the charge and a good one resumes it."""
    again = [Phase.CONSTANT_CURRENT] * int(charger.spec.condition("repeats"))
    last = None
    for number, phase in enumerate([*charger.part.charging_phases, *again], 1):
        if phase is not last:
            charger.enter(last := phase)
        good, case = charger.input, f"{phase}, time {number}"
        charger.set_input(bad_input)
        expect.no_charge(case, hold=charger.starting.seconds)
        charger.set_input(good)
        expect.charge(phase, case)


@abuse
@requirement("CC-06")
@pytest.mark.parametrize("input_is", ["rising", "falling"])
def test_the_undervoltage_lockout(charger, part, spec, check, input_is):
    limit = spec.undervoltage_lockout
    if input_is == "falling":
        limit = part.falling("undervoltage_lockout", "undervoltage_hysteresis")
    check(limit, thresholds.undervoltage_lockout(charger, limit, rising=input_is == "rising"))


@abuse
@requirement("CC-06")
def test_nothing_charges_below_the_lockout(charger, part, spec, expect):
    interrupt_each_phase(charger, expect, part.locked_out_input)
    for cell in (spec.condition("lowest_cell"), part.lowest_fast_cell):
        charger.plug_in(cell, spec.undervoltage_lockout.low - CLEAR / 2)
        expect.no_start(f"input rising, cell at {cell:.2f} V")
        for number in range(1, int(spec.condition("repeats")) + 1):
            case = f"input falling, cell at {cell:.2f} V, time {number}"
            charger.set_input(charger.input_for(cell))
            charger.starting.expect(charger.is_charging, "the charge to start")
            charger.set_input(part.locked_out_input)
            expect.no_charge(case, hold=spec.condition("hold_time") if number == 1 else 0.0)


@requirement("CC-07")
def test_the_sleep_margin(charger, spec, check):
    check(spec.sleep_margin, thresholds.sleep_margin(charger))


@requirement("CC-07")
def test_nothing_charges_with_the_input_near_the_cell(charger, part, spec, expect):
    top = thresholds.sleeping_input(charger)
    awake = min(top - spec.condition("wake_margin") - CLEAR, spec.condition("cell_voltage"))
    charger.plug_in(top + CLEAR, top)
    expect.no_start("plugged in below the cell")
    # The input is measured, so that the supply's error of setting does not count.
    asleep = charger.input_voltage().high - spec.sleep_margin.low + CLEAR / 25
    for phase in part.charging_phases:
        charger.enter(phase)
        charger.set_input(top)
        charger.set_cell(asleep)
        expect.no_charge(f"from {phase}", hold=charger.starting.seconds)
    for number in range(1, int(spec.condition("repeats")) + 1):
        charger.set_cell(awake)
        expect.some_charge(f"awake, time {number}")
        charger.set_cell(asleep)
        expect.no_charge(f"asleep, time {number}")


@abuse
@requirement("CC-08")
def test_the_drain_with_no_input_and_when_done(charger, part, spec, check):
    cells = dict.fromkeys(part.phases, spec.condition("cell_voltage"))
    cells |= {Phase.PRECHARGE: spec.condition("lowest_cell")}
    cells |= dict.fromkeys((Phase.TAPER, Phase.DONE), spec.regulation_voltage.high)
    for phase in part.phases:
        charger.enter(phase)
        charger.unplug()
        drain = measures.drain_current(charger, cells[phase])
        check(spec.drain_current, drain, f"unplugged in {phase}")
    if Phase.DONE in part.phases:
        charger.enter(Phase.DONE)
        full = charger.smu.voltage().value
        check(spec.drain_current, measures.drain_current(charger, full), "done")


@abuse
@requirement("CC-09")
@pytest.mark.parametrize("input_is", ["rising", "falling"])
def test_the_overvoltage_lockout(charger, part, spec, check, input_is):
    limit = spec.overvoltage_lockout
    if input_is == "falling":
        limit = part.falling("overvoltage_lockout", "overvoltage_hysteresis")
    check(limit, thresholds.overvoltage_lockout(charger, limit, rising=input_is == "rising"))


@abuse
@requirement("CC-09")
def test_nothing_charges_above_the_lockout(charger, spec, expect):
    too_high, cell = thresholds.too_high_an_input(charger), spec.condition("cell_voltage")
    interrupt_each_phase(charger, expect, too_high)
    charger.plug_in(cell, too_high)
    expect.no_start("plugged in")
    expect.no_charge("held", hold=spec.condition("hold_time"))
    charger.set_input(charger.input_for(cell))
    expect.charge(Phase.CONSTANT_CURRENT, "plugged in")
