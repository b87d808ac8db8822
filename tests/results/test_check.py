import math
from pathlib import Path

import pytest

from hil import Check, DeviceFailure, Reading
from hil.results.folder import load_run
from hil.results.table import render, summary
from hil.results.text import cell, file_name, fitted, printable
from hil.spec import Verdict, load_spec
from tests.command import SPEC

spec = load_spec(SPEC)


def seconds(*pairs):
    return [Reading(value, uncertainty, "s") for value, uncertainty in pairs]


def test_a_failure_reads_as_one_line():
    check = Check(spec)
    check(spec.start_period, Reading(2.614, 0.001, "s"))
    assert (
        str(check.measurements[0]) == "start_period = 2.614 s ± 1 ms, below 2.7 to 3.3 s (by 86 ms)"
    )


@pytest.mark.parametrize(
    ("readings", "verdict"),
    [
        (seconds((3, 0.01), (2.8, 0.01), (3.2, 0.01)), Verdict.PASS),
        (seconds((3, 0.01), (3.4, 0.01), (3, 0.01)), Verdict.FAIL),
        (seconds((2.8, 0.5), (2.6, 0.01)), Verdict.FAIL),
        (seconds((2.8, 0.01), (3.1, 0.25), (3.2, 0.01)), Verdict.INCONCLUSIVE),
        (seconds((3, 0.01), (math.nan, 0), (3, 0.01)), Verdict.FAIL),
    ],
)
def test_each_is_as_bad_as_the_worst_reading(readings, verdict):
    assert Check(spec).each(spec.start_period, readings) is verdict


def test_no_readings_at_all_is_a_failure():
    with pytest.raises(DeviceFailure):
        Check(spec).each(spec.start_period, [])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda check: check(spec.start_period, 3.0),
        lambda check: check.at_most("x", 0.5, 1),
        lambda check: check.that("x", "no"),
    ],
)
def test_a_value_with_no_uncertainty_is_not_judged(misuse):
    with pytest.raises(TypeError):
        misuse(Check(spec))


def test_a_sequence_that_is_short_or_different_fails():
    check = Check(spec)
    assert check.same("order", ["a", "b"], ["a", "b"]) is Verdict.PASS
    assert check.same("order", ["a"], ["a", "b"]) is Verdict.FAIL
    assert str(check.measurements[-1]).startswith("order_mismatches (saw [a], expected [a, b]) = 1")


def test_a_long_sequence_is_shown_where_it_first_differs():
    check = Check(spec)
    check.same("order", [*"abcdefghijklmnXpqrs"], [*"abcdefghijklmnopqrs"], "late")
    assert check.measurements[0].case == (
        "late: saw [..., l, m, n, X, p, q, ...], expected [..., l, m, n, o, p, q, ...]"
    )


def test_text_stays_text():
    assert cell("=1+1") == "'=1+1"
    assert printable("a\x1b[2J") == "a\\x1b[2J"
    assert printable("SN-\u202e12 \u05d0") == "SN-\\u202e12 \u05d0"
    assert fitted("5 Ω ± 1 µΩ", "cp1252") == "5 ohm ± 1 µohm"
    names = [file_name(text) for text in ("../x", "a:b", "a?b", "CON", "nul.txt", "", "x.")]
    assert len(set(names)) == len(names)
    assert all(name.replace("-", "").replace("_", "").isalnum() for name in names)
    assert "CON" not in names


@pytest.mark.parametrize("width", [80, 120])
def test_the_table_keeps_each_figure_on_one_line(width):
    run = load_run(Path(__file__).parents[1] / "formats" / "1" / "run")
    lines = render(summary(run)[0], width=width, colour=False).splitlines()
    assert max(map(len, lines)) <= width
    first = run.requirements[0].measurements[0]
    assert any(
        str(first.reading) in line and "2.7 to 3.3 s" in line and "fail" in line for line in lines
    )
