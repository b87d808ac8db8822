"""The series that are noted one value at a time: readings, settings, marks and events."""

import math
from array import array

import numpy as np

from hil.monitor.series import INSTANT, Extent, Kind, Series, Steps
from hil.monitor.spans import ALWAYS, NEVER, Floats, Spans

#: A reading that took longer than this, and than twice the usual, has no time worth keeping.
_SLOW_READING = 0.12
#: Readings are joined if they are at most so many of their periods apart.
_MOST_PERIODS = 2.5


class _Logged(Series):
    """A series that is kept as rows of two times, a low and a high."""

    _in_memory = True

    def __init__(self, name: str, unit: str, kind: Kind, extent: Extent) -> None:
        super().__init__(name, unit, kind, extent)
        self._rows = array("d")
        self._made: tuple[object, Steps] | None = None

    def _table(self) -> Floats:
        return np.array(self._rows).reshape(-1, 4).T

    def _all(self) -> Steps:
        version = len(self._rows), self._extent.end
        if self._made is None or self._made[0] != version:
            self._made = version, self._make()
        return self._made[1]

    def _make(self) -> Steps:
        raise NotImplementedError

    def _steps(self, start: float, end: float) -> Steps:
        steps = self._all()
        first = max(0, int(steps.starts.searchsorted(start)) - 2)
        last = int(steps.starts.searchsorted(end)) + 1
        return Steps(*(column[first:last] for column in steps))  # type: ignore[arg-type]


class Readings(_Logged):
    """Values that were each taken at one moment. With a `period` of 0, nothing joins them."""

    def __init__(self, name: str, unit: str, extent: Extent, period: float) -> None:
        super().__init__(name, unit, Kind.READINGS if period else Kind.EVENTS, extent)
        self._period, self._widest = period, 0.0

    def add(self, began: float, ended: float, low: float, high: float) -> None:
        """Add a value that was taken at some moment between two times."""
        self._rows.extend((began, ended, low, high))

    def add_all(self, *columns: Floats) -> None:
        """Add many values, given as the four arrays of what `add` takes."""
        self._rows.frombytes(np.array(columns, np.float64).T.tobytes())

    @property
    def _slack(self) -> float:
        self._all()
        return self._widest / 2

    @property
    def _resolution(self) -> float:
        return self._period

    def _blind(self) -> Spans:
        steps = self._all()
        return ~steps.runs(np.ones(len(steps.starts), bool))

    def _make(self) -> Steps:
        began, ended, lows, highs = self._table()
        took = ended - began
        longest = max(_SLOW_READING, 2 * float(np.median(took))) if len(took) else 0.0
        kept = np.flatnonzero(took <= longest)
        self._widest = float(took[kept].max(initial=0.0))
        times, order = np.unique((began + ended)[kept] / 2, return_index=True)
        joined = np.diff(times, append=math.inf) <= _MOST_PERIODS * self._period
        return Steps(times, times + INSTANT, lows[kept[order]], highs[kept[order]], joined)


class Settings(_Logged):
    """A value that stays until it is changed, such as an output or a mark. NaN is not known."""

    def __init__(self, name: str, unit: str, extent: Extent) -> None:
        super().__init__(name, unit, Kind.SETTINGS, extent)
        #: The latest value.
        self.value = math.nan

    def change(self, began: float, ended: float, value: float) -> None:
        """Note that it went to a value between two times, without passing beyond either value."""
        if self._rows and began < self._rows[-3]:
            # The last change was still under way, so the value may be anywhere on that path.
            self._rows[-3:] = array("d", (began, math.nan, math.nan))
        elif value == self.value or (math.isnan(value) and math.isnan(self.value)):
            return
        self._rows.extend((began, ended, value, value))
        self.value = value

    def _blind(self) -> Spans:
        return NEVER if self._rows else ALWAYS

    def _make(self) -> Steps:
        began, ended, lows, highs = self._table()
        ends = np.minimum(np.append(began[1:], math.inf), self._extent.end)[: len(began)]
        steps = Steps(ended, ends, lows, highs, np.ones(len(began), bool))
        return Steps(*(column[ended <= ends] for column in steps))
