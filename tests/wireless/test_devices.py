"""Devices with real habits: a good one passes, or names the key that cures it. A bad one fails."""

import pytest

from tests.command import run


def verdicts_of(tmp_path, keys, *conditions, out="out", **habits):
    settings = [f"--set=sim.{name}={value}" for name, value in habits.items()]
    settings += [f"--set=spec.conditions.{condition}" for condition in conditions]
    chosen = ",".join(f"WL-{key:02}" for key in keys)
    outcome = run(
        "wireless", f"--requirement={chosen}", *settings, "--", "--no-plots", cwd=tmp_path, out=out
    )
    messages = [t["message"] for entry in outcome.results["requirements"] for t in entry["tests"]]
    return set(outcome.verdicts.values()), "\n".join(filter(None, messages))


#: Habits that act on different requirements share a run, since each run costs a start-up.
GOOD = {
    "debounces, a low cut-off, a late and soft start, and an output capacitor": (
        (4, 8, 10, 12, 19, 23, 27, 28, 36),
        {
            "full_debounce": "2.5 s",
            "precharge_exit_debounce": "0.5 s",
            "output_cutoff_voltage": "2.62 V",
            "cutoff_debounce": "1 s",
            "charge_start_delay": "3 s",
            "soft_start": "0.2 s",
            "output_tau": "50 ms",
        },
    ),
    "a slow boot, a short write and a tone on the coil's current": (
        (2, 3, 7, 11, 24, 34),
        {"pad_boot_time": "1.2 s", "memory_write_time": "200 us", "tone": "1/6"},
    ),
    "a reservoir that finishes the write, and ripple at the bit rate": (
        (3, 24, 34, 43),
        {"reservoir_tau": "150 ms", "ripple": "1 %", "ripple_frequency": "2055 Hz"},
    ),
    "jitter and hysteresis": (
        (16, 20, 21),
        {"timer_jitter": "3 %", "temperature_hysteresis": "5 K"},
    ),
    "a steep coupling and a slow control loop": (
        (5, 6, 37, 45),
        {
            "coil_radius": "6.5 mm",
            "drive_voltage": "8.5 V",
            "control_gain": "20 %",
            "control_period": "0.3 s",
        },
    ),
    "self-heating and a slow debounce": ((14,), {"self_heating": "4 K", "hot_debounce": "15 s"}),
}


@pytest.mark.parametrize("name", GOOD)
def test_a_good_device_passes(tmp_path, name):
    keys, habits = GOOD[name]
    verdicts, said = verdicts_of(tmp_path, keys, **habits)
    assert verdicts == {"pass"}, said


LATE_CUTOFF = {"output_cutoff_voltage": "2.82 V", "cutoff_debounce": "1 s"}


@pytest.mark.parametrize(
    ("keys", "habits"),
    [
        ((10, 14), {**LATE_CUTOFF, "hot_threshold": "53 °C", "self_heating": "3 K"}),
        ((14,), {"hot_threshold": "47 °C", "hot_debounce": "50 s"}),
    ],
)
def test_a_habit_does_not_hide_a_wrong_threshold(tmp_path, keys, habits):
    verdicts, said = verdicts_of(tmp_path, keys, **habits)
    assert verdicts == {"fail"}, said


def test_a_device_beyond_an_assumption_names_its_key(tmp_path):
    habits = {"full_debounce": "15 s", "temperature_hysteresis": "11 K"}
    cures = {"full_time": "20 s", "temperature_margin": "12 K"}
    verdicts, said = verdicts_of(tmp_path, (12, 21), **habits)
    assert verdicts == {"inconclusive"}, said
    assert all(f"conditions.{key} " in said for key in cures), said

    changed = [f"{key}.value={cure}" for key, cure in cures.items()]
    verdicts, said = verdicts_of(tmp_path, (12, 21), *changed, out="b", **habits)
    assert verdicts == {"pass"}, said
