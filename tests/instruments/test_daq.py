import math

import numpy as np
import pytest

from hil.errors import BenchError, Inconclusive, NotTestable
from tests.instruments.daq_bench import make_bench


@pytest.fixture
def bench():
    return make_bench()


@pytest.mark.parametrize("seed", range(12))
def test_a_reading_holds_the_true_value(seed):
    bench = make_bench(seed)
    bench.rig.net("current").noise = 1e-3
    truths = {"output": 1.2, "rectified": 7, "current": 0.25, "heat": 0.5, "shunt": 0.3}
    for name, truth in truths.items():
        bench.rig.net(name).set(truth)
        reading = bench.daq.read(name)
        assert reading.low <= truth <= reading.high
        assert reading.uncertainty < (1 if name == "heat" else 0.02 * truth)
        assert (reading.unit, reading.marks) == (bench.daq.signals[name].unit, ())
    assert bench.captures == []


def test_a_reading_during_a_capture_uses_fresh_samples_of_it(bench):
    with bench.daq.capture("output") as recording:
        recording.wait(1)
        bench.rig.net("output").set(2)
        assert bench.daq.read("output").value == pytest.approx(2, abs=0.003)
        with pytest.raises(BenchError, match="Add it to the capture"):
            bench.daq.read("current")
        with pytest.raises(BenchError, match="one stream"), bench.daq.capture("current"):
            pass
    assert [capture.whole for capture, _ in bench.captures] == [True]


def test_what_the_station_lacks_is_not_testable(bench):
    with pytest.raises(NotTestable, match=r"\[signals.drive\]"), bench.daq.capture("drive"):
        pass
    with pytest.raises(NotTestable, match=r"\[outputs.fan\]"):
        bench.daq.set("fan", True)


def test_outputs_are_set_in_their_own_units_also_during_a_capture(bench):
    with bench.daq.capture("output"):
        bench.daq.set("gap", 0.006)
        bench.daq.set("relay", True)
        bench.daq.set("inverted", True)
    assert bench.rig.control("gap").value == pytest.approx(0.006, abs=30e-6)
    assert bench.rig.control("relay").value == bench.rig.control("inverted").value == 1
    assert bench.device.pins.levels & 0x201 == 0x001


@pytest.mark.parametrize(
    ("output", "value"),
    [("gap", 0.021), ("gap", -1e-3), ("gap", math.nan), ("gap", True), ("relay", 0.5)],
)
def test_a_bad_setting_is_refused_unsent(bench, output, value):
    bench.log.clear()
    with pytest.raises(BenchError, match="Nothing was sent"):
        bench.daq.set(output, value)
    assert [direction for direction, _ in bench.log] == ["!"]


def test_make_safe_goes_on_after_an_output_fails(bench):
    bench.daq.set("gap", 0.0)
    bench.daq.set("relay", True)
    bench.daq.outputs = dict(reversed(bench.daq.outputs.items()))
    bench.device.pins.shorted = 1 << 9
    with pytest.raises(BenchError, match="EIO1 did not go high"):
        bench.daq.make_safe()
    assert bench.rig.control("relay").value == 0
    assert bench.rig.control("gap").value == pytest.approx(
        4e-3 * bench.device.pins.dac_top, abs=40e-6
    )


def test_a_capture_holds_the_moments_before_the_first_action_and_after_the_last(bench):
    for number in (1, 2):
        bench.rig.net("output").set(0)
        with bench.daq.capture("output", title="step") as recording:
            bench.rig.net("output").set(1)
        capture, title = bench.captures[-1]
        assert recording["output"].samples[[0, -1]] == pytest.approx([0, 1], abs=0.01)
        assert recording["output"].samples.dtype == np.float32
        assert (capture.number, capture["output"].capture) == (number, number)
        assert (capture.whole, title, bench.device.streaming) == (True, "step", False)


@pytest.mark.parametrize("seed", range(3))
def test_minutes_of_sleep_lose_nothing_and_keep_time(seed):
    bench = make_bench(seed)
    with bench.daq.capture("output", rate=333) as recording:
        bench.later(1, "output", 1)
        bench.later(301, "output", 0)
        bench.clock.sleep(302)
        assert recording.now == pytest.approx(302.02, abs=0.02)
    trace = recording["output"]
    error = np.count_nonzero(trace.samples > 0.5) * trace.interval - 300
    assert abs(error) <= trace.interval + 300 * trace.clock_error
    assert trace.interval == pytest.approx(3.003e-3, rel=1e-6)


@pytest.mark.parametrize("rate", [None, 25e3, 2000])
def test_each_channel_is_timed_by_its_place_in_the_scan(bench, rate):
    names = ("output", "rectified", "current")
    for name in names:
        gain = bench.daq.signals[name].gain
        bench.rig.net(name).ripple = lambda times, gain=gain: gain * 5 * np.sin(2e3 * times)
    with bench.daq.capture(*names, rate=rate) as recording:
        recording.wait(0.05)
    phases = []
    for name in names:
        trace = recording[name]
        angles = 2e3 * (trace.start + trace.interval * np.arange(len(trace.samples)))
        basis = np.column_stack([np.sin(angles), np.cos(angles)])
        phases.append(np.angle(complex(*np.linalg.lstsq(basis, trace.samples)[0])))
    assert np.ptp(np.unwrap(phases)) / 2e3 < 1e-6
    assert 1 / trace.interval == pytest.approx(min(rate or math.inf, bench.daq.max_rate(3)))


def test_a_small_range_slows_the_fastest_scan_instead_of_overlapping(bench):
    with bench.daq.capture("output", "shunt", rate=None) as recording:
        recording.wait(0.1)
    assert 3000 < 1 / recording["shunt"].interval < 4100


def test_lost_scans_are_gaps_that_shift_no_time(bench):
    with bench.daq.capture("output", "shunt", rate=1000) as recording:
        bench.later(0.1, "output", 1)
        bench.later(1.1, "output", 2)
        recording.wait(0.5)
        bench.device.lose_scans(0.2)
        recording.wait(1)
    samples = recording["output"].samples
    assert np.isnan(samples).sum() == np.isnan(recording["shunt"].samples).sum() == 200
    assert np.argmax(samples > 1.5) - np.argmax(samples > 0.5) == pytest.approx(1000, abs=1)


@pytest.mark.parametrize(("name", "value"), [("output", 12), ("output", -12), ("shunt", 1.5)])
def test_a_sample_at_the_rail_is_infinite(bench, name, value):
    bench.rig.net(name).set(value)
    with bench.daq.capture(name) as recording:
        pass
    assert (recording[name].samples == math.copysign(math.inf, value)).all()
    assert not bench.daq.read(name).valid


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_cuts_a_capture_short(bench, error):
    with pytest.raises(error), bench.daq.capture("output") as recording:
        raise error
    assert not bench.captures[0][0].whole
    assert not bench.device.streaming
    with pytest.raises(Inconclusive, match="cut short"):
        recording["output"]


def test_a_stream_error_that_the_test_swallows_still_ends_the_capture(bench):
    with pytest.raises(BenchError, match="cut short"), bench.daq.capture("output") as recording:
        bench.clock.block(25)
        with pytest.raises(BenchError, match=r"eStreamRead failed.*1301.*unread for 20 s"):
            recording.wait(0.1)
    assert not bench.captures[0][0].whole
    with pytest.raises(BenchError, match="cut short"):
        recording["output"]


@pytest.mark.parametrize("action", ["make_safe", "connect", "close"])
def test_a_capture_whose_stream_is_taken_away_is_not_whole(bench, action):
    with pytest.raises(BenchError), bench.daq.capture("output"):
        getattr(bench.daq, action)()
    assert not bench.captures[0][0].whole
    assert not bench.device.streaming
