"""`hil compare`."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from hil.cli.compare import compare
from hil.errors import InputError
from hil.results.compare.values import pair_up
from hil.results.record import Break
from tests.report.stored import record, station, store, volts

FIRST = Path(__file__).parents[1] / "formats" / "1"


@pytest.fixture
def compared(tmp_path, capsys):
    """Stores two runs, each given as the arguments of `store`, and returns their JSON."""

    def both(first, second, **more):
        store(tmp_path / "1", 1, *first)
        store(tmp_path / "2", 2, *second, **more)
        assert compare(tmp_path / "1", tmp_path / "2", as_json=True) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return both


def measuring(*taken, key="T-A", verdict="pass"):
    return [record(key, verdict, measurements=list(taken))]


def test_every_changed_verdict_is_told_with_the_worst_first(compared):
    old = {"T-A": "fail", "T-B": "pass", "T-C": "fail", "T-D": "fail", "T-E": "pass"}
    new = {"T-A": "pass", "T-B": "fail", "T-C": "error", "T-E": "pass", "T-F": "inconclusive"}
    found = compared(*([[record(*each) for each in run.items()]] for run in (old, new)))
    verdicts = found["stations"][0]["verdicts"]
    assert [(v["requirement"], v["before"], v["after"], v["worse"]) for v in verdicts] == [
        ("T-B", "pass", "fail", True),
        ("T-C", "fail", "error", False),
        ("T-F", None, "inconclusive", True),
        ("T-A", "fail", "pass", False),
        ("T-D", "fail", None, False),
    ]
    assert found["worse"] == 2
    assert found["after"]["findings"][0]["message"] == "because of fail"


def test_values_rank_by_their_limits_and_noise_is_no_move(compared):
    def run(wide, narrow, noisy, crossing, ceiling, lost):
        return measuring(
            volts("wide", wide, low=0, high=100),
            volts("narrow", narrow),
            volts("noisy", noisy, uncertainty=0.04),
            volts("crossing", crossing),
            volts("ceiling", ceiling, low=None, high=10),
            volts("lost", lost),
        )

    found = compared(
        [run(40, 3.70, 3.66, 3.795, 1, 3.7)], [run(45, 3.64, 3.73, 3.805, 3, float("nan"))]
    )
    assert [(m["name"], m["share_of_limit"]) for m in found["stations"][0]["moved"]] == [
        ("crossing", pytest.approx(0.05)),
        ("lost", None),
        ("narrow", pytest.approx(0.3)),
        ("ceiling", pytest.approx(0.2)),
        ("wide", pytest.approx(0.05)),
    ]


def test_a_case_that_quotes_a_reading_is_paired_and_another_condition_is_not():
    def cases(*names):
        return measuring(*(volts("level", 3.7, case=name) for name in names))

    old = cases("lowest of 7, cell at 3.818 V", "cell at 3.0 V", "cell at 4.2 V", "docking 1")
    new = cases("lowest of 9, cell at 3.821 V", "cell at 4.2 V", "cell at 3.05 V", "docking 2")
    new[0].name += "_renamed"
    pairs, unpaired = pair_up(old, new)
    assert [(pair.before.case, pair.after.case) for pair in pairs] == [
        ("lowest of 7, cell at 3.818 V", "lowest of 9, cell at 3.821 V"),
        ("cell at 4.2 V", "cell at 4.2 V"),
    ]
    assert unpaired == 4


def test_unit_limits_instruments_and_calibration(compared):
    other = station(serial="D-2")
    other.unit = replace(other.unit, firmware="fw-10")
    other.instruments[0].serial, other.instruments[0].calibration_due = "S-78", "2032-01-01"
    found = compared(
        [measuring(volts("level", 3.7))], [measuring(volts("level", 3.7, high=3.9)), [other]]
    )
    smu = "Keithley 2450, serial S-7{}, firmware 1.7"
    assert [tuple(each.values()) for each in found["stations"][0]["setup"]] == [
        ("unit", "", "D-1", "D-2"),
        ("firmware", "", "fw-9", "fw-10"),
        ("limit", "level", "3.6 to 3.8 V", "3.6 to 3.9 V"),
        ("instrument", "smu", smu.format(7), smu.format(8)),
        ("calibration", "smu", "due 2031-05-01", "due 2032-01-01"),
    ]


def test_stations_are_paired_by_name_and_none_is_dropped(compared):
    def run(**verdicts):
        return [record("T-A", v, on) for on, v in verdicts.items()], list(map(station, verdicts))

    found = compared(run(a="pass", b="fail"), run(b="fail", c="fail", a="pass"))
    assert [(s["before"], s["after"], len(s["verdicts"])) for s in found["stations"]] == [
        ("b", "b", 0),
        (None, "c", 1),
        ("a", "a", 0),
    ]


def test_the_terminal_tells_a_run_that_was_cut_short_and_keeps_text_as_text(tmp_path, capsys):
    store(tmp_path / "1", 1, [record("T-A", "pass")])
    bench = station("bench-2", serial="[red]\x1b[2J", problems=["smu is on"])
    stop = Break("2030-01-02T03:00:00+00:00", "killed")
    tests = [record("T-A", "fail", "bench-2", "too high")]
    store(tmp_path / "2", 2, tests, [bench], finished=False, breaks=[stop], operator="Ana")
    compare(tmp_path / "1", tmp_path / "2")
    said = capsys.readouterr().out
    assert "\x1b" not in said
    for words in (r"unit [red]\x1b[2J", "by Ana", "NOT SAFE", "INTERRUPTED", "BREAK: killed"):
        assert words in said
    assert said.index("FAIL T-A on bench-2: too high") < said.index("Station bench-1 -> bench-2")


def test_runs_of_format_1_and_of_different_suites(capsys):
    compare(FIRST / "run", FIRST / "run" / "results.json", as_json=True)
    [same] = json.loads(capsys.readouterr().out)["stations"]
    assert same["compared"] > 0 == same["unpaired"]
    assert same["verdicts"] == same["setup"] == same["moved"] == []
    compare(FIRST / "run", FIRST / "recorded")
    assert "The runs have no measurement in common." in capsys.readouterr().out


def test_a_folder_that_is_not_one_run_is_named(tmp_path):
    with pytest.raises(InputError, match="holds 2 runs"):
        compare(FIRST, FIRST / "run")
    with pytest.raises(InputError, match=r"absent.results\.json: cannot be read"):
        compare(FIRST / "run", tmp_path / "absent")
