"""The functions that work out one error each, on inputs small enough to check by hand."""

import math

import numpy as np
import pytest
from pytest import approx

from hil.errors import DeviceFailure, Inconclusive
from hil.signals import Capture
from hil.signals.edges import Approach, Crossing, Passages, noise_of
from hil.signals.means import hum_in_window
from hil.signals.noise import COVERAGE, Noise, estimate_noise, student
from hil.signals.skew import align
from tests.signals.waves import exact, holds, sampled, tone

INF = math.inf


def ends(reading):
    return approx((reading.low, reading.high), rel=1e-5, abs=1e-9)


def test_the_noise_of_a_few_samples_ignores_their_slope_and_one_step():
    zigzag = np.arange(21) % 2 * 3.0
    expected = 3 / math.sqrt(2) * student(12) / COVERAGE
    assert estimate_noise(zigzag + 100 * np.arange(21), 1e-3).rms == approx(expected)
    stepped = np.concatenate((zigzag, [1000]))
    assert expected < estimate_noise(stepped, 1e-3).rms < 1.5 * expected
    assert estimate_noise(np.array([0.0] * 5 + [1.0] * 5), 1e-3).rms == 0


def test_the_median_step_gives_white_noise():
    samples = sampled(lambda t: 5.0 * (t > 0.5), seconds=3, noise=0.01).samples
    assert noise_of(samples) == approx(0.01, rel=0.04)
    assert noise_of(samples[:8]) == 0 < noise_of(samples[:9])


@pytest.mark.parametrize("first", [5, 700, 1485])
def test_hum_shifts_a_short_window_by_its_own_mean_there(first):
    hum = 0.1 * tone(np.arange(1500) / 5000, 50)
    shift = hum_in_window(7 + hum, first, first + 10, 2e-4)
    assert shift == approx(1.2 * abs(hum[first : first + 10].mean()), rel=0.02)


def test_pulses_beside_a_flat_window_are_no_hum():
    pulses = 1.0 * (np.arange(1500) % 100 < 50)
    assert hum_in_window(pulses, 720, 730, 2e-4) is None
    lost = np.where(np.arange(1500) == 725, np.nan, tone(np.arange(1500) / 5000, 50))
    assert hum_in_window(lost, 720, 730, 2e-4) is None


@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_of_moving_a_curve_is_a_share_of_its_bend(sign):
    curve = np.float32([0, 0.25, 0.75, 1.5, 2.5, 3.75, 5.25])[::sign]
    values, errors = align(curve, np.zeros(7, np.float32), sign * 0.25, Noise(0.0))
    assert values[::sign][2:5] == approx([0.625, 1.3125, 2.25])
    assert errors[::sign][2:5] == approx([1.5 * 0.25 * 0.25] * 3)


def test_a_step_needs_an_allowance_only_if_both_signals_make_it():
    step, flat = np.float32([0, 0, 0, 0, 4, 4.1, 4.1, 4.1, 4.1]), np.zeros(9, np.float32)
    early = np.float32([0, 0, 0, 0, 0, 0.5, 0.5, 0.5, 0.5])
    assert align(step, flat, 0.25, Noise(0.0))[1][4] == approx(3 * 0.25 * 0.1, rel=1e-4)
    assert align(step, early, 0.25, Noise(0.0))[1][4] == approx(0.575, rel=1e-4)
    assert align(step[::-1], early[::-1], -0.25, Noise(0.0))[1][4] == approx(0.575, rel=1e-4)
    sloped = np.arange(9, dtype=np.float32) * 0.5
    assert align(step, sloped, 0.25, Noise(0.0))[1][4] == approx(0.075, rel=1e-4)


def test_the_first_sample_of_a_noisy_ramp_is_moved_less_surely():
    ramp = np.arange(9, dtype=np.float32)
    assert align(ramp, ramp, 0.25, Noise(0.01))[1] == approx([0.25 * 0.06] + [0] * 8)
    assert not align(ramp, ramp, 0.25, Noise(0.1))[1].any()


def test_skew_errors_reach_a_smoothed_mean_and_a_minimum():
    first, second = exact([4] * 41 + [0] * 59), exact([4] * 40 + [0] * 60, start=2e-4)
    assert holds((first - second).smoothed(0.002).at(0.0405), 0, 4)
    lesser = exact([0] * 41 + [4] * 59).minimum(second)
    assert lesser.max().high == approx(4)


def test_a_minimum_of_which_one_range_is_unknown_has_none():
    known = exact([1] * 9, full_scale=(-5, 5))
    assert known.minimum(exact([1] * 9)).full_scale is None
    assert known.minimum(exact([1] * 9, full_scale=(-9, 3))).full_scale == (-5, 3)


def test_a_smoothed_peak_sees_all_of_its_window_and_no_more():
    ramp = exact(np.arange(109) * 0.25).smoothed(0.01)
    # The last nine samples fill no block. The mean of the last ten is 25.875.
    assert 25.875 <= ramp.max().high < 26.2
    window = ramp.between(0.02, 0.06)
    assert holds(window.min(), 6.125, within=0.4)
    assert holds(window.max(), 13.625, within=0.4)


def test_a_smoothed_peak_beside_samples_over_range():
    trace = exact([1] * 50 + [INF] * 20 + [2] * 50, full_scale=(-5, 5)).smoothed(0.01)
    assert holds(trace.min(), 1, within=1)
    assert trace.max().high == INF
    assert exact([INF] * 9).max().unbounded == "both"


def test_a_jump_may_make_a_smoothed_peak_lower_than_its_samples_show():
    assert holds(exact([0] * 40 + [4] * 6 + [0] * 54).smoothed(0.01).max(), 2.0, 2.8)


def test_stronger_noise_must_account_for_every_edge():
    found = Passages([Crossing(True, 12, 10, 14)], [Approach(21, 29)], -1)
    held = [found.holds_all([Crossing(True, at, 0, 0)]) for at in (9, 10, 14, 15, 20, 30, 31)]
    assert held == [False, True, True, False, True, True, False]
    assert not Passages([], [], 1).holds_all(found.crossings)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slow_noisy_edge_turns_back_only_if_noise_and_ripple_cannot_explain_it(sign):
    def opposite(back, ripple):
        def wave(t):
            steady = np.interp(t, [0.2, 0.21, 0.3, 0.4, 0.5, 0.51], [-1, 0, back, 0, back, 1])
            return sign * (steady + ripple * tone(t, 50))

        trace = sampled(wave, noise=4e-3, offset_error=0.1)
        return trace.first_fall_through(0) if sign > 0 else trace.first_rise_through(0)

    for back, ripple, error in (
        (0, 0, DeviceFailure),
        (0, 0.04, DeviceFailure),
        (0.09, 0, Inconclusive),
    ):
        with pytest.raises(error):
            opposite(back, ripple)


@pytest.mark.parametrize(
    ("samples", "low", "high"),
    [
        ([0] + [4] * 50 + [0], 0.049, 0.051),
        ([0] * 9 + [4] * 50, 0.049, INF),
        ([4] * 50 + [0] * 9, 0.049, INF),
        ([0] * 9 + [4] * 50 + [0] * 9 + [4] * 48, 0.049, 0.051),
        ([0] * 9 + [4] * 50 + [0] * 9 + [4] * 49, 0.049, INF),
        ([0] * 30 + [4] * 9 + [0] + [4] * 9 + [0] * 30, 0.008, 0.010),
    ],
)
def test_a_stretch_is_cut_only_if_it_touches_an_end(samples, low, high):
    assert ends(exact(samples).longest_above(2)) == (low, high)


def test_a_last_sample_near_the_level_begins_no_whole_pulse():
    trace = exact([0] * 40 + [4] * 40 + [0] * 40 + [2], offset_error=0.1)
    assert (len(trace.pulses(2)), trace.periods(2)) == (1, [])


def test_how_a_trace_ends_decides_whether_it_settled():
    inside = [0] * 20 + [4] * 40
    assert ends(exact(inside[::-1]).settles_between(-INF, 2)) == (0.039, 0.040)
    for last in 4.95, 6:  # At the level, and one sample outside.
        with pytest.raises(Inconclusive, match="not surely"):
            exact([*inside, last], offset_error=0.1).settles_between(2, 5)
    with pytest.raises(DeviceFailure, match="ended at"):
        exact([*inside, *[6] * 20]).settles_between(-INF, 5)


@pytest.mark.parametrize(("quiet", "settled"), [(30, False), (50, True)])
def test_it_has_settled_once_it_stays_for_longer_than_its_last_two_returns_took(quiet, settled):
    trace = exact([0] * 10 + ([4] * 10 + [0] * 10) * 5 + [4] * quiet)
    assert trace.settles_between(2, 5).valid is settled


def test_a_capture_names_the_signals_that_it_has():
    capture = Capture((exact([1]),))
    assert capture["x"].name == "x"
    with pytest.raises(KeyError, match="was not captured"):
        capture["y"]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_peak_over_range_is_at_least_the_full_scale(sign):
    trace = exact([0] * 50 + [sign * INF] + [0] * 50, full_scale=(-5, 5), offset_error=0.1)
    assert ends(trace.max() if sign > 0 else -trace.min()) == (4.9, INF)
    assert ends(exact([0] * 50 + [sign * INF] + [0] * 50).mean() * sign) == (0, INF)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_level_within_the_accuracy_of_the_full_scale_is_not_surely_passed(sign):
    trace = exact([0] * 50 + [sign * INF] * 9 + [0] * 50, full_scale=(-5, 5), offset_error=0.1)
    assert len(trace.rises(sign * 4.85)) == 1
    assert trace.rises(-sign * 4.95) == []
    with pytest.raises(Inconclusive, match="over range"):
        trace.rises(sign * 4.95)


def test_a_skew_error_adds_to_a_slope_a_smoothed_mean_and_a_minimum():
    spike = exact([0] * 41 + [4] * 59) - exact([0] * 40 + [4] * 60, start=2e-4)
    plain = exact(spike.samples)
    for measure, share in (
        (lambda x: x.steepest_rise(0.02), 2 * 4 / 20 / 0.02),
        (lambda x: x.smoothed(0.002).mean(), 4 / 100),
        (lambda x: x.minimum(exact([9] * 100)).mean(), 4 / 100),
    ):
        assert measure(spike).uncertainty - measure(plain).uncertainty == approx(share, rel=1e-3)
