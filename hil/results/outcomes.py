"""The results of a test and of a requirement, as results.json holds them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from hil.results.measurement import Measurement
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.stored_files import CaptureFile, TextFile
from hil.results.watched import Coverage, RuleRecord
from hil.spec.limit import Verdict

UNFINISHED = "the run ended before this test did"
_REPETITION = re.compile(r"(.*) \[repetition (\d+)\]", re.DOTALL)


def repetition_name(name: str, number: int) -> str:
    """Return the name of one repetition of a test. The first has the test's own name."""
    return name if number == 1 else f"{name} [repetition {number}]"


def split_repetition(name: str) -> tuple[str, int]:
    """Return the name of the test that a record is a repetition of, and its number from 1."""
    match = _REPETITION.fullmatch(name) if name.endswith("]") else None
    return (match[1], int(match[2])) if match else (name, 1)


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


def by_requirement(tests: Iterable[TestRecord]) -> list[RequirementRecord]:
    """Return the result of each requirement that these tests check, on each station."""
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
    return [found[key] for key in sorted(found)]


def records_in(requirements: Iterable[RequirementRecord]) -> list[TestRecord]:
    """Return the tests' records from which `by_requirement` made these results."""
    found: dict[tuple[str, str], TestRecord] = {}
    for entry in requirements:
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
