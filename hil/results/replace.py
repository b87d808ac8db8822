"""Replace or delete a file, also on Windows, where that fails while another program has it open."""

import errno
import os
from pathlib import Path

from hil.clock import RealClock
from hil.errors import InputError

#: How long to wait for another program to close a file, in seconds.
_PATIENCE = 2.0
_HELD = "another program holds it open, or it is read-only"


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

    def replaced() -> bool:
        try:
            partial.replace(path)
        except PermissionError:
            if not path.is_file():
                raise
            return False
        return True

    try:
        _write(partial, data, sync)
        if RealClock().wait_for(replaced, "", within=_PATIENCE * insist, every=0.05):
            return None
    finally:
        partial.unlink(missing_ok=True)
    if insist:
        try:
            return _write(path, data, sync)
        except PermissionError:
            pass
    raise FileInUse(errno.EBUSY, _HELD, str(path))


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

    def deleted() -> bool:
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            return False
        return True

    if not RealClock().wait_for(deleted, "", within=_PATIENCE, every=0.05):
        raise FileInUse(errno.EBUSY, _HELD, str(path))


def _write(path: Path, data: bytes, sync: bool) -> None:
    with path.open("wb") as file:
        file.write(data)
        if sync:
            file.flush()
            os.fsync(file.fileno())
