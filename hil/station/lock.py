"""One run at a time on a bench, by file locks that the system frees when their process dies.

Each instrument's address is locked, and not the station's name, so that two files which describe
one bench exclude each other too.
"""

import getpass
import hashlib
import os
import socket
import sys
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
) -> ExitStack:
    """Take the station's locks, or raise a BenchError that names their holder. Close to release."""
    folder, end = lock_folder(), clock.now() + wait
    with ExitStack() as held:
        try:
            _make_shared(folder)
            for path in lock_paths(station, kind):
                held.callback(_take(path, station, clock, end, fix).release)
        except OSError as error:
            raise BenchError(
                f"{station.path}: cannot lock the station in {folder}: {error}. "
                "Make that folder writable, or set HIL_LOCK_DIR for every user of this PC."
            ) from None
        return held.pop_all()


def _take(path: Path, station: Station, clock: Clock, end: float, fix: str) -> FileLock:
    file, note = FileLock(path, mode=0o666, thread_local=False), Path(f"{path}.holder")

    def taken() -> bool:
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
