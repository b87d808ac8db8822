"""Constant current, constant voltage and precharge."""

import pytest

from hil import Inconclusive, abuse, requirement, steps
from hil.spec import Verdict
from test_suites.cccv.support import measures, thresholds
from test_suites.cccv.support.part import CLEAR, Phase


def fast_cells(part, step):
    return steps(part.lowest_fast_cell, part.spec.condition("knee_voltage"), step)


@requirement("CC-01")
def test_the_current_is_constant_up_to_the_knee(charger, part, spec, expect, record):
    cells, curve = fast_cells(part, spec.condition("cell_grid")), []
    charger.start(cells[0])
    for cell in cells:
        charger.set_input(charger.input_for(cell))
        charger.set_cell(cell)
        amps = expect.current(spec.charge_current, f"cell at {cell:.2f} V")
        curve.append({"cell_voltage": cell, "cell_current": amps})
    record.curve("constant current", curve, units={"cell_voltage": "V"})


@requirement("CC-01")
def test_the_current_is_the_same_in_every_charge(charger, part, spec, expect):
    for number in range(1, int(spec.condition("repeats")) + 1):
        charger.enter(Phase.CONSTANT_CURRENT)
        expect.current(spec.charge_current, f"start {number}")
    charger.go_into_the_taper(part.high_taper)
    charger.discharge()
    expect.current(spec.charge_current, "back from the taper")
    for phase in part.phases:
        if phase in (Phase.PRECHARGE, Phase.RECHARGE):
            charger.enter(phase)
            charger.discharge()
            expect.current(spec.charge_current, f"after {phase}", hold=spec.condition("hold_time"))


@requirement("CC-01")
def test_the_current_holds_over_the_input_range(charger, part, spec, expect):
    """Where the die gets hot or the headroom is short, the current may be lower. See README.md."""
    inputs = steps(part.lowest_input, spec.condition("highest_input"), 0.5)
    wake = spec.conditions.get("wake_margin", spec.condition("full_current_headroom"))
    charger.enter(Phase.CONSTANT_CURRENT)
    for volts in inputs:
        cells = [part.lowest_fast_cell, spec.condition("cell_voltage")]
        for cell in [*cells, spec.condition("knee_voltage")]:
            if volts - cell > wake + 2 * CLEAR:
                charger.set_cell(cell)
                charger.set_input(volts)
                limit = part.current_limit(spec.charge_current, volts, cell)
                expect.current(limit, f"input at {volts:.2f} V, cell at {cell:.2f} V")


@requirement("CC-01")
def test_a_cool_die_gives_the_full_current_at_a_high_input(charger, part, spec, check):
    """Heat may cut the current there, so it is measured as a data sheet does: in a short pulse."""
    cell, highest = spec.condition("knee_voltage"), spec.condition("highest_input")
    full, doubts = spec.charge_current, []
    for volts in steps(charger.input_for(cell), highest, 1.0):
        amps, limit = measures.pulse_current(charger, volts, cell), full
        reduced = part.current_limit(full, volts, cell)
        if not spec.condition("heating_time"):
            limit = reduced
        elif amps.low < full.low and not spec.condition("heating_time_is_given"):
            # A lower cell at a lower input makes the same heat, and shows if heat is the cause.
            lower = part.lowest_fast_cell
            control = measures.pulse_current(
                charger, max(volts - cell + lower, part.lowest_input), lower
            )
            if full.judge(control) is not Verdict.PASS and reduced.low < full.low:
                limit = reduced
                doubts.append(f"{amps} at {volts:.2f} V")
        check(limit, amps, f"pulse to {volts:.2f} V")
    if doubts:
        raise Inconclusive(
            f"the current in a pulse was only {', '.join(doubts)}. Heat may have cut it. Lower "
            f"conditions.heating_time in {spec.path}, to 0 s for a die that limits at once. If the "
            "data sheet promises the full current, set conditions.heating_time_is_given to 1."
        )


@requirement("CC-01")
def test_the_current_lasts(charger, part, spec, expect):
    seconds = spec.condition("endurance_time")
    if part.has("charge_timeout"):
        seconds = min(seconds, spec.charge_timeout.low / 2)
    charger.enter(Phase.CONSTANT_CURRENT)
    charger.clock.sleep(seconds, "a long charge")
    expect.current(spec.charge_current, "after a long charge")


@requirement("CC-02")
def test_the_cell_is_held_at_the_regulation_voltage(charger, part, spec, expect, record):
    charger.enter(Phase.CONSTANT_CURRENT)
    charger.go_into_the_taper(0.9 * spec.charge_current.low)
    # A soft knee may leave the cell lower at the top of the taper.
    expect.voltage(spec.regulation_voltage.at_most(), "at the knee")
    curve = []
    for amps in steps(part.high_taper, part.low_taper, 0.1 * spec.charge_current.low):
        charger.go_into_the_taper(amps)
        volts = expect.voltage(spec.regulation_voltage, f"at {amps * 1e3:.0f} mA")
        curve.append({"cell_current": amps, "cell_voltage": volts})
    record.curve("taper", curve, units={"cell_current": "A"})
    expect.voltage(spec.regulation_voltage, "held", hold=spec.condition("hold_time"))
    if Phase.PRECHARGE in part.phases:
        charger.enter(Phase.PRECHARGE)
        charger.discharge()
        expect.charge(Phase.CONSTANT_CURRENT, "after precharge")
        charger.go_into_the_taper(part.low_taper)
        expect.voltage(spec.regulation_voltage, "after precharge")
    if Phase.RECHARGE in part.phases:
        for number in range(1, int(spec.condition("repeats")) + 1):
            charger.finish()
            charger.recharge()
            charger.go_into_the_taper(part.low_taper)
            expect.voltage(spec.regulation_voltage, f"recharge {number}")


@requirement("CC-02")
def test_the_regulation_voltage_holds_over_the_input_range(charger, part, spec, expect):
    limit = spec.regulation_voltage
    lowest = max(part.lowest_input, limit.high + spec.condition("full_current_headroom"))
    charger.enter(Phase.CONSTANT_CURRENT)
    charger.go_into_the_taper(part.low_taper)
    for volts in steps(lowest, spec.condition("highest_input"), 1.0):
        charger.set_input(volts)
        cool = part.low_taper <= part.most_current(volts, spec.condition("cell_voltage"))
        expect.voltage(limit if cool else limit.at_most(), f"input at {volts:.2f} V")


@abuse
@requirement("CC-02")
def test_a_cell_above_the_regulation_voltage_gets_no_charge(charger, part, spec, expect):
    overfull = spec.regulation_voltage.high + CLEAR / 10
    for phase in part.charging_phases:
        charger.enter(phase)
        charger.set_input(charger.input_for(overfull))
        charger.set_cell(overfull)
        expect.no_charge(f"from {phase}")
    charger.plug_in(overfull)
    expect.no_start("plugged in")


@abuse
@requirement("CC-03")
def test_a_low_cell_gets_the_precharge_current(charger, part, spec, expect):
    limit, lowest = spec.precharge_current, spec.condition("lowest_cell")
    falling = part.falling("precharge_threshold", "precharge_hysteresis")
    charger.start(lowest)
    for cell in steps(
        lowest, spec.precharge_threshold.low - CLEAR / 5, spec.condition("cell_grid")
    ):
        charger.set_cell(cell)
        expect.current(limit, f"cell rising to {cell:.2f} V")
    # The cell stays just below the threshold, so that one which moves with the input shows too.
    for volts in (part.lowest_input, spec.condition("highest_input")):
        charger.set_input(volts)
        expect.current(part.current_limit(limit, volts, cell), f"input at {volts:.2f} V")
    for phase in part.phases:
        charger.enter(phase)
        charger.set_cell(falling.low - CLEAR / 5)
        if phase is Phase.DONE:
            if Phase.RECHARGE not in part.phases:
                continue
            charger.reaction("recharge_time").expect(charger.is_charging, "the recharge to start")
        expect.current(limit, f"cell fallen from {phase}", hold=spec.condition("hold_time"))
    for number in range(1, int(spec.condition("repeats")) + 1):
        charger.discharge()
        expect.charge(Phase.CONSTANT_CURRENT, f"rise {number}", after=charger.settling)
        charger.set_cell(spec.condition("precharge_cell"))
        expect.current(limit, f"fall {number}")


@abuse
@requirement("CC-03")
@pytest.mark.parametrize("cell", ["rising", "falling"])
def test_the_precharge_threshold(charger, part, spec, check, cell):
    limit = spec.precharge_threshold
    if cell == "falling":
        limit = part.falling("precharge_threshold", "precharge_hysteresis")
    check(limit, thresholds.precharge_threshold(charger, limit, rising=cell == "rising"))
