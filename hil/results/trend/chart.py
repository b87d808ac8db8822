"""Individuals charts as SVG. A page may hold thousands, so they are written directly."""

import math
from dataclasses import dataclass
from html import escape

import numpy as np

from hil.results.text import printable, shortened
from hil.results.trend.changes import change_at
from hil.results.trend.control import Study
from hil.results.trend.findings import day
from hil.results.trend.runs import BENCH_ERROR, FAILED, PASSED, UNDECIDED
from hil.results.trend.series import Numbers
from hil.units import show

_LEFT, _RIGHT, _TOP, _BOTTOM = 190, 985, 40, 330
_NEAR = 6  # A bound further off than so many spans of the values would flatten them.
_DOTTED = 60  # With more runs than this, a dot for each would hide the line.
_MARKED = 24  # With more changes of unit or firmware than this, each gets only a tick.
_LETTER = 15  # the width of a letter
_NUMERALS = np.array([str(number) for number in range(1000)], object)
STYLE = """
.trend{width:100%;fill:none;stroke-width:3} .trend rect{stroke:#d0d7de;fill:#fff}
.trend text{fill:#57606a;font-size:27px} .trend .end{text-anchor:end} .trend .bound{fill:#cf222e}
.trend :is(.values,.plain){stroke:#0969da} .trend .mean{stroke:#afb8c1}
.trend .control{stroke:#6e7781;stroke-dasharray:12 9} .trend .drift{stroke:#e16f24;stroke-width:7}
.trend :is(.limit,.failed,.lost){stroke:#cf222e} .trend .lost{stroke-dasharray:3 7}
.trend .dot{stroke-linecap:round;stroke-width:16} .trend .plain{stroke-width:10}
.trend .beyond{stroke:#8250df} .trend .undecided{stroke:#d4a72c} .trend .doubted{stroke:#8c959f}
.trend .unit{stroke:#24292f} .trend .firmware{stroke:#1a7f37;stroke-dasharray:9 6}
.trend .named{font-size:23px;fill:#24292f;stroke:#fff;stroke-width:5;paint-order:stroke}
"""


def text(words: str) -> str:
    """Escape text for HTML and SVG."""
    return escape(printable(words))


@dataclass(frozen=True)
class _Axes:
    first: float
    last: float
    bottom: float
    top: float

    def x(self, times: Numbers) -> Numbers:
        share = (times - self.first) / (self.last - self.first)
        return _LEFT + 12 + share * (_RIGHT - _LEFT - 24)

    def y(self, levels: Numbers) -> Numbers:
        share: Numbers = (levels - self.bottom) / (self.top - self.bottom)
        return np.asarray(_BOTTOM - share.clip(0, 1) * (_BOTTOM - _TOP))

    def holds(self, level: float) -> bool:
        return self.bottom <= level <= self.top

    def height(self, level: float) -> int:
        return round(_BOTTOM - (level - self.bottom) / (self.top - self.bottom) * (_BOTTOM - _TOP))

    def pairs(self, times: Numbers, levels: Numbers) -> list[str]:
        """Return the pixel coordinates as text, in the order x, y, x, y."""
        pixels = np.empty(2 * len(times), np.intp)
        pixels[::2], pixels[1::2] = self.x(times) + 0.5, self.y(levels) + 0.5
        return list(_NUMERALS[pixels].tolist())

    def line(self, style: str, times: Numbers, levels: Numbers) -> str:
        return f'<polyline class="{style}" points="{" ".join(self.pairs(times, levels))}"/>'

    def dots(self, style: str, times: Numbers, levels: Numbers) -> str:
        if not len(times):
            return ""
        steps = ("M{} {}h0" * len(times)).format(*self.pairs(times, levels))
        return f'<path class="dot {style}" d="{steps}"/>'


def charts(studies: list[Study]) -> list[str]:
    """Return an SVG chart for each station of one measurement, all on the same axes."""
    axes, unit = _axes(studies), studies[0].series.what.unit
    pad = (axes.top - axes.bottom) / 12
    marks = (axes.bottom + pad, (axes.bottom + axes.top) / 2, axes.top - pad)
    # Rounding may leave a level of zero as 1e-17.
    levels = [level if abs(level) > 1e-9 * pad else 0.0 for level in marks]
    size = max(abs(axes.top), abs(axes.bottom)) / (axes.top - axes.bottom)
    digits = min(7, 3 + max(0, round(math.log10(size))))
    frame = (
        f'<rect x="{_LEFT}" y="{_TOP}" width="{_RIGHT - _LEFT}" height="{_BOTTOM - _TOP}"/>'
        f'<text x="{_LEFT}" y="400">{day(axes.first)}</text>'
        f'<text class="end" x="{_RIGHT}" y="400">{day(axes.last)}</text>'
    ) + "".join(
        f'<text class="end" x="{_LEFT - 8}" y="{axes.height(level) + 9}">'
        f"{text(show(level, unit, digits))}</text>"
        for level in levels
    )
    return [
        f'<svg class="trend" viewBox="0 0 1000 410" role="img" aria-label="Control chart">{frame}'
        f"{_limits(each, axes)}{_points(each, axes)}{_changes(each, axes)}</svg>"
        for each in studies
    ]


def _axes(studies: list[Study]) -> _Axes:
    values = np.concatenate([each.series.values for each in studies])
    values = values[~np.isnan(values)]
    limits = [each.limit for each in studies if each.limit]
    bounds = [b for s in limits for b in (s.low, s.high) if math.isfinite(b)]
    levels = [float(values.min()), float(values.max())] if len(values) else bounds[:] or [0.0]
    for each in studies:
        if each.mean is not None and each.sigma:
            levels += [each.mean - 3 * each.sigma, each.mean + 3 * each.sigma]
    low, high = min(levels), max(levels)
    reach = _NEAR * (high - low) or math.inf
    levels += [bound for bound in bounds if low - reach <= bound <= high + reach]
    levels += [each.drift.bound for each in studies if each.drift]
    low, high = min(levels), max(levels)
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    first = min(float(each.series.times[0]) for each in studies)
    last = max(float(each.series.times[-1]) for each in studies)
    return _Axes(first, max(last, first + 1), low - (high - low) / 10, high + (high - low) / 10)


def _limits(found: Study, axes: _Axes) -> str:
    series, parts = found.series, []

    def rule(style: str, level: float) -> None:
        parts.append(f'<path class="{style}" d="M{_LEFT} {axes.height(level)}H{_RIGHT}"/>')

    if found.mean is not None and found.sigma:
        rule("mean", found.mean)
        rule("control", found.mean - 3 * found.sigma)
        rule("control", found.mean + 3 * found.sigma)
    for bounds, word, y in ((series.highs, "at most", 30), (series.lows, "at least", 362)):
        bound = float(bounds[-1])
        if (bounds != bound).any():
            parts.append(
                axes.line("limit", np.repeat(series.times, 2)[1:], np.repeat(bounds, 2)[:-1])
            )
        elif axes.holds(bound):
            rule("limit", bound)
        if math.isfinite(bound):
            said = f"{word} {show(bound, series.what.unit, 6)}"
            said += "" if axes.holds(bound) else " (off the chart)"
            parts.append(f'<text class="end bound" x="{_RIGHT}" y="{y}">{text(said)}</text>')
    return "".join(parts)


def _points(found: Study, axes: _Axes) -> str:
    times, values, states = found.series.times, found.series.values, found.series.states
    lost = np.isnan(values)
    joined = ~lost & (states != BENCH_ERROR)
    # No line joins two units. Where each has one run, the dots stand alone.
    serials = found.series.serials[found.series.tested[joined]]
    points = np.flatnonzero(joined)
    ends = np.array([0, *(np.flatnonzero(np.diff(serials)) + 1), len(points)])
    stretches = (points[ends[at] : ends[at + 1]] for at in np.flatnonzero(np.diff(ends) > 1))
    parts = [axes.line("values", times[each], values[each]) for each in stretches]
    marks = {"plain": joined} if len(times) <= _DOTTED or len(ends) > 2 else {}
    if found.mean is not None and found.sigma:
        marks["beyond"] = joined & (np.abs(values - found.mean) > 3 * found.sigma)
    if (states != PASSED).any():
        styles = {"undecided": UNDECIDED, "failed": FAILED, "doubted": BENCH_ERROR}
        marks |= {style: ~lost & (states == state) for style, state in styles.items()}
    parts += [axes.dots(style, times[chosen], values[chosen]) for style, chosen in marks.items()]
    if lost.any():
        steps = "".join(f"M{x:.0f} {_TOP}V{_BOTTOM}" for x in axes.x(times[lost]))
        parts.append(f'<path class="lost" d="{steps}"/>')
    if drift := found.drift:
        line = np.linspace(drift.start, drift.end, drift.runs)
        parts.append(axes.line("drift", times[found.drifting], line))
    return "".join(parts)


def _changes(found: Study, axes: _Axes) -> str:
    """Mark each change of unit or firmware, and name what follows it where there is room."""
    series = found.series
    after = np.flatnonzero(np.diff(series.tested)) + 1
    if not len(after):
        return ""
    times, serials = series.times, series.serials[series.tested]
    places = axes.x((times[after - 1] + times[after]) / 2).round().astype(int).tolist()
    styles = np.where(serials[after] != serials[after - 1], "unit", "firmware").tolist()
    if len(after) > _MARKED:
        ticks = dict.fromkeys(zip(styles, places, strict=True))
        return "".join(
            f'<path class="{style}" d="{steps}"/>'
            for style in ("firmware", "unit")
            if (steps := "".join(f"M{x} {_TOP}v16" for own, x in ticks if own == style))
        )
    changes = [change_at(series, at) for at in after.tolist()]
    first = changes[0]
    names = [first.before.serial if "unit" in styles else first.before.firmware]
    parts = []
    for change, style, x in zip(changes, styles, places, strict=True):
        said = text(f"{day(change.time)}: {change}")
        parts.append(
            f'<path class="{style}" d="M{x} {_TOP}V{_BOTTOM}"><title>{said}</title></path>'
        )
        names.append(change.after.serial if change.of_unit else change.after.firmware)
    for name, left, right in zip(names, [_LEFT, *places], [*places, _RIGHT], strict=True):
        if (room := (right - left - 8) // _LETTER) >= min(len(name), 6) > 0:
            said = text(shortened(name, room))
            parts.append(f'<text class="named" x="{left + 6}" y="{_TOP + 24}">{said}</text>')
    return "".join(parts)
