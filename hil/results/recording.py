"""Recording a value or a curve that has no limit."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from hil.reading import Reading
from hil.results.curve.columns import Column, as_number, columns_of, spans_of
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.text import encodable
from hil.signals import Trace

#: A whole number beyond this would lose digits as a float.
_EXACT = 2**53


class Record:
    """Records values and curves that have no limit. Tests get one from the `record` fixture.

    Nothing that it records is judged, so a test that only records is inconclusive. Any thread may
    call it.

    Args:
        store_value: Called with each value as it is recorded.
        store_curve: Called with each curve and its points as it is recorded.
        attempt: Which try of the test this is.
        default_case: The case of whatever is recorded without one.
    """

    def __init__(
        self,
        store_value: Callable[[RecordedValue], None],
        store_curve: Callable[[RecordedCurve, list[Column]], None],
        attempt: int = 1,
        default_case: str = "",
    ) -> None:
        self._store_value, self._store_curve = store_value, store_curve
        self._attempt, self._default_case = attempt, default_case

    def __call__(
        self, name: str, value: Reading | float | str | None, unit: str = "", *, case: str = ""
    ) -> None:
        """Record one value.

        Args:
            name: Its name in the results.
            value: A reading, a number or a text. True and False are recorded as 1 and 0. None and
                NaN are recorded as "no valid value".
            unit: The unit of a plain number. It is kept as it is written.
            case: Tells this value from others of the same name. The default is made from the
                test's parameters.

        Raises:
            TypeError: An argument has the wrong type.
            ValueError: The name is empty, or the unit does not fit the value.
        """
        name, unit, case = _name(name), _text("unit", unit), _text("case", case)
        default = "" if case else self._default_case
        kept = RecordedValue(
            name, case or default, unit=unit, attempt=self._attempt, default_case=default
        )
        if isinstance(value, Reading | str) and unit not in ("", getattr(value, "unit", "")):
            what = "a text has no unit" if isinstance(value, str) else f"{value} has its own unit"
            raise ValueError(
                f"record({name!r}): {what}, so leave out {unit!r}. For a case, write case={unit!r}."
            )
        if isinstance(value, str):
            kept.text = encodable(value)
        elif isinstance(value, Reading):
            _take_reading(kept, value)
        elif (number := as_number(value)) is None:
            raise TypeError(
                f"record({name!r}): the value must be a Reading, a number or a string, not "
                f"{type(value).__name__}. Use record.curve for a trace or a table, or else str()."
            )
        elif math.isinf(number):
            kept.unbounded = "above" if number > 0 else "below"
        elif abs(number) >= _EXACT and hasattr(value, "__index__") and not unit:
            kept.text = str(value)  # Such as a serial number, of which every digit counts.
        elif not math.isnan(number):
            kept.value = number
        self._store_value(kept)

    def curve(
        self,
        name: str,
        data: Mapping[str, Any] | Iterable[Mapping[str, Any]] | Trace | Iterable[Trace],
        *,
        units: Mapping[str, str] | None = None,
        uncertainty: Mapping[str, float | Sequence[float]] | None = None,
        spans: Iterable[tuple[str, Reading | float, Reading | float]] = (),
        case: str = "",
    ) -> None:
        """Record a table or traces, and attach a plot of them to the report.

        The points are in a CSV file of the run folder before this returns.

        Args:
            name: Its name in the results, and the title of its plot.
            data: A table, a trace, or a list of traces. A table is a dictionary of columns, a
                list with a dictionary for each row, or a pandas DataFrame. Its first column is x,
                and every other is a y. A column holds readings, numbers or texts. None and NaN
                leave a gap.
            units: The unit of each column of plain numbers, by the column's name.
            uncertainty: The uncertainty of each column of plain numbers, by the column's name and
                in its unit. Give one number for the whole column, or one for each row.
            spans: Stretches of x to mark in the plot, each as (label, start, end).
            case: Tells this curve from others of the same name. The default is made from the
                test's parameters.

        Raises:
            TypeError: An argument or a cell has the wrong type.
            ValueError: The columns differ in length, a column mixes units, `units` or
                `uncertainty` names no column, or a span ends before it starts.
        """
        name, case = _name(name), _text("case", case) or self._default_case
        try:
            columns = columns_of(data, units, uncertainty)
            marked = spans_of(spans, columns[0])
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"record.curve({name!r}): {error}") from None
        described = [column.described() for column in columns]
        curve = RecordedCurve(name, case, described, marked, attempt=self._attempt)
        self._store_curve(curve, columns)


def _take_reading(kept: RecordedValue, reading: Reading) -> None:
    kept.unit = _text("unit", reading.unit)
    if reading.valid:
        kept.value, kept.uncertainty = reading.value, reading.uncertainty
    elif reading.unbounded in ("above", "below"):
        end = reading.low if reading.unbounded == "above" else reading.high
        kept.value, kept.unbounded = end if math.isfinite(end) else None, reading.unbounded
    elif reading.unbounded:
        kept.unbounded = "both"
    elif math.isinf(reading.value):
        kept.unbounded = "above" if reading.value > 0 else "below"


def _name(given: object) -> str:
    if not (name := _text("name", given)).strip():
        raise ValueError("record: the name is empty. Give one that says what is recorded.")
    return name


def _text(what: str, given: object) -> str:
    if not isinstance(given, str):
        raise TypeError(f"record: the {what} must be a string, not {type(given).__name__}")
    return encodable(given)
