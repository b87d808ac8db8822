"""Dates, times of day and durations, as seconds.

Cells that differ only in their digits have the same shape. Each shape is parsed once, and NumPy
then reads the digits of all its cells.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.packed import Text, codes_of
from hil.signals.readers.text.sheet import Floats

Integers = NDArray[np.int64]

DAY = 86400
_BATCH = 1 << 14
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_CLOCK = (
    r"(?P<hour>\d{1,7}):(?P<minute>\d\d?)(?::(?P<second>\d\d?))?"
    r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,30}))?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?"
)
_DATES = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    rf"{_WEEKDAY}(?P<day>\d\d?)[-/ ]{_MONTH}[-/ ](?P<year>\d{{4}}|\d\d)",
    rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        *(rf"{date}(?:(?:T|_|,?\s+){_CLOCK})?" for date in _DATES),
        rf"{_WEEKDAY}{_MONTH} +(?P<day>\d\d?) {_CLOCK} (?P<year>\d{{4}})",
        # As in a file's name: 20250314-090000 or 2025-03-14_09-00-00.
        r"(?P<year>\d{4})[-_]?(?P<month>\d\d)[-_]?(?P<day>\d\d)[-T_ ]"
        r"(?P<hour>\d\d)[-_.]?(?P<minute>\d\d)[-_.]?(?P<second>\d\d)(?:\.(?P<fraction>\d{1,9}))?z?",
        _CLOCK,
        r"(?P<hour>\d{1,7})h[: ]?(?P<minute>\d\d?)m(?:in)?[: ]?(?P<second>\d\d?)s",
        rf"(?P<days>\d{{1,5}})(?: ?d(?:ays?)?,? *|[-.: ])(?=\d+:\d+:\d){_CLOCK}",
    )
]
_ZEROS = str.maketrans("123456789", "0" * 9)
_FIELDS = ("year", "month", "day", "first", "middle")


@lru_cache(maxsize=1024)
def _parse(shape: str) -> re.Match[str] | None:
    if len(shape) > 80 or any(letter.isdigit() and letter != "0" for letter in shape):
        return None
    start, end = len(shape) - len(shape.lstrip()), len(shape.rstrip())
    return next(filter(None, (form.fullmatch(shape, start, end) for form in _FORMS)), None)


def kind_of(cell: str) -> str:
    """Return "date", "clock" or "date and clock" for a cell that is one, and else "".

    A clock is a time of day or a duration.
    """
    if not (match := _parse(cell.translate(_ZEROS))):
        return ""
    found = match.groupdict()
    return " and ".join(["date"] * ("year" in found) + ["clock"] * bool(found["hour"]))


@dataclass(frozen=True, eq=False)
class Stamps:
    """A column of dates or clocks. Whole seconds are kept apart, so that no digit is lost."""

    cells: Text
    lines: NDArray[np.integer]
    #: The fields of the date. Where the order is open, `first` and `middle` replace day and month.
    date: dict[str, NDArray[np.int16]]
    seconds: Integers
    fraction: Floats
    #: The rows, such as 12:30, that were read as hours and minutes but may be minutes and seconds.
    short: NDArray[np.bool_]
    #: Whether the rows are like 12:30.5, which a spreadsheet shows without the hours.
    hourless: bool

    def refuse(self, row: int) -> Unreadable:
        """Return the error for a row that holds no valid time."""
        return Unreadable(
            f"line {self.lines[row]}: {str(self.cells[row])[:40]!r} is not a time. "
            "Write it like 2025-01-31T14:30:05.25, or name another column with --time."
        )


def read_stamps(cells: Text, lines: NDArray[np.integer]) -> Stamps:
    """Read a column of dates, clocks or both. Raises Unreadable for a cell of another kind."""
    count, dated = len(cells), "date" in kind_of(str(cells[0]))
    stamps = Stamps(
        cells,
        lines,
        {key: np.zeros(count, np.int16) for key in _FIELDS if dated},
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count, bool),
        bool(re.fullmatch(r"\d\d?:\d\d[.,]\d+", str(cells[-1]))),
    )
    for at in range(0, count, _BATCH):
        codes = codes_of(cells, at, at + _BATCH)
        # A digit becomes 0. Any smaller code wraps around, and stays as it is.
        digits = codes - ord("0")
        digits *= digits < 10
        shapes = codes - digits
        left = np.arange(len(codes))
        while left.size:
            shape = shapes[left[0]]
            match = _parse("".join(map(chr, shape.tolist())).rstrip("\0"))
            if not match or ("year" in match.groupdict()) != dated:
                raise stamps.refuse(at + left[0])
            if len(left) == len(codes) and shapes.tobytes() == shape.tobytes() * len(codes):
                _read_shape(stamps, slice(at, at + len(codes)), digits, match)
                break
            whole = shapes.view(f"V{shape.nbytes}")[:, 0]
            same = whole[left] == whole[left[0]]
            rows, left = left[same], left[~same]
            _read_shape(stamps, at + rows, digits[rows], match)
    return stamps


def _read_shape(
    stamps: Stamps, rows: Integers | slice, digits: NDArray[Any], match: re.Match[str]
) -> None:
    found = {key: text for key, text in match.groupdict().items() if text}

    def field(key: str) -> NDArray[Any]:
        if key not in found:
            return np.zeros(1, np.int64)
        start, end = match.span(key)
        value: Integers = digits[:, start].astype(np.int32 if end - start < 5 else np.int64)
        for place in range(start + 1, min(end, start + 15)):
            value *= 10
            np.add(value, digits[:, place], out=value, casting="unsafe")
        return value

    for key, values in stamps.date.items():
        if key in found:
            values[rows] = field(key)
    if "name" in found:
        stamps.date["month"][rows] = _MONTHS.index(found["name"].lower()) + 1
    hour, minute, second = field("hour"), field("minute"), field("second")
    wrong = (minute > 59) | (second > 60) | ((hour > 24) & ("year" in found))
    if "half" in found:
        wrong |= hour > 12
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    elif "second" not in found and "fraction" in found:
        wrong |= "year" in found
        hour, minute, second = second, hour, minute
    elif "second" not in found and "year" not in found:
        stamps.short[rows] = True
    if wrong.any():
        raise stamps.refuse(np.arange(len(stamps.cells))[rows][wrong.argmax()])
    zone = (field("zone_hour") * 60 + field("zone_minute")) * (
        -1 if found.get("sign") == "-" else 1
    )
    offset = field("days").astype(np.int64) * DAY - zone * 60
    stamps.seconds[rows] = (hour * 60 + minute) * 60 + second + offset
    if "fraction" in found:
        stamps.fraction[rows] = field("fraction") / 10.0 ** min(len(found["fraction"]), 15)


def since_first(dates: Stamps, clock: Stamps, order: str | None, notes: list[str]) -> Floats:
    """Return the seconds since the first row's whole second.

    Args:
        dates: The column with the dates.
        clock: The column with the times of day. It may be the same column.
        order: "dmy", "mdy" or "ymd", or None to find the order from the dates.
        notes: Gets a note if the order had to be inferred.

    Raises:
        Unreadable: A date is invalid, or the order of day and month is open and matters.
    """
    changed = np.zeros(len(dates.cells), bool)
    changed[0] = True
    for field in dates.date.values():
        changed[1:] |= field[1:] != field[:-1]
    starts = np.flatnonzero(changed)
    fields = np.stack([field[starts] for field in dates.date.values()]).astype(np.int64)
    within = np.subtract(clock.seconds, clock.seconds[0], dtype=np.float64)
    within += clock.fraction
    readings: dict[tuple[int, ...], str] = {}
    invalid = 0
    for each in [order] if order else ["dmy", "mdy", "ymd"]:
        days, valid = _days(fields, each)
        if valid.all():
            readings.setdefault(tuple((days - days[0]).tolist()), each)
        else:
            invalid = max(invalid, int(starts[valid.argmin()]))
    if not readings and order:
        raise Unreadable(
            f"line {dates.lines[invalid]}: {str(dates.cells[invalid])[:40]!r} is no date in the "
            f"order {order}. Correct the date, or --date-order."
        )
    if not readings:
        raise dates.refuse(invalid)
    if len(readings) > 1:
        # A log that runs through midnight shows the order: any other one makes it jump by weeks.
        steps = np.diff(within)
        longest = max(3600.0, 2 * np.delete(steps, starts[1:] - 1).max(initial=0))
        smooth = {
            days: each
            for days, each in readings.items()
            if np.abs(np.diff(days) * DAY + steps[starts[1:] - 1]).max() <= longest
        }
        if len(smooth) != 1:
            first, last = (str(dates.cells[row])[:30] for row in (0, starts[-1]))
            options = " or ".join(f"--date-order {each}" for each in readings.values())
            raise Unreadable(
                f"line {dates.lines[0]}: the dates {first!r} to {last!r} do not show which is "
                f"the day and which the month. Give {options}."
            )
        readings = smooth
        notes.append(
            f"The dates are taken as {next(iter(smooth.values()))}, the only order in which the "
            "rows run on through midnight. If that is wrong, give --date-order."
        )
    ends = [*starts[1:].tolist(), len(within)]
    for start, end, day in zip(starts.tolist(), ends, next(iter(readings)), strict=True):
        within[start:end] += day * DAY
    return np.asarray(within)


def _days(fields: Integers, order: str) -> tuple[Integers, NDArray[np.bool_]]:
    """Return the days since 1970 of each date, and whether the date exists."""
    year, month, day, first, middle = fields
    open_order = month == 0
    read = dict(zip(order, (first, middle, year), strict=True))
    year, month, day = (
        np.where(open_order, read[key], known)
        for key, known in zip("ymd", (year, month, day), strict=True)
    )
    months = (np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1
    start, end = (
        (months + later).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for later in (0, 1)
    )
    return start + day - 1, (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
