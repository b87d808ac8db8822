"""Rows with times, put on the even grid that a trace needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, interval_of
from hil.signals.readers.text.order import LOG_STEP
from hil.signals.readers.text.sheet import Floats
from hil.signals.readers.text.steps import lies_on, offsets, rounding_of, some_positive, stray_from
from hil.units import show

#: How far, in steps, a row may lie from its place and still count as evenly spaced.
_JITTER = 0.35
#: A step that is this many times longer than those around it is a pause, with unknown samples.
_SILENCE = 5


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each row of a file lies on an even grid of samples."""

    interval: float
    #: The sample at which each row starts, and how many samples it may fill. The rest are NaN.
    #: A range stands for one row in each sample, and takes no memory.
    places: NDArray[np.int64] | range
    reach: NDArray[np.integer]
    notes: tuple[str, ...] = ()
    #: Where each row starts, in samples, if the grid is too coarse to hold every row. A sample
    #: is then the time-weighted mean of the rows in it.
    exact: Floats | None = None

    @property
    def is_even(self) -> bool:
        """Whether each row is one sample."""
        if isinstance(self.places, range):
            return True
        return self.samples == len(self.places) and self.exact is None and self.reach.all().item()

    @property
    def samples(self) -> int:
        """The number of samples in the grid."""
        return int(self.places[-1]) + 1

    def blocks(self, values: Floats) -> Iterator[Floats]:
        """Yield the samples of a column, in blocks of bounded size."""
        for first in range(0, self.samples, limits.PIECE_SAMPLES):
            wanted = np.arange(first, min(first + limits.PIECE_SAMPLES, self.samples))
            if isinstance(self.places, range):
                yield values[wanted]
            elif self.exact is not None:
                yield self._means(values, self.exact, wanted)
            else:
                rows = np.searchsorted(self.places, wanted, "right") - 1
                yield np.where(wanted - self.places[rows] < self.reach[rows], values[rows], np.nan)

    def _means(self, values: Floats, exact: Floats, wanted: NDArray[np.int64]) -> Floats:
        end = wanted[-1] + 1
        low, high = np.searchsorted(exact, [wanted[0], end])
        edges = np.union1d(wanted, exact[low:high])
        rows = np.searchsorted(exact, edges, "right") - 1
        held = np.where(edges - exact[rows] < self.reach[rows], values[rows], np.nan)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(
                held * np.diff(edges, append=end), np.searchsorted(edges, wanted)
            )


def even(places: NDArray[np.int64] | Floats | range, interval: float, *notes: str) -> Grid:
    """Return a grid on which each row fills one sample, at its index in `places`."""
    _check_size(float(places[-1]), interval, "Split the file at its longest gap.")
    if missing := int(places[-1]) + 1 - len(places):
        notes += (f"{missing:,} rows are missing. Their samples are unknown.",)
    whole = places if isinstance(places, range) else np.asarray(places, np.int64)
    return Grid(interval, whole, np.broadcast_to(1, len(places)), notes)


def fit(
    times: Floats,
    changes_only: bool,
    stated: float | None,
    rate: float | None,
    sparse: bool = False,
) -> Grid:
    """Choose a grid for rows at these times, which must never fall.

    Args:
        times: The time of each row, in seconds.
        changes_only: Whether the file has a row only where a value changes.
        stated: The sample interval that the file's header gives, in seconds.
        rate: The sample rate that the user gave, in hertz.
        sparse: Whether the rows come at any pace, so that a long step is no loss of data.
    """
    if len(times) == 1:
        return even(np.arange(1), stated or interval_of(rate, "one row shows no interval"))
    mean = float(times[-1] - times[0]) / (len(times) - 1)
    rounding = rounding_of(times)
    if stated and (grid := _as_stated(times, stated, rounding)):
        return grid
    if mean < 1e-18:
        raise Unreadable(
            "all its rows have the same time. Export the times with more digits, or name another "
            "column with --time."
        )
    stray = stray_from(times, mean)
    notes = (
        [f"The header's interval, {show(stated, 's')}, does not fit the times."] if stated else []
    )
    if stray <= 1e-3 * mean:
        return even(range(len(times)), _tidy(mean), *notes)
    since = times - times[0]
    steps = np.diff(since)
    shortest, longest = steps.min(), steps.max()
    regular = max(mean - shortest, longest - mean) < 0.45 * mean and stray <= _JITTER * mean
    if regular and not changes_only:
        return even(range(len(times)), _tidy(mean), *notes, *_moved(stray, mean))
    if shortest == 0 and np.mean(steps == 0) > 0.1 and len(steps) > 9 and not changes_only:
        if stray <= rounding and not sparse:
            return even(range(len(times)), _tidy(mean), *notes, *_moved(stray, mean))
        if mean < LOG_STEP:
            raise Unreadable("many rows share a time. Export the times with more digits.")
    if not changes_only and not sparse and shortest > 0 and (grid := _gapped(since, steps, notes)):
        return grid
    slack = 4 * float(np.spacing(max(abs(times[0]), abs(times[-1]))))
    return _held(since, steps, changes_only, rate, slack, sparse)


def _gapped(since: Floats, steps: Floats, notes: list[str]) -> Grid | None:
    """Return the grid of rows that are even, except that some are missing."""
    some = some_positive(steps)
    usual = np.quantile(some, 0.5, method="lower")
    step = some[np.abs(some - usual) <= 0.45 * usual].mean()
    if np.rint(steps.min() / step) < 1:
        return None
    strides = steps / step
    places = np.zeros(len(since))
    np.cumsum(np.rint(strides, out=strides), out=places[1:])
    interval = float(since[-1] / places[-1])
    stray = stray_from(since, interval, places)
    near = stray <= _JITTER * interval and (len(steps) > 20 or stray < 0.05 * interval)
    near = near and (interval < LOG_STEP or places[-1] < max(10 * len(since), 10_000))
    if near and not _slows_down(strides):
        return even(places, _tidy(interval), *notes, *_moved(stray, interval))
    return None


def _as_stated(times: Floats, stated: float, rounding: float) -> Grid | None:
    if np.ptp(offsets(times, stated)) < max(0.02 * stated, 0.999 * rounding):
        return even(range(len(times)), stated)
    since = times - times[0]
    places = np.rint(since / stated)
    strides = np.diff(places)
    near = stray_from(since, stated, places) <= min(max(rounding, 0.02 * stated), 0.45 * stated)
    if near and strides.min() >= 1 and np.mean(strides == 1) >= 0.5 and not _slows_down(strides):
        return even(places, stated)
    return None


def _slows_down(strides: Floats) -> bool:
    """Whether long steps follow each other, which shows a slower pace and not lost rows."""
    long = strides > 1
    run = long[:-2] & long[1:-1] & long[2:]
    pair = (strides[1:] > _SILENCE) & (strides[1:] == strides[:-1])
    return bool(strides[1:-1][run].sum() + strides[1:][pair].sum() > 0.01 * strides.sum())


def _held(
    since: Floats, steps: Floats, changes_only: bool, rate: float | None, slack: float, sparse: bool
) -> Grid:
    """Return a grid on which each row lasts until the next. This overwrites `since`."""
    shortest = float(steps.min() or steps[steps > 0].min())
    usual = float(np.median(some_positive(steps)))
    interval = 1 / rate if rate else _fine_enough(since, shortest, usual, changes_only, slack)
    if not rate and not changes_only:
        interval = _small_enough(since, interval, usual, slack)
    fix = "Export a shorter stretch, or choose a coarser grid with --rate."
    _check_size(float(since[-1]) / interval, interval, fix)
    fits = interval < 1.001 * shortest and lies_on(since, interval, slack)
    coarse = interval > shortest / 2 and not fits
    since /= interval
    exact = np.round(since, 6, out=since) if coarse and not changes_only else None
    places = (np.rint(since, out=since) if exact is None else exact).astype(np.int64)
    reach = np.ones(len(places), np.int32)
    np.subtract(places[1:], places[:-1], out=reach[:-1])
    reach += exact is not None
    kind = "Its rows list changes" if changes_only else "Its steps are uneven"
    how = "holds each row" if exact is None else "has their time-weighted means"
    notes = [
        f"{kind}, {show(shortest, 's')} to {show(float(steps.max()), 's')} apart. "
        f"The rows keep their own times. A trace {how} on a grid of {show(interval, 's')}."
    ]
    if hidden := int(np.sum(steps == 0 if exact is not None else reach == 0)):
        notes.append(f"{hidden:,} rows share a time with the next row, and a trace omits them.")
    if not changes_only and not sparse and (silent := _pauses(steps, usual)).size:
        reach[silent] = max(1, round(usual / interval))
        notes.append(
            f"{len(silent):,} pauses last {show(float(steps[silent].min()), 's')} or more. "
            "Their samples are unknown."
        )
    return Grid(interval, places, reach, tuple(notes), exact)


def _pauses(steps: Floats, usual: float) -> NDArray[np.int64]:
    """Return the steps that are far longer than the usual step, and than the two on each side."""
    if not (long := np.flatnonzero(steps > _SILENCE * usual)).size:
        return long
    padded = np.pad(steps[steps > 0], 2)
    at = np.flatnonzero(padded > _SILENCE * usual)
    around = np.maximum.reduce([padded[at + shift] for shift in (-2, -1, 1, 2)])
    return np.extract(steps[long] > _SILENCE * around, long)


def _small_enough(since: Floats, interval: float, usual: float, slack: float) -> float:
    """Limit a grid's size. A waveform needs its edges in place, but a log is judged by its rows."""
    if usual < LOG_STEP:
        most = max(100 * len(since), 10**6)
    elif since[-1] / interval < 10 * len(since) and lies_on(since, interval, slack):
        return interval
    else:
        most = max(2 * len(since), 1000)
    return max(interval, _round_up(since[-1] / (min(most, limits.GRID_SAMPLES) - 2)))


def _round_up(step: float) -> float:
    """Return the next step of the series 1, 2, 5, 10."""
    power = 10.0 ** math.floor(math.log10(step))
    return _tidy(next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= step))


def _fine_enough(
    since: Floats, shortest: float, usual: float, changes_only: bool, slack: float
) -> float:
    wanted = max(min(shortest / 4, usual / (100 if changes_only else 10)), 1e-18)
    interval = 10.0 ** math.floor(math.log10(wanted))
    # A coarser grid on which every row lies exactly loses nothing.
    for power in range(math.floor(math.log10(shortest) + 1e-6), round(math.log10(interval)), -1):
        if lies_on(since, 10.0**power, slack) and (not changes_only or 10.0**power < usual / 10):
            interval = 10.0**power
            break
    for coarser in (interval * factor for factor in (1, 2, 5, 10, 20, 50, 100)):
        if since[-1] / coarser < limits.GRID_SAMPLES and coarser <= max(interval, shortest / 2):
            return _tidy(coarser)
    return interval


def _moved(stray: float, interval: float) -> list[str]:
    note = f"The times are rounded or uneven: rows lie up to {show(stray, 's')} off the grid."
    return [note] * (stray > 0.01 * interval)


def _tidy(interval: float) -> float:
    return float(f"{interval:.13g}")


def _check_size(last: float, interval: float, fix: str) -> None:
    if not last < limits.GRID_SAMPLES:
        raise Unreadable(
            f"an even grid of {show(interval, 's')} would take {last + 1:.3g} samples, and the "
            f"limit is {limits.GRID_SAMPLES:,}. {fix}"
        )
