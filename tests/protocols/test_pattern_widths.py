"""Pulse widths, against what the encoder was told to send."""

from dataclasses import replace

import numpy as np
import pytest

from hil.errors import DeviceFailure, Inconclusive
from hil.protocols.pattern import Layout, pulse_widths
from tests.protocols.pattern_encoder import capture, random_packets, step

BITS = "".join(random_packets(20))


def measure(bits=BITS, **keys):
    return pulse_widths(capture(bits, **{"depth": 0.003, **keys}), Layout())


def assert_all_hold(pair, width, within):
    for reading in pair:
        assert reading.low <= width <= reading.high and reading.uncertainty < within
        assert reading.unit == "T" and reading.marks


@pytest.mark.parametrize("gap", [70, 100, 128, 160])
@pytest.mark.parametrize("long", [190, 256, 320, 384, 450, 475, 500])
def test_widths_in_periods_of_the_devices_own_carrier(long, gap):
    widths = measure(long=long, gap=gap, carrier=0.97e6 + 400 * gap, seed=long + gap)
    assert_all_hold(widths.long_pulse, long, 6)
    assert_all_hold(widths.short_gap, gap, 6)


@pytest.mark.parametrize(
    "keys",
    [
        {"depth": -0.005},
        {"noise": 0, "edge": 0},
        {"rate": 1e6},
        {"baseline": lambda t: 0.1 + step(t, 0.1, 0.04) + step(t, 0.3, -0.003) + 0.1 * t},
    ],
)
def test_other_signals(keys):
    widths = measure(**keys)
    assert_all_hold(widths.long_pulse, 384, 6)
    assert_all_hold(widths.short_gap, 128, 6)


def test_a_device_in_step_with_the_samples_is_known_only_to_a_sample():
    widths = measure(rate=50 / 512e-6, edge=0, start=0.010001)
    assert_all_hold(widths.long_pulse, 384, 15)
    assert_all_hold(widths.short_gap, 128, 15)


def test_bits_that_make_no_packet():
    assert_all_hold(measure("0010110" * 100).long_pulse, 384, 6)


@pytest.mark.parametrize(
    ("name", "odd"), [("gap", 165), ("gap", 200), ("gap", 60), ("long", 190), ("long", 495)]
)
def test_a_single_odd_pulse_shows_and_is_marked(name, odd):
    usual = {"gap": 128, "long": 384}[name]
    widths = np.full(len(BITS), usual)
    which = BITS.index("010" if name == "long" else "000", 600) + 1
    widths[which] = odd
    found = measure(depth=0.004, **{name: widths})
    shortest, longest = found.long_pulse if name == "long" else found.short_gap
    reading, other = (longest, shortest) if odd > usual else (shortest, longest)
    assert_all_hold([reading], odd, 30)
    assert_all_hold([other], usual, 6)
    assert reading.marks[0].time == pytest.approx(0.0103 + which * 512e-6, abs=2e-4)


def test_a_preamble_that_the_capture_cuts_gives_no_short_pulse():
    trace = capture(f"{0x93340E10A5C3:064b}", depth=0.006, seed=7, start=0.01121)
    for bits in range(20, 26):
        part = trace.before(0.0103 + bits * 512e-6)
        joined = replace(trace, samples=np.concatenate([trace.samples, part.samples]))
        assert_all_hold(pulse_widths(joined, Layout()).long_pulse, 384, 10)


def test_jitter_is_not_averaged_away():
    gaps = np.random.default_rng(0).uniform(111, 145, len(BITS))
    shortest, longest = measure(gap=gaps).short_gap
    assert shortest.low <= 111 and longest.high >= 145


def test_nothing_to_measure():
    with pytest.raises(DeviceFailure, match="no modulation"):
        measure(depth=0)
    with pytest.raises(Inconclusive):
        measure(noise=0.003)
    with pytest.raises(Inconclusive, match="0 ones"):
        measure("0" * 64)
