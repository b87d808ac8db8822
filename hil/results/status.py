"""What each process of a run is doing now, as the small file that `hil watch` reads.

A process rewrites its file once a second, so a file that stops changing means a run that has
stopped. The files are deleted when the run is closed.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from hil.results.replace import write_whole

#: The file of the process that keeps the run folder. A worker's has its id in the name.
STATUS = "status.json"
#: The real seconds between two writes.
PERIOD = 1.0


@dataclass(slots=True)
class LiveReading:
    """The latest value of one signal, or of one quantity of an instrument."""

    name: str
    #: With its unit, for a reader.
    value: str
    #: The seconds of bench time since it was taken.
    age: float


@dataclass(slots=True)
class LiveWait:
    """Something that a test is waiting for."""

    #: The words that complete "waiting for ...".
    what: str
    #: The most seconds of bench time that are left.
    left: float


@dataclass(slots=True)
class StationStatus:
    """One station, as the process that drives it sees it."""

    name: str
    #: Whether it is simulated inside the process, so that it runs in virtual time and ends with it.
    virtual: bool
    serial: str = ""
    firmware: str = ""
    #: The node id of the test under way. Empty between tests.
    test: str = ""
    #: That test's bench time so far.
    seconds: float = 0.0
    #: The outermost comes first.
    waits: list[LiveWait] = field(default_factory=list)
    #: The instruction that the operator has not answered yet.
    prompt: str = ""
    readings: list[LiveReading] = field(default_factory=list)
    #: The instruments that did not confirm their safe state.
    problems: list[str] = field(default_factory=list)
    #: Why no further test may run here.
    stopped: str = ""


@dataclass(slots=True)
class Status:
    """The contents of a status file."""

    #: When it was written, as a POSIX time in seconds.
    written: float
    #: Whether the process has released its benches, and will write no more.
    ended: bool = False
    stations: list[StationStatus] = field(default_factory=list)

    def encode(self) -> bytes:
        """Return it as JSON."""
        return json.dumps(asdict(self)).encode()


def status_files(folder: Path) -> list[Path]:
    """Return the status files of a run's processes."""
    return sorted([*folder.glob(STATUS), *folder.glob("status-*.json")])


def write_status(path: Path, data: bytes) -> None:
    """Replace a status file. If a reader holds it or the disk is full, leave it for this time."""
    with suppress(OSError):
        write_whole(path, data, insist=False, sync=False)


def remove_status(folder: Path) -> None:
    """Delete a run's status files, except one that a reader holds open."""
    for path in status_files(folder):
        with suppress(OSError):
            path.unlink()
