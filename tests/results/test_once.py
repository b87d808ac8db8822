"""A resumed run, as a trend and a comparison see it."""

from dataclasses import replace

from hil.results.compare.words import run_words
from hil.results.once import last_try
from hil.results.report.runs import read_run
from hil.results.report.units import unit_runs, units_table
from tests.report.stored import record, store, volts


def test_a_value_that_two_tries_took_counts_once_with_its_worst_verdict():
    first = [("both", 3.9), ("healed", 3.9), ("good", 3.7), ("twice", 3.7), ("twice", 3.9)]
    first += [("only failed", 3.9), ("only passed", 3.7)]
    second = [("both", 4.0), ("healed", 3.7), ("good", 3.71), ("twice", 3.72), ("twice", 3.73)]
    taken = [volts(*each) for each in first] + [replace(volts(*each), attempt=2) for each in second]
    assert [(each.name, each.value) for each in last_try(taken)] == [
        ("both", 4.0),
        ("healed", 3.9),
        ("good", 3.71),
        ("twice", 3.72),
        ("twice", 3.9),
        ("only failed", 3.9),
    ]


def test_a_break_is_no_bench_error_and_hides_no_failure(tmp_path):
    def said(verdict, finished):
        folder = tmp_path / f"{verdict}-{finished}"
        return run_words(store(folder, 1, [record("T-A", verdict)], finished=finished))

    assert [said("pass", False), said("fail", False)] == ["incomplete", "fail"]
    assert said("error", True) == "bench error"
    table = units_table(unit_runs([read_run(tmp_path / "pass-False")], []))
    assert "1 incomplete" in table
