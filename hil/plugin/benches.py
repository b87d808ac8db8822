"""The benches of one process: builds each when a test first needs it, and ties it to that test."""

import traceback
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import pytest

from hil.errors import InputError, NotOnStation
from hil.instruments.daq.role import Daq
from hil.instruments.roles.scope import Scope
from hil.plugin.distributed.splitting import BenchNumbers
from hil.plugin.execution import TestExecution
from hil.plugin.plan import Job
from hil.plugin.progress import Progress
from hil.plugin.spelling import misspelling
from hil.plugin.station_session import StationSession
from hil.signals import Capture

_Key = tuple[str, int]


class Benches:
    """Keeps a session for each bench. A station has one bench, or several if it is simulated.

    Args:
        config: pytest's configuration.
        numbers: The tests that run on a further bench of their station.
        folder: The run folder.
        progress: Where the benches show their waits and alarms.
        running: Returns the test that is under way, which gets the benches' logs and captures.
        on_trip: Called with the reason if the envelope stops a bench.

    Attributes:
        latest: By a station's name, the session of its latest test.
    """

    def __init__(
        self,
        config: pytest.Config,
        numbers: BenchNumbers,
        folder: Path,
        progress: Progress,
        running: Callable[[], TestExecution | None],
        on_trip: Callable[[str], None],
    ) -> None:
        self._config, self._numbers, self._folder = config, numbers, folder
        self._progress, self._running, self._on_trip = progress, running, on_trip
        self._sessions: dict[_Key, StationSession] = {}
        self._unbuilt: dict[_Key, str] = {}
        self._shown: defaultdict[_Key, Counter[object]] = defaultdict(Counter)
        self.latest: dict[str, StationSession] = {}

    @property
    def sessions(self) -> list[StationSession]:
        """The session of each bench that has had a test so far."""
        return list(self._sessions.values())

    def build(self, job: Job) -> str:
        """Construct a test's bench, unless that is done. Returns why it cannot be, or ""."""
        key, station = self._key(job), job.station
        if key not in self._sessions and key not in self._unbuilt:
            try:
                self._sessions[key] = self._new_session(job)
            except InputError as error:
                self._unbuilt[key] = str(error)
            except Exception as error:  # A mistake in a user's simulated device or driver.
                place = traceback.extract_tb(error.__traceback__)[-1]
                self._unbuilt[key] = (
                    f"{station.path}: the bench cannot be built. {place.filename}:{place.lineno}: "
                    f"{type(error).__name__}: {error}"
                )
        if key in self._sessions:
            self.latest[station.name] = self._sessions[key]
        return self._unbuilt.get(key, "")

    def session_of(self, job: Job) -> StationSession:
        """Return the session of a test whose bench has been built."""
        return self._sessions[self._key(job)]

    def shown_on(self, job: Job) -> Counter[object]:
        """Return how many violations of each rule a test's bench has shown with their plots."""
        return self._shown[self._key(job)]

    def release(self) -> None:
        """Make every bench safe, and give up its reservation."""
        for session in self._sessions.values():
            session.release()

    def _key(self, job: Job) -> _Key:
        return job.station.name, self._numbers.get((job.station.name, job.name), 0)

    def _new_session(self, job: Job) -> StationSession:
        session = StationSession(self._config, job.station, self._folder, self._progress, self._log)
        bench = session.bench
        for daq in bench.all(Daq):
            daq.on_capture = self._keep
        for scope in bench.all(Scope):
            scope.on_capture = self._keep
        if routed := bench._routed:
            routed.on_capture = self._keep
        bench._envelope.on_trip = self._on_trip
        bench.attach = self._attach
        bench._on_missing = self._refuse_a_misspelling
        return session

    def _refuse_a_misspelling(self, name: str) -> None:
        """Raise for a misspelt name in `bench.has`, which would leave out part of a test."""
        if execution := self._running():
            job, lacking = execution.job, NotOnStation(f"no instrument {name}", "instruments", name)
            if misspelling(lacking, job.station, job.spec.suite, self._config.rootpath):
                raise lacking

    def _log(self, time: float, name: str, direction: str, text: str) -> None:
        if execution := self._running():
            execution.evidence.log(time, name, direction, text)

    def _attach(self, title: str, text: str) -> None:
        if execution := self._running():
            execution.evidence.attach(title, text)

    def _keep(self, capture: Capture, title: str) -> None:
        if execution := self._running():
            execution.evidence.keep(capture, title)
