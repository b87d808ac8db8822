"""Each source of error by itself: the interval grows by what that error can do, and no more."""

import math

import numpy as np
import pytest
from pytest import approx

from hil.errors import Inconclusive
from hil.reading import Reading
from hil.signals.noise import Noise, peak_coverage, student
from tests.signals.waves import exact, holds, sampled, tone

PULSE = [0] * 40 + [4] * 100 + [0] * 40


def ends(reading):
    return approx((reading.low, reading.high), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("value", [4, -4])
@pytest.mark.parametrize(
    "measure",
    [
        lambda x: x.mean(),
        lambda x: x.max(),
        lambda x: x.min(),
        lambda x: x.at(0.05),
        lambda x: x.smoothed(0.01).max(),
    ],
)
def test_accuracy_counts_in_every_level(measure, value):
    reading = measure(exact([value] * 100, gain_error=0.01, offset_error=0.002))
    assert ends(reading) == (value - 0.042, value + 0.042)


def test_an_edge_spans_the_samples_that_accuracy_leaves_undecided():
    ramp = exact(np.arange(100) * 0.1, start=2, gain_error=0.05, offset_error=0.3)
    assert ends(ramp.first_rise_through(5)) == (2.044, 2.056)


def test_a_sharp_edge_spans_its_two_samples():
    trace = exact(PULSE, start=2)
    assert ends(trace.first_rise_through(2)) == (2.039, 2.040)
    assert ends(trace.first_fall_through(3)) == (2.1385, 2.140)


def test_the_clock_error_counts_in_every_duration():
    trace = exact(PULSE * 2, clock_error=0.01)
    assert ends(trace.pulses(2)[0].width) == (0.098, 0.102)
    assert ends(trace.periods(2)[0]) == (0.1772, 0.1828)
    assert ends(trace.longest_above(2)) == (0.099 * 0.99, 0.101 * 1.01)


def test_the_time_error_counts_at_each_edge():
    trace = exact(PULSE, time_error=0.003)
    assert ends(trace.first_rise_through(2)) == (0.036, 0.043)
    assert ends(trace.longest_above(2)) == (0.093, 0.107)
    assert trace.longest_above(9).high == approx(0.007)
    assert ends(trace.at(0.0365)) == (0, 4)
    assert ends(trace.at(0.0355)) == (0, 0)
    assert ends(trace.at(0.1425)) == (0, 4)


def test_smoothing_and_skew_add_to_the_time_error():
    first, second = exact(PULSE, time_error=0.003, start=1), exact(PULSE, start=1.0002)
    smooth = first.smoothed(0.005)
    assert (smooth.start, smooth.interval, smooth.time_error) == approx((1.002, 0.005, 0.005))
    assert (first - second).time_error == (second - first).time_error == approx(0.0032)


def test_a_window_may_reach_two_samples_beyond_the_trace():
    trace = exact(PULSE, start=1, time_error=0.001)
    assert len(trace.between(0.9971, 1.1819).samples) == len(PULSE)
    for window in (0.9969, 1.1), (1.1, 1.1821):
        with pytest.raises(Inconclusive, match="no sample"):
            trace.between(*window)
    for time in 0.9989, 1.1801:
        with pytest.raises(Inconclusive, match="no sample"):
            trace.at(time)
    assert trace.at(0.9991).value == trace.at(1.1799).value == 0


def test_a_peak_at_the_end_of_a_window_follows_the_slope_to_that_end():
    window = exact(np.arange(100) * 0.25, start=1).between(1.0106, 1.0507)
    assert ends(window.max()) == (12.5, 12.675)
    assert ends(window.min()) == (2.65, 2.75)
    assert ends(window.after(1.02).max()) == (12.5, 12.675)
    assert ends(window.before(1.02).min()) == (2.65, 2.75)


@pytest.mark.parametrize(
    ("top", "highest"),
    [([2, 4, 6, 0, 0], 8), ([2, 4, 6, 6, 4, 2], 7), ([0, 0, 8, 4, 2, 1], 16)],
    ids=["sawtooth", "triangle", "decay"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_between_samples_follows_the_slopes(top, highest, sign):
    trace = exact(sign * np.array([0] * 50 + top + [0] * 50))
    assert ends(trace.max() if sign > 0 else -trace.min()) == (max(top), highest)


def test_fast_ripple_may_crest_between_all_samples():
    trace = sampled(lambda t: 0.1 * tone(t, 400, 0.95), noise=1e-4)
    assert holds(trace.max(), 0.1, within=0.04)
    assert holds(trace.min(), -0.1, within=0.04)


def test_a_jump_just_outside_a_window_may_lie_inside():
    window = exact(PULSE).between(0.0392, 0.1396).mean()
    assert holds(window, 4, 4 * 99 / 100.4, within=0.1)
    over = exact([math.inf] * 40 + [4] * 100 + [-math.inf] * 40)
    windows = (0.0392, 0.1), (0.1, 0.1396), (0.0392, 0.1396), (0.04, 0.139)
    sides = [over.between(*each).mean().unbounded for each in windows]
    assert sides == ["above", "below", "both", ""]


def test_lost_samples_may_have_had_any_value_that_was_seen():
    samples = np.array([1.0, 3.0] * 500)
    whole = exact(samples).mean()
    samples[100:180] = math.nan
    assert exact(samples).mean().uncertainty - whole.uncertainty == approx(2 * 0.08, abs=0.03)
    samples[180:204] = math.nan
    with pytest.raises(Inconclusive, match="lost"):
        exact(samples).mean()


@pytest.mark.parametrize("count", [100, 2000, 20_000])
def test_white_noise_counts_at_four_and_a_half_deviations_of_the_mean(count):
    mean = sampled(np.ones_like, count / 2000, noise=0.01).mean()
    assert 4.2 < mean.uncertainty / (0.01 / math.sqrt(count)) < 8


def test_the_highest_of_many_noisy_samples_strays_further_than_one():
    peak = sampled(np.ones_like, noise=0.01).max()
    assert 0.058 < peak.uncertainty < 0.07
    assert peak.low < 1


def test_the_factors_of_coverage_match_their_tables():
    # Student's t with the tails that a normal distribution has beyond 4.5.
    for freedom, table in (3, 68.7), (5, 19.4), (10, 8.5), (30, 5.44), (1000, 4.52):
        assert 0.99 * table < student(freedom) < 1.35 * table
    assert (peak_coverage(0), peak_coverage(1000)) == approx((4.5, 5.836), abs=1e-3)


def test_only_white_noise_averages_out_at_once():
    noise = Noise(5, correlated=3, memory=10)
    left = [noise.of_mean(count) ** 2 for count in (1, 16, 100)]
    assert left == approx([25, 16 / 16 + 9, 16 / 100 + 9 * 20 / 100])


def test_the_errors_of_a_slope():
    ramp = np.arange(400) * 0.25

    def error(over=0.02, **errors):
        slope = exact(ramp, **errors).steepest_rise(over)
        assert slope.value == approx(250)
        return slope.uncertainty

    assert error(offset_error=1) == approx(0, abs=1e-6)
    assert error(gain_error=0.01) == approx(2.5)
    assert error(clock_error=0.01) == approx(2.5 / 0.99)
    assert error(over=0.0204) == approx(250 * 0.4 / 20.4)


def test_noise_ripple_and_jumps_count_in_a_slope():
    noisy = sampled(lambda t: 2 * t, noise=0.01).steepest_rise(0.02)
    deviation = 0.01 * math.sqrt(2 / 40) / 0.02
    assert holds(noisy, 2, within=7 * deviation)
    assert noisy.uncertainty > 5 * deviation
    hummed = sampled(lambda t: 2 * t + 0.1 * tone(t, 50), noise=1e-4).steepest_rise(0.03)
    assert holds(hummed, 2, hummed.value, within=2.5)
    step = exact(PULSE).steepest_rise(0.01)
    assert holds(step, 400, 380, within=45)


def test_a_slope_needs_two_stretches_that_are_in_range():
    for trace, over in (exact(PULSE), 0.091), (exact(PULSE), 9e-4), (exact([*PULSE, np.inf]), 0.01):
        with pytest.raises(Inconclusive):
            trace.steepest_rise(over)
    assert exact(PULSE).steepest_rise(0.09).valid
    with pytest.raises(ValueError, match="cannot take"):
        exact(PULSE).steepest_rise(0)


def test_the_gain_error_of_a_change_applies_to_all_that_the_change_may_be():
    steps = exact([4] * 50 + [2] * 50, gain_error=0.1, offset_error=0.25)
    assert ends(steps.after(0.05).change_since(steps.before(0.049))) == (-2.75, -1.25)


def test_a_smoothed_peak_allows_for_where_a_jump_lies():
    peak = exact([0] * 45 + [4] * 6 + [0] * 49).smoothed(0.01).max()
    assert holds(peak, 4 * 0.5, 4 * 0.7, within=0.9)


def test_a_skew_error_reaches_every_measurement_of_a_difference():
    # Both jump between their two samples of one scan, so the spike may be no real difference.
    spike = exact([0] * 41 + [4] * 59) - exact([0] * 40 + [4] * 60, start=2e-4)
    assert spike.samples.min() == -4
    for reading in spike.min(), spike.mean(), spike.smoothed(0.005).min(), spike.at(0.04):
        assert holds(reading, 0, within=8)
    assert holds(spike.steepest_rise(0.005), 0)
    with pytest.raises(Inconclusive, match="too near"):
        spike.falls(-2)
    assert ends(spike.after(0.05).min()) == (0, 0)


def test_the_lesser_of_two_equal_noisy_signals_is_not_biased():
    lesser = sampled(np.ones_like, noise=0.01).minimum(sampled(np.ones_like, noise=0.01, seed=1))
    assert holds(lesser.mean(), 1, within=0.009)
    apart = sampled(np.ones_like, noise=0.01).minimum(sampled(np.zeros_like, noise=0.01, seed=1))
    assert holds(apart.mean(), 0, within=0.002)


def test_settling_includes_a_later_moment_that_may_have_been_outside():
    samples = [0] * 20 + [4] * 40 + [4.95] * 5 + [4] * 40
    assert ends(exact(samples, start=1).settles_between(2, 5)) == (1.019, 1.020)
    unsure = exact(samples, start=1, offset_error=0.1, time_error=0.002).settles_between(2, 5)
    assert ends(unsure) == (1.017, 1.067)
    assert ends(exact(samples).settles_between(2, math.inf)) == (0.019, 0.020)
    with pytest.raises(Inconclusive, match="not surely"):
        exact(samples, offset_error=0.1).settles_between(2, 4.05)


def test_the_longest_stretch_runs_from_what_is_sure_to_what_may_be():
    samples = [0] * 20 + [4] * 30 + [2] * 5 + [4] * 20 + [0] * 20
    assert ends(exact(samples, offset_error=0.1).longest_above(2)) == (0.029, 0.056)


def test_an_edge_as_the_end_of_a_window_adds_no_slack():
    window = exact(np.arange(100) * 0.25).between(
        Reading(0.01, 6e-4, "s"), Reading(0.05, 3e-4, "s")
    )
    assert (window.min().low, window.max().high) == approx((2.75, 12.25))
