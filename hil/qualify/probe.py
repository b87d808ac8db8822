"""What `hil qualify` adds to a run of a suite: it watches the device, and ends a hung run."""

import _thread
import signal
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pytest

from hil.sim.observation import Observer
from hil.sim.parts import built_by
from hil.spec import Verdict
from hil.station import Station
from hil.stopping import stops

#: A simulation hangs if its time stands still for so many seconds of CPU.
_STALL = 10.0


class Probe:
    """A pytest plugin that puts an Observer on the device, and notes when each test ends."""

    def __init__(self, observer: Observer) -> None:
        self.__name__, self._observer = "hil-qualifying", observer  # hil.plugin looks it up.
        #: The bench time at the end of each test, in seconds, in the order that they ran.
        self.ends: dict[str, float] = {}
        self.interrupted = False

    def observed(self, station: Station) -> Station:
        """Return a simulated station whose device is built by the observer."""
        if (simulation := station.simulation) is None:
            return station
        builder = partial(self._observer.build, simulation.device, simulation.faulty_part)
        part = built_by(simulation.device, builder)
        return replace(station, simulation=replace(simulation, faulty_part=part))

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        """Keep the session, to decide when it stops."""
        self._session = session

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> Generator[None]:
        """Stop after a crash. Keep `-x` from stopping at an error or an inconclusive result."""
        self.ends[report.nodeid] = self._observer.now
        if self._observer.crash:
            self._session.shouldfail = "the simulated device crashed"
        elif report.failed and getattr(report, "hil_verdict", Verdict.FAIL) != Verdict.FAIL:
            self._session.testsfailed -= 1  # pytest is about to count it.
        yield

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Note a real interrupt. pytest also uses a subclass of it to stop a run early."""
        self.interrupted |= excinfo.type is KeyboardInterrupt

    def pytest_unconfigure(self) -> None:
        """Note a signal that came after the last test."""
        self.interrupted |= bool(stops.reason)


@contextmanager
def ending_a_hang(observer: Observer, cpu_seconds: float) -> Iterator[None]:
    """Raise TimeoutError in the block if simulated time stands still, or the block takes too long.

    Both limits count this process's CPU time, so a busy PC does not trip them. The observer
    records the hang as a crash.
    """
    done, start = threading.Event(), time.process_time()

    def watch() -> None:
        then, moved, patience = observer.now, start, 6 * _STALL  # Collecting the tests comes first.
        while not done.wait(0.5):
            cpu = time.process_time()
            if observer.now != then:
                then, moved, patience = observer.now, cpu, _STALL
            if cpu - moved > patience or cpu - start > cpu_seconds:
                observer.crash = observer.crash or "the simulation hangs"
                _thread.interrupt_main(signal.SIGABRT)

    def end(number: int, frame: object) -> None:
        # Only the simulation is interrupted. An error in pytest's own code would lose the record.
        while frame is not None:
            if getattr(frame, "f_code", None) is Observer._guarded.__code__:
                raise TimeoutError(observer.crash)
            frame = getattr(frame, "f_back", None)

    # The signal is only simulated. It is one that every system has, and that hil does not use.
    before = signal.signal(signal.SIGABRT, end)
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        signal.signal(signal.SIGABRT, before or signal.SIG_DFL)
