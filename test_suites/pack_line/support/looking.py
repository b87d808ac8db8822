"""Finding events in a capture. A wait looks in long strides, and the samples give the time."""

import math
from dataclasses import dataclass

import numpy as np

from fixtures.reaction import Reaction
from hil import DeviceFailure, Inconclusive, Reading, Recording, Trace

#: An edge is timed on so many samples before it, and so many after it.
_BEFORE, _AFTER = 4, 40


def end_of(current: Trace, level: float) -> Reading:
    """Return when a current last fell through `level`, however much it rippled while it flowed."""
    current.max()  # which is inconclusive if samples were lost
    flowing = np.flatnonzero(current.samples > level)
    around = current
    if len(flowing) and flowing[-1] < len(current.samples) - 1:
        last = current.start + flowing[-1] * current.interval
        around = current.between(
            max(current.start, last - _BEFORE * current.interval),
            min(current.end, last + _AFTER * current.interval),
        )
    try:
        return around.last_fall_through(level)
    except Inconclusive:
        # A brief current that barely reached the level had ended once it stayed under half of it.
        halfway = np.flatnonzero(current.samples > level / 2)
        if not len(halfway) or halfway[-1] >= len(current.samples) - _AFTER:
            raise
        ended = current.start + (halfway[-1] + _BEFORE) * current.interval
        return Reading.between(current.start, ended, "s")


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
