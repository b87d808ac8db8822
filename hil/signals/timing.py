"""The measurements of a trace whose result is a moment or a duration."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hil.errors import DeviceFailure, Inconclusive
from hil.reading import Mark, Reading
from hil.signals.edges import Approach, Crossing, EdgeFinder, Passages
from hil.signals.levels import Levels
from hil.signals.noise import Noise
from hil.units import show


class Pulse(NamedTuple):
    """A stretch above a level, from its rising edge to its falling edge."""

    start: Reading
    end: Reading

    @property
    def width(self) -> Reading:
        """Its duration, in seconds."""
        return self.end - self.start


class Timing(Levels):
    """The part of `Trace` that measures times.

    A `level` is in the signal's unit. With `hysteresis`, also in that unit, a crossing counts only
    once it has got through a band that wide around the level. Chatter that noise or ripple explains
    is one edge without it, whose interval holds all of the chatter.
    """

    def rises(self, level: float, hysteresis: float = 0.0) -> list[Reading]:
        """Return the time of every rise through `level`, in seconds from the capture's start.

        Raises:
            Inconclusive: Samples were lost, or the signal came too near the level to tell.
        """
        return self._edges(level, hysteresis, rising=True)

    def falls(self, level: float, hysteresis: float = 0.0) -> list[Reading]:
        """Return the time of every fall through `level`. Raises as `rises` does."""
        return self._edges(level, hysteresis, rising=False)

    def first_rise_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the first rise through `level`, in seconds from the capture's start.

        Raises:
            DeviceFailure: There is none.
            Inconclusive: An earlier one could lie among samples that were lost or too near to tell.
        """
        return self._edge(level, hysteresis, rising=True, first=True)

    def last_rise_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the last rise through `level`. See `first_rise_through`."""
        return self._edge(level, hysteresis, rising=True, first=False)

    def first_fall_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the first fall through `level`. See `first_rise_through`."""
        return self._edge(level, hysteresis, rising=False, first=True)

    def last_fall_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the last fall through `level`. See `first_rise_through`."""
        return self._edge(level, hysteresis, rising=False, first=False)

    def pulses(self, level: float, hysteresis: float = 0.0) -> list[Pulse]:
        """Return every stretch above `level` whose start and end both lie in the trace.

        Raises:
            Inconclusive: Samples were lost, or the signal came too near the level to tell.
        """
        self._require_whole()
        found = self._passages(level, hysteresis)
        self._require_clear([a for a in found.approaches if a.may_rise and a.may_fall], level)
        return [
            Pulse(self._time(rise, level), self._time(fall, level))
            for rise, fall in pairwise(found.crossings)
            if rise.rising
        ]

    def periods(self, level: float, hysteresis: float = 0.0) -> list[Reading]:
        """Return the seconds from each rise through `level` to the next. Raises as `pulses`."""
        self._require_whole()
        found = self._passages(level, hysteresis)
        self._require_clear([a for a in found.approaches if a.may_rise and a.may_fall], level)
        rises = [self._time(crossing, level) for crossing in found.crossings if crossing.rising]
        return [second - first for first, second in pairwise(rises)]

    def longest_above(self, level: float) -> Reading:
        """Return the length of the longest stretch above `level`, in seconds.

        If the trace's start or end cuts a stretch that may be the longest, the reading is only a
        lower bound. Time too near the level to tell widens the interval.

        Raises:
            Inconclusive: Samples were lost.
        """
        self._require_whole()
        found, last = self._passages(level, 0.0), len(self.samples) - 1
        # Each sample is surely below (-1), undecided (0) or surely above (1), in runs.
        doubts = [(a.first - 1, a.last + 1, False) for a in found.approaches]
        doubts += [(c.last_before, c.first_after, True) for c in found.crossings]
        stays, side, since = [], found.first_side, 0
        for before, after, crosses in [*sorted(doubts), (last, last, False)]:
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
        """Return when it came between two levels for the last time: its start, if it never left.

        If it was still going in and out as the trace ended, the reading is only a lower bound.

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

    def _passages(self, level: float, hysteresis: float) -> Passages:
        if not math.isfinite(level):
            raise ValueError(f"cannot look for {self.name} crossing {level}")
        if not len(self.samples):
            self._require_whole()
        samples, accuracy, errors = self.samples, self._error_band(level), self._origin.errors
        if np.isinf(samples).any():
            # A sample over range is on a known side only of a level within the range.
            low, high = self._range() or (math.inf, -math.inf)
            unknown = (samples == math.inf) & (level >= high - accuracy)
            unknown |= (samples == -math.inf) & (level <= low + accuracy)
            samples = np.where(unknown, np.float32(level), samples)
        band = float(accuracy) if errors is None else accuracy + errors
        found = EdgeFinder(samples, self.interval, level, band, self._noise).find(hysteresis)
        if (local := self._noise_at_edges(found.crossings)) is not None:
            again = EdgeFinder(samples, self.interval, level, band, local).find(hysteresis)
            # The stronger noise may merge edges or put them in doubt, but must not hide one.
            found = again if again.holds_all(found.crossings) else found
        # One ragged edge is chatter. A row of them is a signal whose edges cannot be counted.
        if len(ragged := [each for each in found.crossings if each.turned]) > 2:
            found.approaches.extend(Approach(c.last_before + 1, c.first_after - 1) for c in ragged)
            found.approaches.sort()
        return found

    def _noise_at_edges(self, crossings: list[Crossing]) -> Noise | None:
        """Return the noise around the gentlest edge, if it is far above that of the trace.

        A converter, for one, is noisy only while it runs.
        """
        noise, samples = self._noise, self.samples
        if not crossings or noise.switching:
            return None
        step, place = min(
            (abs(float(samples[c.first_after]) - float(samples[c.last_before])), c.first_after)
            for c in crossings[:16] + crossings[-16:]
        )
        near = samples[max(0, place - 32) : place + 32]
        if not 1.5 * step < float(near.max()) - float(near.min()):
            return None
        local = self._noise_near(place)
        return local if local.rms > 2 * noise.rms and not local.switching else None

    def _time(self, crossing: Crossing, level: float) -> Reading:
        time = self.start + crossing.at * self.interval
        bracket = max(crossing.at - crossing.last_before, crossing.first_after - crossing.at)
        marks = (Mark(self.capture, self.name, time, level),)
        if bracket > 2:  # A wide bracket is seldom even, and would reach too far on its short side.
            middle = (crossing.last_before + crossing.first_after) / 2
            time, bracket = self.start + middle * self.interval, crossing.first_after - middle
        return self._moment(time, bracket * self.interval + self.time_error, marks)

    def _edges(self, level: float, hysteresis: float, *, rising: bool) -> list[Reading]:
        self._require_whole()
        found = self._passages(level, hysteresis)
        self._require_clear(_possible(found, rising), level)
        return [self._time(c, level) for c in found.crossings if c.rising == rising]

    def _edge(self, level: float, hysteresis: float, *, rising: bool, first: bool) -> Reading:
        found = self._passages(level, hysteresis)
        edges = [crossing for crossing in found.crossings if crossing.rising == rising]
        doubts = _possible(found, rising) + [
            Approach(crossing.last_before, crossing.first_after)
            for crossing in found.crossings
            if crossing.doubtful and crossing.rising != rising
        ]
        if not edges:
            self._require_whole()
            self._require_clear(doubts, level)
            low, high = (show(end.value, self.unit) for end in (self.min(), self.max()))
            raise DeviceFailure(
                f"{self.name} never {'rose' if rising else 'fell'} through "
                f"{show(level, self.unit)}: it lay between {low} and {high} "
                f"for {show(self.end - self.start, 's')}"
            )
        edge = edges[0 if first else -1]
        part = (0, edge.first_after + 1) if first else (edge.last_before, len(self.samples))
        self._cut(*part)._require_whole()
        if first:
            self._require_clear([each for each in doubts if each.first < edge.first_after], level)
        else:
            self._require_clear([each for each in doubts if each.last > edge.last_before], level)
        return self._time(edge, level)

    def _require_clear(self, approaches: list[Approach], level: float) -> None:
        if approaches:
            first, last = approaches[0][:2]
            time = self.start + first * self.interval
            if np.isinf(self.samples[first : last + 1]).any():
                raise Inconclusive(
                    f"after {show(time, 's')}, {self.name} was over range, and may or may not have "
                    f"crossed {show(level, self.unit)}. Capture it on a wider range."
                )
            raise Inconclusive(
                f"at {show(time, 's')}, {self.name} was too near {show(level, self.unit)} to tell "
                "whether it crossed. Choose a level further from where it rests, give a "
                "hysteresis, or smooth the trace."
            )


def _possible(found: Passages, rising: bool) -> list[Approach]:
    """Return the approaches that could hide an edge in one direction."""
    return [each for each in found.approaches if (each.may_rise if rising else each.may_fall)]
