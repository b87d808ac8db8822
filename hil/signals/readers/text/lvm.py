"""LabVIEW measurement files (LVM): segments of rows, each below a header of its own."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import Dialect
from hil.signals.readers.text.indexed import Lines
from hil.signals.readers.text.sheet import Column, Floats, Sheet
from hil.signals.readers.text.stamps import read_stamps, since_first
from hil.signals.readers.text.table import read_table

_HEADINGS = re.compile(r'(?i)"?X_Value"?([\t,;])')
_HEADER = re.compile(r"(?i)Channels|LabVIEW Measurement|X_Value")
_FIX = "Write one file for each, or resample them in LabVIEW."


@dataclass(frozen=True)
class _Segment:
    #: The line of its headings, from 1.
    line: int
    #: The cells of each line of its header, by the first in lower case. Each is above its channel.
    header: dict[str, list[str]]

    def cell(self, key: str, column: int) -> str:
        return "".join(self.header.get(key.lower(), [])[column : column + 1])

    def number(self, key: str, column: int) -> float:
        value = Dialect(",").number(self.cell(key, column).replace(",", "."))
        if value is None or not np.isfinite(value):
            raise Unreadable(f"line {self.line}: the header gives no {key}. Write the file again.")
        return value


def read_lvm(lines: Lines) -> Sheet:
    """Read an LVM file as one table, with one column of times. Raises Unreadable."""
    mark = next(filter(None, (_HEADINGS.match(line) for line in lines)), None)
    if not mark:
        raise Unreadable("this LVM file has no line that starts with X_Value. Write it again.")
    segments = _take_headers(lines, Dialect(mark[1]))
    first = segments[0]
    point = first.cell("Decimal_Separator", 1)
    sheet = read_table(lines, mark[1], point if point in (".", ",") else None)
    xs = [c for c in sheet.columns if c.name.lower() == "x_value"]
    clocks = [c for c in xs if np.isfinite(c.values).any()]
    columns = [
        replace(c, unit=c.unit or first.cell("Y_Unit_Label", (c.number or 1) - 1))
        for c in sheet.columns
        if c not in xs
    ]
    filled = [(c.number or 1) - 1 for c in columns if np.isfinite(c.values).any()] or [1]
    if (dimension := first.cell("X_Dimension", filled[0])).lower() not in ("", "time"):
        raise Unreadable(f"its X values are {dimension[:20]!r}. Export the waveform over time.")
    paces = {first.cell("Delta_X", at) for at in filled} - {""}
    if len(paces) > 1 or any(not np.array_equal(c.values, clocks[0].values) for c in clocks[1:]):
        raise Unreadable(f"its channels are sampled at different times. {_FIX}")
    owners = np.searchsorted([segment.line for segment in segments], sheet.lines) - 1
    if clocks:
        times = clocks[0].values
    else:
        start, step = (
            np.array([segment.number(key, filled[0]) for segment in segments])[owners]
            for key in ("X0", "Delta_X")
        )
        times = start + (np.arange(len(owners)) - np.searchsorted(owners, owners)) * step
    if ((np.diff(times) <= 0) & (np.diff(owners) > 0)).any():
        times = times + _starts(segments, filled[0])[owners]
    return replace(sheet, columns=[Column("time", "s", times, 1, heading="X_Value"), *columns])


def _take_headers(lines: Lines, dialect: Dialect) -> list[_Segment]:
    """Empty every line of every header, except the first headings, and return the segments."""
    segments: list[_Segment] = []
    header: dict[str, list[str]] = {}
    inside = True
    for index, line in enumerate(lines):
        if not inside and not _HEADER.match(line):
            continue
        cells, inside = dialect.split(line), True
        header[cells[0].lower()], lines[index] = cells, ""
        if cells[0].lower() != "x_value":
            continue
        if not segments:
            lines[index] = line
        elif any(header.get(k) != segments[0].header.get(k) for k in ("x_value", "y_unit_label")):
            raise Unreadable(f"line {index + 1}: this segment has other channels. {_FIX}")
        segments.append(_Segment(index + 1, dict(header)))
        inside = False
    return segments


def _starts(segments: list[_Segment], column: int) -> Floats:
    """Return when each segment starts, in seconds after the first."""
    cells = [f"{s.cell('Date', column)} {s.cell('Time', column)}" for s in segments]
    stamps = read_stamps(np.array(cells), np.array([segment.line for segment in segments]))
    if not stamps.date:
        raise stamps.refuse(0)
    seconds = since_first(stamps, stamps, "ymd", [])
    return np.asarray(seconds - seconds[0])
