"""Measuring a temperature threshold, whatever the receiver's debounce and self-heating."""

from fixtures.reaction import GRACE
from hil import Inconclusive, Reading, steps
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.reports import rest, self_heating

#: The step of a slow ramp, and how far before the threshold's range it begins, in kelvins.
_STEP, _RUN_UP = 0.1, 1.0


def find_stop(receiver: Wireless, side: Side) -> tuple[Reading, list[str]]:
    """Return the receiver's own temperature at which it stops charging, and the reason it gives.

    A slow ramp finds a bracket, which is as wide as the ramp moves in the reaction time. The near
    end is then held for longer, and crossed once more while the bench listens. If that end does
    not hold, or the bracket lies across a bound, a much slower ramp follows.
    """
    heat, limit = receiver.heat, side.threshold
    rest(receiver, heat.chamber.ambient)
    rise = self_heating(receiver)
    start = side.near_bound - rise.value - side.sign * _RUN_UP
    reaction = heat.reaction.seconds
    for lag, dwell in ((reaction, reaction / 4), (GRACE * reaction, GRACE * reaction)):
        before, past = _ramp(receiver, side, start, lag, dwell)
        stop = Reading.spanning(before, past) + rise
        short = before.value - side.sign * 2 * _STEP
        held = _holds(receiver, side, short, GRACE * lag)
        straddles = any(stop.low <= bound <= stop.high for bound in (limit.low, limit.high))
        if held and not (straddles and lag == reaction):
            cross = lambda: heat.ramp_until_it_stops(side)  # noqa: E731
            return stop, receiver.why_it_ends("crossing the threshold", cross, "temperature_time")
        if held:
            start = short
        else:
            start = side.milder(start, short - side.sign * _RUN_UP)
            _restart(receiver, side)
    raise Inconclusive(
        f"charging stopped at {stop} on a ramp, and sooner when the temperature was held. "
        f"{heat.reaction.advice}"
    )


def _ramp(
    receiver: Wireless, side: Side, start: float, lag: float, dwell: float
) -> tuple[Reading, Reading]:
    """Return the temperatures `lag` seconds before charging stopped, and as it stopped."""
    heat, chamber, clock = receiver.heat, receiver.heat.chamber, receiver.clock
    charged = [(clock.now(), chamber.temperature())]

    def stopped() -> bool:
        if heat.has_stopped():
            return True
        charged.append((clock.now(), chamber.temperature()))
        return False

    def stops_on_the_slow_ramp() -> bool:
        ramp = steps(start, side.furthest, _STEP)
        with clock.waiting(f"the chamber to find {side.threshold.name}", dwell * len(ramp)):
            for celsius in ramp:
                chamber.set_temperature(celsius)
                clock.sleep(dwell)
                if stopped():
                    return True
        return False

    far_off = side.sign * (start - chamber.temperature().value) > _RUN_UP
    if not ((far_off and chamber.ramp_to(start, until=stopped)) or stops_on_the_slow_ramp()):
        heat.expect_stop_at_the_furthest(side)
    earlier = [found for time, found in charged if time <= charged[-1][0] - lag + 1e-3]
    return earlier[-1] if earlier else charged[0][1], heat.note_stop(side)


def _restart(receiver: Wireless, side: Side) -> None:
    receiver.pad.expect_power_to_end(receiver.heat.reaction)
    receiver.take_off()
    receiver.heat.recover(side)
    receiver.start_charging()


def _holds(receiver: Wireless, side: Side, celsius: float, seconds: float) -> bool:
    """Start a new charge, and return whether it goes on for so long at this temperature."""
    _restart(receiver, side)
    chamber, clock = receiver.heat.chamber, receiver.clock
    warm = clock.now() + receiver.spec.condition("warm_up_time")
    chamber.soak(celsius - side.sign * _RUN_UP, within=_RUN_UP / 2)
    clock.sleep(max(0.0, warm - clock.now()), "the receiver to warm itself")
    chamber.soak(celsius, within=_STEP, hold=seconds)
    return not receiver.heat.has_stopped()
