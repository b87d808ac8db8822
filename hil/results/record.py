"""The record of a run, as results.json holds it. Numbers are in SI units, and NaN is null.

The records that it is made of can be imported from here too.
"""

from dataclasses import dataclass, field, replace

from hil.results.counting import unmeasured, unmeasured_finding, with_gaps, with_rules
from hil.results.equipment import (
    InstrumentRecord,
    RecordingRecord,
    Statement,
    StationRecord,
    SuiteRecord,
)
from hil.results.measurement import Measurement
from hil.results.outcomes import (
    UNFINISHED,
    RequirementRecord,
    TestRecord,
    TestSummary,
    by_requirement,
    records_in,
    repetition_name,
    split_repetition,
)
from hil.results.spread import Spread
from hil.results.stored_files import CaptureFile, TextFile
from hil.results.unit import Unit
from hil.results.watched import RuleRecord, summed
from hil.spec.limit import Verdict

__all__ = [
    "BEFORE_THE_BREAK",
    "FORMAT",
    "NOT_SHOWN",
    "UNFINISHED",
    "Break",
    "CaptureFile",
    "InstrumentRecord",
    "Measurement",
    "Problem",
    "RecordingRecord",
    "RequirementRecord",
    "RunRecord",
    "Statement",
    "StationRecord",
    "SuiteRecord",
    "TestRecord",
    "TestSummary",
    "TextFile",
    "Unit",
    "repetition_name",
    "split_repetition",
    "unmeasured",
    "unmeasured_finding",
]

FORMAT = 1
NOT_SHOWN = "not shown by the recording"
#: The name of the journal's record that holds what the monitors showed before a break.
BEFORE_THE_BREAK = "::before the break"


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
            self.monitors, tests = rules, with_rules(tests, rules)
        if self.recording:  # It has no walk. These records only carried the monitors' results.
            tests = [test for test in tests if test.requirements]
        self.explorations = [replace(test, rules=[]) for test in tests if not test.requirements]
        self.requirements = by_requirement(tests)
        if gaps := self._unmeasured():
            self.requirements = by_requirement(tests := with_gaps(tests, gaps))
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

    def tests(self) -> list[TestRecord]:
        """Return the tests' records, from which `tally` made the requirements."""
        return [*records_in(self.requirements), *self.explorations]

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
