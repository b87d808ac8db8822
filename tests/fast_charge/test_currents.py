"""The ramp, the ripple and the stages, on currents whose truth is known."""

from pathlib import Path

import numpy as np
import pytest

from hil import Trace
from hil.spec import Verdict
from hil.spec.file import load_spec
from test_suites.fast_charge.support.currents import Level, count_stages, ripple, steepest_ramp

SPEC = load_spec(Path(__file__).parents[2] / "test_suites/fast_charge/spec.toml")


def sampled(amps, rate, seconds):
    times = np.arange(round(seconds * rate)) / rate
    noisy = amps(times) + np.random.default_rng(1).normal(0, 0.0012, len(times))
    return Trace("pack_current", "A", noisy.astype(np.float32), 1 / rate, gain_error=0.002)


def ramp(slope, step_at=np.inf, hertz=100):
    def amps(times):
        level = slope * np.clip(times - 0.5, 0, 4.3 / slope) + 0.18 * (times >= step_at)
        return level * (1 + 0.02 * np.sin(2 * np.pi * hertz * times))

    return steepest_ramp(sampled(amps, 2137, 3.5), sampled(np.zeros_like, 2137, 0.5), 0.1)


def test_one_step_fails_wherever_it_falls_on_the_ramp():
    found = {SPEC.current_ramp.judge(ramp(2.0, time)) for time in np.linspace(0.5, 2.65, 308)}
    assert found == {Verdict.FAIL}
    assert ramp(2.0, 1.5).value == pytest.approx(3.8, abs=0.03)


@pytest.mark.parametrize("hertz", [50, 60, 100, 137, 330])
def test_a_rippling_ramp_near_the_limit_passes(hertz):
    assert SPEC.current_ramp.judge(ramp(2.7, hertz=hertz)) is Verdict.PASS


@pytest.mark.parametrize("hertz", [100, 330, 7001])
@pytest.mark.parametrize(("share", "verdict"), [(0.04, Verdict.PASS), (0.056, Verdict.FAIL)])
def test_the_ripple_holds_the_truth(hertz, share, verdict):
    current = sampled(lambda t: 1.9 * (1 + share / 2 * np.sin(2 * np.pi * hertz * t)), 40_000, 1.8)
    reading = ripple(current, sampled(np.zeros_like, 40_000, 1.8))
    assert reading.low <= share <= reading.high
    assert SPEC.current_ripple.judge(reading) is verdict


def test_ripple_near_the_limit_passes_unless_it_has_spikes():
    def found(spike):
        def amps(times):
            wave = 1.9 * (1 + 0.023 * np.sin(2 * np.pi * 361.3 * times))
            return wave + spike * (wave > 1.9435) * (np.abs(times - 0.3) < 0.01)

        reading = ripple(sampled(amps, 40_000, 0.6), sampled(np.zeros_like, 40_000, 0.6))
        assert reading.low <= 0.046 + spike / 1.9 <= reading.high
        return SPEC.current_ripple.judge(reading)

    assert found(0.0) is Verdict.PASS
    assert found(0.01) is not Verdict.PASS


@pytest.mark.parametrize(
    ("amps", "enough"),
    [
        (lambda volts: 4.5 if volts < 7.8 else 3.0, True),
        (lambda volts: min(4.5, 4.5 - 4 * (volts - 7.8)), True),
        (lambda volts: 4.5, False),
        (lambda volts: np.clip((8.17 - volts) / 0.1, 0.1, 4.5), False),
    ],
    ids=["at once", "gradually", "never", "a held voltage"],
)
def test_stages(amps, enough):
    levels = [Level(at, at + 0.1 * amps(at), amps(at)) for at in np.arange(7.4, 8.3, 0.05)]
    assert (count_stages(levels, SPEC) >= 2) == enough
