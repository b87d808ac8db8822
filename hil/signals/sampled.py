"""Evenly spaced samples with their errors: what every measurement of a trace starts from."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hil.errors import Inconclusive
from hil.reading import Mark, Reading
from hil.signals.noise import Noise, estimate_noise
from hil.units import show

#: The noise of a window is judged from at least so many samples, and seconds, around it.
_CONTEXT_SAMPLES, _CONTEXT_SECONDS = 1024, 0.2


@dataclass(frozen=True, eq=False)
class Lineage:
    """What a trace keeps from the one that it was cut or computed from."""

    #: The trace's samples. If a copy of the trace has other samples, this record is ignored.
    own: NDArray[np.float32]
    #: The samples that they were cut from, and the index of the first in those.
    whole: NDArray[np.float32]
    first: int = 0
    #: How far the window reaches beyond its first and last sample, in intervals.
    slack: tuple[float, float] = (0.0, 0.0)
    #: A further error of each sample, from the skew between two channels.
    errors: NDArray[np.float32] | None = None
    #: For a smoothed trace, the one whose means it holds.
    unsmoothed: "Sampled | None" = None
    #: The noise of each part of `whole` that was looked at, by its first sample and its length.
    noises: dict[tuple[int, int], Noise] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sampled:
    """The part of `Trace` that holds its data and cuts windows. `Trace` describes the fields."""

    name: str
    unit: str
    samples: NDArray[np.float32]
    interval: float
    start: float = 0.0
    gain_error: float = 0.0
    offset_error: float = 0.0
    clock_error: float = 0.0
    capture: int = 0
    full_scale: tuple[float, float] | None = None
    time_error: float = 0.0
    #: Whether a NaN may stand for a value computed from a sample that was over range.
    _overdriven: bool = field(default=False, repr=False)
    #: A lower bound on its rms noise, taken from the traces that it was computed from.
    _least_rms: float = field(default=0.0, repr=False)
    _lineage: Lineage | None = field(default=None, repr=False)

    @property
    def end(self) -> float:
        """When the last sample was taken, in seconds from the start of the capture."""
        return self.start + (len(self.samples) - 1) * self.interval

    @property
    def blind_time(self) -> float:
        """The longest glitch that could have passed unseen, in seconds. Lost samples add to it."""
        lost = np.isnan(self.samples)
        if not lost.any():
            return self.interval
        seen = np.concatenate(([-1], np.flatnonzero(~lost), [len(lost)]))
        return self.interval * int(np.diff(seen).max())

    def between(self, start: Reading | float, end: Reading | float) -> Self:
        """Return the samples that surely lie between two times.

        Args:
            start: An edge, or seconds from the start of the capture. -inf is the trace's start.
            end: The same for the window's end. inf is the trace's end.

        Raises:
            ValueError: `start` or `end` is not a time.
            Inconclusive: The window reaches beyond the trace, or an edge is of another capture.
        """
        opens, closes = self._seconds(start)[1], self._seconds(end)[0]
        reach = 2 * self.interval + self.time_error
        if opens <= closes and (
            -math.inf < opens < self.start - reach or self.end + reach < closes < math.inf
        ):
            outside = opens if -math.inf < opens < self.start - reach else closes
            raise Inconclusive(
                f"there is no sample of {self.name} at {show(outside, 's')}: the trace runs from "
                f"{show(self.start, 's')} to {show(self.end, 's')}. Capture for longer, or keep "
                "the window inside it."
            )
        first, last = ((time - self.start) / self.interval for time in (opens, closes))
        begin = math.ceil(min(max(first - 1e-6, 0), len(self.samples)))
        stop = math.floor(min(max(last + 1e-6, -1), len(self.samples) - 1)) + 1
        was = self._origin.slack
        slack = (
            was[0] if first == -math.inf else 0.0 if isinstance(start, Reading) else begin - first,
            was[1] if last == math.inf else 0.0 if isinstance(end, Reading) else last - stop + 1,
        )
        return self._cut(begin, stop, slack)

    def after(self, time: Reading | float) -> Self:
        """Return the samples that surely lie after a time.

        Args:
            time: An edge, or seconds from the start of the capture.

        Raises:
            Inconclusive: The time is before the trace begins, or is an edge of another capture.
        """
        return self.between(time, math.inf)

    def before(self, time: Reading | float) -> Self:
        """Return the samples that surely lie before a time.

        Args:
            time: An edge, or seconds from the start of the capture.

        Raises:
            Inconclusive: The time is after the trace ends, or is an edge of another capture.
        """
        return self.between(-math.inf, time)

    def _cut(self, begin: int, stop: int, slack: tuple[float, float] = (0.0, 0.0)) -> Self:
        origin, samples = self._origin, self.samples[begin:stop]
        errors = None if origin.errors is None else origin.errors[begin:stop]
        lineage = Lineage(
            samples,
            origin.whole,
            origin.first + begin,
            slack,
            errors,
            origin.unsmoothed,
            origin.noises,
        )
        start = self.start + begin * self.interval
        return replace(self, samples=samples, start=start, _lineage=lineage)

    def _around(self, low: float, high: float) -> Self:
        """Return whatever samples lie between two capture times."""
        first, last = ((time - self.start) / self.interval for time in (low, high))
        count = len(self.samples)
        return self._cut(
            math.ceil(min(max(first - 1e-6, 0), count)),
            math.floor(min(max(last + 1e-6, -1), count)) + 1,
        )

    def _seconds(self, time: Reading | float) -> tuple[float, float]:
        """Return the earliest and latest that a moment can be, in this capture's time."""
        if not isinstance(time, Reading):
            if math.isnan(time):
                raise ValueError(f"cannot look at {self.name} at a time that is not a number")
            return time, time
        if time.unit not in ("s", ""):
            raise ValueError(f"cannot look at {self.name} at {time}, which is not a time")
        if time.capture not in (None, self.capture):
            raise Inconclusive(
                f"{time} is a moment of another capture than {self.name}, and each capture counts "
                "time from its own start. Take both from one capture."
            )
        return time.low, time.high

    @cached_property
    def _origin(self) -> Lineage:
        if self._lineage is not None and self._lineage.own is self.samples:
            return self._lineage
        return Lineage(self.samples, self.samples)

    @cached_property
    def _noise(self) -> Noise:
        origin, count = self._origin, len(self.samples)
        # Parts begin and end on a coarse grid, so that nearby windows share one estimate.
        step = max(_CONTEXT_SAMPLES, round(_CONTEXT_SECONDS / self.interval)) // 2
        size = (max(2, -(-count // step)) + 1) * step
        begin = round((origin.first - (size - count) / 2) / step) * step
        begin = max(0, min(begin, len(origin.whole) - size))
        part = origin.whole[begin : begin + size]
        if (key := (begin, len(part))) not in origin.noises:
            origin.noises[key] = estimate_noise(part, self.interval)
        noise = origin.noises[key]
        return noise._replace(rms=self._least_rms) if noise.rms < self._least_rms else noise

    def _range(self) -> tuple[float, float] | None:
        """Return the full scale. If that is unknown, return the span of the samples in range."""
        if self.full_scale is not None:
            return self.full_scale
        whole = self._origin.whole
        finite = whole[np.isfinite(whole)]
        return (float(finite.min()), float(finite.max())) if len(finite) else None

    def _clipped(self) -> NDArray[np.float32] | None:
        """Return the samples with ±inf set to the range's ends, or None if those are unknown."""
        span = self._range()
        return None if span is None else np.clip(self.samples, *span)

    def _error_band(self, value: float) -> float:
        return abs(value) * self.gain_error + self.offset_error

    def _level(self, value: float, error: float) -> Reading:
        if math.isinf(error):
            raise Inconclusive(f"there are too few samples of {self.name} to tell its noise")
        mark = Mark(self.capture, self.name, self.start, value, self.end)
        return Reading(value, self._error_band(value) + error, self.unit, (mark,))

    def _moment(self, time: float, error: float, marks: tuple[Mark, ...] = ()) -> Reading:
        return Reading(time, error, "s", marks, self.clock_error, capture=self.capture)

    def _require_whole(self) -> None:
        if not len(self.samples):
            raise Inconclusive(f"no sample of {self.name} lies in the stretch to be measured")
        if lost := np.count_nonzero(np.isnan(self.samples)):
            how = "lost, or was over range for," if self._overdriven else "lost"
            raise Inconclusive(
                f"the DAQ {how} {show(lost * self.interval, 's')} of {self.name}, "
                "where the answer may lie"
            )
