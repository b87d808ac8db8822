"""Columns of text, held at one byte for each character where they are ASCII."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray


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
        return self.packed.view(np.uint8).astype(np.uint32).view(f"U{self.packed.itemsize}")


Text: TypeAlias = NDArray[np.str_] | AsciiCells


def joined(parts: Sequence[NDArray[Any]]) -> Text:
    """Join arrays of str, and arrays of ASCII bytes, into one column."""
    if not parts:
        return np.array([], str)
    if all(part.dtype.kind == "S" for part in parts):
        return AsciiCells(np.concatenate(parts))
    return np.concatenate([AsciiCells(p).view() if p.dtype.kind == "S" else p for p in parts])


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
