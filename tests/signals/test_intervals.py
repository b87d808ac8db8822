"""Signals that fool a naive measurement: each interval holds the truth, or is inconclusive."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from hil.errors import DeviceFailure, Inconclusive
from hil.reading import Reading
from hil.results.record import Measurement
from hil.signals import Capture
from hil.spec import Limit, Verdict
from tests.instruments.daq_bench import make_bench
from tests.signals.waves import holds, sampled, tone


@pytest.mark.parametrize("when", [0.5, 0.525, 0.55, 0.5871])
def test_a_step_on_a_ramp_counts_in_full_wherever_it_falls(when):
    slope = sampled(lambda t: 2 * t + 0.18 * (t > when), noise=4e-3).steepest_rise(0.1)
    assert holds(slope, 3.8, within=0.1)


@pytest.mark.parametrize("hertz", [97, 500, 730, 950])
@pytest.mark.parametrize("share", [0.3, 0.5])
def test_a_rail_that_collapses_often_is_not_taken_for_noise(hertz, share):
    rail = sampled(lambda t: 5.0 * ((t * hertz + 0.01) % 1 > share))
    assert len(rail.falls(4.5)) > hertz / 2
    assert rail.min().high < 0.1


def test_nor_is_one_that_collapses_at_random():
    rail = sampled(lambda t: 5.0 * (np.random.default_rng(1).random(len(t)) > 0.45))
    assert len(rail.falls(4.5)) > 400
    assert rail.min().high < 0.1


@pytest.mark.parametrize("hertz", [50, 60, 330, 497])
def test_ripple_hides_no_step(hertz):
    dock = sampled(
        lambda t: 3.791 + 0.9 * (t > 0.4003) + 0.005 * tone(t, hertz), noise=6e-4, offset_error=2e-3
    )
    (move,) = dock.smoothed(0.001).rises(3.791 + 0.015)
    assert holds(move, 0.4003, within=0.015)


@pytest.mark.parametrize("phase", [0.0, 0.7, 1.57])
def test_ripple_at_half_the_rate_hides_no_pause(phase):
    def coil(t):
        return (1 - 0.1 * ((t > 2.002) & (t < 3.002))) * (1 + 0.015 * tone(t, 100, phase))

    (pause,) = sampled(coil, seconds=6, rate=200).falls(0.95)
    assert holds(pause, 2.002, within=0.02)


def test_a_slow_edge_under_hum_is_one_edge_that_holds_all_its_chatter():
    def wave(t):
        return np.clip(t - 0.5, 0, 1) + 0.05 * tone(t, 50)

    fine = np.arange(0, 2, 1e-5)
    touches = fine[np.flatnonzero(np.diff(wave(fine) > 0.5))]
    (edge,) = sampled(wave, seconds=2).rises(0.5)
    assert len(touches) > 5
    assert holds(edge, 1.0, *touches, within=0.1)


def test_a_dip_to_within_the_accuracy_of_the_level_is_inconclusive():
    rail = sampled(lambda t: 5 - 0.495 * (abs(t - 0.5) < 0.01), offset_error=0.01)
    for question in rail.falls, rail.first_fall_through, rail.pulses:
        with pytest.raises(Inconclusive, match=r"too near 4\.5 V"):
            question(4.5)
    with pytest.raises(DeviceFailure):
        rail.first_fall_through(4.4)


@pytest.mark.parametrize("on", [lambda t: t > 0.1, lambda t: t < 0.9, lambda t: t > -1])
def test_a_stretch_that_the_trace_cuts_is_only_a_lower_bound(on):
    longest = sampled(lambda t: 5.0 * on(t)).longest_above(2.5)
    limits = {"low": 0.8, "high": 1.2}, {"high": 1.2}, {"low": 0.8}, {"high": 0.8}, {"low": 1.2}
    verdicts = [Limit("on", "s", **bounds).judge(longest) for bounds in limits]
    assert verdicts == ["inconclusive", "inconclusive", "pass", "fail", "inconclusive"]


def test_a_short_cut_stretch_does_not_spoil_a_longer_whole_one():
    output = sampled(lambda t: 5.0 * ((abs(t - 0.4) < 0.2001) | (t > 0.95)))
    assert holds(output.longest_above(2.5), 0.4002, within=1e-3)


def test_time_above_a_level_by_less_than_the_accuracy_counts():
    def wave(t):
        return 5.0 * (abs(t - 0.1) < 0.005) + 1.001 * (abs(t - 0.6) < 0.25)

    assert holds(sampled(wave, noise=1e-4, offset_error=0.002).longest_above(1.0), 0.0101, 0.5)


@pytest.mark.parametrize("window", [(0, 3), (-1, 0.5), (2, 3), (2, math.inf)])
def test_a_window_beyond_the_trace_is_inconclusive(window):
    with pytest.raises(Inconclusive, match="no sample of x"):
        sampled(np.sin).between(*window).max()


def test_a_moment_beyond_the_trace_has_no_value():
    with pytest.raises(Inconclusive, match="no sample of x"):
        sampled(np.sin).at(Reading(0.99, 0.05, "s"))


@pytest.mark.parametrize("count", [2, 3, 7, 20])
def test_means_of_a_few_noisy_samples_hold(count):
    for seed in range(200):
        assert holds(sampled(np.ones_like, count / 2000, noise=0.01, seed=seed).mean(), 1)


def test_a_short_window_takes_its_noise_from_the_rest_of_the_trace():
    whole = sampled(np.ones_like, noise=0.01)
    for start in np.arange(200) * 0.004:
        assert holds(whole.between(start, start + 0.003).mean(), 1, within=0.05)


@pytest.mark.parametrize("hertz", [50, 60, 100, 120, 330])
@pytest.mark.parametrize("seconds", [0.02, 0.0437, 0.31])
def test_a_mean_under_hum_holds_the_steady_level_and_its_own_average(hertz, seconds):
    for phase in range(6):
        own = 1 + 0.1 * tone(np.arange(0, seconds, 1e-6) - 5e-5, hertz, phase).mean()
        trace = sampled(lambda t, p=phase: 1 + 0.1 * tone(t, hertz, p), seconds, rate=10_000)
        assert holds(trace.mean(), 1, own, within=0.05)


@pytest.mark.parametrize("seconds", [0.002, 0.02, 0.1])
def test_a_reading_under_hum_holds_the_steady_level(seconds):
    bench = make_bench()
    bench.rig.net("output").set(1.0)
    bench.rig.net("output").ripple = lambda t: 0.1 * tone(t, 60)
    for _ in range(8):
        assert holds(bench.daq.read("output", seconds), 1, within=0.003 / seconds)


def test_the_skew_between_channels_is_taken_out_of_a_difference():
    first = sampled(lambda t: 4 * t + 0.01, rate=500, noise=1e-4)
    second = sampled(lambda t: 4 * t, rate=500, noise=1e-4, seed=1, start=1.04e-3)
    assert holds((first - second).mean(), 0.01, within=1e-4)
    assert holds((second - first).max(), -0.01, within=2e-3)


def test_a_step_of_both_signals_between_their_samples_is_no_sure_difference():
    first = sampled(lambda t: 1.0 * (t > 0.50001))
    second = sampled(lambda t: 1.0 * (t > 0.50001), seed=1, start=2e-5)
    assert holds((first - second).min(), 0)
    assert holds((second - first).max(), 0)


def test_edges_of_two_captures_give_no_duration():
    first, second = (sampled(lambda t: 1.0 * (t > 0.3), capture=number) for number in (1, 2))
    edge, other = first.first_rise_through(0.5), second.first_rise_through(0.5)
    width = Reading(0.1, 0.001, "s")
    for slip in (
        lambda: other - edge,
        lambda: other + width - edge,
        lambda: other - width - edge,
        lambda: (other + other) / 2 - edge,
        lambda: Reading.spanning(edge, other),
        lambda: second.after(edge),
        lambda: second.at(edge),
    ):
        with pytest.raises(Inconclusive, match="capture"):
            slip()
    assert holds((other + width - other) - (edge + width - edge), 0)


def test_a_reading_over_range_is_the_highest_and_fails_only_what_it_surely_breaks():
    bench = make_bench()
    readings = []
    for volts in 1, 12:
        bench.rig.net("output").set(volts)
        readings.append(bench.daq.read("output"))
    over = max(readings, key=lambda reading: reading.high)
    assert (over.valid, over.high, round(over.low)) == (False, math.inf, 10)
    assert Limit("x", "V", high=5).judge(over) is Verdict.FAIL
    assert Limit("x", "V", 5, 15).judge(over) is Verdict.INCONCLUSIVE
    assert Limit("x", "V", low=-5).judge(readings[0] - over) is Verdict.FAIL
    assert holds(readings[0] / over, 1 / 12, within=0.06)
    assert holds(abs(-over) * 2, 24)


def test_a_quotient_by_what_may_be_zero_is_inconclusive():
    resistance = Reading(1, 0, "V") / Reading(0.1, 0.2, "A")
    assert Limit("r", "Ω", 5, 20).judge(resistance) is Verdict.INCONCLUSIVE


def test_what_is_computed_from_a_sample_over_range_gives_no_number():
    clipped = sampled(lambda t: np.where(abs(t - 0.5) < 4e-4, np.inf, 1.0))
    for derived in clipped.smoothed(0.01), clipped - sampled(np.ones_like):
        with pytest.raises(Inconclusive, match="over range"):
            derived.mean()


@pytest.mark.parametrize("bounds", [(1, math.inf), (-math.inf, 1), (-math.inf, math.inf)])
def test_an_unbounded_reading_survives_its_record(bounds):
    limit = Limit("x", "V", 0, 2)
    record = Measurement.judged(limit, Reading.between(*bounds, "V"), "", "test")
    again = Measurement(**asdict(record))
    assert (again.reading.low, again.reading.high) == bounds
    assert limit.judge(again.reading) is record.verdict is Verdict.INCONCLUSIVE
    assert "cannot be judged" in str(again)


def test_a_smoothed_peak_does_not_depend_on_where_the_stretches_begin():
    pulse = sampled(lambda t: 1.0 * (abs(t - 0.5) < 0.0051))
    assert holds(pulse.smoothed(0.01).max(), 1)


def test_a_signal_that_keeps_leaving_the_band_has_not_settled():
    rail = sampled(lambda t: 5.0 * (t % 0.1 > 0.02))
    assert rail.settles_between(4.5, 5.5).high == math.inf


def test_a_capture_says_how_short_a_glitch_it_could_miss():
    whole = sampled(np.sin)
    gapped = replace(whole, samples=whole.samples.copy())
    gapped.samples[100:109] = np.nan
    assert Capture((whole,)).blind_time == pytest.approx(0.5e-3)
    assert Capture((whole, gapped)).blind_time == pytest.approx(5e-3)


@pytest.mark.parametrize("hertz", [60, 4999.3])
def test_the_mean_of_a_long_trace_under_ripple_holds_and_is_tight(hertz):
    trace = sampled(lambda t: 1 + 0.1 * tone(t, hertz), seconds=2.0457, rate=50_000)
    assert holds(trace.mean(), 1, within=3e-3)
