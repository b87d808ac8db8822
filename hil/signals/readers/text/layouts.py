"""Exports that are not a plain table: Tektronix TBS and TDS, GW Instek, and Keithley buffers."""

import re
from itertools import islice

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import TimeOptions, Unreadable
from hil.signals.readers.text.cells import (
    Dialect,
    find_separator,
    is_number,
)
from hil.signals.readers.text.headings import read_settings
from hil.signals.readers.text.indexed import Lines
from hil.signals.readers.text.labelled import read_labelled
from hil.signals.readers.text.lvm import read_lvm
from hil.signals.readers.text.picked import Picked
from hil.signals.readers.text.preambles import tidy
from hil.signals.readers.text.sheet import Column, Sheet
from hil.signals.readers.text.stamps import read_stamps, since_first
from hil.signals.readers.text.table import read_table

_RECORD = re.compile(r"(?i)record.?length")
_KEITHLEY_TIMES = {"Relative Time", "Fractional Seconds"}
#: GW Instek's counts in one vertical division.
_COUNTS = 25


def read_sheet(lines: Lines, options: TimeOptions) -> Sheet:
    """Read the columns of a text export, in whichever layout it has. `lines` may be changed."""
    if labelled := read_labelled(lines):
        return labelled
    notes = tidy(lines)
    sheet = _read_tidy(lines, options)
    sheet.notes.extend(notes)
    return sheet


def _read_tidy(lines: Lines, options: TimeOptions) -> Sheet:
    if any(line.lstrip('"').lower().startswith("labview measurement") for line in lines[:5]):
        return read_lvm(lines)
    separator = find_separator(lines)
    dialect = Dialect(separator)
    for index, line in enumerate(lines[: limits.HEADER_LINES]):
        if line.lstrip('" ').lower().startswith("waveform data"):
            top = [dialect.split(above) for above in lines[:index]]
            if "vertical scale" in read_settings([(0, row) for row in top]):
                return _instek(lines, top, dialect)
        if "Reading" in line or _RECORD.search(line):
            cells = dialect.split(line)
            if _RECORD.fullmatch(cells[0]) and sum(map(is_number, cells[3:5])) == 2:
                return _tektronix(lines, index, dialect)
            if "Reading" in cells and _KEITHLEY_TIMES & set(cells):
                return _keithley(lines, index, dialect, options)
    return read_table(lines, separator)


def _tektronix(lines: Lines, first: int, dialect: Dialect) -> Sheet:
    """Each channel has six columns: a setting's name, value and unit, a time, a value, a blank."""
    top = [dialect.split(line) for line in lines[first : first + 40]]
    starts = [index for index, cell in enumerate(top[0]) if _RECORD.fullmatch(cell)]
    picked = Picked(lines, first, dialect, [at + i for at in starts for i in (3, 4)])
    about = [read_settings([(0, row[at : at + 2]) for row in top]) for at in starts]
    columns = [picked.column("time", "".join(about[0].get("horizontal units", "s")), 3)]
    for at, settings in zip(starts, about, strict=True):
        if at and not np.array_equal(picked.numbers(at + 3), columns[0].values):
            raise Unreadable(
                f"the times in column {at + 4} differ from those in column 4. "
                "Save each channel to a file of its own."
            )
        name, unit = ("".join(settings.get(key, "")) for key in ("source", "vertical units"))
        columns.append(picked.column(name, unit, at + 4))
    return picked.sheet(columns, about[0])


def _instek(lines: Lines, top: list[list[str]], dialect: Dialect) -> Sheet:
    """Each channel has two columns: a time and a value, or in Fast mode a count and a blank."""
    scales = next(row for row in top if "vertical scale" in map(str.lower, row))
    starts = [at for at, cell in enumerate(scales) if cell.lower() == "vertical scale"]
    about = [read_settings([(0, row[at : at + 2]) for row in top]) for at in starts]
    body = (dialect.split(line) for line in islice(lines, len(top) + 1, None))
    row = next((cells for cells in body if any(cells)), [])
    timed = any(row[starts[0] + 1 :][:1])
    # Some models leave out the blank between the counts of two channels.
    if timed and "".join(about[0].get("mode", "")).lower() == "fast":
        timed, starts = False, list(range(starts[0], starts[0] + len(starts)))
    wanted = [at + i for at in starts for i in range(1 + timed)]
    picked = Picked(lines, len(top) + 1, dialect, wanted)
    columns = [picked.column("time", "s", starts[0])] if timed else []
    for at, settings in zip(starts, about, strict=True):
        name, unit, scale, period = (
            "".join(settings.get(key, ""))
            for key in ("source", "vertical units", "vertical scale", "sampling period")
        )
        if settings.get("sampling period") != about[0].get("sampling period") or (
            timed and not np.array_equal(picked.numbers(at), columns[0].values)
        ):
            raise Unreadable(
                f"the times of {name[:20]} (every {period[:20]} s) differ from the first "
                "channel's. Save each channel to a file of its own."
            )
        if timed:
            columns.append(picked.column(name, unit, at + 1))
            continue
        counts = picked.numbers(at)
        step = (Dialect(",").number(scale.replace(",", ".")) or 0) / _COUNTS
        if not 0 < step < 1e15 or (counts % 1 > 0).any():
            raise Unreadable(
                "its values must be whole counts, with a number as Vertical Scale. "
                "Save the waveform again, as Detail CSV."
            )
        columns.append(Column(name, unit, counts * step, at + 1, resolution=step))
        picked.notes.append(f"{name} is converted from counts, {_COUNTS} to a division.")
    about[0]["record length"] = about[0].get("memory length", [])
    return picked.sheet(columns, about[0])


def _keithley(lines: Lines, heading: int, dialect: Dialect, options: TimeOptions) -> Sheet:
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
    picked = Picked(lines, heading + 1, dialect, times + values + units)
    seconds = picked.numbers(times[-1])
    if len(times) > 1:
        dates, stamps = (
            read_stamps(np.array(picked.cells[at]), np.array(picked.lines)) for at in times[:2]
        )
        if not dates.date:
            raise dates.refuse(0)
        seconds = since_first(dates, stamps, options.date_order, []) + (seconds - seconds[0])
    columns = [Column("time", "s", seconds, times[-1] + 1)]
    for at in values:
        found = picked.cells[unit_of[at]] if at in unit_of else [""]
        for unit, line in zip(found, picked.lines, strict=False):
            if unit != found[0]:
                raise Unreadable(
                    f"line {line}: the unit changes from {found[0][:20]!r} to {unit[:20]!r}. "
                    "Keep one function in a buffer, or split the file at this line."
                )
        columns.append(picked.column(names[at], found[0], at))
    return picked.sheet(columns, {})
