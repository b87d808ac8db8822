"""The words that a rule is stated in: never, always, within, lasts, every and in_order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hil.monitor.periods import Periods
from hil.monitor.sampled import MOST_SLEW, Sampled
from hil.monitor.series import Series
from hil.monitor.spans import ALWAYS, NEVER, Spans
from hil.monitor.timeline import Event
from hil.spec import Limit
from hil.units import show

#: The most by which a duration can be off, as a fraction: the DAQ's clock, and following the PC's.
_CLOCK_ERROR = MOST_SLEW + 1e-4
_ALWAYS = Periods(ALWAYS, NEVER)


class Violation(NamedTuple):
    """A stretch of the station's clock in which a rule was surely broken, and how."""

    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Judgement:
    """What a rule found on one timeline. Do not construct it."""

    #: The time in which the rule applied, and was seen to hold.
    _held: Spans
    _violations: list[Violation]
    _sources: tuple[Series, ...]
    #: Whether it applied while the bench was looking, even if that was too close to call.
    _applied: bool = False


#: What a monitor gives that yields several judgements.
Judgements = Iterator[Judgement]


def never(condition: Periods, *, during: Periods = _ALWAYS) -> Judgement:
    """State that a condition is never true.

    Args:
        condition: What must not happen.
        during: When the rule applies. By default, always.
    """
    applies, sources = _applies(condition, during)
    broken = [
        Violation(start, end, f"broken for {_seconds(end - start)}" if end - start > 1e-4 else "")
        for start, end in condition._true & applies
    ]
    return _judged(condition._false & applies, applies, broken, condition, sources)


def always(condition: Periods, *, during: Periods = _ALWAYS) -> Judgement:
    """State that a condition is always true.

    Args:
        condition: What must hold.
        during: When the rule applies. By default, always.
    """
    return never(~_periods(condition), during=during)


def within(seconds: float, *, after: Periods, expect: Periods) -> Judgement:
    """State that an effect follows each cause in time. A cause that ends sooner asks for nothing.

    Args:
        seconds: The longest that the effect may take.
        after: The cause. Make a brief one last with `extended` or `until`.
        expect: The effect. It need not stay. To ask for that, use `always` with `once`.
    """
    sources = _periods(expect)._with(after)
    slack, causes, maybe = _slack(sources), after._true, ~after._false
    earliest = maybe.starts[maybe.starts.searchsorted(causes.starts, "right") - 1]
    due = causes.starts + seconds * (1 + _CLOCK_ERROR) + slack
    missed = (due <= causes.ends) & expect._false.covers(earliest, due)
    came = expect._true.first_from(causes.starts)
    met = came <= np.minimum(causes.ends, causes.starts + seconds)
    text = f"it did not come within {_seconds(seconds)}"
    broken = [Violation(*span, text) for span in Spans(causes.starts, due).where(missed)]
    held = Spans.of(causes.starts[met], came[met] + 1e-3)
    return _judged(held, held, broken, expect, sources)


def lasts(limit: Limit, pulses: Periods, *, during: Periods = _ALWAYS) -> Judgement:
    """State that each period of a condition has a length within a limit.

    Args:
        limit: The accepted lengths, in seconds.
        pulses: The condition.
        during: When the rule applies. Of a period that reaches beyond, the part inside is judged,
            and only for being too long.
    """
    applies, sources = _applies(pulses, during)
    low, high = _widened(limit, pulses)
    sure, widest = pulses._true & applies, _whole_pulses(pulses)
    widest = widest.where(applies.covers(widest.starts, widest.ends))
    short = widest.where(widest.lengths < low)
    broken = _beyond(sure.where(sure.lengths > high), "at least", limit)
    broken += _beyond(short, "at most", limit)
    long_enough = widest.touching(sure.where(sure.lengths >= limit.low))
    held = widest.where(long_enough & (widest.lengths <= limit.high))
    return _judged(held, widest, broken, pulses, sources)


def every(limit: Limit, pulses: Periods, *, during: Periods = _ALWAYS) -> Judgement:
    """State that a condition becomes true again and again, with a period within a limit.

    A pulse that is missing breaks the rule, and so does one that never ends.

    Args:
        limit: The accepted times from one beginning to the next, in seconds.
        pulses: The condition.
        during: When the rule applies.
    """
    applies, sources = _applies(pulses, during)
    low, high = _widened(limit, pulses)
    gaps = ~(pulses._true | pulses._false)
    falls = pulses._true.covers(gaps.starts, gaps.starts)
    falls &= pulses._false.covers(gaps.ends, gaps.ends) & ~gaps.touching(_blind(pulses))
    # From each beginning to the next. The end of a pulse is no reason to cut it, but a start is.
    on, off = pulses._true | gaps.where(falls), pulses._false
    follows = off.covers(on.ends, on.ends)
    ends = on.ends.copy()
    ends[follows] = off.ends[off.starts.searchsorted(on.ends[follows], "right") - 1]
    cycles = (Spans.of(on.starts, ends - 1e-7) | off.moved(0.0, -1e-7)) & applies
    widest = _whole_pulses(pulses)
    rises = pulses._true.first_from(widest.starts)
    inside = applies.covers(widest.starts[:-1], rises[1:])
    pairs = Spans(widest.starts[:-1], rises[1:]).where(inside)
    shortest = (widest.starts[1:] - rises[:-1])[inside]
    broken = _beyond(cycles.where(cycles.lengths > high), "at least", limit)
    broken += _beyond(pairs.where(pairs.lengths < low), "at most", limit)
    held = pairs.where((shortest >= limit.low) & (pairs.lengths <= limit.high))
    return _judged(Spans.of(held.starts, held.ends), pairs, broken, pulses, sources)


def in_order(
    events: Sequence[Event], order: Sequence[str], *, during: Periods = _ALWAYS
) -> Judgement:
    """State that events come in an order, which starts again after its last.

    Args:
        events: From `Seen.events`. A gap, or an event that is not in the order, starts it afresh.
        order: Each event once.
        during: When the rule applies.

    Raises:
        ValueError: The order names an event twice.
    """
    if len(set(order)) < len(order):
        raise ValueError(f"in_order: name each event once, and not {', '.join(order)}")
    due = dict(pairwise([*order, *order[:1]]))
    pairs = [(a, b) for a, b in pairwise(events) if a.value in due and b.value in due]
    starts, ends = (np.array([pair[side].time for pair in pairs]) for side in (0, 1))
    held, broken = [], []
    for (first, second), applies in zip(pairs, during._true.covers(starts, ends), strict=True):
        expected = due[first.value or ""]
        if applies and second.value == expected:
            held.append((first.time, second.time + 1e-6))
        elif applies:
            text = f"{second.value} followed {first.value}, where {expected} was due"
            broken.append(Violation(first.time, second.time, text))
    return Judgement(Spans.of(*np.reshape(held, (-1, 2)).T), broken, during._sources)


def _periods(given: Periods) -> Periods:
    if not isinstance(given, Periods):
        raise TypeError(
            f"a rule takes periods, and not {type(given).__name__}. Compare a series with a number."
        )
    return given


def _applies(condition: Periods, during: Periods) -> tuple[Spans, tuple[Series, ...]]:
    """Return when a rule surely applies, given that the clocks of its sources differ a little."""
    sources = _periods(condition)._with(during)
    slack = _slack(sources)
    return during._true.moved(slack, -slack), sources


def _slack(sources: Sequence[Series]) -> float:
    """Return the most by which the times of two sources can differ. The DAQ's share one clock."""
    if all(isinstance(each, Sampled) for each in sources):
        return 0.0
    return sum(sorted(each._slack for each in sources)[-2:])


def _blind(condition: Periods) -> Spans:
    return Spans.union(each._keep("blind", each._blind) for each in condition._sources)


def _judged(
    held: Spans,
    applied: Spans,
    broken: list[Violation],
    condition: Periods,
    sources: tuple[Series, ...],
) -> Judgement:
    if not applied:
        return Judgement(NEVER, sorted(broken), sources)
    looking = ~_blind(condition)
    return Judgement(held & looking, sorted(broken), sources, bool(applied.touching(looking).any()))


def _whole_pulses(pulses: Periods) -> Spans:
    """Return the longest that each pulse can have been."""
    maybe = ~pulses._false
    return maybe.where(maybe.touching(pulses._true) & np.isfinite(maybe.lengths))


def _widened(limit: Limit, pulses: Periods) -> tuple[float, float]:
    """Return the lengths beyond which a limit is surely broken."""
    if limit.unit != "s":
        raise ValueError(f"{limit.name} is a limit in '{limit.unit}', and cannot judge a time")
    slack = 2 * _slack(pulses._sources)
    low = limit.low * (1 - _CLOCK_ERROR) - slack if math.isfinite(limit.low) else -math.inf
    return low, limit.high * (1 + _CLOCK_ERROR) + slack


def _beyond(spans: Spans, bound: str, limit: Limit) -> list[Violation]:
    said = f"{limit.name} was {bound} {{}}, and should be {limit}"
    return [Violation(a, b, said.replace("{}", _seconds(b - a))) for a, b in spans]


def _seconds(seconds: float) -> str:
    return show(seconds, "s", 3)
