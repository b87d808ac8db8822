"""Chooses which samples of a trace a zoom holds. It never averages, so every glitch stays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.results.overlay import DrawnCheck
from hil.signals import Trace
from hil.spec import Verdict

#: Samples on each side of a place that are worth having. Fewer places are kept, rather than less.
_AROUND = 40
_PLACES = 24


def places_in(traces: Sequence[Trace], checks: Sequence[DrawnCheck]) -> list[float]:
    """Return the times at which single samples matter, the most important first.

    Those are the places of the checks that did not pass. Where there is none, they are each
    signal's steepest steps and its extremes, and the capture's end.
    """
    each_check = [places_of(check, traces) for check in checks if check.verdict is not Verdict.PASS]
    if not any(each_check):
        each_check = [[*_events(trace), trace.end] for trace in traces]
    ranked = sorted((pair for times in each_check for pair in enumerate(times)), key=lambda p: p[0])
    return list(dict.fromkeys(time for _, time in ranked))[:_PLACES]


def places_of(check: DrawnCheck, traces: Sequence[Trace]) -> list[float]:
    """Return the times of a check: where a level is worst and first outside, then its marks."""
    worst, marked = [], []
    for mark in reversed(check.marks):  # A duration is decided at its second edge.
        marked += [mark.time] if mark.end is None else [mark.time, mark.end]
        trace = next((each for each in traces if each.name == mark.signal), None)
        if trace is None or mark.end is None or not math.isfinite(mark.end):
            continue
        first, last = (_index(trace, time) for time in (mark.time, mark.end))
        part = trace.samples[first : last + 1]
        if not np.isfinite(part).any():
            continue
        found = [int(np.nanargmax(part)), int(np.nanargmin(part))]
        found.sort(key=lambda index: abs(float(part[index]) - mark.level))
        bounds = check.bounds.get(trace.name, [])
        crossed = np.zeros(len(part), bool)
        for bound in bounds:
            crossed |= (part > bound) != (part[0] > bound)
        found += [int(np.argmax(each)) for each in (crossed, np.isnan(part)) if each.any()]
        worst += [trace.start + trace.interval * (first + index) for index in found]
    if not any(mark.signal for mark in check.marks):
        marked.reverse()  # A violation of a rule is of most interest where it begins.
    return [time for time in (*worst, *marked) if math.isfinite(time)]


def thin(trace: Trace, places: Sequence[float], most: int) -> NDArray[np.int64]:
    """Return the indices of about `most` samples, in order.

    They are every sample around each place, and elsewhere the lowest, the highest and a lost
    sample of each block. Blocks are shorter near a place.
    """
    count = len(trace.samples)
    if count <= most:
        return np.arange(count)
    block = math.ceil(count / max(most // 5, 1))
    kept = [np.array([0, count - 1]), _extremes(trace.samples, 0, count, block)]
    centres = [_index(trace, time) for time in places[: max(most // (5 * _AROUND), 2)]]
    reach = max(most // (5 * max(len(centres), 1)), _AROUND)
    finer = math.isqrt(block)
    for centre in centres:
        kept.append(np.arange(max(centre - reach, 0), min(centre + reach + 1, count)))
        wide = reach * finer // 4
        kept.append(_extremes(trace.samples, max(centre - wide, 0), centre + wide + 1, finer))
    return np.unique(np.concatenate(kept))


def _extremes(samples: NDArray[Any], first: int, end: int, block: int) -> NDArray[np.int64]:
    part = samples[first:end]
    rows = np.pad(part, (0, -len(part) % block), mode="edge").reshape(-1, block)
    starts, lost = first + block * np.arange(len(rows)), np.isnan(rows)
    found = [
        starts + np.where(lost, np.inf, rows).argmin(axis=1),
        starts + np.where(lost, -np.inf, rows).argmax(axis=1),
        (starts + lost.argmax(axis=1))[lost.any(axis=1)],
    ]
    return np.concatenate(found)


def _events(trace: Trace) -> list[float]:
    if len(trace.samples) < 2 or not np.isfinite(trace.samples).any():
        return []
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.nan_to_num(np.diff(trace.samples))
    found = steps.argmax(), steps.argmin(), np.nanargmax(trace.samples), np.nanargmin(trace.samples)
    return [trace.start + trace.interval * int(index) for index in found]


def _index(trace: Trace, time: float) -> int:
    return round(min(max((time - trace.start) / trace.interval, 0), len(trace.samples) - 1))
