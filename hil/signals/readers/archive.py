"""Zip archives that may be damaged, or made to exhaust memory. Nothing is unpacked to disk."""

import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.signals.readers import limits
from hil.signals.readers.source import Unreadable

_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, KeyError, OSError)
_ODDITY = (NotImplementedError, RuntimeError, ValueError, OverflowError)
_SHORTEN = "Split the capture into shorter ones."


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive after checking its size limits. Damage raises Unreadable."""
    _check_directory(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_members(archive.infolist(), path.stat().st_size)
            yield archive
    except _DAMAGE + _ODDITY as error:
        raise Unreadable(
            f"the archive is damaged or unfinished ({str(error)[:100]}). Copy or save it again."
        ) from None


def description(archive: zipfile.ZipFile, name: str) -> str:
    """Return the text of a small member of an archive. Raises Unreadable if it is over 1 MiB."""
    with archive.open(name) as member:
        raw = member.read(limits.DESCRIPTION_BYTES + 1)
    if len(raw) > limits.DESCRIPTION_BYTES:
        raise Unreadable(f"{name} is over the limit of 1 MiB. Save the capture again.")
    return raw.decode("utf-8-sig", errors="replace")


def _check_directory(path: Path) -> None:
    """Refuse a huge list of members before zipfile loads all of it."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 66_000))
        tail = file.read()
    end = tail.rfind(b"PK\x05\x06")
    if end < 0:
        return
    size = int.from_bytes(tail[end + 12 : end + 16], "little")
    if wide := re.fullmatch(rb"PK\x06\x06.{36}(.{8}).{8}PK\x06\x07.*", tail[end - 76 : end], re.S):
        size = int.from_bytes(wide[1], "little")
    if size > limits.DIRECTORY_BYTES:
        raise Unreadable(
            f"its list of members is over the limit of {limits.DIRECTORY_BYTES >> 20} MiB. "
            + _SHORTEN
        )


def _check_members(members: list[zipfile.ZipInfo], size: int) -> None:
    if len(members) > limits.MEMBERS:
        raise Unreadable(f"it has more members than the limit of {limits.MEMBERS:,}. {_SHORTEN}")
    # zipfile cannot bound the memory that the other methods take.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise Unreadable("it is not compressed with deflate. Give the file as it was first saved.")
    packed = [m.file_size for m in members if m.file_size > m.compress_size]
    if max(packed, default=0) > limits.MEMBER_BYTES or sum(packed) > limits.UNPACKED_BYTES:
        raise Unreadable(
            f"it unpacks to {sum(packed):,} bytes, and the limit is {limits.MEMBER_BYTES >> 30} "
            f"GiB a member and {limits.UNPACKED_BYTES >> 30} GiB in all. {_SHORTEN}"
        )
    if sum(m.compress_size for m in members) > size:
        raise zipfile.BadZipFile("its members overlap")
    if len({m.filename for m in members}) < len(members):
        raise zipfile.BadZipFile("two members have one name")
