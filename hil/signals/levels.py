"""The measurements of a trace whose result is a level or a slope."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from hil.errors import Inconclusive
from hil.reading import Mark, Reading, Unbounded
from hil.signals.means import (
    LONG,
    hum_in_window,
    jump_errors,
    mean_error,
    moving_means,
    noise_of_means,
)
from hil.signals.noise import (
    COVERAGE,
    SLOWEST_RIPPLE,
    Noise,
    Values,
    estimate_noise,
    peak_coverage,
    roughness,
)
from hil.signals.peaks import unseen_rise
from hil.signals.sampled import Sampled
from hil.units import show

#: The noise at a peak is judged from so many samples on each side of it.
_NEAR = 64


class Levels(Sampled):
    """The part of `Trace` that measures levels."""

    def mean(self) -> Reading:
        """Return the average. Its interval also holds the steady level under ripple or hum.

        Up to a tenth of the samples may be lost, which widens the interval. A sample that is over
        range leaves the reading unbounded on that side.

        Raises:
            Inconclusive: More samples were lost, or there are too few to tell their noise.
        """
        samples, origin = self.samples, self._origin
        unseen = 0.0
        unbounded: Unbounded = ""
        if not (len(samples) and np.isfinite(samples).all()):
            if unbounded := self._over_range():
                if (clipped := self._clipped()) is None or unbounded == "both":
                    return Reading.between(-math.inf, math.inf, self.unit)
                samples = clipped
            lost = np.isnan(samples)
            share = np.count_nonzero(lost) / max(1, len(lost))
            if share > (0 if self._overdriven else 0.1) or not len(samples):
                self._require_whole()
            samples = samples[~lost]
            unseen = float(np.ptp(samples)) * share
        mean = float(samples.sum(dtype=np.float64)) / len(samples)
        offsets = (samples if len(samples) > LONG else samples.astype(np.float64)) - mean
        error = mean_error(offsets, self.interval, lambda: self._noise) + unseen
        if len(samples) * self.interval < 0.0199 and len(origin.whole) > len(samples):
            end = origin.first + len(self.samples)
            noise = self._noise
            hum = hum_in_window(origin.whole, origin.first, end, self.interval)
            shift = noise.ripple / 2 if hum is None else hum + noise.ripple / 8
            # Steps nearby can pass for ripple. Real ripple bends the window too, even at its crest.
            bent = 1 - math.cos(math.pi * SLOWEST_RIPPLE * (len(samples) - 1) * self.interval)
            error += min(shift, float(np.ptp(offsets)) / bent) if len(samples) > 4 else shift
        if origin.errors is not None:
            error += float(origin.errors.mean())
        # The window reaches a little beyond its samples, and the signal may jump there.
        outside = origin.first - 1, origin.first + len(self.samples)
        for place, room in zip(outside, origin.slack, strict=True):
            if room > 1e-3 and 0 <= place < len(origin.whole):
                jump = float(origin.whole[place]) - mean
                if math.isinf(jump):
                    side: Unbounded = "above" if jump > 0 else "below"
                    unbounded = side if unbounded in ("", side) else "both"
                elif not math.isnan(jump):
                    error += 1.5 * room * abs(jump) / len(samples)
        level = self._level(mean, error)
        return replace(level, unbounded=unbounded) if unbounded else level

    def change_since(self, earlier: Self) -> Reading:
        """Return this trace's mean minus the mean of an earlier part of the same signal.

        Both parts pass through one sense circuit, so its gain error applies only to the change.

        Args:
            earlier: Another window of the same signal and capture.

        Raises:
            ValueError: `earlier` is of another signal or capture.
            Inconclusive: One of the two means is.
        """
        if (self.name, self.capture) != (earlier.name, earlier.capture):
            raise ValueError(f"{self.name} and {earlier.name} are not one signal of one capture")
        change = replace(self, gain_error=0.0).mean() - replace(earlier, gain_error=0.0).mean()
        return change.widened((abs(change.value) + change.uncertainty) * self.gain_error)

    def max(self) -> Reading:
        """Return the highest level, ripple included. It is unbounded if that was over range.

        Raises:
            Inconclusive: Samples were lost.
        """
        return self._extreme(1)

    def min(self) -> Reading:
        """Return the lowest level, ripple included. It is unbounded if that was over range.

        Raises:
            Inconclusive: Samples were lost.
        """
        return self._extreme(-1)

    def at(self, time: Reading | float) -> Reading:
        """Return the value at a time. Its interval covers all that the signal did around then.

        Args:
            time: An edge, or seconds from the start of the capture.

        Raises:
            Inconclusive: The time is outside the trace or of another capture, or samples were lost.
        """
        low, high = self._seconds(time)
        if low < self.start - self.interval or high > self.end + self.interval:
            raise Inconclusive(
                f"there is no sample of {self.name} at {show(low, 's')} to {show(high, 's')}: "
                f"the trace runs from {show(self.start, 's')} to {show(self.end, 's')}"
            )
        reach = self.interval + self.time_error
        around = self._around(low - reach, high + reach)
        return Reading.spanning(around.min(), around.max())

    def steepest_rise(self, over: float) -> Reading:
        """Return the largest rise from the mean of one stretch to that of the next, per second.

        Every position of the two stretches is tried.

        Args:
            over: The length of each stretch, in seconds.

        Returns:
            The slope, in the signal's unit per second.

        Raises:
            ValueError: `over` is not a positive number.
            Inconclusive: The trace is shorter than two stretches, its samples are further apart
                than one, or some were lost or over range.
        """
        if not 0 < over < math.inf:
            raise ValueError(f"cannot take the rise of {self.name} over {over} s")
        self._require_whole()
        size, noise = round(over / self.interval), self._noise
        if over < 0.99 * self.interval or len(self.samples) < 2 * size or math.isinf(noise.rms):
            raise Inconclusive(
                f"{len(self.samples)} samples of {self.name}, {show(self.interval, 's')} apart, "
                f"cannot show a rise over {show(over, 's')}. Capture faster or for longer."
            )
        if self._over_range():
            raise Inconclusive(f"{self.name} was over range, where its steepest rise may lie")
        means = moving_means(self.samples, size)
        rises = means[size:] - means[:-size]
        index = int(rises.argmax())
        rise, span = float(rises[index]), size * self.interval
        error = abs(rise) * (self.gain_error + abs(span / over - 1))
        left = noise_of_means(means, size, noise)
        error += peak_coverage(len(rises) / size * 4) * math.sqrt(2) * left
        jumps = moving_means(jump_errors(self.samples, noise), size)
        error += _highest(rises + 2 * (jumps[size:] + jumps[:-size])) - rise
        error += noise.ripple * min(1.0, 1 / (math.pi * SLOWEST_RIPPLE * span))
        if (errors := self._origin.errors) is not None:
            error += 2 * float(moving_means(errors, size).max())
        time = self.start + (index + (size - 1) / 2) * self.interval
        mark = Mark(self.capture, self.name, time, float(means[index]), time + span)
        return Reading(rise, error, self.unit, (mark,)) / Reading(
            span, span * self.clock_error, "s"
        )

    def _over_range(self) -> Unbounded:
        beyond = self.samples[np.isinf(self.samples)]
        if not len(beyond):
            return ""
        return "above" if beyond.min() > 0 else "below" if beyond.max() < 0 else "both"

    def _extreme(self, sign: int) -> Reading:
        """Return the maximum for a `sign` of 1, and the minimum for -1."""
        samples, origin = self.samples, self._origin
        if not len(samples):
            self._require_whole()
        index = int(samples.argmax() if sign > 0 else samples.argmin())
        peak = float(samples[index])
        if math.isnan(peak):
            self._require_whole()
        if math.isinf(peak):
            if (clipped := self._clipped()) is None:
                return Reading.between(-math.inf, math.inf, self.unit)
            rms = min(self._noise.rms, abs(float(clipped[index])))
            level = self._level(float(clipped[index]), peak_coverage(len(samples)) * rms)
            return replace(level, unbounded="above" if peak > 0 else "below")
        noise = self._noise_near(index)
        beyond = unseen_rise(samples, index, sign, noise, origin.slack)
        within = 0.0
        if origin.unsmoothed is not None:
            least, most = self._sliding_peak(origin.unsmoothed, sign)
            within = max(0.0, sign * peak - least)
            beyond = max(noise.bend / 3, most - sign * peak)
        if origin.errors is not None:
            beyond += float((sign * samples + origin.errors).max()) - sign * peak
            within += max(0.0, sign * peak - float((sign * samples - origin.errors).max()))
        error = peak_coverage(len(samples)) * noise.rms
        if math.isinf(beyond):
            return replace(self._level(peak, error), unbounded="above" if sign > 0 else "below")
        # Noise raises the highest sample far more often than it lowers it.
        beyond = max(0.0, beyond - (error - COVERAGE * noise.rms))
        return self._level(peak + sign * (beyond - within) / 2, error + (beyond + within) / 2)

    def _sliding_peak(self, unsmoothed: Sampled, sign: int) -> tuple[float, float]:
        """Return bounds on the highest mean, times `sign`, wherever its stretch begins."""
        size, half = round(self.interval / unsmoothed.interval), self.interval / 2
        origin = self._origin
        # The last samples of all fill no block, and must still be seen.
        rest = self.interval if origin.first + len(self.samples) == len(origin.whole) else 0.0
        part = unsmoothed._around(self.start - half, self.end + half + rest)
        part._require_whole()
        if np.isinf(values := part.samples).any():
            if (sign * values).max() == math.inf or (clipped := part._clipped()) is None:
                return math.inf, math.inf
            values = clipped
        means, errors = sign * moving_means(values, size), jump_errors(values, part._noise)
        # The first and the last stretch reach half a sample beyond the trace.
        inner = slice(1, -1) if len(means) > 2 else slice(None)
        if not errors.any():
            return float(means[inner].max()), _highest(means)
        # A jump just outside a stretch may truly lie inside it.
        errors = 2 * moving_means(errors, size)
        return float((means - errors)[inner].max()), _highest(means + errors)

    def _noise_near(self, index: int) -> Noise:
        """Return the trace's noise, or that around one sample if it is much rougher there."""
        noise, origin = self._noise, self._origin
        place = origin.first + index
        near = origin.whole[max(0, place - _NEAR) : place + _NEAR]
        if roughness(near) <= 1.5 * noise.rms + noise.bend / 2:
            return noise
        # The noise may begin or end nearby, and then shows in full on one side only.
        sides = origin.whole[max(0, place - 2 * _NEAR) : place], origin.whole[place:][: 2 * _NEAR]
        if roughness(rougher := max(sides, key=roughness)) > 1.5 * roughness(near):
            near = rougher
        local = estimate_noise(near, self.interval)
        return local._replace(rms=max(local.rms, noise.rms))


def _highest(values: Values) -> float:
    """Return the highest of some moving means, with their slope extended one step at each end."""
    if len(values) < 2:
        return float(values[0])
    return float(max(values.max(), 2 * values[0] - values[1], 2 * values[-1] - values[-2]))
