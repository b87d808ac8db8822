"""How a text export separates its cells and spells its numbers."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.stamps import kind_of

#: A cell of text is kept to this many characters.
LONGEST_CELL = 200
_OVER = ("∞", "inf", "infinity", "infini", "unendlich", "1.#inf", "ol", "overflow", "overload")
_MARKERS = {
    **dict.fromkeys(
        ("", "x", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none"), math.nan
    ),
    **dict.fromkeys(("-", "--", "---", "?", "neun"), math.nan),
    **{sign + word: math.inf for word in _OVER for sign in ("", "+")},
    **{"-" + word: -math.inf for word in _OVER},
}
_NUMBER = {
    point: re.compile(
        r"(?:[+-] *+)?"
        rf"(?:(?:\d++|[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f]\d{{3}})++)(?:[{point}]\d*+)?"
        rf"|[{point}]\d++)(?:[eE][+-]?\d++)?",
        re.ASCII,
    )
    for point, group in (".,", ",.")
}
_PLAIN = {
    point: str.maketrans({**dict.fromkeys(group + " '’\xa0\u202f"), point: "."})
    for point, group in (".,", ",.")
}
#: A number with a label before it or a unit after it, as in "V=3.70" or "512 mA".
QUANTITY = re.compile(
    r"(?:([A-Za-z]\w{0,20}) ?[:=] ?)?([+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?) ?"
    r"([nuµμm]?[sVAW]|mAh|Ah|°C|%|(?(1)[A-Za-z]{0,4}|(?!)))"
)


@dataclass(frozen=True)
class Dialect:
    """The separator between cells, and the decimal mark, of one text export."""

    #: A space stands for any run of blanks, and a line break for a single column.
    separator: str
    point: str = "."

    def split(self, line: str) -> list[str]:
        """Split a line into cells, without their quotes and outer spaces."""
        if self.separator == "\n":
            return [line.strip().strip('"')]
        if self.separator == " ":
            line = " ".join(line.split())
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return a cell's number, NaN if marked unknown, ±inf if over range, or else None."""
        cell = cell.replace("−", "-")
        if _NUMBER[self.point].fullmatch(cell):
            return float(cell.translate(_PLAIN[self.point]))
        return _MARKERS.get(cell.lower())

    def value(self, cell: str, line: int) -> float:
        """Return what `number` does, but raise Unreadable in place of returning None."""
        if (value := self.number(cell)) is None:
            mark = "point" if self.point == "." else "comma"
            raise Unreadable(
                f"line {line}: {cell[:40]!r} is not a number with a decimal {mark}. "
                "Correct it, or empty the cell if its value is unknown."
            )
        return value


@dataclass(frozen=True)
class Layout:
    """What the rows of a table look like."""

    dialect: Dialect
    width: int
    #: The columns, from 0, that are read as text. All others must hold numbers.
    text: frozenset[int]
    #: How many cells a row must have. Only columns of text may be left off.
    needed: int
    #: How many cells of a usual row are numbers or times.
    data: int
    #: Whether the columns have headings.
    headed: bool


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return any(pattern.fullmatch(cell.replace("−", "-")) for pattern in _NUMBER.values())


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, or a mark for an unknown or over-range value."""
    return is_number(cell) or cell.lower() in _MARKERS


def is_datum(cell: str) -> bool:
    """Return whether a cell is a number, a date, a time, or a number with its unit."""
    return is_number(cell) or bool(kind_of(cell) or QUANTITY.fullmatch(cell))


def last_digit(cells: Iterable[str], dialect: Dialect) -> float | None:
    """Return the step of the last digit that the largest of these numbers are printed with."""
    found = []
    for cell in set(cells):
        if (value := dialect.number(cell)) is not None and abs(value) < 1e30:
            digits, _, power = cell.replace("−", "-").lower().partition("e")
            place = float(power or 0) - len(digits.partition(dialect.point)[2])
            found.append((abs(value), min(max(place, -300), 30)))
    if not found:
        return None
    largest = max(found)[0]
    decade = 10.0 ** math.floor(math.log10(largest)) if largest > 1e-300 else 0
    return float(f"1e{min(place for size, place in found if size >= decade):.0f}")


def spread(count: int, most: int) -> list[int]:
    """Return indexes spread over a sequence. The step is odd, in case every other row is blank."""
    return list(range(0, count, count // most | 1))


def find_separator(lines: Sequence[str]) -> str:
    """Return the separator that gives numbers on most lines.

    A tab, semicolon or bar is preferred to a comma, which may be part of a number.
    """
    if hint := re.fullmatch(r'"?sep=([,;|\t])"?[,;\t]*', lines[0]):
        return hint[1]
    sample = [lines[index][:2000] for index in spread(len(lines), 200)]
    by_comma = [sum(map(is_datum, Dialect(",").split(line))) for line in sample]

    def score(separator: str) -> int:
        rows = map(Dialect(separator).split, sample)
        if separator == " ":
            return sum(
                len(row) > 1
                and (all(map(is_value, row)) or sum(map(is_datum, row)) >= max(2, len(row) / 2))
                for row in rows
            )
        if separator == "\n":
            return sum(is_number(row[0]) for row in rows)
        # Arbin puts a tab before each date in a file of commas.
        return sum(
            len(row) > 1 and 2 * sum(map(is_datum, row)) >= max(1, count)
            for row, count in zip(rows, by_comma, strict=True)
        )

    scores = {separator: score(separator) for separator in "\t;|, \n"}
    return next(key for key, found in scores.items() if found >= 0.6 * max(scores.values()))


def settle_point(separator: str, rows: Iterable[tuple[int, Sequence[str]]]) -> Dialect:
    """Find the decimal mark from rows with their line numbers.

    A cell such as 1,234 fits both marks, and does not count.
    """
    point, comma = Dialect(separator, "."), Dialect(separator, ",")
    votes = {point: 0, comma: 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in cells:
            if "." in cell or "," in cell:
                fits = [dialect for dialect in votes if dialect.number(cell) is not None]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits:
                    doubtful.setdefault("," if "," in cell else ".", (line, cell))
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    usual = comma if separator == ";" else point
    if odd := doubtful.get("." if usual is comma else ","):
        raise Unreadable(
            f"line {odd[0]}: {odd[1]!r} could hold a decimal mark or a thousands separator, and "
            "no other number shows which. Export with commas between cells, decimal points and "
            "no thousands separators."
        )
    return usual
