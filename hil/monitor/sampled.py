"""The DAQ's signals on the timeline. Their samples are kept in a temporary file."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.instruments.observer import Channel
from hil.monitor.series import INSTANT, Extent, Kind, Series, Steps
from hil.monitor.spans import Flags, Floats, Spans

#: A sample is surely beyond a level only by so many times its rms noise, and a mean by so many
#: standard errors.
_SAMPLE_SIGMAS, _MEAN_SIGMAS = 6.0, 5.0
#: A mean of fewer samples says too little about its own scatter.
_FEWEST = 16
#: The most by which following the PC's clock may stretch a duration, as a fraction.
MOST_SLEW = 2e-4
Samples = NDArray[np.float32]


class _Summary(NamedTuple):
    """What every comparison needs to know of some samples. A lost one makes both extremes NaN."""

    size: int
    #: Their rms noise. Edges and slow changes do not add to it.
    noise: float
    lowest: np.float32
    highest: np.float32

    @classmethod
    def of(cls, values: Samples) -> "_Summary":
        stride = 1 + len(values) // 512
        with np.errstate(invalid="ignore"):
            steps = np.abs(values[1::stride] - values[:-1:stride])
        steps = np.sort(steps[np.isfinite(steps)])
        noise = 1.05 * float(steps[len(steps) // 2]) if len(steps) else 0.0
        return cls(len(values), noise, values.min(), values.max())


@dataclass
class Stretch:
    """The scans of one stream, which have no gap between them."""

    channels: Mapping[str, Channel]
    interval: float
    #: The most by which its times can be off the station's clock, in seconds.
    slack: float
    file: IO[bytes]
    #: Where its first scan lies in the file.
    position: int
    #: Some scans' numbers, and their times on the station's clock.
    scans: list[float]
    times: list[float]
    count: int = 0
    #: The first and last scan of each run of lost scans.
    gaps: list[tuple[int, int]] = field(default_factory=list)

    @property
    def end(self) -> float:
        """The time of its last scan."""
        return self.times[-1] + (self.count - 1 - self.scans[-1]) * self.interval

    def add(self, scans: Floats) -> None:
        """Store more scans, given with one row for each channel."""
        self.file.seek(0, 2)
        self.file.write(scans.T.astype(np.float32, order="C").tobytes())
        if np.isnan(scans.max(initial=0.0)):
            lost = np.isnan(scans).any(axis=0)
            edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)) + self.count
            self.gaps += zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
        self.count += scans.shape[1]

    def lost(self) -> Spans:
        """Return the time between the good scans around each run of lost ones."""
        firsts, lasts = np.array(self.gaps).T
        return Spans.of(self.time_of(firsts - 1), self.time_of(lasts + 1))

    def follow(self, elapsed: float, now: float) -> None:
        """Take up the drift from the station's clock, given one moment on both clocks."""
        scan = elapsed / self.interval
        passed = (scan - self.scans[-1]) * self.interval
        drift, most = now - self.times[-1] - passed, MOST_SLEW * passed
        if abs(drift) > self.slack and passed > 0:
            self.times.append(self.times[-1] + passed + min(max(drift, -most), most))
            self.scans.append(scan)

    def time_of(self, scans: NDArray[Any]) -> Floats:
        """Return the times of some scans on the station's clock."""
        beyond: Floats = np.maximum(scans - self.scans[-1], 0) * self.interval
        return beyond + (np.interp(scans, self.scans, self.times) if self.scans[1:] else self.times)

    def scan_at(self, time: float) -> int:
        """Return the number of the last scan at or before a time, kept within the stretch."""
        if time >= self.times[-1]:
            return int(min((time - self.times[-1]) / self.interval + self.scans[-1], self.count))
        return int(min(np.interp(time, self.times, self.scans), self.count))

    def read(self, name: str, first: int, end: int) -> Samples:
        """Return a channel's values in some scans."""
        width = len(self.channels)
        self.file.seek(self.position + 4 * width * first)
        scans = np.frombuffer(self.file.read(4 * width * (end - first)), np.float32)
        channel = self.channels[name]
        values = scans[list(self.channels).index(name) :: width] * np.float32(channel.gain)
        return values + np.float32(channel.offset) if channel.offset else values


class Sampled(Series):
    """One signal of the DAQ."""

    def __init__(self, name: str, unit: str, extent: Extent) -> None:
        super().__init__(name, unit, Kind.SAMPLES, extent)
        #: The stretches that hold it, in the order of time.
        self.stretches: list[Stretch] = []
        #: By a stretch's position, and the first scan of a part of it.
        self._summaries: dict[tuple[int, int], _Summary] = {}

    @property
    def _slack(self) -> float:
        return self._keep("slack", lambda: max((s.slack for s in self.stretches), default=0.0))

    @property
    def _resolution(self) -> float:
        return self._keep("step", lambda: max((s.interval for s in self.stretches), default=0.0))

    def _blind(self) -> Spans:
        ends = [each.end + each.interval for each in self.stretches]
        sampled = Spans.of([each.times[0] for each in self.stretches], ends)
        return ~sampled | Spans.union(each.lost() for each in self.stretches if each.gaps)

    def mean_over(self, seconds: float) -> Series:
        if seconds not in self._derived:
            self._derived[seconds] = _Means(self, seconds)
        return self._derived[seconds]

    def _parts(self, start: float, end: float) -> Iterator[tuple[Stretch, int, int]]:
        """Yield each stretch between two times, with the range of its scans that reaches both."""
        index = max(0, bisect_left(self.stretches, start, key=lambda each: each.times[0]) - 1)
        for each in self.stretches[index:]:
            if each.times[0] > end:
                return
            first, last = max(0, each.scan_at(start) - 1), min(each.count, each.scan_at(end) + 2)
            if last - first > 1:
                yield each, first, last

    def _values(self, stretch: Stretch, first: int, last: int) -> Samples:
        read = partial(stretch.read, self.name, first, last)
        return self._keep((stretch.position, first, last), read)

    def _summary(self, stretch: Stretch, first: int, last: int) -> _Summary:
        known = self._summaries.get(key := (stretch.position, first))
        if known is None or known.size != last - first:
            known = self._summaries[key] = _Summary.of(self._values(stretch, first, last))
        return known

    def _steps(self, start: float, end: float) -> Steps:
        parts = []
        for stretch, first, last in self._parts(start, end):
            channel, values = stretch.channels[self.name], self._values(stretch, first, last)
            noise = _SAMPLE_SIGMAS * self._summary(stretch, first, last).noise
            times = stretch.time_of(np.arange(first, last)) + channel.delay
            parts.append((times, *_bounds(channel, values.astype(np.float64), noise)))
        return _joined(parts)

    def _split(self, level: float, or_equal: bool, start: float, end: float) -> tuple[Spans, Spans]:
        # The level is moved by the uncertainty, which is far cheaper than moving every sample.
        above, below = [], []
        for part in self._keep(("parts", start, end), lambda: list(self._parts(start, end))):
            channel, (_, noise, lowest, highest) = part[0].channels[self.name], self._summary(*part)
            error = channel.error + _SAMPLE_SIGMAS * noise
            error += channel.tolerance * abs(level) if math.isfinite(level) else 0.0
            high, low = level + error, level - error
            if high < channel.high and not highest <= high:
                above.append(
                    self._runs(*part, None if lowest > high else self._values(*part) > high)
                )
            if low > channel.low and not lowest >= low:
                below.append(
                    self._runs(*part, None if highest < low else self._values(*part) < low)
                )
        return Spans.union(above), Spans.union(below)

    def _runs(self, stretch: Stretch, first: int, last: int, chosen: Flags | None) -> Spans:
        """Return the time from the first to the last sample of each chosen run. None means all."""
        if chosen is None:
            edges = np.array([first, last - 1])
        else:
            padded = np.zeros(len(chosen) + 2, bool)
            padded[1:-1] = chosen
            edges = (padded[1:] != padded[:-1]).nonzero()[0] + first
            edges[1::2] -= 1
        times = stretch.time_of(edges) + stretch.channels[self.name].delay
        return Spans(times[::2], times[1::2] + INSTANT)


class _Means(Series):
    """The means of a signal's blocks. A block's own scatter, ripple included, widens its mean."""

    def __init__(self, signal: Sampled, seconds: float) -> None:
        if not seconds > 0:
            raise ValueError(f"cannot take means of {signal.name} over {seconds} s")
        super().__init__(signal.name, signal.unit, Kind.SAMPLES, signal._extent)
        self._signal, self._seconds = signal, seconds

    @property
    def _slack(self) -> float:
        return self._signal._slack + self._resolution / 2

    @property
    def _resolution(self) -> float:
        return max(self._seconds, _FEWEST * self._signal._resolution)

    def _blind(self) -> Spans:
        return self._signal._blind()

    def _steps(self, start: float, end: float) -> Steps:
        margin, parts = 2 * self._resolution, []
        for stretch, first, last in self._signal._parts(start - margin, end + margin):
            size = max(_FEWEST, round(self._seconds / stretch.interval))
            first, last = first - first % size, last - last % size
            if first < last:
                blocks = stretch.read(self.name, first, last).astype(np.float64).reshape(-1, size)
                with np.errstate(invalid="ignore"):  # einsum is quicker than `mean` and `std`.
                    means = np.einsum("ij->i", blocks) / size
                    blocks -= means[:, None]
                    variances = np.einsum("ij,ij->i", blocks, blocks) / size
                scatter = _MEAN_SIGMAS * np.sqrt(variances / (size - 1))
                times = stretch.time_of(np.arange(first, last, size) + (size - 1) / 2)
                parts.append((times, *_bounds(stretch.channels[self.name], means, scatter)))
        return _joined(parts)


def _bounds(channel: Channel, values: Floats, noise: Floats | float) -> tuple[Floats, Floats]:
    """Return the interval of each value. One that is over range has no bound on that side."""
    clipped = np.minimum(np.maximum(values, channel.low), channel.high)
    error = channel.error + channel.tolerance * np.abs(clipped) + noise
    return np.minimum(values, clipped) - error, np.maximum(values, clipped) + error


def _joined(parts: list[tuple[Floats, Floats, Floats]]) -> Steps:
    """Return the steps of several stretches, each given as times, lows and highs."""
    times, lows, highs = (np.concatenate([(), *(part[n] for part in parts)]) for n in range(3))
    joined = np.ones(len(times), bool)
    joined[np.cumsum([len(part[0]) for part in parts], dtype=np.intp) - 1] = False
    return Steps(times, times + INSTANT, lows, highs, joined)
