"""The measurements of a trace that time its edges."""

import math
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
    """A stretch of a signal above a level.

    Attributes:
        start: The time of its rising edge, in seconds from the start of the capture.
        end: The time of its falling edge.
    """

    start: Reading
    end: Reading

    @property
    def width(self) -> Reading:
        """Its duration, in seconds."""
        return self.end - self.start


class Timing(Levels):
    """The part of `Trace` that times edges.

    Chatter that noise or ripple explains counts as one edge, even with no hysteresis. The edge's
    interval then covers all of the chatter.
    """

    def rises(self, level: float, hysteresis: float = 0.0) -> list[Reading]:
        """Return the time of every rise through a level, in seconds from the start of the capture.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Raises:
            Inconclusive: Samples were lost, or the signal came too near the level to tell.
        """
        return self._edges(level, hysteresis, rising=True)

    def falls(self, level: float, hysteresis: float = 0.0) -> list[Reading]:
        """Return the time of every fall through a level, in seconds from the start of the capture.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Raises:
            Inconclusive: Samples were lost, or the signal came too near the level to tell.
        """
        return self._edges(level, hysteresis, rising=False)

    def first_rise_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the first rise through a level.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Returns:
            The time, in seconds from the start of the capture.

        Raises:
            DeviceFailure: There is no such rise.
            Inconclusive: An earlier one could lie among samples that were lost, over range, or too
                near the level to tell.
        """
        return self._edge(level, hysteresis, rising=True, first=True)

    def last_rise_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the last rise through a level.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Returns:
            The time, in seconds from the start of the capture.

        Raises:
            DeviceFailure: There is no such rise.
            Inconclusive: A later one could lie among samples that were lost, over range, or too
                near the level to tell.
        """
        return self._edge(level, hysteresis, rising=True, first=False)

    def first_fall_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the first fall through a level.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Returns:
            The time, in seconds from the start of the capture.

        Raises:
            DeviceFailure: There is no such fall.
            Inconclusive: An earlier one could lie among samples that were lost, over range, or too
                near the level to tell.
        """
        return self._edge(level, hysteresis, rising=False, first=True)

    def last_fall_through(self, level: float, hysteresis: float = 0.0) -> Reading:
        """Return the time of the last fall through a level.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Returns:
            The time, in seconds from the start of the capture.

        Raises:
            DeviceFailure: There is no such fall.
            Inconclusive: A later one could lie among samples that were lost, over range, or too
                near the level to tell.
        """
        return self._edge(level, hysteresis, rising=False, first=False)

    def pulses(self, level: float, hysteresis: float = 0.0) -> list[Pulse]:
        """Return every stretch above `level` whose start and end both lie in the trace.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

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
        """Return the time from each rise through a level to the next, in seconds.

        Args:
            level: The level to cross, in the signal's unit.
            hysteresis: The width of a band around `level`, in the same unit. A crossing counts
                only once the signal has passed through the whole band.

        Raises:
            Inconclusive: Samples were lost, or the signal came too near the level to tell.
        """
        self._require_whole()
        found = self._passages(level, hysteresis)
        self._require_clear([a for a in found.approaches if a.may_rise and a.may_fall], level)
        rises = [self._time(crossing, level) for crossing in found.crossings if crossing.rising]
        return [second - first for first, second in pairwise(rises)]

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
        # One edge that turns back is chatter. If many do, the edges cannot be counted.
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
        if bracket > 2:  # Centre a wide bracket, or ± would reach too far on its short side.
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
        unclear = _possible(found, rising) + [
            Approach(crossing.last_before, crossing.first_after)
            for crossing in found.crossings
            if crossing.ambiguous and crossing.rising != rising
        ]
        if not edges:
            self._require_whole()
            self._require_clear(unclear, level)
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
            self._require_clear([each for each in unclear if each.first < edge.first_after], level)
        else:
            self._require_clear([each for each in unclear if each.last > edge.last_before], level)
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
