"""Finds the encoding of a text file."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """Return the encoding that a file's first bytes show. The default is UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    # Text that is mostly ASCII has a zero in every other byte of its UTF-16.
    for name, half in (("utf-16-le", head[1:256:2]), ("utf-16-be", head[0:256:2])):
        if half and half.count(0) > len(half) / 2:
            return name
    return "utf-8"
