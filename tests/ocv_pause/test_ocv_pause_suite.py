"""The ocv_pause suite against the simulated device, good and changed."""

import re

from tests.command import ROOT, run

RELEASED_STATION = ROOT / "tests" / "released" / "project" / "stations" / "sim" / "ocv_pause.toml"


def try_device(tmp_path, requirements, *arguments, out="out", **settings):
    changes = [f"--set=sim.{name}={value}" for name, value in settings.items()]
    chosen = [f"--requirement={requirements}"] if requirements else []
    return run(
        "ocv_pause", *chosen, *changes, *arguments, "--", "--no-plots", cwd=tmp_path, out=out
    )


def measured(outcome, key, name, value):
    taken = [m for m in outcome.requirement(key)["measurements"] if m["name"] == name]
    return bool(taken) and all(abs(m["value"] - value) <= m["uncertainty"] for m in taken)


def said(outcome, key):
    return " ".join(test["message"] for test in outcome.requirement(key)["tests"])


def test_the_released_station_passes_everything_and_resolves_the_sleep_current(tmp_path):
    station = f"--station={RELEASED_STATION}"
    outcome = try_device(tmp_path, "", station, "--explore=0s", sleep_current="0.95 mA")

    assert outcome.verdicts == {f"OC-{number:02}": "pass" for number in range(1, 17)}, outcome.text
    assert measured(outcome, "OC-04", "sleep_current", 0.00095)
    assert measured(outcome, "OC-05", "pause_time", 30)
    assert measured(outcome, "OC-11", "hot_threshold", 45)
    # The limit is never lowered, so the cell can take the charge whenever it resumes.
    log = (outcome.folder / outcome.requirement("OC-04")["tests"][0]["wire_log"]).read_text("utf-8")
    assert set(re.findall(r"ILIM ([\d.e-]+)", log)) == {"0.5"}


def test_a_changed_device_is_measured_and_judged(tmp_path):
    changes = [
        ("OC-02", "pause_threshold", 3.98, "V", "pass"),
        ("OC-04", "sleep_current", 0.00105, "A", "fail"),
        ("OC-09", "full_threshold", 4.236, "V", "fail"),
        ("OC-11", "hot_threshold", 48.5, "°C", "fail"),
        ("OC-16", "awake_current", 0.045, "A", "fail"),
    ]
    settings = {name: f"{value} {unit}" for _, name, value, unit, _ in changes}
    keys = ",".join(change[0] for change in changes)
    outcome = try_device(tmp_path, keys, full_debounce="8 s", **settings)

    for key, name, value, _, verdict in changes:
        assert outcome.verdicts[key] == verdict, outcome.text
        assert measured(outcome, key, name, value), outcome.requirement(key)


def test_a_device_that_meets_the_spec_in_other_ways_passes_on_a_bench_that_may_not_freeze(tmp_path):
    habits = {
        "ripple": "1.5 %",
        "ripple_frequency": "100 Hz",
        # So dense that the edges of a capture often cut one.
        "ping_time": "80 ms",
        "ping_gap": "100 ms",
        "processor_on_cell": "true",
        "wake_delay": "0 s",
        "stops_with_the_power": "true",
        "first_look_time": "0 s",
    }
    passing = ["OC-01", "OC-03", "OC-05", "OC-07", "OC-09", "OC-10", "OC-12"]
    no_frost = "--set=station.envelope.lowest_temperature=10 °C"
    outcome = try_device(tmp_path, ",".join([*passing, "OC-14"]), no_frost, **habits)

    assert [outcome.verdicts[key] for key in passing] == ["pass"] * len(passing), outcome.text
    assert outcome.verdicts["OC-14"] == "not_tested"
    assert "[envelope]" in said(outcome, "OC-14")


def test_a_slow_device_is_inconclusive_until_the_named_keys_are_changed(tmp_path):
    habits = {"sleep_delay": "3 s", "ping_time": "150 ms", "wake_delay": "30 s"}
    cures = {
        "OC-04": ("sleep_time", "4 s"),
        "OC-05": ("wake_time", "35 s"),
        "OC-12": ("longest_ping", "200 ms"),
    }
    outcome = try_device(tmp_path, ",".join(cures), **habits)
    for key, (condition, _) in cures.items():
        assert outcome.verdicts[key] == "inconclusive", outcome.text
        assert f"conditions.{condition}" in said(outcome, key)

    changed = [f"--set=spec.conditions.{name}.value={value}" for name, value in cures.values()]
    outcome = try_device(tmp_path, ",".join(cures), *changed, out="cured", **habits)
    assert outcome.code == 0, outcome.text
