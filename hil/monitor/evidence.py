"""The evidence of a violation: the values at that moment, and the stretch around it."""

import math
from collections.abc import Sequence

import numpy as np

from hil.monitor.rules import Violation
from hil.monitor.series import INSTANT, Kind, Series
from hil.monitor.timeline import Timeline
from hil.signals import Capture, Trace
from hil.units import show

#: The seconds that are kept before a violation, of it at most, and after it.
_BEFORE, _LONGEST, _AFTER = 40.0, 60.0, 3.0
_MOST_TRACES, _INTERVAL = 7, 0.002


def values_at(violation: Violation, sources: Sequence[Series], timeline: Timeline) -> str:
    """Return the value of each source in the middle of a violation, as text."""
    middle, said = (violation.start + violation.end) / 2, {}
    for source in sources:
        steps = source._steps(middle - 1, middle + 1)
        index = max(0, int(steps.starts.searchsorted(middle + INSTANT, "right")) - 1)
        bounds = (steps.lows.item(index), steps.highs.item(index)) if len(steps.starts) else ()
        if bounds and math.isfinite(value := sum(bounds) / 2):
            words = timeline.words.get(source.name)
            said[source.name] = words[int(value)] if words else show(value, source.unit, 4)
    return ", ".join(f"{name} = {value}" for name, value in said.items())


def stretch_around(
    violation: Violation, sources: Sequence[Series], timeline: Timeline
) -> Capture | None:
    """Return the sources and the other signals around a violation, or None if there are none.

    Its times count from the timeline's zero. Blind time is kept as lost samples.
    """
    start = max(timeline.start, violation.start - _BEFORE)
    end = min(timeline.end, min(violation.end, violation.start + _LONGEST) + _AFTER)
    times, traces = np.arange(start, end, _INTERVAL), []
    signals = dict(timeline.plotted())
    named = {each.name: signals.get(each.name, each) for each in sources}
    for source in (named | signals).values() if len(times) else ():
        steps = source._steps(start, end)
        with np.errstate(invalid="ignore"):  # A reading at the limit has two infinite bounds.
            steps = steps._replace(lows=(steps.lows + steps.highs) / 2)
        if source._kind is Kind.EVENTS:  # Each is drawn until the next.
            steps = steps._replace(joined=np.ones(len(steps.starts), bool))
        known = np.isfinite(steps.at(times)[0])
        if known.any():
            index = np.maximum(0, steps.starts.searchsorted(times, "right") - 1)
            values = np.where(known, steps.lows[index], np.nan).astype(np.float32)
            traces.append(Trace(source.name, source.unit, values, _INTERVAL, start - timeline.zero))
    return Capture(tuple(traces[:_MOST_TRACES]), 0, timeline.zero) if traces else None
