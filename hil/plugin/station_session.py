"""One station, for the length of a run."""

import os
import socket
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pytest

from hil.clock import utc_now
from hil.errors import BenchError
from hil.instruments.roles.dut import Dut
from hil.plugin.flashing import Flashing
from hil.plugin.identity.given import given_to
from hil.plugin.identity.prompt import terminal
from hil.plugin.identity.watch import UnitWatch
from hil.plugin.plan import station_record
from hil.plugin.progress import Progress
from hil.plugin.resuming import NOT_RESUMED, RESUMING
from hil.plugin.same_bench import SameBench
from hil.results.record import StationRecord, Unit
from hil.results.resume.unfinished import PUT_BACK
from hil.results.text import file_name, part_suffix
from hil.station import Bench, Station
from hil.station.bench import WireLog
from hil.station.reservation import Reservation
from hil.station.unconfirmed import MADE_SAFE, forget_run, remember_run
from hil.stopping import stops

_BEGAN = pytest.StashKey[float]()


class RunStart:
    """A pytest plugin that notes when the run began, so that an emergency stop since then holds.

    A worker on this PC takes its controller's time, since it may replace one that was stopped.
    """

    def __init__(self, config: pytest.Config) -> None:
        host, began = getattr(config, "workerinput", {}).get("hil_began", ("", 0.0))
        config.stash[_BEGAN] = began if host == socket.gethostname() else utc_now().timestamp()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """Tell a worker when the run began."""
        node.workerinput["hil_began"] = socket.gethostname(), node.config.stash[_BEGAN]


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
        self._resuming = config.stash[RESUMING]
        stem = file_name(station.name) + part_suffix(self._resuming.before.part)
        self._guardian_log = folder / f"guardian-{stem}.log"
        self._made_safe = folder / f"{MADE_SAFE}{file_name(station.name)}.txt"
        self._flashing = Flashing(self.bench, config, folder / f"flash-{stem}.log")
        #: Only in a resumed run: the station as it was before the break.
        self._same: SameBench | None = None
        for before in (s for s in self._resuming.before.stations if s.name == station.name):
            self._same = SameBench(before, self.bench._ports)
            if station.simulation is None:  # A simulated device is built anew, and is blank.
                self._flashing.completed += before.flashed
        #: The record that the run folder got before the latest test. None before the first.
        self._noted: StationRecord | None = None
        self._unit = UnitWatch(station, given_to(config).units.get(station.name, Unit()))
        #: The port that the unit's identity is read from.
        self._port = min(self.bench._ports, default="")
        self._reservation: Reservation | None = None
        self._problems: dict[str, str] = {}
        #: Why no further test may run here.
        self._halt = ""
        #: Why the guardian has told this run to end, if it has.
        self._ended = ""
        #: Whether the latest test was allowed to start.
        self._ran = False
        if station.simulation is None and not (config.getoption("unattended") or os.getenv("CI")):
            self.bench.operator.terminal = lambda: terminal(config)
            with terminal(config):
                self.bench.operator.present = sys.stdin is not None and sys.stdin.isatty()

    def prepare(self, item: pytest.Item) -> None:
        """Reserve the bench, flash the device if that is due, and make the bench safe for a test.

        An instrument that has never answered affects only the tests that ask for it.

        Raises:
            BenchError: The station is held by another run, or may be live, or flashing failed,
                or it holds another unit than the run names.
        """
        self._ran = False
        if self.bench.station._recording:
            return
        self._end_if_refused()
        if not self._halt:
            try:
                self._reserve()
            except BenchError as error:
                self._halt = str(error)
        if not self._halt and (plugins := self._flashing.due(item)):
            self._flash(plugins)
        if not self._halt:
            self.make_safe()
            self._hear_the_unit()
        if self._same and self._noted is None:
            # Errors would use up the tests that are left, so the bench must be whole.
            silent = (self._problems[name] for name in self._same.silent(self._problems))
            if why := self._halt or next(silent, ""):
                self._resuming.refuse(self.bench.station.name, why, 10)
        self._end_if_refused()
        if self._halt:
            raise BenchError(self._halt)
        if self._noted != (record := self.record()):
            self._noted = record
            self._resuming.note_station(record)
        self._ran = True
        for dut in self.bench.all(Dut):
            dut._record_console()

    def confirm_the_unit(self) -> str:
        """After a test and its safe state, check that it ran on the unit that the run names.

        Returns:
            Why it did not, or "". No further test runs on a station with the wrong unit.
        """
        # A port with its own power stays connected, and so is not asked who it is again.
        real_time = self.bench.station.simulation is None
        if real_time and self._port and self._reservation and not (self._halt or stops.reason):
            self.bench._ports[self._port].read_identity()
        return self._compare_with_before() or self._hear_the_unit()

    def _compare_with_before(self) -> str:
        """Refuse a resumed run if something has changed in its break. Returns why, or ""."""
        name = self.bench.station.name
        if self._same and (changes := list(self._same.differences(self._present_record()))):
            self._resuming.refuse(name, f"{' '.join(changes)} {PUT_BACK}", 4)
        return self._resuming.refusals.get(name, ("", 0))[0]

    def _end_if_refused(self) -> None:
        if self._resuming.refusals:
            raise pytest.exit.Exception(NOT_RESUMED)

    def _hear_the_unit(self, *, flashed: bool = False) -> str:
        if self._halt and not self._ran:  # The answer may be that of the firmware before a flash.
            return ""
        problem = self._unit.hear(self.bench.identities.get(self._port), flashed=flashed)
        if problem:
            self._halt = self._halt or f"not run, because {problem}"
        return problem

    def attach_consoles(self) -> None:
        """Put what the device has printed into the report of the test that is ending."""
        for dut in self.bench.all(Dut):
            if text := dut._take_console_output():
                self.bench.attach(f"Console of {dut.context.name}", text)

    def make_safe(self) -> list[BenchError]:
        """Make the bench safe, and return the errors of the instruments that the test used."""
        used = set(self.bench.in_use)
        failed = self._report(self.bench.make_safe)
        self._compare_with_before()
        errors = [error for name, error in failed.items() if name in used]
        if self._ended:  # The test may have caught the guardian's signal.
            errors.append(BenchError(self._ended))
        return errors

    def release(self) -> None:
        """Make the bench safe, and give up the reservation."""
        if reservation := self._reservation:
            self._report(lambda: reservation.release(if_safe=self._forget_the_run))
            self._reservation = None
            if (live := self.bench.may_be_live) and self.bench.station.simulation is None:
                self._progress.relay(
                    f"The guardian goes on trying to make {' and '.join(live)} safe. The station "
                    "stays locked until it succeeds, or until `hil safe --release`.",
                    alarm=True,
                )

    @property
    def holds_bench(self) -> bool:
        """Whether the bench is reserved, and so has not had its last safe state."""
        return self._reservation is not None

    @property
    def stopped(self) -> str:
        """Why the envelope or the guardian has stopped the run, or "" if neither has."""
        return self.bench._envelope.tripped or self._ended

    def _forget_the_run(self) -> None:
        if not self.record().problems:
            forget_run(self.bench.station, self._made_safe)

    def record(self) -> StationRecord:
        """Return the station's record, with what its instruments have reported so far."""
        record, refused = self._present_record(), self.bench.station.name in self._resuming.refusals
        return self._same.joined(record, refused=refused) if self._same else record

    def _present_record(self) -> StationRecord:
        record, known = station_record(self.bench.station), self.bench.identities
        record.instruments = [
            replace(each, **asdict(known[each.name])) if each.name in known else each
            for each in record.instruments
        ]
        for each in record.instruments:
            each.warnings = self.bench.warnings[each.name]
            if each.name == self._port:
                each.warnings = [*each.warnings, *self._unit.warnings]
        record.unit, record.flashed = self._unit.unit, list(self._flashing.completed)
        record.problems = list(self._problems.values())
        return record

    def _flash(self, plugins: list[object]) -> None:
        self._make_safe_for_flashing()
        if self._same and set(map(self._flashing.name_of, plugins)) - set(
            self._same.before.flashed
        ):
            self._same.expect_new_firmware()
            self._halt = self._compare_with_before() or self._halt  # Never flash another unit.
        if self._halt:
            return
        self._progress.relay(f"Flashing the device on {self.bench.station.name}", alarm=False)
        self._halt = "not run, because flashing was interrupted"
        try:
            self._flashing.run(plugins)
            self._halt = ""
            self._hear_the_unit(flashed=True)
        except BenchError as error:
            self._halt = str(error)
        if self._halt:
            self._make_safe_for_flashing()

    def _make_safe_for_flashing(self) -> None:
        """Make the bench safe. A device that has no working firmware need not answer."""
        ports = self.bench._ports
        self._report(lambda: {n: e for n, e in self.bench.make_safe().items() if n not in ports})

    def _reserve(self) -> None:
        if self._reservation is None:
            wait, began = self._config.getoption("wait"), self._config.stash.get(_BEGAN, None)
            log = self._guardian_log
            self._reservation = Reservation(self.bench, wait=wait, log=log, began=began)
            if self.bench.station.simulation is None:
                remember_run(self.bench.station, self._made_safe)
        self._reservation.renew()

    def _report(self, make_safe: Callable[[], dict[str, BenchError]]) -> dict[str, BenchError]:
        # Without a reservation another run may hold the bench, so nothing may be sent to it.
        reservation = self._reservation
        ended = reservation.ended if reservation else ""
        failed = make_safe() if reservation else {}
        for name, error in failed.items():
            if name not in self._problems:
                self._problems[name] = str(error)
                self._progress.relay(f"NOT SAFE: {error}", alarm=True)
        if live := self.bench.may_be_live:
            self._halt = f"not run, because {' and '.join(live)} could not be made safe"
        if reservation:
            reservation.keep_trying()
        if ended and not self._ended:
            self._ended, self._halt = ended, f"not run, because {ended}"
            self._progress.relay(f"STOPPED: {ended}", alarm=True)
        return failed
