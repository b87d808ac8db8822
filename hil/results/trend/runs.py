"""Finding stored runs and reducing each to arrays of numbers, on all cores when there are many."""

import math
import multiprocessing
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.results.folder import ALLURE, RESULTS, load_run
from hil.results.once import once_each
from hil.results.record import Measurement, RunRecord
from hil.results.recorded import RecordedValue
from hil.results.unit import Unit, lasting_serial
from hil.spec import Verdict

#: The state of a point. It is BENCH_ERROR if its test had one, whatever the point's own verdict.
#: It is RECORDED for a value that has no limit.
PASSED, UNDECIDED, FAILED, BENCH_ERROR, RECORDED = range(5)
_STATES = {Verdict.PASS: PASSED, Verdict.FAIL: FAILED}
_WORST_OF = re.compile(r"(lowest|highest|one) of \d+(?=, |$)")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_OWN_FOLDERS = {ALLURE, "captures", "wire", "attachments", "curves"}
_HUGE = 1e150  # A larger value would overflow the statistics.
_BATCH = 200  # runs; fewer than two batches are read sooner than a process starts


class Source(NamedTuple):
    """Where points came from. Those of different sources are never pooled."""

    simulated: bool
    #: A seeded defect, or the keys of a `--set` that changed the device or the spec.
    altered: str
    station: str

    @property
    def kind(self) -> str:
        """ "real" or "simulated", followed by how the run was altered."""
        return ("simulated" if self.simulated else "real") + (self.altered and f", {self.altered}")


class Place(NamedTuple):
    """Where a measurement stands in its run."""

    suite: str
    requirement: str
    name: str
    unit: str
    test: str
    #: The case with its numbers masked, and how many of that shape the test took before it.
    shape: str
    turn: int
    #: The case without the count of `check.each`, and how often the test took it before.
    case: str
    repeat: int
    #: Whether it is a recorded value, which has no limit.
    recorded: bool = False
    #: The case that the test's parameters gave it. It is no part of `shape` or `case`, so that it
    #: lines up with runs that have no such case.
    default_case: str = ""


@dataclass(slots=True)
class Night:
    """The measurements of one run, as arrays. `time` is its start as a Unix time."""

    path: Path
    time: float
    finished: bool
    #: The same for a run and any copy of it, even a copy made before the run ended.
    identity: tuple[object, ...]
    #: For each source, indices of places, and rows of value, uncertainty, low, high and state.
    points: dict[Source, tuple[NDArray[np.intp], NDArray[np.float64]]]
    #: The unit that each source tested.
    units: dict[Source, Unit]

    @property
    def size(self) -> int:
        """The number of measurements."""
        return sum(len(places) for places, _ in self.points.values())


@dataclass(slots=True)
class Archive:
    """The runs that were read, and a message for each damaged run and each copy."""

    #: Oldest first.
    nights: list[Night]
    places: list[Place]
    damaged: list[str]
    copies: list[str]


def read_runs(given: Sequence[Path]) -> Archive:
    """Read every run at or under these paths. Raises InputError if none can be read."""
    for path in given:
        if not path.exists():
            raise InputError(
                f"{path}: does not exist. Give run folders, or folders that hold them."
            )
    damaged: list[str] = []
    seen: set[str] = set()
    paths = [run for path in given for run in _find(path, seen, damaged)]
    batches = [paths[first : first + _BATCH] for first in range(0, len(paths), _BATCH)]
    cores = min(os.cpu_count() or 1, len(paths) // _BATCH, 8)
    if cores > 1:
        with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
            parts = list(pool.map(_read_batch, batches))
    else:
        parts = [_read_batch(batch) for batch in batches]
    places: dict[Place, int] = {}
    nights = []
    for part in parts:
        shared = np.array([places.setdefault(p, len(places)) for p in part.places], np.intp)
        for night in part.nights:
            night.points = {key: (shared[own], rows) for key, (own, rows) in night.points.items()}
        nights += part.nights
        damaged += part.damaged
    if not nights:
        last = f"{', '.join(map(str, given))}: no run to read. Give folders that hil run wrote."
        raise InputError("\n".join([*damaged, last]))
    nights, copies = _without_copies(nights)
    return Archive(sorted(nights, key=lambda n: (n.time, n.path)), list(places), damaged, copies)


def _find(top: Path, seen: set[str], damaged: list[str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        damaged.append(f"{error.filename}: cannot be searched ({error.strerror}).")

    if top.is_file():
        yield top
        return
    for folder, below, files in os.walk(top, onerror=unreadable, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            below.clear()
            continue
        seen.add(real)
        below.sort()
        if RESULTS in files or "measurements.csv" in files:
            below[:] = [name for name in below if name not in _OWN_FOLDERS]
            yield Path(folder)


def _without_copies(nights: list[Night]) -> tuple[list[Night], list[str]]:
    kept: dict[tuple[object, ...], list[Night]] = {}
    copies = []
    for night in sorted(nights, key=lambda night: (not night.finished, -night.size)):
        alike = kept.setdefault(night.identity, [])
        if first := next((other for other in alike if _is_copy(night, other)), None):
            copies.append(f"{night.path}: is the same run as {first.path}, and counts once.")
        else:
            alike.append(night)
    return [night for alike in kept.values() for night in alike], copies


def _is_copy(night: Night, other: Night) -> bool:
    def values(one: Night) -> list[bytes]:
        return [rows[:, 0].tobytes() for _, rows in one.points.values()]

    # A copy that was made early in the run may not know its unit yet.
    if any(unit.serial not in ("", other.units[key].serial) for key, unit in night.units.items()):
        return False
    return not night.finished or values(night) == values(other)


def _read_batch(paths: list[Path]) -> Archive:
    layouts = _Layouts()
    nights, damaged = [], []
    for path in paths:
        try:
            nights.append(_night(path, load_run(path), layouts))
        except InputError as error:
            damaged.append(str(error))
        except (OSError, ValueError, OverflowError) as error:
            damaged.append(f"{path}: is damaged: {error}.")
    return Archive(nights, list(layouts.places), damaged, [])


class _Layouts:
    """The places of a test's measurements, which are much the same from night to night."""

    def __init__(self) -> None:
        self.places: dict[Place, int] = {}
        self._known: dict[tuple[object, ...], list[int]] = {}

    def of(
        self, suite: str, requirement: str, test: str, taken: Sequence[Measurement | RecordedValue]
    ) -> list[int]:
        """Return the places of a test's measurements, or else of its recorded values."""
        recorded = bool(taken) and isinstance(taken[0], RecordedValue)
        names = [(m.name, m.unit, m.case, m.default_case) for m in taken]
        key = (suite, requirement, test, recorded, *names)
        if (found := self._known.get(key)) is None:
            found = self._known[key] = []
            turns: Counter[tuple[str, str]] = Counter()
            repeats: Counter[tuple[str, str]] = Counter()
            for m in taken:
                case = _own_case(m.case, m.default_case)
                if isinstance(m, Measurement) and (match := _WORST_OF.match(case)):
                    # Of readings with an invalid one among them, only that one is stored.
                    lost = "highest" if m.low is None else "lowest"
                    case = (lost if match[1] == "one" else match[1]) + case[match.end() :]
                shape = _NUMBER.sub("#", case)
                where = (shape, turns[m.name, shape], case, repeats[m.name, case])
                place = Place(
                    suite, requirement, m.name, m.unit, test, *where, recorded, m.default_case
                )
                turns[m.name, shape] += 1
                repeats[m.name, case] += 1
                found.append(self.places.setdefault(place, len(self.places)))
        return found


def _own_case(case: str, default: str) -> str:
    """Return a case without the part that the test's parameters gave it."""
    if not default or case == default:
        return "" if default else case
    if case.startswith(f"{default}: "):
        return case.removeprefix(f"{default}: ")
    return case.removesuffix(f", {default}")


def _night(path: Path, run: RunRecord, layouts: _Layouts) -> Night:
    started = datetime.fromisoformat(run.started)
    started = started.replace(tzinfo=started.tzinfo or UTC).astimezone(UTC)
    found: dict[str, tuple[list[int], list[float]]] = {s.name: ([], []) for s in run.stations}
    nan, inf = math.nan, math.inf
    for entry in once_each(run).requirements:
        if entry.station not in found:
            raise ValueError(f"{entry.id} names a station, {entry.station}, that the run lacks")
        places, numbers = found[entry.station]
        for test, taken in entry.by_test():
            places += layouts.of(entry.suite, entry.id, test.name, taken)
            had_bench_error = Verdict.ERROR in (test.verdict, test.other_verdict)
            for m in taken:
                if m.low is None and m.high is None:
                    raise ValueError("a measurement has no valid limit")
                numbers += (
                    nan if m.value is None or m.uncertainty is None else m.value,
                    m.uncertainty or 0.0,
                    -inf if m.low is None else m.low,
                    inf if m.high is None else m.high,
                    BENCH_ERROR if had_bench_error else _STATES.get(m.verdict, UNDECIDED),
                )
            if values := [each for each in test.values if each.text is None]:
                places += layouts.of(entry.suite, entry.id, test.name, values)
                state = BENCH_ERROR if had_bench_error else RECORDED
                for v in values:
                    value = (
                        nan if v.value is None or v.unbounded or abs(v.value) > _HUGE else v.value
                    )
                    numbers += (value, v.uncertainty or 0.0, -inf, inf, state)
    points, units = {}, {}
    for station in run.stations if run.recording is None else ():  # It is no run of a bench.
        places, numbers = found[station.name]
        rows = np.array(numbers, np.float64).reshape(-1, 5)
        if not np.all(rows[:, 2] <= rows[:, 3]):
            raise ValueError("a measurement has no valid limit")
        rows[~np.isfinite(rows[:, 0] + rows[:, 1]), :2] = (nan, 0)
        source = Source(station.simulated, _altered(run, station.simulated), station.name)
        points[source] = (np.array(places, np.intp), rows)
        serial = lasting_serial(station.unit, simulated=station.simulated)
        units[source] = Unit(serial, station.unit.firmware)
    planned = " ".join(f"{entry.id}@{entry.station}" for entry in run.requirements)
    identity = (run.started, run.seed, run.commit, run.defect, *run.settings, *points, planned)
    return Night(path, started.timestamp(), run.finished, identity, points, units)


def _altered(run: RunRecord, simulated: bool) -> str:
    scopes = ("spec.", "sim.", "station.sim.") if simulated else ("spec.",)
    keys = {setting.partition("=")[0].strip() for setting in run.settings}
    changes = [f"--set {key}" for key in sorted(keys) if key.startswith(scopes)]
    return " ".join([f"--defect {run.defect}"] * bool(simulated and run.defect) + changes)
