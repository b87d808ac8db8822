"""The fast ways of computing samples give what the plain formulas give."""

import math

import numpy as np
import pytest

from hil.instruments.daq.wiring import Signal
from hil.sim.habits import Habits, add_ripple_and_hum
from hil.sim.labjack import MODELS
from hil.sim.labjack.analog import Entry, FrontEnd
from hil.sim.labjack.noise import WhiteNoise
from hil.sim.modulation import Burst, Shape, packet
from hil.sim.rig import Rig
from tests.instruments.daq_bench import SIGNALS, tables

ENTRIES = [Entry(0, 10.0, 1), Entry(1, 10.0, 199, delay=1e-3), Entry(2, 10.0, 199, delay=2e-3)]
HOURS_IN = 40_000.0


def scans(changes, count, wrapped):
    """Return scans of nets with ripple and hum. `wrapped` hides the tones from the front end."""
    rig = Rig(3)
    front_end = FrontEnd(rig, "daq", MODELS["labjack_t7"], tables(Signal, SIGNALS))
    levels = {"output": 2.0, "rectified": 3.0, "current": 0.4}
    for hertz, (name, level) in zip((330, 330, 1700), levels.items(), strict=True):
        habits = Habits(ripple="10 %", hum="5 %", ripple_frequency=f"{hertz} Hz")
        add_ripple_and_hum(rig, name, habits, size=level)
        net = rig.net(name)
        net.set(level)
        if wrapped:
            net.disturbance = net.disturbance.__call__
    rig.net("current").ripple = lambda times: 0.1 * (times % 0.013 > 0.005)
    for number, time in enumerate(np.linspace(0.01, 0.9, changes)):
        rig.timeline.run_until(HOURS_IN + time)
        rig.net("rectified").set(number % 5, tau=number % 2 * 0.004)
    period = 1.00002e-3
    return front_end.convert(ENTRIES, HOURS_IN + np.arange(count) * period, period)


@pytest.mark.parametrize("count", [1000, 3000])
@pytest.mark.parametrize("changes", [0, 3, 80])
def test_wave_tables_give_the_same_scans_as_sampling_each_net(changes, count):
    fast, plain = scans(changes, count, wrapped=False), scans(changes, count, wrapped=True)
    assert plain.std(axis=0).min() > 0.05
    assert np.abs(fast - plain).max() < 320e-6  # One step of the converter.
    assert np.mean(fast != plain) < 0.01


@pytest.mark.parametrize("changes", [1, 4, 200])
def test_samples_are_the_values_that_the_net_had(changes):
    rig, random = Rig(), np.random.default_rng(changes)
    net, times, values = rig.net("output"), np.arange(500) * 1e-3, []
    for time in random.uniform(0, 0.5, changes):
        target, tau = random.uniform(0, 5), random.choice([0, 1e-4, 0.02])
        rig.timeline.timer(lambda target=target, tau=tau: net.set(target, tau)).start(time)
    for time in times:
        rig.timeline.run_until(time)
        values.append(net.value)
    assert net.sample(times) == pytest.approx(values, abs=5 * math.exp(-20))


def test_a_net_with_a_sample_method_of_its_own_is_asked():
    rig = Rig()
    front_end = FrontEnd(rig, "daq", MODELS["labjack_t7"], tables(Signal, SIGNALS))
    rig.net("output").sample = lambda times: times
    times = np.arange(5.0)
    assert front_end.convert([Entry(0, 10.0, 199)], times, 1.0)[:, 0] == pytest.approx(
        times, abs=0.01
    )


def test_noise_and_hum_that_a_device_adds_later_are_seen():
    rig = Rig()
    front_end = FrontEnd(rig, "daq", MODELS["labjack_t7"], tables(Signal, SIGNALS))

    def rms():
        return front_end.convert([Entry(0, 10.0, 199)], np.arange(2000) * 1e-3, 1e-3).std()

    assert rms() < 1e-3
    rig.net("output").noise = 0.1
    assert rms() == pytest.approx(0.1, rel=0.1)
    add_ripple_and_hum(rig, "output", Habits(hum="10 %"), size=20.0)
    assert rms() == pytest.approx(math.sqrt(2 + 0.1**2), rel=0.02)


def test_the_noise_is_gaussian_into_its_tails_and_white():
    noise = WhiteNoise(Rig().random("noise"))
    samples = np.concatenate([noise.draw(count) for count in [7, 50_000, 993] * 80])
    for level in (0.5, 1, 2, 3, 4):
        expected = len(samples) * math.erfc(level / math.sqrt(2)) / 2
        for beyond in (samples > level, samples < -level):
            assert beyond.sum() == pytest.approx(expected, abs=4 * math.sqrt(expected))
    assert np.abs(samples).max() > 4.5, "a table of 16 bits alone ends at 4.33"
    first = samples[: 2**18].astype(np.float64)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(first)) ** 2) / len(first)
    assert np.abs(likeness[1:]).max() < 6 / math.sqrt(len(first))


def test_a_burst_draws_the_packets_that_it_says_it_sends():
    burst = Burst(0.0, Shape(1e6, 384, 128))
    for first, values in ((0, [1]), (2, [2, 3, 4]), (3, [5, 6]), (9, [7, 8, 9, 10])):
        burst.plan(first, [packet(1, 5.0, value) for value in values])
    for first, end in ((0, 25), (2, 3), (4, 11), (14, 17)):
        # At this point of a bit, a one is loaded and a zero is not.
        times = (np.arange(64 * first, 64 * end) + 0.4) * burst.shape.bit_time
        drawn = np.packbits(burst.wave(times) > 0.5).tobytes()
        assert drawn == b"".join(map(burst.packet, range(first, end)))
