"""From the bytes of a text export to its lines."""

import re
from pathlib import Path

from hil.files import encoding_of
from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable

#: Stands for a byte of an unknown code page. It does harm only in a heading or a value.
UNKNOWN = "\ufffd"
# µ and ° as Windows, DOS and the old Mac OS write them.
_MICRO = re.compile("(?<![\udc80-\udcff])(?:\udcb5|(?<![A-Za-z])\udce6(?=[sVAW]\\b))")
_DEGREE = re.compile("(?<![\udc80-\udcff])(?:\udcb0|[\udcf8\udca1](?=[CF]\\b))")
_NOT_TEXT = "this is not text, .npy, .sr or a hil capture. Export the waveform as CSV."


def read_lines(path: Path) -> list[str]:
    """Return a text file's lines. The last is empty if the file ends with a line break."""
    if (size := path.stat().st_size) > limits.TEXT_BYTES:
        raise Unreadable(
            f"it has {size:,} bytes, and the limit for text is {limits.TEXT_BYTES >> 20} MiB. "
            "Export a shorter stretch, or save it as .npy."
        )
    text = _decode(path.read_bytes()).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:1000]:
        raise Unreadable(_NOT_TEXT)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > limits.LINES:
        raise Unreadable(
            f"it has more lines than the limit of {limits.LINES:,}. "
            "Export a shorter stretch, or save it as .npy."
        )
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > limits.LINE_CHARACTERS:
        raise Unreadable(
            f"line {lines.index(longest) + 1}: it is longer than the limit of "
            f"{limits.LINE_CHARACTERS:,} characters. Export CSV with a row for each sample."
        )
    return lines


def _decode(raw: bytes) -> str:
    encoding = encoding_of(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise Unreadable(f"it is damaged {encoding.upper()}, or else {_NOT_TEXT}") from None
    if b"\0" in raw[:1000]:
        raise Unreadable(_NOT_TEXT)
    text = _DEGREE.sub("°", _MICRO.sub("µ", raw.decode(encoding, "surrogateescape")))
    return re.sub("[\udc80-\udcff]", UNKNOWN, text.replace("\udca0", " "))
