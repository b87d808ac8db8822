"""A table of rows at their own times: a cycler's log, a scope's capture, or a test's readings."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from hil.errors import NotTestable
from hil.reading import Mark, Reading
from hil.signals.capture import Capture
from hil.signals.trace import Trace

Floats = NDArray[np.float64]
#: A step is a pause if it is so many times as long as the usual of so many steps on each side.
_PAUSE, _NEIGHBOURS = 10.0, 5
#: Rows are even if none is further from an even grid than this share of an interval.
_EVEN = 0.5
#: A plot shows at least so many rows before and after its readings.
_PLOT_MARGIN = 100_000


class Log:
    """A table of rows, each at its own time. `hil judge` gives one to a test as the fixture `log`.

    `log[name]` is a signal's value in each row, as an array in a unit without a prefix. NaN is a
    missing value, and ±inf one that was over range. `name in log` says whether it has the signal,
    and `len(log)` is the number of rows. Asking for a signal that it lacks raises NotTestable.
    A log never changes: each `with_` method returns a copy.

    Args:
        times: The time of each row, in seconds. Times may repeat, but never fall.
        values: For each signal, its value in each row.
        units: For each signal, its unit. The default is "".
        errors: For each signal, the most by which a value can be wrong, in its unit: one number,
            or one for each row. The default is 0.
        words: For each column of words, such as a cycler's state, its text in each row.

    Attributes:
        times: The time of each row, in seconds.
        notes: What the reader of a report should know about it.

    Raises:
        ValueError: The times fall, or a column has another length than they have.
    """

    def __init__(
        self,
        times: ArrayLike,
        values: Mapping[str, ArrayLike],
        units: Mapping[str, str] | None = None,
        errors: Mapping[str, ArrayLike] | None = None,
        words: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        self.times: NDArray[np.float64] = np.asarray(times, np.float64)
        if self.times.ndim != 1 or not (np.diff(self.times) >= 0).all():
            raise ValueError("Log: the times must be a list of numbers that never fall")
        self.notes: tuple[str, ...] = ()
        self._values = {name: self._column(name, each, np.float64) for name, each in values.items()}
        self._units = {name: (units or {}).get(name, "") for name in values}
        self._errors = {name: self._error(name, (errors or {}).get(name, 0.0)) for name in values}
        self._words = {name: self._column(name, each, str) for name, each in (words or {}).items()}
        #: What only the monitors see: a value for each row, and events with their times.
        self._marks: dict[str, NDArray[Any]] = {}
        self._events: tuple[tuple[str, float, Reading | float | str | None], ...] = ()
        #: For each row, whether the recorder started again just before it.
        self._restarts = np.zeros(len(self), bool)
        #: The error of the recorder's clock, as a fraction.
        self._clock_error = 0.0

    def __len__(self) -> int:
        return len(self.times)

    def __contains__(self, name: object) -> bool:
        return name in self._values or name in self._words

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        if name not in self._values:
            raise NotTestable(f"the recording has no {name}")
        return self._values[name]

    def unit(self, name: str) -> str:
        """Return the unit of the signal `name`."""
        self[name]
        return self._units[name]

    def error(self, name: str) -> NDArray[np.float64]:
        """Return, for each row, the most by which the signal `name` can be wrong, in its unit."""
        self[name]
        return self._errors[name]

    def words(self, name: str) -> NDArray[np.str_]:
        """Return the text in each row of the column of words `name`."""
        if name not in self._words:
            raise NotTestable(f"the recording has no {name}")
        return self._words[name]

    def reading(self, name: str, row: int) -> Reading:
        """Return the value of the signal `name` in one `row`, counted from 0, with its error."""
        return Reading(self[name][row], self.error(name)[row], self.unit(name))

    @cached_property
    def pauses(self) -> NDArray[np.bool_]:
        """For each row but the last, whether the recorder paused before the next row.

        A pause is a restart, or a step ten times as long as the usual steps on both sides of it.
        """
        steps = np.diff(self.times)
        moving = np.flatnonzero(steps > 0)
        found = self._restarts[1:].copy()
        if len(moving) < 2 or steps.max() <= _PAUSE * steps[moving].min():
            return found
        padded = np.pad(steps[moving], _NEIGHBOURS, constant_values=math.nan)
        long = np.flatnonzero(steps[moving] > _PAUSE * steps[moving].min())
        windows = sliding_window_view(padded, _NEIGHBOURS)
        usual = np.fmax(_middle(windows[long]), _middle(windows[long + _NEIGHBOURS + 1]))
        found[moving[long]] |= steps[moving[long]] > _PAUSE * usual
        return found

    def between(self, start: float, end: float) -> Self:
        """Return the rows from `start` to `end`, both in seconds and both included."""
        rows = slice(self.times.searchsorted(start), self.times.searchsorted(end, "right"))
        part = self._copy()
        part.times, part._restarts = self.times[rows], self._restarts[rows]
        for table in (part._values, part._errors, part._words, part._marks):
            table.update({name: column[rows] for name, column in table.items()})
        part._events = tuple(each for each in self._events if start <= each[1] <= end)
        return part

    def trace(self, name: str) -> Trace:
        """Return the signal `name` as a trace, to measure edges and levels.

        Raises:
            NotTestable: The rows are not evenly spaced.
        """
        values, errors = self[name], self.error(name)
        if self._grid is None:
            raise NotTestable("the rows of the recording are not evenly spaced")
        interval, jitter = self._grid
        # The least straight line that lies on or above the error of every row.
        known = np.isfinite(values)
        sizes, errors = np.abs(values[known]), errors[known]
        gain = offset = 0.0
        if len(sizes):
            least, most = sizes.argmin(), sizes.argmax()
            if sizes[most] > sizes[least]:
                gain = max(0.0, (errors[most] - errors[least]) / (sizes[most] - sizes[least]))
            offset = max(0.0, float((errors - gain * sizes).max()))
        samples, start = values.astype(np.float32), float(self.times[0])
        stated = float(gain), offset, self._clock_error
        return Trace(name, self.unit(name), samples, interval, start, *stated, time_error=jitter)

    def with_signal(
        self, name: str, values: ArrayLike, unit: str | None = None, error: ArrayLike | None = None
    ) -> Self:
        """Return a copy in which a signal is added or corrected.

        Args:
            name: The signal.
            values: Its value in each row.
            unit: Its unit. None keeps the one that it had.
            error: Its error: one number, or one for each row. None keeps the one that it had.
        """
        changed = self._copy()
        changed._values[name] = self._column(name, values, np.float64)
        changed._units[name] = self._units.get(name, "") if unit is None else unit
        error = self._errors.get(name, 0.0) if error is None else error
        changed._errors[name] = self._error(name, error)
        return changed

    def with_mark(self, name: str, values: ArrayLike) -> Self:
        """Return a copy with a state that monitors read as they read one from `Bench.mark`.

        A mark is not known between two rows in which it differs, nor in blind time.

        Args:
            name: Its name, which may be that of a setting, such as "supply.on".
            values: A flag, a number or a word: one for all rows, or one for each row. NaN and ""
                mean that it is not known.
        """
        changed, given = self._copy(), np.asarray(values)
        given = np.broadcast_to(given, len(self)) if given.ndim == 0 else given
        changed._marks[name] = self._column(name, given, str if given.dtype.kind == "U" else float)
        return changed

    def with_event(self, name: str, time: float, value: Reading | float | str | None) -> Self:
        """Return a copy with an event that monitors read as they read one from `Bench.event`.

        Args:
            name: The kind of event.
            time: When it happened, in seconds.
            value: A word, a number, or None for a gap in which events may have been missed.
        """
        changed = self._copy()
        changed._events += ((name, float(time), value),)
        return changed

    def with_note(self, text: str) -> Self:
        """Return a copy with a sentence, `text`, that the terminal and the report will show."""
        changed = self._copy()
        changed.notes += (text,)
        return changed

    def _around(self, marks: Sequence[Mark]) -> Capture | None:
        """Return the signals that readings were taken from, around those readings, for a plot."""
        marks = [each for each in marks if each.signal in self._values]
        if not marks or self._grid is None:
            return None
        first = min(each.time for each in marks)
        last = max(each.time if each.end is None else each.end for each in marks)
        margin = max(last - first, _PLOT_MARGIN * self._grid[0])
        start, end = max(first - margin, self.times[0]), min(last + margin, self.times[-1])
        names = dict.fromkeys(each.signal for each in marks)
        return Capture(tuple(self.trace(name).between(start, end) for name in names))

    @cached_property
    def _grid(self) -> tuple[float, float] | None:
        """The interval of even rows, and the most by which one is off it. None if uneven."""
        if len(self) < 2 or self.times[-1] == self.times[0] or self._restarts[1:].any():
            return None
        interval = float(self.times[-1] - self.times[0]) / (len(self) - 1)
        off = float(np.abs(self.times - self.times[0] - interval * np.arange(len(self))).max())
        return (
            (interval, off if off > 1e-3 * interval else 0.0) if off <= _EVEN * interval else None
        )

    def _copy(self) -> Self:
        made = copy.copy(self)
        for key, value in vars(self).items():
            if isinstance(value, dict):
                setattr(made, key, dict(value))
        for cached in ("pauses", "_grid"):
            vars(made).pop(cached, None)
        return made

    def _column(self, name: str, values: ArrayLike, kind: Any) -> NDArray[Any]:
        column = np.asarray(values, kind).view()
        if column.shape != self.times.shape:
            raise ValueError(f"Log: {name} has {column.size} values for {len(self)} rows")
        column.flags.writeable = False
        return column

    def _error(self, name: str, error: ArrayLike) -> Floats:
        given = np.asarray(error, np.float64)
        if (given < 0).any():
            raise ValueError(f"Log: the error of {name} cannot be negative")
        spread = np.broadcast_to(given, len(self)) if given.ndim == 0 else given
        return self._column(f"the error of {name}", spread, np.float64)


def _middle(windows: Floats) -> Floats:
    """Return the median of the numbers in each row, or NaN if it has none."""
    counts = np.isfinite(windows).sum(axis=1)
    middle: Floats = np.sort(windows, axis=1)[np.arange(len(windows)), counts // 2]
    return middle
