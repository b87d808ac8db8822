"""Measures of a column of times that never fall. They work in blocks, since it may be long."""

import math
from collections.abc import Iterator

import numpy as np

from hil.signals.readers.text.sheet import Floats

#: Small enough to stay in the processor's cache.
_BLOCK = 1 << 15
_SAMPLE = 100_000


def _blocks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + _BLOCK, count)) for first in range(0, count, _BLOCK))


def offsets(times: Floats, step: float, places: Floats | None = None) -> tuple[float, float]:
    """Return the least and the greatest distance of a row from its place on a grid, with sign.

    The grid starts at the first row. By default, each row's place is one step after the last.
    """
    low = high = 0.0
    for rows in _blocks(len(times)):
        counts = np.arange(rows.start, rows.stop, dtype=float) if places is None else places[rows]
        off = (times[rows] - times[0]) - counts * step
        low, high = min(low, float(off.min())), max(high, float(off.max()))
    return low, high


def stray_from(times: Floats, step: float, places: Floats | None = None) -> float:
    """Return how far the worst row lies from its place on a grid. See `offsets`."""
    return max(map(abs, offsets(times, step, places)))


def lies_on(times: Floats, step: float, slack: float = 0.0) -> bool:
    """Return whether all times are multiples of `step`, to 0.01 % of it or to within `slack`."""
    most = max(1e-4 * step, slack)
    parts = (times[rows] for rows in _blocks(len(times)))
    return all(np.abs(part - np.rint(part / step) * step).max() <= most for part in parts)


def rounding_of(times: Floats) -> float:
    """Return the last decimal place that the largest times use, or 0."""
    top = math.floor(math.log10(max(abs(times[0]), abs(times[-1]), 1e-30)))
    large = 10.0 ** (top - 1)
    low, high = np.searchsorted(times, -large, "right"), np.searchsorted(times, large)
    rows = np.arange(0, len(times) - (high - low), len(times) // 5000 | 1)
    largest = times[np.where(rows < low, rows, rows + high - low)]
    places = (10.0**power for power in range(top, top - 12, -1))
    return next((place for place in places if largest.size and lies_on(largest, place)), 0.0)


def some_positive(steps: Floats) -> Floats:
    """Return the steps above zero, or of very many a fixed sample that follows no period."""
    if len(steps) > _SAMPLE:
        some = steps[(np.arange(_SAMPLE) * (math.sqrt(5) - 1) / 2 % 1 * len(steps)).astype(int)]
        if np.count_nonzero(some) > _SAMPLE / 10:
            steps = some
    return steps[steps > 0]
