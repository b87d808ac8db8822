"""What counts towards a requirement besides its tests: monitors, and limits left unmeasured."""

from collections.abc import Iterable

from hil.results.measurement import Measurement
from hil.results.outcomes import TestRecord
from hil.results.watched import RuleRecord
from hil.spec.limit import Verdict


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


def with_rules(tests: list[TestRecord], rules: list[RuleRecord]) -> list[TestRecord]:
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


def with_gaps(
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
