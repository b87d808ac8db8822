"""Termination and recharge."""

from hil import requirement
from test_suites.cccv.support import thresholds
from test_suites.cccv.support.applied import highest_good_input, waking_headroom
from test_suites.cccv.support.part import CLEAR, Phase

#: How far a current stays from a bound of termination_current, as a share of that bound.
CLEAR_SHARE = 0.05


def ending_inputs(part):
    """Return an input for each repeat: the usual one, and then from the lowest to the highest.

    At each of them, neither a lack of headroom nor heat cuts the current at the end of the taper.
    """
    spec, amps, full = part.spec, part.low_taper, part.spec.regulation_voltage
    dropout = spec.condition("full_current_headroom") * amps / spec.charge_current.low
    lowest = max(part.lowest_input, full.high + max(waking_headroom(spec), dropout) + CLEAR)
    highest = min(highest_good_input(part), full.low + spec.condition("highest_dissipation") / amps)
    gaps = max(int(spec.condition("repeats")) - 2, 1)
    spread = [lowest + (highest - lowest) * gap / gaps for gap in range(gaps + 1)]
    return [part.input_for(full.high, amps), *spread]


@requirement("CC-04")
def test_the_termination_current(charger, part, spec, check):
    def plug_in():
        charger.enter(Phase.CONSTANT_CURRENT)

    plug_in()
    check(
        spec.termination_current, thresholds.termination_current(charger, plug_in), "first charge"
    )
    if Phase.RECHARGE in part.phases:
        charger.enter(Phase.RECHARGE)
        found = thresholds.termination_current(charger, charger.recharge)
        check(spec.termination_current, found, "recharge")


@requirement("CC-04")
def test_every_charge_ends_there_and_not_before(charger, part, spec, expect):
    limit, ending = spec.termination_current, charger.reaction("termination_time")
    charger.enter(part.phases[0])
    charger.discharge()
    for number, volts in enumerate(ending_inputs(part), 1):
        hold = spec.condition("hold_time") if number == 1 else 0.0
        case = f"charge {number}, input at {volts:.2f} V"
        rest = charger.nearly_finish(volts)
        charger.taper((1 + CLEAR_SHARE) * limit.high, rest)
        expect.charge(Phase.TAPER, f"above it, {case}", after=ending, hold=hold)
        charger.taper((1 - CLEAR_SHARE) * limit.low, rest)
        expect.no_charge(f"below it, {case}", after=ending, hold=hold)
        if Phase.RECHARGE in part.phases:
            charger.recharge()
        else:
            charger.enter(Phase.CONSTANT_CURRENT)


@requirement("CC-04")
def test_a_long_taper_ends_there_and_not_before(charger, spec, expect):
    charger.enter(Phase.CONSTANT_CURRENT)
    # The cell stays full, so a charge that ends too early is not hidden by a recharge.
    charger.nearly_finish()
    charger.clock.sleep(spec.condition("watch_time") / 2, "a long taper")
    expect.charge(Phase.TAPER, "after a long taper")
    charger.finish()


@requirement("CC-05")
def test_the_recharge_drop(charger, spec, check):
    charger.enter(Phase.CONSTANT_CURRENT)
    check(spec.recharge_drop, thresholds.recharge_drop(charger))


@requirement("CC-05")
def test_every_recharge_starts_there_and_not_before(charger, part, spec, expect):
    limit, recharging = spec.recharge_drop, charger.reaction("recharge_time")
    charger.enter(Phase.CONSTANT_CURRENT)
    full, rests = thresholds.regulated_voltage(charger), []
    for number, volts in enumerate(ending_inputs(part), 1):
        hold = spec.condition("hold_time") if number == 1 else 0.0
        case = f"charge {number}, input at {volts:.2f} V"
        rests.append(charger.finish(volts))
        # The regulation voltage may move with the input, and the level of a recharge with it.
        moved = rests[-1] - rests[0]
        charger.set_cell(full.high + max(moved, 0.0) - limit.low + CLEAR / 10)
        expect.no_charge(f"above it, {case}", after=recharging, hold=hold)
        charger.set_cell(full.low + min(moved, 0.0) - limit.high - CLEAR / 10)
        expect.some_charge(f"below it, {case}", after=recharging)


@requirement("CC-05")
def test_a_recharge_starts_after_a_deep_fall(charger, part, expect):
    charger.enter(Phase.DONE)
    charger.set_cell(cell := part.lowest_fast_cell)
    charger.set_input(charger.input_for(cell))
    expect.some_charge(f"fallen to {cell:.2f} V", after=charger.reaction("recharge_time"))


@requirement("CC-05")
def test_a_recharge_starts_after_a_long_rest(charger, spec, expect):
    charger.enter(Phase.DONE)
    charger.clock.sleep(spec.condition("endurance_time"), "a long rest")
    expect.no_charge("after a long rest")
    charger.discharge()
    expect.some_charge("fallen after a long rest", after=charger.reaction("recharge_time"))
