"""Unusual devices: a legal one passes, and the bench is not blamed for a faulty one."""

from pathlib import Path

import pytest

from tests.command import run

ROOT = Path(__file__).parents[2]


def verdicts(folder, requirements, *arguments, **settings):
    arguments += tuple(f"--set=sim.{name}={value}" for name, value in settings.items())
    chosen = f"--requirement={requirements}"
    return run("fast_charge", chosen, *arguments, "--", "--no-plots", cwd=folder)


@pytest.mark.parametrize(
    ("requirements", "settings"),
    [
        ("FC-11,FC-16", {"asks_once": "true", "stages": 2}),
        ("FC-11,FC-13,FC-16", {"current_fall": "0.2 A/s", "current_ripple": "4 %"}),
    ],
)
def test_a_legal_device_passes(tmp_path, requirements, settings):
    outcome = verdicts(tmp_path, requirements, **settings)
    assert {outcome.verdicts[key] for key in requirements.split(",")} == {"pass"}, outcome.text


def test_a_slow_device_names_the_key_that_cures_it(tmp_path):
    outcome = verdicts(tmp_path, "FC-20", fault_debounce="15 s")
    assert outcome.verdicts["FC-20"] == "inconclusive"
    assert "conditions.fault_time" in outcome.text
    (again := tmp_path / "again").mkdir()
    longer = "--set=spec.conditions.fault_time.value=20 s"
    cured = verdicts(again, "FC-20", longer, fault_debounce="15 s")
    assert cured.verdicts["FC-20"] == "pass", cured.text


@pytest.mark.parametrize(
    ("requirement", "key", "settings"),
    [
        ("FC-18", "unplug_time", {"unplug_debounce": "8 s"}),
        ("FC-06", "rail_time", {"rail_time_constant": "1 s"}),
        ("FC-08", "offer_gap", {"offer_debounce": "2.9 s", "trickle_debounce": "0.2 s"}),
    ],
)
def test_a_device_that_is_slower_than_a_wait_is_inconclusive(tmp_path, requirement, key, settings):
    only = {"FC-18": "replugged and adapter", "FC-06": "share", "FC-08": "repeats"}[requirement]
    changes = [f"--set=sim.{name}={value}" for name, value in settings.items()]
    chosen = f"--requirement={requirement}"
    outcome = run("fast_charge", chosen, *changes, "--", "--no-plots", "-k", only, cwd=tmp_path)
    assert outcome.verdicts[requirement] == "inconclusive", outcome.text
    assert f"conditions.{key}" in outcome.text


def test_an_end_that_is_too_high_does_not_pass_behind_a_long_debounce(tmp_path):
    outcome = verdicts(tmp_path, "FC-17", end_current="0.27 A", end_debounce="100 s")
    assert outcome.verdicts["FC-17"] == "fail", outcome.text
    assert "conditions.end_time" in outcome.text


def test_an_adapter_that_is_silent_after_message_5_fails_only_that(tmp_path):
    outcome = verdicts(tmp_path, "FC-18,FC-21", "--defect=no_offer_after_a_bad_contact")
    assert (outcome.verdicts["FC-18"], outcome.verdicts["FC-21"]) == ("pass", "fail"), outcome.text


def test_a_reported_voltage_that_stops_short_is_the_devices_failure(tmp_path):
    outcome = verdicts(tmp_path, "FC-14,FC-17", "--defect=pack_voltage_has_thirteen_bits")
    assert outcome.verdicts["FC-14"] == "fail"
    assert max(outcome.values("FC-14", "reported_voltage_error")) > 0.05
    assert "Check its wires" not in outcome.text


def test_an_adapter_that_never_speaks_fails(tmp_path):
    silent = verdicts(tmp_path, "FC-07", offer_current="9 A")
    assert silent.verdicts["FC-07"] == "fail", silent.text
    assert "tap" not in silent.text


def test_a_missing_wire_leaves_only_its_requirement_untested(tmp_path):
    station = f"--station={ROOT / 'tests/released/project/stations/sim/fast_charge.toml'}"
    outcome = verdicts(tmp_path, "FC-21,FC-22,FC-23,FC-24,FC-25", station)
    seen = [outcome.verdicts[f"FC-{number}"] for number in range(21, 26)]
    assert seen == ["pass", "not_tested", "pass", "pass", "not_tested"], outcome.text
