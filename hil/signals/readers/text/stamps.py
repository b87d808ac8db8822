"""Dates and times of day, as seconds."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import STAMP


def read_stamp(cell: str, line: int) -> tuple[int, float]:
    """Read a timestamp as whole seconds and a fraction. One float would lose digits."""
    try:
        if not (match := STAMP.fullmatch(cell)):
            raise ValueError(cell)
        hour, minute, second = map(int, match.group(2, 3, 4))
        if hour > 23 or minute > 59 or second > 60:
            raise ValueError(cell)
        day = date.fromisoformat(match[1]).toordinal() if match[1] else 0
    except ValueError:
        raise Unreadable(
            f"line {line}: {cell[:40]!r} is not a time. Write it like 2025-01-31T14:30:05.25."
        ) from None
    zone = match[6] or "Z"
    if zone.endswith("M"):
        hour = hour % 12 + 12 * (zone == "PM")
    elif zone != "Z":
        hour, minute = hour - int(zone[:3]), minute - int(zone[0] + zone[-2:])
    fraction = float("0." + match[5][1:]) if match[5] else 0.0
    return ((day * 24 + hour) * 60 + minute) * 60 + second, fraction


def read_days(cells: Sequence[str], line: int) -> dict[str, int]:
    """Return each date as days since the first.

    The dates must show whether the day or the month comes first.
    """
    dates = list(dict.fromkeys(cells))
    if len(dates) == 1:
        return {dates[0]: 0}
    readings = set()
    for order in ((2, 0, 1), (2, 1, 0), (0, 1, 2)):
        try:
            parts = [re.split(r"[-/.]", text) for text in dates]
            days = [date(*(int(part[i]) for i in order)).toordinal() for part in parts]
        except (ValueError, IndexError, OverflowError):
            continue
        readings.add(tuple(day - days[0] for day in days))
    daily = {days for days in readings if all(b - a == 1 for a, b in pairwise(days))}
    if len(daily or readings) != 1:
        raise Unreadable(
            f"line {line}: the dates {dates[0][:20]!r} to {dates[-1][:20]!r} do not show which "
            "is the day and which the month. Write them like 2025-01-31, or export relative times."
        )
    return dict(zip(dates, (daily or readings).pop(), strict=True))
