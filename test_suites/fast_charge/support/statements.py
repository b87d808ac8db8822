"""Statements that several rules make, each about its own periods."""

from collections.abc import Iterator

from hil import Spec
from hil.monitor import Judgement, Periods, always, never, within
from test_suites.fast_charge.support.periods import Pair
from test_suites.fast_charge.support.transcript import TIMELY

#: The rules on the direct current's rise compare it with so many levels.
_LEVELS = 15


def current_levels(spec: Spec) -> list[float]:
    """Return evenly spaced currents, up to fast_current."""
    return [spec.fast_current.nominal * (count + 0.5) / _LEVELS for count in range(_LEVELS)]


def comes_and_stays(effect: Periods, seconds: float, *, during: Periods) -> Iterator[Judgement]:
    """State that an effect comes within so many seconds of a cause, and holds from then on."""
    yield within(seconds, after=during, expect=effect)
    yield always(effect, during=during.after_first(seconds))


def time_to_charge(pair: Pair) -> float:
    """Return the longest that the normal path may take to begin, from any state, in seconds."""
    return pair.spec.boot_time.high + sum(map(pair.seen.reaction, ("start_time", "threshold_time")))


def time_to_fast(pair: Pair) -> float:
    """Return the longest that fast charging may take to begin, from any state, in seconds."""
    negotiation = pair.spec.offer_time.high + pair.spec.match_timeout.high
    return time_to_charge(pair) + negotiation + pair.seen.reaction("message_time")


def _unhindered(pair: Pair, during: Periods) -> Periods:
    cleared = ~pair.fault.extended(pair.seen.reaction("fault_time"))
    return during & pair.may_charge & cleared


def normal_path_charges(pair: Pair, *, during: Periods) -> Iterator[Judgement]:
    """State that the normal path charges a pack that is neither flat nor full."""
    lowest = pair.spec.trickle_threshold.high + pair.spec.condition("trickle_margin")
    due = _unhindered(pair, during) & pair.pack(low=lowest)
    current, seconds = pair.brief("normal_current"), time_to_charge(pair)
    yield from comes_and_stays(current > pair.no_current, seconds, during=due)
    usual = due & pair.load_up_to("rail_load")
    yield from comes_and_stays(current > pair.flowing, seconds, during=usual)


def trickle_flows(pair: Pair, *, during: Periods) -> Iterator[Judgement]:
    """State that a flat pack gets at least trickle_current."""
    enough = pair.level("pack_current") > pair.spec.trickle_current.low * (1 - pair.slack)
    seconds = pair.spec.boot_time.high + pair.seen.reaction("start_time")
    return comes_and_stays(enough, seconds, during=_unhindered(pair, during) & pair.flat)


def fast_current_holds(pair: Pair, *, during: Periods, loaded: bool) -> Iterator[Judgement]:
    """State that the first stage reaches fast_current and keeps it, with or without a load."""
    during &= pair.first_stage & ~pair.hook("derate_adapter")
    during &= ~pair.load_up_to(None) if loaded else during
    during &= pair.left_alone(4 * pair.spec.poll_period.high, "pack", "contact")
    during &= pair.left_alone(pair.seen.reaction("load_time"), "load")
    enough = pair.level("pack_current") > pair.spec.fast_current.low
    ramped = during & pair.fast.after_first(pair.seen.reaction("ramp_time"))
    # The last moments are left out, since a mean that holds the end of the charge is low.
    yield always(enough, during=(ramped | during.once(enough)).before_last(TIMELY))


def fast_charging_returns(pair: Pair, *, after: Periods) -> Iterator[Judgement]:
    """State that fast charging begins again once a hindrance has gone."""
    seconds = time_to_fast(pair) + pair.seen.reaction("fault_time")
    due = pair.fast_is_due & after.until(pair.fast.after_first(TIMELY) & ~after)
    yield within(seconds, after=due, expect=pair.fast)


def offers_repeat(pair: Pair, *, during: Periods) -> Judgement:
    """State that offers keep coming while offer_current flows at 5 V."""
    enough = pair.level("adapter_current") > pair.spec.offer_current.high * (1 + pair.slack)
    seconds = pair.spec.offer_time.high + pair.seen.reaction("message_time")
    due = (during & enough & ~pair.raised).after_first(seconds + TIMELY)
    return always(pair.heard_within(seconds, "offer"), during=due)


def adapter_falls_back(pair: Pair, *, during: Periods, provided: Periods) -> Iterator[Judgement]:
    """State that the current ends and the adapter falls under the pack within silence_timeout."""
    # Frames that were under way when the relay moved may still arrive.
    timeout = pair.spec.silence_timeout.high + 2 * pair.spec.condition("settling")
    silent = during.after_first(timeout) & provided
    above = pair.raised & (pair.brief("adapter_voltage") > pair.brief("pack_voltage"))
    yield never(pair.conducts | above, during=silent)
    yield never(pair.raised, during=silent.after_first(pair.seen.reaction("leave_time")))
