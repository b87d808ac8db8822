"""Turns the table or the traces that a test gives into columns, and checks them."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import suggest
from hil.reading import Reading
from hil.results.recorded import CurveColumn, CurveSpan
from hil.results.text import encodable
from hil.signals import Trace

_FORMS = (
    'Give a trace, a list of traces, columns as in {"x": [1, 2], "y": [3, 4]}, or rows as in '
    '[{"x": 1, "y": 3}, {"x": 2, "y": 4}].'
)


@dataclass
class Column:
    """The points of one column. A column of texts has its row numbers as `values`."""

    name: str
    values: NDArray[Any]
    unit: str = ""
    uncertainty: NDArray[Any] | None = None
    texts: list[str] | None = None
    is_x: bool = False
    #: Whether it came from readings or a trace, which bring their unit and uncertainty.
    measured: bool = field(default=False, repr=False)

    def described(self) -> CurveColumn:
        """Return what results.json says of it."""
        is_text, uncertain = self.texts is not None, self.uncertainty is not None
        kept = CurveColumn(self.name, self.unit, self.is_x, is_text, uncertain, len(self.values))
        if not is_text and len(finite := self.values[np.isfinite(self.values)]):
            kept.min, kept.max = float(finite.min()), float(finite.max())
        return kept


def as_number(given: object) -> float | None:
    """Return any real number as a float, and None as NaN. Return None for anything else."""
    if isinstance(given, np.ndarray) and given.shape == ():
        given = given[()]
    if given is None or given is np.ma.masked:
        return math.nan
    if not isinstance(given, Real | Decimal | np.bool_) or isinstance(given, np.timedelta64):
        return None
    try:
        return float(given)
    except OverflowError:
        return -math.inf if given < 0 else math.inf


def columns_of(data: object, units: object, uncertainty: object) -> list[Column]:
    """Return the columns of a table or of traces. The first is an x.

    Raises:
        TypeError: The data is neither, or a cell is no reading, number or text.
        ValueError: The columns do not fit together.
    """
    if isinstance(data, Trace):
        data = [data]
    if hasattr(data, "items"):
        columns = _table(list(data.items()))
    elif _is_series(data):
        columns = _listed(list(data))  # type: ignore[call-overload]
    else:
        raise TypeError(f"a {type(data).__name__} is neither a table nor a trace. {_FORMS}")
    if not columns and isinstance(units, Mapping):  # With no rows, only the units name columns.
        columns = [Column(encodable(str(name)), np.empty(0)) for name in units]
    columns = columns or [Column("x", np.empty(0))]
    columns[0].is_x = True
    for column, unit in _by_column("units", units, columns):
        if not isinstance(unit, str):
            raise TypeError(f"units: that of {column.name} must be a string, such as 'V'")
        if column.measured and unit != column.unit:
            raise ValueError(f"units: {column.name} was measured in '{column.unit}'. Leave it out.")
        column.unit = encodable(unit)
    for column, given in _by_column("uncertainty", uncertainty, columns):
        column.uncertainty = _uncertainty(column, given)
    return columns


def spans_of(spans: object, x: Column) -> list[CurveSpan]:
    """Return the labelled stretches of `x`. Raises TypeError or ValueError for a wrong one."""
    form = 'Write them as in spans=[("warm-up", 0, 600)].'
    if not isinstance(spans, Iterable):
        raise TypeError(f"spans: a {type(spans).__name__} is no list. {form}")
    found = []
    for span in spans:
        if not (isinstance(span, tuple | list) and len(span) == 3 and isinstance(span[0], str)):
            raise TypeError(f"spans: {span!r} is not (label, start, end). {form}")
        if x.texts is not None:
            raise ValueError(f"spans: they need an x of numbers, and {x.name} holds texts")
        start, end = (_position(each, x) for each in span[1:])
        if not -math.inf < start <= end < math.inf:
            raise ValueError(
                f"spans: {span[0]!r} goes from {start} to {end}. Give two finite numbers, the "
                "lower one first."
            )
        found.append(CurveSpan(encodable(span[0]), start, end))
    return found


def _position(given: object, x: Column) -> float:
    if isinstance(given, Reading):
        if x.unit and given.unit != x.unit:
            raise ValueError(f"spans: {given} is not in '{x.unit}', as {x.name} is")
        return given.value
    if (number := as_number(given)) is None:
        raise TypeError(f"spans: {given!r} is neither a number nor a Reading")
    return number


def _is_series(given: object) -> bool:
    """Return whether it holds items in an order."""
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    unordered = isinstance(given, Set) and not isinstance(given, type({}.keys()))
    return isinstance(given, Iterable) and not (
        unordered or isinstance(given, str | bytes | Mapping)
    )


def _listed(items: list[Any]) -> list[Column]:
    if all(isinstance(each, Trace) for each in items):
        return _traces([(each.name, each) for each in items])
    if odd := [type(each).__name__ for each in items if not isinstance(each, Mapping)]:
        raise TypeError(f"a list of {odd[0]} has no names for its columns. {_FORMS}")
    names = dict.fromkeys(name for row in items for name in row)
    return _table([(name, [row.get(name) for row in items]) for name in names])


def _table(given: list[tuple[Any, Any]]) -> list[Column]:
    if all(isinstance(cells, Trace) for _, cells in given):
        return _traces(given)
    columns = [_column(encodable(str(name)), cells) for name, cells in given]
    if len(columns) < 2:
        raise ValueError(f"{columns[0].name} is its only column. Give x first, and then each y.")
    for column in columns[1:]:
        if len(column.values) != len(columns[0].values):
            raise ValueError(
                f"{columns[0].name} has {len(columns[0].values)} values, and {column.name} has "
                f"{len(column.values)}. Make them as long, with None for a missing value."
            )
    return columns


def _traces(given: list[tuple[Any, Trace]]) -> list[Column]:
    """Return a column for each trace, after one for its times unless the last trace shares them."""
    columns: list[Column] = []
    timing = None
    for name, trace in given:
        name, count = encodable(str(name)), len(trace.samples)
        if timing != (timing := (trace.start, trace.interval, count)):
            # Rounded far below an interval, so that the file shows 0.3 and not 0.30000000000000004.
            places = 6 - math.floor(math.log10(trace.interval))
            times = np.round(trace.start + trace.interval * np.arange(count), places)
            heading = f"time of {name}" if columns else "time"
            columns.append(Column(heading, times, "s", is_x=True, measured=True))
        sizes = np.abs(np.where(np.isfinite(trace.samples), trace.samples, np.nan))
        errors = sizes * trace.gain_error + trace.offset_error
        if (skew := trace._origin.errors) is not None:
            errors = errors + skew
        unit = encodable(trace.unit)
        columns.append(Column(name, trace.samples, unit, errors, measured=True))
    return columns


def _column(name: str, cells: Any) -> Column:
    if not _is_series(cells):
        raise TypeError(f"the column {name} is a {type(cells).__name__}, and no list. {_FORMS}")
    if getattr(getattr(cells, "dtype", None), "kind", "O") in "biuf" and np.ndim(cells) == 1:
        kind = np.float32 if cells.dtype == np.float32 else np.float64
        return Column(name, np.ma.filled(np.ma.asarray(cells.astype(kind)), np.nan))
    cells = list(cells)
    kinds = set(map(type, cells))
    if kinds <= {float, np.float64}:
        return Column(name, np.array(cells, np.float64))
    if any(issubclass(kind, str) for kind in kinds):
        texts = ["" if _is_missing(each) else encodable(str(each)) for each in cells]
        return Column(name, np.arange(len(cells), dtype=np.float64), texts=texts)
    points = np.array([_point(name, row, each) for row, each in enumerate(cells)], np.float64)
    units = {each.unit for each in cells if isinstance(each, Reading)}
    if len(units) > 1:
        raise ValueError(f"{name} mixes the units {sorted(units)}. Give each a column of its own.")
    if not units:
        return Column(name, points[:, 0])
    return Column(name, points[:, 0], encodable(units.pop()), points[:, 1], measured=True)


def _is_missing(given: object) -> bool:
    return given is None or (isinstance(given, float) and math.isnan(given))


def _point(name: str, row: int, given: object) -> tuple[float, float]:
    """Return a cell's value and uncertainty. A reading that was over range is infinite."""
    if isinstance(given, Reading):
        if given.valid:
            return given.value, given.uncertainty
        return {"above": math.inf, "below": -math.inf}.get(given.unbounded, math.nan), math.nan
    if (number := as_number(given)) is None:
        raise TypeError(
            f"row {row + 1} of {name} is a {type(given).__name__}. Give a Reading, a number, a "
            "string or None."
        )
    return number, math.nan


def _by_column(what: str, given: object, columns: list[Column]) -> list[tuple[Column, object]]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise TypeError(f"{what}: give a dictionary, with the name of a column as each key")
    named, found = {column.name: column for column in columns}, []
    for key, value in given.items():
        if (name := encodable(str(key))) in named:
            found.append((named[name], value))
        elif len(columns[0].values):
            raise ValueError(f"{what}: there is no column {name!r}. {suggest(name, named)}")
    return found


def _uncertainty(column: Column, given: object) -> NDArray[Any]:
    if column.measured or column.texts is not None:
        raise ValueError(f"uncertainty: {column.name} holds no plain numbers. Leave it out.")
    count, number = len(column.values), as_number(given)
    if number is not None:
        errors = np.full(count, number)
    elif not _is_series(given) or (listed := _column(column.name, given)).texts is not None:
        raise TypeError(f"uncertainty: that of {column.name} must be a number, or a list of them")
    else:
        errors = listed.values
    if len(errors) != count or (errors < 0).any():
        raise ValueError(
            f"uncertainty: give {column.name} one number, or one for each of its {count} rows. "
            "None of them may be negative."
        )
    return errors
