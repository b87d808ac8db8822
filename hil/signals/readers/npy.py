"""NumPy's .npy. Only plain numbers are read, so nothing is ever unpickled."""

import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers import limits
from hil.signals.readers.source import (
    CaptureSource,
    Channel,
    Unreadable,
    check_shape,
    interval_of,
)

_FIXES = {
    "c": "complex numbers. Save abs(x) for the envelope, or x.real",
    "V": "records. Save one field, as in x['current'], or the fields as columns",
    "O": "pickled objects, which could run code. Save x.astype(float)",
}


def read_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Read an array's shape, whether it is stored by column, and its type.

    This leaves `file` at the first value.
    """
    magic = file.read(8)
    old = magic[6:7] == b"\x01"
    length = file.read(2 if old else 4)
    header = io.BytesIO(length + file.read(min(int.from_bytes(length, "little"), 10_000)))
    read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, by_column, dtype = read(header)
    except Exception:  # The header is a Python literal, whose parser raises errors of many kinds.
        raise Unreadable("the array's header is damaged. Copy or save it again.") from None
    if dtype.kind not in "biuf":
        found = _FIXES.get(dtype.kind, f"values of type {dtype}. Save plain numbers")
        raise Unreadable(f"the array holds {found}.")
    if any(n < 0 for n in shape) or math.prod(shape) * dtype.itemsize != size - file.tell():
        raise Unreadable(
            f"the array declares the shape {shape} of {dtype}, but {size - file.tell():,} bytes "
            "follow. Copy it again, or save it as one array."
        )
    return tuple(map(int, shape)), by_column, dtype


def read_blocks(file: IO[bytes], dtype: np.dtype[Any], rows: int, width: int = 1) -> Iterator[Any]:
    """Read `rows` rows of `width` values each, and yield them in blocks of bounded size."""
    step = max(1, min(limits.PIECE_SAMPLES, 8 * limits.PIECE_SAMPLES // width))
    for done in range(0, rows, step):
        size = min(step, rows - done) * width * dtype.itemsize
        if len(raw := file.read(size)) < size:
            raise Unreadable("it ends before its last sample. Copy or save it again.")
        yield np.frombuffer(raw, dtype).reshape(-1, width)


def open_npy(path: Path, rate: float | None) -> CaptureSource:
    """Open a .npy file with one or two dimensions. The longer dimension is time."""
    with path.open("rb") as file:
        shape, by_column, dtype = read_header(file, path.stat().st_size)
        offset = file.tell()
    if len(shape) not in (1, 2):
        raise Unreadable(f"the array has {len(shape)} dimensions. Save one with 1 or 2.")
    rows, columns = (*shape, 1)[:2]
    samples, count = max(rows, columns), min(rows, columns)
    check_shape(samples, count)
    interval = interval_of(rate, "a .npy file holds no times")
    interleaved = (rows >= columns) != by_column

    def read(index: int, first: int = 0, length: int = samples) -> Iterator[NDArray[Any]]:
        with path.open("rb") as file:
            skipped = first * count if interleaved else index * samples + first
            file.seek(offset + skipped * dtype.itemsize)
            for block in read_blocks(file, dtype, length, count if interleaved else 1):
                yield block[:, index if interleaved else 0]

    channels = tuple(
        Channel(str(i), "", float(next(read(i, 0, 1))[0]), float(next(read(i, samples - 1, 1))[0]))
        for i in range(count)
    )
    note = f"Each {'column' if rows >= columns else 'row'} of the array is read as a channel."
    return CaptureSource(path, samples, 0.0, interval, channels, read, notes=(note,) * (count > 1))
