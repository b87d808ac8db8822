"""A table of samples among titles, headings, blank rows and footers."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.cells import STAMP, Dialect, is_number, is_value, settle_point, spread
from hil.signals.readers.text.headings import Row, read_headings
from hil.signals.readers.text.sheet import Column, Floats, Sheet
from hil.signals.readers.text.stamps import read_stamp

_BATCH = 4096
_FOOTER_LINES = 30


def read_table(lines: list[str], separator: str) -> Sheet:
    """Find the table of samples in these lines, and read its columns. Raises Unreadable."""
    dialect = Dialect(separator)
    above, first = _find_start(lines, dialect)
    repeats = {lines[line - 1] for line, _ in above[-2:]}
    blank = f' \t"\xa0{separator}'
    kept = [
        index
        for index, line in enumerate(lines[first:], first)
        if (bare := line.strip(blank))
        and (bare[0] != "#" or bare.startswith("#N/A"))
        and line not in repeats
    ]
    sample = [(kept[i] + 1, dialect.split(lines[kept[i]])) for i in spread(len(kept), 300)]
    if separator == "," and _is_one_column(above, sample):
        return read_table(lines, "\n")
    rows = [row for _, row in sample if _is_sample(row, dialect)]
    width = max(1, sorted(map(_filled, rows))[len(rows) // 2] if rows else 0)
    headings, settings = read_headings(above, width)
    named = max((i + 1 for i, heading in enumerate(headings) if any(heading)), default=0)
    width = max(width, named) if named else max(map(_filled, rows), default=width)
    headings = (headings + [("", "")] * width)[:width]
    check_shape(len(rows), width - 1 or 1)
    if len(kept) * width > limits.CELLS:
        raise Unreadable(f"it has over {limits.CELLS:,} cells, the limit. Export fewer columns.")
    notes, whole = trim_end(lines, kept, dialect)
    dialect = settle_point(separator, (row for row in sample if row[0] <= kept[-1] + 1))

    stamped = {i for i, cell in enumerate(rows[0][:width]) if STAMP.fullmatch(cell)}
    text_columns = {
        i for i in range(width) if _is_text_column([r[i] for r in rows if i < len(r)])
    } - stamped
    numbers = np.array(kept) + 1
    origins = {i: read_stamp(rows[0][i], first + 1)[0] for i in stamped}
    values = np.empty((len(kept), width))
    for at in range(0, len(kept), _BATCH):
        batch = [lines[index] for index in kept[at : at + _BATCH]]
        clean = None if stamped or text_columns else _read_clean(batch, dialect, width)
        values[at : at + _BATCH] = (
            clean
            if clean is not None
            else [
                _read_row(line, number, dialect, width, origins, text_columns)
                for line, number in zip(batch, numbers[at : at + _BATCH].tolist(), strict=True)
            ]
        )
    columns = []
    for index, (name, unit) in enumerate(headings):
        if index in text_columns:
            notes.append(f"Column {index + 1} ({name[:40]}) holds text, and is left out.")
            cells = [[*dialect.split(lines[at]), *[""] * width][index] for at in kept]
            columns.append(Column(name, unit, np.empty(0), index + 1, np.array(cells)))
        elif name or unit or not np.isnan(values[:, index]).all():
            unit = "s" if index in stamped else unit
            columns.append(Column(name, unit, values[:, index], index + 1))
    return Sheet(columns, numbers, settings, notes, whole)


def trim_end(lines: list[str], kept: list[int], dialect: Dialect) -> tuple[list[str], bool]:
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
        if _shape(cells) == _shape(dialect.split(lines[kept[0]])):
            break
        notes = [f"Line {kept.pop() + 1} and what follows is taken as a footer: {lead[:40]!r}."]
    if len(kept) < 3 or kept[-1] != len(lines) - 1:
        return notes, True
    # No line break follows, so the writer may have stopped in mid-row, or in mid-number.
    *before, last = (dialect.split(lines[index]) for index in kept[-20:])
    tails = {len(re.sub(r"^[+-]?\d*", "", row[-1])) for row in before}
    clipped = len(before) > 4 and len(tails) == 1 and last[-1] and not last[-1].isalpha()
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
    """Whether a column holds remarks or dates.

    A cell that starts with a digit may instead be a damaged number.
    """
    odd = [cell for cell in cells if not is_value(cell)]
    words = all(re.match(r"[^\W\d]|\d+([-/.])\d+\1\d+$", cell) for cell in odd)
    return bool(odd) and words and not any(map(is_number, cells))


def _is_sample(cells: list[str], dialect: Dialect) -> bool:
    filled = [cell for cell in cells if cell]
    if not filled or (len(cells) < 2 and dialect.separator != "\n"):
        return False
    if STAMP.fullmatch(filled[0]):
        return any(map(is_number, filled))
    if is_number(filled[0]):
        return True
    return all(map(is_value, filled)) and filled[0].strip("-?").lower() not in ("x", "")


def _find_start(lines: list[str], dialect: Dialect) -> tuple[list[Row], int]:
    above: list[Row] = []
    for index, line in enumerate(lines[: limits.HEADER_LINES + 1]):
        cells = dialect.split(line)
        if _is_sample(cells, dialect):
            return above, index
        if any(cells) and not line.strip('"').startswith("sep="):
            above.append((index + 1, cells))
    raise Unreadable(
        f"no row of samples starts in its first {limits.HEADER_LINES:,} lines. Export the "
        "waveform as CSV, with a time or a value first in each row and units in the headings."
    )


def _is_one_column(above: list[Row], sample: list[Row]) -> bool:
    """Whether rows such as 3,25 are one number each."""
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", ",".join(r)) for _, r in sample):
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


def _read_clean(batch: list[str], dialect: Dialect, width: int) -> Floats | None:
    """Read rows of plain numbers with NumPy's parser, which is ten times faster, or return None."""
    separator = dialect.separator
    text = "\n".join([line.rstrip(separator + " ") for line in batch]).replace("∞", "inf")
    if dialect.point == ",":
        if "." in text or separator == ",":
            return None
        text = text.replace(",", ".")
    delimiter = None if separator in " \n" else separator
    if text.strip():
        with suppress(ValueError):
            rows = np.loadtxt(
                text.split("\n"), delimiter=delimiter, comments=None, quotechar='"', ndmin=2
            )
            return rows if rows.shape == (len(batch), width) else None
    return None


def _read_row(
    text: str,
    line: int,
    dialect: Dialect,
    width: int,
    origins: dict[int, int],
    text_columns: set[int],
) -> list[float]:
    cells = dialect.split(text)
    if any(cells[width:]) or not text_columns.issuperset(range(len(cells), width)):
        raise Unreadable(
            f"line {line}: the table has {width} columns, but this row has {len(cells)}. "
            "Correct or delete the row."
        )
    row = [np.nan] * width
    for index, cell in enumerate(cells[:width]):
        if index in origins:
            seconds, fraction = read_stamp(cell, line)
            row[index] = seconds - origins[index] + fraction
        elif index not in text_columns:
            row[index] = dialect.value(cell, line)
    return row
