"""The contact suite against the simulated dock and device, good and changed."""

import pytest

from tests.command import run


def test_a_device_with_ripple_a_varying_delay_and_an_early_or_slow_request_passes(tmp_path):
    habits = (
        "ripple=0.15 %",  # ±5 mV at 3.3 V
        "ripple_frequency=330 Hz",
        "dock_jitter=0.3 s",  # The dock acts 5 to 305 ms after a report.
        "ask_level=100 %",
        "ask_debounce=4 s",
    )
    changes = [f"--set=sim.{habit}" for habit in habits]
    outcome = run("contact", *changes, "--explore=0s", "--", "--no-plots", cwd=tmp_path)

    assert outcome.code == 0, outcome.text
    assert outcome.verdicts == {f"CT-{number:02}": "pass" for number in range(1, 15)}


def test_a_changed_device_is_measured_at_its_values(tmp_path):
    changes = {
        "initial_voltage": ("CT-01", 3.6, "V", "fail"),
        "follow_time": ("CT-03", 1.7, "s", "pass"),
        "full_voltage": ("CT-05", 4.16, "V", "fail"),
        "report_period": ("CT-07", 0.8, "s", "fail"),
    }
    arguments = [f"--requirement={key}" for key, *_ in changes.values()]
    arguments += [f"--set=sim.{name}={v} {unit}" for name, (_, v, unit, _) in changes.items()]
    # Steady timers, so that each value is exact, and a debounce that a fast search would outrun.
    steady = "timer_jitter=0 %", "loop_period=0 s", "dock_jitter=0 s", "full_debounce=8 s"
    arguments += [f"--set=sim.{habit}" for habit in steady]
    outcome = run("contact", *arguments, "--", "--no-plots", cwd=tmp_path)

    for name, (key, value, _, verdict) in changes.items():
        assert outcome.verdicts[key] == verdict, outcome.text
        taken = [m for m in outcome.requirement(key)["measurements"] if m["name"] == name]
        assert taken
        for measurement in taken:
            assert abs(measurement["value"] - value) <= measurement["uncertainty"] < 0.07 * value


def run_with_a_radio(folder, keys, *settings):
    changes = [f"--set={each}" for each in ("sim.link=radio", "spec.reports.link=radio", *settings)]
    chosen = f"--requirement={','.join(keys)}"
    return run("contact", chosen, *changes, "--", "--no-plots", cwd=folder)


#: For each requirement, a habit that breaks an assumption, and the condition that allows it.
CURES = {
    "CT-04": ("taper_span=70 mV", "taper_start=4.12 V"),
    "CT-05": ("recharge_hysteresis=20 mV", "relaxation=10 mV"),
    "CT-07": ("dock_jitter=0.3 s", "dock_jitter=0.3 s"),
    "CT-12": ("dock_ceiling=4.73 V", "dock_dropout=0.3 V"),
}
HABITS = [f"sim.{habit}" for habit, _ in CURES.values()]


def test_an_assumption_that_the_device_breaks_names_the_key_that_cures_it(tmp_path):
    outcome = run_with_a_radio(tmp_path, CURES, *HABITS)

    for key, (_, cure) in CURES.items():
        assert outcome.verdicts[key] == "inconclusive", outcome.text
        assert f"conditions.{cure.partition('=')[0]}" in outcome.text


def test_with_those_keys_changed_a_radio_leaves_only_the_packets_untested(tmp_path):
    cures = [f"spec.conditions.{cure.replace('=', '.value=')}" for _, cure in CURES.values()]
    keys = [*CURES, "CT-01", "CT-02", "CT-08", "CT-09", "CT-14"]
    outcome = run_with_a_radio(tmp_path, keys, *HABITS, *cures)

    others = {key: outcome.verdicts[key] for key in keys if outcome.verdicts[key] != "pass"}
    assert others == {"CT-09": "not_tested", "CT-14": "not_tested"}, outcome.text
    assert "this variant reports by radio" in outcome.text
    assert outcome.values("CT-07", "report_period") == pytest.approx([1], abs=0.03)


def test_a_walk_puts_back_what_it_stored(tmp_path):
    steps = "--replay=set the headroom to 0.7 V"
    outcome = run("contact", steps, "--", "-k", "explore", "--no-plots", cwd=tmp_path)

    [log] = (outcome.folder / "wire").glob("explore*.log")
    lines = log.read_text(encoding="utf-8").splitlines()
    written = [float(line.split()[-1]) for line in lines if "SET headroom" in line]
    assert written == pytest.approx([0.7, 0.5]), outcome.text
