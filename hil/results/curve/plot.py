"""A picture of a recorded curve: a panel for each unit, over one x axis."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.results.canvas import Box, Canvas, Panel
from hil.results.curve.columns import Column
from hil.results.curve.file import read_curve
from hil.results.recorded import CurveSpan, RecordedCurve
from hil.results.text import printable, shortened
from hil.units import prefix_for

Range = tuple[float, float]
#: The colour of a line, and the paler one of its uncertainty.
_COLOURS = (
    *(("#0b5cad", "#a9c9ea"), ("#bc4c00", "#f3c4a2"), ("#8250df", "#d2bff5")),
    *(("#1b7c83", "#a5d8dc"), ("#bf3989", "#efb9d9"), ("#57606a", "#c5cad0")),
)
_SHADES, _NOTE = ("#eef1f5", "#fbf5e4"), "#57606a"
_WIDTH, _LEFT, _RIGHT, _LEGEND, _FOOT = 1000, 100, 965, 24, 48  # pixels
_PANELS, _SPANS = 8, 200
#: With more points than this, a dot for each would hide the line.
_DOTTED = 100
#: With more points than this, only the extremes of each stretch are drawn.
_DRAWN = 4000
#: A larger number would overflow the arithmetic of an axis.
_HUGE = 1e150


@dataclass(frozen=True)
class _Line:
    """The points of one y. Those that cannot be drawn are NaN."""

    name: str
    x: NDArray[Any]
    y: NDArray[Any]
    x_error: NDArray[Any]
    y_error: NDArray[Any]


def plot_curve(
    curve: RecordedCurve, title: str, data: Path, path: Path, *, simulated: bool
) -> None:
    """Draw a curve from its CSV file `data`, as a PNG. Text is never read as a formula.

    Raises:
        OSError: A file cannot be read or written.
        ValueError: `data` is damaged.
    """
    try:
        columns = read_curve(curve, data)
    except csv.Error as error:
        raise ValueError(f"{data}: {error}") from None
    _draw(columns, curve.spans, title, simulated=simulated).save(path)


def _draw(columns: list[Column], spans: list[CurveSpan], title: str, *, simulated: bool) -> Canvas:
    groups = _groups(columns)
    shown = groups[:_PANELS] or [("", [])]
    tall = max(130, 320 // len(shown))
    top = _FOOT + len(shown) * (tall + _LEGEND)
    height = top + 32 + 14 * bool(spans)
    canvas, x = Canvas(_WIDTH, height), columns[0]
    canvas.text(10, height - 16, _words(title, 90), size=10, bold=True)
    if simulated:
        canvas.text(_RIGHT, height - 16, "SIMULATED", size=10, bold=True, colour="#9a6700", align=1)
    ends = _drawable(np.array([end for span in spans for end in (span.start, span.end)], float))
    reach = _range([ends, *(_drawable(each.values) for each in columns if each.is_x)], 50)
    scale, unit = prefix_for(max(map(abs, reach)), x.unit)
    across = (-0.5, len(x.values) - 0.5) if x.texts else (reach[0] / scale, reach[1] / scale)
    scale, unit = (1.0, x.unit) if x.texts else (scale, unit)
    for row, (y_unit, lines) in enumerate(shown):
        bottom = top - (row + 1) * (tall + _LEGEND)
        levels = _range([line.y + side * line.y_error for line in lines for side in (-1, 1)], 12)
        panel = Panel(canvas, Box(_LEFT, bottom, _RIGHT, bottom + tall), across, levels)
        _draw_spans(panel, spans[:_SPANS], scale, top + 2 if row == 0 else None)
        _draw_lines(panel, lines, scale, joined=x.texts is None)
        y_scale, y_unit = prefix_for(max(map(abs, levels)), y_unit)
        panel.frame(y_scale, time_labels=row == len(shown) - 1, time_ticks=x.texts is None)
        canvas.text(16, bottom + tall / 2, _words(y_unit, 18), size=9, align=0.5, upright=True)
    _draw_categories(canvas, x.texts or [])
    label = _words(x.name, 50) + (f" ({_words(unit, 18)})" if unit else "")
    canvas.text((_LEFT + _RIGHT) / 2, 14, label, size=9, align=0.5)
    if left_out := sum(len(lines) for _, lines in groups[_PANELS:]):
        note = f"{left_out} more columns are in the CSV file"
        canvas.text(_RIGHT, 14, note, colour=_NOTE, align=1)
    return canvas


def _words(text: str, longest: int) -> str:
    return shortened(printable(" ".join(text.split())), longest)


def _drawable(values: NDArray[Any]) -> NDArray[Any]:
    return np.where(np.abs(values) < _HUGE, values, np.nan)


def _errors(column: Column) -> NDArray[Any]:
    if column.uncertainty is None:
        return np.zeros(len(column.values))
    return np.asarray(np.nan_to_num(_drawable(column.uncertainty)))


def _groups(columns: list[Column]) -> list[tuple[str, list[_Line]]]:
    """Return the unit and the lines of each panel. Columns with no unit share none."""
    groups: list[tuple[str, list[_Line]]] = []
    x = columns[0]
    for column in columns:
        if column.is_x:
            x = column
        elif column.texts is None:
            at, y = _drawable(x.values), _drawable(column.values)
            lost = np.isnan(at) | np.isnan(y)
            at[lost] = y[lost] = np.nan
            line = _Line(column.name, at, y, _errors(x), _errors(column))
            fitting = (
                lines
                for unit, lines in groups
                if unit and unit == column.unit and len(lines) < len(_COLOURS)
            )
            if lines := next(fitting, None):
                lines.append(line)
            else:
                groups.append((column.unit, [line]))
    return groups


def _range(parts: Sequence[NDArray[Any]], margins: float) -> Range:
    """Return the range of all numbers, wider on each side by one part in `margins`."""
    known = [finite for part in parts if len(finite := part[~np.isnan(part)])]
    low = min((float(part.min()) for part in known), default=0.0)
    high = max((float(part.max()) for part in known), default=0.0)
    size = max(abs(low), abs(high))
    if size < 1 / _HUGE:
        return -1.0, 1.0
    margin = (high - low) / margins if high - low > 1e-12 * size else size / 10
    return low - margin, high + margin


def _draw_spans(panel: Panel, spans: list[CurveSpan], scale: float, labels: float | None) -> None:
    """Shade the spans. If `labels` gives a height, write their labels there."""
    free = 0.0
    for span, shade in zip(sorted(spans, key=lambda span: span.start), cycle(_SHADES)):
        start, end = (float(np.clip(at / scale, *panel.times)) for at in (span.start, span.end))
        panel.shade(start, end, shade)
        panel.rule((start, start), panel.levels, "#afb8c1", dash=4)
        if labels is not None:
            share = (start - panel.times[0]) / (panel.times[1] - panel.times[0])
            left = _LEFT + share * (_RIGHT - _LEFT)
            words = _words(span.label, 30)
            # A label that would cover the one before it goes into the panel, upright.
            if left < free or left + 6.5 * len(words) > _WIDTH:
                panel.canvas.text(left + 8, panel.box.top - 4, words, align=1, upright=True)
            else:
                free = left + 8 + panel.canvas.text(left + 2, labels, words)


def _draw_lines(panel: Panel, lines: list[_Line], scale: float, *, joined: bool) -> None:
    canvas, left = panel.canvas, float(_LEFT)
    for line, (_, pale) in zip(lines, _COLOURS, strict=False):
        _draw_uncertainty(panel, line, scale, pale)
    for line, (colour, _) in zip(lines, _COLOURS, strict=False):
        drawn = ~np.isnan(line.y)
        chosen = _extremes(line.y)
        x, y = line.x[chosen] / scale, line.y[chosen]
        if joined:
            panel.line(x, y, colour, 1.5)
        # A point between two gaps is part of no line.
        gaps = np.pad(np.isnan(y), 1, constant_values=True)
        dotted = ~gaps[1:-1] & ((gaps[:-2] & gaps[2:]) | (len(y) <= _DOTTED) | (not joined))
        for point in zip(x[dotted], y[dotted], strict=True):
            panel.dot(*point, colour)
        name = _words(line.name, 100 // len(lines))
        if lost := len(drawn) - np.count_nonzero(drawn):
            name += f" ({lost} not drawn)"
        left += 18 + canvas.text(left, panel.box.top + 9, name, size=9, colour=colour)
    if not any(np.isfinite(line.y).any() for line in lines):
        middle = (_LEFT + _RIGHT) / 2, (panel.box.bottom + panel.box.top) / 2
        canvas.text(*middle, "no point to draw", size=10, colour=_NOTE, align=0.5)


def _draw_uncertainty(panel: Panel, line: _Line, scale: float, colour: str) -> None:
    """Draw bars through a few points, or the two edges of a band around many."""
    x, y = line.x / scale, line.y
    if len(y) <= _DOTTED:
        gap, wide = np.full(len(y), np.nan), line.x_error / scale
        across = np.column_stack((x, x, gap, x - wide, x + wide, gap))
        up = np.column_stack((y - line.y_error, y + line.y_error, gap, y, y, gap))
        panel.line(across.ravel(), up.ravel(), colour, 2.5)
    elif line.y_error.any():
        for edge in (y - line.y_error, y + line.y_error):
            chosen = _extremes(edge)
            panel.line(x[chosen], edge[chosen], colour)


def _extremes(values: NDArray[Any]) -> NDArray[np.intp]:
    """Return the rows to draw: of each stretch its lowest, its highest and its first gap."""
    if len(values) <= _DRAWN:
        return np.arange(len(values))
    size = math.ceil(2 * len(values) / _DRAWN)
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    lost = np.isnan(rows)
    lowest = np.where(lost, np.inf, rows).argmin(axis=1)
    highest = np.where(lost, -np.inf, rows).argmax(axis=1)
    chosen = np.array([lowest, highest, lost.argmax(axis=1)]) + size * np.arange(len(rows))
    return np.unique(np.append(chosen, len(values) - 1).clip(max=len(values) - 1))


def _draw_categories(canvas: Canvas, texts: list[str]) -> None:
    """Write the texts of an x under their points, or some of them if there are many."""
    step = math.ceil(len(texts) / 12) or 1
    for row in range(0, len(texts), step):
        width = (_RIGHT - _LEFT) / len(texts)
        words = _words(texts[row], int(width * step / 7))
        canvas.text(_LEFT + (row + 0.5) * width, _FOOT - 13, words, align=0.5)
