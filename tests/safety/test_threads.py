"""Instruments used from several threads, and the safe state while one of those is stuck."""

import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from hil import BenchError, Chamber, Daq, Dut, Inconclusive, Smu, Supply, locking
from hil.clock import RealClock
from hil.instruments import Identity, InstrumentContext, Lines, Options, TcpLink
from hil.station import Bench, load_station
from tests.command import SIM_STATION


@pytest.fixture(autouse=True)
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.fixture
def bench():
    bench = Bench(load_station(SIM_STATION))
    bench.make_safe()
    return bench


def together(*jobs, times=30):
    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(lambda job: [job() for _ in range(times)], jobs))


def test_each_thread_gets_its_own_readings_from_every_role(bench):
    supply, smu = bench.instrument("supply", Supply), bench.instrument("smu", Smu)
    chamber, daq = bench.instrument("chamber", Chamber), bench.instrument("daq", Daq)
    dut = bench.instrument("dut", Dut)
    supply.source(5, limit=1)
    smu.source(3.7, limit=0.1)
    dut.write("cycle_count", 7)
    dut.write("temperature_correction", 2)
    chamber.set_temperature(23.5)
    jobs = {
        lambda: supply.voltage().value: 5,
        lambda: supply.current().value: 0,
        lambda: smu.source(3.7, limit=0.1) or smu.voltage().value: 3.7,
        lambda: smu.source(3.7, limit=0.05) or smu.current().value: 0,
        chamber.set_point: 23.5,
        lambda: round(chamber.temperature().value / 10): 2,
        lambda: dut.read("cycle_count"): 7,
        lambda: dut.read("temperature_correction"): 2,
        lambda: daq.read("rectified").value: 0,
        lambda: daq.read("output").valid: True,
    }
    for found, value in zip(together(*jobs), jobs.values(), strict=True):
        assert found == pytest.approx([value] * 30, abs=0.1)
    bench.confirm()


def test_a_reading_survives_the_captures_of_another_thread(bench):
    daq = bench.instrument("daq", Daq)

    def capture():
        with daq.capture("rectified") as made:
            made.wait(0.05)
        return made["rectified"].mean().value

    for found in together(capture, lambda: daq.read("rectified").value):
        assert found == pytest.approx([0] * 30, abs=0.1)


def test_virtual_time_wakes_each_sleeper_at_its_own_time(bench, monkeypatch):
    monkeypatch.setattr(locking, "GRACE", 30.0)  # So that a starved thread is waited for.
    clock, times = bench.clock, []
    start, lock = clock.now(), clock._instrument_lock()

    def monitor():
        for _ in range(20):
            clock.sleep(0.5)
            times.append(clock.now() - start)
        monkeypatch.setattr(locking, "GRACE", 0.0)
        clock.block(0)

    clock.block(0)
    thread = threading.Thread(target=monitor)
    thread.start()
    assert RealClock().wait_for(lambda: lock._queue, "", within=30, every=0.001)
    clock.sleep(12)
    thread.join()
    assert times == pytest.approx([0.5 * n for n in range(1, 21)])
    assert clock.now() - start == pytest.approx(12)


def test_a_stuck_thread_neither_delays_the_safe_state_nor_undoes_it(bench):
    supply = bench.instrument("supply", Supply)
    emulator = supply.context.link._emulator
    stuck, free, real = threading.Event(), threading.Event(), emulator.receive

    def receive(data):
        if b"CH1,ON" in data:
            stuck.set()
            free.wait(60)
        return real(data)

    emulator.receive = receive
    bench.instrument("smu", Smu).source(3.7, limit=0.1)
    with ThreadPoolExecutor(1) as pool:
        late = pool.submit(supply.source, 5, limit=1)
        assert stuck.wait(30)
        assert bench.make_safe() == {}
        assert emulator.rig.terminals("smu").setting.mode == "open"
        free.set()
        assert "made safe again" in str(late.exception(30))
    assert emulator.rig.terminals("supply").setting.mode == "open"


def test_a_thread_that_outlives_the_safe_state_cannot_turn_anything_on(bench):
    supply, daq = bench.instrument("supply", Supply), bench.instrument("daq", Daq)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(supply.source, 5, limit=1).result()
        bench.make_safe()
        for job in (lambda: supply.source(5, limit=1), lambda: daq.set("pad_power", True)):
            assert "outlived its test" in str(pool.submit(job).exception())
        assert not pool.submit(supply.is_on).result()
        pool.submit(bench.instrument("supply", Supply).source, 5, limit=1).result()


def test_the_capture_of_a_stuck_thread_does_not_block_the_next_test(bench):
    daq, began, free = bench.instrument("daq", Daq), threading.Event(), threading.Event()

    def hang():
        with daq.capture("output"):
            began.set()
            free.wait(60)

    with ThreadPoolExecutor(1) as pool:
        late = pool.submit(hang)
        assert began.wait(30)
        bench.make_safe()
        with daq.capture("rectified") as capture:
            free.set()
            assert isinstance(late.exception(30), Inconclusive)
            capture.wait(0.1)
    assert capture["rectified"].mean().valid


class Multiplexed(Dut):
    """A user's driver with no lock, whose reading takes two exchanges."""

    def __init__(self, context, options):
        super().__init__(context, options)
        self.lines = Lines(self, context.link, prints_unasked=False)

    def connect(self):
        self.lines.open()
        return Identity("Own", "Mux")

    def close(self):
        self.lines.close()

    def make_safe(self):
        assert self.read("safe") == "safe"

    def read(self, name):
        self.lines.write(name)
        return self.lines.query("READ")


@pytest.fixture
def own():
    hung = threading.Event()

    def talk(peer):
        with suppress(OSError), peer, peer.makefile("rb") as lines:
            for line in lines:
                if line != b"READ\n":
                    chosen = line
                elif chosen == b"hang\n":
                    hung.set()
                else:
                    peer.sendall(chosen)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=talk, args=server.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        context = InstrumentContext("dut", RealClock(), link=TcpLink(*server.getsockname()))
        driver = Multiplexed(context, Options(address="here", timeout="100 s"))
        yield driver, hung
        driver.close()


def test_a_whole_operation_of_a_users_driver_is_one_threads_on_a_real_link(own):
    dut, _ = own
    found = together(lambda: dut.read("a"), lambda: dut.read("b"), lambda: dut.read("c"))
    assert found == [[name] * 30 for name in "abc"]


def test_a_real_link_is_taken_from_a_thread_that_waits_on_it(own, monkeypatch):
    dut, hung = own
    with ThreadPoolExecutor(1) as pool:
        late = pool.submit(dut.read, "hang")
        assert hung.wait(30)
        with monkeypatch.context() as patch, pytest.raises(BenchError, match="does not finish"):
            patch.setattr(locking, "STUCK_AFTER", 0.05)
            dut.read("a")
        dut.make_safe()
        assert isinstance(late.exception(30), BenchError)
    assert dut.read("b") == "b"
