"""A view of a run with one result for each test, for whatever lines up one run with another."""

from collections import Counter
from dataclasses import replace

from hil.results.record import (
    Measurement,
    RequirementRecord,
    RunRecord,
    TestSummary,
    split_repetition,
)
from hil.results.watched import RANKS
from hil.spec import Verdict

_Result = tuple[TestSummary, list[Measurement]]


def once_each(run: RunRecord) -> RunRecord:
    """Return a run as if it had been neither repeated nor resumed. No verdict changes.

    Of a test's repetitions, the first with the worst verdict stands for all. Of a test that was cut
    short and run again, the last try stands, except where an earlier one had a worse verdict.
    """
    cut = {name for each in run.breaks for name in each.cut_short}
    if run.repeat == 1 and not cut:
        return run
    return replace(run, requirements=[_once(entry, cut) for entry in run.requirements])


def last_try(taken: list[Measurement]) -> list[Measurement]:
    """Return the measurements of a test's last try, and those of earlier ones that did not pass.

    A measurement that several tries took is returned once: the latest with the worst verdict.
    """
    last = max((each.attempt for each in taken), default=1)
    turns: Counter[tuple[object, ...]] = Counter()
    kept: dict[tuple[object, ...], Measurement] = {}
    for each in sorted(taken, key=lambda each: -each.attempt):
        what = each.name, each.case, each.unit
        turns[each.attempt, *what] += 1
        key = *what, turns[each.attempt, *what]
        counts = each.attempt == last or each.verdict is not Verdict.PASS
        if counts and (key not in kept or RANKS[each.verdict] > RANKS[kept[key].verdict]):
            kept[key] = each
    return list(kept.values())


def _once(entry: RequirementRecord, cut: set[str]) -> RequirementRecord:
    chosen: dict[str, _Result] = {}
    for test, taken in entry.by_test():
        name = split_repetition(test.name)[0]
        if name not in chosen or RANKS[test.verdict] > RANKS[chosen[name][0].verdict]:
            values = test.values
            if test.name in cut:
                last = max((each.attempt for each in values), default=1)
                taken, values = last_try(taken), [each for each in values if each.attempt == last]
            chosen[name] = replace(test, name=name, measurements=len(taken), values=values), taken
    measurements = [each for _, taken in chosen.values() for each in taken]
    return replace(entry, tests=[test for test, _ in chosen.values()], measurements=measurements)
