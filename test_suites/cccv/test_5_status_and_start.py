"""The status pins, and the current at a start."""

from hil import abuse, requirement
from test_suites.cccv.support import measures, thresholds
from test_suites.cccv.support.part import CLEAR, Phase


@abuse
@requirement("CC-11")
def test_the_pins_show_each_phase(charger, part, spec, pins):
    states = {Phase.DONE: "done", Phase.RECHARGE: "recharging"}
    for phase in part.phases:
        charger.enter(phase)
        pins.show(states.get(phase, "charging"), phase)
    if Phase.RECHARGE in part.phases:
        for number in range(1, int(spec.condition("repeats")) + 1):
            charger.finish()
            pins.show("done", f"done after recharge {number}")
            charger.recharge()
            pins.show("recharging", f"recharge {number + 1}")
    charger.enter(Phase.CONSTANT_CURRENT)
    pins.show("charging", "plugged in again")
    pins.require_all()


@abuse
@requirement("CC-11")
def test_the_pins_show_each_fault(charger, part, spec, pins):
    charger.enter(Phase.CONSTANT_CURRENT)
    pins.show("charging")
    inputs = {}
    if pins.lists("low_input"):
        inputs["low_input"] = part.locked_out_input
    if pins.lists("high_input"):
        inputs["high_input"] = thresholds.too_high_an_input(charger)
    if pins.lists("asleep"):
        inputs["asleep"] = thresholds.sleeping_input(charger)
    for state, volts in inputs.items():
        # A first charge comes last, since a charger may remember a finished one through a fault.
        for phase in sorted(part.phases, key=lambda each: each is Phase.CONSTANT_CURRENT):
            charger.enter(phase)
            charger.set_input(volts)
            if state == "asleep":
                charger.set_cell(volts + CLEAR)
            charger.stopping.wait("the charge to stop")
            pins.show(state, f"input at {volts:.2f} V in {phase}")
        charger.discharge()
        charger.starting.expect(charger.is_charging, "the charge to resume")
        pins.show("charging", f"input back from {volts:.2f} V")
    if pins.lists("timer_fault"):
        phase, limit = next(iter(measures.timers(charger).items()))
        measures.time_to_the_end(charger, limit, phase)
        pins.show("timer_fault")
        charger.enter(Phase.CONSTANT_CURRENT)
        pins.show("charging", "after the timer fault")


@abuse
@requirement("CC-12")
def test_the_current_does_not_overshoot_at_a_start(charger, part, spec, daq, check):
    def measure(case, start):
        check(spec.start_overshoot, measures.overshoot(charger, daq, start, case), case)

    def plug_in(cell):
        charger.set_input(charger.input_for(cell))
        charger.starting.expect(charger.is_charging, "the charge to start")

    def plug_in_at(volts):
        charger.set_input(volts)
        charger.starting.expect(charger.is_charging, "the charge to start")
        charger.settling.wait("the peak to pass")
        # Heat may cut the current there, so it settles at the usual input.
        charger.set_input(charger.input_for(cell))

    cell = spec.condition("cell_voltage")
    charger.set_cell(cell)
    charger.unplug()
    measure("plugged in at the highest input", lambda: plug_in_at(spec.condition("highest_input")))
    for number in range(1, int(spec.condition("repeats")) + 1):
        charger.unplug()
        measure(f"plugged in, time {number}", lambda: plug_in(cell))
    if Phase.RECHARGE in part.phases:
        charger.finish()
        charger.set_input(charger.input_for(cell))
        measure("recharge", charger.recharge)
    if Phase.PRECHARGE in part.phases:
        charger.unplug()
        charger.set_cell(low := spec.condition("precharge_cell"))
        measure("plugged in, precharge", lambda: plug_in(low))
        charger.set_input(charger.input_for(part.lowest_fast_cell))
        measure("leaving precharge", lambda: charger.set_cell(part.lowest_fast_cell))
