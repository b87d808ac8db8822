"""Trends over several units and firmware versions."""

import numpy as np
import pytest

from hil.results.record import StationRecord, Unit
from hil.results.report.drift import find_drifts
from hil.results.report.runs import read_run
from hil.results.trend.findings import as_json, read_trend, warning
from hil.results.trend.page import page
from hil.spec import Limit
from tests.results.test_trend import measuring, store, taken

NOISE = np.random.default_rng(1).normal(0, 0.002, 100)
RISING = [3.0 + 0.06 * n for n in range(12)]


def archive(folder, runs, cases=("",), station="bench"):
    """Store a run for each serial number, firmware and value, and return the last one's folder."""
    for night, (serial, firmware, value) in enumerate(runs):
        record = StationRecord(station, "", station == "sim", unit=Unit(serial, firmware))
        readings = (taken(value + NOISE[night + n], case) for n, case in enumerate(cases))
        last = store(folder, night, measuring(*readings, station=station), stations=[record])
    return last


def warnings(folder):
    return [warning(each) for each in read_trend([folder]).warnings]


@pytest.mark.parametrize("each", [1, 3, 8])
def test_units_that_differ_do_not_drift(tmp_path, each):
    runs = [(f"U{n}", "1", 3.0 + 0.08 * n) for n in range(12) for _ in range(each)]
    archive(tmp_path / "named", runs)
    archive(tmp_path / "one", [("U", *rest) for _, *rest in runs])
    assert not warnings(tmp_path / "named")
    assert warnings(tmp_path / "one")[0].startswith("DRIFT")


@pytest.mark.parametrize("order", ["first", "last", "in turn"])
def test_a_drift_of_one_unit_is_found_among_others(tmp_path, order):
    own, others = [("A", "1", v) for v in RISING], [(f"B{n // 6}", "1", 2.5) for n in range(12)]
    in_turn = [run for pair in zip(own, others, strict=True) for run in pair]
    last = archive(tmp_path, {"first": own + others, "last": others + own}.get(order, in_turn))
    (said,) = warnings(tmp_path)
    assert "unit A: rose by 6" in said and "firmware" not in said
    assert as_json(read_trend([tmp_path]))["warnings"][0]["current"] == (order == "last")
    # The report of another unit's run does not carry it.
    assert len(find_drifts([read_run(last)], [tmp_path]).found) == (order == "last")


def test_every_unit_that_drifts_is_named(tmp_path):
    archive(tmp_path, [(serial, "1", value) for value in RISING for serial in "AB"])
    (said,) = warnings(tmp_path)
    assert "unit B: rose" in said and "Other units that drift here: A." in said


@pytest.mark.parametrize(
    ("runs", "blamed"),
    [
        ([("A", "1.0", 3.0)] * 15 + [("A", "2.0", 3.8)] * 15, "from 1.0 to 2.0,"),
        ([("A", f"b{n}", v) for n, v in enumerate(RISING)], "to b11 ("),
        ([("A", "1.0", 3.0)] * 10 + [("A", "2.0", v) for v in RISING], ""),
    ],
)
def test_a_drift_across_firmwares_says_so(tmp_path, runs, blamed):
    archive(tmp_path, runs)
    (said,) = warnings(tmp_path)
    assert blamed in said and ("firmware changed" in said) == bool(blamed)


def test_a_new_seed_of_a_simulated_device_is_no_new_unit(tmp_path):
    archive(tmp_path, [(f"SIM-{n:04d}", "1.0", v) for n, v in enumerate(RISING)], station="sim")
    trend = read_trend([tmp_path])
    assert len(trend.warnings) == 1 and not trend.changes


def test_one_drift_in_several_cases_is_one_warning(tmp_path):
    last = archive(tmp_path, [("A", "1", v) for v in RISING], cases=("cold", "warm", "hot"))
    trend = read_trend([tmp_path])
    (said,) = as_json(trend)["warnings"]
    assert all(case in said["message"] for case in ("cold", "warm", "hot"))
    assert len(said["also"]) == 2 and "3 series: 1 drifting" in trend.totals
    assert len(find_drifts([read_run(last)], [tmp_path]).found) == 1


def test_different_drifts_stay_apart(tmp_path):
    other = Limit("other", "V", 2.0, 4.0)
    for night, value in enumerate(RISING):
        readings = taken(value, "up"), taken(6 - value, "down"), taken(value, "", other)
        store(tmp_path, night, measuring(*readings))
    assert len(warnings(tmp_path)) == 3


def test_a_bad_unit_is_not_hidden_by_a_later_good_one(tmp_path):
    runs = [("fixed", "1", 4.5), ("bad", "1", 4.4), ("fixed", "1", 3.0), ("good", "1", 3.0)]
    archive(tmp_path, runs)
    (said,) = warnings(tmp_path)
    assert said.startswith("FAILING") and "unit bad: 4.4" in said and "fixed" not in said


def test_a_failed_unit_and_another_unit_s_drift_are_warnings_of_their_own(tmp_path):
    archive(tmp_path, [("bad", "1", 4.4), *(("A", "1", v) for v in RISING)], cases=("a", "b"))
    found = [(w["serial"], w["verdict"]) for w in as_json(read_trend([tmp_path]))["warnings"]]
    assert found == [("bad", "fail"), ("bad", "fail"), ("A", "pass")]


def test_cpk_counts_the_spread_between_units(tmp_path):
    archive(tmp_path, [("A", "1", 2.7)] * 15 + [("B", "1", 3.3)] * 15)
    assert read_trend([tmp_path]).studies[0].cpk == pytest.approx(1 / 0.915, rel=0.02)


def test_changes_are_marked_and_stay_text(tmp_path):
    archive(tmp_path, [("A", "1", 3.0), ("A", "<i>", 3.0), ("<b id=x>", "<i>", 3.0)])
    trend = read_trend([tmp_path])
    html = page(trend)
    assert html.count('<path class="firmware"') == html.count('<path class="unit"') == 1
    assert "<i>" not in html and "<b id" not in html
    assert trend.notes[-1].endswith("2025-01-03: the unit changed from A to <b id=x>.")
    assert [each["after"]["firmware"] for each in as_json(trend)["changes"]] == ["<i>", "<i>"]


def test_two_units_with_equal_results_are_no_copies(tmp_path):
    for serial in "AB":
        archive(tmp_path / serial, [(serial, "1", 3.0)])
    assert read_trend([tmp_path]).runs == 2
