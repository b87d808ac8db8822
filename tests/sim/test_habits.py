"""The parts that give a simulated device the habits of a real product."""

import numpy as np
import pytest

from hil.sim import Rig
from hil.sim.habits import Converter, Debounce, Habits, SelfHeating, Timing, add_ripple_and_hum


def test_a_debounce_ignores_a_short_input_and_has_hysteresis():
    timeline, changes = Rig().timeline, []
    hot = Debounce(timeline, lambda: changes.append(timeline.now), rise=2, fall=1)
    for time, value in ((0, 51), (1.5, 49), (2, 51), (5, 47), (8, 44), (20, 44)):
        timeline.run_until(time)
        hot.above(value, 50, hysteresis=5)
    assert changes == [4, 9]


def test_timers_jitter_within_their_share_and_wait_for_the_main_loop():
    timing = Timing(Rig(), Habits(timer_jitter="3 %", loop_period="0.3 s"), "pad")
    runs = [timing.jittered(1) for _ in range(300)]
    assert (min(runs), max(runs)) == pytest.approx((0.97, 1.03), abs=0.002)
    turns = {round(timing.noticed_after(delay), 9) for delay in np.linspace(0, 3, 200)}
    assert np.diff(sorted(turns)) == pytest.approx(0.3)


def test_a_converters_noise_is_bounded():
    converter = Converter(Rig(), Habits(converter_noise="0.1 %"), "cell", full_scale=5)
    assert 0.004 < max(abs(converter.read(3.7) - 3.7) for _ in range(500)) <= 0.005


def test_a_device_warms_itself_and_cools_again():
    rig = Rig()
    body = SelfHeating(rig, Habits(self_heating="2 K"))
    body.dissipate(1)
    rig.timeline.run_until(61)
    assert body.temperature.value == pytest.approx(23 + 2 * (1 - np.exp(-1)), abs=0.02)
    body.dissipate(0)
    rig.timeline.run_until(1000)
    assert body.temperature.value == pytest.approx(23, abs=0.011)


def test_ripple_and_hum_have_their_size_and_frequency():
    rig = Rig()
    rig.net("rail").set(4)
    add_ripple_and_hum(rig, "rail", Habits(ripple="1 %", hum="0.2 %"), size=5)
    peaks = np.abs(np.fft.rfft(rig.net("rail").sample(30_000 + np.arange(2000) / 2000))) / 1000
    assert (peaks[330], peaks[50]) == pytest.approx((0.04, 0.01), rel=1e-3)
