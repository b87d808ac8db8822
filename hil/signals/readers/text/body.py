"""The rows of a text table, once its layout is known."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import (
    LONGEST_CELL,
    Dialect,
    Layout,
    is_datum,
    is_number,
    is_value,
)
from hil.signals.readers.text.indexed import IndexedLines, Indexes, Lines
from hil.signals.readers.text.packed import Text, TextColumn, pack
from hil.signals.readers.text.sheet import Floats
from hil.signals.readers.text.stamps import kind_of

_BATCH = 4096


@dataclass(eq=False)
class Body:
    """The cells of a table, by column from 0."""

    #: The line of the file, from 1, that each row stands on.
    lines: Indexes
    numbers: dict[int, Floats]
    text: dict[int, Text]
    #: The lines among the rows that hold a message and no samples.
    remarks: list[int] = field(default_factory=list)


class _Part(NamedTuple):
    """Some rows that have been read."""

    #: The index of each row's line. Lines with a message are left out.
    indexes: Indexes
    numbers: dict[int, Floats]
    #: As str, or as ASCII bytes.
    text: dict[int, NDArray[Any]]
    remarks: list[int]


def read_body(lines: Lines, kept: "array[int]", layout: Layout) -> Body:
    """Read the lines with the indexes in `kept`. Raises Unreadable for the first damaged row.

    This overwrites `kept` with the rows' line numbers, to save memory.
    """
    indexes = np.frombuffer(kept, np.intc)
    numbers = {at: np.empty(len(kept)) for at in range(layout.width) if at not in layout.text}
    text = {at: TextColumn(len(kept)) for at in layout.text}
    remarks: list[int] = []
    done = 0
    if isinstance(lines, IndexedLines) and numbers:
        parts = _in_bulk(lines, indexes, layout)
    else:
        parts = _carefully(lines, indexes, layout)
    for part in parts:
        rows = slice(done, done := done + len(part.indexes))
        for at, values in part.numbers.items():
            numbers[at][rows] = values
        for at, cells in part.text.items():
            text[at].add(cells)
        remarks += part.remarks
    indexes += 1
    return Body(
        np.delete(indexes, np.searchsorted(indexes, remarks)) if remarks else indexes,
        {at: values[:done] for at, values in numbers.items()},
        {at: column.cells() for at, column in text.items()},
        remarks,
    )


def _in_bulk(lines: IndexedLines, indexes: Indexes, layout: Layout) -> Iterator[_Part]:
    """Read the rows with polars, and those that it leaves in doubt in the careful way."""
    from hil.signals.readers.text.bulk import read_batches

    for some, batch in read_batches(lines, indexes, layout):
        if batch is None:
            yield from _carefully(lines, some, layout)
            continue
        part = _Part(some, batch.numbers, batch.words, [])
        if batch.doubtful.size:
            part = _corrected(part, list(_carefully(lines, some[batch.doubtful], layout)))
        yield part


def _corrected(part: _Part, again: list[_Part]) -> _Part:
    """Put the rows that were read again in their places, and drop those that are messages."""
    remarks = [line for other in again for line in other.remarks]
    stays = ~np.isin(part.indexes + 1, remarks)
    indexes = part.indexes[stays]
    numbers = {at: values[stays] for at, values in part.numbers.items()}
    text = {at: cells[stays] for at, cells in part.text.items()}
    for other in again:
        rows = np.searchsorted(indexes, other.indexes)
        for at, values in other.numbers.items():
            numbers[at][rows] = values
        for at, cells in other.text.items():
            text[at] = text[at].astype(np.result_type(text[at], cells))
            text[at][rows] = cells
    return _Part(indexes, numbers, text, remarks)


def _carefully(lines: Lines, indexes: Indexes, layout: Layout) -> Iterator[_Part]:
    for first in range(0, len(indexes), _BATCH):
        some = indexes[first : first + _BATCH].tolist()
        batch = [lines[index] for index in some]
        try:
            yield _read_rows(batch, some, layout)
        except Unreadable:
            # The columns are read one after another, so an earlier row may be damaged too.
            for line, index in zip(batch, some, strict=True):
                _read_rows([line], [index], layout)
            raise


def _read_rows(batch: list[str], indexes: list[int], layout: Layout) -> _Part:
    if not layout.text and (clean := _read_clean(batch, layout.dialect, layout.width)) is not None:
        return _Part(np.array(indexes, np.intc), dict(enumerate(clean.T)), {}, [])
    remarks: list[int] = []
    rows = _split(batch, indexes, layout, remarks)
    part = _Part(np.array(list(rows), np.intc) - 1, {}, {}, remarks)
    for at, cells in enumerate(zip(*rows.values(), strict=True)):
        if at in layout.text:
            part.text[at] = pack(np.array([cell[:LONGEST_CELL] for cell in cells]))
        else:
            part.numbers[at] = _numbers(cells, list(rows), layout.dialect)
    return part


def _split(
    batch: list[str], indexes: list[int], layout: Layout, remarks: list[int]
) -> dict[int, list[str]]:
    """Return the cells of each row by its line, and add the lines of messages to `remarks`."""
    width, rows = layout.width, {}
    key = min(set(range(width)) - layout.text, default=0)
    for index, line in zip(indexes, batch, strict=True):
        cells = layout.dialect.split(line)
        fits = len(cells) >= max(layout.needed, key + 1) and not any(cells[width:])
        if not (fits and is_number(cells[key])) and _is_remark(cells, layout, index + 1):
            remarks.append(index + 1)
        elif fits:
            rows[index + 1] = cells if len(cells) == width else (cells + [""] * width)[:width]
        else:
            raise Unreadable(
                f"line {index + 1}: the table has {width} columns, but this row has {len(cells)}. "
                "Correct or delete the row."
            )
    return rows


def _is_remark(cells: list[str], layout: Layout, line: int) -> bool:
    """Whether a line is a logger's message, and not a damaged row."""
    if cells[0].startswith(("//", "%", ";")):
        return True
    words = [cell for cell in cells if not is_value(cell) and not is_datum(cell)]
    data = sum(map(is_datum, cells))
    if layout.dialect.separator == " " and len(words) > max(data, layout.width - layout.data):
        data = 0
    plain = any(is_number(cell) or kind_of(cell) for cell in cells)
    if layout.width - len(layout.text) > 1 and not plain and ":" in cells[0]:
        return True  # A boot message, such as "load:0x3fff0018,len:4".
    # A message may follow a time, but a full row with words for values is damaged.
    full = is_number(cells[0]) and len(cells) >= layout.width
    if layout.width == 1 or 2 * data >= layout.data or full:
        return False
    if layout.headed and layout.dialect.separator != " " and len(words) == layout.width:
        raise Unreadable(
            f"line {line}: these headings differ from those above the first row. "
            "Keep one table in a file."
        )
    return bool(re.search(r"[^\W\d_]{2}|[-=*_.]{3}", " ".join(words)))


def _numbers(cells: tuple[str, ...], lines: list[int], dialect: Dialect) -> Floats:
    joined = "\n".join(cells)
    if joined.isascii() and "_" not in joined and (dialect.point == "." or "." not in joined):
        with suppress(ValueError):
            return np.array(joined.replace(dialect.point, ".").split("\n"), np.float64)
    known = {cell: dialect.number(cell) for cell in set(cells)}
    if None in known.values():
        return np.array(list(map(dialect.value, cells, lines)))
    return np.array([known[cell] for cell in cells], np.float64)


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
