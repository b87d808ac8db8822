"""Finding events in a capture. A wait looks in long strides, and the samples give the time."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fixtures.reaction import Reaction
from hil import DeviceFailure, Reading, Recording, Trace
from hil.reading import Mark

#: Noise and hum are read from the last so many samples, in which no current flows.
_QUIET = 40
#: So many means show their own scatter, which then counts at so many standard deviations.
_FEWEST_MEANS, _COVERAGE = 10, 5.0


def end_of(current: Trace, level: float) -> Reading:
    """Return when a current last fell through `level`, however much it rippled while it flowed.

    That is between the last sample that is surely above the level and the last that may be.
    """
    samples = whole(current)
    accuracy = current.offset_error + level * current.gain_error
    band = min(level / 2, accuracy + float(np.ptp(samples[-_QUIET:])))
    surely, maybe = (np.flatnonzero(samples > level + each) for each in (band, -band))
    if not len(maybe) or maybe[-1] == len(samples) - 1:
        return current.last_fall_through(level)  # which explains why there is no such edge
    first, last = (
        current.start + index * current.interval
        for index in (int(surely[-1]) if len(surely) else 0, int(maybe[-1]) + 1)
    )
    middle = (first + last) / 2
    mark = Mark(current.capture, current.name, middle, level)
    return Reading(
        middle, (last - first) / 2, "s", (mark,), current.clock_error, capture=current.capture
    )


def whole(trace: Trace) -> NDArray[np.float32]:
    """Return the samples, or raise Inconclusive if any were lost."""
    if not len(trace.samples) or np.isnan(trace.samples).any():
        trace.max()  # which says what is missing
    return trace.samples


def alone(trace: Trace) -> Trace:
    """Return a window whose noise is judged by itself, and not with the ripple next to it."""
    return replace(trace, samples=trace.samples.copy())


def extreme_means(current: Trace, seconds: float) -> tuple[Reading, Reading]:
    """Return the least and the most mean of a steady current, over any stretch of `seconds`.

    Hum and ripple cancel in the means, so their own scatter bounds the noise that is left in them.
    """
    means = current.smoothed(seconds)
    least, most = means.min(), means.max()
    if len(means.samples) < _FEWEST_MEANS or not np.isfinite(current.samples).all():
        return least, most
    size = round(means.interval / current.interval)
    sliding = np.convolve(current.samples, np.full(size, 1 / size), "valid")

    def narrowed(found: Reading, seen: float) -> Reading:
        error = _COVERAGE * float(sliding.std()) + current.offset_error
        error += (abs(seen) + error) * current.gain_error
        low, high = max(found.low, seen - error), min(found.high, seen + error)
        return Reading.between(low, high, found.unit, found.marks) if low < high else found

    return narrowed(least, float(sliding.min())), narrowed(most, float(sliding.max()))


@dataclass(frozen=True)
class Level:
    """A range that a captured signal is to get into, and stay in for `hold` seconds."""

    signal: str
    above: float | None = None
    below: float | None = None
    hold: float = 0.0

    def wait(self, capture: Recording, what: str, within: float, stride: float) -> float:
        """Return the capture time at which the signal got there, or raise DeviceFailure."""
        began = capture.now
        while capture.now < began + within and not self._gets_there(capture, stride):
            pass
        try:
            return self._find(capture, began, max(0.0, began + within - capture.now))
        except DeviceFailure:
            raise DeviceFailure(f"waited {within:.1f} s in vain for {what}") from None

    def expect(
        self,
        capture: Recording,
        what: str,
        reaction: Reaction,
        after: float,
        stride: float,
        since: float | None = None,
    ) -> float:
        """Return that time too, but wait as long as `reaction` and `after` seconds allow.

        Samples count from the capture time `since`, or else from now.
        """
        began = capture.now if since is None else since
        reaction.expect(lambda: self._gets_there(capture, stride), what, after=after)
        return self._find(capture, began, reaction.seconds)

    def _gets_there(self, capture: Recording, stride: float) -> bool:
        """Wait one stride, and return whether the signal spent some of it in the range."""
        trace = capture.latest(self.signal, stride)
        low = -math.inf if self.above is None else self.above
        high = math.inf if self.below is None else self.below
        inside = int(((trace.samples > low) & (trace.samples < high)).sum())
        return inside * trace.interval > min(self.hold, stride / 4)

    def _find(self, capture: Recording, since: float, within: float) -> float:
        return capture.wait_until(
            self.signal,
            above=self.above,
            below=self.below,
            hold=self.hold,
            within=within,
            since=since,
        )
