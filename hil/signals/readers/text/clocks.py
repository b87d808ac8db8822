"""Which column of a table tells the time, and in what unit."""

import re
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from hil.errors import suggest
from hil.signals.readers.source import TimeOptions, Unreadable
from hil.signals.readers.text import order
from hil.signals.readers.text.cells import spread
from hil.signals.readers.text.headings import TIMED, in_si, seconds_in
from hil.signals.readers.text.packed import Text
from hil.signals.readers.text.sheet import Column, Floats, Sheet
from hil.signals.readers.text.stamps import DAY, kind_of, read_stamps, since_first

_TOTAL = re.compile(
    r"(?:test|total|cumulative|run|prog(?:ram)?|elapsed|up) ?(?:time|duration)(?: \w+)?|test"
)
_PLAIN = re.compile(
    r"(?:(?:rel\w*|elapsed) ?)?"
    r"(?:time(?: ?stamp)?|zeit|temps|tiempo|tempo|tijd|t|x|x axis|elapsed|时间)(?: .*)?"
)
_WALL = re.compile(r"(?:date ?(?:and )?time|unix|epoch|(?:system|real|abs\w*) ?time).*|date")
_STEP = re.compile(r"(?:.* )?(?:step|cycle|phase|set)(?: ?(?:time|duration).*| .*)?")
_UNIT_FIX = 'Give --time-unit, or a heading like "time (s)".'
#: A time of more seconds than this counts from 1970.
_UNIX_TIMES = 9e8
#: The seconds between the rows of a slow logger. Nobody picks so many milliseconds.
_SLOW_STEPS = np.array([120, 180, 240, 300, 600, 900, 1200, 1800, 3600, 7200, 21600, 43200, DAY])


class NewestFirst(Unreadable):
    """The dates fall from each row to the next, as in some exports of a database."""


class Rank(IntEnum):
    """The kinds of time column, from the most trusted to the least."""

    TOTAL = 0
    PLAIN = 1
    WALL = 2
    #: Any other column in seconds. It may be a measured time, such as a pulse width.
    OTHER = 3
    STEP = 4


@dataclass(eq=False)
class Clock:
    """A column that may tell the time."""

    column: Column
    rank: Rank
    #: The column of dates that belongs to a column of times of day.
    dates: Column | None = None
    #: In seconds, once the column is read.
    times: Floats = field(default_factory=lambda: np.empty(0))
    notes: list[str] = field(default_factory=list)
    #: The rows at which it started again.
    restarts: tuple[int, ...] = ()


def find_clocks(sheet: Sheet, options: TimeOptions) -> list[Clock]:
    """Return the columns that may tell the time, best first, or the one that the user named."""
    dates = next((column for column in sheet.columns if is_date(column)), None)
    clocks = []
    for column in sheet.columns:
        if (rank := _rank(column)) is not None:
            paired = dates and _kind(column) == "clock" and Rank.PLAIN <= rank <= Rank.OTHER
            paired = paired and not re.match("rel|elapsed|dur", _words(column))
            clocks.append(Clock(column, Rank.WALL, dates) if paired else Clock(column, rank))
    if options.column is None:
        return sorted(clocks, key=_preference)
    named = _named(sheet, options.column)
    return [next((c for c in clocks if named is c.dates), None) or _clock_of(named, clocks)]


def _preference(clock: Clock) -> tuple[int, bool, int]:
    """Sort by rank, but put a column with a unit before one without, and bare dates last."""
    if is_date(clock.column):
        return Rank.STEP, True, 0
    bare = clock.column.text is None and not clock.column.unit
    return max(clock.rank, Rank.PLAIN), bare, clock.rank


def _clock_of(column: Column, clocks: list[Clock]) -> Clock:
    return next((c for c in clocks if c.column is column), Clock(column, Rank.PLAIN))


def choose(clocks: list[Clock], sheet: Sheet, options: TimeOptions, stated: float | None) -> Clock:
    """Read the best clock that never falls, or else the best one with its restarts joined.

    Args:
        clocks: The candidates, best first.
        sheet: Their table.
        options: What the user said about the times.
        stated: The sample interval that the file's header gives, in seconds.

    Raises:
        Unreadable: No candidate can be used. The error is that of the best one.
    """
    errors: dict[Clock, Unreadable] = {}
    for clock in clocks:
        if clock.rank >= Rank.OTHER and clocks[0].rank < Rank.OTHER:
            break
        if clock is not clocks[0] and is_date(clock.column):
            continue
        try:
            clock.times = _read(clock, clocks, sheet, options, stated)
        except Unreadable as error:
            errors[clock] = error
            continue
        stands = len(clock.times) > 1 and clock.times[0] == clock.times[-1]
        if not order.falls(clock.times).size and not (stands and len(clocks) > 1):
            if clock is not clocks[0]:
                clock.notes.append(
                    f"The times are from {_label(clock.column)}, since "
                    f"{_label(clocks[0].column)} does not rise throughout or cannot be read."
                )
            return clock
    best = clocks[0]
    if errors:
        # A wall clock that needs --date-order is a better answer than a guess at the pauses.
        asked = [error for error in errors.values() if "--date-order" in str(error)]
        if best in errors or asked:
            raise errors.get(best) or asked[0]
    if not (back := order.falls(best.times)).size:
        return best
    dated = best.rank is Rank.WALL or best.times[-1] > _UNIX_TIMES
    if dated and len(back) > 2 and (np.diff(best.times) <= 0).all():
        raise NewestFirst("its rows are newest first.")
    time_of_day = best.column.text is not None and best.times[0] > 3600
    if best.rank is not Rank.WALL and not time_of_day:
        joined = order.join_restarts(best.times, sheet.lines, best.notes)
        if joined is not None:
            return replace(best, times=joined, restarts=tuple(back.tolist()))
    if best.column.name or best.column.unit or best.column.text is not None or options.column:
        what, fix = "time", "Keep one capture in a file, or name another column with --time."
    else:
        what = "first column, taken as time,"
        fix = "Give --rate if it holds values, or name another column with --time."
    raise order.must_rise(best.times, sheet.lines, int(back[0]), what, fix)


def is_date(column: Column) -> bool:
    """Return whether a column holds dates without a time of day."""
    return _kind(column) == "date"


def _words(column: Column) -> str:
    return re.sub(r"[\W_]+", " ", column.name.lower()).strip()


def _label(column: Column) -> str:
    return column.name[:40] or f"column {column.number or 1}"


def _kind(column: Column) -> str:
    if column.text is None:
        return ""
    first, last = (kind_of(str(column.text[row])) for row in (0, -1))
    return max(first, last, key=len)


def _rank(column: Column) -> Rank | None:
    name, kind, unit = _words(column), _kind(column), in_si(column.unit)[1]
    if "date" in kind:
        return Rank.WALL
    timed = bool(kind) or unit == "s"
    if not kind and (column.text is not None or unit in ("V", "A", "°C", "K")):
        return None
    if _STEP.fullmatch(name) and (timed or TIMED.search(name)):
        return Rank.STEP
    if _TOTAL.fullmatch(name) and (timed or name != "test"):
        return Rank.TOTAL
    if _WALL.fullmatch(name):
        return Rank.WALL if kind or column.values[0] > 1e4 else Rank.OTHER
    # "T 1" is a temperature, and so may "T" be.
    lettered = name[:2] in ("t ", "x ") and name != "x axis" and not timed
    if _PLAIN.fullmatch(name) and not lettered:
        return Rank.PLAIN if timed or len(name) > 1 or unit in ("", "S", "mS") else None
    if timed and (not name or column.name == column.unit or name in ("millis", "micros")):
        return Rank.PLAIN
    return Rank.OTHER if timed else None


def _named(sheet: Sheet, wanted: str | int) -> Column:
    text = str(wanted).strip()
    for column in sheet.columns:
        if text == str(column.number):
            return column
    for fold in (str, str.casefold):
        for column in sheet.columns:
            if text and fold(text) in (fold(column.name), fold(column.heading)):
                return column
    names = [column.name for column in sheet.columns if column.name]
    last = max(column.number or 1 for column in sheet.columns)
    hint = suggest(text, names) if names and not text.isdigit() else ""
    raise Unreadable(
        f"--time: there is no column {text[:40]!r}. Give a heading, or a number from 1 to {last}. "
        f"{hint}".strip()
    )


def _read(
    clock: Clock, clocks: list[Clock], sheet: Sheet, options: TimeOptions, stated: float | None
) -> Floats:
    column = clock.column
    if column.text is not None:
        times = _from_text(clock, column.text, sheet, options)
    else:
        what = "time" if column.name or column.unit else "first column, taken as time,"
        order.check_known(column.values, sheet.lines, what)
        factor = _factor(clock, clocks, sheet, options, stated)
        times = column.values
        if factor == DAY and times[0] > 1e4:
            # A spreadsheet's date. Its rounding would otherwise make even rows look uneven.
            times = (times - times[0]) * DAY
            whole = np.abs(times - np.rint(times)).max() < 0.1 and times[-1] >= len(times) - 1.1
            times = np.round(times, 0 if whole else 3)
        elif factor != 1:
            times = times * factor
    return times if clock.rank is Rank.STEP else order.fill_zeros(times, sheet.lines, clock.notes)


def _from_text(clock: Clock, cells: Text, sheet: Sheet, options: TimeOptions) -> Floats:
    stamps = read_stamps(cells, sheet.lines)
    if stamps.date:
        times = since_first(stamps, stamps, options.date_order, clock.notes)
        if is_date(clock.column) and (times[1:] == times[:-1]).any():
            raise Unreadable(
                f"{_label(clock.column)} has dates but no time of day. Name the column of times "
                "with --time, or give --rate."
            )
        return times
    if clock.dates and clock.dates.text is not None and not stamps.hourless:
        dates = read_stamps(clock.dates.text, sheet.lines)
        if dates.date:
            return since_first(dates, stamps, options.date_order, clock.notes)
    seconds, hourless = stamps.seconds, stamps.hourless
    if stamps.short.any():
        said = options.unit or clock.column.unit or clock.column.name
        if not stamps.short.all() or re.search(r"(?i)^min|\bm+(?:in)?:s", said):
            seconds, hourless = np.where(stamps.short, seconds // 60, seconds), True
        elif not re.search(r"(?i)^h(?:ours?|r)?$|\bh+:m", said):
            raise Unreadable(
                f"line {sheet.lines[0]}: {str(cells[0])!r} could be hours and minutes, or minutes "
                "and seconds. Give --time-unit h or --time-unit min, for its first part."
            )
    times = (seconds - seconds[0]) + stamps.fraction
    if clock.rank is Rank.STEP:
        return np.asarray(times + seconds[0])
    times = order.unwrap(times + seconds[0], (3600,) if hourless else (DAY, DAY // 2))
    # A time of day counts from the first row. A test's own clock keeps its zero.
    own = clock.rank is Rank.TOTAL or order.falls(times).size
    return times if own else np.round(times - seconds[0], 10)


def _factor(
    clock: Clock, clocks: list[Clock], sheet: Sheet, options: TimeOptions, stated: float | None
) -> float:
    """Return the seconds in one unit of a column of numbers."""
    column, values = clock.column, clock.column.values
    label = _label(column)
    if unit := options.unit or column.unit:
        if (factor := seconds_in(unit)) is None:
            raise Unreadable(f"the time's unit, {unit[:20]!r}, is not known. {_UNIT_FIX}")
        if column.unit and seconds_in(column.unit) != factor:
            clock.notes.append(f"{label} is headed {column.unit[:20]}, but is read in {unit}.")
        return factor
    said = "".join(sheet.settings.get("horizontal units", ())[:1])
    step = (values[-1] - values[0]) / max(1, len(values) - 1)
    if said.lower() == "s" or (stated is not None and 0.5 < step / stated < 2):
        return 1.0
    if said:
        raise Unreadable(f"the header says {said[:20]!r}, but the times have no unit. {_UNIT_FIX}")
    unit, reason = _unit_by_size(clock, sheet) or _unit_by_wall(clock, clocks, sheet, options)
    subject = label if column.name else label.capitalize()
    clock.notes.append(
        f"{subject} has no unit, and is taken as {unit}{reason}. If that is wrong, "
        "give --time-unit."
    )
    return seconds_in(unit) or 1.0


def _unit_by_size(clock: Clock, sheet: Sheet) -> tuple[str, str] | None:
    """Recognise a Unix time or a spreadsheet's date by its size."""
    values = clock.column.values[:5000]
    for unit, scale in (("milliseconds", 1e3), ("microseconds", 1e6), ("nanoseconds", 1e9)):
        if 9e8 < values[0] / scale < 4.2e9:
            return unit, " since 1970"
    if len(values) < 2 or not 30_000 < values.min() <= values.max() < 70_000:
        return None
    steps = np.diff(values)
    if np.median(steps) > 0.05 or clock.rank is Rank.TOTAL:
        return None
    if clock.rank is not Rank.WALL:
        if np.abs(steps - np.round(steps, 3)).max() < 1e-9:
            return None
        seconds = (values - values[0]) * DAY
        if len(values) < 5 or seconds[-1] < 4 or np.abs(seconds - np.rint(seconds)).max() > 0.1:
            raise Unreadable(
                f"line {sheet.lines[0]}: the time {values[0]:.12g} could be seconds, or a "
                "spreadsheet's date in days. Give --time-unit s or --time-unit d."
            )
    return "days", ", like a spreadsheet's date"


def _unit_by_wall(
    clock: Clock, clocks: list[Clock], sheet: Sheet, options: TimeOptions
) -> tuple[str, str]:
    """Find a column's unit from how fast it runs against the date and time beside it."""
    for wall in clocks:
        if wall.rank is not Rank.WALL or clock.rank is Rank.WALL or is_date(wall.column):
            continue
        try:
            seconds = _read(replace(wall, notes=[]), [], sheet, options, None)
        except Unreadable:
            continue
        rows = spread(len(seconds), 12)
        passed, counted = np.diff(seconds[rows]), np.diff(clock.column.values[rows])
        if not (useful := (passed >= 1) & (counted > 0)).any() or passed.sum() < 5:
            continue
        ratio = np.median(passed[useful] / counted[useful])
        for unit in ("seconds", "milliseconds", "microseconds", "minutes", "hours", "days"):
            if 0.7 < ratio / (seconds_in(unit) or 1) < 1.4:
                return unit, f", which agrees with {_label(wall.column)}"
        if passed[useful].min() >= 5 and useful.mean() > 0.9:
            raise Unreadable(f"{_label(clock.column)} has no known unit. {_UNIT_FIX}")
    if _counts_milliseconds(clock):
        return "milliseconds", ", since in seconds the rows would be minutes apart for over a week"
    return "seconds", ""


def _counts_milliseconds(clock: Clock) -> bool:
    """Whether a column with no unit looks like a microcontroller's count of milliseconds."""
    values = clock.column.values
    if clock.rank is not Rank.PLAIN or values[0] > _UNIX_TIMES or np.ptp(values) < 7 * DAY:
        return False
    some = values[:5000]
    step = np.median(np.diff(some))
    slow = np.isclose(step, _SLOW_STEPS, rtol=0.01).any()
    return bool(len(some) >= 20 and 100 <= step <= 120_000 and not slow and not (some % 1).any())
