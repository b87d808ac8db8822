"""The run folder's CSV files, which grow by the rows of each test."""

import csv
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hil.clock import utc_now
from hil.results.journal import append_whole
from hil.results.measurement import Measurement
from hil.results.parameters import as_text
from hil.results.record import RunRecord, TestRecord, Unit
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.replace import write_whole
from hil.results.text import cell

Item = Measurement | RecordedValue | RecordedCurve
#: The last columns of each row: whose value it is, and from when.
_ORIGIN = ("serial", "firmware", "operator", "time", "run")
_ROW_KEY = ("station", "test", "name", "case", "attempt")


class RowFile:
    """A CSV file with a row for each measurement, or for each thing that was recorded.

    Args:
        path: The file, which is created with its first bytes.
        columns: The headings of an item's `csv_row`. The test's own go before the last two.
    """

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path = path
        test = ("suite", "station", "simulated", "test")
        headings = ("requirement", *columns[:-2], *test, *columns[-2:], "parameters", *_ORIGIN)
        # The byte-order mark makes Excel read µ and ° rightly.
        self._heading = ("\ufeff" + ",".join(headings) + "\r\n").encode()
        #: Rows that are not written yet, as while another program holds the file.
        self.waiting = b""
        #: The rows that are written. Another program may keep the file from being read again.
        self._written: list[bytes] = []
        #: How many items of each kind and test have their row.
        self._listed: dict[tuple[str, str, type], int] = {}
        #: The serial number and firmware that each station's rows were written with.
        self._named: set[tuple[str, Unit]] = set()
        #: When each row from before a break was first written.
        self._times: dict[tuple[object, ...], str] = {}

    def recall_times(self) -> None:
        """Read the file of a run that is resumed, so that its rows keep their times."""
        with suppress(OSError, csv.Error):
            text = self.path.read_text(encoding="utf-8-sig", errors="replace").replace("\0", "")
            for row in csv.DictReader(io.StringIO(text)):
                if row.get("run") is not None:  # A kill may have cut the last row short.
                    key = (row.get(name, "") for name in _ROW_KEY)
                    self._times.setdefault(tuple(key), row.get("time", ""))

    def begin(self) -> None:
        """Queue the headings, unless that is done."""
        self.waiting, self._heading = self._heading + self.waiting, b""

    def queue(self, test: TestRecord, items: Sequence[Item], run: RunRecord) -> None:
        """Queue a row for each of a test's items that has none yet. They are all of one kind."""
        if not items:
            return
        self.begin()
        key = test.station, test.name, type(items[0])
        simulated = any(s.simulated for s in run.stations if s.name == test.station)
        unit, now = run.unit_on(test.station), utc_now().isoformat(timespec="seconds")
        self._named.add((test.station, unit))
        who = [cell(each) for each in (unit.serial, unit.firmware, run.operator)]
        ids = cell(" ".join(test.requirements))
        where = (cell(test.suite), cell(test.station), str(simulated).lower(), cell(test.name))
        parameters = cell(as_text(test.parameters)) if test.parameters else ""
        rows, folder = io.StringIO(), cell(self.path.parent.name)
        writer = csv.writer(rows)
        for row in (each.csv_row() for each in items[self._listed.get(key, 0) :]):
            time = self._times.get((where[1], where[3], row[0], row[1], str(row[-1])), now)
            writer.writerow((ids, *row[:-2], *where, *row[-2:], parameters, *who, time, folder))
        self.waiting += rows.getvalue().encode()
        self._listed[key] = max(self._listed.get(key, 0), len(items))

    def append(self) -> None:
        """Write the queued rows. They go on waiting if another program holds the file."""
        if self.waiting:
            # Excel lets nobody write to a file that it shows.
            with suppress(PermissionError), self.path.open("ab", buffering=0) as file:
                append_whole(file, self.waiting)
                self._written.append(self.waiting)
                self.waiting = b""

    def rewrite(self) -> None:
        """Replace the file with the queued rows, if there are any."""
        if self.waiting:
            write_whole(self.path, self.waiting)
            self._written, self.waiting = [self.waiting], b""

    def whole(self) -> bytes:
        """Return what the file should hold: what it has, and the rows that wait."""
        return b"".join([*self._written, self.waiting])

    def with_units(self, run: RunRecord) -> bytes | None:
        """Return the whole file with the identity filled in, or None if no row lacks it.

        A device that the bench powers may first answer after some tests have ended.
        """
        if all(unit == run.unit_on(station) for station, unit in self._named):
            return None
        units = {cell(each.name): each.unit for each in run.stations}
        try:
            headings, *rows = csv.reader(io.StringIO(self.whole().decode(), newline=""))
            station, serial, firmware = map(headings.index, ("station", "serial", "firmware"))
            for row in rows:
                unit = units[row[station]]
                row[serial] = row[serial] or cell(unit.serial)
                row[firmware] = row[firmware] or cell(unit.firmware)
        except (LookupError, csv.Error):  # A cell may be too long for the reader.
            return None
        text = io.StringIO()
        csv.writer(text).writerows([headings, *rows])
        return text.getvalue().encode()
