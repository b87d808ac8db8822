"""One station, for the length of a run."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from hil.errors import BenchError
from hil.plugin.plan import station_record
from hil.plugin.progress import Progress
from hil.results.record import StationRecord
from hil.results.text import file_name
from hil.station import Bench, Station
from hil.station.bench import WireLog
from hil.station.reservation import Reservation


class StationSession:
    """Reserves a station's bench, makes it safe around each test, and records what went wrong."""

    def __init__(
        self,
        config: pytest.Config,
        station: Station,
        folder: Path,
        progress: Progress,
        log: WireLog,
    ) -> None:
        self.bench = Bench(station, config.getoption("seed"), log)
        self.bench.clock.on_progress = progress.show
        self._config, self._progress = config, progress
        self._guardian_log = folder / f"guardian-{file_name(station.name)}.log"
        self._reservation: Reservation | None = None
        self._problems: dict[str, str] = {}
        #: Why no further test may run here.
        self._halt = ""
        if station.simulation is None and not (config.getoption("unattended") or os.getenv("CI")):
            self.bench.operator.terminal = lambda: _terminal(config)
            with _terminal(config):
                self.bench.operator.present = sys.stdin is not None and sys.stdin.isatty()

    def prepare(self) -> None:
        """Reserve the bench and make it safe, before a test.

        An instrument that has never answered affects only the tests that ask for it.

        Raises:
            BenchError: The station is held by another run, or may be live.
        """
        if not self._halt:
            try:
                self._reserve()
            except BenchError as error:
                self._halt = str(error)
        if not self._halt:
            self.make_safe()
        if self._halt:
            raise BenchError(self._halt)

    def make_safe(self) -> list[BenchError]:
        """Make the bench safe, and return the errors of the instruments that the test used."""
        used = set(self.bench.in_use)
        return [error for name, error in self._report(self.bench.make_safe).items() if name in used]

    def release(self) -> None:
        """Make the bench safe, and give up the reservation."""
        if reservation := self._reservation:
            self._report(reservation.release)
            self._reservation = None

    def record(self) -> StationRecord:
        """Return the station's record, with what its instruments have reported so far."""
        record, known = station_record(self.bench.station), self.bench.identities
        record.instruments = [
            replace(each, **asdict(known[each.name])) if each.name in known else each
            for each in record.instruments
        ]
        for each in record.instruments:
            each.warnings = self.bench.warnings[each.name]
        record.problems = list(self._problems.values())
        return record

    def _reserve(self) -> None:
        if self._reservation is None:
            wait = self._config.getoption("wait")
            self._reservation = Reservation(self.bench, wait=wait, log=self._guardian_log)
        self._reservation.renew()

    def _report(self, make_safe: Callable[[], dict[str, BenchError]]) -> dict[str, BenchError]:
        # Without a reservation another run may hold the bench, so nothing may be sent to it.
        failed = make_safe() if self._reservation else {}
        for name, error in failed.items():
            if name not in self._problems:
                self._problems[name] = str(error)
                self._progress.relay(f"NOT SAFE: {error}", alarm=True)
        if live := self.bench.may_be_live:
            self._halt = f"not run, because {' and '.join(live)} could not be made safe"
        return failed


@contextmanager
def _terminal(config: pytest.Config) -> Iterator[None]:
    capture = config.pluginmanager.get_plugin("capturemanager")
    if capture is not None:
        capture.suspend_global_capture(in_=True)
    try:
        yield
    finally:
        if capture is not None:
            capture.resume_global_capture()
