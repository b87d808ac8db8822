import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import DeviceFailure, Inconclusive
from hil.reading import Reading
from hil.signals import Trace


def trace(samples, interval=1e-3, **errors):
    return Trace("x", "V", np.asarray(samples, np.float32), interval, **errors)


def square(period, width, seconds, rate, noise=0.0, seed=0, delay=0.1234):
    times = np.arange(round(seconds * rate)) / rate
    wave = 5.0 * ((times - delay) % period < width) * (times >= delay)
    return trace(wave + np.random.default_rng(seed).normal(0, noise, len(times)), 1 / rate)


def test_a_crossing_is_interpolated_and_bracketed_by_its_samples():
    edge = trace([0, 0, 1, 3, 3]).first_rise_through(1.5)
    assert edge.value == pytest.approx(2.25e-3)
    assert edge.low <= 2e-3 + 1e-12
    assert edge.high >= 3e-3 - 1e-12


def test_hysteresis_makes_one_edge_of_a_chattering_one():
    chatter = trace([0] * 20 + [0.9, 1.1, 0.9, 1.1] + [2] * 20)
    assert len(chatter.rises(1.0)) == 2
    (edge,) = chatter.rises(1.0, hysteresis=0.5)
    assert edge.low <= 0.0205 <= 0.0225 <= edge.high


@pytest.mark.parametrize("seed", range(20))
def test_the_true_widths_and_periods_lie_inside_their_intervals(seed):
    wave = square(0.7003, 0.0507, 5, 2000, noise=0.1, seed=seed)
    widths = [pulse.width for pulse in wave.pulses(2.5)]
    assert len(widths) == 7
    assert all(w.low <= 0.0507 <= w.high and w.uncertainty < 1e-3 for w in widths)
    assert all(p.low <= 0.7003 <= p.high for p in wave.periods(2.5))


@pytest.mark.parametrize("seed", range(20))
def test_a_slow_noisy_edge_is_as_uncertain_as_the_level(seed):
    ramp = np.linspace(0, 2, 2001) * 1.01 + np.random.default_rng(seed).normal(0, 0.005, 2001)
    (edge,) = trace(ramp, gain_error=0.01).rises(1.0)
    assert edge.low <= 1.0 <= edge.high
    assert edge.uncertainty < 0.06


def test_pulses_cut_by_the_ends_of_the_trace_are_left_out():
    assert len(trace([5, 5, 0, 0, 5, 5, 0, 0, 5] + [5] * 20).pulses(2.5)) == 1


def test_an_edge_that_never_came_is_the_fault_of_the_device():
    with pytest.raises(DeviceFailure, match="x never rose through 1 V"):
        trace([0] * 10).first_rise_through(1)


def test_a_gap_that_could_hide_the_answer_is_inconclusive():
    gapped = trace([0] * 9 + [math.nan] * 3 + [0] * 9 + [5] * 9 + [0] * 9)
    for question in (gapped.max, gapped.min, lambda: gapped.first_rise_through(1)):
        with pytest.raises(Inconclusive, match="lost 3 ms"):
            question()
    with pytest.raises(Inconclusive):
        gapped.pulses(1)
    assert gapped.last_fall_through(2.5).value == pytest.approx(0.0295)


def test_an_edge_inside_a_gap_has_no_time():
    with pytest.raises(Inconclusive):
        trace([0] * 9 + [math.nan] + [5] * 9).first_rise_through(1)


def test_lost_samples_enter_no_mean():
    assert trace([2] * 95 + [math.nan] * 5).mean().value == 2
    with pytest.raises(Inconclusive):
        trace([2] * 50 + [math.nan] * 50).mean()


def test_samples_beyond_the_range_give_no_valid_level():
    clipped = trace([1] * 9 + [math.inf])
    assert not clipped.mean().valid
    assert not clipped.max().valid


def test_an_empty_window_is_inconclusive():
    with pytest.raises(Inconclusive, match="no sample"):
        trace([1] * 10).between(5, 6).mean()


def test_a_window_holds_only_samples_surely_inside_uncertain_ends():
    window = trace(range(10)).between(Reading(0.002, 0.001, "s"), Reading(0.008, 0.0015, "s"))
    assert window.samples.tolist() == [3, 4, 5, 6]
    assert window.start == pytest.approx(0.003)


def test_a_mean_carries_gain_and_offset_errors():
    mean = trace([4] * 10, gain_error=0.01, offset_error=0.002).mean()
    assert (mean.value, mean.uncertainty) == (4, pytest.approx(0.042))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(width=32), max_size=40), st.floats(-3, 3), st.floats(0, 2))
def test_any_samples_give_ordered_pulses_or_our_own_error(samples, level, hysteresis):
    try:
        with np.errstate(all="ignore"):
            pulses = trace(samples).pulses(level, hysteresis)
    except Inconclusive as error:
        assert not (samples and all(map(math.isfinite, samples))) or "too near" in str(error)
        return
    times = [edge.value for pulse in pulses for edge in pulse]
    assert times == sorted(times)


def test_settling_is_the_last_entry_into_the_band():
    ringing = trace([0] * 20 + [1] * 20 + [3] * 20 + [1] * 20)
    assert ringing.settles_between(0.5, 1.5).value == pytest.approx(0.05975)
    assert ringing.after(0.07).settles_between(0.5, 1.5).value == pytest.approx(0.07)
    with pytest.raises(DeviceFailure, match="ended at 1 V"):
        ringing.settles_between(2, 4)


def test_a_difference_carries_the_errors_of_both():
    difference = (trace([4] * 9, gain_error=0.01) - trace([3] * 9, offset_error=0.005)).mean()
    assert (difference.value, difference.uncertainty) == pytest.approx((1, 0.045))


def test_a_minimum_is_high_only_while_both_are_and_has_the_larger_errors():
    first = trace([4] * 20 + [0] * 20, gain_error=0.01)
    assert first.minimum(trace([0] * 20 + [3] * 20)).max().value == 0
    both = first.minimum(trace([0] * 10 + [3] * 30, offset_error=0.005)).max()
    assert (both.value, both.uncertainty) == pytest.approx((3, 0.035))


def test_a_minimum_hides_no_lost_sample_and_needs_the_same_stretch():
    whole = trace([0] * 9)
    with pytest.raises(Inconclusive, match="lost"):
        whole.minimum(trace([1] * 8 + [np.nan])).max()
    with pytest.raises(ValueError, match="same stretch"):
        whole.minimum(whole.after(3 * whole.interval))


@pytest.mark.parametrize("seed", range(5))
def test_the_steepest_rise_of_a_noisy_ramp(seed):
    ramp = np.clip(np.arange(5000) * 2e-3 - 2, 0, 4) + np.random.default_rng(seed).normal(
        0, 0.01, 5000
    )
    slope = trace(ramp).steepest_rise(over=0.1)
    assert (slope.unit, slope.low <= 2 <= slope.high, slope.uncertainty < 0.1) == (
        "V/s",
        True,
        True,
    )


def test_a_change_on_one_signal_carries_the_gain_error_of_the_change_alone():
    steps = trace([4] * 50 + [4.5] * 50, gain_error=0.01, offset_error=0.001)
    change = steps.after(0.05).change_since(steps.before(0.049))
    assert (change.value, change.uncertainty) == pytest.approx((0.5, 0.007), abs=1e-4)
