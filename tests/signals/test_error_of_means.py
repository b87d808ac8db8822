"""The parts of a mean's error, and of the noise that it rests on, checked by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from hil.signals.means import fit_hum, jump_errors, mean_error, moving_means, noise_of_means
from hil.signals.noise import Noise, student
from hil.signals.slow_noise import MEMORY, slow_noise
from tests.signals.waves import exact, holds, sampled, slow, tone

INF = math.inf


def error(values, noise, interval=1e-3):
    values = np.asarray(values, float)
    return mean_error(values - values.mean(), interval, lambda: noise)


def test_white_noise_needs_no_other_estimate():
    values = np.random.default_rng(3).normal(0, 0.01, 400)
    sums = np.cumsum(values - values.mean())
    expected = max(student(399) * values.std(ddof=1) / 20, 4.5 * np.ptp(sums) / 400)
    assert error(values, Noise(INF)) == approx(expected)
    assert error([1] * 64, Noise(INF)) == 0
    assert error([1] * 63, Noise(INF)) == error([0, 1] * 50, Noise(INF)) == INF


def test_a_few_samples_count_by_students_t():
    assert error([0, 2] * 3, Noise(1.0, few=True)) == approx(student(5) * math.sqrt(1.2 / 6))
    # With no noise, only the wander counts: the running sum spans 3.
    assert error([0, 0, 0, 2, 2, 2], Noise(0.0, few=True)) == approx(1.5 * 4.5 * 3 / 6)


def test_a_step_adds_only_the_uncertainty_of_its_time_to_a_long_mean():
    step = [0] * 100 + [4] * 100
    timing = (4 + 2) / 200  # Half a sample for the jump, and one for the two ends.
    assert error(step, Noise(0.01)) == approx(4.5 * 0.01 + timing)
    # In 20 ms, the step may be part of a period of ripple, unless the ripple is known.
    assert error(step, Noise(0.01), 1e-4) == approx(4.5 * 0.01 + 4 / 2 + timing)
    for known in Noise(0.01, ripple=0.2), Noise(0.01, switching=0.2):
        assert error(step, known, 1e-4) == approx(4.5 * 0.01 + 0.2 / 2 + timing)


def test_a_slow_wander_widens_a_mean_more_than_its_size_alone():
    square = ([0.5] * 10 + [-0.5] * 10) * 2
    wander, deviation = 5 / 40, 0.5 * math.sqrt(40 / 39)
    expected = 4.5 * wander * (1 + 8 * (wander / deviation) ** 2)
    assert error(square, Noise(0.1), 1e-4) == approx(expected)


@pytest.mark.parametrize("seconds", [0.02, 0.045])
def test_hum_that_is_fitted_counts_by_its_own_mean_and_by_what_is_left(seconds):
    trace = sampled(lambda t: 0.02 * tone(t, 60), seconds, rate=10_000, noise=3e-3)
    own, left = 0.02 * abs(tone(np.arange(len(trace.samples)) / 1e4, 60).mean()), 3e-3 / 14
    assert 1.1 * own + left < error(trace.samples, Noise(3e-3), 1e-4) < 1.1 * own + 8 * left


def test_hum_is_fitted_in_a_long_trace_but_not_in_less_than_a_period():
    hum = tone(np.arange(2560) / 20_000, 60)
    assert fit_hum(hum + 3, 5e-5)[10:-10] == approx(hum[10:-10], abs=0.01)
    assert fit_hum(hum[:300], 5e-5) is None
    assert fit_hum(hum[:100], 0.01) is None


def test_each_jump_is_shared_by_its_two_samples_and_fast_ripple_has_none():
    assert jump_errors(np.float32([100, 100, 104, 104, 104]), Noise(0.0)).tolist() == [
        0,
        1,
        1,
        0,
        0,
    ]
    square = np.float32([0, 0, 4, 4] * 10)
    assert jump_errors(square, Noise(0.0)).sum() == 19 * 2
    for ripple in [0, 4] * 20, [0, 0, 1, 3, 4, 4, 3, 1] * 5:
        assert not jump_errors(np.float32(ripple), Noise(0.0)).any()


def test_long_means_allow_for_slow_noise_unless_they_show_that_there_is_none():
    def left(samples, noise):
        return noise_of_means(moving_means(samples, 100), 100, noise)

    white = np.random.default_rng(0).normal(0, 1, 4000)
    unseen = math.sqrt(0.75 / 100 + 0.25 * 40 / 100)
    assert left(white, Noise(1.0)) == approx(0.1)
    assert left(white[:1000], Noise(1.0)) == left(2 * white, Noise(1.0)) == approx(unseen)
    assert left(white, Noise(1.0, correlated=0.1, memory=2)) == approx(unseen)


def test_slow_noise_shows_in_the_spectrum_beside_a_tone_and_an_edge():
    times = np.arange(3000) / 2000
    white = np.random.default_rng(0).normal(0, 0.01, 3000)
    signal = tone(times, 60) + 9 * (times > 0.7)
    assert slow_noise(signal + white, 0.01) == 0
    # A random walk whose steps are 0.01 rms, taken to last for MEMORY samples.
    found = slow_noise(signal + white + np.cumsum(white[::-1]), 0.0116)
    assert found == approx(0.01 * math.sqrt(MEMORY / 2), rel=0.13)
    # Samples as smooth as this leave room for only so much of it.
    most = 0.004 * math.sqrt(3 * MEMORY / 2)
    assert slow_noise(np.cumsum(white), 0.004) == approx(most)
    assert slow_noise(slow(500, 20), 0.2) == 0


def test_a_short_window_allows_for_ripple_that_is_no_hum_by_as_much_as_it_bends():
    whole = sampled(lambda t: 1 + 0.1 * tone(t, 83, 0), seconds=0.3, rate=10_000, noise=1e-5)
    crest = 10.25 / 83
    for samples in 3, 7, 21:
        window = whole.between(crest - samples / 2e4, crest + samples / 2e4)
        assert holds(window.mean(), 1, within=0.17)


def test_a_flat_window_between_steps_allows_for_no_ripple():
    steps = sampled(lambda t: 1.0 * (t % 0.03 > 0.015), seconds=0.3, rate=2000, noise=1e-5)
    assert holds(steps.between(0.106, 0.116).mean(), 1, within=1e-3)


@pytest.mark.parametrize(
    ("beyond", "side"), [([INF], "above"), ([-INF], "below"), ([INF, -INF], "both")]
)
def test_a_mean_is_unbounded_on_each_side_that_was_over_range(beyond, side):
    mean = exact([1] * 50 + beyond + [1] * 50).mean()
    assert (mean.unbounded, mean.missing) == (side, False)
    assert side == "both" or mean.value == 1
    assert exact([INF] * 9).mean().unbounded == "both"


def test_a_jump_before_a_window_counts_by_its_height_and_the_room_for_it():
    mean = exact([104] + [100] * 100).after(0.0002).mean()
    assert mean.uncertainty == approx(1.5 * 0.8 * 4 / 100)
