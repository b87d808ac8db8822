"""The time of each row of a table: from a clock, an index, the header or the user's rate."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hil.signals.readers.source import TimeOptions, Unreadable, check_shape, interval_of
from hil.signals.readers.text import order
from hil.signals.readers.text.clocks import Clock, Rank, choose, find_clocks, is_date
from hil.signals.readers.text.grid import Grid, even, fit
from hil.signals.readers.text.headings import in_si
from hil.signals.readers.text.sheet import Column, Floats, Sheet

_INDEX = re.compile(r"(?i)(?:samples?|index|sequence|point|row|n|no\.?|#)(?:[ _](?:n\w*|index|#))?")
_STEPPED = re.compile(r"(?i)(?:t-)?step(?:[ _]?(?:index|id|no|num|count|type|time|name).*)?|ns")


@dataclass(frozen=True, eq=False)
class Timebase:
    """The times of a table's rows, and the columns of numbers that are left as channels."""

    #: In seconds.
    times: Floats
    grid: Grid
    channels: list[Column]
    #: The columns that the times come from.
    used: tuple[Column | None, ...] = ()
    #: The rows at which the clock started again.
    restarts: tuple[int, ...] = ()


def find_times(sheet: Sheet, rate: float | None, options: TimeOptions) -> Timebase:
    """Find the time of each row, and add what was assumed to the notes. Raises Unreadable."""
    columns = [column for column in sheet.columns if column.text is None]
    check_shape(len(sheet.lines), min(len(columns), 1))
    clocks = find_clocks(sheet, options)
    if in_si(columns[0].unit)[1] == "Hz" and rate is None and not clocks:
        raise Unreadable("its first column is in hertz. Export the waveform, not its spectrum.")
    stated = _stated_interval(sheet)
    indexes = [c for c in columns[:2] if _is_index(c, "increment" in sheet.settings)]
    if options.column is not None:
        indexes = [index for index in indexes if index is not clocks[0].column]
    clocks = [clock for clock in clocks if clock.column not in indexes]
    others = [column for column in columns if column not in indexes]
    if rate is not None or stated is not None:
        # A date without a time of day is only a label.
        clocks = [clock for clock in clocks if not is_date(clock.column)]
    if not clocks and not indexes and len(others) > 1 and not others[0].name + others[0].unit:
        if rate is None:
            _check_no_stamps(sheet)
        if rate is None and stated is None:
            clocks = [Clock(others[0], Rank.PLAIN)]
        elif (steps := np.diff(others[0].values)).size and steps.min() > 0:
            if (steps == 1).all():
                indexes = [others.pop(0)]
            elif rate is None or math.isclose(np.median(steps) * rate, 1, rel_tol=0.05):
                clocks = [Clock(others[0], Rank.PLAIN)]
            else:
                raise Unreadable(
                    "its first column rises, but not at --rate, so it could hold times or "
                    "values. Put a heading above each column, or leave out --rate."
                )
    clock = choose(clocks, sheet, options, stated) if clocks else None
    channels = [column for column in others if not clock or column is not clock.column]
    if not channels:
        raise Unreadable("it holds times but no values. Export at least one channel.")
    if clock is None:
        return _counted(sheet, channels, indexes, stated, rate, options)
    sheet.notes.extend(clock.notes)
    times = clock.times
    # A cycler writes a row when something changes, so a long step on its own clock loses nothing.
    sparse = clock.rank is not Rank.WALL and any(_STEPPED.fullmatch(c.name) for c in sheet.columns)
    grid = fit(times, _lists_changes(channels), stated, rate, sparse)
    if grid.is_even and (grid.interval == stated or (times[1:] == times[:-1]).any()):
        times = times[0] + np.arange(len(times)) * grid.interval  # The file's times are rounded.
    return Timebase(times, grid, channels, (clock.column, clock.dates), clock.restarts)


def _check_no_stamps(sheet: Sheet) -> None:
    """Do not take a column of values for the time, where the times are in an unknown form."""
    for column in sheet.columns:
        if column.text is not None and re.search(r"\d:\d\d", cell := str(column.text[0])):
            raise Unreadable(
                f"line {sheet.lines[0]}: {cell[:40]!r} is not a time. Write it like "
                "2025-01-31T14:30:05.25, or name the column of times with --time."
            )


def _counted(
    sheet: Sheet,
    channels: list[Column],
    indexes: list[Column],
    stated: float | None,
    rate: float | None,
    options: TimeOptions,
) -> Timebase:
    """Find the times of a table that has no clock."""
    because = 'no column is headed as time, like "time (s)". If there is one, name it with --time'
    interval = stated or interval_of(rate, because)
    if options.unit:
        raise Unreadable("--time-unit needs a column of times. Name it with --time.")
    start = _setting(sheet, "start") or 0.0 if "increment" in sheet.settings else 0.0
    if not indexes:
        if sheet.remarks:
            raise Unreadable(
                f"line {sheet.remarks[0]}: this is not a row of samples, and no column of times "
                "shows whether it replaces one. Correct or delete the line."
            )
        places = np.arange(len(sheet.lines))
        return Timebase(start + places * interval, even(places, interval), channels)
    counts = indexes[0].values
    order.check_known(counts, sheet.lines, "index")
    if (back := np.flatnonzero(np.diff(counts) < 1)).size:
        fix = "Keep one capture in a file."
        raise order.must_rise(counts, sheet.lines, int(back[0]) + 1, "index", fix)
    if _lists_changes(channels) and counts[-1] - counts[0] >= len(counts):
        grid = fit(counts * interval, True, None, 1 / interval)
    else:
        grid = even(counts - counts[0], interval)
    return Timebase(start + counts * interval, grid, channels)


def _is_index(column: Column, rigol: bool) -> bool:
    named = _INDEX.fullmatch(column.name) or (rigol and column.name == "X")
    if column.unit == "Sequence" or (named and not column.unit):
        whole = np.isfinite(column.values) & (column.values == np.rint(column.values))
        # Values that are merely headed "sample" do not keep rising.
        rising = np.sum(np.diff(column.values) > 0) >= 0.75 * (len(whole) - 1)
        return bool(whole.all() and rising) or (rigol and column.unit == "Sequence")
    return False


def _lists_changes(channels: list[Column]) -> bool:
    """Whether these are logic lines with a row for each change, and perhaps one for the end."""
    if not np.isin(np.nan_to_num([channel.values[0] for channel in channels]), (0, 1)).all():
        return False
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
    # Only a scope's own words for the interval imply seconds.
    if match and not match[2] and key in ("time interval", "sampling interval"):
        return None
    if not match or (key == "sample rate" and re.search(r",\d{3}\b", text)):
        return None
    factor, unit = in_si(re.sub("S$", "s", re.sub("Sa?/s$", "Hz", match[2])))
    try:
        value = float(f"{float(match[1].replace(',', '.')) * factor:.15g}")
    except ValueError:
        return None
    return value if unit in ("", "s", "Hz") and math.fabs(value) < 1e15 else None


def _stated_interval(sheet: Sheet) -> float | None:
    if "increment" in sheet.settings and _setting(sheet, "start") is None:
        raise Unreadable("it gives an Increment but no Start. Export it again.")
    rate = _setting(sheet, "sample rate")
    keys = ("increment", "sample interval", "sampling period", "sampling interval", "time interval")
    found = (*(_setting(sheet, key) for key in keys), rate and 1 / rate)
    return next((interval for interval in found if interval and 1e-18 < interval < 1e15), None)
