"""The run folder. It is complete after every test, so a killed run keeps what it had finished."""

import itertools
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from hil.clock import utc_now
from hil.errors import InputError
from hil.results.joining import joined_station, rows_in_order
from hil.results.journal import JOURNAL, Journal, Key, journals, replay
from hil.results.journal import adapter as adapter
from hil.results.judging import Finding, amended, cut_short
from hil.results.junit import junit_xml
from hil.results.measurement import CSV_COLUMNS
from hil.results.record import (
    BEFORE_THE_BREAK,
    FORMAT,
    RunRecord,
    StationRecord,
    TestRecord,
)
from hil.results.recorded import RECORDED_COLUMNS
from hil.results.replace import FileInUse, delete, read_whole, write_whole
from hil.results.results_json import ResultsJson
from hil.results.resume.origin import ORIGIN
from hil.results.rows import RowFile
from hil.results.spread_table import SPREAD_CSV, spread_csv
from hil.results.text import file_name
from hil.results.watched import RuleRecord
from hil.spec import Verdict

RESULTS, ALLURE = "results.json", "allure-results"
_CSV, _RECORDED = "measurements.csv", "recorded.csv"
#: Added to a file's name for its last version, if another program holds the file to the end.
_NEWER = ".new"
#: Beyond this size, rewriting results.json after every test would make a run quadratic.
_SNAPSHOT_BYTES = 1_000_000
#: Space set aside while a run goes on, so that it can still be closed on a full disk.
_RESERVE, _RESERVE_BYTES = ".reserve", 1_500_000


def claim_folder(out: Path | None, label: str) -> Path:
    """Create `out`, or else a new folder under runs/, and return it.

    Raises:
        InputError: It cannot be written, or already holds a run.
    """
    stem = f"{utc_now():%Y%m%d-%H%M%S}-{file_name(label)}"
    names = (stem if n == 1 else f"{stem}-{n}" for n in itertools.count(1))
    for folder in [out] if out else (Path("runs", name) for name in names):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any((folder / name).exists() for name in (RESULTS, "junit.xml")):
                (folder / _CSV).touch(exist_ok=False)  # Of two runs at once, only one gets here.
                return folder
        except OSError as error:
            if not (isinstance(error, FileExistsError) and folder.is_dir()):
                raise InputError(
                    f"{folder}: cannot write the run there ({error.strerror}). Give another --out."
                ) from None
    raise InputError(
        f"{out}: holds the files of a run, which are never overwritten. Give a new --out."
    )


def load_run(folder: Path) -> RunRecord:
    """Read a stored run. For one that was killed, add what its journals hold.

    Raises:
        InputError: The folder holds no run, a damaged one, or one of a newer format.
    """
    run = read_results(folder)
    if not run.finished:
        tests = {(test.station, test.name): test for test in run.tests()}
        if newer_tests := replay(folder.parent if folder.is_file() else folder, tests):
            tests |= {(test.station, test.name): test for test in newer_tests}
            run.tally(list(tests.values()))
    return run


def read_results(folder: Path) -> RunRecord:
    """Read a stored run's results.json alone. Raises InputError as `load_run` does."""
    path = folder if folder.is_file() else folder / RESULTS
    if (newer := path.with_name(path.name + _NEWER)).is_file():
        path = newer
    try:
        data = read_whole(path)
        run: RunRecord = adapter(RunRecord).validate_json(data)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Give a run's folder."
        ) from None
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{key}: " for key in [".".join(map(str, problem["loc"]))] if key)
        raise InputError(
            f"{path}: is damaged, or from a newer hil: {where}{problem['msg']}."
        ) from None
    if run.format != FORMAT or not run.started:
        raise InputError(
            f"{path}: format: this is no run of format {FORMAT}. A newer one needs a newer hil."
        )
    return run


class RunFolder:
    """Writes a run's files. Every planned test starts as not tested, and is replaced as it ends.

    Args:
        path: The folder.
        run: The run's record, without its tests.
        planned: A record for each test.
        watched: Only for a run that is resumed: what its monitors have shown so far.
    """

    def __init__(
        self,
        path: Path,
        run: RunRecord,
        planned: list[TestRecord],
        watched: list[RuleRecord] | None = None,
    ) -> None:
        self.path, self.run = path, run
        #: This process's journal, which its tests also write to.
        self.journal = Journal(path / JOURNAL)
        self._tests = {(test.station, test.name): test for test in planned}
        self._no_pass: dict[Key, Finding] = {}
        self._json = ResultsJson()
        self._lock = threading.RLock()
        self._size = 0
        #: Why the folder cannot be written any more, if it cannot.
        self.trouble = ""
        #: For the user: the files that another program kept from being finished.
        self.notes: list[str] = []
        #: The simulated stations whose tests run on several benches, each with its own record.
        self.with_several_benches: set[str] = set()
        #: If tests end in another order than they were planned in, their names in the planned one.
        self.order: list[str] = []
        self._measured = RowFile(path / _CSV, CSV_COLUMNS)
        self._recorded = RowFile(path / _RECORDED, RECORDED_COLUMNS)
        self._measured.begin()
        if watched is not None:
            self._take_over(watched)
        self.keeping(self._append_rows)
        self.keeping(lambda: (path / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES)))
        self.keeping(self._snapshot)

    def _take_over(self, watched: list[RuleRecord]) -> None:
        """Write the files of a run that is resumed afresh, since a kill may have torn their ends.

        A kill at any point of this leaves a folder that can be resumed.
        """
        carrier = TestRecord(BEFORE_THE_BREAK, "", "", [], rules=watched)
        self._measured.recall_times()
        self._recorded.recall_times()
        for test in (carrier, *self._tests.values()):
            self._put(test)
        try:
            for name, data in self._contents().items():
                write_whole(self.path / name, data)
                (self.path / f"{name}{_NEWER}").unlink(missing_ok=True)
            self._measured.rewrite()
            self._recorded.rewrite()
            for path in journals(self.path):
                delete(path)
            self.journal.write(carrier)
        except OSError as error:
            self.trouble = f"{error.filename or self.path} cannot be written ({error.strerror})"

    def keeping(self, write: Callable[[], object]) -> None:
        """Call `write`. If the disk is full, free the reserved space, retry and set `trouble`."""
        for _ in range(2):
            try:
                write()
                return
            except FileInUse as error:
                self.notes.append(f"{error.filename} is out of date: {error.strerror}.")
                return
            except OSError as error:
                self.trouble = f"{self.path} cannot be written ({error.strerror})"
                with suppress(OSError):
                    (self.path / _RESERVE).unlink()

    def add(self, test: TestRecord, station: StationRecord) -> None:
        """Store a test that has ended, and its station as it is now."""
        self.update(station)
        self._store([test])

    def add_rules(self, tests: list[TestRecord]) -> None:
        """Store what monitors showed outside any test, as one record for each rule."""
        self._store(tests)

    def show(self, unfinished: TestRecord) -> None:
        """Put a test that is still running into results.json, since it has failed already."""
        with self._lock:
            self._put(unfinished)
            self.keeping(self._append_rows)
            self.keeping(lambda: self._snapshot(sync=False))

    def forbid_pass(self, key: Key, finding: Finding, *, now: bool) -> None:
        """Add this finding to any later record of a test that shows no trouble of its own.

        With `now`, the test has ended, so its present record is treated in the same way.
        """
        self._no_pass.setdefault(key, finding)
        if now and key in self._tests and _is_green(self._tests[key]):
            self._store([self._tests[key]])

    def cut_short(self, keys: Iterable[Key], why: str) -> None:
        """Make these tests errors, since their worker is gone. What its journal holds is kept."""
        self._replay()
        tests = [cut_short(self._tests[key], why) for key in keys]
        for test in tests:  # A plugin may run the test again on a new worker.
            self._no_pass[test.station, test.name] = Finding(test.verdict, test.message)
        self._store(tests)

    def update(self, station: StationRecord, *, now: bool = False) -> None:
        """Replace a station's record. It is written `now`, or with the next test, or at the end."""
        if not station.unit:  # Under -n, another worker may have had the device's answer.
            station = replace(station, unit=self.run.unit_on(station.name))
        with self._lock:
            stations = self.run.stations
            if station.name in self.with_several_benches:
                station = joined_station(
                    next(s for s in stations if s.name == station.name), station
                )
            if station not in stations:
                self.run.stations = [station if s.name == station.name else s for s in stations]
                self._size = 0  # No journal has this, so even a large results.json is rewritten.
                if now:
                    self.keeping(lambda: self._snapshot(sync=not station.simulated))

    def close(self, *, finished: bool) -> None:
        """Take in what only the journals hold, write the final files, and delete the journals."""
        self.run.finished = finished
        self.run.ended = utc_now().isoformat(timespec="seconds") if finished else ""
        self.journal.close()

        def finish() -> None:
            self._replay()
            for key in self._no_pass.keys() & self._tests.keys():
                self._put(self._tests[key])
            for name, data in self._contents().items():
                self._finish_file(name, data)
            self._append_rows()
            for rows in (self._measured, self._recorded):
                filled = rows.with_units(self.run)
                if self.order and (data := filled or rows.whole()):
                    filled = rows_in_order(data, self.order)
                if filled or rows.waiting:
                    self._finish_file(rows.path.name, filled or rows.whole())
            spent = [self.path / _RESERVE, *[self.path / ORIGIN] * finished]
            for path in (*journals(self.path), *spent):
                with suppress(FileInUse):  # A journal that stays adds nothing to the results.
                    delete(path)

        with self._lock:
            self.keeping(finish)

    def _replay(self) -> None:
        for test in replay(self.path, self._tests, keeper=True):
            self._put(test)

    def _put(self, test: TestRecord) -> TestRecord:
        """Take a test's newest record, and queue the CSV rows of what is new in it."""
        key = test.station, test.name
        if key in self._no_pass and _is_green(test):
            test = amended(test, [self._no_pass[key]])
        self._tests[key] = test
        self._measured.queue(test, test.measurements, self.run)
        self._recorded.queue(test, test.values, self.run)
        self._recorded.queue(test, test.curves, self.run)
        return test

    def _store(self, tests: list[TestRecord]) -> None:
        def write() -> None:
            with suppress(PermissionError):  # Then the tests are stored when the run ends.
                for test in tests:
                    self.journal.write(test)
            # Waiting for the disk protects against a power cut. A simulated run can be repeated.
            if real := not all(station.simulated for station in self.run.stations):
                self.journal.sync(wait=True)
            self._snapshot(sync=real)

        with self._lock:
            tests = [self._put(test) for test in tests]
            self.keeping(self._append_rows)
            self.keeping(write)

    def _contents(self) -> dict[str, bytes]:
        tests = self.run.tally(list(self._tests.values()))
        data = self._json.of(self.run)
        self._size = len(data)
        files = {RESULTS: data, "junit.xml": junit_xml(self.run, tests)}
        return files | ({SPREAD_CSV: spread_csv(self.run)} if self.run.repeat > 1 else {})

    def _snapshot(self, *, sync: bool = True) -> None:
        """Rewrite results.json and junit.xml, unless they are large or held open."""
        for name, data in self._contents().items() if self._size < _SNAPSHOT_BYTES else ():
            with suppress(FileInUse):
                write_whole(self.path / name, data, insist=False, sync=sync)
                (self.path / f"{name}{_NEWER}").unlink(missing_ok=True)

    def _append_rows(self) -> None:
        self._measured.append()
        self._recorded.append()

    def _finish_file(self, name: str, data: bytes) -> None:
        try:
            write_whole(self.path / name, data)
            (self.path / f"{name}{_NEWER}").unlink(missing_ok=True)
        except FileInUse:
            write_whole(self.path / f"{name}{_NEWER}", data)
            self.notes.append(
                f"{name} is out of date, since another program holds it open. "
                f"Close that program, and rename {name}{_NEWER} to {name}."
            )


def _is_green(test: TestRecord) -> bool:
    return test.verdict in (Verdict.PASS, Verdict.NOT_TESTED)
