"""A run on a served bench that turns everything on and then waits to be stopped."""

import subprocess
import sys
import time
from contextlib import contextmanager

from tests.command import Outcome, environment, project

IDS = "DONE LIVE SETUP RAISES FAILS FORKS NEXT"
TESTS = """
    import os, pathlib, time

    def turn_on(bench, smu, supply, load, daq, chamber):
        chamber.set_temperature(45)
        daq.set("pad_power", True)
        daq.set("gap", 0.002)
        smu.source(3.7, limit=0.1)
        load.constant_current(0.01)
        supply.source(5, limit=1)

    def linger(clock):
        pathlib.Path("live").touch()
        clock.wait_for(pathlib.Path("go on").exists, "the test", within=300)

    @pytest.fixture
    def live(bench, smu, supply, load, daq, chamber):
        turn_on(bench, smu, supply, load, daq, chamber)

    @pytest.fixture
    def slow(live, clock):
        linger(clock)

    @pytest.fixture
    def broken(live):
        raise RuntimeError("a bug in a fixture")

    @requirement("DONE")
    def test_done(smu, spec, check):
        smu.source(3.7, limit=0.1)
        check(spec.level, smu.voltage())

    @requirement("LIVE")
    def test_live(live, daq, clock, check):
        with daq.capture("drive"):
            linger(clock)
        check.that("went_on", True)

    @requirement("SETUP")
    def test_setup(slow):
        pass

    @requirement("RAISES")
    def test_raises(broken):
        pass

    @requirement("FAILS")
    def test_fails(live):
        raise DeviceFailure("no edge")

    @requirement("FORKS")
    def test_forks(live, clock):
        if not os.fork():
            time.sleep(30)
            os._exit(0)
        linger(clock)

    @requirement("NEXT")
    def test_next(smu, supply, load, check):
        check.equal("outputs_on", smu.is_on() + supply.is_on() + load.is_on(), 0)
"""


def demo(folder):
    return project(folder, TESTS, IDS)


def wait_for(condition, within=90):
    end = time.monotonic() + within
    while not condition():
        assert time.monotonic() < end, "it never came to that"
        time.sleep(0.02)


class Run:
    def __init__(self, process, folder, out):
        self.process, self._folder, self._out = process, folder, out

    def until_live(self):
        wait_for(lambda: (self._folder / "live").exists() or self.process.poll() is not None)
        assert self.process.poll() is None, self.outcome().text
        (self._folder / "live").unlink()

    def outcome(self):
        code = self.process.wait(120)
        text = (self._folder / f"{self._out}.txt").read_text(encoding="utf-8")
        return Outcome(code, text, self._folder / self._out)


@contextmanager
def started(bench, keys, out, *arguments):
    folder = bench.station.parent
    (folder / "go on").unlink(missing_ok=True)
    command = [
        sys.executable,
        "-m",
        "hil",
        "run",
        f"--station={bench.station}",
        f"--out={out}",
        "--no-report",
    ]
    with (
        (folder / f"{out}.txt").open("wb") as text,
        subprocess.Popen(
            [*command, f"--requirement={keys}", *arguments],
            cwd=folder,
            env=environment(),
            stdin=subprocess.DEVNULL,
            stdout=text,
            stderr=text,
            start_new_session=True,
            preexec_fn=_default_signals,
        ) as process,
    ):
        try:
            yield Run(process, folder, out)
        finally:
            process.kill()


def _default_signals():
    """CI may have been started with these ignored, which a child inherits."""
    import signal

    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
