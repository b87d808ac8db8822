"""A stop at any moment gives exit code 2 and no traceback, a safe bench, and what was finished."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from hil.stopping import stops
from tests.command import Outcome, environment, project, python
from tests.safety.running import _default_signals, wait_for
from tests.served import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
TESTS = """
    import os, pathlib, signal

    @requirement("DONE")
    def test_done(smu, daq, clock, spec, check, monkeypatch, request):
        smu.source(3.7, limit=0.1)
        with daq.capture("drive"):
            clock.sleep(0.05)
        check(spec.level, smu.voltage())
        if os.getenv("AT") == "plot":
            from hil.signals import store
            save = store.save_capture

            def stopped_twice(*arguments):
                signal.raise_signal(signal.SIGTERM)
                signal.raise_signal(signal.SIGINT)
                save(*arguments)

            store.save_capture = stopped_twice

    @requirement("LIVE")
    def test_live(smu, supply, clock, spec, check):
        supply.source(5, limit=1)
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())
        pathlib.Path("live").touch()
        try:
            clock.sleep(300)
        except BaseException:
            clock.sleep(300)
"""
HOOKS = """
import atexit, os, signal

def stop_at(moment):
    if os.getenv("AT") == moment:
        signal.raise_signal(signal.SIGHUP)

def pytest_addoption():
    stop_at("start")

def pytest_terminal_summary():
    atexit.register(stop_at, "exit")
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("moments"), TESTS, "DONE LIVE")
    (folder / "hooks.py").write_text(HOOKS, encoding="utf-8")
    plugins = 'pytest_plugins = ["hil.plugin", "fixtures.instruments", "hooks"]'
    (folder / "conftest.py").write_text(plugins, encoding="utf-8")
    with served(folder, "demo") as bench:
        yield bench


def start(bench, out, *program, at="", **streams):
    names = bench.state()["instruments"]
    patient = [f"--set=station.instruments.{name}.timeout=20 s" for name in names]
    return subprocess.Popen(
        [sys.executable, "-m", *program, f"--station={bench.station}", f"--out={out}", *patient],
        cwd=bench.station.parent,
        env=environment(AT=at),
        stdin=subprocess.DEVNULL,
        preexec_fn=_default_signals,
        **streams,
    )


def assert_stopped_cleanly(bench, process, out):
    text = process.communicate(timeout=120)[1].decode()
    assert (process.returncode, text, bench.live()) == (2, "", [])
    outcome = Outcome(2, text, bench.station.parent / out)
    assert outcome.verdicts == {"DONE": "pass", "LIVE": "not_tested"}
    assert outcome.allure["DONE done"]["status"] == "passed"
    assert not list(outcome.folder.glob("guardian*")), "the run itself must have done it"
    return outcome


def test_two_signals_while_a_plot_is_saved(bench):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with start(bench, "plot", "hil", "run", at="plot", **pipes) as process:
        outcome = assert_stopped_cleanly(bench, process, "plot")
    assert len(list(outcome.folder.glob("captures/*.png"))) == 1
    assert outcome.values("LIVE", "level") == []


@pytest.mark.parametrize(
    ("program", "ends"), [(["hil", "run"], "pipe"), (["pytest", "--no-plots"], "openpty")]
)
def test_closing_the_output_stops_even_a_test_that_catches_the_interrupt(bench, program, ends):
    live = bench.station.parent / "live"
    live.unlink(missing_ok=True)
    ours, theirs = getattr(os, ends)()
    with start(bench, ends, *program, stdout=theirs, stderr=subprocess.PIPE) as process:
        try:
            os.close(theirs)
            wait_for(live.exists)
            assert "supply" in bench.live()
            os.close(ours)
            outcome = assert_stopped_cleanly(bench, process, ends)
        finally:
            process.kill()
    assert len(outcome.values("LIVE", "level")) == 1


@pytest.mark.parametrize("moment", ["start", "exit"])
def test_plain_pytest_before_and_after_the_run(bench, moment):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        words = "-m", "pytest", "--requirement=DONE", "--no-plots", f"--out={moment}"
        outcome = python(*words, cwd=bench.station.parent, out=moment, AT=moment)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert (outcome.code, "Traceback" in outcome.text) == (2, False), outcome.text
    assert outcome.verdicts == {"DONE": "pass"} if moment == "exit" else not outcome.folder.exists()


def test_a_stop_waits_for_a_safe_point_and_is_not_forgotten():
    with stops.running():
        signal.raise_signal(signal.SIGTERM)
        with stops.interruptible(at_once=False):
            pass
        with pytest.raises(KeyboardInterrupt, match="SIGTERM"), stops.interruptible():
            pytest.fail("it must not start")
    assert (stops.reason, stops.in_charge) == ("", False)


def test_a_forked_child_can_be_terminated_as_usual():
    with stops.running():
        if not (child := os.fork()):
            signal.raise_signal(signal.SIGTERM)
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM


def test_an_error_that_follows_from_an_interrupt_is_that_interrupt():
    def careless():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
            time.sleep(60)
        raise AssertionError("the device never answered")

    with stops.running(), pytest.raises(KeyboardInterrupt), stops.interruptible():
        careless()
