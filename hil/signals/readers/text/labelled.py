"""Logs in which a program prints each value with its label, as in "Voltage: 3.7 V".

A row may be one line, a line of JSON, or a block with a line for each value.
"""

import math
import re
from array import array
from collections import Counter
from typing import NamedTuple

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.cells import Dialect, find_separator, is_datum, last_digit
from hil.signals.readers.text.headings import in_si, name_and_unit
from hil.signals.readers.text.indexed import Lines, check_held
from hil.signals.readers.text.packed import TextColumn, pack
from hil.signals.readers.text.sheet import Column, Sheet

_STAMP = re.compile(
    r"(?<![\d.])(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}(?:T|,? ))?\d{1,4}:\d\d:\d\d"
    r"(?:\.\d+|,\d{3}(?=[ \]]))?(?: ?[AP]M\b|Z\b|[+-]\d\d:\d\d)?"
)
_VALUE = re.compile(
    r"(?<![\w.])(?:(?P<label>[^\W\d]\w*(?: [^\W\d]\w*){0,2}(?: ?[(\[][^()\[\]]{1,6}[)\]])?)"
    r"[\"']? *[:=]\s*[\"']?)?"
    r"(?P<number>[+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|(?i:[+-]?inf|nan|null|none)\b)"
    r"(?: ?(?P<unit>m?[AW]h|[nuµμm]?[sVAW]|sec|min|h|°?C|%)(?!\w| *[:=]))?(?![\w.])"
)
#: ESP-IDF starts a line with a level and milliseconds. Zephyr adds microseconds after a comma.
_TICKS, _MICROS = re.compile(r"^[EWIDV] \((\d+)\)"), re.compile(r"(?<=:\d\d\.\d{3}),\d{3}(?=\])")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LONGEST_LINE = 2000
#: The layout is found from so many stretches of so many lines.
_STRETCHES, _STRETCH = 5, 30
_POINT = Dialect(",")


class _Value(NamedTuple):
    #: The label, or the unit without its prefix if the value has no label.
    key: str
    number: str
    unit: str


def read_labelled(lines: Lines) -> Sheet | None:
    """Read a log of labelled values, or return None if this is none. Raises Unreadable."""
    if not (keys := _usual_keys(lines)):
        return None
    check_held(len(lines))
    check_shape(1, len(keys))
    if len(lines) * len(keys) > limits.CELLS:
        raise Unreadable(f"it has over {limits.CELLS:,} cells, the limit. Log fewer values.")
    fields = {key: _Field(key) for key in keys}
    starts, stamps, remarks, seen = array("q"), list[str](), list[int](), set(keys)
    for number, line in enumerate(lines, 1):
        stamp, values = _parse(line)
        values = [each for each in values if each.key in fields]
        # With no line break after it, the last line may stop in the middle of a number.
        cut = number == len(lines) and values and not (values[-1].unit or line.endswith("}"))
        if not values or cut:
            # A greeting above the first row needs no note, but a damaged first row does.
            matters = re.search(r"\w" if starts else r"[:=]\s*[+-]?\d", _STAMP.sub("", line, 1))
            remarks += [number] * bool(matters)
            continue
        if seen.intersection(each.key for each in values):
            starts.append(number)
            stamps.append(stamp)
            seen = set()
            for field in fields.values():
                field.values.append(math.nan)
        for each in values:
            seen.add(each.key)
            fields[each.key].set(each, number)
    check_shape(len(starts), len(keys))
    columns = []
    if any(stamps):
        text = TextColumn(len(stamps))
        text.add(pack(np.array(stamps)))
        columns.append(Column("SystemTime", "", np.empty(0), 1, text.cells()))
    columns += [each.column(at) for at, each in enumerate(fields.values(), len(columns) + 1)]
    return Sheet(columns, np.array(starts, np.int64), remarks=remarks)


class _Field:
    """The values under one label. A program may change the prefix of their unit as they grow."""

    def __init__(self, key: str) -> None:
        self._key, self.values = key, array("d")
        self._name, self._stated = name_and_unit(key, "")
        self._scales: dict[str, tuple[float, str]] = {}
        self._printed: dict[str, list[str]] = {}

    def set(self, value: _Value, line: int) -> None:
        """Put a value into the latest row."""
        number = _POINT.value(value.number, line)
        if not math.isfinite(number):
            self.values[-1] = number
            return
        spelled = value.unit or self._stated
        if spelled not in self._scales:
            self._scales[spelled], self._printed[spelled] = in_si(spelled), []
            if len({unit for _, unit in self._scales.values()}) > 1:
                raise Unreadable(
                    f"line {line}: the unit of {self._key[:40]} changes to {spelled or 'none'}. "
                    "Correct or delete the line."
                )
        if len(self._printed[spelled]) < 300:
            self._printed[spelled].append(value.number)
        self.values[-1] = number * (self._scales[spelled][0] / self._first_factor())

    def column(self, number: int) -> Column:
        """Return the values as a column, in the unit of the first one."""
        digits = [
            (last_digit(cells, _POINT) or 0.0) * self._scales[unit][0] / self._first_factor()
            for unit, cells in self._printed.items()
        ]
        unit, digit = next(iter(self._scales), ""), max(digits, default=None)
        return Column(self._name, unit, np.array(self.values), number, None, digit, self._key)

    def _first_factor(self) -> float:
        return next(iter(self._scales.values()))[0]


def _parse(line: str) -> tuple[str, list[_Value]]:
    """Return a line's time and values. It has no values if any of its digits is unexplained."""
    if len(line) > _LONGEST_LINE:
        return "", []
    line = _COLOUR.sub("", line).replace("\xa0", " ")
    line = _TICKS.sub(r"time_ms=\1;", _MICROS.sub("", line))
    stamp = _STAMP.search(line)
    rest = f"{line[: stamp.start()]};{line[stamp.end() :]}" if stamp else line
    found = [m for m in _VALUE.finditer(rest) if m["label"] or m["number"][-1].isdigit()]
    bare = any(not (each["label"] or each["unit"]) for each in found)
    if bare or re.search(r"\d", _VALUE.sub(" ", rest)):
        return "", []
    values = [
        _Value(each["label"] or in_si(each["unit"])[1], each["number"], each["unit"] or "")
        for each in found
    ]
    unique = len({each.key for each in values}) == len(values)
    return (stamp[0] if stamp else ""), values * unique


def _usual_keys(lines: Lines) -> list[str]:
    """Return the labels of a usual row, or none if the lines are better read as a table."""
    step = max(_STRETCH, len(lines) // _STRETCHES)
    some = [line for at in range(0, len(lines), step) for line in lines[at : at + _STRETCH]]
    some = [line for line in some if re.search(r"\d", _STAMP.sub("", line[:_LONGEST_LINE], 1))]
    parsed = [(line, values) for line in some if (values := _parse(line)[1])]
    if len(parsed) < max(3, 0.8 * len(some)):
        return []
    dialect = Dialect(find_separator([line for line, _ in parsed]))
    tabular = sum(
        sum(map(is_datum, dialect.split(_STAMP.sub("-", line)))) >= len(values) > 1
        for line, values in parsed
    )
    # A table has the time in a cell of its own.
    apart = all(_STAMP.sub("", c, 1) in ("", c) for c in dialect.split(parsed[-1][0]))
    counts = Counter(each.key for _, values in parsed for each in values)
    keys = [key for key, count in counts.items() if count >= max(3, max(counts.values()) / 10)]
    return keys if len(keys) > 1 and not (apart and 2 * tabular > len(parsed)) else []
