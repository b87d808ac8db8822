"""The cccv suite's verdicts on recorded charges."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

from hil import Check, Inconclusive, NotTestable, Record
from hil.spec import Verdict, load_spec
from test_suites.cccv.support.recorded.charges import charges_in
from test_suites.cccv.support.recorded.checks import RecordedCharges
from test_suites.cccv.support.recorded.sign import into_the_cell
from tests.cccv.charge_logs import Charger, changed, log_of

SUITE = Path(__file__).parents[2] / "test_suites" / "cccv"
SPEC = load_spec(SUITE / "spec.toml")
CHECKS = ("current", "voltage", "precharge", "end", "recharge")
LETTERS = {"pass": "P", "fail": "F", "inconclusive": "?", "not_tested": "-"}


def judged(log, spec=SPEC):
    """Return a letter for the verdict of each of CC-01 to CC-05, and all measurements."""
    log, letters, measured = into_the_cell(log), "", []
    for name in CHECKS:
        check, verdicts = Check(spec), []
        charges = RecordedCharges(log, spec, check, Record(lambda _: None, lambda *_: None))
        try:
            charges.check_each(getattr(charges, f"check_the_{name}"))
        except NotTestable:
            verdicts.append(Verdict.NOT_TESTED)
        except Inconclusive:
            verdicts.append(Verdict.INCONCLUSIVE)
        letters += LETTERS[Verdict.worst(verdicts + [m.verdict for m in check.measurements])]
        measured += check.measurements
    return letters, measured


def whole(**settings):
    return Charger(**settings).rest(120).charge().rest(600)


def with_input(log, volts=5.0):
    return log.with_signal("input_voltage", np.broadcast_to(volts, len(log)), "V", 0.01)


LOGGERS = {
    "clean": {},
    "sparse": {"every": 5},
    "running average": {"average": 10},
    "coarse": {"digits": (2, 2)},
    "noisy": {"noise": (0.004, 0.003), "digits": (3, 3)},
    "offset": {"offset": 0.004, "noise": (0.001, 0.001)},
}
BOARDS = {"ideal": {}, "soft knee": {"softness": 0.04}, "long leads": {"leads": 0.1}}


@pytest.mark.parametrize("board", BOARDS)
def test_a_good_charge_passes_through_every_logger(board):
    charger = whole(**BOARDS[board], termination=0.128)
    for name, logger in LOGGERS.items():
        letters, measured = judged(charger.log(**logger))
        assert letters == "PPPP-", (name, [str(each) for each in measured])
        values = {m.name: m.value for m in measured if m.case == "charge 1"}
        assert values["charge_current"] == pytest.approx(1.0, rel=0.01)
        assert values["termination_current"] == pytest.approx(0.128, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"current": 1.08}, "FPPP-"),
        ({"current": 0.92}, "FPPP-"),
        ({"droop": 0.3}, "FPPP-"),
        ({"regulation": 4.29}, "PFPP-"),
        ({"regulation": 4.11}, "PFPP-"),
        ({"precharge": 0.18}, "PPFP-"),
        ({"precharge": 1.0, "start": 2.3, "step": 1.0}, "PPFP-"),
        ({"threshold": 2.72}, "PPFP-"),
        ({"threshold": 3.2}, "FPFP-"),
        ({"termination": 0.17}, "PPPF-"),
        ({"termination": 0.09}, "PPPF-"),
    ],
    ids=str,
)
def test_a_faulty_charge_fails_its_requirement_and_no_other(settings, expected):
    charger = whole(**settings)
    for name in ("clean", "coarse", "noisy"):
        letters, measured = judged(charger.log(**LOGGERS[name]))
        assert letters == expected, (name, [str(each) for each in measured])


def test_a_current_that_heat_has_halved_is_no_precharge():
    assert judged(whole(start=3.3, droop=0.9).log())[0] == "FP-P-"


def test_a_trickle_after_the_end_prevents_a_pass():
    for trickle, expected in ((0.03, "?"), (0.08, "F")):
        assert judged(Charger(start=3.8).charge().rest(600, trickle).log())[0][3] == expected


def test_a_row_without_current_between_two_steps_of_a_cycler_is_no_fault():
    log = whole(start=3.5).log()
    knee = log.times[log["cell_current"] == 1.0][-1]
    assert judged(changed(log, "cell_current", knee, knee, 0.0))[0] == "PP-P-"


@pytest.mark.parametrize("step", [3.95, 4.07])
def test_a_stepped_current_is_judged_in_all_its_steps(step):
    charger = Charger(start=3.3).charge(share=lambda volts: 1.0 if volts < step else 0.7).rest(300)
    letters, measured = judged(charger.log())
    assert letters == "FP-P-"
    assert min(m.value for m in measured if m.name == "charge_current") == pytest.approx(0.7, 0.01)


def test_what_a_log_does_not_show_is_not_tested():
    log = whole().log()
    end = log.times[log["cell_current"] > 0][-1]
    assert judged(log.between(0, 500))[0] == "-----"
    assert judged(log.between(0, 4000))[0] == "P-P--"
    assert judged(log.between(2500, end))[0] == "PP---"
    assert judged(log.between(end - 900, end + 100))[0] == "-P-P-"
    cut_off = Charger(start=3.3).charge(2000).rest(300)
    assert judged(cut_off.log())[0] == judged(cut_off.log(average=10))[0] == "P----"
    assert judged(Charger(start=4.1).rest(60).discharge(3.0).rest(60).log())[0] == "-----"
    assert judged(Charger().rest(300).log(noise=(0.002, 0.002)))[0] == "-----"
    assert judged(log.between(0, 0))[0] == judged(log.between(-2, -1))[0] == "-----"


def test_a_good_charge_never_fails_for_where_its_log_is_cut():
    log = whole(start=3.7, softness=0.02).log()
    knee, end = (log.times[log["cell_current"] > amps][-1] for amps in (0.99, 0.0))
    for cut in (knee + 20, knee + 60, knee + 150, end - 70):
        assert set(judged(log.between(0, cut))[0][:3]) <= set("P-")
        assert judged(log.between(0, cut))[0][3:] == "--"
        assert judged(log.between(cut, end))[0][0] == "-"


def test_a_log_that_stops_while_charging_shows_the_end_only_if_the_user_says_so():
    log = Charger(start=3.5).charge().log()
    spec = load_spec(SUITE / "spec.toml", {"conditions.log_ends_with_charge.value": "1"})
    assert (judged(log)[0], judged(log, spec)[0]) == ("PP---", "PP-P-")
    assert judged(Charger(start=3.5, termination=0.05).charge().log())[0] == "PP-F-"


def test_rows_far_apart_do_not_pass_a_termination_between_them():
    charger = whole(start=3.5, termination=0.11)
    for every in range(40, 70, 3):
        assert judged(charger.log(every=every))[0][3] in "?F"


def test_a_stop_counts_against_the_charger_only_if_its_input_is_there():
    log = Charger(start=3.3).charge(2000).rest(300).log()
    assert judged(with_input(log))[0] == "P--F-"
    log = whole(start=3.5).log()
    assert judged(with_input(log, np.where(log["cell_current"] > 0, 5.0, 0.0)))[0] == "PP---"


def test_a_charge_that_a_safety_timer_may_have_ended_does_not_fail():
    log = whole(start=3.5, termination=0.3).log()
    timer = {"limits.charge_timeout.low": "1000 s"}
    assert judged(log, load_spec(SUITE / "spec-bq24074.toml"))[0][3] == "F"
    assert judged(log, load_spec(SUITE / "spec-bq24074.toml", timer))[0][3] == "-"


@pytest.mark.parametrize(
    ("signal", "start", "end", "value", "expected"),
    [
        ("cell_current", 1000, 1000, 1.5, "?P-P-"),
        ("cell_current", 1000, 1000, 0.0, "?P-P-"),
        ("cell_current", 120, 150, 1.3, "FP-P-"),
        ("cell_current", 1000, 1020, 0.8, "FP-P-"),
        ("cell_current", 1000, 1020, 1.2, "FP-P-"),
        ("cell_current", 1000, 1020, 0.0, "?P-P-"),
        ("cell_current", 1000, 1020, np.nan, "PP-P-"),
        ("cell_current", 1000, 1020, np.inf, "?P-P-"),
        ("cell_voltage", 4600, 4620, np.inf, "P?-P-"),
        ("cell_voltage", 1000, 1000, 4.5, "P?-P-"),
        ("cell_voltage", 4600, 4600, 4.5, "P?-P-"),
        ("cell_voltage", 3700, 3720, 4.3, "PF-P-"),
        ("cell_voltage", 4600, 4620, 4.1, "PF-P-"),
    ],
)
def test_a_spike_prevents_a_pass_and_a_longer_fault_fails(signal, start, end, value, expected):
    letters, measured = judged(changed(whole(start=3.5).log(), signal, start, end, value))
    assert letters == expected, [str(each) for each in measured]


@pytest.mark.parametrize(("falls_to", "expected"), [(4.05, "P"), (4.13, "F"), (3.95, "F")])
def test_a_recharge_is_judged_by_the_fall_before_it(falls_to, expected):
    charger = whole(start=3.8).discharge(falls_to, 0.1).charge().rest(300)
    for name in ("clean", "running average", "noisy"):
        letters, measured = judged(charger.log(**LOGGERS[name]))
        assert letters == "PP-P" + expected, (name, [str(each) for each in measured])


def test_a_missing_recharge_fails_only_if_the_input_is_there():
    log = whole(start=3.8).discharge(3.9, 0.1).log()
    assert (judged(log)[0][4], judged(with_input(log))[0][4]) == ("-", "F")


def cycles(rest):
    charger = Charger(start=3.6).rest(60).rest(8, amps=3.0).rest(60)
    for _ in range(3):
        charger.charge().rest(rest).discharge(3.1).rest(rest)
    return charger.log()


@pytest.mark.parametrize("rest", [0, 300])
def test_the_sign_and_each_charge_are_found(rest):
    log = cycles(rest)
    amps = log["cell_current"]
    states = np.where(amps > 0, "CCCV_Chg", np.where(amps < 0, "CC_DChg", "Rest"))
    values = {"cell_voltage": log["cell_voltage"], "cell_current": abs(amps)}
    units = {"cell_voltage": "V", "cell_current": "A"}
    written = [log.with_signal("cell_current", each) for each in (amps, -amps, abs(amps))]
    for each in [*written, type(log)(log.times, values, units, words={"state": states})]:
        assert np.array_equal(into_the_cell(each)["cell_current"], amps)
    assert len(charges_in(log, SPEC)) == 3
    assert judged(log)[0] == "PP-P-"


def test_a_log_of_one_direction_gets_its_sign_from_the_voltage():
    for charger in (Charger(start=4.1).discharge(3.0), Charger(start=3.5).charge()):
        log = charger.log(noise=(0.002, 0))
        amps = log["cell_current"]
        for written in (amps, -amps):
            found = into_the_cell(log.with_signal("cell_current", written))
            assert np.array_equal(found["cell_current"], amps)


def test_a_fault_in_one_charge_of_several_fails():
    charger = whole(start=3.8).discharge(3.2).rest(300)
    charger.termination = 0.2
    letters, measured = judged(charger.charge().rest(300).log())
    assert letters == "PP-F-"
    assert [m.case for m in measured if m.verdict == "fail"] == ["charge 2"]


def test_a_logger_that_restarts_on_another_cell_gives_two_charges():
    one = Charger(start=3.6).charge().log()
    times = np.append(one.times, one.times + one.times[-1] + 4)
    log = log_of(times, *(np.tile(one[name], 2) for name in ("cell_voltage", "cell_current")))
    assert [each.ended for each in charges_in(into_the_cell(log), SPEC)] == [False, False]


def test_the_curve_has_its_phases_and_the_charge_taken():
    charger, values, curves = whole(), [], []
    record = Record(values.append, lambda curve, _: curves.append(curve))
    RecordedCharges(charger.log(), SPEC, Check(SPEC), record).record_the_curves()
    labels = [span.label for span in curves[0].spans]
    assert labels == ["precharge", "constant current", "constant voltage"]
    taken = sum(amps for _, _, amps in charger.rows) * charger.step / 3600
    assert abs(values[0].value - taken) <= values[0].uncertainty < 0.01 * taken


def test_real_charges_give_their_published_figures():
    if not (folder := os.environ.get("HIL_REFERENCE_DATA")):
        pytest.skip("HIL_REFERENCE_DATA is not set")
    for entry in json.loads(Path(folder, "charges", "answers.json").read_bytes())["files"]:
        lines = Path(folder, "charges", entry["file"]).read_text(encoding="latin-1").splitlines()
        cells = [line.replace("\t", ",").split(",") for line in lines]
        header = entry["header_line"] or 0
        columns = [
            cells[header - 1].index(c) if header else c - 1 for c in entry["columns"].values()
        ]
        log = log_of(*np.array([[row[c] for c in columns] for row in cells[header:]], float).T)
        assert len(charges_in(log, SPEC)) == len(entry["charges"])
        measured = judged(log)[1]
        for number, answer in enumerate(entry["charges"], 1):
            found = {m.name: m.value for m in measured[::-1] if f"charge {number}" in m.case}
            assert found["charge_current"] == pytest.approx(answer["cc_A"]["median"], rel=0.002)
            volts = answer["regulation_V"]["median"]
            assert found["regulation_voltage"] == pytest.approx(volts, abs=0.001)
            assert found["termination_current"] == pytest.approx(answer["termination_A"], rel=0.01)


def test_a_long_running_average_is_no_slow_start_but_a_ramp_is():
    charger = whole(start=3.5, step=10.0)
    assert judged(charger.log(average=10))[0][0] == "P"
    log = charger.log()
    ramp = log["cell_current"] * np.clip((log.times - 110) / 100, 0, 1)
    assert judged(log.with_signal("cell_current", ramp))[0][0] == "F"
