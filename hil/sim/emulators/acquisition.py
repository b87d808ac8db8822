"""A simulated scope's inputs and one acquisition: the fill, the trigger and the memory."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.sim.net import MEMORY, Net, Samples
from hil.sim.timeline import Timeline

Codes = NDArray[np.uint8]
#: The most samples that are computed at once, and the seconds between two searches for an edge.
_BLOCK, _SEARCH = 250_000, 0.05
#: Ripple is searched for an edge at this rate at most. A net's own moves are found exactly.
_SEARCH_RATE = 200e3


class FrontEnd(NamedTuple):
    """The way from a net to an 8-bit converter: a code is the net's value × gain + offset."""

    net: Net
    gain: float
    offset: float
    #: The scope's own rms noise, in codes.
    noise: float
    random: np.random.Generator

    def levels(self, times: Samples) -> Samples:
        """Return the input at some times, in codes, before noise and rounding."""
        return self.net.sample(times) * self.gain + self.offset

    def codes(self, times: Samples) -> Codes:
        """Return what the converter gives at some times."""
        rms = math.hypot(self.noise, self.net.noise * self.gain)
        levels = self.levels(times) + rms * self.random.standard_normal(len(times), np.float32)
        return np.asarray(np.clip(np.rint(levels), 0, 255), np.uint8)


class Edge(NamedTuple):
    """An edge trigger. `level` and `hysteresis` are in codes, and `sign` is 1 for a rise."""

    source: FrontEnd
    level: float
    sign: int
    hysteresis: float


class Acquisition:
    """One single acquisition. It ignores a trigger until the memory before it is full.

    Args:
        timeline: The rig's timeline.
        inputs: The channels that are on, by number.
        began: When it starts to sample, on the timeline.
        interval: The true seconds between samples.
        depth: The samples in each channel's record.
        lead: How many of them lie before the trigger.
        edges: What triggers it, besides `force`.
    """

    def __init__(
        self,
        timeline: Timeline,
        inputs: Mapping[int, FrontEnd],
        *,
        began: float,
        interval: float,
        depth: int,
        lead: int,
        edges: tuple[Edge, ...] = (),
    ) -> None:
        self._timeline, self._inputs, self._edges = timeline, inputs, edges
        self._began, self._interval, self._depth, self._lead = began, interval, depth, lead
        #: When it begins to accept a trigger, and when its record is complete.
        self.ready_at, self.done_at = began + max(0, lead) * interval, math.inf
        self._searched, self._primed = self.ready_at, [False] * len(edges)
        self._moves: list[float] = []
        #: The index of the record's first sample, once it has triggered, and of the next to store.
        self._first: int | None = None
        self._next = 0
        self._blocks: deque[tuple[int, dict[int, Codes]]] = deque()
        self._record: dict[int, Codes] = {}
        self._timer = timeline.timer(self._tick)
        self._tick()

    def cancel(self) -> None:
        """Stop sampling."""
        self._timer.stop()

    def note_a_move(self) -> None:
        """Note that a net has a new target, so that even the shortest pulse triggers."""
        if self._edges and self._first is None and self._timer.running:
            self._moves.append(self._timeline.now)

    def force(self) -> None:
        """Trigger now, if it is waiting."""
        self.search()
        if self._first is None and self._timeline.now >= self.ready_at:
            self.trigger_at(self._timeline.now)

    def trigger_at(self, time: float) -> None:
        """Put the trigger at a time on the timeline."""
        self._first = round((time - self._began) / self._interval) - self._lead
        self.done_at = max(time, self._began + (self._first + self._depth) * self._interval)
        self._timer.start_at(min(self.done_at, self._timeline.now + _SEARCH))

    def search(self) -> None:
        """Look for the trigger in the time since the last search."""
        start, now = self._searched, self._timeline.now
        if self._first is not None or not self._edges or now <= start:
            return
        moves, self._moves, self._searched = np.array(self._moves), [], now
        net = self._edges[0].source.net
        rate = min(1 / self._interval, _SEARCH_RATE) if net.ripple or net.disturbance else 0.0
        grid = np.linspace(start, now, 2 + int((now - start) * rate))
        times = np.sort(np.concatenate((grid, moves, np.nextafter(moves, -np.inf))))
        times = times[times >= start]
        found = min(self._find(index, times) for index in range(len(self._edges)))
        if found < math.inf:
            self.trigger_at(found)

    def _find(self, index: int, times: Samples) -> float:
        source, level, sign, hysteresis = self._edges[index]
        heights = (source.levels(times) - level) * sign
        primed = np.maximum.accumulate((heights < -hysteresis) | self._primed[index])
        self._primed[index] = bool(primed[-1])
        if not (fired := primed & (heights >= 0)).any():
            return math.inf
        place = int(fired.argmax())
        early, late = times[max(0, place - 1)], times[place]
        for _ in range(4):
            finer = np.linspace(early, late, 65)
            place = int(((source.levels(finer) - level) * sign >= 0).argmax())
            early, late = finer[max(0, place - 1)], finer[place]
        return float(late)

    def _tick(self) -> None:
        self.search()
        now = self._timeline.now
        if now >= self.done_at:
            self._timer.stop()
            self._store(math.inf)
            return
        if (max(self._depth, self._depth - self._lead)) * self._interval > MEMORY / 2:
            self._store((now - self._began) / self._interval)  # Before the nets forget it.
        pause = _SEARCH if self._edges and self._first is None else MEMORY / 4
        self._timer.start_at(min(self.done_at, now + pause))

    def _store(self, end: float) -> None:
        """Compute the samples up to an index, and drop those that no record can hold any more."""
        if self._first is None:
            keep = int(end) - self._lead - 1
        else:
            keep, end = self._first, min(end, self._first + self._depth)
        while self._blocks and self._blocks[0][0] + _BLOCK <= keep:
            self._blocks.popleft()
        for begin in range(max(self._next, keep), int(end), _BLOCK):
            self._next = min(begin + _BLOCK, int(end))
            times = self._began + np.arange(begin, self._next) * self._interval
            self._blocks.append((begin, {n: each.codes(times) for n, each in self._inputs.items()}))

    def record(self, channel: int) -> Codes | None:
        """Return a channel's record, or None if it is off or the record is not complete."""
        if self._first is None or self._timeline.now < self.done_at or channel not in self._inputs:
            return None
        if not self._record:
            self._store(math.inf)
            self._record = {
                number: np.concatenate([codes[number] for _, codes in self._blocks])[-self._depth :]
                for number in self._inputs
            }
            self._blocks.clear()
        return self._record[channel]
