"""The fast_charge suite against the simulated device, good and bad."""

from pathlib import Path

import pytest

from hil.station.file import load_station
from tests.command import run

STATIONS = Path(__file__).parents[2] / "stations"


def test_a_good_device_passes(tmp_path):
    outcome = run("fast_charge", "--explore=5min", "--", "--no-plots", cwd=tmp_path)
    assert (outcome.code, list(outcome.verdicts.values())) == (0, ["pass"] * 27), outcome.text


def test_a_changed_device_is_measured_and_judged(tmp_path):
    changes = {
        "FC-10": ("match_timeout", 8.5, "s", "fail"),
        "FC-14": ("poll_period", 0.42, "s", "pass"),
        "FC-18": ("contact_resistance_limit", 0.13, "Ω", "fail"),
    }
    arguments = [f"--requirement={key}" for key in changes]
    arguments += [f"--set=sim.{name}={value} {unit}" for name, value, unit, _ in changes.values()]
    outcome = run("fast_charge", *arguments, "--", "--no-plots", cwd=tmp_path)
    for key, (name, value, _, verdict) in changes.items():
        assert outcome.verdicts[key] == verdict, outcome.text
        measured = outcome.values(key, name)
        assert (min(measured), max(measured)) == pytest.approx((value, value), rel=0.03)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {
                'load]\ndriver = "rigol_dl3021"': 'smu]\ndriver = "keithley_2450"',
                "\nload = {": "\nsmu = {",
            },
            "instruments.smu: an SMU cannot be the pack",
        ),
        ({'"7 A"': '"3 A"'}, "envelope.instruments.load.current: the pack's load must sink"),
        (
            {"[sim]\n": '[cell]\ncapacity = "3 Ah"\n\n[sim]\n'},
            "cell: fast_charge forces the pack's voltage",
        ),
        (
            {"baud_rate = 4800": "baud_rate = 9600"},
            "instruments.tap.baud_rate: the data line runs at 4800",
        ),
    ],
)
def test_a_station_that_does_not_suit_is_refused_untouched(tmp_path, changes, reason):
    text = (STATIONS / "sim/fast_charge.toml").read_text(encoding="utf-8")
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (station := tmp_path / "station.toml").write_text(text, encoding="utf-8")
    outcome = run("fast_charge", "--station", str(station), cwd=tmp_path)
    assert outcome.code == 4
    assert reason in " ".join(outcome.text.split())
    assert not list(tmp_path.glob("out/wire/*"))


def test_the_example_station_is_wired_like_the_simulated_one():
    example = load_station(STATIONS / "examples/fast_charge.toml")
    simulated = load_station(STATIONS / "sim/fast_charge.toml")
    assert (example.signals, example.outputs) == (simulated.signals, simulated.outputs)
