"""The searches for a charger's thresholds. Each trial starts from the same side."""

from collections.abc import Callable

from fixtures.reaction import Reaction
from fixtures.threshold import find_threshold
from hil import Limit, Reading
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.part import CLEAR, Phase

#: A search stops at this share of its limit's range, unless it is near a bound.
_RESOLUTION = 0.03
#: How far beyond its limit a search looks, in volts.
_BEYOND = 0.2


def precharge_threshold(charger: Charger, limit: Limit, *, rising: bool) -> Reading:
    """Find the cell voltage at which the current changes between precharge and full."""
    spec = charger.spec
    low, high = spec.condition("lowest_cell"), limit.high + _BEYOND
    boundary = min(2 * spec.precharge_current.high, spec.charge_current.low * 0.8)
    no, yes = (low, high) if rising else (high, low)

    def is_past() -> bool:
        return (charger.current().value > boundary) == rising

    charger.start(no, charger.input_for(limit.high))
    return _search(
        charger, limit, charger.settling, charger.set_cell, charger.cell_voltage, is_past, no, yes
    )


def termination_current(charger: Charger, restart: Callable[[], None]) -> Reading:
    """Find the current at which a running charge ends. `restart` starts an ended one again."""
    limit, error = charger.spec.termination_current, charger.spec.condition("current_limit_error")
    rest = charger.nearly_finish()
    # An ended charge has no current to measure, so the nearest that was measured stands in.
    measured = {charger.limit: charger.current()}

    def trial(amps: float, dwell: float) -> tuple[bool, Reading]:
        charger.taper(amps, rest)
        if not charger.within(dwell, charger.is_stopped):
            now = charger.current()
            if now.value > amps / 2:
                measured[amps] = now
                return False, now
        nearest = min(measured, key=lambda setting: abs(setting - amps))
        return True, measured[nearest] + Reading(amps - nearest, abs(amps - nearest) * error, "A")

    def reset() -> None:
        restart()
        charger.nearly_finish()

    return find_threshold(
        limit,
        charger.reaction("termination_time"),
        trial,
        reset,
        no=charger.part.low_taper,
        yes=limit.low / 4,
        resolution=_RESOLUTION * (limit.high - limit.low),
    )


def regulated_voltage(charger: Charger) -> Reading:
    """Measure the voltage that a running charge regulates to.

    The result spans the end of the taper and no current at all, since a data sheet may mean either.
    """
    low, high = charger.part.low_taper, charger.part.high_taper
    charger.go_into_the_taper(high)
    earlier = charger.cell_voltage()
    charger.go_into_the_taper(low)
    volts = charger.cell_voltage()
    droop = (volts.value - earlier.value) * low / (high - low) if high > 1.2 * low else 0.0
    return Reading.between(volts.low, volts.high + max(droop, 0.0), "V")


def recharge_drop(charger: Charger) -> Reading:
    """Finish a running charge, and find how far the cell must fall for the next one."""
    limit, full = charger.spec.recharge_drop, regulated_voltage(charger)
    furthest = full.value - charger.spec.condition("cell_voltage")
    charger.finish()

    def trial(drop: float, dwell: float) -> tuple[bool, Reading]:
        charger.set_cell(full.value - drop)
        return charger.within(dwell, charger.is_charging), full - charger.cell_voltage()

    def reset() -> None:
        charger.recharge()
        charger.finish()

    return find_threshold(
        limit,
        charger.reaction("recharge_time"),
        trial,
        reset,
        no=limit.low / 2,
        yes=furthest,
        resolution=_RESOLUTION * (limit.high - limit.low),
    )


def undervoltage_lockout(charger: Charger, limit: Limit, *, rising: bool) -> Reading:
    """Find the input at which a charge starts or stops. The cell is low, so it does not sleep."""
    low, high = charger.part.locked_out_input - _BEYOND, limit.high + _BEYOND
    cell = charger.spec.condition("lowest_cell")
    if rising:
        charger.plug_in(cell, low)
        return _input_search(charger, limit, low, high, starts=True)
    charger.start(cell, high)
    return _input_search(charger, limit, high, low, starts=False)


def overvoltage_lockout(charger: Charger, limit: Limit, *, rising: bool) -> Reading:
    """Find the input at which a charge stops or resumes. The current is small, to spare the die."""
    low, high = limit.low - _BEYOND, too_high_an_input(charger)
    charger.enter(Phase.CONSTANT_CURRENT)
    charger.go_into_the_taper(charger.part.low_taper)
    if rising:
        return _input_search(charger, limit, low, high, starts=False)
    charger.set_input(high)
    charger.stopping.expect(charger.is_stopped, f"the charge to stop at {high:g} V")
    return _input_search(charger, limit, high, low, starts=True)


def too_high_an_input(charger: Charger) -> float:
    """Return an input at which every good charger has stopped, in volts."""
    lockout = charger.spec.overvoltage_lockout.high
    return min(lockout + _BEYOND, charger.spec.condition("absolute_maximum_input"))


def sleep_margin(charger: Charger) -> Reading:
    """Find the input less the cell at which a charge stops.

    The input stays fixed and the cell rises, because an SMU has finer steps than a supply.
    """
    spec, limit = charger.spec, charger.spec.sleep_margin
    top, awake = sleeping_input(charger), spec.condition("wake_margin") + 2 * CLEAR
    charger.start(min(top - awake, spec.condition("cell_voltage")), top)
    margin = _search(
        charger,
        limit,
        charger.stopping,
        lambda volts: charger.set_cell(top - volts),
        lambda: charger.input_voltage() - charger.cell_voltage(),
        charger.is_stopped,
        max(awake, top - spec.condition("cell_voltage")),
        -CLEAR,
        back=charger.starting,
    )
    # The drop of the leads vanishes when the charge stops, which can hide one step of the search.
    return margin.widened(_RESOLUTION * (limit.high - limit.low) / 2)


def sleeping_input(charger: Charger) -> float:
    """Return an input, in volts, that a cell can reach before its charge begins to taper."""
    if charger.part.has("undervoltage_lockout"):
        lowest = charger.spec.undervoltage_lockout.high + CLEAR
        return max(lowest, charger.spec.condition("knee_voltage") - CLEAR)
    return charger.spec.condition("knee_voltage")


def _input_search(
    charger: Charger, limit: Limit, no: float, yes: float, *, starts: bool
) -> Reading:
    there, back = charger.starting, charger.stopping
    if not starts:
        there, back = back, there
    is_past = charger.is_charging if starts else charger.is_stopped
    apply, measure = charger.set_input, charger.input_voltage
    return _search(charger, limit, there, apply, measure, is_past, no, yes, back=back)


def _search(
    charger: Charger,
    limit: Limit,
    reaction: Reaction,
    apply: Callable[[float], None],
    measure: Callable[[], Reading],
    is_past: Callable[[], bool],
    no: float,
    yes: float,
    *,
    back: Reaction | None = None,
) -> Reading:
    """Search between two settings. `back` is the time to return, if that is not `reaction`."""

    def trial(setting: float, dwell: float) -> tuple[bool, Reading]:
        apply(setting)
        past = charger.within(dwell, is_past)
        if past:
            charger.settling.wait("the voltage to settle")
        return past, measure()

    def reset() -> None:
        apply(no)
        (back or reaction).expect(lambda: not is_past(), f"the return across {limit.name}")
        charger.settling.wait("the current to settle")

    reset()
    resolution = _RESOLUTION * (limit.high - limit.low)
    return find_threshold(limit, reaction, trial, reset, no=no, yes=yes, resolution=resolution)
