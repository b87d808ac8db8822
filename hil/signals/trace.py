"""One sampled signal, and the traces that can be computed from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hil.signals.sampled import Lineage
from hil.signals.skew import Samples, align
from hil.signals.stays import Stays
from hil.signals.timing import Pulse

__all__ = ["Pulse", "Trace"]


@dataclass(frozen=True, eq=False)
class Trace(Stays):
    """One sampled signal, with methods that measure it.

    Each measurement returns a `Reading` whose interval holds the true value. Asking for an edge
    that never came raises DeviceFailure. If the samples cannot give an answer, the measurement
    raises Inconclusive. Times are in seconds from the start of the capture.

    Attributes:
        name: The signal's name.
        unit: The unit of the samples, without a prefix, such as "V".
        samples: Evenly spaced values. NaN is a lost sample, and ±inf one that was over range.
        interval: The time between samples, in seconds.
        start: The time of the first sample.
        gain_error: The error of a sample that grows with its value, as a fraction.
        offset_error: The fixed error of a sample, in `unit`. Neither error includes noise.
        clock_error: The sample clock's error, as a fraction.
        capture: The number of its capture. Times of different captures cannot be combined.
        full_scale: The lowest and highest value that is in range, in `unit`, or None if unknown.
        time_error: How far from its own time a sample may have been taken, in seconds. A smoothed
            trace has half the length of a mean here.
    """

    def smoothed(self, seconds: float) -> "Trace":
        """Return a trace of the means of consecutive blocks, with less noise and less detail.

        The intervals of its `max` and `min` hold for a block that begins at any sample. Those of
        its edges are wider by the length of a block.

        Args:
            seconds: The length of a block, in seconds.
        """
        size = max(1, round(seconds / self.interval))
        if size == 1:
            return self

        def means(values: Samples) -> Samples:
            blocks = values[: len(values) // size * size].reshape(-1, size)
            with np.errstate(invalid="ignore"):
                return np.asarray(blocks.mean(axis=1, dtype=np.float64), np.float32)

        samples, errors = means(self.samples), self._origin.errors
        errors = None if errors is None else means(errors)
        half = (size - 1) / 2 * self.interval
        return replace(
            self,
            samples=samples,
            interval=size * self.interval,
            start=self.start + half,
            # One sample over range makes a mean infinite, which is then not beyond full scale.
            full_scale=None,
            time_error=self.time_error + half,
            _least_rms=self._noise.of_mean(size),
            _lineage=Lineage(samples, samples, errors=errors, unsmoothed=self),
        )._with_unknown_means()

    def __sub__(self, other: "Trace") -> "Trace":
        """Return the difference of two signals of one capture, corrected for the skew between them.

        Where either is over range, the difference is unknown, as if it were lost.

        Args:
            other: The signal to subtract, in the same unit.

        Raises:
            ValueError: They are not the same stretch of one capture.
        """
        error = sum(
            each._error_band(
                float(np.abs(each.samples).max(initial=0, where=np.isfinite(each.samples)))
            )
            for each in (self, other)
        )
        difference = self._combined(other, np.subtract)
        if self._over_range() or other._over_range():
            difference.samples[np.isinf(difference.samples)] = np.nan
            difference = replace(difference, _overdriven=True)
        name = f"{self.name} - {other.name}"
        return replace(difference, name=name, gain_error=0.0, offset_error=error, full_scale=None)

    def minimum(self, other: "Trace") -> "Trace":
        """Return a trace of the lower of two signals at each moment.

        It is above a level only while both signals are.

        Args:
            other: Another signal of the same capture, in the same unit.

        Raises:
            ValueError: They are not the same stretch of one capture.
        """
        scales = self.full_scale, other.full_scale
        shared = None
        if scales[0] and scales[1]:
            shared = max(scales[0][0], scales[1][0]), min(scales[0][1], scales[1][1])
        lesser, rms = self._combined(other, np.minimum), max(self._noise.rms, other._noise.rms)
        # Where the two are close, taking the lesser picks the lower noise too, which biases a mean.
        count, errors = len(lesser.samples), lesser._origin.errors
        with np.errstate(invalid="ignore"):
            close = np.abs(self.samples[:count] - other.samples[:count]) < 6 * rms
        bias = np.where(close, np.float32(0.6 * rms), np.float32(0))
        return replace(
            lesser,
            _lineage=replace(lesser._origin, errors=bias if errors is None else errors + bias),
            _least_rms=rms,
            name=f"lesser of {self.name} and {other.name}",
            gain_error=max(self.gain_error, other.gain_error),
            offset_error=max(self.offset_error, other.offset_error),
            full_scale=shared,
        )

    def _with_unknown_means(self) -> "Trace":
        """Mark a mean as lost if only some of its samples were over range."""
        source = self._origin.unsmoothed
        beyond = np.flatnonzero(np.isinf(self.samples))
        if source is None or not len(beyond):
            return self
        size = round(self.interval / source.interval)
        blocks = source.samples[: len(self.samples) * size].reshape(-1, size)[beyond]
        self.samples[beyond[~np.isinf(blocks).all(axis=1)]] = np.nan
        return replace(self, full_scale=source.full_scale, _overdriven=True)

    def _combined(self, other: "Trace", join: Callable[[Samples, Samples], Samples]) -> "Trace":
        """Join its samples with the values that `other` had at the same moments."""
        mine, theirs = ((each.unit, each.capture, each.interval) for each in (self, other))
        skew = other.start - self.start
        if mine != theirs or abs(skew) >= self.interval:
            raise ValueError(
                f"{self.name} and {other.name} are not the same stretch of one capture"
            )
        count = min(len(self.samples), len(other.samples))
        own, values = self.samples[:count], other.samples[:count]
        errors = [e[:count] for e in (self._origin.errors, other._origin.errors) if e is not None]
        if skew and count >= 3:
            values, moved = align(values, own, skew / self.interval, other._noise)
            errors.append(moved)
        with np.errstate(invalid="ignore"):
            samples = join(own, values)
        total = np.sum(errors, axis=0) if errors else None
        return replace(
            self,
            samples=samples,
            time_error=max(self.time_error, other.time_error) + abs(skew),
            _overdriven=self._overdriven or other._overdriven,
            _lineage=Lineage(samples, samples, errors=total if np.any(total) else None),
        )
