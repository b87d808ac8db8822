import threading
from contextlib import closing

import pytest

from hil.errors import BenchError, InputError
from hil.sim.labjack.registers import ADDRESSES
from hil.sim.labjack.wire import Refusal
from tests.instruments.daq_bench import make_bench
from tests.instruments.served_labjack import Served
from tests.instruments.test_labjack_models import OUTPUTS, bench_of, each_model

LIVE, SAFE = pytest.approx([3, 1, 1], abs=0.02), pytest.approx([1, 0, 0], abs=0.02)


def live(model="T7", **options):
    bench = bench_of(model, **options)
    for name, value in zip(OUTPUTS, (3, True, True), strict=True):
        bench.daq.set(name, value)
    return bench


def outputs(bench):
    return [bench.rig.control(name).value for name in OUTPUTS]


def leave(bench, **settings):
    frames = [(ADDRESSES[f"WATCHDOG_{name}_DEFAULT"], value) for name, value in settings.items()]
    bench.device.exchange(frames)


@each_model
def test_a_dead_pc_leaves_the_wired_outputs_safe_and_the_others_alone(model):
    bench = live(model, watchdog="10 s")
    bench.device.exchange([(ADDRESSES["EIO7"], 0), (ADDRESSES["DAC0"], 2)])
    bench.daq.close()
    bench.clock.sleep(9.9)
    assert outputs(bench) == LIVE
    bench.clock.sleep(0.2)
    assert outputs(bench) == SAFE
    assert not bench.device.pins.levels & 1 << 15
    assert bench.device.pins.dacs["DAC0"] == pytest.approx(2, abs=0.01)


def test_it_is_fed_through_waits_captures_and_other_instruments_exchanges():
    threads = set(threading.enumerate())
    bench = live(watchdog="2 s")
    bench.clock.sleep(600)
    bench.clock.block(30)
    with bench.daq.capture("a", rate=100) as recording:
        recording.wait(30)
    assert outputs(bench) == LIVE
    assert set(threading.enumerate()) <= threads


def test_only_what_differs_is_written_to_flash():
    bench = make_bench(watchdog="10 s")
    watchdog = bench.device.watchdog
    watchdog.writes = 0
    bench.daq.connect()
    bench.clock.sleep(60)
    bench.daq.make_safe()
    bench.daq.close()
    assert watchdog.writes == 0
    watchdog.settings["STRICT_ENABLE"] = 1
    bench.daq.connect()
    assert (watchdog.writes, watchdog.settings["STRICT_ENABLE"]) == (3, 0)


def test_one_left_armed_by_others_is_disarmed_and_logged():
    bench = live()
    leave(bench, TIMEOUT_S=5, RESET_ENABLE=1, STRICT_ENABLE=1, ENABLE=1)
    bench.daq.connect()
    bench.clock.sleep(60)
    assert outputs(bench) == LIVE
    assert any(direction == "!" and "disarming" in text for direction, text in bench.log)


def test_an_expiry_ends_the_wait_and_is_an_error_until_the_bench_is_made_safe():
    bench = live(watchdog="10 s")
    bench.device.linked = False
    bench.clock.block(12)
    bench.device.linked = True
    assert outputs(bench) == SAFE
    daq = bench.daq
    for step in (lambda: bench.clock.sleep(60), daq.confirm, lambda: daq.read("a")):
        with pytest.raises(BenchError, match="watchdog of 10 s went unfed"):
            step()
    bench.clock.sleep(10)
    with pytest.raises(BenchError, match="watchdog"):
        daq.set("relay", True)
    daq.make_safe()
    assert daq.read("a").valid


def test_a_short_break_is_no_error():
    bench = live(watchdog="10 s")
    bench.device.linked = False
    bench.clock.block(4)
    bench.device.linked = True
    bench.daq.confirm()
    assert outputs(bench) == LIVE


@pytest.mark.parametrize("value", ["1 s", "2.5 s", "0 s", "-10 s", "10 V", True, "48 h"])
def test_a_time_that_it_cannot_keep_is_refused(value):
    with pytest.raises(InputError, match="watchdog"):
        make_bench(watchdog=value)


def test_the_emulator_keeps_the_rules_of_the_modbus_map():
    bench = live()
    with pytest.raises(Refusal, match="2670"):
        leave(bench, ENABLE=1)
    leave(bench, TIMEOUT_S=5, STRICT_ENABLE=1, STRICT_KEY=7, ENABLE=1)
    with pytest.raises(Refusal, match="2671"):
        leave(bench, TIMEOUT_S=6)
    for key, expiries in ((7, 0), (8, 2)):
        for _ in range(4):
            bench.clock.sleep(3)
            bench.device.exchange([(ADDRESSES["WATCHDOG_STRICT_CLEAR"], key)])
        assert bench.device.watchdog.expiries == expiries


def test_in_real_time_a_thread_feeds_it_until_the_driver_closes():
    with closing(Served()) as served:
        daq, heard = served.daq(watchdog="2 s"), threading.Semaphore(0)
        served.port.device.watchdog.hear = heard.release
        assert heard.acquire(timeout=30) and heard.acquire(timeout=30)
        (thread,) = (each for each in threading.enumerate() if each.name == "LabJack watchdog")
        daq.close()
        thread.join(30)
        assert not thread.is_alive()


def test_a_suspended_pc_finds_the_relay_open_and_gets_an_error():
    with closing(Served()) as served:
        daq = served.daq(watchdog="60 s")
        daq.set("relay", True)
        with served.now(skip=61):
            assert served.rig.control("relay").value == 0
            assert served.rig.control("gap").value == pytest.approx(
                4e-3 * served.port.device.pins.dac_top, abs=1e-4
            )
        with pytest.raises(BenchError, match="PC does not sleep"):
            daq.confirm()
