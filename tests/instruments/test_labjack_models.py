"""What every model must do alike, and where each has its own limits."""

import numpy as np
import pytest

from hil.errors import BenchError, Inconclusive, NotTestable
from hil.files import KeyProblem
from hil.sim.labjack.registers import ADDRESSES
from hil.sim.labjack.wire import Refusal
from tests.instruments.daq_bench import make_bench

SIGNALS = {name: {"channel": f"AIN{number}"} for number, name in enumerate("abcde")}
OUTPUTS = {
    "level": {"channel": "DAC1", "safe": "1 V"},
    "relay": {"channel": "FIO5"},
    "inverted": {"channel": "CIO3", "active_low": True},
}
each_model = pytest.mark.parametrize("model", ["T4", "T7", "T8"])


def bench_of(model, signals=SIGNALS, outputs=OUTPUTS, **options):
    return make_bench(driver=f"labjack_{model.lower()}", wiring=(signals, outputs), **options)


@each_model
def test_it_knows_its_model_and_opens_no_other(model):
    bench = bench_of(model)
    assert bench.daq.connect().model == model
    bench.daq.library = bench_of("T7" if model == "T4" else "T4").daq.library
    with pytest.raises(BenchError, match="DEVICE_NOT_FOUND"):
        bench.daq.connect()


@each_model
@pytest.mark.parametrize("seed", range(3))
def test_every_range_holds_the_true_value_and_marks_its_rails(model, seed):
    for volts in bench_of(model).daq.model.ranges:
        signals = {"a": {"channel": "AIN4" if volts == 2.5 else "AIN0", "range": f"{volts} V"}}
        bench = bench_of(model, signals, seed=seed)
        bench.rig.net("a").set(0.7 * volts)
        reading = bench.daq.read("a")
        assert reading.low < 0.7 * volts < reading.high < reading.low + 0.02 * volts
        with bench.daq.capture("a") as recording:
            for sign in (1, -1):
                bench.rig.net("a").set(sign * 1.2 * volts)
                assert (recording.latest("a", 0.01).samples == sign * np.inf).all()


@pytest.mark.parametrize(
    ("model", "count", "rate"),
    [("T4", 1, 50e3), ("T4", 5, 10e3), ("T7", 1, 100e3), ("T7", 5, 20e3), ("T8", 5, 40e3)],
)
def test_it_reaches_its_top_rate_and_a_test_that_needs_more_is_untested(model, count, rate):
    daq, names = bench_of(model).daq, "abcde"[:count]
    for asked in (None, rate):
        with daq.capture(*names, rate=asked) as recording:
            recording.wait(0.05)
        assert recording["a"].interval == pytest.approx(1 / rate)
    with pytest.raises(NotTestable, match=f"a {model} reaches"), daq.capture(*names, rate=rate + 1):
        pass


@each_model
def test_a_pulse_that_could_fall_between_samples_is_not_ruled_out(model):
    with bench_of(model).daq.capture("a", rate=100) as recording:
        assert not recording.sees("a", above=1, within=0.1, hold=0.01)
        with pytest.raises(Inconclusive, match="Capture faster"):
            recording.sees("a", above=1, within=0.1, hold=0.002)


@each_model
@pytest.mark.parametrize("rate", [2000, 5000, None])
def test_each_sample_is_of_the_moment_that_its_trace_says(model, rate):
    bench = bench_of(model)
    for name in "abcd":
        bench.rig.net(name).ripple = lambda times: 5 * np.sin(2e3 * times)
    with bench.daq.capture(*"abcd", rate=rate) as recording:
        recording.wait(0.05)
    phases = []
    for trace in (recording[name] for name in "abcd"):
        angle = 2e3 * (trace.start + trace.interval * np.arange(len(trace.samples)))
        fit = np.linalg.lstsq(np.c_[np.sin(angle), np.cos(angle), angle * 0 + 1], trace.samples)[0]
        phases.append(np.arctan2(fit[1], fit[0]))
    assert np.ptp(np.unwrap(phases)) / 2e3 < 1e-6
    assert (recording["d"].start == 0) == (model == "T8")


@each_model
def test_time_is_kept_through_a_gap_and_past_the_wrap_of_the_timer(model):
    bench = bench_of(model)
    with bench.daq.capture("a", "b", rate=200) as recording:
        began = recording.now
        bench.device.lose_scans(1)
        bench.later(120, "b", 2)
        assert recording.wait_until("b", above=1, within=130) - began == pytest.approx(
            120, abs=0.02
        )
    assert np.isnan(recording["b"].samples).sum() == 200


@pytest.mark.parametrize(("model", "top"), [("T4", 5), ("T7", 5), ("T8", 10)])
def test_outputs_span_their_range_and_go_safe(model, top):
    bench = bench_of(model)
    with bench.daq.capture(*SIGNALS):
        for name, value in zip(OUTPUTS, (top, True, True), strict=True):
            bench.daq.set(name, value)
    top = min(top, bench.device.pins.dac_top)
    assert [bench.rig.control(n).value for n in OUTPUTS] == pytest.approx([top, 1, 1], abs=0.02)
    with pytest.raises(BenchError):
        bench.daq.set("level", top + 0.1)
    bench.daq.make_safe()
    assert [bench.rig.control(n).value for n in OUTPUTS] == pytest.approx([1, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("model", "signal", "line", "problem"),
    [
        ("T4", {"channel": "AIN0"}, "FIO0", "a T4 has no output 'FIO0'"),
        ("T4", {"channel": "AIN5"}, "FIO5", "already used by signals.a"),
        ("T4", {"channel": "AIN4", "range": "10 V"}, "FIO5", "no range of 10 V on AIN4"),
        ("T4", {"channel": "AIN12"}, "FIO5", "no analog input"),
        ("T8", {"channel": "AIN8"}, "FIO0", "no analog input"),
        ("T8", {"channel": "AIN0", "range": "10 V"}, "FIO0", "Choose from: 11 V, 9.6 V"),
        ("T8", {"channel": "AIN0", "range": "36 mV"}, "MIO0", "no output"),
    ],
)
def test_wiring_that_the_model_lacks_is_refused(model, signal, line, problem):
    with pytest.raises(KeyProblem, match=problem):
        bench_of(model, {"a": signal}, {"relay": {"channel": line}})


@pytest.mark.parametrize(
    ("model", "register"),
    [
        *(("T4", name) for name in ("AIN0_RANGE", "STREAM_TRIGGER_INDEX", "FIO3", "AIN12")),
        *(("T8", name) for name in ("AIN0_NEGATIVE_CH", "MIO0", "AIN8")),
        ("T7", "DIO_ANALOG_ENABLE"),
    ],
)
def test_the_emulator_lacks_what_the_model_lacks(model, register):
    with pytest.raises(Refusal):
        bench_of(model).device.exchange([(ADDRESSES[register], None)])


def test_a_t4s_flexible_line_changes_role_and_sees_nothing_below_ground():
    bench = bench_of("T4")
    bench.daq.set("relay", True)
    bench.device.exchange([(ADDRESSES["AIN5"], None)])
    assert bench.rig.control("relay").value == 0
    with pytest.raises(BenchError, match="FIO5 is not driven"):
        bench.daq.confirm()
    bench.daq.set("relay", True)
    assert bench.rig.control("relay").value == 1
    with bench.daq.capture("e") as recording, pytest.raises(NotTestable, match="beyond"):
        recording.sees("e", below=-0.1, within=1)
