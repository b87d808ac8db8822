"""The rows of a text table, once its layout is known."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.cells import Dialect, is_datum, is_number, is_value
from hil.signals.readers.text.sheet import Floats

_BATCH = 4096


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


@dataclass(eq=False)
class Body:
    """The cells of a table, by column from 0."""

    #: The line of the file, from 1, that each row stands on.
    lines: NDArray[np.int64]
    numbers: dict[int, Floats]
    text: dict[int, NDArray[np.str_]]
    #: The lines among the rows that hold a message and no samples.
    remarks: list[int] = field(default_factory=list)


def read_body(lines: list[str], kept: list[int], layout: Layout) -> Body:
    """Read the lines with the indexes in `kept`. Raises Unreadable for a damaged row."""
    numbered = np.array(kept) + 1
    numbers = {at: np.empty(len(kept)) for at in range(layout.width) if at not in layout.text}
    text: dict[int, list[NDArray[np.str_]]] = {at: [] for at in layout.text}
    remarks: list[int] = []
    done = 0
    for first in range(0, len(kept), _BATCH):
        indexes = kept[first : first + _BATCH]
        batch = [lines[index] for index in indexes]
        if not text and (clean := _read_clean(batch, layout.dialect, layout.width)) is not None:
            for at, values in numbers.items():
                values[done : done + len(batch)] = clean[:, at]
            done += len(batch)
            continue
        rows = _split(batch, indexes, layout, remarks)
        for at, cells in enumerate(zip(*rows.values(), strict=True)):
            if at in text:
                text[at].append(np.array([cell[:200] for cell in cells]))
            else:
                numbers[at][done : done + len(rows)] = _numbers(cells, list(rows), layout.dialect)
        done += len(rows)
    return Body(
        numbered[~np.isin(numbered, remarks)] if remarks else numbered,
        {at: values[:done] for at, values in numbers.items()},
        {at: np.concatenate(parts or [np.array([], str)]) for at, parts in text.items()},
        remarks,
    )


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
