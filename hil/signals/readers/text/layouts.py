"""Exports that are not a plain table: Tektronix TBS and TDS, and Keithley buffers."""

import re
from collections.abc import Sequence

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.cells import Dialect, is_number, settle_point, spread
from hil.signals.readers.text.headings import read_settings
from hil.signals.readers.text.sheet import Column, Floats, Sheet
from hil.signals.readers.text.stamps import read_days, read_stamp
from hil.signals.readers.text.table import read_table, trim_end

_RECORD = re.compile(r"(?i)record.?length")
_KEITHLEY_TIMES = {"Relative Time", "Fractional Seconds"}


def read_sheet(lines: list[str], separator: str) -> Sheet:
    """Read the columns of a Tektronix export, a Keithley buffer or a plain table."""
    dialect = Dialect(separator)
    for index, line in enumerate(lines[: limits.HEADER_LINES]):
        if "Reading" in line or _RECORD.search(line):
            cells = dialect.split(line)
            if _RECORD.fullmatch(cells[0]) and sum(map(is_number, cells[3:5])) == 2:
                return _tektronix(lines, index, dialect)
            if "Reading" in cells and _KEITHLEY_TIMES & set(cells):
                return _keithley(lines, index, dialect)
    return read_table(lines, separator)


class _Picked:
    """Some columns of the rows from `first` on, as text."""

    def __init__(self, lines: list[str], first: int, dialect: Dialect, wanted: Sequence[int]):
        blank = f' \t"{dialect.separator}'
        kept = [i for i in range(first, len(lines)) if lines[i].strip(blank)]
        check_shape(len(kept), len(wanted) // 2)
        self.notes, self.whole = trim_end(lines, kept, dialect)
        self.lines = [index + 1 for index in kept]
        self.cells: dict[int, list[str]] = {column: [] for column in wanted}
        width = max(wanted) + 1
        for index in kept:
            if len(row := dialect.split(lines[index])) < width:
                raise Unreadable(
                    f"line {index + 1}: the table needs {width} columns, but this row has "
                    f"{len(row)}. Correct or delete the row."
                )
            for column, cells in self.cells.items():
                cells.append(row[column])
        some = spread(len(kept), 300)
        rows = ((self.lines[i], [cells[i] for cells in self.cells.values()]) for i in some)
        self._dialect = settle_point(dialect.separator, rows)

    def numbers(self, column: int) -> Floats:
        return np.array(list(map(self._dialect.value, self.cells[column], self.lines)))

    def sheet(self, columns: list[Column], settings: dict[str, list[str]]) -> Sheet:
        return Sheet(columns, np.array(self.lines), settings, self.notes, self.whole)


def _tektronix(lines: list[str], first: int, dialect: Dialect) -> Sheet:
    """Each channel has six columns: a setting's name, value and unit, a time, a value, a blank."""
    top = [dialect.split(line) for line in lines[first : first + 40]]
    starts = [index for index, cell in enumerate(top[0]) if _RECORD.fullmatch(cell)]
    picked = _Picked(lines, first, dialect, [at + i for at in starts for i in (3, 4)])
    about = [read_settings([(0, row[at : at + 2]) for row in top]) for at in starts]
    columns = [Column("time", "".join(about[0].get("horizontal units", "s")), picked.numbers(3))]
    for at, settings in zip(starts, about, strict=True):
        if at and not np.array_equal(picked.numbers(at + 3), columns[0].values):
            raise Unreadable(
                f"the times in column {at + 4} differ from those in column 4. "
                "Save each channel to a file of its own."
            )
        name, unit = ("".join(settings.get(key, "")) for key in ("source", "vertical units"))
        columns.append(Column(name, unit, picked.numbers(at + 4)))
    return picked.sheet(columns, about[0])


def _keithley(lines: list[str], heading: int, dialect: Dialect) -> Sheet:
    names = dialect.split(lines[heading])
    clock = (
        ["Relative Time"] if "Relative Time" in names else ["Date", "Time", "Fractional Seconds"]
    )
    if not set(clock) <= set(names):
        raise Unreadable(f"line {heading + 1}: Date or Time is missing. Save the buffer again.")
    times = [names.index(name) for name in clock]
    # A source-measure unit adds what it sourced, as Value, with a Unit of its own.
    values = [names.index(name) for name in ("Reading", "Value") if name in names]
    units = [at for at, name in enumerate(names) if name == "Unit"]
    unit_of = dict(zip(sorted(values), units, strict=False))
    picked = _Picked(lines, heading + 1, dialect, times + values + units)
    seconds = picked.numbers(times[-1])
    if len(times) > 1:
        dates, stamps = picked.cells[times[0]], picked.cells[times[1]]
        days = read_days(dates, picked.lines[0])
        rows = zip(dates, stamps, picked.lines, strict=True)
        whole = np.array([days[day] * 86400 + read_stamp(at, line)[0] for day, at, line in rows])
        seconds = (whole - whole[0]) + (seconds - seconds[0])
    columns = [Column("time", "s", seconds)]
    for at in values:
        found = picked.cells[unit_of[at]] if at in unit_of else [""]
        for unit, line in zip(found, picked.lines, strict=False):
            if unit != found[0]:
                raise Unreadable(
                    f"line {line}: the unit changes from {found[0][:20]!r} to {unit[:20]!r}. "
                    "Keep one function in a buffer, or split the file at this line."
                )
        columns.append(Column(names[at], found[0], picked.numbers(at)))
    return picked.sheet(columns, {})
