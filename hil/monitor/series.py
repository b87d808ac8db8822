"""A quantity over time, with its uncertainty: comparing it, and computing with it."""

import math
from collections.abc import Callable
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from hil.monitor.periods import Periods
from hil.monitor.spans import NEVER, Flags, Floats, Spans
from hil.spec import Limit

#: The length given to one instant, in seconds, so that it is a span.
INSTANT = 1e-6
#: A long record is worked through in windows of so many seconds, which bounds the memory.
WINDOW = 300.0
#: No sample or reading is added to a window that ended so many seconds ago.
_SETTLED = 60.0
#: While the rules are judged, a series keeps up to so many bytes of what it has computed.
_MOST_KEPT = 4_000_000
Bounds = tuple[Floats, Floats]
Kept = TypeVar("Kept")


class Extent(Protocol):
    """The stretch of the station's clock that has been recorded so far."""

    start: float
    end: float
    #: The seconds of it that are worked through at once.
    window: float


class Steps(NamedTuple):
    """Stretches of time, each with the interval that held the value. NaN means not known."""

    starts: Floats
    ends: Floats
    lows: Floats
    highs: Floats
    #: Whether the next step follows closely enough that nothing is taken to lie between them.
    joined: Flags

    def runs(self, chosen: Flags) -> Spans:
        """Return the time that the chosen steps cover, with the gaps between joined ones."""
        if not np.count_nonzero(chosen):
            return NEVER
        goes_on = chosen[:-1] & chosen[1:] & self.joined[:-1]
        firsts, lasts = chosen.copy(), chosen.copy()
        firsts[1:] ^= goes_on
        lasts[:-1] ^= goes_on
        return Spans.of(self.starts[firsts], self.ends[lasts])

    def at(self, times: Floats) -> Bounds:
        """Return the value's interval at each time. Between joined steps it covers both."""
        if not len(self.starts):
            return np.full(len(times), math.nan), np.full(len(times), math.nan)
        before = self.starts.searchsorted(times + INSTANT / 2, "right") - 1
        inside = times <= self.ends[before]
        after = np.minimum(before + ~inside, len(self.starts) - 1)
        known = (before >= 0) & (inside | (self.joined[before] & (after > before)))
        lows = np.where(known, np.minimum(self.lows[before], self.lows[after]), math.nan)
        return lows, np.where(known, np.maximum(self.highs[before], self.highs[after]), math.nan)


class Kind(IntEnum):
    """How a series was taken. Arithmetic on two series uses the times of the lower kind."""

    EVENTS = 0
    READINGS = 1
    SAMPLES = 2
    SETTINGS = 3


class Series:
    """A quantity over time: a signal, an instrument's readings, a setting or a reported value.

    Compare it with a number, by `>`, `>=`, `<` or `<=`, to get `Periods`. Add, subtract, multiply
    or divide it by a number or by another series, or take its `abs`. Uncertainties add up as a
    worst case. Do not construct it.

    Attributes:
        name: Its name on the timeline, or the formula that it was computed by.
        unit: Its unit, without a prefix.
    """

    #: Whether all of its steps are in memory, so that it need not be worked through in windows.
    _in_memory = False

    def __init__(self, name: str, unit: str, kind: Kind, extent: Extent) -> None:
        self.name, self.unit = name, unit
        self._kind, self._extent = kind, extent
        self._derived: dict[object, Series] = {}
        #: By level: the end of the record at the latest comparison, and its result.
        self._latest: dict[tuple[float, bool], tuple[float, Periods]] = {}
        self._kept: dict[object, Any] = {}
        self._kept_bytes = 0
        #: By level and window: the end of the record when it was computed, and the result.
        self._compared: dict[tuple[float, bool, float], tuple[float, Spans, Spans]] = {}

    def _steps(self, start: float, end: float) -> Steps:
        """Return the steps between two times, and at least one more on each side if there is."""
        raise NotImplementedError

    def _keep(self, key: object, make: Callable[[], Kept]) -> Kept:
        """Return what `make` gives. While there is room, it is kept for the other rules."""
        key = key, self._extent.end
        if (found := self._kept.get(key)) is None:
            found = make()
            arrays = found if isinstance(found, tuple) else (found,)
            size = sum(getattr(each, "nbytes", 0) for each in arrays)
            if self._kept_bytes + size <= _MOST_KEPT:
                self._kept[key], self._kept_bytes = found, self._kept_bytes + size
        return found

    def _kept_steps(self, start: float, end: float) -> Steps:
        return self._keep((start, end), lambda: self._steps(start, end))

    def _forget(self) -> None:
        """Free what this series and those that were computed from it have kept."""
        self._kept, self._kept_bytes = {}, 0
        for each in self._derived.values():
            each._forget()

    @property
    def _sources(self) -> tuple["Series", ...]:
        """The recorded series that this one stands on."""
        return (self,)

    @property
    def _slack(self) -> float:
        """The most by which its times can be off the station's clock, in seconds."""
        return 0.0

    @property
    def _resolution(self) -> float:
        """The longest glitch that could pass between two looks, in seconds."""
        return 0.0

    def _blind(self) -> Spans:
        """Return the time in which it was not being sampled."""
        return NEVER

    def __gt__(self, level: "float | Series") -> Periods:
        return self._above(level, or_equal=False)

    def __ge__(self, level: "float | Series") -> Periods:
        return self._above(level, or_equal=True)

    def __lt__(self, level: "float | Series") -> Periods:
        return ~self._above(level, or_equal=True)

    def __le__(self, level: "float | Series") -> Periods:
        return ~self._above(level, or_equal=False)

    def between(self, low: float, high: float) -> Periods:
        """Return the periods in which it is from `low` to `high`, both in its unit."""
        return (self >= low) & (self <= high)

    def inside(self, limit: Limit) -> Periods:
        """Return the periods in which it meets a `limit` of the spec."""
        return self.between(limit.low, limit.high)

    def mean_over(self, seconds: float) -> "Series":
        """Return a DAQ signal's means over blocks of `seconds`, to judge a level under ripple.

        Raises:
            TypeError: It is no DAQ signal. Take the means first, and compute with those.
        """
        raise TypeError(f"{self.name} is no DAQ signal. Take the means first, then compute.")

    def __add__(self, other: "float | Series") -> "Series":
        return self._computed("+", other, lambda a, b: (a[0] + b[0], a[1] + b[1]))

    def __sub__(self, other: "float | Series") -> "Series":
        return self._computed("-", other, lambda a, b: (a[0] - b[1], a[1] - b[0]))

    def __mul__(self, other: "float | Series") -> "Series":
        return self._computed("×", other, _product)

    def __truediv__(self, other: "float | Series") -> "Series":
        return self._computed("/", other, _quotient)

    def __neg__(self) -> "Series":
        return self * -1.0

    def __abs__(self) -> "Series":
        return self._computed("from", 0.0, _magnitude)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Series":
        return -self + other

    def _computed(
        self, sign: str, other: "float | Series", operation: Callable[[Bounds, Bounds], Bounds]
    ) -> "Series":
        if (sign, other) not in self._derived:
            self._derived[sign, other] = _Computed(self, sign, other, operation)
        return self._derived[sign, other]

    def _above(self, level: "float | Series", *, or_equal: bool) -> Periods:
        if isinstance(level, Series):
            return (self - level)._above(0.0, or_equal=or_equal)
        if math.isnan(level):
            raise ValueError(f"{self.name} cannot be compared with a level that is not a number")
        now, window = self._extent.end, self._extent.window
        if (latest := self._latest.get((level, or_equal))) and latest[0] == now:
            return latest[1]
        count = math.ceil((now - self._extent.start) / window)
        if self._in_memory:
            count, window = min(count, 1), count * window
        # Events are noted when their capture is decoded, which may be much later.
        settled = math.inf if self._kind is Kind.EVENTS else window + _SETTLED
        above, below = [], []
        # Each window ends exactly where the next begins. A gap from rounding would cut a period.
        for start, end in pairwise(self._extent.start + n * window for n in range(count + 1)):
            known = self._compared.get(key := (level, or_equal, start))
            if known is None or known[0] < min(now, start + settled):
                known = now, *self._split(level, or_equal, start, end)
                self._compared[key] = known
            above.append(known[1])
            below.append(known[2])
        periods = Periods(Spans.union(above), Spans.union(below), self._sources)
        self._latest[level, or_equal] = now, periods
        return periods

    def _split(self, level: float, or_equal: bool, start: float, end: float) -> tuple[Spans, Spans]:
        """Return when it is surely above a level and when surely not, in one window."""
        steps = self._kept_steps(start, end)
        window = Spans(np.array([start]), np.array([end]))
        above = steps.lows >= level if or_equal else steps.lows > level
        below = steps.highs < level if or_equal else steps.highs <= level
        return steps.runs(above) & window, steps.runs(below) & window


class _Computed(Series):
    """The result of arithmetic on a series and a number, or on two series."""

    def __init__(
        self,
        left: Series,
        sign: str,
        right: "float | Series",
        operation: Callable[[Bounds, Bounds], Bounds],
    ) -> None:
        both = [each for each in (left, right) if isinstance(each, Series)]
        name = f"({left.name} {sign} {right.name if isinstance(right, Series) else right})"
        unit = "" if len(both) == 2 and sign in "×/" else left.unit
        super().__init__(name, unit, min(each._kind for each in both), left._extent)
        self._left, self._right, self._both, self._operation = left, right, both, operation
        self._in_memory = all(each._in_memory for each in both)

    @property
    def _sources(self) -> tuple[Series, ...]:
        return tuple(dict.fromkeys(source for each in self._both for source in each._sources))

    def _steps(self, start: float, end: float) -> Steps:
        parts = [each._kept_steps(start, end) for each in self._both]
        if len(parts) == 1:
            base, constant = parts[0], np.array(self._right, np.float64)
            operands = [(base.lows, base.highs), (constant, constant)]
        elif self._kind is Kind.SETTINGS:
            edges = np.unique(np.concatenate([side for part in parts for side in part[:2]]))
            middles = (edges[:-1] + edges[1:]) / 2
            base = Steps(edges[:-1], edges[1:], middles, middles, np.ones(len(middles), bool))
            operands = [part.at(middles) for part in parts]
        else:
            base = parts[self._left._kind is not self._kind]
            operands = [(p.lows, p.highs) if p is base else p.at(base.starts) for p in parts]
        with np.errstate(invalid="ignore", divide="ignore"):
            lows, highs = self._operation(*operands)
        return base._replace(lows=lows, highs=highs)


def _product(left: Bounds, right: Bounds) -> Bounds:
    corners = np.array([a * b for a in left for b in right])
    return corners.min(axis=0), corners.max(axis=0)


def _quotient(left: Bounds, right: Bounds) -> Bounds:
    one = np.where(right[0] * right[1] > 0, 1.0, math.nan)
    return _product(left, (one / right[1], one / right[0]))


def _magnitude(value: Bounds, _: Bounds) -> Bounds:
    lows, highs = value
    return np.maximum(0.0, np.maximum(lows, -highs)), np.maximum(-lows, highs)
