"""The cccv suite's whole charge of a real cell, and the marker that keeps it to such stations."""

import pytest

from tests.command import ROOT, project, run

STATION = ROOT / "stations" / "sim" / "cccv-cell.toml"


def charge(folder, *settings):
    """Charge the simulated cell, on a station that has only the supply's reading of the current."""
    before, _, after = STATION.read_text(encoding="utf-8").partition("[signals.cell_current]")
    text = before.replace("watch.cell_voltage", "#") + after[after.index("[") :]
    (folder / "cell.toml").write_text(text, encoding="utf-8")
    options = [f"--set={each}" for each in ("spec.conditions.log_interval.value=30 s", *settings)]
    only = ("--", "-k", "whole_charge", "--no-plots")
    return run("cccv", "--station=cell.toml", "--explore=0s", *options, *only, cwd=folder)


def verdicts(outcome):
    tests = [test for each in outcome.results["requirements"] for test in each["tests"]]
    return [test["verdict"] for test in tests if "test_whole_charge" in test["name"]]


def test_a_whole_charge_is_judged_with_the_error_of_the_supply(tmp_path):
    outcome = charge(tmp_path, "station.cell.capacity=800 mAh", "sim.termination_current=200 mA")
    assert verdicts(outcome) == ["pass", "pass", "not_tested", "fail"], outcome.text
    assert outcome.verdicts["CC-01"] == "pass", "the tests that need an SMU are no gap here"
    current = outcome.requirement("CC-01")["measurements"][0]
    assert 0.0025 < current["uncertainty"] < 0.02
    assert current["value"] == pytest.approx(1.0, abs=current["uncertainty"])
    assert outcome.values("CC-04", "termination_current") == [pytest.approx(0.2, rel=0.1)]
    assert "charge_taken (charge 1)" in outcome.text


def test_a_cell_that_is_full_already_is_not_tested(tmp_path):
    lower = ("sim.regulation_voltage=3.65 V", "spec.recharge_drop.high=500 mV")
    outcome = charge(tmp_path, *lower, "spec.conditions.cell_voltage.value=3.5 V")
    assert verdicts(outcome) == ["not_tested"] * 4, outcome.text
    assert "the cell is full already" in outcome.text


def test_a_real_cell_test_is_no_gap_on_a_station_with_an_smu(tmp_path):
    tests = """
    @requirement("T-01")
    def test_anywhere(check):
        check.that("runs", True)

    @requirement("T-01")
    @pytest.mark.real_cell
    def test_with_a_cell(check):
        check.that("runs", False)
    """
    outcome = run("--require-all", cwd=project(tmp_path, tests))
    assert (outcome.code, outcome.verdicts) == (0, {"T-01": "pass"}), outcome.text
