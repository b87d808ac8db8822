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
from hil.signals.readers.text.clocks import NewestFirst
from hil.signals.readers.text.columns import resolution, unpack
from hil.signals.readers.text.headings import in_si, is_unit
from hil.signals.readers.text.layouts import read_sheet
from hil.signals.readers.text.lines import UNKNOWN, read_lines
from hil.signals.readers.text.sheet import Floats, Sheet
from hil.signals.readers.text.timebase import find_times

# SCPI instruments write these for an overflow and for no reading.
_OVERFLOW, _NO_READING = 9.9e37, 9.91e37


def open_text(path: Path, rate: float | None, options: TimeOptions) -> CaptureSource:
    """Open a text export. `rate`, in hertz, is for a file without times. Raises Unreadable."""
    with np.errstate(all="ignore"):
        sheet = read_sheet(read_lines(path), options)
    return open_sheet(path, sheet, rate, options)


@np.errstate(all="ignore")
def open_sheet(path: Path, sheet: Sheet, rate: float | None, options: TimeOptions) -> CaptureSource:
    """Find the times and units of a table's columns, whatever its format. Raises Unreadable."""
    sheet = unpack(sheet)
    try:
        timebase = find_times(sheet, rate, options)
    except NewestFirst:
        sheet = _reversed(sheet)
        timebase = find_times(sheet, rate, options)
    grid, columns = timebase.grid, timebase.channels
    check_shape(grid.samples, len(columns))
    names = distinct([column.name or f"CH{n}" for n, column in enumerate(columns, 1)])
    channels, arrays, empty = [], [], []
    notes = [*sheet.notes, *grid.notes, *_length_notes(sheet, grid.samples)]
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        factor, unit = in_si(column.unit or _vertical_unit(sheet, name, index, len(names)))
        values = column.values
        if not -1e37 < values.min() <= values.max() < 1e37:
            values = _marked(values)
            if np.isnan(values).all():
                empty.append(name)
            else:
                notes += _odd_notes(sheet, name, values)
        digit = column.resolution or resolution(values)
        values = values if factor == 1 else values * factor
        first, last = (float(v if factor == 1 else f"{v:.15g}") for v in values[[0, -1]])
        step = digit and float(f"{digit * factor:.12g}")
        channels.append(
            Channel(
                name,
                unit,
                first,
                last,
                column=column.number,
                resolution=step,
                heading=column.heading,
                factor=factor,
            )
        )
        arrays.append(values)

    texts = [(c, c.text) for c in sheet.columns if c.text is not None and c not in timebase.used]
    labels = distinct([c.name or f"column {c.number}" for c, _ in texts])
    words = {label: (c.number, text.view) for label, (c, text) in zip(labels, texts, strict=True)}
    lost = [name for name, c in zip(names, channels, strict=True) if UNKNOWN in c.name + c.unit]
    notes += _listed("These columns hold text, and are not channels", labels)
    notes += _listed("These columns are empty", empty)
    notes += _listed("These headings have a character that is not UTF-8", lost)
    notes += _listed("These lines hold no samples, and are left out", [*map(str, sheet.remarks)])
    return CaptureSource(
        path,
        grid.samples,
        float(timebase.times[0]),
        grid.interval,
        tuple(channels),
        lambda index: grid.blocks(arrays[index]),
        sheet.whole,
        tuple(notes),
        Rows(timebase.times, arrays, words, grid.is_even, timebase.restarts),
    )


def _reversed(sheet: Sheet) -> Sheet:
    columns = [
        replace(
            c, values=c.values[::-1], text=None if c.text is None else c.text.view()[::-1].copy()
        )
        for c in sheet.columns
    ]
    notes = [*sheet.notes, "The rows are newest first, and are read from the last to the first."]
    return replace(sheet, columns=columns, lines=sheet.lines[::-1], notes=notes)


def _listed(text: str, names: list[str]) -> list[str]:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return [f"{text}: {', '.join(name[:40] for name in names[:8])}{more}."] if names else []


def _odd_notes(sheet: Sheet, name: str, values: Floats) -> list[str]:
    return [
        f"{name} is {what} in {odd.sum():,} cells, from line {sheet.lines[odd.argmax()]}."
        for what, odd in (("over range", np.isinf(values)), ("unknown", np.isnan(values)))
        if odd.any()
    ]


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
