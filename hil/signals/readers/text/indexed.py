"""The lines of a large text file. They stay on disk, and only where each one starts is held."""

import codecs
import io
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable

Indexes = NDArray[np.int32]

_NEWLINE, _RETURN = b"\n\r"
_SCAN_BYTES = 2 << 20
#: How many lines are decoded together when they are read in order.
_WINDOW = 512
_SKIPPED_TEXT = ' \t",;|'
_SKIPPED = np.isin(np.arange(256), list(_SKIPPED_TEXT.encode()))


class IndexedLines(Sequence[str]):
    """A sequence of lines that are read on demand. Get it from `index_lines`.

    Attributes:
        starts: The offset of each line in bytes, and one more that lies 1 past the end.
        leads: The first byte of each line after any spaces, quotes and separators.
        edits: The lines that have been replaced, by index.
        decode: Turns the file's bytes into text.
    """

    def __init__(
        self,
        source: Path | bytes,
        starts: NDArray[np.uint32],
        leads: NDArray[np.uint8],
        decode: Callable[[bytes], str],
    ) -> None:
        self._source, self.starts, self.leads, self.decode = source, starts, leads, decode
        self.edits: dict[int, str] = {}
        self._first, self._window = 0, list[str]()

    def __len__(self) -> int:
        return len(self.leads)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        if isinstance(index, slice):
            wanted = range(len(self))[index]
            if wanted and wanted.step == 1:
                found = self._decoded(wanted.start, wanted.stop)
                return list(map(self.edits.get, wanted, found)) if self.edits else found
            return [self[at] for at in wanted]
        at = range(len(self))[index]
        if not 0 <= (ahead := at - self._first) < len(self._window):
            count = _WINDOW if 0 <= ahead < len(self._window) + 8 else 1
            self._first, self._window = at, self._decoded(at, min(at + count, len(self)))
        return self.edits.get(at, self._window[at - self._first])

    def __setitem__(self, index: int | slice, text: Any) -> None:
        """Replace a line, or a slice with as many lines. The file is not changed."""
        if isinstance(index, slice):
            self.edits.update(zip(range(len(self))[index], text, strict=True))
        else:
            self.edits[range(len(self))[index]] = text
        check_held(len(self.edits))

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _WINDOW):
            yield from self[first : first + _WINDOW]

    def longer(self, size: int) -> list[int]:
        """Return the indexes of the lines that have more than `size` bytes."""
        marks = self.starts[::64]
        # Only a group of lines that is itself long can hold one.
        groups = [*np.flatnonzero(np.diff(marks) > size).tolist(), len(marks) - 1]
        return [
            64 * group + int(at)
            for group in groups
            for at in np.flatnonzero(np.diff(self.starts[64 * group :][:65]) > size)
        ]

    def raw(self, indexes: Indexes) -> bytes:
        """Return the bytes of the lines with these rising indexes. Each ends with a line break."""
        first, last = int(indexes[0]), int(indexes[-1])
        raw = self._read(first, last + 1)
        if last - first < len(indexes):
            return raw
        wanted = np.zeros(last + 1 - first, bool)
        wanted[indexes - first] = True
        lengths = np.diff(self.starts[first : last + 2])
        return bytes(np.frombuffer(raw, np.uint8)[np.repeat(wanted, lengths)])

    def _decoded(self, first: int, stop: int) -> list[str]:
        return self.decode(self._read(first, stop)).replace("\r\n", "\n").split("\n")[:-1]

    def _read(self, first: int, stop: int) -> bytes:
        ending = b"\n" * (stop == len(self))
        size = int(self.starts[stop]) - int(self.starts[first]) - len(ending)
        with _open(self._source) as file:
            file.seek(int(self.starts[first]))
            raw = file.read(size) + ending
        if len(raw) < size + len(ending) or raw[-1] != _NEWLINE:
            raise Unreadable("it changed while it was read. Read a copy of it.")
        return raw


#: The lines of a text file. A small file's are simply a list.
Lines: TypeAlias = list[str] | IndexedLines


def rows_in(
    lines: Lines, first: int, is_row: Callable[[str], object], others: Collection[str] = ()
) -> "array[int]":
    """Return the indexes of the lines, from `first` on, for which `is_row` is true.

    `is_row` may be false only for a blank line, a line that starts with #, or one of `others`.
    In a large file, it is asked only about the lines that may be such.
    """
    if isinstance(lines, list):
        return array("i", [at for at in range(first, len(lines)) if is_row(lines[at])])
    leads = lines.leads
    unsure = (leads <= ord("#")) | (leads > ord("z")) | (leads == ord(",")) | (leads == ord(";"))
    for lead, size in {_outline(other) for other in others}:
        alike = np.flatnonzero(leads == lead)
        # The line break has one or two bytes.
        spare = (lines.starts[alike + 1] - lines.starts[alike]).astype(np.int64) - size
        unsure[alike[(spare == 1) | (spare == 2) | (size < 0)]] = True
    unsure[list(lines.edits)] = True
    unsure[:first] = False
    rows = ~unsure
    rows[:first] = False
    asked = np.flatnonzero(unsure)
    empty = lines.starts[asked + 1] - lines.starts[asked] <= 1 + (leads[asked] == _RETURN)
    asked = asked[~empty | np.isin(asked, list(lines.edits))]
    rows[asked] = [bool(is_row(lines[at])) for at in asked.tolist()]
    kept = array("i")
    for at in range(0, len(rows), 1 << 16):
        wanted = rows[at : at + (1 << 16)]
        some = np.arange(at, at + len(wanted), dtype=np.intc)
        kept.frombytes((some if wanted.all() else some[wanted]).tobytes())
    return kept


def _outline(line: str) -> tuple[int, int]:
    """Return a line's lead, and its size in bytes or -1 if that depends on the code page."""
    lead = line.lstrip(_SKIPPED_TEXT).encode()[:1] or b"\n"
    return lead[0], len(line) if line.isascii() else -1


def check_held(count: int) -> None:
    """Raise Unreadable if too many lines would have to be held in memory as text."""
    if count > limits.HELD_LINES:
        raise Unreadable(
            f"it has more lines than the limit of {limits.HELD_LINES:,} for this layout. "
            "Export a shorter stretch, or a plain table."
        )


def index_lines(source: Path | bytes, decode: Callable[[bytes], str]) -> IndexedLines | None:
    """Find the lines of a file, or return None if one ends with neither LF nor CR LF.

    Args:
        source: The file, or its content. Its encoding must agree with ASCII.
        decode: Turns some whole lines into text.

    Raises:
        Unreadable: It has too many lines.
    """
    with _open(source) as file:
        end = _end_of_text(file)
        file.seek(at := 0)
        while file.read(3) == codecs.BOM_UTF8:
            at += 3
        # Pages of these arrays that are never written take no memory.
        room = min(end, limits.LINES) + 2
        starts, leads, count = np.empty(room, np.uint32), np.empty(room, np.uint8), 0
        buffer = np.frombuffer(raw := bytearray(_SCAN_BYTES + 1), np.uint8)
        while True:
            file.seek(at)
            size = file.readinto(buffer[: min(_SCAN_BYTES, end - at)])  # type: ignore[attr-defined]
            final = size < _SCAN_BYTES
            buffer[size] = _NEWLINE
            data = buffer[: size + final]
            breaks = _breaks(data)
            if not breaks.size or (final and size and data[-2] == _RETURN):
                return None
            data = data[: breaks[-1] + 1]
            returns = _RETURN in raw and np.count_nonzero(data == _RETURN)
            if returns and returns != np.count_nonzero(data.take(breaks - 1) == _RETURN):
                return None
            if count + len(breaks) - final > limits.LINES:
                raise too_many_lines()
            begins = np.append(0, breaks[:-1] + 1)
            starts[count : count + len(breaks)] = begins + at
            leads[count : count + len(breaks)] = _leads(data, begins)
            count, at = count + len(breaks), at + len(data)
            if final:
                starts[count] = at
                return IndexedLines(source, starts[: count + 1], leads[:count], decode)


def too_many_lines() -> Unreadable:
    """Return the refusal of a text file that has too many lines."""
    return Unreadable(
        f"it has more lines than the limit of {limits.LINES:,}. "
        "Export a shorter stretch, or save it as .npy."
    )


def _open(source: Path | bytes) -> IO[bytes]:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _end_of_text(file: IO[bytes]) -> int:
    """Return the file's size without the padding and end-of-file marks that loggers leave."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(0, end - 4096))
        end = start + len(file.read(end - start).rstrip(b"\0\x1a"))
        if end > start:
            break
    return end


def _breaks(data: NDArray[np.uint8]) -> NDArray[np.intp]:
    """Return where the line feeds are. Looking at eight bytes at once is twice as fast."""
    found = data == _NEWLINE
    eights = np.packbits(found, bitorder="little")
    places = np.flatnonzero(eights != 0)
    bits = eights.take(places)
    if (bits & (bits - 1)).any():
        return np.flatnonzero(found)
    places <<= 3
    places += np.bitwise_count(bits - 1)
    return places


def _leads(data: NDArray[np.uint8], begins: NDArray[np.intp]) -> NDArray[np.uint8]:
    """Return the first byte of each line, after any spaces, quotes and separators."""
    leads = data.take(begins)
    if ord(",") < leads.min() <= leads.max() < ord(";"):
        return leads
    waiting = np.flatnonzero(_SKIPPED[leads])
    for step in range(1, 40):
        if not waiting.size:
            break
        leads[waiting] = found = data[begins[waiting] + step]
        waiting = waiting[_SKIPPED[found]]
    return leads
