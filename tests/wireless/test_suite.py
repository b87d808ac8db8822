"""The wireless suite against the simulated device, good and bad."""

import tomllib

import pytest

from tests.command import ROOT, run


def test_a_good_device_passes_and_every_listed_limit_is_measured(tmp_path):
    # `hil qualify` runs the walk and the 7-hour timer, which cost as much as all the rest.
    timer = {"low": "30 min", "nominal": "35 min", "high": "40 min"}
    short = [f"--set=spec.charge_timeout.{key}={value}" for key, value in timer.items()]
    short += ["--set=sim.charge_timeout=35 min", "--explore=0s", "--jobs=1"]
    outcome = run("wireless", *short, "--", "--no-plots", cwd=tmp_path)
    assert (outcome.code, set(outcome.verdicts.values())) == (0, {"pass"}), outcome.text
    assert len(outcome.verdicts) == 47
    assert outcome.values("WL-08", "start_period") == pytest.approx([3] * 6, abs=0.02)
    assert "WL-15, WL-16 waiting for" in outcome.text
    spec = tomllib.loads((ROOT / "test_suites/wireless/spec.toml").read_text(encoding="utf-8"))
    for key, requirement in spec["requirements"].items():
        measured = {each["name"] for each in outcome.requirement(key)["measurements"]}
        assert set(requirement.get("limits", ())) <= measured, key


def test_every_capture_is_plotted(tmp_path):
    outcome = run("wireless", "--requirement=WL-12,WL-34", cwd=tmp_path)
    captures = list(outcome.folder.glob("captures/*.npz"))
    attached = [a for result in outcome.allure_results for a in result.get("attachments", ())]
    plots = [each for each in attached if each["type"] == "image/png"]
    assert len(plots) == len(captures) >= 2


KEYS = {
    "start_period": "WL-08",
    "temperature_wait": "WL-15",
    "recount_drop": "WL-21",
    "landing_probe_period": "WL-01",
}


@pytest.mark.parametrize(
    ("values", "verdict", "code"),
    [
        (("2.6 s", "240 s", "0.25 V", "4 s"), "fail", 1),
        (("2.705 s", "314.5 s", "0.166 V", "3.295 s"), "pass", 0),
        (("2.7 s",), "inconclusive", 10),
    ],
)
def test_a_changed_device_is_measured_and_judged(tmp_path, values, verdict, code):
    changed = dict(zip(KEYS, values, strict=False))
    exact = ("--set=sim.timer_jitter=0", "--set=sim.converter_noise=0")
    settings = [f"--set=sim.{name}={typed}" for name, typed in changed.items()]
    keys = ",".join(KEYS[name] for name in changed)
    outcome = run(
        "wireless", "--requirement", keys, *exact, *settings, "--", "--no-plots", cwd=tmp_path
    )
    assert outcome.code == code, outcome.text
    for name, typed in changed.items():
        entry, value = outcome.requirement(KEYS[name]), float(typed.split()[0])
        taken = [each for each in entry["measurements"] if each["name"] == name]
        assert (entry["verdict"], bool(taken)) == (verdict, True), outcome.text
        for measurement in taken:
            assert abs(measurement["value"] - value) <= measurement["uncertainty"] < 0.05 * value


def test_a_seed_repeats_its_run_and_another_differs(tmp_path):
    ratios = []
    for index, seed in enumerate((1, 1, 2)):
        flags = "--requirement=WL-09", f"--seed={seed}", "--", "--no-plots"
        outcome = run("wireless", *flags, cwd=tmp_path, out=f"run{index}")
        ratios.append(outcome.values("WL-09", "output_ratio"))
    assert ratios[0] == ratios[1] != ratios[2]
