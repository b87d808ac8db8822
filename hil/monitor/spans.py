"""Sets of time spans, with the set operations that rules are built from."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
_PAST, _FUTURE = np.array([-math.inf]), np.array([math.inf])


class Spans:
    """Sorted spans of time that do not touch each other. Make them with `Spans.of`."""

    __slots__ = ("_inverse", "ends", "starts")

    def __init__(self, starts: Floats, ends: Floats) -> None:
        self.starts, self.ends = starts, ends
        self._inverse: Spans | None = None

    @classmethod
    def of(cls, starts: ArrayLike, ends: ArrayLike) -> "Spans":
        """Return the union of any spans. Those that end before they start are empty."""
        first, last = np.asarray(starts, np.float64), np.asarray(ends, np.float64)
        kept = first < last
        first, last = first[kept], last[kept]
        first.sort()
        last.sort()
        return _merged(first, last)

    @classmethod
    def union(cls, parts: Iterable["Spans"]) -> "Spans":
        """Return the time that lies in any of the parts."""
        filled = [part for part in parts if len(part.starts)]
        if len(filled) < 2:
            return filled[0] if filled else NEVER
        return _merged(*_sorted_edges(filled))

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return zip(self.starts.tolist(), self.ends.tolist(), strict=True)

    def __or__(self, other: "Spans") -> "Spans":
        return Spans.union((self, other))

    def __and__(self, other: "Spans") -> "Spans":
        if not (len(self.starts) and len(other.starts)):
            return NEVER
        if self is ALWAYS or other is ALWAYS:
            return other if self is ALWAYS else self
        starts, ends = _sorted_edges((self, other))
        starts, ends = starts[1:], ends[:-1]  # Both hold where two more have begun than ended.
        kept = starts < ends
        return Spans(starts[kept], ends[kept])

    def __invert__(self) -> "Spans":
        if not len(self.starts):
            return ALWAYS
        if self._inverse is None:
            starts, ends = (
                np.concatenate((_PAST, self.ends)),
                np.concatenate((self.starts, _FUTURE)),
            )
            self._inverse = Spans(starts, ends).where(starts < ends)
        return self._inverse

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
        return _merged(starts, ends)

    def covers(self, starts: Floats, ends: Floats) -> Flags:
        """Return, for each stretch from a start to an end, whether one span holds all of it."""
        if not self:
            return np.zeros(len(starts), bool)
        index = self.starts.searchsorted(starts, "right") - 1
        return (index >= 0) & (self.ends[index] >= ends)

    def first_from(self, times: Floats) -> Floats:
        """Return, for each time, the first moment in a span at or after it. It may be infinite."""
        starts = np.concatenate((self.starts, _FUTURE))
        first: Floats = np.maximum(times, starts[self.ends.searchsorted(times, "right")])
        return first

    def touching(self, other: "Spans") -> Flags:
        """Return, for each span, whether it overlaps `other`."""
        return other.first_from(self.starts) < self.ends

    def from_first(self, other: "Spans") -> "Spans":
        """Return the part of each span from the first moment that also lies in `other`."""
        starts = other.first_from(self.starts)
        return Spans(starts, self.ends).where(starts < self.ends)


def _sorted_edges(parts: Sequence[Spans]) -> tuple[Floats, Floats]:
    """Return the starts of all the parts' spans, and their ends, each sorted on its own."""
    starts = np.concatenate([part.starts for part in parts])
    ends = np.concatenate([part.ends for part in parts])
    starts.sort()
    ends.sort()
    return starts, ends


def _merged(starts: Floats, ends: Floats) -> Spans:
    """Return the union of spans that are not empty, given their sorted starts and sorted ends."""
    if len(starts) < 2:
        return Spans(starts, ends)
    apart = np.empty(len(starts) + 1, bool)
    apart[0] = apart[-1] = True
    # A gap lies wherever as many spans have ended as have begun.
    np.greater(starts[1:], ends[:-1], apart[1:-1])
    return Spans(starts[apart[:-1]], ends[apart[1:]])


NEVER = Spans(np.empty(0), np.empty(0))
ALWAYS = Spans(_PAST, _FUTURE)
