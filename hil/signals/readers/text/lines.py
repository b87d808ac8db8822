"""From the bytes of a text export to its lines."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np

from hil.encoding import encoding_of
from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.indexed import IndexedLines, Lines, index_lines, too_many_lines

#: Stands for a byte of an unknown code page. It does harm only in a heading or a value.
UNKNOWN = "\ufffd"
# µ and ° as Windows, DOS and the old Mac OS write them.
_MICRO = re.compile("(?<![\udc80-\udcff])(?:\udcb5|(?<![A-Za-z])\udce6(?=[sVAW]\\b))")
_DEGREE = re.compile("(?<![\udc80-\udcff])(?:\udcb0|[\udcf8\udca1](?=[CF]\\b))")
_NOT_TEXT = "this is not text, nor a binary format that hil knows. Export the samples as CSV."


def read_lines(path: Path) -> Lines:
    """Return a text file's lines. The last is empty if the file ends with a line break."""
    size = path.stat().st_size
    _check_size(size, limits.TEXT_BYTES, "text")
    with path.open("rb") as file:
        head = file.read(4096)
    encoding = encoding_of(head)
    large = size >= limits.BULK_BYTES
    # A NUL near the start may be padding, or show that this is no text. `_text` decides.
    plain = encoding.startswith("utf-8") and b"\0" not in head
    if large and plain and (indexed := _index(path)) is not None:
        return _checked(indexed)
    if not plain and encoding.startswith("utf-8") and b"\0" in head[:1000] and size > 1 << 24:
        raise Unreadable(_NOT_TEXT)
    _check_size(size, limits.CONVERTED_BYTES, "UTF-16, UTF-32 and unusual line breaks")
    text = _text(path.read_bytes(), encoding)
    if large and (indexed := _index(text.encode())) is not None:
        return _checked(indexed)
    if text.count("\n") > limits.LINES:
        raise too_many_lines()
    return _checked(text.split("\n", limits.HELD_LINES))


def _index(source: Path | bytes) -> IndexedLines | None:
    """Find the lines while polars loads, since each takes about as long as the other."""
    from concurrent.futures import ThreadPoolExecutor

    # Once glibc has freed a block this large, it reuses smaller ones instead of asking the system
    # for new pages each time. The block is never written, so it costs nothing.
    np.empty(16 << 20, np.uint8)
    with ThreadPoolExecutor(1) as pool:
        indexed = pool.submit(index_lines, source, _decode)
        import_module("polars")
        return indexed.result()


def _check_size(size: int, limit: int, kind: str) -> None:
    if size > limit:
        raise Unreadable(
            f"it has {size:,} bytes, and the limit for {kind} is {limit >> 20:,} MiB. "
            "Export a shorter stretch, or save it as .npy."
        )


def _checked(lines: Lines) -> Lines:
    """Refuse the first line that is too long."""
    suspects = lines.longer(limits.LINE_CHARACTERS) if isinstance(lines, IndexedLines) else None
    for index in range(len(lines)) if suspects is None else suspects:
        if len(lines[index]) > limits.LINE_CHARACTERS:
            raise Unreadable(
                f"line {index + 1}: it is longer than the limit of "
                f"{limits.LINE_CHARACTERS:,} characters. Export CSV with a row for each sample."
            )
    return lines


def _text(raw: bytes, encoding: str) -> str:
    """Return a whole file as text, with LF for every line break."""
    try:
        text = _decode(raw) if encoding.startswith("utf-8") else raw.decode(encoding)
    except UnicodeDecodeError:
        raise Unreadable(f"it is damaged {encoding.upper()}, or else {_NOT_TEXT}") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:1000]:
        raise Unreadable(_NOT_TEXT)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _decode(raw: bytes) -> str:
    """Decode UTF-8, and the signs for micro and degree in the usual code pages."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        text = _DEGREE.sub("°", _MICRO.sub("µ", raw.decode(errors="surrogateescape")))
    return re.sub("[\udc80-\udcff]", UNKNOWN, text.replace("\udca0", " "))
