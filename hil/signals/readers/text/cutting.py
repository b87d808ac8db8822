"""Finds and tidies the cells in the bytes of many rows at once, with NumPy."""

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.text.cells import LONGEST_CELL

Places = NDArray[np.intp]

_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '


class Cells:
    """Where the cells lie in rows that all have the same number of them."""

    def __init__(self, raw: bytes, ends: Places) -> None:
        self._data = np.frombuffer(raw, np.uint8)
        self._ends = ends

    def bounds(self, index: int) -> tuple[Places, Places]:
        """Return the start and the length of each cell of a column."""
        before = self._ends[:, index - 1] if index else np.append(-1, self._ends[:-1, -1])
        starts, ends = before + 1, self._ends[:, index]
        if index == self._ends.shape[1] - 1:
            ends = ends - (self._data[ends - 1] == _RETURN)
        return starts, ends - starts

    def is_padded(self, index: int) -> bool:
        """Return whether a space ends the first or the last cell of a column."""
        ends = self._ends[[0, -1], index]
        ends -= self._data[ends - 1] == _RETURN
        return bool((self._data[ends - 1] == _SPACE).any())


def cut(raw: bytes, starts: Places, lengths: Places) -> NDArray[np.bytes_]:
    """Return pieces of `raw` as an array of bytes. One that is too long is clipped."""
    longest = min(max(int(lengths.max()), 1), LONGEST_CELL)
    # Every offset is the start of one item.
    windows = np.ndarray(len(raw) + 1, f"S{longest}", raw + bytes(longest), strides=(1,))
    cells = windows[starts]
    if lengths.min() < longest:
        masks = np.tri(longest + 1, longest, -1, np.uint8)
        codes = cells.view(np.uint8).reshape(-1, longest)
        codes *= masks.take(np.minimum(lengths, longest), axis=0)
    return cells


def without_padding(raw: bytes, mark: bytes) -> bytes:
    """Remove the spaces at the ends of cells."""
    data = np.frombuffer(raw, np.uint8)
    solid = np.flatnonzero(data != _SPACE)
    # For each byte that is no space: whether the spaces before it stay.
    inner = ~np.isin(data[solid], [mark[0], _NEWLINE, _RETURN])
    keep = np.repeat(inner, np.diff(solid, prepend=-1))
    keep[solid] = True
    return data[keep].tobytes()


def single_spaced(raw: bytes) -> bytes:
    """Leave one space between cells, and none at the ends of a row."""
    data = np.frombuffer(raw.replace(b"\t", b" ").replace(b"\r", b" "), np.uint8)
    blank = data == _SPACE
    data = data[~(blank & np.roll(blank | (data == _NEWLINE), 1))]
    return bytes(data[~((data == _SPACE) & np.roll(data == _NEWLINE, -1))])


def unquoted(raw: bytes, mark: bytes) -> bytes:
    """Remove quotes that only wrap whole cells. Return nothing if any does more than that."""
    data = np.frombuffer(raw, np.uint8)
    places = np.flatnonzero((data == _QUOTE) | (data == mark[0]) | (data == _NEWLINE))
    quotes = np.flatnonzero(data[places] == _QUOTE)
    opening, closing = quotes[::2], quotes[1::2]
    wrapping = (
        np.array_equal(opening + 1, closing)
        and np.isin(data[places[opening] - 1], [mark[0], _NEWLINE]).all()
        and np.isin(data[places[closing] + 1], [mark[0], _NEWLINE, _RETURN]).all()
    )
    return raw.translate(None, b'"') if wrapping else b""
