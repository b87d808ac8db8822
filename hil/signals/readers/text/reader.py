"""Text exports of scopes, logic analysers, meters and loggers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hil.signals.readers.source import (
    CaptureSource,
    Channel,
    Rows,
    TimeOptions,
    check_shape,
    distinct,
)
from hil.signals.readers.text.cells import find_separator
from hil.signals.readers.text.headings import in_si, is_unit
from hil.signals.readers.text.layouts import read_sheet
from hil.signals.readers.text.lines import read_lines
from hil.signals.readers.text.sheet import Floats, Sheet
from hil.signals.readers.text.timebase import find_times

# SCPI instruments write these for an overflow and for no reading.
_OVERFLOW, _NO_READING = 9.9e37, 9.91e37


def open_text(path: Path, rate: float | None, options: TimeOptions) -> CaptureSource:
    """Open a text export. `rate`, in hertz, is for a file without times. Raises Unreadable."""
    lines = read_lines(path)
    with np.errstate(all="ignore"):
        sheet = read_sheet(lines, find_separator(lines))
    del lines
    return open_sheet(path, sheet, rate, options)


def open_sheet(path: Path, sheet: Sheet, rate: float | None, options: TimeOptions) -> CaptureSource:
    """Find the times and units of a table's columns, whatever its format. Raises Unreadable."""
    words = {c.name: (c.number, c.text.view) for c in sheet.columns if c.text is not None}
    sheet = replace(sheet, columns=[c for c in sheet.columns if c.text is None])
    with np.errstate(all="ignore"):
        start, grid, columns = find_times(sheet, rate)
        check_shape(grid.samples, len(columns))
        names = distinct([column.name or f"CH{n}" for n, column in enumerate(columns, 1)])
        channels, arrays = [], []
        notes = [*sheet.notes, *grid.notes, *_length_notes(sheet, grid.samples)]
        for index, (name, column) in enumerate(zip(names, columns, strict=True)):
            factor, unit = in_si(column.unit or _vertical_unit(sheet, name, index, len(names)))
            values = _marked(column.values) * factor
            first, last = (float(v if factor == 1 else f"{v:.15g}") for v in values[[0, -1]])
            channels.append(Channel(name, unit, first, last, column=column.number))
            arrays.append(values)
            for what, odd in (("over range", np.isinf(values)), ("unknown", np.isnan(values))):
                if odd.any():
                    line = sheet.lines[odd.argmax()]
                    notes.append(f"{name} is {what} in {odd.sum():,} cells, from line {line}.")
    return CaptureSource(
        path,
        grid.samples,
        start,
        grid.interval,
        tuple(channels),
        lambda index: grid.blocks(arrays[index]),
        sheet.whole,
        tuple(notes),
        Rows(start + grid.places * grid.interval, arrays, words, grid.samples == len(grid.places)),
    )


def _marked(values: Floats) -> Floats:
    marked = np.where(np.abs(values) >= 0.999 * _OVERFLOW, np.copysign(np.inf, values), values)
    return np.where(np.abs(values / _NO_READING - 1) < 1e-6, np.nan, marked)


def _vertical_unit(sheet: Sheet, name: str, index: int, count: int) -> str:
    """The header gives one unit for all channels, one for each, or pairs such as CH1:V."""
    cells = [c for c in sheet.settings.get("vertical units", ()) if c != "Vertical Units"]
    words = " ".join(cells).replace(": ", ":").split()
    if any(":" in word for word in words):
        pairs = dict(word.partition(":")[::2] for word in words)
        return pairs.get(name, "")
    unit = words[index] if len(words) == count else words[0] if len(set(words)) == 1 else ""
    return unit if is_unit(unit) else ""


def _length_notes(sheet: Sheet, samples: int) -> list[str]:
    text = "".join(sheet.settings.get("record length", ())[:1]).rpartition(":")[2]
    try:
        declared = float(text)
    except ValueError:
        return []
    note = f"The header declares {declared:,.0f} samples, but the file holds {samples:,}."
    return [note] * (declared > samples)
