"""The shared waits and threshold search, against a comparator with a known threshold and delay."""

import random
from types import SimpleNamespace

import pytest

from fixtures.reaction import Reaction
from fixtures.threshold import find_threshold
from hil import DeviceFailure, Inconclusive, Limit, Reading
from hil.sim.habits import Debounce
from hil.sim.net import Net
from hil.sim.timeline import Timeline, VirtualClock

CUTOFF = Limit("cutoff", "V", 2.6, 2.8, 2.7)


def reaction_on(timeline):
    spec = SimpleNamespace(condition={"cutoff_time": 10.0}.__getitem__, path="spec.toml")
    return Reaction(VirtualClock(timeline), spec, "cutoff_time")


def search(threshold, debounce, hysteresis=0.0, noise=lambda: 0.0):
    timeline = Timeline()
    reaction, low = reaction_on(timeline), Debounce(timeline, lambda: None, debounce)

    def trial(volts, dwell):
        low.below(volts + noise(), threshold, hysteresis)
        return reaction.poll(lambda: low.state, "", dwell), Reading(volts, 0.001, "V")

    def reset():
        low.below(3.7, threshold, hysteresis)

    return find_threshold(CUTOFF, reaction, trial, reset, no=3.7, yes=2.0, resolution=0.01)


def test_the_bracket_holds_the_threshold_whatever_the_debounce():
    draw = random.Random(1)
    for _ in range(500):
        threshold, debounce = draw.uniform(2.4, 3.0), draw.choice([0, 1, 9, 15, 29])
        found = search(threshold, debounce, draw.uniform(0, 0.4))
        assert found.low <= threshold <= found.high
        assert found.uncertainty < 0.025


def test_a_device_too_slow_for_the_search_is_never_passed():
    for debounce in range(31, 300, 7):
        try:
            assert search(2.82, debounce).low > CUTOFF.high
        except (DeviceFailure, Inconclusive) as error:
            assert "conditions.cutoff_time" in str(error)


def test_noise_widens_the_bracket_only_a_little():
    draw = random.Random(2)
    for _ in range(300):
        found = search(2.7, 1, noise=lambda: draw.uniform(-0.01, 0.01))
        assert CUTOFF.low < found.low < found.high < CUTOFF.high


def test_a_device_that_is_always_past_fails():
    with pytest.raises(DeviceFailure, match="past it even at"):
        search(3.9, 0)


@pytest.mark.parametrize(("delay", "error"), [(20, Inconclusive), (40, DeviceFailure)])
def test_a_late_event_is_inconclusive_and_a_missing_one_fails(delay, error):
    timeline = Timeline()
    with pytest.raises(error, match=r"conditions\.cutoff_time"):
        reaction_on(timeline).expect(lambda: timeline.now > delay, "the cut-off")


def test_a_wait_ends_with_its_event():
    timeline = Timeline()
    reaction_on(timeline).expect(lambda: timeline.now > 2, "the cut-off")
    assert 2 < timeline.now < 2.5


def test_a_reading_is_taken_only_once_it_has_settled():
    def settled(tau):
        timeline = Timeline()
        net = Net(timeline)
        net.set(1.0, tau)
        return reaction_on(timeline).settled(lambda: Reading(net.value, 1e-4), "it", steady=1e-3)

    assert settled(3).value == pytest.approx(1, abs=0.003)
    with pytest.raises(Inconclusive, match=r"conditions\.cutoff_time"):
        settled(30)
