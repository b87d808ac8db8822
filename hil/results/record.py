"""The records of a run, as results.json holds them. Numbers are in SI units, and NaN is null."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Literal, Self

from hil.reading import Reading, Unbounded
from hil.spec.limit import Limit, Origin, Verdict
from hil.units import difference_unit, show

FORMAT = 1
#: Which of the bounds are those of the spec's limit of the same name.
Bounds = Literal["spec", "spec_low", "spec_high", "test"]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


@dataclass(slots=True)
class Measurement:
    name: str
    value: float | None
    uncertainty: float | None
    unit: str
    low: float | None
    high: float | None
    verdict: Verdict
    #: What tells it from others of the same name, such as "lifted when full".
    case: str = ""
    nominal: float | None = None
    nominal_is: Origin = "assumed"
    range_is: Origin = "assumed"
    bounds: Bounds = "test"
    #: The side on which the truth may lie any distance beyond `value`.
    unbounded: Unbounded = ""

    @classmethod
    def judged(cls, limit: Limit, reading: Reading, case: str, bounds: Bounds) -> Self:
        return cls(
            limit.name,
            _finite(reading.value),
            _finite(reading.uncertainty),
            limit.unit,
            _finite(limit.low),
            _finite(limit.high),
            limit.judge(reading),
            case,
            _finite(limit.nominal),
            limit.nominal_is,
            limit.range_is,
            bounds,
            reading.unbounded,
        )

    @property
    def reading(self) -> Reading:
        value, uncertainty = _or(self.value, math.nan), _or(self.uncertainty, math.nan)
        return Reading(value, uncertainty, self.unit, unbounded=self.unbounded)

    @property
    def limit(self) -> Limit:
        return Limit(self.name, self.unit, _or(self.low, -math.inf), _or(self.high, math.inf))

    @property
    def margin(self) -> float | None:
        """None where it says nothing: with no value, or with only one value accepted."""
        if self.value is None or self.low == self.high:
            return None
        return self.limit.margin(self.value)

    @property
    def label(self) -> str:
        return f"{self.name} ({self.case})" if self.case else self.name

    def __str__(self) -> str:
        reading, limit = self.reading, self.limit
        if reading.missing:
            return f"{self.label} has no valid value, and should be {limit}"
        said = f"{self.label} = {reading}"
        if self.verdict is Verdict.INCONCLUSIVE:
            why = "which cannot be judged" if self.unbounded else "too close to call"
            return f"{said}, {why} against {limit}"
        if self.low == self.high:
            return said if self.verdict is Verdict.PASS else f"{said}, should be {limit}"
        distance = show(abs(limit.margin(reading.value)), difference_unit(self.unit), 3)
        if self.verdict is Verdict.PASS:
            return f"{said}, within {limit} (margin {distance})".replace("within at ", "at ")
        side = "below" if reading.value < limit.low else "above"
        bound = str(limit).removeprefix("at most ").removeprefix("at least ")
        return f"{said}, {side} {bound} (by {distance})"


@dataclass(slots=True)
class CaptureFile:
    """Paths are relative to the run folder, with forward slashes."""

    title: str
    samples: str
    plot: str
    #: A glitch shorter than this many seconds could have passed unseen. None in older runs.
    blind_time: float | None = None


@dataclass(slots=True)
class TextFile:
    """Something that a test attached, such as decoded packets."""

    title: str
    path: str


@dataclass(slots=True)
class TestRecord:
    __test__ = False

    #: pytest's node id.
    name: str
    suite: str
    station: str
    requirements: list[str]
    verdict: Verdict = Verdict.NOT_TESTED
    message: str = "the run ended before this test did"
    bench_seconds: float = 0.0
    measurements: list[Measurement] = field(default_factory=list)
    captures: list[CaptureFile] = field(default_factory=list)
    wire_log: str = ""
    attachments: list[TextFile] = field(default_factory=list)
    #: The chamber's reading as the test ended, if it used one.
    temperature: float | None = None
    #: What makes it no pass besides its measurements, so that they can be judged again.
    other_verdict: Verdict = Verdict.NOT_TESTED
    other_message: str = "the run ended before this test did"

    def ended(self, verdict: Verdict, message: str) -> Self:
        """Return a copy with a verdict that does not come from measurements, and its reason."""
        return replace(
            self, verdict=verdict, message=message, other_verdict=verdict, other_message=message
        )


@dataclass(slots=True)
class TestSummary:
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


_SHARED = [each.name for each in fields(TestSummary) if each.name != "measurements"]


@dataclass(slots=True)
class RequirementRecord:
    id: str
    verdict: Verdict
    suite: str
    station: str
    measurements: list[Measurement]
    tests: list[TestSummary]

    def by_test(self) -> Iterator[tuple[TestSummary, list[Measurement]]]:
        first = 0
        for test in self.tests:
            yield test, self.measurements[first : (first := first + test.measurements)]


@dataclass(slots=True)
class InstrumentRecord:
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
class StationRecord:
    name: str
    file: str
    simulated: bool
    instruments: list[InstrumentRecord] = field(default_factory=list)
    #: Instruments that could not be made safe. Any entry keeps the run from passing.
    problems: list[str] = field(default_factory=list)

    @property
    def waivers(self) -> list[str]:
        return [
            f"WAIVED: the calibration of {self.name}'s {each.name} ran out on "
            f"{each.calibration_due}: {each.calibration_waiver}"
            for each in self.instruments
            if each.calibration_waiver
        ]

    @property
    def cautions(self) -> list[str]:
        """The waivers and the instruments' warnings, a line each, for every view of a run."""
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


@dataclass(slots=True)
class SuiteRecord:
    name: str
    title: str
    spec_sha256: str
    #: All of the spec's requirements, tested or not.
    requirements: dict[str, Statement]


@dataclass(slots=True)
class RunRecord:
    format: int = FORMAT
    verdict: Verdict = Verdict.ERROR
    #: True if any of its stations was.
    simulated: bool = False
    bench_seconds: float = 0.0
    #: False if it was interrupted or killed, or is still going.
    finished: bool = False
    started: str = ""
    hil_version: str = ""
    commit: str = ""
    seed: int = 0
    settings: list[str] = field(default_factory=list)
    #: The seeded defect that the simulated device had.
    defect: str = ""
    #: Whether a requirement that was not tested keeps the run from passing.
    require_all: bool = False
    stations: list[StationRecord] = field(default_factory=list)
    suites: list[SuiteRecord] = field(default_factory=list)
    requirements: list[RequirementRecord] = field(default_factory=list)

    def tally(self, tests: list[TestRecord]) -> None:
        """Fill in the requirements, and the verdicts and times that follow from them."""
        found: dict[tuple[str, str, str], RequirementRecord] = {}
        for test in tests:
            shared = {name: getattr(test, name) for name in _SHARED}
            summary = TestSummary(measurements=len(test.measurements), **shared)
            for key in test.requirements:
                fresh = RequirementRecord(key, test.verdict, test.suite, test.station, [], [])
                entry = found.setdefault((test.suite, key, test.station), fresh)
                entry.verdict = Verdict.worst((entry.verdict, test.verdict))
                entry.measurements += test.measurements
                entry.tests.append(summary)
        self.requirements = [found[key] for key in sorted(found)]
        self.bench_seconds = round(sum(test.bench_seconds for test in tests), 3)
        self.conclude()

    def tests(self) -> list[TestRecord]:
        """The inverse of `tally`."""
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
        return list(found.values())

    def gaps(self) -> list[tuple[str, str]]:
        """The suite and id of each requirement of the specs that no station tested."""
        tested = {(r.suite, r.id) for r in self.requirements if r.verdict is not Verdict.NOT_TESTED}
        stated = ((suite.name, key) for suite in self.suites for key in suite.requirements)
        return [each for each in stated if each not in tested]

    def conclude(self) -> None:
        verdicts: list[Verdict] = [
            r.verdict for r in self.requirements if r.verdict is not Verdict.NOT_TESTED
        ]
        if not self.finished or any(station.problems for station in self.stations):
            verdicts.append(Verdict.ERROR)
        if self.require_all and self.gaps():
            verdicts.append(Verdict.NOT_TESTED)
        self.verdict = Verdict.worst(verdicts)
        self.simulated = any(station.simulated for station in self.stations)

    @property
    def exit_code(self) -> int:
        if not self.finished:
            return 2
        return {Verdict.PASS: 0, Verdict.FAIL: 1}.get(self.verdict, 10)
