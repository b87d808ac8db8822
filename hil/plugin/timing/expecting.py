"""Works out how long each test of a run will take, without running any of them."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.files import shortest
from hil.plugin.plan import Job, budget_of, station_record, suite_record
from hil.plugin.timing import stored
from hil.results import earlier
from hil.results.earlier import EarlierRun, EarlierTime, Expected
from hil.results.folder import RESULTS, read_results
from hil.results.record import RunRecord, split_repetition
from hil.spec import Spec
from hil.station import Station

#: So many of the newest run folders are read.
_NEWEST = 30
BUDGET = "the walk's budget"


@dataclass
class Forecast:
    """What is expected of one station's tests."""

    #: The tests that have a figure, by name.
    tests: dict[str, Expected] = field(default_factory=dict)
    #: The tests that have none.
    unknown: list[Job] = field(default_factory=list)
    #: The seconds that the times and temperatures in the limits of those force.
    least: float = 0.0
    #: Sentences about stored times that are damaged or out of date.
    notes: list[str] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """The time of all its tests."""
        return self.least + sum(each.seconds for each in self.tests.values())


class History:
    """The newest runs in some folders of runs."""

    def __init__(self, folders: Iterable[Path]) -> None:
        dated = {}
        for path in (path for folder in folders for path in folder.glob(f"*/{RESULTS}")):
            with suppress(OSError):
                if path.is_file():
                    dated[path.parent.resolve()] = path.stat().st_mtime
        self.runs: list[EarlierRun] = []
        self._expected: dict[str, earlier.Expectations] = {}
        for folder in sorted(dated, key=dated.__getitem__, reverse=True)[:_NEWEST]:
            with suppress(InputError):
                run, name = read_results(folder), str(shortest(folder))
                self.runs.append(EarlierRun(name, run, earlier.passed_times(run.tests())))
                self._expected[name] = earlier.read_expectations(folder / earlier.ESTIMATE)

    def stored_then(self, time: EarlierTime, station: str, test: str) -> float | None:
        """Return what the stored times gave for a test in the run that `time` is from."""
        expected = self._expected[time.run.name].get(station, {}).get(test)
        return expected.stored if expected else None


class _Chamber:
    """Follows the temperature of a station's chamber through the tests."""

    def __init__(self, station: Station) -> None:
        self.keys = stored.chamber_of(station)
        self._celsius = self.keys.ambient if self.keys else 0.0

    def adjust(self, test: stored.StoredTest, seconds: float, ramp_then: float) -> float:
        """Return a test's seconds with this chamber, from where the last test has left it."""
        if not (keys := self.keys):
            return max(0.0, seconds - test.travel / ramp_then)
        if test.needs is None or test.starts_at is None or test.ends_at is None:
            way = (keys.ambient if test.ends_at is None else test.ends_at) - self._celsius
            self._celsius += math.copysign(min(abs(way), keys.ramp * seconds), way)
            return seconds
        further = abs(test.needs - self._celsius) - abs(test.needs - test.starts_at)
        self._celsius = test.ends_at
        still = max(0.0, seconds - test.travel / ramp_then)
        return still + max(0.0, test.travel + further) / keys.ramp


def forecast(
    config: pytest.Config, jobs: list[Job], items: Mapping[str, pytest.Item], history: History
) -> Forecast:
    """Return what is expected of one station's tests.

    A test's figure is, by preference: its time in an earlier run on this station, the suite's
    stored time, or its time in any other run.

    Args:
        config: pytest's configuration.
        jobs: The tests that the station will run, in their order.
        items: pytest's item of each, by name.
        history: The earlier runs.
    """
    station, found, chamber = jobs[0].station, Forecast(), _Chamber(jobs[0].station)
    specs = {job.spec.path: job.spec for job in jobs}
    files = {path: _times_of(spec, found.notes) for path, spec in specs.items()}
    values = {path: stored.values_of(spec) for path, spec in specs.items()}
    head = RunRecord(settings=config.getoption("set"), stations=[station_record(station)])
    head.suites = [suite_record(spec) for spec in specs.values()]
    before = earlier.earlier_times(head, station.name, history.runs)
    for job in jobs:
        name, (path, times) = split_repetition(job.name)[0], files[job.spec.path]
        test = times and times.tests.get(stored.name_in_suite(name, job.spec))
        model = None
        if times and test and _cannot_run(test, items[job.name], station):
            model = 0.0
        elif times and test:
            now, then = values[job.spec.path], times.values
            more = (s * (now[k] - then[k]) for k, s in test.waits.items() if k in now and k in then)
            model = chamber.adjust(test, max(0.0, test.seconds + sum(more)), times.ramp)
        if job.walks and not config.getoption("replay"):
            found.tests[job.name] = Expected(budget_of(config, job.spec), BUDGET)
        elif not job.walks and (best := _best(job, model, path, before.get(name), history)):
            found.tests[job.name] = best
        else:
            found.unknown.append(job)
    found.least = _least(found.unknown, [job for job in jobs if job.name in found.tests])
    return found


def _best(
    job: Job, model: float | None, path: Path, time: EarlierTime | None, history: History
) -> Expected | None:
    """Choose between the stored time `model`, from the file `path`, and an earlier run's."""
    if model is None:
        return Expected(time.seconds, time.source) if time else None
    if time and time.same_station and model:
        then = history.stored_then(time, job.station.name, split_repetition(job.name)[0])
        if then is not None:  # The spec, the chamber or the test before it may differ today.
            return Expected(max(0.0, time.seconds + model - then), time.source, model)
        # A run that is simulated in the process keeps no estimate, so its chamber is not known.
        if time.same_spec and not (job.station.simulation and stored.chamber_of(job.station)):
            return Expected(time.seconds, time.source, model)
    return Expected(model, str(shortest(path)), model)


def _times_of(spec: Spec, notes: list[str]) -> tuple[Path, stored.StoredTimes | None]:
    """Return a spec's file of stored times and its content. A variant may use the suite's."""
    path, variant = stored.times_file(spec), spec.path.stem.removeprefix("spec").lstrip("-")
    if not path.is_file():
        path, variant = path.with_stem(path.stem.removesuffix(f"-{variant}")), ""
    if not path.is_file():
        return path, None
    fix = f"Run `hil run {spec.suite}{f' --spec {variant}' * bool(variant)} --store-times`."
    try:
        times = stored.read_times(path)
    except InputError as error:
        notes.append(f"{str(error).splitlines()[0].rstrip('.')}. It is not used. {fix}")
        return path, None
    if times.code != stored.fingerprint(spec.path.resolve().parent):
        notes.append(f"The tests have changed since {shortest(path)} was written. {fix}")
    return path, times


def _cannot_run(test: stored.StoredTest, item: pytest.Item, station: Station) -> bool:
    """Return whether the station leaves a test not tested, so that it takes no time."""
    present = {*station.slots, *["daq"] * bool(station.signals or station.outputs)}
    needs_heat = test.needs is not None and test.travel > 1 and not stored.chamber_of(station)
    abuses = station.cell and item.get_closest_marker("abuse")
    return bool(needs_heat or abuses or set(test.instruments) - present)


def _least(unknown: list[Job], known: list[Job]) -> float:
    """Return the seconds that it takes to reach the limits which only `unknown` tests measure."""

    def limits_of(jobs: list[Job]) -> dict[tuple[str, str], Spec]:
        return {
            (job.spec.suite, name): job.spec
            for job in jobs
            for key in job.requirements
            if key in job.spec.requirements
            for name in job.spec.requirements[key].limits
        }

    counted = limits_of(known)
    limits = [spec.limits[key[1]] for key, spec in limits_of(unknown).items() if key not in counted]
    seconds = sum(max(0.0, limit.low) for limit in limits if limit.unit == "s")
    if unknown and (keys := stored.chamber_of(unknown[0].station)):
        temperatures = [limit for limit in limits if limit.unit == "°C"]
        up = max([keys.ambient, *(limit.low for limit in temperatures)]) - keys.ambient
        down = keys.ambient - min([keys.ambient, *(limit.high for limit in temperatures)])
        seconds += (up + down + min(up, down)) / keys.ramp
    return seconds
