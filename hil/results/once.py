"""A view of a run with one result for each test, for whatever lines up one run with another."""

from dataclasses import replace

from hil.results.record import (
    Measurement,
    RequirementRecord,
    RunRecord,
    TestSummary,
    split_repetition,
)
from hil.spec import Verdict

_Result = tuple[TestSummary, list[Measurement]]
#: A repetition that the run did not come to stands for its test only if none has run.
_RANKS = {verdict: rank for rank, verdict in enumerate(Verdict)} | {Verdict.NOT_TESTED: -1}


def once_each(run: RunRecord) -> RunRecord:
    """Return a run as if it had been neither repeated nor resumed. No verdict changes.

    Of a test's repetitions, the first with the worst verdict stands for all. Of a test that was cut
    short and run again, the last try stands, with any earlier measurement that did not pass.
    """
    cut = {name for each in run.breaks for name in each.cut_short}
    if run.repeat == 1 and not cut:
        return run
    return replace(run, requirements=[_once(entry, cut) for entry in run.requirements])


def last_try(taken: list[Measurement]) -> list[Measurement]:
    """Return the measurements of a test's last try, and those of earlier ones that did not pass."""
    last = max((each.attempt for each in taken), default=1)
    return [each for each in taken if each.attempt == last or each.verdict is not Verdict.PASS]


def _once(entry: RequirementRecord, cut: set[str]) -> RequirementRecord:
    chosen: dict[str, _Result] = {}
    for test, taken in entry.by_test():
        name = split_repetition(test.name)[0]
        if name not in chosen or _RANKS[test.verdict] > _RANKS[chosen[name][0].verdict]:
            values = test.values
            if test.name in cut:
                last = max((each.attempt for each in values), default=1)
                taken, values = last_try(taken), [each for each in values if each.attempt == last]
            chosen[name] = replace(test, name=name, measurements=len(taken), values=values), taken
    measurements = [each for _, taken in chosen.values() for each in taken]
    return replace(entry, tests=[test for test, _ in chosen.values()], measurements=measurements)
