"""Columns that hold more than plain numbers: logic lines, dates, and numbers with their units."""

import math
import re
from dataclasses import replace

import numpy as np

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import QUANTITY, Dialect, is_value, last_digit
from hil.signals.readers.text.headings import in_si, is_unit
from hil.signals.readers.text.packed import distinct_cells
from hil.signals.readers.text.sheet import Column, Floats, Sheet

_LINES = re.compile(r"D(\d\d?) ?- ?D(\d\d?)")
#: How many months, days, hours, minutes and seconds there are in the next larger unit.
_ENDS = (12, 31, 24, 60, 60)


def unpack(sheet: Sheet) -> Sheet:
    """Return the sheet with such columns turned into plain ones. Raises Unreadable."""
    names = {column.name for column in sheet.columns}
    columns: list[Column] = []
    for column in sheet.columns:
        if column.text is None:
            bits = [bit for bit in _bits(column) if bit.name not in names or bit is column]
            columns += [dates] if (dates := _dates(column) or _run_together(column)) else bits
        elif columns and column.name.lower() in ("unit", "units"):
            with_unit = _with_unit(columns[-1], column, sheet)
            columns[-1:] = [with_unit] if with_unit else [columns[-1], column]
        else:
            columns.append(_quantities(column) or column)
    return replace(sheet, columns=columns)


def resolution(values: Floats) -> float | None:
    """Return the coarsest power of ten, up to 1, that the values are multiples of, if any."""
    some = values[:: len(values) // 2000 | 1]
    some = some[np.isfinite(some)]
    if not some.any():
        return None
    top = math.floor(math.log10(np.abs(some).max()))
    for power in range(min(top, 0), max(top - 10, -300), -1):
        scaled = some / 10.0**power
        if np.abs(scaled - np.rint(scaled)).max() < 1e-4:
            return 10.0**power
    return None


def _bits(column: Column) -> list[Column]:
    """Split a column such as D0-D7, which has one digit for each logic line."""
    if not (match := _LINES.fullmatch(column.name)):
        return [column]
    first, last = int(match[1]), int(match[2])
    lines = range(first, last + 1) if first < last else range(first, last - 1, -1)
    if len(lines) > 15 or (column.values >= 10 ** len(lines)).any():
        return [column]
    digits = [column.values // 10**power % 10 for power in reversed(range(len(lines)))]
    if any((digit > 1).any() for digit in digits):
        return [column]
    return [
        Column(f"D{line}", "", digit, column.number, resolution=1.0)
        for line, digit in zip(lines, digits, strict=True)
    ]


def _dates(column: Column) -> Column | None:
    """Read a column of dates that a spreadsheet has turned into whole days since 1900."""
    days = column.values
    if column.name.lower() not in ("date", "datum") or column.unit:
        return None
    if not 30_000 < days.min() <= days.max() < 70_000 or (days % 1).any():
        return None
    dates = np.datetime64("1899-12-30") + days.astype("timedelta64[D]")
    return replace(column, values=np.empty(0), text=dates.astype("U10"))


def _run_together(column: Column) -> Column | None:
    """Read a column of dates and times that are written as one number, like 20250314090000."""
    values = column.values
    if column.unit or not 1.99e13 < values[0] < 2.1e13:
        return None
    if not 1.99e13 < values.min() <= values.max() < 2.1e13 or (values % 1).any():
        return None
    day, clock = np.divmod(values.astype(np.int64), 10**6)
    parts = day // 100 % 100 - 1, day % 100 - 1, clock // 10**4, clock // 100 % 100, clock % 100
    if any((part < 0).any() or (part >= end).any() for part, end in zip(parts, _ENDS, strict=True)):
        return None
    text = np.char.add(np.char.add(day.astype("U8"), "T"), np.char.zfill(clock.astype("U6"), 6))
    return replace(column, values=np.empty(0), text=text)


def _with_unit(column: Column, units: Column, sheet: Sheet) -> Column | None:
    """Give a column of numbers the unit that stands beside it in each row."""
    if column.text is not None or column.unit or units.text is None:
        return None
    spelled, rows = distinct_cells(units.text)
    found = [in_si(str(unit)) for unit in spelled]
    if not any(is_unit(str(unit)) for unit in spelled):
        return None
    kinds = np.array([unit for _, unit in found])[rows]
    if (other := kinds != kinds[0]).any():
        raise Unreadable(
            f"line {sheet.lines[other.argmax()]}: the unit changes from {str(kinds[0])[:20]!r} to "
            f"{str(kinds[other.argmax()])[:20]!r}. Split the file at this line."
        )
    factors = np.array([factor for factor, _ in found])
    digit = column.resolution and column.resolution * float(factors.max())
    values = column.values * factors[rows]
    return replace(column, unit=str(kinds[0]), values=values, resolution=digit)


def _quantities(column: Column) -> Column | None:
    """Read cells such as "3.70V" or "I=512mA", if all have the same label and kind of unit."""
    if column.text is None or not QUANTITY.fullmatch(str(column.text[0])):
        return None
    cells, rows = distinct_cells(column.text)
    values, kinds, numbers = np.full(len(cells), np.nan), set(), dict[float, list[str]]()
    scales: dict[str, tuple[float, str]] = {}
    for index, cell in enumerate(cells):
        if match := QUANTITY.fullmatch(cell):
            if (spelled := match[3] or column.unit) not in scales:
                scales[spelled] = in_si(spelled)
            factor, unit = scales[spelled]
            values[index] = float(match[2]) * factor
            kinds.add((match[1] or "", unit))
            numbers.setdefault(factor, []).append(match[2])
        elif is_value(cell) and not any(map(str.isdigit, cell)):
            values[index] = Dialect(",").value(cell, 0)
        else:
            return None
    if len(kinds) > 1:
        return None
    label, unit = kinds.pop()
    digit = max(f * (last_digit(some[:300], Dialect(",")) or 0) for f, some in numbers.items())
    name = column.name or label
    return replace(column, name=name, unit=unit, values=values[rows], text=None, resolution=digit)
