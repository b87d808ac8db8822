"""Voltages and currents over time. Samples are computed only when the DAQ asks for them."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from hil.sim.timeline import Timeline

#: How far back a net can be sampled. It exceeds the 20 s that a DAQ's library buffers.
MEMORY = 30.0
#: After so many time constants, a net is at its target.
_SETTLED = 20
#: A loop is faster than numpy for up to so many pieces of a net, and so many samples of a move.
_MANY, _FEW = 12, 10
#: An array of times or of values.
Samples = NDArray[np.float64]


class Net:
    """A voltage or current in the circuit, which settles exponentially toward each new target.

    Get the one that a DAQ input senses from `Rig.net`. Values are in the signal's own SI unit.

    Args:
        timeline: The rig's timeline.
        value: The value at the start.

    Attributes:
        noise: The rms white noise that the circuit adds. The DAQ applies it, with its own noise.
        ripple: None, or a function from sample times to values that are added to the samples. Use
            it for detail that is too fast for timers, such as modulation.
        disturbance: None, or a function that takes the times and the samples, and returns the
            samples with hum or similar on them.
    """

    def __init__(self, timeline: Timeline, value: float = 0.0) -> None:
        self._timeline = timeline
        self._starts = [-math.inf]
        self._pieces = [(value, value, 0.0)]  # first value, target, time constant
        self._watchers: list[Callable[[], None]] = []
        self._trim_at = 256
        self.noise = 0.0
        self.ripple: Callable[[Samples], Samples] | None = None
        self.disturbance: Callable[[Samples, Samples], Samples] | None = None

    @property
    def target(self) -> float:
        """The value that it is settling toward."""
        return self._pieces[-1][1]

    @property
    def value(self) -> float:
        """The value now, without noise, ripple or disturbance."""
        first, target, tau = self._pieces[-1]
        if not tau:
            return target
        return target + (first - target) * math.exp((self._starts[-1] - self._timeline.now) / tau)

    def set(self, target: float, tau: float = 0.0) -> None:
        """Start to move toward a new value. Setting the present target again does nothing.

        Args:
            target: The new value.
            tau: The time constant of the move, in seconds. With 0 it steps at once.
        """
        if target == self._pieces[-1][1]:
            return
        self._pieces.append((self.value, target, tau))
        self._starts.append(self._timeline.now)
        if len(self._starts) > self._trim_at:
            stale = bisect_right(self._starts, self._timeline.now - MEMORY) - 1
            del self._starts[:stale], self._pieces[:stale]
            self._trim_at = 2 * len(self._starts) + 256
        for watcher in self._watchers:
            watcher()

    def watch(self, watcher: Callable[[], None]) -> None:
        """Have a function called whenever the target changes.

        Args:
            watcher: The function, which takes no arguments.
        """
        self._watchers.append(watcher)

    def time_to(self, level: float) -> float:
        """Return the seconds until it crosses a level, or infinity if it is not moving through it.

        Args:
            level: The level, in the net's unit.
        """
        _, target, tau = self._pieces[-1]
        left, beyond = self.value - target, level - target
        if not tau or left * beyond <= 0 or abs(beyond) > abs(left):
            return math.inf
        return tau * math.log(left / beyond)

    def sample(self, times: Samples) -> Samples:
        """Return its values at some times, with ripple and disturbance but without noise.

        Args:
            times: Rising times on the timeline, in seconds. They must lie within the last 30 s.
        """
        if not len(times):
            return np.empty(0)
        levels = self._levels(times)
        values = levels if isinstance(levels, np.ndarray) else np.full(len(times), float(levels))
        if self.disturbance is not None:
            values = self.disturbance(times, values)
        return values if self.ripple is None else values + self.ripple(times)

    def _levels(self, times: Samples, delay: float = 0.0) -> Samples | float:
        """Return its bare values `delay` seconds after some times, or one value if it is steady."""
        starts, begins = self._starts, times.item(0) + delay
        first = max(0, bisect_right(starts, begins) - 1)
        last = max(first + 1, bisect_right(starts, times.item(-1) + delay))
        if last == first + 1:
            _, target, tau = self._pieces[first]
            if not tau or begins >= starts[first] + _SETTLED * tau:
                return target
        if delay:
            times = times + delay
        starts, pieces = starts[first:last], self._pieces[first:last]
        if len(pieces) > _MANY + len(times) / 400:
            return _many_pieces(times, starts, pieces)
        settled = [at + _SETTLED * tau for at, (_, _, tau) in zip(starts, pieces, strict=True)]
        places = times.searchsorted(starts + settled).tolist()
        values, end = np.empty(len(times)), len(times)
        for index in reversed(range(len(pieces))):
            (initial, target, tau), start, begin = pieces[index], starts[index], places[index]
            values[begin if index else 0 : end] = target
            calm, end = min(end, places[len(pieces) + index]), begin
            if calm - begin > _FEW:
                values[begin:calm] += (initial - target) * np.exp((start - times[begin:calm]) / tau)
                continue
            for at in range(begin, calm):
                values[at] = target + (initial - target) * math.exp((start - times.item(at)) / tau)
        return values


def _many_pieces(
    times: Samples, starts: list[float], pieces: list[tuple[float, float, float]]
) -> Samples:
    """Return the values of many short pieces, with no loop over them."""
    initial, target, tau = np.fromiter(chain.from_iterable(pieces), np.float64).reshape(-1, 3).T
    began = np.array([*starts, math.inf])
    cuts = times.searchsorted(began)
    cuts[0] = 0
    counts = cuts[1:] - cuts[:-1]
    values = target.repeat(counts)
    if tau.any():
        began, taus = began[:-1].repeat(counts), tau.repeat(counts)
        moving = ((times < began + _SETTLED * taus) & (taus != 0)).nonzero()[0]
        decay = np.exp((began[moving] - times[moving]) / taus[moving])
        values[moving] += (initial - target).repeat(counts)[moving] * decay
    return values


class Comparator:
    """A comparator with hysteresis, which switches at the exact time that a net crosses a level.

    Args:
        timeline: The rig's timeline.
        net: The net to watch.
        rise: The level above which it goes high, in the net's unit.
        fall: The level below which it goes low again.
        changed: Called with no arguments after each switch.

    Attributes:
        high: Whether its output is high.
    """

    def __init__(
        self, timeline: Timeline, net: Net, rise: float, fall: float, changed: Callable[[], None]
    ) -> None:
        self.high = net.value > rise
        self._net, self._rise, self._fall, self._changed = net, rise, fall, changed
        self._timer = timeline.timer(self._flip)
        net.watch(self._plan)

    def _plan(self) -> None:
        level, sign = (self._fall, -1) if self.high else (self._rise, 1)
        if sign * (self._net.target - level) <= 0:
            self._timer.stop()
        else:
            delay = self._net.time_to(level)
            self._timer.start(delay if delay < math.inf else 0.0)

    def _flip(self) -> None:
        self.high = not self.high
        self._plan()
        self._changed()
