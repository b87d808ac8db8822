"""Judges a stored run against new limits. What the run did not store cannot pass."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hil.errors import InputError
from hil.results.record import Measurement, RunRecord, Statement, SuiteRecord, TestRecord
from hil.spec import Limit, Spec, Verdict

NOT_REPLAYED = (
    "Only the limits were applied. Conditions, waits and searches are not replayed, and bounds "
    "of a test's own stay as they were: a change to those needs a new run."
)
_WORST_OF = re.compile(r"(lowest|highest) of \d+(, |$)")
_MORE = re.compile(r"and \d+ more did not pass")
_FACTORS = (1, 0.5, 2, 0.25, 4, 0.1, 10)  # by which a test tends to make a bound from a limit


@dataclass(frozen=True)
class Change:
    """A requirement whose verdict on a station has changed."""

    requirement: str
    suite: str
    station: str
    #: None for a requirement that the run did not have.
    was: Verdict | None
    now: Verdict

    def __str__(self) -> str:
        verdicts = f"{self.was or 'absent'} -> {self.now}".replace("_", " ")
        return f"{self.requirement} on {self.station}: {verdicts}"


@dataclass(frozen=True)
class Rejudged:
    """A run that was judged again, its verdict before, and what changed."""

    run: RunRecord
    was: Verdict
    #: A line for each limit that moved.
    limits: list[str]
    changes: list[Change]
    warnings: list[str]


def judge_again(run: RunRecord, specs: Sequence[Spec]) -> Rejudged:
    """Judge a run's measurements against new specs, and leave `run` unchanged.

    Raises:
        InputError: A spec fits no suite of the run, or lacks a limit that the run was judged by.
    """
    chosen = _match(run, specs)
    stored = run.tests()
    tests = [_test(test, chosen[test.suite]) if test.suite in chosen else test for test in stored]
    suites, warnings = [], []
    limits: list[str] = []
    for suite in run.suites:
        if (spec := chosen.get(suite.name)) is None:
            suites.append(suite)
            warnings.append(f"No spec was given for {suite.name}, whose verdicts stand as stored.")
            continue
        stated = {
            key: Statement(r.area, r.text, [*r.limits]) for key, r in spec.requirements.items()
        }
        suites.append(replace(suite, spec_sha256=spec.digest, requirements=stated))
        own = [test for test in stored if test.suite == suite.name]
        moved = _moved(own, spec)
        limits += dict.fromkeys(f"{m.name}: {m.limit} -> {_limit(m, spec)}" for m in moved)
        warnings += [*_reworded(suite, spec), *_derived(own, moved, spec)]
        if spec.digest != suite.spec_sha256:
            station = next((each.station for each in own), "")
            if any(rule.suite == suite.name for rule in run.monitors):
                warnings.append(f"The monitors of {suite.name} stand as judged by the old spec.")
            tests += _untested(suite, own, spec, station)
    again = replace(run, suites=suites)
    again.tally(tests)
    before = {(r.id, r.suite, r.station): r.verdict for r in run.requirements}
    changes = [
        Change(r.id, r.suite, r.station, was, r.verdict)
        for r in again.requirements
        if (was := before.get((r.id, r.suite, r.station))) is not r.verdict
    ]
    return Rejudged(again, run.verdict, limits, changes, list(dict.fromkeys(warnings)))


def _match(run: RunRecord, specs: Sequence[Spec]) -> dict[str, Spec]:
    chosen: dict[str, Spec] = {}
    for spec in specs:
        shared = {s.name: len(s.requirements.keys() & spec.requirements) for s in run.suites}
        names = [name for name, count in shared.items() if count and count == max(shared.values())]
        if not names:
            raise InputError(
                f"{spec.path}: requirements: shares no id with a suite of this run "
                f"({', '.join(shared)}). Give the spec of one of those."
            )
        if len(names) > 1 and spec.suite not in names:
            raise InputError(
                f"{spec.path}: requirements: fits {' and '.join(names)} alike. "
                "Put it in a folder with the name of its suite."
            )
        name = names[0] if len(names) == 1 else spec.suite
        if name in chosen:
            raise InputError(f"{chosen[name].path} and {spec.path} are both for {name}. Give one.")
        chosen[name] = spec
    return chosen


def _limit(stored: Measurement, spec: Spec) -> Limit:
    """Return the new limit of a measurement whose bounds came from the spec."""
    where = f"{spec.path}: limits.{stored.name}"
    if (limit := spec.limits.get(stored.name)) is None:
        raise InputError(f"{where}: the run was judged by this, and the file lacks it. Add it.")
    if limit.unit != stored.unit:
        raise InputError(
            f"{where}.unit: is '{limit.unit}', and the run measured it in '{stored.unit}'. "
            "Put the unit back, or make a new run."
        )
    if stored.bounds == "spec":
        return limit
    side = stored.bounds.removeprefix("spec_")
    if math.isinf(getattr(limit, side)):
        raise InputError(f"{where}.{side}: the run was judged by this bound alone. Add it.")
    return limit.at_least() if side == "low" else limit.at_most()


def _measurement(stored: Measurement, spec: Spec) -> tuple[Measurement, str]:
    """Judge a measurement again. Also return why it is no pass, if its numbers do not show that."""
    if stored.bounds == "test":
        return stored, ""
    limit = _limit(stored, spec)
    fresh = Measurement.judged(limit, stored.reading, stored.case, stored.bounds, stored.attempt)
    fresh.default_case = stored.default_case
    if fresh.verdict is not Verdict.PASS:
        return fresh, ""
    if (stored.low is None and fresh.low is not None) or (
        stored.high is None and fresh.high is not None
    ):
        why = "the run had no bound on one side, so its worst reading there may not be stored"
    elif stored.verdict is Verdict.FAIL and _WORST_OF.match(stored.case):
        # check.each keeps a reading that is surely outside before one that reaches further out.
        why = "this failure was stored in place of readings that may reach further out"
    else:
        return fresh, ""
    said = f"{fresh.label} = {fresh.reading} meets {fresh.limit}, but {why}. Run it again."
    return replace(fresh, verdict=Verdict.INCONCLUSIVE), said


def _test(stored: TestRecord, spec: Spec) -> TestRecord:
    judged = [_measurement(each, spec) for each in stored.measurements]
    fresh = [each for each, _ in judged]
    if fresh == stored.measurements:
        return stored
    other, message = _besides_measurements(stored)
    found: list[tuple[Verdict, str]] = [
        (m.verdict, why or str(m)) for m, why in judged if m.verdict is not Verdict.PASS
    ]
    found += [(other, line) for line in message.splitlines()]
    verdict = Verdict.worst([other, *(each.verdict for each in fresh)])
    if stored.verdict is Verdict.ERROR:
        verdict = Verdict.ERROR  # The bench may have spoilt it, so the device is not blamed.
    excused = any(each.verdict is Verdict.FAIL for each in stored.measurements)
    if excused and stored.verdict is Verdict.INCONCLUSIVE and verdict is Verdict.FAIL:
        verdict = Verdict.INCONCLUSIVE  # A source was in its current limit.
    found.sort(key=lambda finding: finding[0] is not verdict)
    message = "\n".join(dict.fromkeys(line for _, line in found))
    return replace(stored, measurements=fresh, verdict=verdict, message=message)


def _besides_measurements(test: TestRecord) -> tuple[Verdict, str]:
    """Return a test's verdict and message apart from its measurements.

    This is its `other_verdict`, unless the record shows a cause that this does not explain.
    """
    known = {*test.other_message.splitlines()}
    known.update(line for each in test.measurements for line in str(each).splitlines())
    lines = test.message.splitlines()
    unexplained = [line for line in lines if line not in known and not _MORE.fullmatch(line)]
    explained = Verdict.worst([test.other_verdict, *(each.verdict for each in test.measurements)])
    if unexplained or Verdict.worst([explained, test.verdict]) is not explained:
        message = "\n".join([*test.other_message.splitlines(), *unexplained])
        return Verdict.worst([test.verdict, test.other_verdict]), message
    return test.other_verdict, test.other_message


def _moved(tests: list[TestRecord], spec: Spec) -> list[Measurement]:
    """Return the stored measurements whose bounds or nominal value the new spec changes."""
    taken = (each for test in tests for each in test.measurements if each.bounds != "test")
    pairs = ((each, _measurement(each, spec)[0]) for each in taken)
    return [a for a, b in pairs if (a.low, a.high, a.nominal) != (b.low, b.high, b.nominal)]


def _derived(tests: list[TestRecord], moved: list[Measurement], spec: Spec) -> Iterator[str]:
    """Warn of a test's own bounds that seem to come from a limit that has moved."""
    limits = {(each.name, each.low, each.high): each for each in moved}.values()
    for test in tests:
        stated = [spec.requirements[key] for key in test.requirements if key in spec.requirements]
        listed = {name for requirement in stated for name in requirement.limits}
        bounds: dict[tuple[str, str], dict[str, None]] = {}
        for own in (each for each in test.measurements if each.bounds == "test"):
            for old in limits:
                related = own.unit == old.unit and (old.name in listed or _in_ratio(own, old))
                if own.name == old.name or (own.low != own.high and related):
                    bounds.setdefault((own.name, old.name), {})[str(own.limit)] = None
        for (name, source), (first, *more) in bounds.items():
            shown = first + f", and {len(more)} more" * bool(more)
            yield (
                f"{', '.join(test.requirements)} {name} keeps the test's own bound "
                f"({shown}), which may come from the old {source}. Run it again."
            )


def _in_ratio(own: Measurement, old: Measurement) -> bool:
    return any(
        math.isclose(bound, factor * source)
        for bound in filter(None, (own.low, own.high))
        for source in filter(None, (old.low, old.high, old.nominal))
        for factor in _FACTORS
    )


def _reworded(suite: SuiteRecord, spec: Spec) -> Iterator[str]:
    for key, old in suite.requirements.items():
        if key not in spec.requirements:
            yield f"{key} is not in {spec.path}. Any result that it has still counts."
        elif spec.requirements[key].text != old.text:
            yield f"{key} is worded differently now, and the run tested the old wording."


def _untested(
    suite: SuiteRecord, tests: list[TestRecord], spec: Spec, station: str
) -> Iterator[TestRecord]:
    """Yield a record for each requirement of the new spec that the run did not fully measure."""
    for key, requirement in spec.requirements.items():
        own = [test for test in tests if key in test.requirements]
        why, stations = "is new in the spec, and the run has no test of it", [station]
        if key in suite.requirements:
            measured = {each.name for test in own for each in test.measurements}
            missing = [name for name in requirement.limits if name not in measured]
            why = f"lists {', '.join(missing)}, which the run did not measure"
            stations = [test.station for test in own if missing and test.verdict is Verdict.PASS]
        for name in dict.fromkeys(stations):
            yield TestRecord(key, suite.name, name, [key], message=why, other_message=why)
