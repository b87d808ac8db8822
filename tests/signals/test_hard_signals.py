"""Signals whose noise, ripple or range is easily misjudged."""

import math

import numpy as np
import pytest

from hil.errors import DeviceFailure, Inconclusive
from hil.reading import Reading
from hil.signals.noise import estimate_noise
from tests.signals.waves import exact, holds, sampled, slow, tone


def noise_of(wave, **options):
    trace = sampled(wave, **options)
    return estimate_noise(trace.samples, trace.interval)


@pytest.mark.parametrize(
    "wave",
    [np.ones_like, lambda t: 1.0 * (t % 0.05 > 0.02), lambda t: 3 * t],
    ids=["flat", "pulses", "ramp"],
)
def test_white_noise_is_found_whatever_the_signal_does(wave):
    noise = noise_of(wave)
    assert 0.97e-3 < noise.rms < 1.2e-3
    assert noise.correlated == 0


@pytest.mark.parametrize(("hertz", "bend"), [(50, 0), (400, 0.12)])
def test_ripple_is_measured_and_is_no_noise(hertz, bend):
    noise = noise_of(lambda t: 0.1 * tone(t, hertz))
    assert 0.2 < noise.ripple < 0.26
    assert noise.rms < 1.25e-3
    assert noise.bend == pytest.approx(bend, rel=0.4, abs=3e-3)


def test_a_signal_that_keeps_switching_has_the_noise_of_its_levels():
    noise = noise_of(lambda t: 3 + 5.0 * (t * 730 % 1 > 0.5))
    assert 0.95e-3 < noise.rms < 1.25e-3
    assert (noise.ripple, noise.switching) == (0, pytest.approx(7, abs=2))


@pytest.mark.parametrize("memory", [3, 15])
def test_slow_noise_is_found(memory):
    noise = noise_of(lambda t: 0.01 * slow(len(t), memory))
    assert 0.01 < noise.rms < 0.017
    assert 0.008 < noise.correlated < noise.rms
    assert memory * 0.9 < noise.memory < 6 * memory


@pytest.mark.parametrize("seed", range(3))
def test_slow_noise_is_found_under_several_tones(seed):
    def wave(t):
        tones = 0.03 * tone(t, 60) + 0.15 * tone(t, 133) + 2 * tone(t, 3)
        return tones + 0.01 * slow(len(t), 18, seed)

    assert 0.01 < noise_of(wave, noise=1e-4).rms < 0.02


@pytest.mark.parametrize("seed", range(6))
def test_a_short_trace_of_slow_noise_is_not_taken_for_hum_or_signal(seed):
    trace = sampled(lambda t: 1 + 0.01 * slow(len(t), 5, seed), seconds=0.02, noise=1e-4)
    assert holds(trace.mean(), 1, within=0.06)
    assert holds(trace.max(), 1, within=0.12)


@pytest.mark.parametrize("phase", [0.0, 2.0, 4.0])
@pytest.mark.parametrize("hertz", [50, 60])
def test_a_short_window_allows_for_the_hum_around_it(hertz, phase):
    whole = sampled(lambda t: 1 + 0.1 * tone(t, hertz, phase), seconds=0.3, rate=5000)
    window = whole.between(0.1, 0.103).mean()
    assert holds(window, 1, within=0.26)


def test_a_period_of_hum_is_taken_out_of_a_mean():
    trace = sampled(lambda t: 1 + 0.1 * tone(t, 60) + 0.03 * tone(t, 120), 0.02, rate=10_000)
    mean = trace.mean()
    assert holds(mean, 1, within=1.1 * abs(mean.value - 1) + 4e-3)


@pytest.mark.parametrize("delay", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("samples", [0.6, 3])
def test_the_peak_of_an_inrush_may_lie_before_its_first_sample(samples, delay):
    def wave(t):
        since = (t - 0.1) * 2000 - delay
        return (since > 0) * np.exp(-np.maximum(since, 0) / samples)

    assert holds(sampled(wave, 0.3).max(), 1, within=1.4 / samples)


def test_a_lone_spike_on_a_slope_is_no_inrush():
    assert holds(exact([*np.arange(50) * 0.01, 5, *[0.5] * 49]).max(), 5, within=0.3)


def test_noise_that_starts_in_mid_trace_counts_where_it_is():
    def wave(t):
        burst = (t > 0.8) * np.random.default_rng(5).normal(0, 0.03, len(t))
        return np.clip((t - 0.85) * 10, 0, 1) + burst

    trace = sampled(wave)
    (edge,) = trace.rises(0.5)
    assert holds(edge, 0.9, within=0.02)
    assert holds(trace.max(), 1, within=0.3)


def test_a_bouncing_contact_is_no_local_noise():
    bounces = sampled(lambda t: 5.0 * ((t > 0.3) & ~((t < 0.32) & (t * 400 % 1 > 0.5))))
    assert len(bounces.rises(2.5)) == 9


@pytest.mark.parametrize("sign", [1, -1])
def test_the_tip_of_a_v_is_not_taken_for_noise(sign):
    def wave(t):
        return sign * np.minimum(1.2 * abs(t - 0.5), 0.2)

    with pytest.raises(Inconclusive, match="too near"):
        sampled(wave).rises(sign * 1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_noise_about_a_mean_that_is_surely_clear_crosses_nothing(sign):
    trace = sampled(lambda t: sign * np.full_like(t, 3e-3))
    assert trace.rises(0.0) == trace.falls(0.0) == []
    with pytest.raises(Inconclusive, match="too near"):
        trace.rises(sign * 2.2e-3)


def test_a_first_or_last_sample_at_the_level_may_hide_an_edge():
    samples = [1.005, *[0] * 40, *[2] * 40, *[0] * 40, 1.005]
    trace = exact(samples, offset_error=0.01)
    for question in trace.first_fall_through, trace.last_rise_through:
        with pytest.raises(Inconclusive, match="too near"):
            question(1)
    assert holds(trace.first_rise_through(1), 0.0405, within=1e-3)
    assert holds(trace.last_fall_through(1), 0.0805, within=1e-3)


def test_a_slow_edge_that_turns_back_may_hold_the_opposite_edge():
    def trace(*rest):
        return exact([*[2] * 99, *np.repeat(rest, 30), *[0] * 99], offset_error=0.1)

    with pytest.raises(Inconclusive, match="too near"):
        trace(1.05, 0.95, 1.05, 0.95).first_rise_through(1)
    with pytest.raises(DeviceFailure):
        trace(1.05, 1.02, 0.98, 0.95).first_rise_through(1)


def test_a_long_stay_near_the_level_is_not_the_chatter_of_ripple():
    def wave(t):
        return np.interp(t, [0.2, 0.2001, 0.4, 0.4001, 0.6, 0.6001], [0, 1.07, 1.07, 0.93, 0.93, 2])

    trace = sampled(lambda t: wave(t) + 0.05 * tone(t, 125))
    assert holds(trace.first_fall_through(1), 0.4001, within=0.025)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("full_scale", [None, (-10, 10)])
def test_a_sample_over_range_is_not_beyond_every_level(sign, full_scale):
    def wave(t):
        values = 12 * tone(t, 1, 0)
        return sign * np.where(values > 10, math.inf, np.maximum(values, -9))

    trace = sampled(wave, full_scale=full_scale)
    outwards = trace.first_rise_through if sign > 0 else trace.first_fall_through
    assert holds(outwards(sign * 6), 1 / 12, within=1e-3)
    with pytest.raises(Inconclusive, match="over range"):
        outwards(sign * 11)


def test_a_curve_that_starts_between_two_channels_gives_no_sure_difference():
    for delay in np.arange(8) / 8:

        def wave(t, delay=delay):
            return -np.expm1(-np.maximum((t - 0.02) * 2000 - delay, 0) / 2)

        difference = sampled(wave, 0.1, noise=1e-4) - sampled(wave, 0.1, 2000, 1e-4, 1, 2.5e-4)
        assert holds(difference.max(), 0, within=0.16)
        assert holds(difference.min(), 0, within=0.4)


def test_a_reading_that_is_no_time_cuts_no_window():
    with pytest.raises(ValueError, match="not a time"):
        sampled(np.sin).after(Reading(0.5, 0, "V"))


def test_the_first_and_the_last_edge_are_told_apart():
    trace = exact(([0] * 40 + [4] * 40) * 2 + [0] * 40)
    rises = trace.first_rise_through(2), trace.last_rise_through(2)
    falls = trace.first_fall_through(2), trace.last_fall_through(2)
    times = [edge.value for edge in rises + falls]
    assert times == pytest.approx([0.0395, 0.1195, 0.0795, 0.1595])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_short_pulse_that_gets_clear_of_the_ripple_is_no_chatter(sign):
    def wave(t):
        ramps = np.interp(t, [0.3, 0.305, 0.31, 0.6, 0.601], [0, 2, 0, 0, 2])
        return sign * (ramps + 0.05 * tone(t, 50))

    trace = sampled(wave)
    assert len(trace.rises(sign * 1.0)) + len(trace.falls(sign * 1.0)) == 3


def test_a_slow_edge_is_marked_where_it_crosses():
    ramp = exact([0] * 40 + [0.95, 0.96, 0.97, 0.98, 1.02] + [2] * 40, offset_error=0.1)
    assert ramp.first_rise_through(1).marks[0].time == pytest.approx(0.0435, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lone_sample_near_the_level_is_noise_only_if_noise_can_reach_there(sign):
    def wave(t):
        return 5 + sign * np.where(abs(t - 0.5) < 1e-4, 0.002, 0.012)

    with pytest.raises(Inconclusive, match="too near"):
        sampled(wave).rises(5.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_ripple_that_reaches_the_level_is_not_taken_for_noise(sign):
    def rises(mean):
        return sampled(lambda t: sign * mean + 3e-3 * tone(t, 50)).rises(0.0)

    assert rises(9.5e-3) == []
    with pytest.raises(Inconclusive, match="too near"):
        rises(3e-3)


def test_a_skew_error_stays_with_its_window():
    spike = exact([0] * 41 + [4] * 59) - exact([0] * 40 + [4] * 60, start=2e-4)
    assert holds(spike.between(0.02, 0.06).min(), 0)
