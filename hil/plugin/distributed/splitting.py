"""Divides a run on simulated benches into batches, and chooses how many processes run them.

A batch is the tests of one simulated bench, in their order. The station file alone says which
tests share a bench, so no result depends on the number of processes or on which one runs a batch.
"""

import math
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from hil.plugin.plan import Job, budget_of
from hil.results.text import printable

#: By a job's station and name: the number of its bench, if it is not the station's first.
BenchNumbers = dict[tuple[str, str], int]

#: Work is guessed in units of an ordinary test. A walk does one in so many seconds of bench time.
_WALK_SECONDS = 300.0
_LONG_TEST = 12
#: A second process must take over so much work, or it would not repay its start.
_WORTH_A_PROCESS = 10
#: A project that has one of these hooks expects it to see the whole run, and only once.
_WHOLE_RUN_HOOKS = (
    "pytest_hil_flash",
    "pytest_runtest_logreport",
    "pytest_runtestloop",
    "pytest_sessionfinish",
    "pytest_sessionstart",
    "pytest_terminal_summary",
    "pytest_unconfigure",
)
#: The options that need the tests in this process, or one after the other, by their `dest`.
_ONE_PROCESS_OPTIONS = {
    "usepdb": "--pdb",
    "trace": "--trace",
    "maxfail": "-x or --maxfail",
    "stepwise": "--stepwise",
    "shuffle": "--shuffle",
    "setupshow": "--setup-show",
    "log_cli_level": "--log-cli-level",
    "cov_source": "--cov",
}


def bench_numbers(config: pytest.Config, jobs: list[Job], items: list[pytest.Item]) -> BenchNumbers:
    """Return the tests that `separate`, in a station's [sim] table, puts on further benches.

    One bench runs all tests if the run is about their history or about a real bench's time, if
    the device is flashed, or if a fixture lives longer than a test file.
    """
    options = ("defect", "values", "shuffle", "twin", "store_times")
    if any(config.getoption(name, None) for name in options):
        return {}
    if config.hook.pytest_hil_flash.get_hookimpls():
        return {}
    by_name = {item.nodeid: item for item in items}
    running = [(job, by_name[job.name]) for job in jobs if job.name in by_name]
    ready_made = _ready_made(config)
    tied = {job.station.name for job, item in running if any(_lasting(item, ready_made))}
    numbers: BenchNumbers = {}
    for job, item in running:
        if job.station.simulation and job.station.name not in tied:
            file = Path(os.path.relpath(item.path, job.spec.path.absolute().parent.parent))
            for number, patterns in enumerate(job.station.simulation.separate, 1):
                if any(fnmatchcase(file.as_posix(), pattern) for pattern in patterns):
                    numbers.setdefault((job.station.name, job.name), number)
    return numbers


def unmatched(jobs: list[Job]) -> list[str]:
    """Return a line for each entry of `separate` that names a suite of the run, but no file."""
    lines = []
    for job in {(job.station.name, job.spec.suite): job for job in jobs}.values():
        folder = job.spec.path.absolute().parent
        for patterns in job.station.simulation.separate if job.station.simulation else ():
            files = [path.relative_to(folder.parent).as_posix() for path in folder.rglob("*.py")]
            lines += [
                f"WARNING: {job.station.path}: sim.separate: no file matches {pattern}. "
                "Correct it or remove it."
                for pattern in patterns
                if pattern.startswith(f"{job.spec.suite}/")
                and not any(fnmatchcase(file, pattern) for file in files)
            ]
    return lines


class Split:
    """How a run is spread over processes.

    Args:
        config: pytest's configuration.
        jobs: The run's tests, each on one station.
        items: What pytest is to run, in its order.
        numbers: The result of `bench_numbers`.

    Attributes:
        batches: The batches, with the longest first.
        processes: How many workers run them. With 1 there is no worker.
    """

    def __init__(
        self,
        config: pytest.Config,
        jobs: list[Job],
        items: list[pytest.Item],
        numbers: BenchNumbers,
    ) -> None:
        self._config, self._items = config, {item.nodeid: item for item in items}
        benches: dict[tuple[str, int], list[Job]] = {}
        for job in jobs:
            if job.selected and job.name in self._items:
                number = numbers.get((job.station.name, job.name), 0)
                benches.setdefault((job.station.name, number), []).append(job)
        self.batches = sorted(benches.values(), key=self._work, reverse=True)
        self.processes = max(1, min(self._wanted(), len(self.batches)))
        self._obstacle = next(self._obstacles(), "") if self.processes > 1 else ""
        if self._obstacle:
            self.processes = 1

    def first_lines(self) -> list[str]:
        """Return the line that says how the run is spread, or why not. A short run has none."""
        if self._obstacle:
            return [printable(f"one process, since {self._obstacle}")]
        spread = f"{self.processes} processes share {len(self.batches)} benches"
        return [spread] * (self.processes > 1)

    def _wanted(self) -> int:
        if (given := self._config.getoption("--hil-jobs")) is not None:
            return int(given)
        # Under plain pytest, an editor or a script may have added plugins that no worker has.
        if not self._config.pluginmanager.has_plugin("hil-command"):
            return 1
        spare = sum(map(self._work, self.batches[1:]))
        return min(usable_cores(), 1 + int(spare // _WORTH_A_PROCESS))

    def _work(self, batch: list[Job]) -> float:
        """Guess how long a batch takes to simulate, in ordinary tests."""
        total = 0.0
        for job in batch:
            if job.walks:
                total += budget_of(self._config, job.spec) / _WALK_SECONDS
            else:
                total += _LONG_TEST if self._items[job.name].get_closest_marker("long") else 1
        return total

    def _obstacles(self) -> Iterator[str]:
        config, ready_made = self._config, _ready_made(self._config)
        jobs = [job for batch in self.batches for job in batch]
        if any(job.station.simulation is None for job in jobs):
            yield "a station is not simulated in the run itself"
        if len(jobs) < len(self._items):
            yield "some tests lie outside the suites"
        if not config.pluginmanager.has_plugin("xdist"):
            yield "pytest-xdist is turned off"
        for dest, option in _ONE_PROCESS_OPTIONS.items():
            if config.getoption(dest, None):
                yield f"{option} is given"
        if config.getoption("capture", "no") == "no":
            yield "-s is given"
        if sys.gettrace() or "pydevd" in sys.modules:
            yield "a debugger or a tracer is attached"
        for name, item in self._items.items():
            code = getattr(getattr(item, "function", None), "__code__", None)
            if code and {"breakpoint", "set_trace"}.intersection(code.co_names):
                yield f"{name} has a breakpoint"
        for hook in _WHOLE_RUN_HOOKS:
            for each in getattr(config.hook, hook).get_hookimpls():
                if _package(each.function) not in ready_made:
                    yield f"the project has a {hook} hook"
        users: Counter[pytest.FixtureDef[object]] = Counter()
        for batch in self.batches:
            users.update({f for job in batch for f in _lasting(self._items[job.name], ready_made)})
        for fixture, count in users.items():
            if count > 1:
                yield f"several suites share the {fixture.scope} fixture {fixture.argname}"


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """Return how many cores this process may use, by its affinity and its container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else getattr(os, "process_cpu_count", os.cpu_count)() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # With no quota, the first word is "max" or "-1".
            words = " ".join((cgroup / name).read_text(encoding="ascii") for name in files).split()
            quota, period = map(int, words)
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def _ready_made(config: pytest.Config) -> set[str]:
    """Return the packages of pytest, of hil and of the installed plugins. All expect workers."""
    installed = (plugin for plugin, _ in config.pluginmanager.list_plugin_distinfo())
    return {"_pytest", "hil", *map(_package, installed)}


def _package(thing: object) -> str:
    name = getattr(thing, "__module__", None) or getattr(thing, "__name__", "")
    return str(name).partition(".")[0]


def _lasting(item: pytest.Item, ready_made: set[str]) -> Iterator[pytest.FixtureDef[object]]:
    """Yield the project's fixtures that a test uses, and that live longer than its file."""
    # pytest has no public way to ask for the definitions of a test's fixtures.
    info = getattr(item, "_fixtureinfo", None)
    definitions = info.name2fixturedefs.values() if info else ()
    for fixture in (each for overrides in definitions for each in overrides):
        if fixture.scope in ("session", "package") and _package(fixture.func) not in ready_made:
            yield fixture
