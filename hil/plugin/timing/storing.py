"""`--store-times`: notes what each test of a simulated run waits for, and writes that down."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import pytest

from hil.instruments.daq.role import Daq
from hil.instruments.roles.chamber import Chamber, ChamberOptions
from hil.plugin.fixtures import EXECUTION
from hil.plugin.session import HilSession
from hil.plugin.timing import stored
from hil.plugin.timing.traced import Slopes, Traced, slopes_of
from hil.results.earlier import passed_times
from hil.results.text import printable
from hil.spec import Spec
from hil.station import Bench

#: The options that would leave tests out, or change their times, by their `dest`.
_REFUSED = {
    "requirement": "--requirement",
    "keyword": "-k",
    "markexpr": "-m",
    "defect": "--defect",
    "replay": "--replay",
    "share": "--share",
    "numprocesses": "-n",
    "hil_estimate": "--estimate",
}
#: A set point within so many kelvins of the temperature holds the chamber where it is.
_HOLDING = 2.0


class _Stopwatch:
    """Sorts the time of one test by what it waited for."""

    def __init__(self, bench: Bench, item: pytest.Item) -> None:
        self._bench, self._clock = bench, bench.clock
        self._fixtures = set(getattr(item, "fixturenames", ()))
        self._waits: Slopes = {}
        self._travel, self._needs = 0.0, list[float]()
        self._readings, self._set_points = list[float](), list[float]()
        self._chamber = next(iter(bench.all(Chamber)), None)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Put itself between the test and the bench's waits, for the length of the block."""
        wrappers: list[tuple[object, str, Callable[..., Any]]] = [
            (self._clock, "sleep", self._sleep),
            (self._clock, "waiting", self._waiting),
            *((daq, "stream", self._stream) for daq in self._bench.all(Daq)),
        ]
        if chamber := self._chamber:
            wrappers += [(chamber, "_wait", self._travelling), (chamber, "temperature", self._read)]
            wrappers += [(chamber, "set_temperature", self._set)]
        with ExitStack() as stack:
            for owner, name, wrapper in wrappers:
                wrapped = partial(wrapper, getattr(owner, name))
                stack.enter_context(patch.object(owner, name, wrapped))
            yield

    @contextmanager
    def _counting(self, seconds: float) -> Iterator[None]:
        """Lay a wait of at most `seconds` on the values of the spec that it was calculated from.

        If the device ends it early, then only its limits count, and no condition. Of two waits
        inside each other, the outer one counts.
        """
        began, before, travel = self._clock.now(), dict(self._waits), self._travel
        try:
            yield
        finally:
            share = min(1.0, (self._clock.now() - began) / float(seconds)) if seconds else 0.0
            own = {k: share * s for k, s in slopes_of(seconds).items() if share > 0.99 or "." in k}
            if own and travel == self._travel:
                self._waits = before | {key: before.get(key, 0.0) + own[key] for key in own}

    def _sleep(self, sleep: Callable[..., None], seconds: float, what: str = "") -> None:
        with self._counting(seconds):
            sleep(float(seconds), what)

    @contextmanager
    def _waiting(self, waiting: Callable[..., Any], what: str, seconds: float) -> Iterator[None]:
        with self._counting(seconds), waiting(what, seconds):
            yield

    def _stream(self, stream: Any, signal: str, seconds: float, *a: Any, **k: Any) -> Iterator[Any]:
        with self._counting(seconds):
            yield from stream(signal, float(seconds), *a, **k)

    def _travelling(self, wait: Any, done: Callable[[], bool], celsius: float, hold: float) -> None:
        first = len(self._readings)
        wait(done, celsius, hold)
        self._travel += abs(self._readings[-1] - self._readings[first])
        self._needs.append(self._readings[-1])
        for key, slope in slopes_of(hold).items():
            self._waits[key] = self._waits.get(key, 0.0) + slope

    def _read(self, temperature: Callable[[], Any]) -> Any:
        self._readings.append((reading := temperature()).value)
        return reading

    def _set(self, set_temperature: Callable[[float], None], celsius: float) -> None:
        set_temperature(celsius := float(celsius))
        if self._chamber and celsius != self._chamber.ambient:
            self._set_points.append(celsius)

    def result(self, seconds: float) -> stored.StoredTest:
        """Return what is stored of the test, which took so many seconds."""
        found: dict[str, Any] = {}
        if self._readings and self._set_points:
            found["ends_at"] = self._set_points[-1]
            if abs(self._set_points[0] - self._readings[0]) < _HOLDING:
                self._needs.append(self._readings[0])
        if self._needs:
            found = {"starts_at": self._readings[0], "needs": self._needs[0]}
            found |= {"ends_at": self._readings[-1], "travel": self._travel}
        return stored.StoredTest(
            seconds=round(seconds, 1),
            waits={key: round(s, 2) for key, s in sorted(self._waits.items()) if abs(s) > 0.005},
            instruments=tuple(sorted(self._fixtures & set(self._bench.station.slots))),
            **{key: round(value, 1) for key, value in found.items()},
        )


def _traced(spec: Spec) -> Spec:
    values = {key: Traced(value, {key: 1.0}) for key, value in stored.values_of(spec).items()}
    limits = dict(spec.limits)
    for key, value in values.items():
        if key not in spec.conditions:
            name, _, bound = key.rpartition(".")
            changes: dict[str, Any] = {bound: value}
            limits[name] = replace(limits[name], **changes)
    conditions = {key: values.get(key, value) for key, value in spec.conditions.items()}
    return replace(spec, limits=limits, conditions=conditions)


class Storing:
    """The pytest plugin that writes the bench_times.toml of each suite of the run."""

    def __init__(self, config: pytest.Config, session: HilSession) -> None:
        self._config, self._session = config, session
        self._stopwatches: dict[str, _Stopwatch] = {}
        self._running = ExitStack()
        for dest, option in _REFUSED.items():
            if config.getoption(dest, None):
                raise pytest.UsageError(f"--store-times times whole suites. Leave out {option}.")
        config.option.explore, config.option.hil_jobs = 0.0, 1

    def pytest_collection_finish(self) -> None:
        """Refuse a run in real time, and one that has a suite on several stations."""
        jobs = self._session.jobs
        named = set(self._config.getoption("station"))
        if len(named) > 1 or any(job.station.simulation is None for job in jobs):
            raise pytest.UsageError(
                "--store-times needs the suite's simulated station. Leave out --station. A real "
                "station's times are taken from its run folders."
            )

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[object]
    ) -> Generator[None, object, object]:
        """Give the tests a spec whose values can be followed into their waits."""
        value = yield
        if fixturedef.argname == "spec" and isinstance(value, Spec) and fixturedef.cached_result:
            value = _traced(value)
            fixturedef.cached_result = (value, fixturedef.cached_result[1], None)
        return value

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """Start the test's stopwatch."""
        if execution := item.stash.get(EXECUTION, None):
            self._stopwatches[item.nodeid] = stopwatch = _Stopwatch(execution.bench, item)
            self._running.enter_context(stopwatch.running())
        return (yield)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        """Stop the test's stopwatch, before the bench is made safe."""
        with self._running:
            return (yield)

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        """Write each suite's file, and say how many tests it holds."""
        if not ((folder := self._session.folder) and folder.run.finished):
            return
        seconds = {name: each for (_, name), each in passed_times(folder.run.tests()).items()}
        for first in {job.spec.path: job for job in self._session.jobs}.values():
            spec, path = first.spec, stored.times_file(first.spec)
            own = [job.name for job in self._session.jobs if job.spec.path == spec.path]
            tests = {
                stored.name_in_suite(name, spec): self._stopwatches[name].result(seconds[name])
                for name in own
                if name in seconds and name in self._stopwatches
            }
            used = {key for test in tests.values() for key in test.waits}
            times = stored.StoredTimes(
                format=stored.FORMAT,
                code=stored.fingerprint(spec.path.resolve().parent),
                ramp=(stored.chamber_of(first.station) or ChamberOptions.model_construct()).ramp,
                values={key: v for key, v in stored.values_of(spec).items() if key in used},
                tests=tests,
            )
            said = f"{path}: stored the times of {len(tests)} of {len(own)} tests."
            said += " The others did not pass." * (len(tests) < len(own))
            try:
                times.write(path)
            except OSError as error:
                said = f"{path}: cannot be written ({error.strerror}). No times were stored."
            terminalreporter.write_line(printable(said))
