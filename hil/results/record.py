"""The records of a run, as results.json holds them. Numbers are in SI units, and NaN is null."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from hil.results.measurement import Measurement as Measurement
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.spread import Spread
from hil.results.stored_files import CaptureFile as CaptureFile
from hil.results.stored_files import TextFile as TextFile
from hil.results.text import duration
from hil.results.unit import Unit as Unit
from hil.results.watched import Coverage, RuleRecord, summed
from hil.spec.limit import Verdict

FORMAT = 1
UNFINISHED = "the run ended before this test did"
NOT_SHOWN = "not shown by the recording"
_NOT_STORED = Unit()
#: The name of the journal's record that holds what the monitors showed before a break.
BEFORE_THE_BREAK = "::before the break"
_REPETITION = re.compile(r"(.*) \[repetition (\d+)\]", re.DOTALL)


def repetition_name(name: str, number: int) -> str:
    """Return the name of one repetition of a test. The first has the test's own name."""
    return name if number == 1 else f"{name} [repetition {number}]"


def split_repetition(name: str) -> tuple[str, int]:
    """Return the name of the test that a record is a repetition of, and its number from 1."""
    match = _REPETITION.fullmatch(name) if name.endswith("]") else None
    return (match[1], int(match[2])) if match else (name, 1)


def unmeasured(limits: Iterable[str], measurements: Iterable[Measurement]) -> list[str]:
    """Return the limits that no measurement was judged by. A test's own bounds do not count."""
    measured = {each.name for each in measurements if each.bounds != "test"}
    return [name for name in limits if name not in measured]


def unmeasured_finding(key: str, limits: list[str], *, recorded: bool) -> tuple[Verdict, str]:
    """Return the verdict and message for a requirement whose listed limits were not all measured.

    On a bench that is a mistake of the tests. A recording may simply not show them.
    """
    names = ", ".join(limits)
    if recorded:
        return Verdict.NOT_TESTED, f"the recording does not show {names}"
    return Verdict.INCONCLUSIVE, f"{key} lists {names} in its `limits`, which no check() measured"


@dataclass(slots=True)
class TestRecord:
    """The result of one test on one station."""

    __test__ = False

    #: pytest's node id.
    name: str
    suite: str
    station: str
    requirements: list[str]
    verdict: Verdict = Verdict.NOT_TESTED
    message: str = UNFINISHED
    bench_seconds: float = 0.0
    measurements: list[Measurement] = field(default_factory=list)
    captures: list[CaptureFile] = field(default_factory=list)
    wire_log: str = ""
    attachments: list[TextFile] = field(default_factory=list)
    #: The chamber's reading as the test ended, if it used one.
    temperature: float | None = None
    #: Its verdict apart from its measurements, which lets those be judged again.
    other_verdict: Verdict = Verdict.NOT_TESTED
    other_message: str = UNFINISHED
    #: How many of the test's entries in the journal this record includes.
    journaled: int = 0
    #: What the suite's monitors showed during it. results.json keeps only their sums.
    rules: list[RuleRecord] = field(default_factory=list)
    #: For a walk, which has no requirement of its own: what it covered.
    coverage: Coverage | None = None
    #: Its pytest parameters, by name.
    parameters: dict[str, Any] = field(default_factory=dict)
    #: What it recorded with no limit. No verdict rests on these.
    values: list[RecordedValue] = field(default_factory=list)
    curves: list[RecordedCurve] = field(default_factory=list)

    def ended(self, verdict: Verdict, message: str) -> Self:
        """Return a copy with a verdict that does not come from measurements, and its reason."""
        return replace(
            self, verdict=verdict, message=message, other_verdict=verdict, other_message=message
        )


@dataclass(slots=True)
class TestSummary:
    """A test's result as its requirement lists it, with its measurements only counted."""

    __test__ = False

    name: str
    verdict: Verdict
    message: str
    bench_seconds: float
    captures: list[CaptureFile]
    #: How many of the requirement's measurements, taken in order, are this test's.
    measurements: int
    wire_log: str = ""
    attachments: list[TextFile] = field(default_factory=list)
    temperature: float | None = None
    other_verdict: Verdict = Verdict.PASS
    other_message: str = ""
    journaled: int = 0
    parameters: dict[str, Any] = field(default_factory=dict)
    values: list[RecordedValue] = field(default_factory=list)
    curves: list[RecordedCurve] = field(default_factory=list)


_SHARED = [each.name for each in fields(TestSummary) if each.name != "measurements"]


@dataclass(slots=True)
class RequirementRecord:
    """The result of one requirement on one station."""

    id: str
    verdict: Verdict
    suite: str
    station: str
    measurements: list[Measurement]
    tests: list[TestSummary]

    def by_test(self) -> Iterator[tuple[TestSummary, list[Measurement]]]:
        """Yield each test with its own measurements."""
        first = 0
        for test in self.tests:
            yield test, self.measurements[first : (first := first + test.measurements)]


@dataclass(slots=True)
class InstrumentRecord:
    """An instrument's identity and calibration."""

    name: str
    driver: str
    maker: str = ""
    model: str = ""
    serial: str = ""
    firmware: str = ""
    calibration_due: str = ""
    #: Only if it is overdue, and so the waiver is in force.
    calibration_waiver: str = ""
    #: What its driver wants a reader to know, such as that its identity was unknown.
    warnings: list[str] = field(default_factory=list)


@dataclass(slots=True)
class RecordingRecord:
    """The file that `hil judge` was given."""

    file: str
    sha256: str
    rows: int
    #: From its first row to its last.
    seconds: float
    #: How it was read: its columns, their accuracy, and what the suite corrected or assumed.
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return (
            f"RECORDING: {self.file}, {self.rows:,} rows in {duration(self.seconds)}, SHA-256 "
            f"{self.sha256[:12]}. No bench was used. A pass holds only for what the file shows."
        )


@dataclass(slots=True)
class StationRecord:
    """A station's instruments, and what could not be made safe on it."""

    name: str
    file: str
    simulated: bool
    instruments: list[InstrumentRecord] = field(default_factory=list)
    #: Instruments that could not be made safe. Any entry keeps the run from passing.
    problems: list[str] = field(default_factory=list)
    #: The file that stood in for a station, if the run is of a recording.
    recording: RecordingRecord | None = None
    #: The device that was tested here.
    unit: Unit = field(default_factory=lambda: _NOT_STORED)
    #: The plugins whose flash hook has completed here. A resumed run does not call them again.
    flashed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # An older run folder has no `unit`, but may have the device's own answer.
        if self.unit is _NOT_STORED:
            answers = (Unit(i.serial, i.firmware) for i in self.instruments if i.name == "dut")
            self.unit = next(answers, Unit())

    @property
    def waivers(self) -> list[str]:
        """A line for each instrument that is used although its calibration is overdue."""
        return [
            f"WAIVED: the calibration of {self.name}'s {each.name} ran out on "
            f"{each.calibration_due}: {each.calibration_waiver}"
            for each in self.instruments
            if each.calibration_waiver
        ]

    @property
    def cautions(self) -> list[str]:
        """The waivers and the instruments' warnings, a line each, for every view of a run."""
        if self.recording:
            return [str(self.recording), *self.recording.notes]
        return self.waivers + [
            f"WARNING: {self.name}'s {each.name}: {warning}"
            for each in self.instruments
            for warning in each.warnings
        ]


@dataclass(slots=True)
class Statement:
    """A requirement as the spec words it."""

    area: str
    text: str
    #: The limits that it lists. It passes only if each was measured.
    limits: list[str] = field(default_factory=list)


@dataclass(slots=True)
class SuiteRecord:
    """The spec that a suite was run with."""

    name: str
    title: str
    spec_sha256: str
    #: All of the spec's requirements, tested or not.
    requirements: dict[str, Statement]


@dataclass(slots=True)
class Problem:
    """A reason why a run does not pass that belongs to no test of its suites."""

    verdict: Verdict
    message: str


@dataclass(slots=True)
class Break:
    """A time at which a run stood still, until `hil run --resume` went on with it."""

    #: When it stopped, as an ISO time. For a killed run, when it last wrote to its folder.
    stopped: str
    #: Why it stopped, such as "stopped by SIGINT" or "killed, or lost power".
    why: str
    #: When it went on. Empty if it has not yet.
    resumed: str = ""
    #: The tests that were under way, and so were run again from their start.
    cut_short: list[str] = field(default_factory=list)
    #: Who resumed it, if that was given.
    operator: str = ""

    def __str__(self) -> str:
        again = ", ".join(name.rpartition("::")[2] for name in self.cut_short)
        said = f"BREAK: {self.why} at {self.stopped}"
        said += f", and resumed at {self.resumed}" * bool(self.resumed)
        said += f" by {self.operator}" * bool(self.operator)
        return f"{said}." + f" Cut short and run again: {again}." * bool(again)


@dataclass(slots=True)
class RunRecord:
    """A whole run: the contents of results.json."""

    format: int = FORMAT
    verdict: Verdict = Verdict.ERROR
    #: True if any of its stations was.
    simulated: bool = False
    bench_seconds: float = 0.0
    #: False if it was interrupted or killed, or is still going.
    finished: bool = False
    started: str = ""
    #: When it finished, as an ISO time. Empty if it has not, and in older runs.
    ended: str = ""
    hil_version: str = ""
    commit: str = ""
    #: Who ran it, if that was given.
    operator: str = ""
    seed: int = 0
    settings: list[str] = field(default_factory=list)
    #: The seeded defect that the simulated device had.
    defect: str = ""
    #: Whether a requirement that was not tested keeps the run from passing.
    require_all: bool = False
    #: How many times each test was to run.
    repeat: int = 1
    problems: list[Problem] = field(default_factory=list)
    #: Each time that it was stopped or killed. `str()` of one is a line for a reader.
    breaks: list[Break] = field(default_factory=list)
    stations: list[StationRecord] = field(default_factory=list)
    suites: list[SuiteRecord] = field(default_factory=list)
    monitors: list[RuleRecord] = field(default_factory=list)
    explorations: list[TestRecord] = field(default_factory=list)
    #: With `repeat`, how each measurement varied over the repetitions.
    repeatability: list[Spread] = field(default_factory=list)
    requirements: list[RequirementRecord] = field(default_factory=list)

    def tally(self, tests: list[TestRecord]) -> list[TestRecord]:
        """Fill in the requirements, and the verdicts and times that follow from them.

        Returns:
            The tests as they were counted. If a requirement would pass although one of its limits
            was not measured, its tests are inconclusive here. Each monitor has become a test of
            its requirements.
        """
        rules = summed(rule for test in tests for rule in test.rules)
        tests = [test for test in tests if test.name != BEFORE_THE_BREAK]
        if rules:
            self.monitors, tests = rules, _with_rules(tests, rules)
        if self.recording:  # It has no walk. These records only carried the monitors' results.
            tests = [test for test in tests if test.requirements]
        self.explorations = [replace(test, rules=[]) for test in tests if not test.requirements]
        self._group(tests)
        if gaps := self._unmeasured():
            self._group(tests := _with_gaps(tests, gaps))
        self.bench_seconds = round(sum(test.bench_seconds for test in tests), 3)
        if self.repeat > 1:
            from hil.results.repeats import spreads  # It loads NumPy, and imports this module.

            self.repeatability = spreads(tests)
        self.conclude()
        return tests

    @property
    def recording(self) -> RecordingRecord | None:
        """The file that was judged, or None for a run on stations."""
        return next((each.recording for each in self.stations if each.recording), None)

    def unit_on(self, station: str) -> Unit:
        """Return the unit that was tested on the station of this name. It is empty if unknown."""
        return next((each.unit for each in self.stations if each.name == station), Unit())

    def _unmeasured(self) -> dict[tuple[str, str, str], tuple[Verdict, str]]:
        recorded = self.recording is not None
        stated = {(s.name, key): each for s in self.suites for key, each in s.requirements.items()}
        return {
            (entry.suite, entry.id, entry.station): unmeasured_finding(
                entry.id, missing, recorded=recorded
            )
            for entry in self.requirements
            if entry.verdict is Verdict.PASS
            and (statement := stated.get((entry.suite, entry.id)))
            and (missing := unmeasured(statement.limits, entry.measurements))
        }

    def _group(self, tests: list[TestRecord]) -> None:
        found: dict[tuple[str, str, str], RequirementRecord] = {}
        for test in tests:
            shared = {name: getattr(test, name) for name in _SHARED}
            summary = TestSummary(measurements=len(test.measurements), **shared)
            for key in test.requirements:
                fresh = RequirementRecord(key, test.verdict, test.suite, test.station, [], [])
                entry = found.setdefault((test.suite, key, test.station), fresh)
                if entry.verdict is not test.verdict:
                    entry.verdict = Verdict.worst((entry.verdict, test.verdict))
                entry.measurements += test.measurements
                entry.tests.append(summary)
        self.requirements = [found[key] for key in sorted(found)]

    def tests(self) -> list[TestRecord]:
        """Return the tests' records, from which `tally` made the requirements."""
        found: dict[tuple[str, str], TestRecord] = {}
        for entry in self.requirements:
            for summary, taken in entry.by_test():
                shared = {name: getattr(summary, name) for name in _SHARED}
                test = TestRecord(
                    suite=entry.suite,
                    station=entry.station,
                    requirements=[],
                    measurements=taken,
                    **shared,
                )
                found.setdefault((entry.station, summary.name), test).requirements.append(entry.id)
        return [*found.values(), *self.explorations]

    def gaps(self) -> list[tuple[str, str]]:
        """Return the suite and id of each requirement of the specs that no station tested."""
        tested = {(r.suite, r.id) for r in self.requirements if r.verdict is not Verdict.NOT_TESTED}
        stated = ((suite.name, key) for suite in self.suites for key in suite.requirements)
        return [each for each in stated if each not in tested]

    def conclude(self) -> None:
        """Set the run's verdict from its requirements and problems."""
        verdicts: list[Verdict] = [
            r.verdict for r in self.requirements if r.verdict is not Verdict.NOT_TESTED
        ]
        walked = {walk.verdict for walk in self.explorations}
        verdicts += walked - {Verdict.PASS, Verdict.NOT_TESTED}
        verdicts += [problem.verdict for problem in self.problems]
        if not self.finished or any(station.problems for station in self.stations):
            verdicts.append(Verdict.ERROR)
        if self.require_all and self.gaps():
            verdicts.append(Verdict.NOT_TESTED)
        self.verdict = Verdict.worst(set(verdicts))
        self.simulated = any(station.simulated for station in self.stations)

    @property
    def exit_code(self) -> int:
        """The exit code of `hil run` for this run."""
        if not self.finished:
            return 2
        return {Verdict.PASS: 0, Verdict.FAIL: 1}.get(self.verdict, 10)


def _with_rules(tests: list[TestRecord], rules: list[RuleRecord]) -> list[TestRecord]:
    """Add a test for each rule that has a say in a requirement of this run.

    A violation always has a say. A rule that held has one only where the run tests its requirement.
    One that never applied keeps the requirement from passing, unless that has tests of its own and
    the rule had no chance: the station could not judge it, or the suite's walk was left out.
    """
    named = {(rule.station, rule.name) for rule in rules}
    found = {(test.station, test.name): test for test in tests}
    own = [test for key, test in found.items() if key not in named]
    tested = {(test.suite, test.station, key) for test in own for key in test.requirements}
    walked = {(t.suite, t.station) for t in own if t.coverage and t.verdict is Verdict.PASS}
    for rule in rules:
        keys = [key for key in rule.requirements if (rule.suite, rule.station, key) in tested]
        messages = rule.messages
        if rule.verdict is Verdict.NOT_TESTED:
            no_chance = rule.lacks or (
                rule.awaits_walk and (rule.suite, rule.station) not in walked
            )
            keys, messages = [] if no_chance else keys, [f"{rule.words}: {rule.watched}"]
        elif rule.verdict is not Verdict.PASS:
            keys = rule.requirements
        keys = list(dict.fromkeys([*keys, *rule.sole_judge_of]))
        test = TestRecord(
            rule.name, rule.suite, rule.station, keys, measurements=rule.measurements()
        )
        test = test.ended(rule.verdict, "\n".join(messages))
        test.captures, test.attachments = rule.captures, rule.attachments
        # The results of a killed run may show a violation that its journal has not.
        stored = found.get((rule.station, rule.name))
        if keys and not (stored and stored.verdict is Verdict.FAIL and not rule.violations):
            found[rule.station, rule.name] = test
    return list(found.values())


def _with_gaps(
    tests: list[TestRecord], gaps: dict[tuple[str, str, str], tuple[Verdict, str]]
) -> list[TestRecord]:
    """Give the tests of these requirements the gap's verdict, so that every output shows it.

    A test that also serves a complete requirement keeps its pass. If a requirement has only such
    tests, it gets a record of its own.
    """
    marked, left = [], dict(gaps)
    for test in tests:
        keys = [(test.suite, key, test.station) for key in test.requirements]
        if keys and all(key in gaps for key in keys):
            test = test.ended(gaps[keys[0]][0], "\n".join(gaps[key][1] for key in keys))
            left = {key: why for key, why in left.items() if key not in keys}
        marked.append(test)
    for (suite, key, station), why in left.items():
        record = TestRecord(f"test_suites/{suite}/{key}::limits", suite, station, [key])
        marked.append(record.ended(*why))
    return marked
