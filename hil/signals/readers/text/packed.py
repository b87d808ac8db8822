"""Columns of text, held at one byte for each character where they are ASCII."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable


class AsciiCells:
    """Stands in for an array of str, in a quarter of its memory.

    Attributes:
        packed: The cells, as bytes.
    """

    def __init__(self, packed: NDArray[np.bytes_]) -> None:
        self.packed = packed

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, row: int) -> str:
        return str(self.packed[row].decode("ascii"))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[np.str_]:
        return self.view()

    def view(self) -> NDArray[np.str_]:
        """Return the cells as an array of str."""
        return _widened(self.packed)


Text: TypeAlias = NDArray[np.str_] | AsciiCells


class TextColumn:
    """Collects the cells of a column of text, from arrays of str or of ASCII bytes.

    Args:
        room: The most rows that it will get.
    """

    def __init__(self, room: int) -> None:
        self._cells: NDArray[Any] = np.empty(room, "S1")
        self._done = 0

    def add(self, cells: NDArray[Any]) -> None:
        """Add some rows. Raises Unreadable if the column grows too large."""
        kind = np.result_type(self._cells, cells)
        if kind != self._cells.dtype:
            if len(self._cells) * kind.itemsize > limits.COLUMN_BYTES:
                raise Unreadable(
                    f"a column of text needs more than {limits.COLUMN_BYTES:,} bytes, the limit. "
                    "Export the file without its comments, or a shorter stretch."
                )
            held, self._cells = self._cells[: self._done], np.empty(len(self._cells), kind)
            self._cells[: self._done] = _widened(held) if kind.kind == "U" else held
        rows = slice(self._done, self._done + len(cells))
        self._cells[rows] = _widened(cells) if kind.kind == "U" else cells
        self._done = rows.stop

    def cells(self) -> Text:
        """Return the rows that have been added."""
        cells = self._cells[: self._done]
        return AsciiCells(cells) if cells.dtype.kind == "S" else cells


def _widened(cells: NDArray[Any]) -> NDArray[np.str_]:
    """Return the cells as str. NumPy's own conversion is far slower."""
    if cells.dtype.kind == "U":
        return cells
    return cells.view(np.uint8).astype(np.uint32).view(f"U{cells.itemsize}")


def pack(cells: NDArray[np.str_]) -> NDArray[Any]:
    """Return the cells as bytes if all of them are ASCII, and else as they are."""
    codes = cells.view(np.uint32)
    if codes.max(initial=0) > 127:
        return cells
    return codes.astype(np.uint8).view(f"S{cells.itemsize // 4}")


def codes_of(cells: Text, first: int, stop: int) -> NDArray[Any]:
    """Return the character codes of some cells, with a row for each cell."""
    if isinstance(cells, AsciiCells):
        some = cells.packed[first:stop]
        return some.view(np.uint8).reshape(len(some), -1)
    wide = np.ascontiguousarray(cells[first:stop], np.str_)
    return wide.view(np.uint32).reshape(len(wide), -1)


def distinct_cells(cells: Text) -> tuple[list[str], NDArray[np.intp]]:
    """Return the different cells in sorted order, and for each row the index of its own."""
    array = cells.packed if isinstance(cells, AsciiCells) else cells
    # Cells mostly repeat the one above, and sorting is slow.
    starts = np.flatnonzero(np.append(True, array[1:] != array[:-1])[: len(array)])
    kinds, which = np.unique(array[starts], return_inverse=True)
    return kinds.astype(np.str_).tolist(), np.repeat(which, np.diff(starts, append=len(array)))
