"""One run folder, read again whenever its files change."""

import hashlib
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Literal

from hil.errors import InputError
from hil.results.earlier import passed_times
from hil.results.folder import RESULTS, load_run
from hil.results.record import UNFINISHED, RequirementRecord, RunRecord, StationRecord, TestRecord
from hil.results.status import PERIOD, STATUS, StationStatus
from hil.spec import Verdict
from hil.watch.files import changed_at, file_in
from hil.watch.guardian_log import GuardianLog, read_guardian_log
from hil.watch.pulse import SILENCE, Pulse

State = Literal["starting", "running", "silent", "died", "interrupted", "finished", "unreadable"]
#: The name, size and time of each file that a run's record is read from.
_Version = tuple[tuple[str, int, int], ...]


@dataclass
class Summary:
    """What is kept of every run. The whole record is kept only for the runs that are shown."""

    #: The record without its requirements, monitors and walks.
    head: RunRecord = field(default_factory=RunRecord)
    #: When it started, and when it last started or was resumed, as POSIX times in seconds.
    started: float = 0.0
    resumed: float = 0.0
    #: How many requirements have each verdict. Those that are still to come are under "open".
    counts: Counter[str] = field(default_factory=Counter)
    #: The bench seconds of each test that passed, by its station and its name.
    seconds: dict[tuple[str, str], float] = field(default_factory=dict)
    #: The stations on which a test reached a verdict on the device.
    driven: set[str] = field(default_factory=set)


class WatchedRun:
    """A run, as its folder showed it at the last `refresh`.

    Attributes:
        key: Stands for the run in a URL.
        trouble: Why its results cannot be read, if they cannot.
        guardians: The log of each guardian that has acted, by its station's name.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name
        self.key = hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
        self.summary = Summary()
        self.trouble = ""
        self.state: State = "unreadable"
        self.guardians: dict[str, GuardianLog] = {}
        self._pulses: dict[str, Pulse] = {}
        self._version: _Version | None = None

    def refresh(self, now: float, steady: float) -> None:
        """Read what has changed. `now` is the POSIX time, and `steady` one that is never reset."""
        names: list[str] = []
        with suppress(OSError):
            names = sorted(each.name for each in self.folder.iterdir())
        self._read_results(names)
        self._pulses = {
            name: self._pulses.get(name) or Pulse(path)
            for name in names
            if name.startswith("status") and name.endswith(".json")
            if (path := file_in(self.folder, name))
        }
        for pulse in self._pulses.values():
            pulse.look(now, steady)
        parts = len(self.summary.head.breaks) + 2  # A refused resume leaves a log, and no break.
        self.guardians = {
            station.name: log
            for station in self.stations
            if any(name.startswith("guardian-") for name in names)
            if (log := read_guardian_log(self.folder, station.name, parts))
        }
        self.state = self._state(names, now)

    def _read_results(self, names: list[str]) -> None:
        read = [name for name in names if name.startswith((RESULTS, "journal"))]
        read = [name for name in read if not name.endswith(".part")]
        try:
            stats = {name: (self.folder / name).lstat() for name in read}
        except OSError:  # The run has just deleted its journal. The next look sees the rest.
            return
        version = tuple((name, each.st_size, each.st_mtime_ns) for name, each in stats.items())
        if version == self._version:
            return
        try:
            for name in read:
                if not file_in(self.folder, name) and os.path.lexists(self.folder / name):
                    raise InputError(f"{name}: is a link or no ordinary file, so it is not read.")
            self.summary = _summary(_load(self.folder, version))
            self._version, self.trouble = version, ""
        except (InputError, OSError, ValueError) as error:
            self._version = None
            self.trouble = str(error).replace(f"{self.folder}{os.sep}", "")

    def _state(self, names: list[str], now: float) -> State:
        main = self._pulses.get(STATUS)
        if main and main.alive and (self.trouble or not self.summary.head.finished):
            # A guardian knows of a kill at once. A run that is alive has written again by now.
            return "died" if main.age > 2 * PERIOD and self._only_guardians_left() else "running"
        if RESULTS not in names and 0 <= now - changed_at(self.folder) <= SILENCE:
            return "starting"  # It has claimed its folder, and is about to write its plan.
        if self.trouble or self._version is None:
            return "unreadable"
        if self.summary.head.finished:
            return "finished"
        # Closing a run deletes these. A reader on Windows may have kept a journal from that.
        is_open = any(name == ".reserve" or name.startswith("journal") for name in names)
        if main.ended if main else not is_open:
            return "interrupted"
        if not main and 0 <= now - self.summary.resumed <= SILENCE:
            return "starting"
        return "died" if self._only_guardians_left() else "silent"

    def _only_guardians_left(self) -> bool:
        return bool(self.stations) and all(self.guardian(each.name) for each in self.stations)

    def record(self) -> RunRecord:
        """Return the whole record, or only its head if the folder cannot be read just now."""
        with suppress(InputError, OSError):
            if self._version is not None:
                return _load(self.folder, self._version)
        return self.summary.head

    @property
    def active(self) -> bool:
        """Whether the run is going on."""
        return self.state in ("starting", "running")

    @property
    def stations(self) -> list[StationRecord]:
        """Its stations, also those that only a status file names."""
        known = {each.name: each for each in self.summary.head.stations}
        for pulse in self._pulses.values():
            for each in pulse.status.stations if pulse.status else ():
                known.setdefault(each.name, StationRecord(each.name, "", each.virtual))
        return list(known.values())

    @property
    def last_heard(self) -> float | None:
        """When a process of the run last wrote its status, as a POSIX time."""
        return max((p.status.written for p in self._pulses.values() if p.status), default=None)

    def reports(self, station: str) -> list[tuple[Pulse, StationStatus]]:
        """Return what each process that drives a station last said of it."""
        return [
            (pulse, each)
            for pulse in self._pulses.values()
            for each in (pulse.status.stations if pulse.status else ())
            if each.name == station
        ]

    def guardian(self, station: str) -> GuardianLog | None:
        """Return the log of a station's guardian, unless it is from before the run was resumed."""
        log = self.guardians.get(station)
        resumed = self.summary.resumed > self.summary.started
        return None if log and resumed and log.time <= self.summary.resumed else log


def is_open(test: TestRecord) -> bool:
    """Return whether a test is still to come or under way, and has shown no trouble so far."""
    return test.verdict is Verdict.NOT_TESTED and UNFINISHED in test.message


def outcome(requirement: RequirementRecord) -> str:
    """Return a requirement's verdict, or "open" if that only waits for a test to end."""
    waits = any(UNFINISHED in test.message for test in requirement.tests)
    return "open" if waits and requirement.verdict is Verdict.NOT_TESTED else requirement.verdict


@lru_cache(maxsize=16)
def _load(folder: Path, version: _Version) -> RunRecord:
    return load_run(folder)


def _summary(run: RunRecord) -> Summary:
    tests, started = run.tests(), _posix(run.started)
    return Summary(
        replace(run, requirements=[], monitors=[], explorations=[]),
        started,
        max([started, *(_posix(each.resumed) for each in run.breaks if each.resumed)]),
        Counter(map(outcome, run.requirements)),
        passed_times(tests),
        {t.station for t in tests if t.verdict in (Verdict.PASS, Verdict.FAIL)},
    )


def _posix(text: str) -> float:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{RESULTS}: is damaged: '{text}' is no date.") from None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
