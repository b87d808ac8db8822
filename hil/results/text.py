"""Escaping text from a device, a station or a spec, so that it stays text in any output."""

import hashlib
import re
from pathlib import Path

_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
#: These include the characters that turn the text after them round, so that SN-12 reads 21-NS.
_CONTROL = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_PLAIN = {"Ω": "ohm", "µ": "u", "±": "+/-", "°": "deg", "·": "*", "×": "x"}


def file_name(text: str, longest: int = 48) -> str:
    """Turn text into a file name that is valid on Windows too.

    Different texts get different names.
    """
    name = re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip("._-")[:longest]
    if name != text or not name or _RESERVED.match(name):
        digest = hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:6]
        return f"{name.replace('.', '_')}-{digest}".lstrip("-")
    return name


def printable(text: str) -> str:
    """Escape control characters, so that they cannot control a terminal or break XML."""
    if text.isprintable():
        return text
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def encodable(text: str) -> str:
    """Return the text with any lone surrogate spelt out, since UTF-8 and JSON cannot hold one."""
    return text.encode("utf-8", "backslashreplace").decode()


def shortened(text: str, longest: int) -> str:
    """Return the text, cut to `longest` characters with "..." as its end if it is longer."""
    return text if len(text) <= longest else text[: longest - 3] + "..."


def cell(text: str) -> str:
    """Escape text for a CSV file, so that a spreadsheet does not take it for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def fitted(text: str, encoding: str | None) -> str:
    """Replace the characters that a console's encoding lacks, such as Ω with "ohm"."""
    encoding = encoding or "utf-8"
    for sign, plain in _PLAIN.items():
        if sign in text and not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "replace").decode(encoding)


def duration(seconds: float) -> str:
    """Format seconds for a person, such as "42 s" or "1 h 05 min"."""
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return (
        f"{minutes} min {rest:02d} s"
        if minutes < 60
        else f"{minutes // 60} h {minutes % 60:02d} min"
    )


def part_suffix(part: int) -> str:
    """Return what keeps the files of a resumed run apart from those before its break."""
    return f"-part{part}" * (part > 1)


def ends_of(path: Path, home: str) -> bytes | None:
    """Return a long text file's first and last lines, or None if the file is short anyway.

    A line between them says what is left out, and that the whole file is at `home`.
    """
    size, first, last = path.stat().st_size, 2_000, 14_000
    if size <= 2 * (first + last):
        return None
    with path.open("rb") as file:
        head = file.read(first)
        file.seek(size - last)
        tail = file.read()
    head, tail = head[: head.rfind(b"\n") + 1] or head, tail.partition(b"\n")[2] or tail
    gap = f"[{size - len(head) - len(tail):,} bytes are left out here. See {home}]\n"
    return head + gap.encode(errors="replace") + tail
