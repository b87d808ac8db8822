"""`hil run --repeat`, and the statistics that it gives."""

import csv
import statistics
from dataclasses import replace

import pytest

from hil.results.folder import load_run
from hil.results.record import Measurement, TestRecord, repetition_name
from hil.results.rejudge import judge_again
from hil.results.repeats import spreads
from hil.results.report.repeats import repeats_sheet
from hil.results.trend.runs import read_runs
from hil.results.trend.series import line_up
from hil.spec import Verdict, load_spec
from tests.command import hil, project, run

LEVELS = [3.70, 3.72, 3.69, 3.85]
TESTS = f"""
    import os
    from pathlib import Path

    def turn(name):
        with open(name, "a") as file:
            file.write(".")
        return len(Path(name).read_text()) - 1

    @requirement("A")
    @pytest.mark.parametrize("cell", ["<b>"])
    def test_level(check, spec, cell):
        check(spec.level, Reading({LEVELS}[turn("a")], 0.001, "V"))

    class TestFresh:
        @requirement("B")
        def test_fresh(self, check):
            check.that("a new instance", not vars(self))
            self.used = True
            if turn("b") == 2:
                os._exit(9)
"""


def test_every_repetition_counts_also_across_a_break(tmp_path):
    project(tmp_path, TESTS, "A B")
    assert run("--repeat=4", cwd=tmp_path).code == 9
    outcome = hil("run", "--resume=out", cwd=tmp_path)

    assert (outcome.code, outcome.verdicts) == (1, {"A": "fail", "B": "pass"}), outcome.text
    assert outcome.values("A", "level") == LEVELS
    assert "1 of 4 repetitions did not pass (no. 4)" in outcome.text
    level, fact = outcome.results["repeatability"]
    mean, stdev = statistics.mean(LEVELS), statistics.stdev(LEVELS)
    figures = [mean, stdev, 0.2 / (6 * stdev), (3.8 - mean) / (3 * stdev)]
    assert [level[key] for key in ("mean", "stdev", "cp", "cpk")] == pytest.approx(figures)
    assert (level["count"], level["not_passed"], fact["count"]) == (4, 1, 4)
    with (outcome.folder / "repeatability.csv").open(encoding="utf-8-sig", newline="") as file:
        assert float(next(csv.DictReader(file))["cpk"]) == level["cpk"]
    stored = load_run(outcome.folder)
    sheet = repeats_sheet([stored])[1]
    assert "level (cell=&lt;b&gt;)" in sheet
    assert "0.26" in sheet
    trend = line_up(read_runs([outcome.folder]))
    assert [series.values.tolist() for series in trend] == [[3.85], [1.0]]
    wider = load_spec(tmp_path / "test_suites/demo/spec.toml", {"limits.level.tolerance": "±0.2 V"})
    again = judge_again(stored, [wider]).run
    assert again.verdict is Verdict.PASS
    assert again.repeatability[0].cp == pytest.approx(2 * level["cp"])


def repetitions(values, low=0.0, high=10.0, case=""):
    return [
        TestRecord(
            repetition_name("t.py::test", number),
            *("demo", "bench", ["A"], Verdict.PASS),
            measurements=[Measurement("x", x, 0.1, "V", low, high, Verdict.PASS, case.format(x))],
        )
        for number, x in enumerate(values, 1)
    ]


@pytest.mark.parametrize(
    ("tests", "cp", "cpk", "why"),
    [
        (repetitions([2, 3, 4]), 10 / 6, 1, ""),
        (repetitions([2, 3, 4], case="at {} V"), 10 / 6, 1, ""),
        (repetitions([2, 3, 4], low=None), None, 7 / 3, ""),
        (repetitions([2, 3, 4], high=None), None, 1, ""),
        (repetitions([11, 12, 13]), 10 / 6, -2 / 3, ""),
        (repetitions([0.1, 0.1, 0.1]), None, None, "no spread"),
        (repetitions([2, 3]), None, None, "under 3 values"),
        (repetitions([2, 3, 4, None]), None, None, "1 with no exact value"),
        (repetitions([2, 3]) + repetitions([2, 3, 4], high=9)[2:], None, None, "the limit varies"),
    ],
)
def test_capability(tests, cp, cpk, why):
    (spread,) = spreads(tests)
    assert (spread.cp, spread.cpk, spread.why_no_cpk) == pytest.approx((cp, cpk, why))
    assert cpk is None or spread.cpk_lower < cpk


def test_a_repetition_with_a_bench_error_is_left_out_of_the_figures():
    *sound, spoilt = repetitions([2, 3, 4, 9])
    (spread,) = spreads([*sound, replace(spoilt, verdict=Verdict.ERROR)])
    assert (spread.count, spread.mean, spread.stdev) == (3, 3, 1)
