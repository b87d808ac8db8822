"""What a check records, and how the verdicts of tests add up to that of a run."""

import math

import pytest

from hil import Check, Limit, Reading
from hil.results import record
from hil.spec import Verdict, load_spec
from tests.command import SPEC

spec = load_spec(SPEC)
LIMIT = Limit("x", "", 2, 4)


@pytest.mark.parametrize(
    ("call", "verdicts"),
    [
        (lambda check, n: check.at_most("x", n, 3), ["pass", "pass", "fail"]),
        (lambda check, n: check.at_least("x", n, 3), ["fail", "pass", "pass"]),
        (lambda check, n: check.equal("x", n, 3), ["fail", "pass", "fail"]),
        (lambda check, n: check.that("x", n == 3), ["fail", "pass", "fail"]),
        (lambda check, n: check.same("x", "abcd"[:n], "abc"), ["fail", "pass", "fail"]),
    ],
)
def test_each_kind_of_check_records_the_verdict_that_it_returns(call, verdicts):
    check = Check(spec)
    assert [call(check, count) for count in (2, 3, 4)] == verdicts
    assert [measurement.verdict for measurement in check.measurements] == verdicts


@pytest.mark.parametrize(
    ("brackets", "verdict", "recorded"),
    [
        ([(3, 3)], "pass", [3]),
        ([(3, 3), (2, 2), (4, 4)], "pass", [2, 4]),
        ([(3, 3), (1, 1)], "fail", [1, 3]),
        ([(0, 2), (1.5, 1.5), (3, 3)], "fail", [1.5, 3]),
        ([(4, 9), (4.5, 4.5), (3, 3)], "fail", [3, 4.5]),
        ([(3, 3), (2.5, 4.1), (3.9, 3.9)], "inconclusive", [3.3, 3.3]),
    ],
)
def test_each_records_the_worst_reading_on_either_side(brackets, verdict, recorded):
    check = Check(spec)
    assert check.each(LIMIT, [Reading.between(*each) for each in brackets]) == verdict
    assert [measurement.value for measurement in check.measurements] == pytest.approx(recorded)


def test_a_missing_reading_fails_wherever_it_is():
    check = Check(spec)
    assert check(LIMIT, math.nan) is Verdict.FAIL
    assert check.each(LIMIT, [Reading(3), Reading(math.nan)]) is Verdict.FAIL
    assert [measurement.value for measurement in check.measurements] == [None, None]


def test_the_record_says_which_bounds_are_those_of_the_spec():
    check, limit = Check(spec), spec.start_period
    pairs = (limit.low, limit.high), (limit.low, 9), (0, limit.high)
    copies = [Limit(limit.name, "s", *pair) for pair in pairs]
    for each in limit, limit.at_least(), limit.at_most(), *copies, Limit("other", "s", 0, 9):
        check(each, Reading(3, 0, "s"))
    bounds = [measurement.bounds for measurement in check.measurements]
    assert bounds == ["spec", "spec_low", "spec_high", "spec", "test", "test", "test"]


def run_of(*verdicts, **fields):
    run = record.RunRecord(**{"finished": True} | fields)
    run.requirements = [
        record.RequirementRecord(f"R-{number}", Verdict(verdict), "suite", "station", [], [])
        for number, verdict in enumerate(verdicts)
    ]
    run.conclude()
    return run


@pytest.mark.parametrize(
    ("verdicts", "verdict"),
    [
        (["pass", "not_tested"], "pass"),
        (["not_tested"], "not_tested"),
        (["pass", "inconclusive"], "inconclusive"),
        (["error", "fail", "pass"], "fail"),
    ],
)
def test_a_run_is_as_bad_as_its_worst_requirement_that_was_tested(verdicts, verdict):
    assert run_of(*verdicts).verdict == verdict


def test_a_run_that_did_not_finish_never_passes():
    assert run_of("pass", finished=False).verdict is Verdict.ERROR


def test_a_requirement_has_the_worst_verdict_and_the_measurements_of_its_tests():
    tests = []
    for name, value in ("first", 9), ("second", 3):
        check = Check(spec)
        verdict = check(LIMIT, Reading(value))
        tests.append(record.TestRecord(name, "suite", "station", ["R-0"], verdict))
        tests[-1].measurements = check.measurements
    run = record.RunRecord(finished=True)
    run.tally(tests)
    assert [each.verdict for each in run.requirements] == [run.verdict] == ["fail"]
    assert [[m.value for m in test.measurements] for test in run.tests()] == [[9], [3]]


@pytest.mark.parametrize(
    ("second", "require_all", "verdict"),
    [("not_tested", False, "pass"), ("not_tested", True, "not_tested"), ("pass", True, "pass")],
)
def test_a_gap_counts_only_if_all_requirements_are_required(second, require_all, verdict):
    stated = {key: record.Statement("area", "text") for key in ("R-0", "R-1")}
    suites = [record.SuiteRecord("suite", "title", "", stated)]
    assert run_of("pass", second, suites=suites, require_all=require_all).verdict == verdict
