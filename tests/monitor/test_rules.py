"""Rules on made-up samples, whose truth is known."""

import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from hil import Limit, Reading
from hil.instruments.observer import Channel
from hil.monitor import Seen, always, every, in_order, lasts, never, within
from hil.monitor.sampled import Sampled
from hil.monitor.timeline import Timeline

RATE = 277.0
PERIOD, WIDTH = Limit("period", "s", 2.7, 3.3), Limit("width", "s", 0.045, 0.055)


class Bench:
    def __init__(self, seed=0):
        self.time, self.random = 0.0, np.random.default_rng(seed)
        self.line = Timeline(SimpleNamespace(now=lambda: self.time), {"smu.current": 1.0})
        self.line.signals = {name: Sampled(name, "V", self.line) for name in "ab"}
        self.seen = Seen(self.line, None, {"a", "b", "smu"})

    def sample(self, start, end, noise=0.01, **signals):
        channels = {name: Channel(1.0, 0.0, 0.002, 0.001, -10, 10, 0.0) for name in signals}
        sink = self.line.stream(channels, 1 / RATE, Reading(start, 0.001, "s"), 0)
        for first in np.arange(0, (end - start) * RATE, 20_000):
            times = start + np.arange(first, min(first + 20_000, (end - start) * RATE)) / RATE
            values = np.array([signal(times) + 0 * times for signal in signals.values()])
            sink.add(values + self.random.normal(0, noise, values.shape))
        self.time = self.line.end = end
        return self.seen


@pytest.fixture
def bench():
    made = Bench()
    yield made
    made.line.close()


def pulses(starts, widths=0.05):
    starts = np.asarray(starts, float)
    ends = starts + widths
    return lambda t: 5.0 * (starts.searchsorted(t, "right") > ends.searchsorted(t, "right"))


def test_a_glitch_is_found_wherever_it_falls():
    for seed, at in enumerate([0.5, 299.995, 300.0, 599.99, 640.123]):
        bench = Bench(seed)
        found = never(bench.sample(0, 700, a=pulses([at], 0.01))["a"] > 1)
        bench.line.close()
        assert [round(each.start, 1) for each in found._violations] == [round(at, 1)]
        assert 699.9 < found._held.seconds < 700


@pytest.mark.parametrize("default", [False, True])
def test_the_default_of_a_mark_that_is_never_set_does_not_blind_a_rule(bench, default):
    seen = bench.sample(0, 10, a=pulses([]))
    hook = seen.periods("hook", default=default)
    assert never((seen["a"] > 1) & hook)._held.seconds > 9.9


def test_noise_near_a_level_is_neither_a_violation_nor_watched(bench):
    seen = bench.sample(0, 2000, noise=0.05, a=lambda t: 0.99)
    found = never(seen["a"] > 1)
    assert (found._violations, found._held.seconds < 0.01) == ([], True)
    assert never(seen["a"].mean_over(10) > 1.02)._held.seconds > 1900
    assert never(seen["a"].mean_over(10) > 0.96)._violations


def test_a_mean_holds_the_level_under_ripple(bench):
    seen = bench.sample(0, 100, a=lambda t: 1 + 0.1 * np.sin(2 * np.pi * 100 * t))
    assert always(seen["a"].mean_over(1).between(0.97, 1.03))._held.seconds > 98
    for seconds in (0.06, 0.2, 1):
        assert not always(seen["a"].mean_over(seconds).between(0.9999, 1.0001))._violations


def test_blind_time_is_not_watched_even_if_it_is_bridged(bench):
    bench.sample(0, 10, a=lambda t: 0)
    seen = bench.sample(14, 20, a=lambda t: np.where((t > 15) & (t < 17), np.nan, 0))
    assert never(seen["a"] > 1)._held.seconds == pytest.approx(14, abs=0.05)
    assert never((seen["a"] > 1).bridged(5))._held.seconds == pytest.approx(14, abs=0.05)


def test_a_signal_over_range_is_above_only_what_the_input_can_see(bench):
    seen = bench.sample(0, 5, a=lambda t: math.inf)
    assert never(seen["a"] > 9)._violations
    for signal in (seen["a"], seen["a"] * 1.0):
        found = never(signal > 11)
        assert not (found._violations or found._held)


@pytest.mark.parametrize(("period", "width"), [(2.701, 0.0451), (3.299, 0.0549), (3, 0.05)])
def test_pulses_just_inside_their_limits_pass(bench, period, width):
    on = bench.sample(0, 1000, a=pulses(np.arange(1, 1000, period), width))["a"] > 2
    assert every(PERIOD, on)._violations == lasts(WIDTH, on)._violations == []
    for found in (every(PERIOD, on), lasts(WIDTH, on)):
        assert found._applied
        assert found._held or period != 3


@pytest.mark.parametrize(
    ("change", "rule", "said"),
    [
        (lambda s, w: (s + 0.32 * (s > 768), w), every, "period was at least 3.3"),
        (lambda s, w: (s - 0.32 * (s > 768), w), every, "period was at most 2.6"),
        (lambda s, w: (s[s < 900], w), every, "period was at least 10"),
        (lambda s, w: (s, w + 0.015 * (s == 769)), lasts, "width was at least 6"),
        (lambda s, w: (s, w - 0.015 * (s == 769)), lasts, "width was at most "),
    ],
)
def test_one_wrong_pulse_in_hundreds_is_found(bench, change, rule, said):
    on = bench.sample(0, 1000, a=pulses(*change(np.arange(1, 1003, 3), 0.05)))["a"] > 2
    (violation,) = rule(PERIOD if rule is every else WIDTH, on)._violations
    assert said in violation.text


def test_a_pulse_that_falls_in_blind_time_is_not_called_missing(bench):
    signal = pulses(np.arange(1, 40, 3))
    bench.sample(0, 18.9, a=signal)
    bench.sample(19.2, 25.02, a=signal)
    on = bench.sample(28.02, 40, a=signal)["a"] > 2
    assert every(PERIOD, on)._violations == lasts(WIDTH, on)._violations == []


def test_within_asks_only_of_causes_that_last(bench):
    causes, effects = (
        pulses([10, 30, 50, 70], np.array([9, 9, 1, 9])),
        pulses([11.9, 32.1, 70.5], 1),
    )
    seen = bench.sample(0, 90, a=causes, b=effects)
    found = within(2, after=seen["a"] > 2, expect=seen["b"] > 2)
    assert [round(each.start) for each in found._violations] == [30]
    assert len(found._held) == 2


def test_a_reading_that_overlaps_the_end_of_a_rule_does_not_break_it(bench):
    bench.line.mark("stopped", True)
    bench.time = 5.0
    bench.line.mark("stopped", False)
    for began, amps in [(1, 0), (2, 0), (4.93, 0.02)]:
        bench.line.reading("smu.current", Reading(amps, 1e-4, "A"), began, began + 0.1)
    bench.line.end = 9.0
    found = never(bench.seen["smu.current"] > 0.001, during=bench.seen.periods("stopped"))
    assert (found._violations, round(found._held.seconds, 1)) == ([], 1.0)


def test_a_signal_is_compared_with_a_setting_only_once_that_is_made(bench):
    bench.line.setting("smu.set_voltage", 3.0, "V", 0, 0.1)
    bench.line.setting("smu.set_voltage", 4.0, "V", 5, 5.2)
    seen = bench.sample(0, 10, 0.001, a=lambda t: np.where(t < 5.1, 1, 4 / 3) + 0.2 * (t > 9))
    found = always((seen["a"] / seen["smu.set_voltage"]).between(0.31, 0.35))
    assert [round(each.start) for each in found._violations] == [9]


def test_an_order_starts_afresh_after_a_gap(bench):
    for time, word in enumerate(["a", "b", "c", "a", None, "c", "a", "x", "c", "b"]):
        bench.line.event("packet", word, time, 0)
    (violation,) = in_order(bench.seen.events("packet"), "abc")._violations
    assert violation.text == "b followed c, where a was due"


def test_the_daqs_clock_is_kept_on_the_stations(bench):
    channels = {"a": Channel(1.0, 0.0, 0.002, 0.0, -10, 10, 0.0)}
    sink = bench.line.stream(channels, 0.1, Reading(0, 0.001, "s"), 0)
    for minute in range(1, 601):  # This DAQ is 50 ppm slow, and loses 1.8 s in the night.
        sink.add(np.full((1, 600), 5.0 * (minute == 600)))
        sink.follow(60.0 * minute, 60.003 * minute)
    bench.line.end = 36_002
    assert (bench.seen["a"] > 1).spans[0][0] == pytest.approx(599 * 60.003, abs=0.01)


def test_hours_of_samples_are_judged_in_little_memory(bench):
    tracemalloc.start()
    try:
        seen = bench.sample(0, 4 * 3600, a=lambda t: 0, b=lambda t: 1)  # 32 MB of samples
        held = never(seen["b"].mean_over(1) - seen["a"].mean_over(1) > 2)._held.seconds
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert held > 4 * 3600 - 5
    assert peak < 20e6


def test_no_period_is_cut_where_two_windows_meet():
    for start in (0.07, 8.34):  # With these, sums of whole windows round in different ways.
        bench = Bench()
        bench.line.start = start
        bench.sample(start, start + 1300, noise=0, a=lambda t: 5.0)
        assert len((bench.seen["a"].mean_over(0.5) > 1).spans) == 1
        bench.line.close()


def test_an_early_look_changes_no_later_judgement(bench):
    def broken():
        reported = bench.seen.values("reported") - bench.seen["a"]
        return [round(each.start) for each in never(reported > 1)._violations]

    bench.sample(0, 400, a=lambda t: 2.0)
    bench.line.event("reported", 2.0, 5.0, 0)
    assert broken() == []
    bench.line.event("reported", 4.0, 10.0, 0)  # Its capture was decoded long afterwards.
    bench.sample(400, 401, a=lambda t: 2.0)
    assert broken() == [10]
