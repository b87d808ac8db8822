"""Earlier nights' verdicts, read from run folders or from a history file."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from hil.errors import InputError
from hil.results.allure import STATUS, case_id, message, station_of
from hil.results.allure_unit import history_id
from hil.results.folder import RESULTS, adapter
from hil.results.replace import write_whole
from hil.results.report.runs import Run, read_run
from hil.spec import Verdict

#: How many earlier results a test shows, and how many run folders are read to find them.
_NIGHTS, _FOLDERS = 20, 200
_STARTED = re.compile(rb'"started":\s*"([^"]+)"')


@dataclass(frozen=True)
class Night:
    """The verdicts of one run, as the history keeps them. `time` is its start in milliseconds."""

    id: str
    time: int
    title: str
    #: The verdict and message of each test, by its history id.
    tests: dict[str, tuple[Verdict, str]]


def night_of(run: Run) -> Night:
    """Return the history's entry for a run."""
    record = run.record
    tests = {}
    for test in record.tests():
        station = station_of(test, record)
        tests[history_id(case_id(test, station), station)] = test.verdict, message(test)[:300]
    # The id uses neither the folder, which may be moved, nor the verdicts, which change in a run.
    key = repr((record.started, record.seed, record.defect, record.settings, sorted(tests)))
    title = run.date + f" (seeded defect {record.defect})" * bool(record.defect)
    return Night(_md5(key), run.time, title, tests)


def folders_beside(runs: list[Run]) -> list[Path]:
    """Return the latest earlier run folders that have the same parent folder as one of `runs`."""
    parents = {run.folder.resolve().parent for run in runs}
    return latest_before(runs, (folder for parent in parents for folder in parent.glob("*/")))


def latest_before(runs: list[Run], folders: Iterable[Path]) -> list[Path]:
    """Return the latest of `folders` that hold a run no later than `runs`, the newest first."""
    latest, found = max(run.record.started for run in runs), []
    for folder in {each.resolve() for each in folders} - {run.folder.resolve() for run in runs}:
        with suppress(OSError), (folder / RESULTS).open("rb") as file:
            started = _STARTED.search(file.read(1000))
            if started and started[1] <= latest.encode():
                found.append((started[1], folder))
    return [folder for _, folder in sorted(found, reverse=True)[:_FOLDERS]]


def nights_in(folders: list[Path]) -> Iterator[Night]:
    """Yield the history's entry for each of these run folders that can be read."""
    for folder in folders:
        with suppress(InputError):
            yield night_of(read_run(folder))


def remember(path: Path, nights: list[Night]) -> list[Night]:
    """Add nights to a history file, each only once. Returns all that it then holds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock", timeout=60):
            kept = _latest([*_read(path), *nights])
            write_whole(path, b"".join(adapter(Night).dump_json(each) + b"\n" for each in kept))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be kept ({error.strerror or error}). Give another --history."
        ) from None
    return kept


def allure_history(nights: Iterable[Night], shown: dict[str, tuple[str, Night]]) -> bytes:
    """Return Allure's own history file.

    `shown` has the history id and the night of each entry of the report, by the entry's key.
    """
    earlier = []
    for night in nights:
        tests = {
            key: night.tests[case]
            for key, (case, own) in shown.items()
            if case in night.tests and night.id != own.id and night.time <= own.time
        }
        earlier.append(Night(night.id, night.time, night.title, tests))
    return "".join(json.dumps(_point(night)) + "\n" for night in _latest(earlier)).encode()


def _latest(nights: list[Night]) -> list[Night]:
    """Return the nights oldest first, without those too old to show for any of their tests."""
    seen: Counter[str] = Counter()
    kept = []
    for night in sorted({each.id: each for each in nights}.values(), key=lambda each: -each.time):
        if any(seen[key] <= _NIGHTS for key in night.tests):
            kept.append(night)
        seen.update(night.tests.keys())
    return kept[::-1]


def _read(path: Path) -> Iterator[Night]:
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
        try:
            yield from [adapter(Night).validate_json(line)] if line.strip() else ()
        except ValidationError:
            raise InputError(
                f"{path}: line {number}: this is no history that hil wrote. Delete the line, or "
                "give another --history."
            ) from None


def _point(night: Night) -> dict[str, object]:
    results = {}
    for key, (verdict, said) in night.tests.items():
        # Allure's key is of the case id and the parameters, none of which counts in the report.
        allure_id = f"{_md5(key)}.{_md5('')}"
        results[allure_id] = {
            "id": _md5(night.id + key),
            "historyId": allure_id,
            "name": night.title,
            "status": STATUS[verdict],
            "error": {"message": said} if said else {},
            "start": night.time,
            "stop": night.time,
            "duration": 0,
            "url": "",
        }
    return {
        "uuid": night.id,
        "name": night.title,
        "timestamp": night.time,
        "knownTestCaseIds": [_md5(key) for key in night.tests],
        "testResults": results,
    }


def _md5(text: str) -> str:
    return hashlib.md5(text.encode("utf-8", "replace"), usedforsecurity=False).hexdigest()
