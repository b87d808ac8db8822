"""The run folder. It is complete after every test, so a killed run keeps what it had finished."""

import csv
import io
import itertools
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from hil.clock import utc_now
from hil.errors import InputError
from hil.results.junit import junit_xml
from hil.results.record import FORMAT, RunRecord, StationRecord, TestRecord
from hil.results.replace import FileInUse, write_whole
from hil.results.text import cell, file_name

RESULTS, JOURNAL, ALLURE = "results.json", "journal.jsonl", "allure-results"
_CSV = "measurements.csv"
#: Added to a file's name for its last version, if another program holds the file to the end.
_NEWER = ".new"
_COLUMNS = (
    *("requirement", "name", "case", "value", "uncertainty", "unit", "low", "high", "verdict"),
    *("suite", "station", "simulated", "test"),
)
#: Beyond this size, rewriting results.json after every test would make a run quadratic.
_SNAPSHOT_BYTES = 1_000_000
#: Space set aside while a run goes on, so that it can still be closed on a full disk.
_RESERVE, _RESERVE_BYTES = ".reserve", 1_500_000


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def claim_folder(out: Path | None, label: str) -> Path:
    """Make `out`, or else a new folder under runs/. A folder that holds a run is never reused."""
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
    """A stored run, with whatever tests a killed one had added to its journal."""
    path = folder if folder.is_file() else folder / RESULTS
    if (newer := path.with_name(path.name + _NEWER)).is_file():
        path = newer
    try:
        data = path.read_bytes()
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
    if not run.finished and (journal := path.with_name(JOURNAL)).is_file():
        tests = {(test.station, test.name): test for test in run.tests()}
        for line in journal.read_bytes().splitlines():
            with suppress(ValidationError):  # The last line may be cut short.
                test = adapter(TestRecord).validate_json(line)
                tests[test.station, test.name] = test
        run.tally(list(tests.values()))
    return run


def _append_whole(path: Path, data: bytes) -> None:
    """All of it or none, so that a full disk leaves no half row."""
    with path.open("ab", buffering=0) as file:
        size, left = file.tell(), memoryview(data)
        try:
            while left:
                left = left[file.write(left) :]
        except OSError:
            file.truncate(size)
            raise


class RunFolder:
    """Starts with every planned test not tested, and replaces each as it ends."""

    def __init__(self, path: Path, run: RunRecord, planned: list[TestRecord]) -> None:
        self.path, self.run = path, run
        self._tests = {(test.station, test.name): test for test in planned}
        self._size = 0
        #: Why the folder cannot be written any more, if it cannot.
        self.trouble = ""
        #: For the user: the files that another program kept from being finished.
        self.notes: list[str] = []
        #: Rows that wait for another program to let go of the CSV file.
        self._rows = b""
        # The byte-order mark makes Excel read µ and ° rightly.
        heading = ("\ufeff" + ",".join(_COLUMNS) + "\r\n").encode()
        self.keeping(lambda: (path / _CSV).write_bytes(heading))
        self.keeping(lambda: (path / _RESERVE).write_bytes(os.urandom(_RESERVE_BYTES)))
        self.keeping(self._snapshot)

    def keeping(self, write: Callable[[], object]) -> None:
        """Do a write. If the disk is full, give up the space kept for that, and end the run."""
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
        self._tests[test.station, test.name] = test
        self.update(station)
        rows = io.StringIO()
        ids, kind = cell(" ".join(test.requirements)), str(station.simulated).lower()
        where = (cell(test.suite), cell(test.station), kind, cell(test.name))
        csv.writer(rows).writerows(
            (ids, cell(m.name), cell(m.case), m.value, m.uncertainty, cell(m.unit),
             m.low, m.high, m.verdict, *where)
            for m in test.measurements
        )  # fmt: skip
        self._rows += rows.getvalue().encode()
        self.keeping(self._append_rows)
        self.keeping(lambda: self._store(test))

    def link(self, interrupted: TestRecord) -> None:
        """Name the files of a test that did not end. Its verdict stays as it is."""
        test = self._tests[interrupted.station, interrupted.name]
        test.wire_log, test.captures = interrupted.wire_log, interrupted.captures
        test.attachments = interrupted.attachments

    def update(self, station: StationRecord) -> None:
        self.run.stations = [station if s.name == station.name else s for s in self.run.stations]

    def close(self, *, finished: bool) -> None:
        self.run.finished = finished

        def finish() -> None:
            for name, data in self._contents().items():
                self._finish_file(name, data)
            self._append_rows()
            if self._rows:
                self._finish_file(_CSV, (self.path / _CSV).read_bytes() + self._rows)
                self._rows = b""
            for name in (JOURNAL, _RESERVE):
                with suppress(PermissionError):  # Another program has it open.
                    (self.path / name).unlink(missing_ok=True)

        self.keeping(finish)

    def _contents(self) -> dict[str, bytes]:
        tests = list(self._tests.values())
        self.run.tally(tests)
        data = adapter(RunRecord).dump_json(self.run, indent=1)
        self._size = len(data)
        return {RESULTS: data, "junit.xml": junit_xml(self.run, tests)}

    def _snapshot(self) -> bool:
        """Rewrite results.json and junit.xml, and say whether both could be replaced."""
        replaced = True
        for name, data in self._contents().items():
            try:
                write_whole(self.path / name, data, insist=False)
                (self.path / f"{name}{_NEWER}").unlink(missing_ok=True)
            except FileInUse:
                replaced = False
        return replaced

    def _store(self, test: TestRecord) -> None:
        """Keep a finished test: in the journal, if results.json is large or held open."""
        journal = self.path / JOURNAL
        # Once there is a journal, every test goes into it, so that its last word is the newest.
        if not (self._size < _SNAPSHOT_BYTES and self._snapshot()) or journal.exists():
            with suppress(PermissionError):  # Then the test is stored when the run ends.
                _append_whole(journal, adapter(TestRecord).dump_json(test) + b"\n")

    def _append_rows(self) -> None:
        with suppress(PermissionError):  # Excel lets nobody write to a file that it shows.
            _append_whole(self.path / _CSV, self._rows)
            self._rows = b""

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
