"""Read, replace or delete a file, also on Windows, where another program may hold it open."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from hil.clock import RealClock
from hil.errors import InputError

#: How long to wait for another program to close a file, in seconds.
_PATIENCE = 2.0
_HELD = "another program holds it open, or its permissions forbid this"
_T = TypeVar("_T")


class FileInUse(OSError):
    """Another program holds the file open, and it still has its old contents."""


def write_whole(path: Path, data: bytes, *, insist: bool = True, sync: bool = True) -> None:
    """Replace a file at once, so that a reader sees the old contents or the new.

    Args:
        path: The file, which need not exist.
        data: Its new contents.
        insist: If another program holds the file open, wait two seconds. Then write into the
            file in place, which many programs allow, although a reader may see it half written.
        sync: Wait until the disk has the data, so that a power cut cannot lose it.

    Raises:
        FileInUse: Another program keeps the file from being written.
    """
    partial = path.with_name(f"{path.name}.part")
    try:
        try:
            patiently(lambda: _write(partial, data, sync), partial, wait=insist)
            patiently(lambda: partial.replace(path), path, wait=insist)
            return
        finally:
            with suppress(FileInUse):  # A virus scanner may have opened it. The next write uses it.
                patiently(lambda: partial.unlink(missing_ok=True), partial, wait=insist)
    except FileInUse:
        if not insist:
            raise
    patiently(lambda: _write(path, data, sync), path, wait=False)


def write_output(path: Path, data: bytes) -> None:
    """Write the file that a command's `--out` names, and its folder. Raises InputError."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, data)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> InputError:
    """Return the error for an `--out` that cannot be written."""
    return InputError(f"{path}: cannot be written ({error.strerror}). Give another --out.")


def delete(path: Path) -> None:
    """Delete a file if it exists. Wait up to two seconds for another program to close it.

    Raises:
        FileInUse: It is still held open.
    """
    patiently(lambda: path.unlink(missing_ok=True), path)


def read_whole(path: Path) -> bytes:
    """Return a file's contents. Wait up to two seconds for a program that lets nobody read it.

    Raises:
        FileInUse: It is still held open.
    """
    return patiently(path.read_bytes, path)


def patiently(action: Callable[[], _T], path: Path, *, wait: bool = True) -> _T:
    """Call `action` and return its result. Try again for two seconds while a file refuses it.

    Args:
        action: Opens, renames or deletes the file.
        path: That file.
        wait: If false, try only once.

    Raises:
        FileInUse: The file is still held open.
    """
    clock = RealClock()
    while True:
        try:
            return action()
        except PermissionError as error:
            # Otherwise the folder is read-only, or the file's name is that of a folder.
            if not Path(error.filename or path).is_file() or path.is_dir():
                raise
            if clock.now() >= _PATIENCE * wait:
                raise FileInUse(errno.EBUSY, _HELD, str(path)) from None
        clock.block(0.05)


def _write(path: Path, data: bytes, sync: bool) -> None:
    with path.open("wb") as file:
        file.write(data)
        if sync:
            file.flush()
            os.fsync(file.fileno())
