"""The run folder's CSV files, which grow by the rows of each test."""

import csv
import io
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hil.results.journal import append_whole
from hil.results.measurement import Measurement
from hil.results.parameters import as_text
from hil.results.record import TestRecord
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.text import cell

Item = Measurement | RecordedValue | RecordedCurve


class RowFile:
    """A CSV file with a row for each measurement, or for each thing that was recorded.

    Args:
        path: The file, which is created with its first bytes.
        columns: The headings of an item's `csv_row`. The test's own go before the last two.
    """

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path = path
        test = ("suite", "station", "simulated", "test")
        headings = ("requirement", *columns[:-2], *test, *columns[-2:], "parameters")
        # The byte-order mark makes Excel read µ and ° rightly.
        self._heading = ("\ufeff" + ",".join(headings) + "\r\n").encode()
        #: Rows that are not written yet, as while another program holds the file.
        self.waiting = b""
        #: How many items of each kind and test have their row.
        self._listed: dict[tuple[str, str, type], int] = {}

    def begin(self) -> None:
        """Queue the headings, unless that is done."""
        self.waiting, self._heading = self._heading + self.waiting, b""

    def queue(self, test: TestRecord, items: Sequence[Item], *, simulated: bool) -> None:
        """Queue a row for each of a test's items that has none yet. They are all of one kind."""
        if not items:
            return
        self.begin()
        key = test.station, test.name, type(items[0])
        ids = cell(" ".join(test.requirements))
        where = (cell(test.suite), cell(test.station), str(simulated).lower(), cell(test.name))
        parameters = cell(as_text(test.parameters)) if test.parameters else ""
        new = (each.csv_row() for each in items[self._listed.get(key, 0) :])
        rows = io.StringIO()
        csv.writer(rows).writerows((ids, *row[:-2], *where, *row[-2:], parameters) for row in new)
        self.waiting += rows.getvalue().encode()
        self._listed[key] = max(self._listed.get(key, 0), len(items))

    def append(self) -> None:
        """Write the queued rows. They go on waiting if another program holds the file."""
        if self.waiting:
            # Excel lets nobody write to a file that it shows.
            with suppress(PermissionError), self.path.open("ab", buffering=0) as file:
                append_whole(file, self.waiting)
                self.waiting = b""

    def whole(self) -> bytes:
        """Return what the file should hold: what it has, and the rows that wait."""
        return (self.path.read_bytes() if self.path.exists() else b"") + self.waiting
