"""Sets of time spans, with the set operations that rules are built from."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Spans:
    """Sorted spans of time that do not touch each other. Make them with `Spans.of`."""

    __slots__ = ("ends", "starts")

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self.starts, self.ends = starts, ends

    @classmethod
    def of(cls, starts: ArrayLike, ends: ArrayLike) -> "Spans":
        """Return the union of any spans. Those that end before they start are empty."""
        first, last = np.asarray(starts, np.float64), np.asarray(ends, np.float64)
        kept = first < last
        first, last = first[kept], last[kept]
        if len(first) < 2:
            return cls(first, last)
        first.sort()
        last.sort()  # A gap lies wherever as many spans have ended as have begun.
        apart = np.ones(len(first) + 1, bool)
        np.greater(first[1:], last[:-1], out=apart[1:-1])
        return cls(first[apart[:-1]], last[apart[1:]])

    @classmethod
    def union(cls, parts: Iterable["Spans"]) -> "Spans":
        """Return the time that lies in any of the parts."""
        filled = [part for part in parts if part]
        if len(filled) < 2:
            return filled[0] if filled else NEVER
        starts = np.concatenate([part.starts for part in filled])
        return cls.of(starts, np.concatenate([part.ends for part in filled]))

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.starts.tolist(), self.ends.tolist(), strict=True)

    def __or__(self, other: "Spans") -> "Spans":
        return Spans.union((self, other))

    def __and__(self, other: "Spans") -> "Spans":
        if not (self and other):
            return NEVER
        firsts = other.ends.searchsorted(self.starts, "right")
        counts = other.starts.searchsorted(self.ends, "left") - firsts
        own = np.repeat(np.arange(len(counts)), counts)
        theirs = np.arange(len(own)) + (firsts + counts - counts.cumsum())[own]
        starts = np.maximum(self.starts[own], other.starts[theirs])
        return Spans(starts, np.minimum(self.ends[own], other.ends[theirs]))

    def __invert__(self) -> "Spans":
        starts = np.concatenate(([-math.inf], self.ends))
        ends = np.concatenate((self.starts, [math.inf]))
        return Spans(starts, ends).where(starts < ends)

    def __sub__(self, other: "Spans") -> "Spans":
        return self & ~other if self and other else self

    @property
    def lengths(self) -> Floats:
        """The length of each span, in seconds."""
        return self.ends - self.starts

    @property
    def seconds(self) -> float:
        """The length of all spans together."""
        return float(self.lengths.sum())

    def where(self, chosen: Flags) -> "Spans":
        """Return the spans whose flag is set."""
        return Spans(self.starts[chosen], self.ends[chosen])

    def moved(self, start: float, end: float) -> "Spans":
        """Return the spans with each start and each end later by so many seconds."""
        if not (self and (start or end)):
            return self
        starts, ends = self.starts + start, self.ends + end
        if start >= end:  # They shrink, so none can come to touch another.
            return Spans(starts, ends).where(starts < ends)
        return Spans.of(starts, ends)

    def covers(self, starts: Floats, ends: Floats) -> Flags:
        """Return, for each stretch from a start to an end, whether one span holds all of it."""
        if not self:
            return np.zeros(len(starts), bool)
        index = self.starts.searchsorted(starts, "right") - 1
        return (index >= 0) & (self.ends[index] >= ends)

    def first_from(self, times: Floats) -> Floats:
        """Return, for each time, the first moment in a span at or after it. It may be infinite."""
        starts = np.append(self.starts, math.inf)
        first: Floats = np.maximum(times, starts[self.ends.searchsorted(times, "right")])
        return first

    def touching(self, other: "Spans") -> Flags:
        """Return, for each span, whether it overlaps `other`."""
        return other.first_from(self.starts) < self.ends

    def from_first(self, other: "Spans") -> "Spans":
        """Return the part of each span from the first moment that also lies in `other`."""
        starts = other.first_from(self.starts)
        return Spans(starts, self.ends).where(starts < self.ends)


NEVER = Spans(np.empty(0), np.empty(0))
ALWAYS = Spans(np.array([-math.inf]), np.array([math.inf]))
