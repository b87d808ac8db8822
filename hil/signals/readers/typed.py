"""What the readers of tables with typed columns share: Parquet and TDMS."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable, check_shape
from hil.signals.readers.text.cells import Dialect
from hil.signals.readers.text.headings import name_and_unit
from hil.signals.readers.text.packed import AsciiCells
from hil.signals.readers.text.sheet import Column

#: The length of an ISO 8601 stamp with nanoseconds.
_STAMP_BYTES = 29


@contextmanager
def damage_in(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into Unreadable."""
    try:
        yield
    except (Unreadable, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        reason = " ".join(str(error).split())[:100] or type(error).__name__
        raise Unreadable(
            f"this {kind} file is damaged or unfinished ({reason}). Copy or save it again."
        ) from None


def check_size(rows: int, columns: int) -> None:
    """Raise Unreadable if a table is empty, or too large to hold in memory."""
    check_shape(rows, columns and max(1, columns - 1))
    if rows * columns > limits.CELLS:
        raise Unreadable(
            f"it has {rows * columns:,} cells, and the limit is {limits.CELLS:,}. "
            "Export fewer columns, or a shorter stretch."
        )


def check_text(heading: str, rows: int, size: int) -> None:
    """Raise Unreadable if a column of text, of `size` bytes a cell, is too large to hold."""
    if rows * size > limits.COLUMN_BYTES:
        raise Unreadable(
            f"the column {heading[:40]!r} needs {rows * size:,} bytes of memory, and "
            f"the limit is {limits.COLUMN_BYTES:,}. Export it without that column."
        )


def typed_column(heading: str, unit: str, cells: NDArray[Any], number: int) -> Column:
    """Return a column from an array of numbers, durations, dates or text.

    Args:
        heading: Its heading, which may hold a unit.
        unit: The unit that the file states apart from the heading, or "".
        cells: One value for each row.
        number: Its place in the file, from 1.
    """
    name, unit = name_and_unit(heading.strip(), unit.strip())
    if cells.dtype.kind == "m":
        return Column(name, "s", cells / np.timedelta64(1, "s"), number, heading=heading)
    if cells.dtype.kind == "M":
        check_text(heading, len(cells), _STAMP_BYTES)
        stamps = cells.astype(f"S{_STAMP_BYTES}")
        stamps[np.isnat(cells)] = b""
        return Column(name, unit, np.empty(0), number, AsciiCells(stamps), heading=heading)
    if cells.dtype.kind != "U":
        return Column(name, unit, cells.astype(np.float64), number, heading=heading)
    # Some loggers store their numbers as text.
    number_in = Dialect("\n").number
    if all(number_in(cell.strip()) is not None for cell in cells[:100].tolist()):
        values = [number_in(cell.strip()) for cell in cells.tolist()]
        if None not in values and np.isfinite(numbers := np.array(values, np.float64)).any():
            return Column(name, unit, numbers, number, heading=heading)
    return Column(name, unit, np.empty(0), number, cells, heading=heading)
