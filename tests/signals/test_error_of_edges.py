"""How far from a level a sample must be to count as on one side, for a given noise."""

import math

import numpy as np
import pytest
from pytest import approx

from hil.signals.edges import EdgeFinder
from hil.signals.neighbours import decide_by_neighbours
from hil.signals.noise import Noise, estimate_noise, peak_coverage
from hil.signals.peaks import unseen_rise
from tests.signals.waves import sampled, slow, tone

NOISE = Noise(0.2, ripple=0.4, bend=0.3)


def decided(heights, sign, place=100, noise=NOISE):
    sides = np.full(len(heights), sign, np.int8)
    sides[place] = 0
    decide_by_neighbours(sides, np.float32(5 + sign * np.array(heights)), 5.0, 0.1, noise)
    return sides[place] == sign


@pytest.mark.parametrize("sign", [1, -1])
def test_neighbours_decide_only_if_their_mean_is_beyond_every_error(sign):
    band = 0.1 + 4.5 * 0.2 / 4 + 0.4 / 2 + (0.3 / 3 + 0.2 / 2)
    for place in 0, 100, 199:
        assert decided([band + 0.01] * 200, sign, place)
        assert not decided([band - 0.01] * 200, sign, place)
    assert not decided([2] * 63, sign, 30)
    assert not decided([2] * 200, sign, noise=NOISE._replace(switching=1))


@pytest.mark.parametrize("sign", [1, -1])
def test_neighbours_decide_only_a_sample_that_noise_can_explain(sign):
    stray = peak_coverage(200) * 0.2 + 0.4 / 2
    for before, after in (2, 9), (9, 2), (2, math.inf):
        assert decided([*[before] * 100, 2.01 - stray, *[after] * 99], sign)
        assert not decided([*[before] * 100, 1.99 - stray, *[after] * 99], sign)
    assert not decided([*[1] * 100, math.nan, *[1] * 99], sign)


@pytest.mark.parametrize("sign", [1, -1])
def test_neighbours_follow_their_slope_to_a_tip_or_to_the_end(sign):
    band, slope = 0.725, 0.05 * abs(np.arange(200) - 100)
    # The means are extended by 8 samples, to 0.025 above the tip. A slope of 0.075 may be chance.
    assert decided(band - 0.09 + slope, sign)
    assert not decided(band - 0.11 + slope, sign)
    for heights, place in (slope[100:], 0), (slope[:101], 100):
        assert decided(band + 0.035 + heights, sign, place)
        assert not decided(band + 0.015 + heights, sign, place)


def find(samples, noise, hysteresis=0.0):
    return EdgeFinder(np.float32(samples) + 5, 1e-3, 5.0, 0.1, noise).find(hysteresis)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sample_is_sure_beyond_accuracy_noise_and_the_crest_of_ripple(sign):
    for noise, crest in (Noise(0.02, ripple=0.9, bend=1), 1 / 5), (Noise(0.02, 0, 0, 0.3, 9), 0.1):
        sure = 0.1 + 4.5 * 0.02 + crest
        for height, edges in (sure + 0.01, 2), (sure - 0.01, 0):
            found = find(sign * np.array([-4] * 25 + [height] * 5 + [-4] * 25), noise)
            assert (len(found.crossings), len(found.approaches)) == (edges, 1 - edges // 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_brief_stay_is_chatter_unless_it_gets_clear_of_ripple_and_noise(sign):
    noise = Noise(0.02, ripple=0.5)
    clear = 0.1 + 4.5 * 0.02 + 0.5 + 1.5 * 4.5 * 0.02

    def edges(height, samples=3, noise=noise):
        stays = np.repeat([-4, 0.3, height, -0.3, 4], [40, 1, samples, 3, 40])
        return len(find(sign * stays, noise).crossings)

    assert (edges(clear - 0.01), edges(clear + 0.01)) == (1, 3)
    assert (edges(0.3, samples=24), edges(0.3, samples=26)) == (1, 3)
    assert edges(0.75, noise=noise._replace(switching=2.8)) == 3
    assert edges(0.75, noise=noise._replace(switching=3.2)) == 1
    assert edges(0.68, noise=noise._replace(switching=1)) == 1


def test_an_edge_under_ripple_reaches_to_where_the_signal_is_a_ripple_away():
    ramp = np.clip(np.arange(-60, 61) * 0.05, -2, 2)
    (edge,) = find(ramp, Noise(0.005, ripple=0.5)).crossings
    assert (edge.last_before, edge.at, edge.first_after) == (47, approx(60), 73)
    (edge,) = find(ramp, Noise(0.005), hysteresis=2.05).crossings
    assert (edge.last_before, edge.at, edge.first_after) == (57, approx(60), 63)


def test_samples_at_an_end_may_hide_both_edges_if_they_linger_or_ripple():
    def at_start(heights, noise):
        (approach,) = find([*heights, *[4] * 50], noise).approaches
        return approach.may_rise, approach.may_fall

    assert at_start([0] * 3, Noise(0.02)) == (True, False)
    assert at_start([0] * 19, Noise(0.02)) == at_start([0] * 3, Noise(0.02, ripple=0.1)) == (1, 1)
    assert at_start([0.18] * 3, Noise(0.02, ripple=0.1)) == (False, False)
    assert at_start([0.16] * 3, Noise(0.02)) == (True, False)


@pytest.mark.parametrize(
    ("samples", "noise", "rise"),
    [
        ([0, 2, 5], Noise(0.1, bend=0.3), (3 + 0.3 + 0.3) * 0.5 - 0.3),
        ([0, 0.5, 5], Noise(0.1), 0),
        ([0, 2, 6, -9, -9], Noise(0.1), 8),
        ([0, 4, 6, 6, 5], Noise(0.1), 0.5 - 0.3),
        ([6, 6, 6, 6, 6], Noise(0.1, bend=0.3), 0.1),
    ],
)
def test_a_rise_between_samples_counts_where_noise_cannot_explain_the_slope(samples, noise, rise):
    assert unseen_rise(np.float32(samples), 2, 1, noise, (0.0, 0.5)) == approx(rise)


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_is_taken_out_of_the_noise_at_a_high_rate_too(hertz):
    trace = sampled(lambda t: 0.1 * tone(t, hertz) + 3e-3 * slow(len(t), 8), 0.3, rate=12_000)
    noise = estimate_noise(trace.samples, trace.interval)
    assert 3.1e-3 < noise.rms < 5.5e-3
    assert 0.19 < noise.ripple < 0.27


def test_touches_of_the_level_belong_to_an_edge_until_the_signal_gets_clear():
    # 0.25 is surely above the level, but not clear of it.
    stay = [0.25, 0, 0.25, 0, *[4] * 9, 0, *[4] * 9, 0, 0.25]
    found = find([*[-4] * 9, *stay, *[-4] * 9], Noise(0.02))
    assert [(edge.last_before, edge.first_after) for edge in found.crossings] == [(8, 13), (31, 34)]
    assert [approach[:2] for approach in found.approaches] == [(22, 22)]
    # With no edge before or after it, each touch may be a crossing of its own.
    assert len(find([*stay, *[-4] * 9], Noise(0.02)).approaches) == 3
    assert len(find([*[-4] * 9, *stay], Noise(0.02)).approaches) == 2


def test_an_edge_into_a_stay_that_never_gets_clear_may_hold_the_opposite_edge():
    def ambiguous(stay, noise):
        return find([*[-4] * 9, *stay], noise).crossings[0].ambiguous

    assert ambiguous([0.25, 0, *[0.25] * 9], Noise(0.02))
    assert not ambiguous([0.25, 0, *[4] * 9], Noise(0.02))
    assert not ambiguous([0.25] * 9, Noise(0.02))
    assert ambiguous([0.25] * 9, Noise(0.02, ripple=0.2))
    assert not ambiguous([0.35] * 9, Noise(0.02, ripple=0.2))
    assert ambiguous([0, *[0.35] * 9], Noise(0.02, ripple=0.2))


def test_a_sharp_edge_that_lands_within_the_ripple_is_widened():
    (edge,) = find([*[-4] * 9, 0.3, 0.4, *[4] * 9], Noise(0.02, ripple=0.5)).crossings
    assert (edge.last_before, edge.first_after) == (8, 11)
