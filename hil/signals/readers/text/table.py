"""A table of samples among titles, headings, blank rows and footers."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.body import Body, read_body
from hil.signals.readers.text.cells import (
    Dialect,
    Layout,
    is_datum,
    is_number,
    is_value,
    last_digit,
    settle_point,
    spread,
)
from hil.signals.readers.text.headings import Heading, Row, read_headings
from hil.signals.readers.text.indexed import Lines, rows_in
from hil.signals.readers.text.packed import distinct_cells
from hil.signals.readers.text.sheet import Column, Sheet
from hil.signals.readers.text.stamps import kind_of

_FOOTER_LINES = 30
_SUMMARY = re.compile(r"(?i)(?:(?:grand |sub)?totals?|sum(?:me)?|mean|average|avg|min|max):?")
_COMMENT = re.compile(r"(?i)(?:comment|note|remark|event|marker|message)s?")
_IsSample = Callable[[list[str]], bool]


def read_table(lines: Lines, separator: str, point: str | None = None) -> Sheet:
    """Find the table of samples in these lines, and read its columns. Raises Unreadable.

    `point` is the decimal mark, if the file declares it.
    """
    dialect = Dialect(separator)
    is_sample, usual = _recognise_rows(lines, dialect)
    above, first = _find_start(lines, dialect, is_sample, usual)
    repeats = {lines[line - 1] for line, cells in above if not is_sample(cells)}
    blank = f' \t"\xa0{separator}'

    def is_row(line: str) -> object:
        bare = line.strip(blank)
        return bare and (bare[0] != "#" or bare.startswith("#N/A")) and line not in repeats

    kept = rows_in(lines, first + 1, is_row, repeats)
    kept.insert(0, first)
    sample = [(kept[i] + 1, dialect.split(lines[kept[i]])) for i in spread(len(kept), 300)]
    if separator == "," and _is_one_column(above, sample):
        return read_table(lines, "\n")
    sample = [row for row in sample if is_sample(row[1])]
    rows = [row for _, row in sample]
    width = max(1, sorted(map(_filled, rows))[len(rows) // 2] if rows else 0)
    headings, settings = read_headings(above, width)
    named = max((i + 1 for i, heading in enumerate(headings) if any(heading[:2])), default=0)
    width = max(width, named) if named else max(map(_filled, rows), default=width)
    headings = (headings + [Heading("", "", "")] * width)[:width]
    check_shape(len(rows), width - 1 or 1)
    if len(kept) * width > limits.CELLS:
        raise Unreadable(f"it has over {limits.CELLS:,} cells, the limit. Export fewer columns.")
    notes, whole = trim_end(lines, kept, dialect, is_sample)
    if not above and _starts_in_mid_row(lines, kept, dialect):
        notes.append(f"Line {kept.pop(0) + 1} is only the end of a row, and is left out.")
        sample = [row for row in sample if row[0] > kept[0]]
    if skipped := [line for line, cells in above if is_sample(cells)]:
        notes.append(f"Line {skipped[0]} stands above the headings, so its numbers are left out.")
    sample = [row for row in sample if row[0] <= kept[-1] + 1]
    cells = [[row[at] for _, row in sample if at < len(row)] for at in range(width)]
    text = {at for at in range(width) if _is_text_column(cells[at])}
    numeric = ((line, [c for at, c in enumerate(row) if at not in text]) for line, row in sample)
    dialect = Dialect(separator, point) if point else settle_point(separator, numeric)
    needed = _needed(headings, cells, text, separator)
    data = sorted(sum(map(is_datum, row)) for row in rows)[len(rows) // 2]
    body = read_body(lines, kept, Layout(dialect, width, frozenset(text), needed, data, named > 0))
    check_shape(len(body.lines), 1)
    columns = [
        column
        for at, heading in enumerate(headings)
        if (column := _column(body, at, heading, cells[at], dialect))
    ]
    return Sheet(columns, body.lines, settings, notes, whole, body.remarks)


def _starts_in_mid_row(lines: Lines, kept: "array[int]", dialect: Dialect) -> bool:
    """Whether the first row lacks cells, as when a terminal connects while a logger is sending."""
    first, *others = (len(dialect.split(lines[index])) for index in kept[:20])
    return len(others) > 4 and first < min(others)


def _needed(headings: list[Heading], cells: list[list[str]], text: set[int], separator: str) -> int:
    """Return how many cells a row must have.

    A heading above no cells at all may mean that the cells are under the wrong headings. That is
    harmless for a comment, and unlikely in the wide table of a cycler.
    """
    needed = len(headings)
    wide = needed > 8 and separator != " "
    while needed - 1 in text and (
        cells[needed - 1] or wide or _COMMENT.fullmatch(headings[needed - 1].name)
    ):
        needed -= 1
    return needed


def _column(
    body: Body, at: int, heading: Heading, sample: list[str], dialect: Dialect
) -> Column | None:
    """Return a column, or None if it is only the result of a stray separator."""
    name, unit, spelled = heading
    if at in body.numbers:
        values = body.numbers[at]
    else:
        found = None
        if all(map(is_value, sample)):
            sample, rows = distinct_cells(body.text[at])
            found = [dialect.number(cell) for cell in sample]
        if found is None or None in found:
            return Column(name, unit, np.empty(0), at + 1, body.text[at], heading=spelled)
        values = np.array(found, np.float64)[rows]
        if (not (name or unit) or _COMMENT.fullmatch(name)) and np.isnan(values).all():
            return None
    return Column(name, unit, values, at + 1, None, last_digit(sample, dialect), spelled)


def trim_end(
    lines: Lines, kept: "array[int]", dialect: Dialect, is_sample: _IsSample | None = None
) -> tuple[list[str], bool]:
    """Remove a footer and an unfinished last row from `kept`.

    Return notes for the user, and False if the file was cut short.
    """
    notes = []
    for _ in range(min(_FOOTER_LINES, len(kept) - 1)):
        cells = dialect.split(lines[kept[-1]])
        lead = next(filter(None, cells), "")
        numeric = re.match(r"[+-]?[.,]?\d", lead) and not re.match(r"\d+ [A-Za-z]{3}", lead)
        if numeric or is_value(lead) or any(map(is_number, cells[3:5] if not cells[0] else ())):
            break
        alike = _shape(cells) == _shape(dialect.split(lines[kept[0]]))
        if (alike or (is_sample and is_sample(cells))) and not _SUMMARY.fullmatch(lead):
            break
        notes = [f"Line {kept.pop() + 1} and what follows is taken as a footer: {lead[:40]!r}."]
    if len(kept) < 3 or kept[-1] != len(lines) - 1:
        return notes, True
    # No line break follows, so the writer may have stopped in mid-row, or in mid-number.
    *before, last = (dialect.split(lines[index]) for index in kept[-20:])
    tails = {len(re.sub(r"^[+-]?\d*", "", row[-1])) for row in before}
    clipped = len(before) > 4 and len(tails) == 1 and last[-1] and not last[-1].isalpha()
    clipped = clipped and is_datum(before[-1][-1])
    if len(last) < min(map(_filled, before)) or (
        clipped and "∞" not in last[-1] and len(re.sub(r"^[+-]?\d*", "", last[-1])) < tails.pop()
    ):
        return [f"The file is cut short: line {kept.pop() + 1} is unfinished, and left out."], False
    return notes, True


def _shape(cells: list[str]) -> list[bool]:
    return [is_number(cell) for cell in cells]


def _filled(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _is_text_column(cells: list[str]) -> bool:
    """Whether a column holds words, dates or nothing, and not numbers with a few damaged ones."""
    numbers = sum(map(is_number, cells))
    return not numbers or sum(not is_value(cell) for cell in cells) > numbers


def _starts_with_data(cells: list[str], dialect: Dialect) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or (len(cells) < 2 and dialect.separator != "\n"):
        return False
    if is_number(filled[0]):
        return True
    if is_datum(filled[0]):
        rest = [cell for cell in cells[cells.index(filled[0]) + 1 :] if not kind_of(cell)]
        return any(map(is_datum, rest)) or (
            "clock" in kind_of(filled[0]) and bool(rest) and all(map(is_value, rest))
        )
    return all(map(is_value, filled)) and filled[0].strip("-?").lower() not in ("x", "")


def _data_places(cells: list[str]) -> frozenset[int]:
    return frozenset(at for at, cell in enumerate(cells) if is_datum(cell))


def _recognise_rows(lines: Lines, dialect: Dialect) -> tuple[_IsSample, frozenset[int]]:
    """Return a test for a row of samples, and the columns in which a usual row has data.

    A row starts with a number or a time, unless nearly all rows start with a word.
    """
    plain, worded = Counter[frozenset[int]](), Counter[frozenset[int]]()
    for index in spread(len(lines), 100):
        cells = dialect.split(lines[index][:4000])
        if _starts_with_data(cells, dialect):
            plain[_data_places(cells)] += 1
        elif places := _data_places(cells):
            worded[places] += not cells[0].startswith("#") and len(places) > 1
    usual, count = max(worded.items(), key=lambda item: item[1], default=(frozenset(), 0))
    if count < 2 or count <= 3 * plain.total():
        usual = max(plain, key=lambda places: plain[places] * len(places), default=frozenset())
        return lambda cells: _starts_with_data(cells, dialect), usual

    def is_sample(cells: list[str]) -> bool:
        found = len(usual & _data_places(cells))
        return 2 * found >= len(usual) and len(cells) > max(usual) and not cells[0].startswith("#")

    return is_sample, usual


def _find_start(
    lines: Lines, dialect: Dialect, is_sample: _IsSample, usual: frozenset[int]
) -> tuple[list[Row], int]:
    """Return the rows above the table, and the index of its first line.

    A line of numbers is not the start if it is unlike the usual row, and headings follow it.
    """
    above: list[Row] = []
    start = None
    for index, line in enumerate(lines[: limits.HEADER_LINES + 1]):
        cells = dialect.split(line)
        if is_sample(cells):
            start = start or (len(above), index)
            if len(usual) < 2 or usual <= _data_places(cells):
                break
        elif start and sum(not is_value(c) and not is_datum(c) for c in cells) >= len(usual):
            repeated = any(cells == row for _, row in above)
            start = start if repeated or len(cells) <= max(usual) else None
        if any(cells) and not line.strip('"').startswith("sep="):
            above.append((index + 1, cells))
    if start:
        return above[: start[0]], start[1]
    raise Unreadable(
        f"no row of samples starts in its first {limits.HEADER_LINES:,} lines. Export the "
        "waveform as CSV, with a row for each sample and units in the headings."
    )


def _is_one_column(above: list[Row], sample: list[Row]) -> bool:
    """Whether rows such as 3,25 are one number each."""
    if not sample or not all(
        re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(r)) for _, r in sample
    ):
        return False
    if above and len(above[-1][1]) > 1:
        return False
    leads = [float(row[0]) for _, row in sample]
    if len(leads) > 2 and leads == sorted(set(leads)):
        return False
    if not above:
        raise Unreadable(
            f"line {sample[0][0]}: {','.join(sample[0][1])[:40]!r} could be two cells, or one with "
            "a decimal comma. Put a heading above each column."
        )
    return True
