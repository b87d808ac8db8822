"""The measurements of a trace that ask how long it stays above a level, or within a band."""

import math
from dataclasses import replace
from itertools import pairwise

from hil.errors import DeviceFailure, Inconclusive
from hil.reading import Reading
from hil.signals.timing import Timing
from hil.units import show


class Stays(Timing):
    """The part of `Trace` that measures stays above a level, and settling."""

    def longest_above(self, level: float) -> Reading:
        """Return the length of the longest stretch above `level`, in seconds.

        If the trace's start or end cuts a stretch that may be the longest, the reading is only a
        lower bound. Time too near the level to tell widens the interval.

        Args:
            level: The level, in the signal's unit.

        Raises:
            Inconclusive: Samples were lost.
        """
        self._require_whole()
        found, last = self._passages(level, 0.0), len(self.samples) - 1
        # Each sample is surely below (-1), undecided (0) or surely above (1), in runs.
        unclear = [(a.first - 1, a.last + 1, False) for a in found.approaches]
        unclear += [(c.last_before, c.first_after, True) for c in found.crossings]
        stays, side, since = [], found.first_side, 0
        for before, after, crosses in [*sorted(unclear), (last, last, False)]:
            if before >= since:
                stays.append((side, since, before))
            side, since = -side if crosses else side, max(since, after)
        sure = max((end - begin for side, begin, end in stays if side > 0), default=0)
        below = [(-1, -1), *((a, b) for side, a, b in stays if side < 0), (last + 1, last + 1)]
        gaps = [(one[1], other[0]) for one, other in pairwise(below) if other[0] - one[1] > 1]
        if not gaps:
            return Reading(0, self.interval + 2 * self.time_error, "s")
        begin, end = max(gaps, key=lambda gap: gap[1] - gap[0])
        cut = any(b - a - 1 >= sure for a, b in gaps if a < 0 or b > last)
        inside = [c for c in found.crossings if begin <= c.last_before and c.first_after <= end]
        marks = [mark for crossing in inside for mark in self._time(crossing, level).marks]
        low = max(0.0, sure * self.interval * (1 - self.clock_error) - 2 * self.time_error)
        high = (end - begin) * self.interval * (1 + self.clock_error) + 2 * self.time_error
        return Reading.between(low, math.inf if cut else high, "s", marks)

    def settles_between(self, low: float, high: float) -> Reading:
        """Return the time at which the signal entered a band for the last time.

        If it was still going in and out as the trace ended, the reading is only a lower bound.

        Args:
            low: The band's lower level, in the signal's unit. It may be -inf.
            high: Its upper level. It may be inf.

        Returns:
            The time, in seconds from the start of the capture. It is the trace's start if the
            signal was always in the band.

        Raises:
            DeviceFailure: It ended outside the band.
            Inconclusive: Samples were lost, or it ended too near a level to tell.
        """
        self._require_whole()
        entries, latest, ends = [], self.start, []
        for level, side in (low, 1), (high, -1):
            if level == -side * math.inf:
                continue
            found = self._passages(level, 0.0)
            entries += [self._time(c, level) for c in found.crossings if c.rising == (side > 0)]
            ends.append(side * found.first_side * (-1) ** len(found.crossings))
            for approach in found.approaches[-1:]:
                ends[-1] *= approach.last < len(self.samples) - 1
                latest = max(latest, self.start + (approach.last + 1) * self.interval)
        # For each level, 1 if the last sample is surely inside it, and -1 if surely outside.
        if min(ends, default=1) < 1:
            last = self._around(self.end - 8 * self.interval, self.end).mean()
            band = f"{show(low, self.unit)} and {show(high, self.unit)}"
            if -1 in ends and (last.high < low or last.low > high):
                raise DeviceFailure(f"{self.name} ended at {last}, not between {band}")
            raise Inconclusive(f"{self.name} ended at {last}, not surely between {band}")
        entries.sort(key=lambda entry: entry.value)
        settled = entries[-1] if entries else self._moment(self.start, 0.0)
        if latest > settled.high:
            settled = Reading.spanning(settled, self._moment(latest, self.time_error))
        if len(entries) > 2 and self.end - settled.value < settled.value - entries[-3].value:
            return replace(settled, unbounded="above")
        return settled
