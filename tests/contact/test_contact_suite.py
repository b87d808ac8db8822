"""The contact suite against the simulated dock and device, good and changed."""

import pytest

from tests.command import run


def test_a_good_device_passes(tmp_path):
    outcome = run("contact", "--", "--no-plots", cwd=tmp_path)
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


def test_with_a_radio_only_the_packets_go_untested(tmp_path):
    radio = "--set=sim.link=radio", "--set=spec.reports.link=radio"
    keys = "--requirement=CT-01,CT-02,CT-07,CT-08,CT-09,CT-14"
    outcome = run("contact", *radio, keys, "--", "--no-plots", cwd=tmp_path)

    others = {key: v for key, v in outcome.verdicts.items() if v != "pass"}
    assert others == {"CT-09": "not_tested", "CT-14": "not_tested"}, outcome.text
    assert "this variant reports by radio" in outcome.text
    assert outcome.values("CT-07", "report_period") == pytest.approx([1], abs=0.02)


def verdicts(folder, keys, *settings, out="out"):
    changes = [f"--set={setting}" for setting in settings]
    outcome = run(
        "contact", f"--requirement={keys}", *changes, "--", "--no-plots", cwd=folder, out=out
    )
    return [outcome.verdicts[key] for key in keys.split(",")], outcome.text


def test_ripple_a_varying_delay_and_an_early_or_slow_request_pass(tmp_path):
    ripple = "sim.ripple=0.15 %", "sim.ripple_frequency=330 Hz"  # ±5 mV at 3.3 V
    delay = "sim.dock_jitter=0.3 s"  # The dock acts 5 to 305 ms after a report.
    asking = "sim.ask_level=100 %", "sim.ask_debounce=4 s"
    found, text = verdicts(tmp_path, "CT-02,CT-03,CT-07,CT-08", *ripple, delay, *asking)
    assert found == ["pass"] * 4, text


def test_an_assumption_that_the_device_breaks_names_the_key_that_cures_it(tmp_path):
    cures = {
        "CT-04": ("taper_span=70 mV", "taper_start=4.12 V"),
        "CT-05": ("recharge_hysteresis=20 mV", "relaxation=10 mV"),
        "CT-07": ("dock_jitter=0.3 s", "dock_jitter=0.3 s"),
        "CT-12": ("dock_ceiling=4.73 V", "dock_dropout=0.3 V"),
    }
    device = [f"sim.{habit}" for habit, _ in cures.values()]
    device += ["sim.link=radio", "spec.reports.link=radio"]
    conditions = [f"conditions.{cure}" for _, cure in cures.values()]
    cured = [f"spec.{condition.replace('=', '.value=')}" for condition in conditions]

    found, text = verdicts(tmp_path, ",".join(cures), *device)
    assert found == ["inconclusive"] * 4, text
    assert all(condition.partition("=")[0] in text for condition in conditions), text

    found, text = verdicts(tmp_path, ",".join(cures), *device, *cured, out="cured")
    assert found == ["pass"] * 4, text
