"""Turns the exports of cyclers and loggers into plain tables, and keeps each row on its line."""

import re

from hil.signals.readers import limits
from hil.signals.readers.text.cells import Dialect, find_separator, is_datum, is_number, spread
from hil.signals.readers.text.indexed import Lines

_QUOTED = re.compile(r'"((?:[^"]|"")*[,;\t](?:[^"]|"")*)"[,;\t]*')
_RECEIVED = re.compile(
    r"\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(?:\.\d+)?)(?: -> |\] ?(?![,;\t]))(.*)"
)
_LISTED = re.compile(r"[(\[]([^()\[\]]*\d, [^()\[\]]*)[)\]]")
_LOGVIEW = re.compile(r"\$\d+;")
_HEADER_LINES = re.compile(r'"?Nb header lines *: *(\d{1,6})\b')


def tidy(lines: Lines) -> list[str]:
    """Empty the lines that are no part of the table, and remove marks from those that are.

    Return notes for the user.
    """
    _unquote(lines)
    _biologic(lines)
    _basytec(lines)
    _novonix(lines)
    _nested(lines)
    _received(lines)
    _unlist(lines)
    return _logview(lines)


def _empty(lines: Lines, count: int) -> None:
    lines[:count] = [""] * min(count, len(lines))


def _unquote(lines: Lines) -> None:
    """A spreadsheet that took each row for one cell saves it in quotes."""
    sample = [lines[index] for index in spread(len(lines), 50) if len(lines[index]) < 4000]
    rows = [line for line in sample if re.search(r"\d[^a-zA-Z]*[,;\t]", line)]
    quoted = [m for m in map(_QUOTED.fullmatch, rows) if m and not is_number(m[1])]
    if 2 * len(quoted) > len(rows):
        for index, line in enumerate(lines):
            if match := _QUOTED.fullmatch(line):
                lines[index] = match[1].replace('""', '"')


def _biologic(lines: Lines) -> None:
    """BioLogic counts its lines of settings, which hold rows of numbers too."""
    for line in lines[:4]:
        if (match := _HEADER_LINES.match(line)) and 0 < (count := int(match[1])) <= len(lines):
            # The count is wrong if an editor has added or removed lines.
            after = (i for i, text in enumerate(lines[: 2 * count + 9]) if "time/" in text.lower())
            _empty(lines, min(after, key=lambda i: abs(i + 1 - count), default=count - 1))


def _basytec(lines: Lines) -> None:
    """Basytec starts each line of its header with a tilde. The last one holds the headings."""
    marked = [i for i, line in enumerate(lines[: limits.HEADER_LINES]) if line.startswith("~")]
    if marked and "[" in (headings := lines[marked[-1]][1:]):
        _empty(lines, marked[-1])
        # Where spaces separate the cells, a date and its time are two cells.
        spaced = not re.search("[\t,;]", headings)
        lines[marked[-1]] = headings.replace("DateTime", "Date Time") if spaced else headings


def _novonix(lines: Lines) -> None:
    """Novonix puts a summary and a protocol, of any length, above [Data]."""
    if any(line.lstrip('"').startswith("[Summary]") for line in lines[:3]):
        starts = (i for i, line in enumerate(lines) if line.lstrip('"').startswith("[Data]"))
        _empty(lines, next(starts, -1) + 1)


def _unlist(lines: Lines) -> None:
    """A script that prints a tuple or a list puts brackets around each row."""
    sample = [line for i in spread(len(lines), 50) if (line := lines[i][:4000])]
    if 2 * sum(bool(_LISTED.fullmatch(line)) for line in sample) > len(sample):
        for index, line in enumerate(lines):
            if line[:1] in ("(", "[") and line[-1] in ")]":
                lines[index] = line[1:-1].replace("'", '"')


def _logview(lines: Lines) -> list[str]:
    """Hobby chargers mix several tables, whose rows start with $1, $2 and so on. Keep the first."""
    found = [match[0] for line in lines[:200] if (match := _LOGVIEW.match(line))]
    if len(marks := sorted(set(found))) < 2 or 2 * len(found) < len(lines[:200]):
        return []
    kept = next((mark for mark in marks if found.count(mark) > 1), marks[0])
    for index, line in enumerate(lines):
        if _LOGVIEW.match(line) and not line.startswith(kept):
            lines[index] = ""
    return [f"Only the rows that start with {kept[:-1]} are read. The others are other tables."]


def _received(lines: Lines) -> None:
    """A serial terminal puts the time before each line: in brackets, or with Arduino's arrow."""
    sample = [m[2] for i in spread(len(lines), 50) if (m := _RECEIVED.fullmatch(lines[i]))]
    if len(sample) < 2:
        return
    separator = find_separator(sample).replace("\n", "\t")
    for index, line in enumerate(lines):
        if match := _RECEIVED.fullmatch(line):
            data = any(map(is_datum, Dialect(separator).split(match[2])))
            lines[index] = match[2] and (match[1] if data else "SystemTime") + separator + match[2]


def _nested(lines: Lines) -> None:
    """Neware and Landt nest records in steps, and steps in cycles. Keep only the records.

    Each level has its own headings, and is indented by one more cell.
    """
    top = [index for index, line in enumerate(lines[:12]) if line.strip()]
    for dialect in map(Dialect, ",\t;"):
        for at in range(len(top) - 2):
            rows = [dialect.split(lines[index][:4000]) for index in top[at : at + 3]]
            depths = [_indent(row) for row in rows]
            if not (0 <= depths[0] < depths[1] < depths[2]) or any(
                sum(map(bool, row)) < 3 or any(map(is_datum, row)) for row in rows
            ):
                continue
            for index, line in enumerate(lines):
                if index < top[at + 2] or _indent(dialect.split(line[:200])) in depths[:2]:
                    lines[index] = ""
            return


def _indent(cells: list[str]) -> int:
    return next((index for index, cell in enumerate(cells) if cell), -1)
