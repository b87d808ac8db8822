"""A run that is suspended or hangs, or loses a link, as seen from outside the run."""

import os
import signal
import sys
from contextlib import closing

import pytest

from hil import Supply
from hil.station import Bench, load_station
from hil.station.guardian import why_unsafe
from hil.station.lock import is_held
from hil.station.reservation import Reservation
from tests.command import hil, project, run
from tests.safety import running
from tests.safety.running import started, wait_for
from tests.served import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

IDS = f"{running.IDS} DEADLOCK TEARDOWN PATIENT DEAF GIL LEAVES LATER DEBUG"
TESTS = """
    import atexit, ctypes, signal, threading
    from concurrent.futures import ThreadPoolExecutor
    from hil.plugin import hangs

    @pytest.fixture
    def hasty(monkeypatch):
        for name, seconds in {"TEST_LIMIT": 1, "TEARDOWN_LIMIT": 1, "_DEAF_AFTER": 30}.items():
            monkeypatch.setattr(hangs, name, seconds)

    @pytest.fixture
    def looks_at_the_end(supply):
        yield
        pathlib.Path("after the cut").write_text(str(supply.is_on()))

    @pytest.fixture
    def hanging():
        yield
        time.sleep(600)

    @pytest.fixture
    def patient(clock):
        yield
        clock.sleep(1.5)

    @requirement("DEADLOCK")
    def test_deadlock(hasty, supply, check):
        supply.source(5, limit=1)
        try:
            threading.Event().wait()
        except BenchError:
            check.that("on", supply.is_on())

    @requirement("TEARDOWN")
    def test_teardown(hasty, looks_at_the_end, hanging, supply, smu, spec, check):
        supply.source(5, limit=1)
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())

    @requirement("PATIENT")
    def test_patient(hasty, patient, supply, daq, check):
        supply.source(5, limit=1)
        with daq.capture("drive") as capture:
            capture.wait(1.5)
        check.that("on", supply.is_on())

    @requirement("DEAF")
    def test_deaf(hasty, supply, smu, spec, check):
        hangs._DEAF_AFTER = 0.2
        supply.source(5, limit=1)
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])  # As a call into C would.
        threading.Event().wait()

    @requirement("GIL")
    def test_gil(live, check):
        pathlib.Path("live").touch()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        ctypes.PyDLL(None).sleep(600)

    @requirement("DEBUG")
    def test_debug(hasty, supply, check):
        supply.source(5, limit=1)
        breakpoint()
        check.that("on", supply.is_on())

    GO, POOL, LEFT, REFUSED = threading.Event(), ThreadPoolExecutor(1), [], []

    def attempt(*jobs):
        for job in jobs:
            try:
                job()
            except BenchError as error:
                REFUSED.append(str(error))

    @requirement("LEAVES")
    def test_leaves(supply, dut, check):
        def late():
            GO.wait()
            attempt(lambda: supply.source(9, limit=1), supply.off, lambda: dut.hook("x"))

        def parent():
            GO.wait()
            child = threading.Thread(target=late)
            child.start()
            child.join()

        def at_exit():
            REFUSED.clear()
            attempt(lambda: supply.source(5, limit=1), supply.voltage)
            pathlib.Path("at exit").write_text("\\n".join(REFUSED))

        LEFT.append(threading.Thread(target=parent))
        LEFT[0].start()
        POOL.submit(late)
        atexit.register(at_exit)
        check.that("left", True)

    @requirement("LATER")
    def test_later(supply, dut, check):
        supply.source(5, limit=1)
        GO.set()
        LEFT[0].join()
        POOL.submit(supply.source, 5, limit=0.5).result()
        check.equal("refused", sum("outlived its test, test_leaves" in e for e in REFUSED), 6)
        if not (child := os.fork()):
            attempt(supply.off)
            os._exit("forked" in REFUSED[-1])
        check.equal("fork_refused", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), 1)
        check.that("untouched", abs(supply.voltage().value - 5) < 0.1)
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("hangs"), running.TESTS + TESTS, IDS)
    with served(folder, "demo") as bench:
        yield bench


def test_hangs_are_cut_and_leftovers_are_refused(bench):
    folder, keys = bench.station.parent, "DEADLOCK,TEARDOWN,PATIENT,DEBUG,LEAVES,LATER"
    # What a person types at the debugger's prompt.
    (folder / ".pdbrc").write_text("threading.Event().wait(1.5)\ncontinue\n")
    outcome = run(f"--station={bench.station}", f"--requirement={keys}", cwd=folder, out="cut")
    passes = dict.fromkeys(["PATIENT", "DEBUG", "LEAVES", "LATER"], "pass")
    assert outcome.verdicts == {"DEADLOCK": "error", "TEARDOWN": "error", **passes}, outcome.text
    assert "the test hung for 1 s (test_demo.py, line" in outcome.text
    assert "the teardown did not end within 1 s (test_demo.py, line" in outcome.text
    assert "The bench is LIVE" in outcome.text
    assert outcome.values("TEARDOWN", "level") == [pytest.approx(3.7, abs=0.1)]
    assert (folder / "after the cut").read_text() == "False"
    assert (folder / "at exit").read_text().count("the bench has been released") == 2
    assert bench.live() == []


def test_a_hang_that_cannot_be_interrupted_ends_the_run_and_keeps_its_measurements(bench):
    with started(bench, "DEAF", "deaf") as deaf:
        outcome = deaf.outcome()
    assert (outcome.code, bench.live()) == (2, []), outcome.text
    assert outcome.verdicts == {"DEAF": "error"}
    assert outcome.values("DEAF", "level") == [pytest.approx(3.7, abs=0.1)]


def test_a_silent_run_is_made_safe_and_cannot_pass(bench, tmp_path):
    """One run is suspended and one keeps the GIL. They run side by side, to wait only once."""
    with (
        served(project(tmp_path, running.TESTS + TESTS, IDS), "demo", "--no-ptys") as other,
        started(other, "DONE,GIL", "gil") as gil,
        started(bench, "DONE,LIVE", "suspended") as suspended,
    ):
        suspended.until_live()
        os.killpg(suspended.process.pid, signal.SIGSTOP)
        bench.wait_until(lambda state: not state["live"])
        (bench.station.parent / "go on").touch()
        outcomes = {"LIVE": suspended.outcome(), "GIL": gil.outcome()}
        assert (tmp_path / "live").exists(), outcomes["GIL"].text
        other.wait_until(lambda state: not state["live"])
    assert outcomes["GIL"].code == -signal.SIGKILL
    assert outcomes["LIVE"].code in (2, -signal.SIGKILL)  # Killed only on a starved PC.
    for key, outcome in outcomes.items():
        assert (outcome.verdicts["DONE"], outcome.results["finished"]) == ("pass", False)
        assert outcome.verdicts[key] != "pass"


def test_force_also_stops_a_run_that_waits(bench):
    folder = bench.station.parent
    with started(bench, "LIVE", "holder") as holder:
        holder.until_live()
        with started(bench, "DONE", "waiter", "--wait=5 min") as waiter:
            wait_for((folder / "waiter" / "results.json").exists)
            forced = hil("safe", "--force", "--station", bench.station, cwd=folder)
            since = bench.state()["time"]
            outcome = waiter.outcome()
    assert (forced.code, outcome.verdicts) == (0, {"DONE": "error"}), outcome.text
    assert "`hil safe --force` stopped the station" in outcome.text
    assert (bench.live(), [each for each in bench.history(since) if not each["safe"]]) == ([], [])


def test_a_lost_instrument_is_tried_until_it_answers_or_is_released(bench):
    folder, station = bench.station.parent, load_station(bench.station)
    with started(bench, "LIVE", "lost") as lost:
        lost.until_live()
        bench.fault("supply", "unplug")
        bench.fault("load", "unplug")
        (folder / "go on").touch()
        assert lost.outcome().code == 10
    wait_for(lambda: "load and supply could not be made safe" in why_unsafe(station))
    assert sorted(bench.live()) == ["load", "supply"]
    bench.fix("supply")
    bench.wait_until(lambda state: state["live"] == ["load"])

    refused = run(f"--station={bench.station}", "--requirement=DONE", cwd=folder, out="locked")
    assert refused.verdicts == {"DONE": "error"}
    assert "the station is locked: load could not be made safe" in refused.text
    released = hil("safe", "--release", "--station", bench.station, cwd=folder)
    assert (released.code, "The station is released" in released.text) == (10, True)
    assert not is_held(station, "guardian")
    bench.fix("load")


def test_a_run_keeps_trying_and_its_guardian_ends_with_a_served_bench(tmp_path):
    with served(running.demo(tmp_path), "demo") as own:
        station = load_station(own.station)
        first, second = Bench(station), Bench(station)
        reservation = Reservation(first)
        try:
            first.make_safe()
            with closing(second):  # A pseudo-terminal takes one client, as a COM port does.
                assert {"daq", "dut"} <= set(second.make_safe())
            first.instrument("supply", Supply).source(5, limit=1)
            own.fault("supply", "unplug")
            assert list(first.make_safe()) == ["supply"]
            reservation.keep_trying()
            own.fix("supply")
            own.wait_until(lambda state: not state["live"])
            own.fault("supply", "unplug")
        finally:
            reservation.release()
        wait_for(lambda: why_unsafe(station))
    wait_for(lambda: not is_held(station, "guardian"))
