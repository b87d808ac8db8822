"""A log as the timeline that monitors are judged on."""

import math
from functools import cached_property

import numpy as np

from hil.clock import RealClock
from hil.judge.declare import LogLayout
from hil.monitor.declare import Watch
from hil.monitor.polled import Polled
from hil.monitor.series import INSTANT, WINDOW, Kind, Series, Steps
from hil.monitor.spans import Flags, Floats, Spans
from hil.monitor.timeline import Timeline
from hil.results.text import duration
from hil.signals.log import Log
from hil.units import show

#: Rows are joined if they are at most so many of the `Watch`'s intervals apart, as readings are.
_MOST_PERIODS = 2.5
#: A row is surely beyond a level only by so many times its rms noise, and a mean by so many
#: standard errors. A mean of fewer rows than `_FEWEST` says too little about its own scatter.
_ROW_SIGMAS, _MEAN_SIGMAS, _FEWEST = 6.0, 5.0, 16
#: The noise is estimated in blocks of so many rows.
_NOISE_BLOCK = 256
#: A window of the timeline holds about so many rows.
_WINDOW_ROWS = 500_000


class RowSeries(Series):
    """A signal or a mark of a log. `joined` says for each row whether the next follows closely."""

    def __init__(self, name: str, unit: str, kind: Kind, timeline: Timeline, rows: Steps) -> None:
        super().__init__(name, unit, kind, timeline)
        self._timeline, self._rows = timeline, rows

    def _steps(self, start: float, end: float) -> Steps:
        first = max(0, int(self._rows.starts.searchsorted(start)) - 2)
        last = int(self._rows.starts.searchsorted(end)) + 2
        return Steps(*(column[first:last] for column in self._rows))  # type: ignore[arg-type]

    @cached_property
    def _watched(self) -> Spans:
        rows = self._rows
        runs = rows.runs(~np.isnan(rows.lows))
        # A row on its own can break a rule, but cannot show that it holds.
        return runs.where(runs.lengths > 2 * INSTANT)

    def _blind(self) -> Spans:
        return ~self._watched

    @property
    def _resolution(self) -> float:
        rows = self._rows
        return float(np.diff(rows.starts)[rows.joined[:-1]].max(initial=0.0))


class SignalSeries(RowSeries):
    """A measured signal of a log. Each row is widened by its accuracy and by the noise."""

    def __init__(self, name: str, log: Log, signal: str, timeline: Timeline, joined: Flags) -> None:
        self._values, self._errors = log[signal], log.error(signal)
        band = self._errors + _ROW_SIGMAS * _noise(self._values)
        # A value over range is known to lie beyond all the others, and no more.
        finite = self._values[np.isfinite(self._values)]
        held = np.clip(self._values, finite.min(), finite.max()) if len(finite) else math.nan
        lows, highs = np.minimum(self._values, held) - band, np.maximum(self._values, held) + band
        rows = Steps(log.times, log.times + INSTANT, lows, highs, joined)
        super().__init__(name, log.unit(signal), Kind.SAMPLES, timeline, rows)

    def mean_over(self, seconds: float) -> Series:
        if not seconds > 0:
            raise ValueError(f"cannot take means of {self.name} over {seconds} s")
        if seconds not in self._derived:
            self._derived[seconds] = self._means(seconds)
        return self._derived[seconds]

    def _means(self, seconds: float) -> Series:
        rows = self._rows
        step = float(np.median(np.diff(rows.starts))) if len(rows.starts) > 1 else 0.0
        size = round(seconds / step) if step else 0
        if size < _FEWEST:  # The band of a row already holds its noise and ripple.
            return self

        def blocks(column: Floats | Flags) -> Floats:
            return np.asarray(column[: len(column) // size * size], np.float64).reshape(-1, size)

        values, times, joined = blocks(self._values), blocks(rows.starts), blocks(rows.joined)
        with np.errstate(invalid="ignore"):
            means = np.where(joined[:, :-1].all(axis=1), values.mean(axis=1), math.nan)
            band = _MEAN_SIGMAS * values.std(axis=1) / math.sqrt(size - 1)
        band += blocks(self._errors).mean(axis=1)
        middles = times.mean(axis=1)
        steps = Steps(middles, middles + INSTANT, means - band, means + band, joined[:, -1] > 0)
        return _MeanSeries(self.name, self.unit, Kind.SAMPLES, self._timeline, steps)


class _MeanSeries(RowSeries):
    @property
    def _slack(self) -> float:
        return self._resolution / 2


class _Absent(Polled):
    """What the recording lacks. It is never known, so a rule that reads it cannot be seen to hold.

    The other parts of that rule can still be broken.
    """

    def __init__(self, name: str, timeline: Timeline) -> None:
        super().__init__(name, "", timeline, 1.0, 1.0, 0.0)
        self.too_slow = f"the recording has no {name}"

    def mean_over(self, seconds: float) -> Series:
        return self


class LogTimeline(Timeline):
    """The timeline of a recording. Its times are the file's own.

    Attributes:
        wired: The names that `Seen.has` is true for.
        notes: What the monitors can miss between rows, and how much of the recording is blind.
    """

    def __init__(self, log: Log, layout: LogLayout, watch: Watch) -> None:
        super().__init__(RealClock(), {})
        self.start, self.end = float(log.times[0]), float(log.times[-1]) + INSTANT
        self.zero = 0.0
        self.window = max(WINDOW, (self.end - self.start) * min(1, _WINDOW_ROWS / len(log)) + 1)
        self._series: dict[str, Series] = {}
        aliases = {each.name: each.seen_as for each in layout.signals}
        steps, longest = np.diff(log.times), {}
        for signal in log._values:
            names = [signal, *aliases.get(signal, ())]
            asked = [watch.readings.get(name, 0.0) for name in names]
            longest[signal] = layout.longest_step or _MOST_PERIODS * (max(asked) or 1 / watch.rate)
            joined = _joined(log, longest[signal])
            self._series |= dict.fromkeys(names, SignalSeries(signal, log, signal, self, joined))
        most = max(longest.values(), default=0.0)
        joined = _joined(log, most)
        for name, marked in log._marks.items():
            self._series[name] = self._mark(name, log.times, marked, joined)
        for name, time, value in log._events:
            self.event(name, value, time, 0)
        self.wired = {name.partition(".")[0] for name in self._series}
        self.notes = []
        if (widest := float(steps[joined[:-1]].max(initial=0.0))) > _MOST_PERIODS / watch.rate:
            self.notes.append(
                f"Rows up to {show(widest, 's', 3)} apart count as watched. A shorter fault "
                "between two rows, such as an overshoot or a stop, is not seen."
            )
        if not joined[:-1].all():
            blind, pauses = float(steps[~joined[:-1]].sum()), int(log.pauses.sum())
            self.notes.append(
                f"The monitors are blind for {duration(blind)} of {duration(steps.sum())}: between "
                f"rows that are over {show(most, 's', 2)} apart"
                + f", and in {pauses} pause{'s' * (pauses > 1)}" * bool(pauses)
                + ". A row can still break a rule."
            )

    def recorded(self, name: str, *, or_unknown: bool) -> Series | None:
        return self._series.get(name) or (_Absent(name, self) if or_unknown else None)

    def plotted(self) -> dict[str, Series]:
        return {each.name: each for each in self._series.values() if isinstance(each, SignalSeries)}

    def _mark(self, name: str, times: Floats, marked: Floats, joined: Flags) -> Series:
        if marked.dtype.kind == "U":
            words, indices = np.unique(marked, return_inverse=True)
            self.words[name] = [str(word) for word in words]
            marked = np.where(marked == "", math.nan, indices)
        rows = Steps(times, times + INSTANT, marked, marked, joined)
        return RowSeries(name, "", Kind.SAMPLES, self, rows)


def _joined(log: Log, longest: float) -> Flags:
    return np.append((np.diff(log.times) <= longest * (1 + 1e-6)) & ~log.pauses, False)


def _noise(values: Floats) -> Floats:
    """Return the rms noise around each row. Edges and slow changes do not add to it."""
    if len(values) < _FEWEST:
        return np.zeros(len(values))
    with np.errstate(invalid="ignore"):
        bends = np.nan_to_num(np.abs(np.diff(values, 2)), nan=0.0, posinf=0.0)
    size = min(_NOISE_BLOCK, len(bends))
    blocks = np.median(bends[: len(bends) // size * size].reshape(-1, size), axis=1)
    # A block in which the noise begins takes that of its neighbour.
    padded = np.pad(blocks, 1, "edge")
    blocks = np.maximum(blocks, np.maximum(padded[:-2], padded[2:])) / (0.6745 * math.sqrt(6))
    noise: Floats = blocks[np.minimum(np.arange(len(values)) // size, len(blocks) - 1)]
    return noise
