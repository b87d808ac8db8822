"""A burst's last bit is neither lost nor invented, and frequent baseline steps cost no packet."""

from dataclasses import replace

import numpy as np
import pytest

from hil.protocols.pattern import Layout, decode, decode_stream
from tests.protocols.pattern_encoder import (
    EMPTY,
    ENDINGS,
    as_bits,
    capture,
    ended,
    random_packets,
    stairs,
    step,
)

LAYOUT = Layout()
BIT, START = 512e-6, 0.0103
#: Beside the plain seeds, some that are hard: each of these can lose or invent a bit.
HARD = {
    "again": [21005, 21065],
    "capture": [124, 274],
    "loaded": [253, 301, 589],
    "power": [92, 10030, 10216, 10866],
    "step": [501, 669, 10671, 10779, 11161, 11417],
}


def heard(telemetry):
    return [as_bits(each) for each in telemetry.packets if each.valid]


def ending_in(bits):
    return next(each for each in random_packets(60) if each.endswith(bits))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_last_bit_is_read_as_sent_whatever_follows(ending):
    for seed in [1, 2, 3, *HARD.get(ending, [])]:
        (good,) = random_packets(1, seed)
        assert heard(decode(ended([EMPTY, good], ending, seed), LAYOUT)) == [EMPTY, good], seed
        for bad in (good[:-1], good[:-1] + "10"[int(good[-1])]):
            telemetry = decode(ended([EMPTY, bad], ending, seed), LAYOUT)
            assert heard(telemetry) == [EMPTY], seed
            assert len(bad) < 64 or len(telemetry.packets) == 2, seed


@pytest.mark.parametrize("last", ["00", "01", "10", "11"])
def test_a_step_inside_the_last_two_bits_is_never_laid_on_the_device(last):
    sent, rng, read = [EMPTY, ending_in(last)], np.random.default_rng(int(last, 2)), 0
    for seed in range(12):
        at = START + rng.uniform(126, 128) * BIT
        size, lag = rng.choice([-0.004, 0.004]) * rng.uniform(1, 20), 10 ** rng.uniform(-5, -3)
        trace = capture(sent, baseline=0.2, edge=0, seed=seed)
        trace.samples[:] += step(np.arange(len(trace.samples)) / 1e5, at, size, lag)
        telemetry = decode(trace, LAYOUT)
        assert heard(telemetry) == sent or not telemetry.clear, seed
        read += heard(telemetry) == sent
    assert read >= 9


@pytest.mark.parametrize("last", ["0", "1"])
def test_a_stream_may_end_in_the_last_chip_but_not_before_it(last):
    sent = [EMPTY, ending_in(last)]
    whole = capture(sent, edge=0)
    for early, count in [(0, 2), (0.05, 2), (0.1, 2), (0.3, 1), (1, 1)]:
        trace = replace(whole, samples=whole.samples[: round((START + (128 - early) * BIT) * 1e5)])
        assert [as_bits(each) for each in decode_stream([trace], LAYOUT)] == sent[:count], early


@pytest.mark.parametrize("long", [256, 384, 480])
@pytest.mark.parametrize("last", ["0", "1"])
def test_a_silent_bit_between_two_packets_is_not_guessed(last, long):
    sent = [EMPTY, ending_in(last), *random_packets(1, 5)]

    def depth(time):
        return np.where((time - START) // BIT == 127, 0, 0.004)

    assert heard(decode(capture(sent, depth=depth, long=long, edge=0), LAYOUT)) == sent[::2]


@pytest.mark.parametrize("depth", [0.004, -0.004])
def test_empty_packets_that_run_to_the_end_of_the_capture(depth):
    trace = capture([EMPTY] * 3, depth=depth, length=START + 150 * BIT, edge=0)
    assert decode(trace, LAYOUT).kinds == ["empty"] * 2


@pytest.mark.parametrize("every", [0.046, 0.01, 0.003])
@pytest.mark.parametrize(("size", "lag", "rise"), [(0.012, 1e-6, 1), (0.04, 2e-4, 0.5)])
def test_frequent_steps_on_a_slope_with_ripple(every, size, lag, rise):
    sent = random_packets(12)
    sent[5] = sent[5][:-1] + "10"[int(sent[5][-1])]

    def baseline(time):
        wander = 0.004 * np.sin(2 * np.pi * 50 * time) - 0.1 * time
        return stairs(every, size, lag, rise=rise)(time) + wander

    telemetry = decode(capture(sent, baseline=baseline, carrier=1.02e6, edge=0), LAYOUT)
    good = sent[:5] + sent[6:]
    assert set(heard(telemetry)) <= set(good) and len(heard(telemetry)) >= 11 - (every < 0.01)
    assert all(each.valid or each.doubtful or as_bits(each) in sent for each in telemetry.packets)
    assert len(telemetry.packets) == 12 and len(telemetry.bursts) == 1
