"""The pack_line suite against the simulated device, good and changed."""

import pytest

from hil import Limit, Reading
from test_suites.pack_line.support.cycle import at_the_worst_moment
from tests.command import ROOT, run


def run_changed(folder, keys, *options, **settings):
    changes = [f"--set=sim.{name}={value}" for name, value in settings.items()]
    return run(
        "pack_line", "--requirement", keys, *changes, *options, "--", "--no-plots", cwd=folder
    )


def assert_measured(outcome, key, name, value, to):
    taken = [m for m in outcome.requirement(key)["measurements"] if m["name"] == name]
    assert taken
    for measurement in taken:
        assert abs(measurement["value"] - value) <= measurement["uncertainty"] < to


def test_a_good_device_passes(tmp_path):
    outcome = run("pack_line", "--explore=0s", "--", "--no-plots", cwd=tmp_path)
    assert (outcome.code, list(outcome.verdicts.values())) == (0, ["pass"] * 15), outcome.text
    assert outcome.values("PK-04", "stop_time")[:2] == pytest.approx([1.1, 1.1], abs=0.06)
    assert outcome.values("PK-08", "stop_time") == pytest.approx([1.5, 1.5], abs=0.06)
    assert_measured(outcome, "PK-12", "end_voltage", 8.4, to=0.012)


def test_a_changed_device_is_measured_and_fails(tmp_path):
    outcome = run_changed(
        tmp_path,
        "PK-10",
        stop_time="2.1 s",
        stop_debounce="0 s",
        verdict_time="8 s",
        healthy_pack_voltage="8.2 V",
    )
    assert outcome.code == 1, outcome.text
    assert_measured(outcome, "PK-10", "healthy_pack_voltage", 8.2, to=0.02)
    assert outcome.values("PK-10", "stop_time") == pytest.approx([2.1], abs=0.04)
    assert outcome.values("PK-10", "verdict_time") == pytest.approx([8], abs=0.08)


def test_a_charger_that_reads_early_in_unequal_phases_passes(tmp_path):
    outcome = run_changed(
        tmp_path,
        "PK-07,PK-08,PK-09",
        read_at="12 %",
        output_decay="0 s",
        weak_phase="0.54 s",
        strong_phase="0.46 s",
    )
    assert outcome.code == 0, outcome.text
    # From just after a weak reading to the second strong reading.
    assert_measured(outcome, "PK-08", "stop_time", 1.88 * 0.54 + 1.12 * 0.46, to=0.05)


def test_a_charger_with_jitter_that_reads_at_the_end_of_its_phases_passes(tmp_path):
    outcome = run_changed(
        tmp_path,
        "PK-02,PK-06,PK-07,PK-09",
        timer_jitter="3 %",
        read_at="99 %",
        release_debounce="3 s",
    )
    assert outcome.code == 0, outcome.text


@pytest.mark.parametrize(
    ("key", "settings", "condition", "cure"),
    [
        ("PK-02", {"insertion_debounce": "15 s"}, "insertion_time", "20 s"),
        (
            "PK-12",
            {"path_resistance": "0.2 Ω", "compensation": "100 %"},
            "compensated_resistance",
            "0.2 Ω",
        ),
    ],
)
def test_a_device_beyond_an_assumption_names_the_key_that_cures_it(
    tmp_path, key, settings, condition, cure
):
    outcome = run_changed(tmp_path, key, **settings)
    assert outcome.verdicts[key] == "inconclusive", outcome.text
    assert f"conditions.{condition}" in outcome.requirement(key)["tests"][0]["message"]
    (tmp_path / "cured").mkdir()
    cured = run_changed(
        tmp_path / "cured", key, f"--set=spec.conditions.{condition}.value={cure}", **settings
    )
    assert cured.verdicts[key] == "pass", cured.text


def test_the_default_device_passes_the_end_on_the_released_station(tmp_path):
    station = f"--station={ROOT / 'tests/released/project/stations/sim/pack_line.toml'}"
    outcome = run_changed(tmp_path, "PK-12", station)
    assert outcome.code == 0, outcome.text
    assert_measured(outcome, "PK-12", "end_voltage", 8.4435, to=0.012)


def test_ripple_at_the_sample_rate_passes_and_hysteresis_fails_only_the_release(tmp_path):
    outcome = run_changed(
        tmp_path,
        "PK-03,PK-06,PK-14",
        charge_current="515 mA",
        ripple="4 %",
        ripple_frequency="437.5 Hz",
        stop_hysteresis="0.1 V",
    )
    assert [outcome.verdicts[key] for key in ("PK-03", "PK-06", "PK-14")] == [
        "pass",
        "pass",
        "fail",
    ]
    assert "conditions.release_hysteresis" in outcome.text


def test_a_stop_voltage_that_is_too_high_fails_behind_a_debounce(tmp_path):
    outcome = run_changed(tmp_path, "PK-04", cell_stop_voltage="4.279 V", stop_debounce="0.7 s")
    assert outcome.verdicts["PK-04"] == "fail", outcome.text
    assert_measured(outcome, "PK-04", "cell_stop_voltage", 4.279, to=0.005)


@pytest.mark.parametrize("reads_at", [0.0, 0.083, 0.31, 0.5, 0.999])
@pytest.mark.parametrize("late", [0.0, 0.07])
def test_the_search_brackets_the_worst_moment_wherever_it_lies(reads_at, late):
    def trial(moment):
        came = moment + late
        return Reading(came, 0.001, "s"), Reading(0.2 + (reads_at - came) % 1, 0.001, "s")

    found = at_the_worst_moment(Limit("stop_time", "s", high=2), trial, 1.0, 0.02)
    assert found.low <= 1.2 <= found.high
    assert found.uncertainty <= 0.02
