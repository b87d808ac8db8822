"""Which column of a text export tells the time, and in what unit."""

import math
import re

import numpy as np

from hil.signals.readers.source import Unreadable, check_shape, interval_of
from hil.signals.readers.text.grid import Grid, even, fit
from hil.signals.readers.text.headings import in_si, symbol
from hil.signals.readers.text.sheet import Column, Floats, Sheet

_TIME = re.compile(
    r"(?i)(?:(?:rel\w*|elapsed|test)[ _.]*)?"
    r"(?:time(?:[ _]?stamp)?|zeit|temps|tiempo|tempo|tijd|t|x|x-axis|elapsed)(?:[ _/].*)?"
)
_INDEX = re.compile(r"(?i)(?:samples?|index|sequence|point|row|n|no\.?|#)(?:[ _](?:n\w*|index|#))?")
_HEADING_FIX = 'Give the time column a heading like "time (s)".'


def find_times(sheet: Sheet, rate: float | None) -> tuple[float, Grid, list[Column]]:
    """The first row's time, the grid, and the columns that are channels."""
    columns = sheet.columns
    check_shape(len(sheet.lines), min(len(columns), 1))
    if in_si(columns[0].unit)[1] == "Hz" and rate is None and not any(map(_is_time, columns[1:])):
        raise Unreadable("its first column is in hertz. Export the waveform, not its spectrum.")
    stated = _stated_interval(sheet)
    indexes = [c for c in columns[:2] if _is_index(c, "increment" in sheet.settings)]
    others = [column for column in columns if column not in indexes]
    time = next(filter(_is_time, others), None)
    if time is None and not indexes and len(others) > 1 and not others[0].name + others[0].unit:
        if rate is None and stated is None:
            time = others[0]
        elif (steps := np.diff(others[0].values)).size and steps.min() > 0:
            if (steps == 1).all():
                indexes = [others.pop(0)]
            elif rate is None or math.isclose(np.median(steps) * rate, 1, rel_tol=0.05):
                time = others[0]
            else:
                raise Unreadable(
                    "its first column rises, but not at --rate, so it could hold times or "
                    "values. Put a heading above each column, or leave out --rate."
                )
    channels = [column for column in others if column is not time]
    if not channels:
        raise Unreadable("it holds times but no values. Export at least one channel.")
    if time is not None:
        times = _seconds(time, sheet, stated)
        return float(times[0]), fit(times, _lists_changes(channels), stated, rate), channels

    interval = stated or interval_of(rate, 'no column is headed as time, like "time (s)"')
    start = _setting(sheet, "start") or 0.0 if "increment" in sheet.settings else 0.0
    if not indexes:
        return start, even(np.arange(len(sheet.lines)), interval), channels
    counts = indexes[0].values
    _check_order(counts, sheet, "index", strictly=True)
    start += float(counts[0]) * interval
    if _lists_changes(channels) and counts[-1] - counts[0] >= len(counts):
        return start, fit(counts * interval, True, None, 1 / interval), channels
    return start, even(counts - counts[0], interval), channels


def _is_time(column: Column) -> bool:
    unit = in_si(column.unit)[1]
    named = _TIME.fullmatch(column.name) and (len(column.name) > 1 or unit in ("", "S", "mS"))
    return unit == "s" or bool(named and unit not in ("V", "A", "°C", "K"))


def _is_index(column: Column, rigol: bool) -> bool:
    named = _INDEX.fullmatch(column.name) or (rigol and column.name == "X")
    if column.unit == "Sequence" or (named and not column.unit):
        whole = np.isfinite(column.values) & (column.values == np.rint(column.values))
        # Values that are merely headed "sample" do not keep rising.
        rising = np.sum(np.diff(column.values) > 0) >= 0.75 * (len(whole) - 1)
        return bool(whole.all() and rising) or (rigol and column.unit == "Sequence")
    return False


def _seconds(time: Column, sheet: Sheet, stated: float | None) -> Floats:
    factor, unit = in_si(re.sub("S$", "s", symbol(time.unit)) or "s")
    if unit != "s":
        raise Unreadable(f"the time's unit, {time.unit[:20]!r}, is not known. {_HEADING_FIX}")
    times = time.values * factor
    _check_order(times, sheet, "time" if time.name or time.unit else "first column, taken as time,")
    if time.unit:
        return times
    said = "".join(sheet.settings.get("horizontal units", ())[:1])
    step = (times[-1] - times[0]) / max(1, len(times) - 1)
    confirmed = stated is not None and 0.5 < step / stated < 2
    if said.lower() not in ("", "s") and not confirmed:
        raise Unreadable(
            f"the header says {said[:20]!r}, but the times have no unit. {_HEADING_FIX}"
        )
    if not said and not confirmed:
        sheet.notes.append(f"{time.name or 'Column 1'} has no unit, and is taken as seconds.")
    return times


def _check_order(values: Floats, sheet: Sheet, what: str, strictly: bool = False) -> None:
    if (odd := np.flatnonzero(~(np.abs(values) < 1e15))).size:
        raise Unreadable(
            f"line {sheet.lines[odd[0]]}: the {what} is missing or out of range. "
            "Correct or delete the row."
        )
    steps = np.diff(values)
    if (back := np.flatnonzero(steps < (1 if strictly else 0))).size:
        at = back[0]
        fix = "Give --rate if it holds values." if "," in what else "Keep one capture in a file."
        raise Unreadable(
            f"line {sheet.lines[at + 1]}: the {what} goes from {values[at]:.12g} to "
            f"{values[at + 1]:.12g}, but must rise. {fix}"
        )


def _lists_changes(channels: list[Column]) -> bool:
    """Whether these are logic lines with a row for each change, and perhaps one for the end."""
    changed = np.zeros(len(channels[0].values) - 1, bool)
    for channel in channels:
        values = channel.values
        if channel.unit or not ((values == 0) | (values == 1) | np.isnan(values)).all():
            return False
        changed |= np.diff(np.nan_to_num(values, nan=2)) != 0
    return len(changed) > 1 and bool(changed[:-1].mean() >= 0.9)


def _setting(sheet: Sheet, key: str) -> float | None:
    text = "".join(sheet.settings.get(key, ())[:1]).rpartition(":")[2].strip()
    match = re.fullmatch(r"([+-]?[\d.,]+(?:[eE][+-]?\d+)?) ?(\S*)", text)
    if not match or (key == "sample rate" and re.search(r",\d{3}\b", text)):
        return None
    factor, unit = in_si(re.sub("Sa?/s$", "Hz", match[2]))
    try:
        value = float(match[1].replace(",", ".")) * factor
    except ValueError:
        return None
    return value if unit in ("", "s", "Hz") and math.fabs(value) < 1e15 else None


def _stated_interval(sheet: Sheet) -> float | None:
    if "increment" in sheet.settings and _setting(sheet, "start") is None:
        raise Unreadable("it gives an Increment but no Start. Export it again.")
    rate = _setting(sheet, "sample rate")
    found = (_setting(sheet, "increment"), _setting(sheet, "sample interval"), rate and 1 / rate)
    return next((interval for interval in found if interval and 1e-18 < interval < 1e15), None)
