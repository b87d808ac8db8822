"""One run at a time on a bench, by file locks that the system frees when their process dies.

Each instrument's address is locked, and not the station's name, so that two files which describe
one bench exclude each other too.
"""

import getpass
import hashlib
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hil.clock import Clock, utc_now
from hil.errors import BenchError
from hil.station.file import Station


def lock_folder() -> Path:
    """Return the folder of the locks. It is the same for every user and CI job of this PC."""
    if chosen := os.environ.get("HIL_LOCK_DIR"):
        return Path(chosen)
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if os.name == "nt" else "/tmp"
    return Path(shared, "hil-locks")


def lock_paths(station: Station, kind: str) -> list[Path]:
    """Return a lock file for each of the station's addresses, always in the same order."""
    addresses = sorted({_plain(slot.options.address) for slot in station.slots.values()})
    names = (hashlib.sha256(address.encode()).hexdigest()[:16] for address in addresses)
    return [lock_folder() / f"{name}.{kind}" for name in names]


def lock(
    station: Station,
    clock: Clock,
    *,
    wait: float,
    kind: str = "run",
    fix: str = "Nothing was sent. Let that end, or give --wait.",
    check: Callable[[], None] = lambda: None,
) -> ExitStack:
    """Take the station's locks, or raise a BenchError that names their holder. Close to release.

    `check` is called before each try, and may raise to end the wait.
    """
    folder, end = lock_folder(), clock.now() + wait
    with ExitStack() as held:
        try:
            _make_shared(folder)
            for path in lock_paths(station, kind):
                held.callback(_take(path, station, clock, end, fix, check).release)
        except OSError as error:
            raise BenchError(
                f"{station.path}: cannot lock the station in {folder}: {error}. "
                "Make that folder writable, or set HIL_LOCK_DIR for every user of this PC."
            ) from None
        return held.pop_all()


def is_held(station: Station, kind: str) -> bool:
    """Return whether some process holds a lock of this kind on one of the station's addresses."""
    for path in filter(Path.exists, _note_paths(station, kind)):
        try:
            with FileLock(path, mode=0o666).acquire(blocking=False):
                pass
        except Timeout:
            return True
        except OSError:  # Taking the lock in earnest meets the same error, and reports it.
            pass
    return False


def write_notes(station: Station, kind: str, text: str) -> None:
    """Leave a text beside each of the station's locks, for other processes to read."""
    with suppress(OSError):
        _make_shared(lock_folder())
    for path in _note_paths(station, kind):
        draft = Path(f"{path}.{os.getpid()}")
        with suppress(OSError):  # The note may be another user's, and somebody may be reading it.
            draft.write_text(text, encoding="utf-8", errors="replace")
            draft.chmod(0o666)
            try:
                draft.replace(path)
            except PermissionError:  # Windows does not replace a file that is being read.
                path.write_text(text, encoding="utf-8", errors="replace")
                draft.unlink()


def read_notes(station: Station, kind: str) -> list[str]:
    """Return the texts of this kind that lie beside the station's locks."""
    notes = []
    for path in _note_paths(station, kind):
        with suppress(OSError):
            notes.append(path.read_text(encoding="utf-8", errors="replace"))
    return notes


def remove_notes(station: Station, kind: str) -> None:
    """Remove the station's notes of this kind."""
    for path in _note_paths(station, kind):
        with suppress(OSError):
            path.unlink()


def _note_paths(station: Station, kind: str) -> list[Path]:
    """Return the same paths each time, though a port that is plugged in again may be renamed."""
    if "_lock_names" not in vars(station):
        vars(station)["_lock_names"] = [path.stem for path in lock_paths(station, kind)]
    return [lock_folder() / f"{name}.{kind}" for name in vars(station)["_lock_names"]]


def _take(
    path: Path, station: Station, clock: Clock, end: float, fix: str, check: Callable[[], None]
) -> FileLock:
    file, note = FileLock(path, mode=0o666, thread_local=False), Path(f"{path}.holder")

    def taken() -> bool:
        check()
        with suppress(Timeout):
            file.acquire(blocking=False)
        return file.is_locked

    def holder() -> str:
        with suppress(OSError):
            return note.read_text(encoding="utf-8", errors="replace")
        return "another process"

    if not taken():
        what = f"{station.name}, which is held by {holder()}"
        if not clock.wait_for(taken, what, within=max(0.0, end - clock.now()), every=0.1):
            raise BenchError(f"{station.path}: the station is held by {holder()}. {fix}")
    with suppress(OSError):
        note.unlink(missing_ok=True)  # It may belong to another user.
        note.write_text(_about_me(), encoding="utf-8", errors="replace")
    return file


def _make_shared(folder: Path) -> None:
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o777)
        if sys.platform == "win32":
            # Otherwise only a file's owner can lock it. S-1-5-11 is "Authenticated Users".
            command = ["icacls", str(folder), "/grant", "*S-1-5-11:(OI)(CI)M"]
            with suppress(OSError):
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)


def _plain(address: str) -> str:
    """Normalise an address, so that different spellings of it get the same lock."""
    device = address.removeprefix("ASRL").removesuffix("::INSTR")
    if device.startswith("/"):
        return os.path.realpath(device)
    return device.lower().replace("tcpip0::", "tcpip::").removeprefix("com")


def _about_me() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "an unnamed user"
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:]])[:200]
    since = f"{utc_now():%Y-%m-%d %H:%M:%S} UTC"
    return f"process {os.getpid()} of {user} on {socket.gethostname()} since {since} ({command})"
