"""The journal of a run: all that a test measures, records or finds, written as it happens.

Each process of a run has a journal file of its own, with a JSON object on each line. A line is an
`Entry`, or the whole record of a test. A record says how many entries it already includes, so
reading a line twice does no harm. The journals are deleted when the run is closed.
"""

import _thread
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from io import FileIO
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from hil.results.judging import Finding, amended
from hil.results.measurement import Measurement
from hil.results.record import TestRecord
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.replace import patiently

#: The journal of the process that keeps the run folder. A worker's has its id in the name.
JOURNAL = "journal.jsonl"
#: A test's station and name.
Key = tuple[str, str]
_TEXT = rb'"(?:[^"\\]++|\\.)*+"'
#: How an entry's line begins: its number, and then its station and name. Most entries are part of
#: a record already, so they are read no further.
_ENTRY = re.compile(rb'\{"entry":(\d+),("station":%b,"name":%b)' % (_TEXT, _TEXT))


@cache
def adapter(kind: type) -> TypeAdapter[Any]:
    """Return the converter between a type of record and JSON."""
    return TypeAdapter(kind)


@dataclass(slots=True)
class Entry:
    """One thing that a test measured, recorded or found. Its entries are numbered from 1."""

    entry: int
    station: str
    name: str
    measurement: Measurement | None = None
    finding: Finding | None = None
    value: RecordedValue | None = None
    curve: RecordedCurve | None = None


Line = TypeVar("Line", Entry, TestRecord)


def append_whole(file: FileIO, data: bytes) -> None:
    """Append all of the data or none, so that a full disk leaves no half line."""
    written = 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError:
        file.truncate(file.seek(-written, os.SEEK_END))
        raise


class Journal:
    """Writes a journal, from any thread. It has no buffer, so a kill loses nothing.

    Args:
        target: The file, or on another PC a function that sends each line to the controller.
    """

    def __init__(self, target: Path | Callable[[bytes], None]) -> None:
        self._target = target
        self._file: FileIO | None = None
        self._closed = False
        self._lock = threading.RLock()

    def write(self, line: Entry | TestRecord) -> None:
        """Append a line. Raises OSError if the disk is full."""
        kind: type = type(line)
        data = adapter(kind).serializer.to_json(line) + b"\n"
        with self._lock:
            if self._closed:
                return
            if not isinstance(self._target, Path):
                self._target(data)
                return
            self._file = self._file or self._target.open("ab", buffering=0)
            append_whole(self._file, data)

    def sync(self, *, wait: bool) -> None:
        """Have the disk store the lines so far, so that a power cut cannot lose them.

        Without `wait`, that is done in the background, which does not delay a running test.
        """
        with self._lock, suppress(OSError, RuntimeError):
            if self._file and not self._closed:
                copy = os.dup(self._file.fileno())
                if wait:
                    _sync_and_close(copy)
                else:  # Not a `threading.Thread`, which would count as one of the test's.
                    _thread.start_new_thread(_sync_and_close, (copy,))

    def close(self) -> None:
        """Close the file. Later lines are dropped."""
        with self._lock:
            self._closed = True
            if self._file:
                self._file.close()


def _sync_and_close(descriptor: int) -> None:
    with suppress(OSError):
        os.fsync(descriptor)
    os.close(descriptor)


def journals(folder: Path) -> list[Path]:
    """Return a run's journal files: the workers' first, and then the controller's."""
    return sorted(folder.glob("journal*.jsonl"), key=lambda path: (path.name == JOURNAL, path))


def replay(folder: Path, tests: dict[Key, TestRecord], *, keeper: bool = False) -> list[TestRecord]:
    """Return the newer record of each test of which the journals know more than `tests` does.

    Args:
        folder: The run folder.
        tests: The records that are known already.
        keeper: Whether this process keeps the folder, and so knows the records in its own journal.
    """
    latest = dict(tests)
    #: The number and the line of each entry, by its station and name as JSON.
    entries: dict[bytes, list[tuple[int, bytes]]] = {}
    for path in journals(folder):
        own = path.name == JOURNAL
        for line in _lines(path):
            if entry := _ENTRY.match(line):
                entries.setdefault(entry[2], []).append((int(entry[1]), line))
            elif not (keeper and own):
                for test in _parsed(TestRecord, [line]):
                    key = test.station, test.name
                    # The controller may have added to a worker's record, so it wins a tie.
                    if key not in latest or test.journaled >= latest[key].journaled + (not own):
                        latest[key] = test
    for lines in entries.values():
        first = next(_parsed(Entry, (line for _, line in lines)), None)
        if first is None or (key := (first.station, first.name)) not in latest:
            continue
        if new := list(_parsed(Entry, (line for n, line in lines if n > latest[key].journaled))):
            findings = [each.finding for each in new if each.finding]
            taken = [each.measurement for each in new if each.measurement]
            latest[key] = replace(
                amended(latest[key], findings, taken),
                values=latest[key].values + [each.value for each in new if each.value],
                curves=latest[key].curves + [each.curve for each in new if each.curve],
                journaled=max(each.entry for each in new),
            )
    return [test for key, test in latest.items() if test != tests.get(key)]


def _lines(path: Path) -> Iterator[bytes]:
    # A run that is still going may end, and delete the file, at any moment.
    with suppress(FileNotFoundError), patiently(lambda: path.open("rb"), path) as file:
        yield from file


def _parsed(kind: type[Line], lines: Iterable[bytes]) -> Iterator[Line]:
    known: type = kind  # mypy takes a dataclass's type for unhashable.
    for line in lines:
        with suppress(ValidationError):  # A kill may have cut the last line short.
            yield adapter(known).validate_json(line)
