"""The wireless suite against the simulated device, good and bad."""

import pytest

from tests.command import run


def test_a_good_device_passes_with_a_plot_of_every_capture(tmp_path):
    outcome = run("wireless", cwd=tmp_path)
    assert (outcome.code, set(outcome.verdicts.values())) == (0, {"pass"}), outcome.text
    assert len(outcome.verdicts) == 47
    assert outcome.values("WL-08", "start_period") == pytest.approx([3, 3], abs=0.02)
    assert "WL-15 waiting for" in outcome.text
    captures = list(outcome.folder.glob("captures/*.npz"))
    plots = [
        a for r in outcome.allure.values() for a in r["attachments"] if a["type"] == "image/png"
    ]
    assert len(plots) == len(captures) > 30


@pytest.mark.parametrize(
    ("key", "name", "typed", "value", "code"),
    [
        ("WL-08", "start_period", "2.6 s", 2.6, 1),
        ("WL-08", "start_period", "2.705 s", 2.705, 0),
        ("WL-08", "start_period", "2.7 s", 2.7, 10),
        ("WL-15", "temperature_wait", "4 min", 240, 1),
        ("WL-15", "temperature_wait", "314.5 s", 314.5, 0),
        ("WL-21", "recount_drop", "0.25 V", 0.25, 1),
        ("WL-21", "recount_drop", "0.166 V", 0.166, 0),
        ("WL-01", "landing_probe_period", "4 s", 4, 1),
        ("WL-01", "landing_probe_period", "3.295 s", 3.295, 0),
    ],
)
def test_a_changed_device_is_measured_and_judged(tmp_path, key, name, typed, value, code):
    exact = ("--set", "sim.timer_jitter=0", "--set", "sim.converter_noise=0")
    changed = ("--set", f"sim.{name}={typed}", "--", "--no-plots")
    outcome = run("wireless", "--requirement", key, *exact, *changed, cwd=tmp_path)
    assert outcome.code == code, outcome.text
    taken = [m for m in outcome.requirement(key)["measurements"] if m["name"] == name]
    assert taken
    for measurement in taken:
        assert abs(measurement["value"] - value) <= measurement["uncertainty"] < 0.05 * value


def test_a_seed_repeats_its_run_and_another_differs(tmp_path):
    first, again, other = (
        run("wireless", "--requirement=WL-09", f"--seed={seed}", cwd=tmp_path, out=f"run{index}")
        for index, seed in enumerate((1, 1, 2))
    )
    ratios = [outcome.values("WL-09", "output_ratio") for outcome in (first, again, other)]
    assert ratios[0] == ratios[1] != ratios[2]
