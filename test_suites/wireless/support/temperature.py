"""Measuring a temperature threshold, whatever the receiver's debounce and self-heating.

A threshold well inside its limit is settled by one crossing. Any other gets the slow search, so
only the slow search can fail a receiver for where its threshold lies.
"""

from fixtures.reaction import GRACE
from hil import Inconclusive, Limit, Reading, steps
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.phases import Phase
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.reports import offset_of_the_report, rest, self_heating
from test_suites.wireless.support.travel import charge_near

#: The step of a slow ramp, and how far before the threshold's range it begins, in kelvins.
_STEP, _RUN_UP = 0.1, 1.0
#: How far into the limit's range the first hold lies, as a share of it. Self-heating takes a hot
#: receiver further in, and a cold one back out.
_INTO_THE_RANGE = {"hot": 0.12, "cold": 0.3}
#: The receiver's own temperature as it stopped, and the reason it gave if the bench listened.
Stop = tuple[Reading, list[str] | None]


def find_stop(receiver: Wireless, side: Side, phase: Phase) -> Stop:
    """Find the receiver's own temperature at which it stops charging.

    It must go on charging through a long hold just inside the limit's range. A slow ramp then finds
    the stop. The self-heating is taken as anything up to the rise of its reports since the landing.
    """
    heat, chamber, limit = receiver.heat, receiver.heat.chamber, side.threshold
    reaction = heat.reaction.seconds
    rest(receiver, heat.clear_of(side))
    with receiver.unless_still_hot_or_cold():
        receiver.land("landing a rested receiver", cell=phase.cell)
        rested = offset_of_the_report(receiver)
        receiver.expect_charge()
    warm = receiver.clock.now() + receiver.spec.condition("warm_up_time")
    phase.enter(receiver)

    hold = side.near_bound + side.sign * _INTO_THE_RANGE[side.name] * (limit.high - limit.low)
    chamber.soak(hold, within=_STEP)
    receiver.clock.sleep(max(GRACE * reaction, warm - receiver.clock.now()), "the charge to go on")
    if not heat.has_stopped():
        held, rise = chamber.temperature(), offset_of_the_report(receiver) - rested
        rise = Reading.spanning(rise * 0, Reading(max(0.0, rise.high), 0.0, rise.unit))
        stop = Reading.spanning(*_ramp(receiver, side, hold, reaction, reaction / 4)) + rise
        if _inside(limit, held + rise) and _inside(limit, stop):
            return stop, None
    return _search(receiver, side, phase)


def find_stop_again(
    receiver: Wireless, side: Side, phase: Phase, known: Reading, *, listen: bool
) -> Stop:
    """Cross a threshold at full speed in another phase, and return where the charge stopped.

    With `listen`, the bench listens from just before the `known` threshold.
    """
    heat, said = receiver.heat, None
    charge_near(receiver, side, phase.cell)
    phase.enter(receiver)
    watch = _Watch(receiver)
    if not heat.has_stopped():
        last = side.milder(known.low, known.high) if listen else side.furthest
        if not heat.chamber.ramp_to(last, until=watch.stopped):

            def cross() -> None:
                if not heat.chamber.ramp_to(side.furthest, until=watch.stopped):
                    heat.expect_stop_at_the_furthest(side)

            if not listen:
                heat.expect_stop_at_the_furthest(side)
            elif receiver.pad.gives_power():
                said = receiver.why_it_ends("crossing the threshold", cross, "temperature_time")
        stop = Reading.spanning(watch.before(heat.reaction.seconds), heat.note_stop(side))
        if _inside(side.threshold, stop) and (said is not None or not listen):
            return stop, said
    return _search(receiver, side, phase)


class _Watch:
    """The temperatures at which the receiver was seen to charge."""

    def __init__(self, receiver: Wireless) -> None:
        self._heat, self._clock = receiver.heat, receiver.clock
        self._charged = [(self._clock.now(), self._heat.chamber.temperature())]

    def stopped(self) -> bool:
        """Look once, and return whether the charge has stopped."""
        if self._heat.has_stopped():
            return True
        self._charged.append((self._clock.now(), self._heat.chamber.temperature()))
        return False

    def before(self, lag: float) -> Reading:
        """Return the temperature `lag` seconds before it was last seen to charge."""
        latest = self._charged[-1][0] - lag + 1e-3
        earlier = [found for time, found in self._charged if time <= latest]
        return earlier[-1] if earlier else self._charged[0][1]


def _inside(limit: Limit, reading: Reading) -> bool:
    return limit.low < reading.low and reading.high < limit.high


def _search(receiver: Wireless, side: Side, phase: Phase) -> Stop:
    """Measure the self-heating, and then the threshold, slowly.

    A slow ramp finds a bracket, which is as wide as the ramp moves in the reaction time. The near
    end is then held for longer, and crossed once more while the bench listens. If that end does
    not hold, or the bracket lies across a bound, a much slower ramp follows.
    """
    heat, limit = receiver.heat, side.threshold
    receiver.take_off(phase.cell)
    rest(receiver, heat.clear_of(side))
    with receiver.unless_still_hot_or_cold():
        rise = self_heating(receiver, lambda: phase.enter(receiver))
    start = side.near_bound - rise.value - side.sign * _RUN_UP
    reaction = heat.reaction.seconds
    for lag, dwell in ((reaction, reaction / 4), (GRACE * reaction, GRACE * reaction)):
        before, past = _ramp(receiver, side, start, lag, dwell)
        stop = Reading.spanning(before, past) + rise
        short = before.value - side.sign * 2 * _STEP
        held = _holds(receiver, side, phase, short, GRACE * lag)
        straddles = any(stop.low <= bound <= stop.high for bound in (limit.low, limit.high))
        if held and not (straddles and lag == reaction):
            cross = lambda: heat.ramp_until_it_stops(side)  # noqa: E731
            return stop, receiver.why_it_ends("crossing the threshold", cross, "temperature_time")
        if held:
            start = short
        else:
            start = side.milder(start, short - side.sign * _RUN_UP)
            _restart(receiver, side, phase)
    raise Inconclusive(
        f"charging stopped at {stop} on a ramp, and sooner when the temperature was held. "
        f"{heat.reaction.advice}"
    )


def _ramp(
    receiver: Wireless, side: Side, start: float, lag: float, dwell: float
) -> tuple[Reading, Reading]:
    """Return the temperatures `lag` seconds before charging stopped, and as it stopped."""
    heat, chamber, clock = receiver.heat, receiver.heat.chamber, receiver.clock
    watch = _Watch(receiver)

    def stops_on_the_slow_ramp() -> bool:
        ramp = steps(start, side.furthest, _STEP)
        with clock.waiting(f"the chamber to find {side.threshold.name}", dwell * len(ramp)):
            for celsius in ramp:
                chamber.set_temperature(celsius)
                clock.sleep(dwell)
                if watch.stopped():
                    return True
        return False

    far_off = side.sign * (start - chamber.temperature().value) > _RUN_UP
    if not ((far_off and chamber.ramp_to(start, until=watch.stopped)) or stops_on_the_slow_ramp()):
        heat.expect_stop_at_the_furthest(side)
    return watch.before(lag), heat.note_stop(side)


def _restart(receiver: Wireless, side: Side, phase: Phase) -> None:
    receiver.pad.expect_power_to_end(receiver.heat.reaction)
    receiver.take_off()
    receiver.heat.recover(side)
    phase.start(receiver)


def _holds(receiver: Wireless, side: Side, phase: Phase, celsius: float, seconds: float) -> bool:
    """Start a new charge, and return whether it goes on for so long at this temperature."""
    _restart(receiver, side, phase)
    chamber, clock = receiver.heat.chamber, receiver.clock
    warm = clock.now() + receiver.spec.condition("warm_up_time")
    chamber.soak(celsius - side.sign * _RUN_UP, within=_RUN_UP / 2)
    clock.sleep(max(0.0, warm - clock.now()), "the receiver to warm itself")
    chamber.soak(celsius, within=_STEP, hold=seconds)
    return not receiver.heat.has_stopped()
