"""A LabJack on a busy PC, behind weak sources, and with a DAC that ends below 5 V."""

import threading

import pytest

from hil.errors import BenchError, NotTestable
from hil.instruments.daq.model import DaqModel
from hil.instruments.drivers.labjack import handle
from tests.instruments.daq_bench import OUTPUTS, make_bench


def slow_reads(bench, seconds, then=lambda: None):
    """Make each read of a block take so long. Returns the times of the reads."""
    library, times = bench.daq.library, []
    real = library.LJM_eStreamRead

    def read(*arguments):
        bench.clock.block(seconds)
        times.append(bench.clock.now())
        then()
        return real(*arguments)

    library.LJM_eStreamRead = read
    return times


def test_a_capture_ends_although_scans_arrive_faster_than_they_are_read():
    bench = make_bench(watchdog="2 s")
    slow_reads(bench, 0.025)
    began = bench.clock.now()
    with bench.daq.capture("output", rate=1000) as capture:
        capture.wait(2)
    assert bench.clock.now() - began < 8
    assert capture["output"].end > 2
    assert capture["output"].mean().valid


def test_a_backlog_is_left_for_a_thread_that_waits_to_feed_the_watchdog():
    bench = make_bench()
    feeder = threading.Thread(target=lambda: bench.daq._handle.read("SYSTEM_TIMER_20HZ"))

    def start_feeding():
        if feeder.ident is None:
            feeder.start()
            while feeder.is_alive() and not handle._waiting:
                feeder.join(0.001)

    with bench.daq.capture("output", rate=1000) as capture:
        bench.clock.block(5)
        reads = slow_reads(bench, 0.0, start_feeding)
        bench.daq._stream.read()
        feeder.join()
        assert len(reads) == 1
    assert capture["output"].end > 4.9, "the backlog is read later"


def divided(impedance, seed=0, driver="labjack_t7", volts=10):
    signals = {
        "drive": {"channel": "AIN0"},
        "divided": {"channel": "AIN1"} | ({"impedance": impedance} if impedance else {}),
    }
    if volts != 10:
        signals["drive"]["range"] = f"{volts} V"
    bench = make_bench(seed, driver=driver, wiring=(signals, {}))
    bench.rig.net("drive").set(0.9 * volts)
    bench.rig.net("divided").set(0.2)
    return bench


def fastest(bench):
    with bench.daq.capture("drive", "divided", rate=None) as capture:
        capture.wait(0.2)
    return capture["divided"]


def test_the_emulator_mixes_neighbours_that_are_given_no_time_to_settle(monkeypatch):
    monkeypatch.setattr(DaqModel, "settling", lambda self, signals: 0.0)
    assert fastest(divided("5 kΩ")).mean().value > 0.5


@pytest.mark.parametrize("impedance", ["1 kΩ", "1.1 kΩ", "5 kΩ", "50 kΩ"])
@pytest.mark.parametrize(
    ("driver", "volts"), [("labjack_t7", 10), ("labjack_t7", 1), ("labjack_t4", 10)]
)
def test_a_weak_source_is_given_its_time_and_reads_true(impedance, driver, volts):
    mean = fastest(divided(impedance, driver=driver, volts=volts)).mean()
    assert abs(mean.value - 0.2) <= mean.uncertainty


def test_a_rate_that_a_weak_source_cannot_follow_is_not_tested_and_names_the_key():
    bench = divided("5 kΩ")
    with pytest.raises(NotTestable, match=r"signals\.divided\.impedance"):
        bench.daq.capture("drive", "divided", rate=40e3).__enter__()
    with bench.daq.capture("divided", rate=100e3) as alone:
        pass
    assert alone["divided"].interval == pytest.approx(1e-5, rel=0.01)


def test_a_fast_scan_of_an_unknown_source_is_a_warning():
    bench = divided("100 Ω")
    with bench.daq.capture("drive", "divided", rate=20e3):
        assert bench.daq.warnings == []
    fastest(bench)
    (warning,) = bench.daq.warnings
    assert "signals.drive.impedance" in warning


def test_a_safe_value_beyond_the_dacs_top_is_a_warning_and_any_other_an_error():
    bench = make_bench(wiring=({}, OUTPUTS))
    bench.device.pins.dac_top = 4.85
    bench.daq.make_safe()
    assert bench.rig.control("gap").value == pytest.approx(0.0194, abs=1e-4)
    assert "gap reaches 19.4 mm and not 20 mm" in bench.daq.warnings[0]
    with pytest.raises(BenchError, match=r"DAC0 ends at 4\.85 V.*outputs\.gap"):
        bench.daq.set("gap", 0.0199)
    bench.device.pins.dac_top = 3.0
    with pytest.raises(BenchError, match="reads back 3 V"):
        bench.daq.make_safe()


def test_the_dacs_top_varies_by_unit():
    tops = {make_bench(seed, connect=False).device.pins.dac_top for seed in range(8)}
    assert len(tops) == 8
    assert 4.75 < min(tops) < max(tops) < 5


def test_a_test_that_polls_does_not_read_the_stream_each_time():
    bench = make_bench()
    with bench.daq.capture("output", rate=1000) as capture:
        reads = slow_reads(bench, 0.0)
        for _ in range(100):
            bench.clock.sleep(0.1)
            assert capture.now > 0
        assert len(set(reads)) < 10
        assert capture["output"].end > 10


def test_a_capture_that_pytest_ends_keeps_its_last_moments():
    bench, stored = make_bench(), []
    bench.daq.on_capture = lambda capture, title: stored.append(capture)
    with pytest.raises(pytest.fail.Exception), bench.daq.capture("output", rate=1000):
        bench.clock.sleep(1)
        pytest.fail("it is no Exception")
    assert stored[0].traces[0].end > 0.99
