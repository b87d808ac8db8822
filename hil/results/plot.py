"""A picture of a capture, with what was measured in it and the limits that applied."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.reading import Mark
from hil.results.canvas import Box, Canvas, Panel
from hil.results.overlay import DrawnCheck, as_png_text
from hil.results.record import Measurement
from hil.results.text import printable
from hil.signals import Capture, Trace
from hil.spec import Verdict
from hil.units import prefix_for, show

Marked = tuple[Measurement, Sequence[Mark]]
Span = tuple[float, float]
_COLOURS = {Verdict.PASS: "#1a7f37", Verdict.FAIL: "#cf222e", Verdict.INCONCLUSIVE: "#9a6700"}
_TRACE, _BOUND, _ACCEPTED, _LOST = "#0b5cad", "#2da44e", "#dcf3e2", "#ffd8b5"
#: How many measurements a plot lists, how many it stores for the zoom, and how many marks of each.
_LISTED, _STORED, _STORED_MARKS = 6, 30, 100
_WIDTH, _PANEL, _GAP, _LINE, _FOOT = 1000, 120, 14, 18, 46  # pixels


def plot_capture(
    capture: Capture, title: str, marked: Sequence[Marked], path: Path, *, simulated: bool
) -> None:
    """Draw a capture as a PNG, with one panel for each signal.

    A measurement too brief to see there gets a close-up beside them.
    """
    marked = sorted(marked, key=lambda entry: entry[0].verdict is Verdict.PASS)
    stored, marked = _drawn(capture, marked[:_STORED]), marked[:_LISTED]
    capture = with_differences(capture, marked)
    height = 26 + _LINE * len(marked) + len(capture.traces) * (_PANEL + _GAP) + _FOOT
    canvas = Canvas(_WIDTH, height)
    heading = printable(title) + ("" if capture.whole else " (cut short)")
    canvas.text(10, height - 16, heading, size=10, bold=True)
    if simulated:
        canvas.text(
            _WIDTH - 18, height - 16, "SIMULATED", size=10, bold=True, colour="#9a6700", align=1
        )
    for row, (measurement, _) in enumerate(marked):
        y, colour = height - 38 - _LINE * row, _COLOURS[measurement.verdict]
        canvas.text(10, y, printable(str(measurement)), size=9, colour=colour)

    start = min(trace.start for trace in capture.traces)
    end = max(start + 1e-9, *(trace.end for trace in capture.traces))
    bands = [band for entry in marked if (band := _band(*entry, capture.number))]
    end = max([end, *(min(high, 2 * end - start) for _, high in bands)])
    windows = ((_window(*entry, capture.number), [entry]) for entry in marked)
    close_up = next((w for w in windows if w[0] and w[0][1] - w[0][0] < (end - start) / 8), None)
    whole = (start, end + (end - start) / 100)
    label = f"time ({{}}); a glitch under {show(capture.blind_time, 's', 3)} could be missed"
    _draw_column(canvas, capture, whole, marked, (80, 660 if close_up else 980), label)
    if close_up and close_up[0]:
        _draw_column(canvas, capture, close_up[0], close_up[1], (720, 980), "close-up ({})")
    canvas.save(path, as_png_text(stored))


def _drawn(capture: Capture, marked: Sequence[Marked]) -> list[DrawnCheck]:
    checks = []
    for measurement, marks in marked:
        own = [m for m in marks if m.capture == capture.number and math.isfinite(m.time)]
        bounds = {
            name: _level_bounds(measurement, own, name, capture.number, _unit_of(capture, name))
            for name in {mark.signal for mark in own}
        }
        text, band = printable(str(measurement)), _band(measurement, marks, capture.number)
        checks.append(DrawnCheck(text, measurement.verdict, own[:_STORED_MARKS], bounds, band))
    return checks


def _unit_of(capture: Capture, name: str) -> str | None:
    """The unit of a signal, or of a difference of two. None if the capture has no such signal."""
    return next((t.unit for t in capture.traces if f"{name} - ".startswith(f"{t.name} - ")), None)


def with_differences(capture: Capture, marked: Sequence[Marked]) -> Capture:
    """Return the capture with a trace added for each difference `a - b` that was measured."""
    measured = {m.signal for _, marks in marked for m in marks if m.capture == capture.number}
    return replace(capture, traces=(*capture.traces, *differences(capture.traces, measured)))


def differences(traces: Sequence[Trace], names: Iterable[str]) -> list[Trace]:
    """Return a trace for each of `names` that is a difference `a - b` of two of `traces`."""
    wanted = set(names) - {trace.name for trace in traces}
    pairs = permutations(traces, 2) if wanted else ()
    return [a - b for a, b in pairs if f"{a.name} - {b.name}" in wanted]


def _draw_column(
    canvas: Canvas,
    capture: Capture,
    times: Span,
    marked: Sequence[Marked],
    sides: tuple[int, int],
    label: str,
) -> None:
    """Draw a panel for each trace. `label` is the time axis's, with `{}` for its unit."""
    time_scale, time_unit = prefix_for(max(map(abs, times)), "s")
    canvas.text(sum(sides) / 2, 14, label.format(time_unit), size=9, align=0.5)
    for row, trace in enumerate(reversed(capture.traces)):
        at, values = envelope(_shown(trace, times), sides[1] - sides[0])
        signal = trace.name, trace.capture, trace.unit
        bounds = [
            bound for taken, marks in marked for bound in _level_bounds(taken, marks, *signal)
        ]
        levels = _extent(np.append(values, bounds))
        bottom = _FOOT + row * (_PANEL + _GAP)
        box = Box(sides[0], bottom, sides[1], bottom + _PANEL)
        panel = Panel(canvas, box, times, levels)
        for entry in marked:
            if band := _band(*entry, capture.number):
                panel.shade(*band, _ACCEPTED)
        for time in np.unique(at[np.isnan(values)]):
            panel.shade(time, time + (times[1] - times[0]) / 600, _LOST)
        panel.line(at, np.clip(values, *levels), _TRACE)
        for bound in bounds:
            panel.rule(times, (bound, bound), _BOUND, dash=2)
        for measurement, marks in marked:
            _draw_marks(panel, trace, marks, _COLOURS[measurement.verdict])
        scale, unit = prefix_for(
            max(map(abs, _extent(trace.samples[:: 1 + len(trace.samples) // 999]))), trace.unit
        )
        panel.frame(scale, time_labels=row == 0, time_scale=time_scale)
        if sides[0] < _WIDTH / 2:
            name = printable(trace.name) + (f" ({unit})" if unit else "")
            # A difference or a reading takes two lines, since it is longer than a panel is high.
            name = name.replace(" - ", "\n- ", 1) if " - " in name else name.replace(".", "\n", 1)
            for line, text in enumerate(name.split("\n")):
                canvas.text(18 + 14 * line, bottom + _PANEL / 2, text, align=0.5, upright=True)


def _shown(trace: Trace, times: Span) -> Trace:
    """The part of a trace that a panel shows, which may reach beyond the trace."""
    ends = times[0] - trace.interval, times[1] + trace.interval
    return trace.between(*(min(max(time, trace.start), trace.end) for time in ends))


def _draw_marks(panel: Panel, trace: Trace, marks: Sequence[Mark], colour: str) -> None:
    for mark in (mark for mark in marks if mark.capture == trace.capture):
        if mark.end is None:
            panel.rule((mark.time, mark.time), panel.levels, colour, dash=5)
        if mark.signal == trace.name and math.isfinite(mark.level):
            ends = (mark.time, mark.time if mark.end is None else mark.end)
            panel.rule(ends, (mark.level, mark.level), colour, 2)
            for time in ends:
                panel.dot(time, mark.level, colour)


def envelope(trace: Trace, columns: int = 600) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """Return the lowest and highest sample of each pixel column, to keep every spike and gap."""
    count = len(trace.samples)
    if count <= 2 * columns:
        return trace.start + trace.interval * np.arange(count), trace.samples
    firsts = np.arange(columns) * count // columns
    ends = [extreme.reduceat(trace.samples, firsts) for extreme in (np.minimum, np.maximum)]
    return np.repeat(trace.start + trace.interval * firsts, 2), np.column_stack(ends).ravel()


def _extent(values: NDArray[Any]) -> Span:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    margin = (high - low) / 10 or abs(high) / 10 or 1.0
    return low - margin, high + margin


def _level_bounds(
    measurement: Measurement,
    marks: Sequence[Mark],
    name: str,
    capture: int | None,
    unit: str | None,
) -> list[float]:
    """Return the bounds of a measurement that is a level of this signal, and otherwise none."""
    reading = measurement.reading
    is_level = measurement.unit == unit and any(
        (mark.capture, mark.signal) == (capture, name) and reading.low <= mark.level <= reading.high
        for mark in marks
    )
    return [b for b in (measurement.low, measurement.high) if is_level and b is not None]


def _is_duration(measurement: Measurement, marks: Sequence[Mark]) -> bool:
    return measurement.unit in ("s", "T") and len(marks) == 2 and all(m.end is None for m in marks)


def _window(measurement: Measurement, marks: Sequence[Mark], number: int) -> Span | None:
    own = [mark for mark in marks if mark.capture == number]
    times = [time for mark in own for time in (mark.time, mark.end) if time is not None]
    if len(times) < 2 or not (span := max(times) - min(times)) > 0:
        return None
    pad = span * (0.7 if _is_duration(measurement, own) else 3)
    return min(times) - pad, max(times) + pad


def _band(measurement: Measurement, marks: Sequence[Mark], number: int) -> Span | None:
    """Where the second edge of a duration should have come."""
    limit, value = measurement.limit, measurement.value
    if not (value and _is_duration(measurement, marks) and {m.capture for m in marks} == {number}):
        return None
    per_unit = (marks[1].time - marks[0].time) / value
    low = limit.low if math.isfinite(limit.low) else min(0, value)
    high = limit.high if math.isfinite(limit.high) else 2 * max(value, limit.low)
    return marks[0].time + per_unit * low, marks[0].time + per_unit * high
