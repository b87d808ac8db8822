"""The fast way to read many rows: polars parses the numbers, and NumPy cuts out the words.

Only a finite number from polars is trusted. Any other cell goes to `Dialect.number`, and any row
that is in doubt is handed back to be read alone. So the results and the errors never depend on
which way a row was read. Import this module only for a large table: polars takes 0.2 s to load.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hil.signals.readers.text.cells import LONGEST_CELL, Dialect, Layout
from hil.signals.readers.text.cutting import (
    Cells,
    Places,
    cut,
    single_spaced,
    unquoted,
    without_padding,
)
from hil.signals.readers.text.indexed import IndexedLines, Indexes
from hil.signals.readers.text.packed import pack

Bytes = NDArray[np.uint8]

_NEWLINE = ord("\n")
_BATCH_BYTES = 4 << 20


@dataclass
class Batch:
    """What was read from some rows. The dictionaries are by column, from 0."""

    #: Which of these rows must be read again, in the careful way.
    doubtful: Places
    numbers: dict[int, NDArray[np.float64]]
    words: dict[int, NDArray[Any]]


def read_batches(
    lines: IndexedLines, indexes: Indexes, layout: Layout
) -> Iterator[tuple[Indexes, Batch | None]]:
    """Yield the rows in order, a few MiB at a time. None means that all are in doubt."""
    edited = np.array(sorted(lines.edits), np.intc)

    def read(some: Indexes) -> tuple[Indexes, Batch | None]:
        low, high = np.searchsorted(edited, [some[0], some[-1] + 1])
        if high > low and np.isin(edited[low:high], some).any():
            return some, None
        if batch := _read_batch(lines.raw(some), len(some), layout):
            batch.words = {at: _as_text(cells, lines.decode) for at, cells in batch.words.items()}
        return some, batch

    offsets = np.arange(0, lines.starts[-1], _BATCH_BYTES).astype(np.uint32)
    cuts = np.searchsorted(indexes, np.searchsorted(lines.starts, offsets).astype(np.intc))
    # NumPy and polars release the interpreter's lock. The queue is short, to bound the memory.
    workers = min(pl.thread_pool_size(), 4)
    with ThreadPoolExecutor(workers) as pool:
        queue: deque[Future[tuple[Indexes, Batch | None]]] = deque()
        for some in filter(len, np.split(indexes, cuts)):
            queue.append(pool.submit(read, some))
            if len(queue) > workers:
                yield queue.popleft().result()
        yield from (future.result() for future in queue)


def _read_batch(raw: bytes, rows: int, layout: Layout) -> Batch | None:
    """Read rows that each end with LF or CR LF."""
    separator, point = layout.dialect.separator, layout.dialect.point
    if b"\0" in raw or separator == point:
        return None
    if separator == " ":
        if not raw.isascii() or any(code in raw for code in b'"\v\f\x1c\x1d\x1e\x1f'):
            return None
        raw = single_spaced(raw)
    elif separator == "\n":
        if b"\t" in raw or layout.width > 1:
            return None
        separator = "\t"
    mark = separator.encode()
    if b'"' in raw and not (raw := unquoted(raw, mark)):
        return None
    if not (point == "," and b"." in raw):
        count = raw.count(mark, 0, raw.index(b"\n")) + 1
        if count >= layout.width and (plain := _read_plain(raw, rows, mark, layout, count)):
            return plain
    return _read_mixed(raw, rows, mark, layout)


def _parse(
    raw: bytes, mark: bytes, dialect: Dialect, kinds: list[Any], only: list[int] | None = None
) -> pl.DataFrame | None:
    """Run polars. With `only`, it reads those columns, and gives null for a bad cell."""
    # polars would skip a byte-order mark, and unpack what begins like an archive.
    guarded = raw[0] not in b"0123456789+-"
    try:
        return pl.read_csv(
            b"-\n" + raw if guarded else raw,
            skip_lines=int(guarded),
            has_header=False,
            separator=mark.decode(),
            quote_char=None,
            decimal_comma=dialect.point == ",",
            schema={f"column_{n}": kind for n, kind in enumerate(kinds)},
            columns=only,
            ignore_errors=only is not None,
            truncate_ragged_lines=False,
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _read_plain(raw: bytes, rows: int, mark: bytes, layout: Layout, count: int) -> Batch | None:
    """Read complete rows whose numbers are all finite. Separators may end them."""
    kinds = [pl.String if at in layout.text else pl.Float64 for at in range(layout.width)]
    frame = _parse(raw, mark, layout.dialect, kinds + [pl.String] * (count - layout.width))
    if frame is None or frame.height != rows:
        return None
    columns = frame.get_columns()
    # polars gives null for a missing cell, as for an empty one.
    if columns[layout.needed - 1].null_count() or any(
        spare.null_count() < rows for spare in columns[layout.width :]
    ):
        return None
    batch = Batch(np.empty(0, np.intp), {}, {})
    for at, column in enumerate(columns[: layout.width]):
        if at not in layout.text:
            batch.numbers[at] = column.to_numpy()
            if not np.isfinite(batch.numbers[at]).all():
                return None
            continue
        lengths = column.str.len_bytes().fill_null(0).to_numpy().astype(np.intp)
        if (longest := lengths.max()) > LONGEST_CELL:
            return None
        text = column.str.join().cast(pl.Binary).item()
        if longest == lengths.min() > 0:
            batch.words[at] = np.frombuffer(text, f"S{longest}")
        else:
            batch.words[at] = cut(text, np.cumsum(lengths) - lengths, lengths)
    return batch


def _read_mixed(raw: bytes, rows: int, mark: bytes, layout: Layout) -> Batch | None:
    """Read rows of any kind."""
    data = np.frombuffer(raw, np.uint8)
    ends = np.flatnonzero((data == mark[0]) | (data == _NEWLINE))
    count = len(ends) // rows
    if len(ends) != rows * count or (data[ends[count - 1 :: count]] != _NEWLINE).any():
        return _read_usual(data, ends, mark, layout)
    numeric = [at for at in range(layout.width) if at not in layout.text]
    if count < max(layout.needed, numeric[-1] + 1):
        return None
    cells = Cells(raw, ends.reshape(rows, count))
    # polars takes a point for a decimal comma too, and refuses a space after a number.
    tidy = raw.replace(b".", b"?") if layout.dialect.point == "," else raw
    if any(cells.is_padded(at) for at in numeric):
        tidy = without_padding(tidy, mark)
    frame = _parse(tidy, mark, layout.dialect, [pl.Float64] * count, numeric)
    if frame is None or frame.height != rows:
        return None
    doubtful = np.zeros(rows, bool)
    for at in range(layout.width, count):
        doubtful |= cells.bounds(at)[1] > 0
    numbers, words = {}, {}
    for at in layout.text:
        starts, lengths = cells.bounds(at) if at < count else np.zeros((2, rows), np.intp)
        doubtful |= lengths > LONGEST_CELL
        words[at] = cut(raw, starts, lengths)
    for at, column in zip(numeric, frame.get_columns(), strict=True):
        numbers[at] = values = column.to_numpy()
        if (odd := np.flatnonzero(~np.isfinite(values))).size:
            numbers[at] = values = values.copy()
            starts, lengths = (part[odd] for part in cells.bounds(at))
            values[odd], refused = _read_odd(cut(raw, starts, lengths), layout.dialect)
            doubtful[odd[refused | (lengths > LONGEST_CELL)]] = True
    # A row without its first number may be a logger's message, unless it has many others.
    if (lacking := np.flatnonzero(~np.isfinite(numbers[numeric[0]]))).size:
        found = np.sum([np.isfinite(values[lacking]) for values in numbers.values()], axis=0)
        doubtful[lacking[(2 * found < layout.data) | (mark == b" ")]] = True
    return Batch(np.flatnonzero(doubtful), numbers, words)


def _read_usual(data: Bytes, ends: Places, mark: bytes, layout: Layout) -> Batch | None:
    """Read the rows that have the most common number of cells, and doubt the others."""
    last = np.flatnonzero(data[ends] == _NEWLINE)
    counts = np.diff(last, prepend=-1)
    usual = counts == np.bincount(counts).argmax()
    raw = data[np.repeat(usual, np.diff(ends[last], prepend=-1))].tobytes()
    if (batch := _read_mixed(raw, int(usual.sum()), mark, layout)) is None:
        return None
    # A doubtful row gets its neighbour's cells, until it is read again.
    source = np.maximum(np.cumsum(usual) - 1, 0)
    return Batch(
        np.union1d(np.flatnonzero(~usual), np.flatnonzero(usual)[batch.doubtful]),
        {at: values[source] for at, values in batch.numbers.items()},
        {at: words[source] for at, words in batch.words.items()},
    )


def _as_text(cells: NDArray[np.bytes_], decode: Callable[[bytes], str]) -> NDArray[Any]:
    """Return the cells without their outer spaces: as bytes if they are ASCII, or else as str."""
    codes = cells.view(np.uint8).reshape(len(cells), -1)
    if codes.max() > 127:
        kinds, which = np.unique(cells, return_inverse=True)
        return pack(np.array([decode(kind).strip() for kind in kinds.tolist()]))[which]
    lasts = codes[:, -1]
    if lasts.min() == 0:
        lasts = codes[np.arange(len(cells)), np.strings.str_len(cells) - 1]
    # Subtracting 1 turns the 0 of an empty cell into 255.
    if min((codes[:, 0] - 1).min(), (lasts - 1).min()) < ord(" "):
        return np.strings.strip(cells, b" \t\v\f\x1c\x1d\x1e\x1f")
    return cells


def _read_odd(
    cells: NDArray[np.bytes_], dialect: Dialect
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Read cells that are no plain numbers. Return their values, and which of them are refused."""
    if (cells == cells[0]).all():
        kinds, which = cells[:1], np.zeros(len(cells), np.intp)
    else:
        kinds, which = np.unique(cells, return_inverse=True)
    found = [dialect.number(kind.decode(errors="replace").strip()) for kind in kinds.tolist()]
    refused = np.array([value is None for value in found])
    return np.array(found, np.float64)[which], refused[which]
