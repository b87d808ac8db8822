"""Which tests run where. Every file is read and checked here, before any instrument is touched."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import pytest

from hil.errors import InputError, suggest
from hil.plugin.deselected import all_tests, needs_a_log, tests_for_other_stations
from hil.plugin.isolation import SuiteIsolation
from hil.plugin.options import Settings
from hil.plugin.rules_file import RULES, Rules
from hil.plugin.stations import choose_stations
from hil.plugin.suite_files import (
    find_spec_file,
    load_specs,
    optional_requirements,
    require_the_chosen_spec,
    rules_for,
)
from hil.results.parameters import as_data
from hil.results.record import (
    NOT_SHOWN,
    InstrumentRecord,
    Statement,
    StationRecord,
    SuiteRecord,
    TestRecord,
)
from hil.spec import Spec, Verdict
from hil.station import Station

#: The name of the test that is a suite's walk, and the condition that gives its bench time.
WALK, BUDGET = "explore", "exploration_time"


@dataclass(frozen=True)
class Job:
    """One test of a suite, on one station."""

    name: str
    spec: Spec
    requirements: tuple[str, ...]
    station: Station
    #: False for a test that was left out, while another of its requirement runs.
    selected: bool = True
    #: The suite's monitors and model, if it has any.
    rules: Rules | None = None
    #: The requirements of this run that have no test, and that only monitors judge.
    untested: frozenset[str] = frozenset()
    #: The test's pytest parameters, as results.json holds them.
    parameters: dict[str, Any] = field(default_factory=dict, compare=False)
    #: The part of the run that it runs in: 1, and one more after each break.
    part: int = 1
    #: Its record from before the break, if that cut it short.
    earlier: TestRecord | None = field(default=None, compare=False)

    @property
    def walks(self) -> bool:
        """Whether it is the suite's walk, which has no requirement of its own."""
        return not self.requirements

    @property
    def key(self) -> str:
        """Its first requirement, or the name of a walk."""
        return WALK if self.walks else self.requirements[0]

    @property
    def label(self) -> str:
        """Its requirements, as the terminal shows them."""
        return ", ".join(self.requirements) or "Exploration"

    def record(self) -> TestRecord:
        """Return the test's record as it is before the test runs: not tested."""
        record = TestRecord(self.name, self.spec.suite, self.station.name, list(self.requirements))
        record.parameters = self.parameters
        if not self.selected and self.station._recording:
            return record.ended(Verdict.NOT_TESTED, NOT_SHOWN)
        if not self.selected:
            module, _, test = self.name.partition("::")
            left_out = f"also needs {test}, which was not selected"
            if not test:
                left_out = f"also needs {module}, which was left out or could not be collected"
            return record.ended(Verdict.NOT_TESTED, left_out)
        return record


def suite_record(spec: Spec) -> SuiteRecord:
    """Return what results.json keeps of a suite's spec."""
    stated = {key: Statement(r.area, r.text, [*r.limits]) for key, r in spec.requirements.items()}
    return SuiteRecord(spec.suite, spec.title, spec.digest, stated)


def station_record(station: Station) -> StationRecord:
    """Return what results.json keeps of a station, before any instrument has answered."""
    instruments = [
        InstrumentRecord(
            name,
            slot.driver_name,
            calibration_due=str(slot.options.calibration_due or ""),
            calibration_waiver=slot.options.calibration_waiver if slot.overdue else "",
        )
        for name, slot in station.slots.items()
    ]
    record = StationRecord(station.name, station.path.name, station.simulated, instruments)
    if station._recording:
        record.file, record.recording = station._recording.file, station._recording
    return record


@dataclass(frozen=True)
class Plan:
    """What a run will do."""

    #: One for each test on each station that is wired for it.
    jobs: list[Job] = field(default_factory=list)
    #: The items that pytest must deselect.
    dropped: list[pytest.Item] = field(default_factory=list)
    #: A record for each suite that belongs to the run but cannot run, and its spec if readable.
    set_aside: list[tuple[TestRecord, Spec | None]] = field(default_factory=list)


def plan(config: pytest.Config, items: list[pytest.Item], isolation: SuiteIsolation) -> Plan:
    """Decide which test runs on which station. A test outside any suite is left alone.

    Raises:
        InputError: An option or a file is wrong, or no suite of the run can run.
    """
    spec_file = cache(lambda folder: find_spec_file(folder, config))
    paths = {item: path for item in items if (path := spec_file(item.path.parent))}
    aside = isolation.set_aside
    if not (paths or aside):
        return Plan()
    if config.getoption("seed") < 0:
        raise InputError("--seed: give a whole number from zero up.")
    settings = Settings.parse(config.getoption("set"))
    specs = load_specs(config, dict.fromkeys(paths.values()), settings, isolation)
    require_the_chosen_spec(config, paths.values())
    optional = optional_requirements(config)
    rules = {}
    for path, spec in specs.items():
        with isolation.guarding(spec.suite):
            if found := rules_for(spec, path.parent, config.rootpath, optional):
                rules[path] = found
    tested = {}
    for item, path in paths.items():
        if path in specs:
            with isolation.guarding(specs[path].suite):
                walks = item.name == WALK and item.path.name == RULES
                if needs_a_log(item):
                    requirements_of(item, specs[path], optional)
                elif not walks:
                    if keys := requirements_of(item, specs[path], optional):
                        tested[item] = keys
                elif _walk_is_wanted(config, specs[path]):
                    tested[item] = ()
    readable = [*specs.values(), *(each.spec for each in aside.values() if each.spec)]
    try:
        asked = _asked(config.getoption("requirement"), readable)
    except InputError as error:
        unreadable = [each.reason for each in aside.values() if each.spec is None]
        raise InputError("\n".join([str(error), *unreadable])) from None
    chosen = [
        item
        for item, keys in tested.items()
        if specs[paths[item]].suite not in aside
        and (not asked or asked.intersection(keys or specs[paths[item]].requirements))
        and not (keys and config.getoption("replay"))
    ]
    chosen.sort(key=lambda item: not tested[item])
    _require_a_walk(config, [item for item in chosen if not tested[item]])
    suites = {specs[paths[item]].suite: specs[paths[item]] for item in chosen}
    stations = choose_stations(config, suites, settings, isolation)
    elsewhere = {cell: tests_for_other_stations(config, real_cell=cell) for cell in (False, True)}
    jobs = [
        Job(
            item.nodeid,
            specs[paths[item]],
            tested[item],
            station,
            rules=rules.get(paths[item]),
            parameters=job_parameters(item),
        )
        for item, station in product(chosen, stations)
        if station.runs(suite := specs[paths[item]].suite) and suite not in aside
        if item.nodeid not in elsewhere[bool(station.cell)]
    ]
    untested = {path: _untested(config, specs[path], jobs, asked) for path in rules}
    jobs = [replace(job, untested=untested.get(job.spec.path, frozenset())) for job in jobs]
    planned = {job.name for job in jobs}
    dropped = [item for item in paths if item.nodeid not in planned]
    missed = [
        each
        for each in aside.values()
        if (not asked or each.spec is None or asked.intersection(each.spec.requirements))
        and (not config.getoption("station") or any(s.runs(each.suite) for s in stations))
    ]
    if missed and not jobs:
        raise InputError("\n".join(each.reason for each in missed))
    records = [(each.record(asked), each.spec) for each in missed]
    return Plan(jobs + _left_out(config, jobs, spec_file), dropped, records)


def job_parameters(item: pytest.Item) -> dict[str, Any]:
    """Return the parameters of a test and of its fixtures."""
    call = getattr(item, "callspec", None)
    return as_data(call.params) if call else {}


def budget_of(config: pytest.Config, spec: Spec) -> float:
    """Return the seconds of bench time for a suite's walk."""
    given = config.getoption("explore")
    return float(spec.conditions.get(BUDGET, 0.0) if given is None else given)


def _walk_is_wanted(config: pytest.Config, spec: Spec) -> bool:
    if config.getoption("replay"):
        return True
    if config.getoption("requirement") and config.getoption("explore") is None:
        return False
    return budget_of(config, spec) > 0


def _require_a_walk(config: pytest.Config, walks: list[pytest.Item]) -> None:
    if config.getoption("replay") and len(walks) != 1:
        raise InputError(f"--replay: name one suite whose {RULES} has a Model.")


def _untested(
    config: pytest.Config, spec: Spec, jobs: list[Job], asked: set[str]
) -> frozenset[str]:
    """Return the requirements without a test that were asked for, or all if every test runs."""
    tests = list(all_tests(config, spec))
    folder, running = spec.path.absolute().parent, {job.name for job in jobs}
    cells = {bool(job.station.cell) for job in jobs} or {False}
    elsewhere = set.intersection(*(tests_for_other_stations(config, real_cell=c) for c in cells))
    own = [
        (name, keys)
        for name, path, keys in tests
        if name not in elsewhere
        if path.is_relative_to(folder) and set(keys) & set(spec.requirements)
    ]
    without = set(spec.requirements) - {key for _, keys in own for key in keys}
    whole = not config.getoption("replay") and all(name in running for name, _ in own)
    return frozenset(without & asked if asked or not whole else without)


def _left_out(
    config: pytest.Config, jobs: list[Job], spec_file: Callable[[Path], Path | None]
) -> list[Job]:
    """Return a job for each deselected test of a requirement that has other tests in the run."""
    planned = {job.name for job in jobs}
    places: dict[tuple[Path, str], list[Job]] = {}
    for job in jobs:
        places.setdefault((job.spec.path, job.station.name), []).append(job)
    found = []
    for here in places.values():
        spec, station = here[0].spec, here[0].station
        running = {key for job in here for key in job.requirements}
        elsewhere = tests_for_other_stations(config, real_cell=bool(station.cell))
        found += [
            Job(name, spec, tuple(k for k in keys if k in spec.requirements), station, False)
            for name, path, keys in all_tests(config, spec)
            if name not in planned
            and name not in elsewhere
            and running.intersection(keys)
            and spec_file(path.parent) == spec.path
        ]
    return found


def _asked(typed: list[str], specs: Iterable[Spec]) -> set[str]:
    known = {key.upper(): key for spec in specs for key in spec.requirements}
    keys = [key.strip() for entry in typed for key in entry.split(",")]
    for key in keys:
        if key.upper() not in known:
            raise InputError(
                f"--requirement {key}: not in the spec. {suggest(key, known.values())}"
            )
    return {known[key.upper()] for key in keys}


def requirements_of(item: pytest.Item, spec: Spec, optional: set[str]) -> tuple[str, ...]:
    """Return a test's requirements. There are none if the spec leaves them all out."""
    marked = [key for marker in item.iter_markers("requirement") for key in marker.args]
    keys = [key for key in marked if key in spec.requirements or key not in optional]
    for key in keys:
        if key not in spec.requirements:
            raise InputError(
                f"{item.nodeid}: {spec.path} has no [requirements.{key}]. "
                f"{suggest(str(key), spec.requirements)}"
            )
    # A test with no marker stands for itself, so that its failure still counts.
    return tuple(dict.fromkeys(keys)) if marked else (item.name,)
