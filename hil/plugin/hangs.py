"""Cuts a test or a teardown that hangs on a real bench, and makes the bench safe.

The guardian acts on a process that is silent as a whole. This acts on a process that still runs,
while its test does not.
"""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from types import FrameType

import pytest

from hil.clock import RealClock
from hil.errors import BenchError
from hil.instruments import access
from hil.plugin.activity import ThreadActivity, in_a_debugger, module_of, stack_of, users_frames
from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.plugin.progress import Progress
from hil.spec import Verdict

#: The seconds for which a test may hang while it has instruments.
TEST_LIMIT = 7.0
#: The seconds for which a teardown may go on without waiting on the station's clock.
TEARDOWN_LIMIT = 20.0
#: The seconds between two looks, and the most that one look counts for on an overloaded PC.
_PERIOD, _LONGEST_LOOK = 0.25, 0.5
#: The process exits if the test does not take a cut within so many seconds, or needs more cuts.
_DEAF_AFTER, _MOST_CUTS = 5.0, 3
if sys.platform == "win32":
    _CUT = signal.SIGABRT  # Only Python's handler is called. No signal is sent.
else:
    _CUT = signal.SIGUSR2


class Hangs:
    """A pytest plugin that watches each phase of a test on a real or a served station."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._last: TestExecution | None = None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """Watch the setup of the fixtures."""
        self._last = item.stash.get(EXECUTION, None)
        return (yield from self._watching(teardown=False))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self) -> Generator[None]:
        """Watch the test."""
        return (yield from self._watching(teardown=False))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        """Watch the teardown of the fixtures."""
        return (yield from self._watching(teardown=True))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self) -> Generator[None]:
        """Watch the teardown of the fixtures that an interrupted run has left."""
        return (yield from self._watching(teardown=True))

    def _watching(self, *, teardown: bool) -> Generator[None]:
        execution = self._last
        in_main = threading.current_thread() is threading.main_thread()
        if execution is None or execution.bench.station.simulation or not in_main:
            return (yield)
        watch = _Watch(execution, self._config, teardown=teardown)
        before = signal.signal(_CUT, watch.take_cut)
        try:
            with execution.bench.clock.background_task(watch.note_clock, any_thread=True):
                watch.start()
                return (yield)
        finally:
            watch.stop()
            signal.signal(_CUT, signal.SIG_DFL if before is None else before)


class _Watch:
    """A thread that looks at one phase of one test several times a second."""

    def __init__(self, execution: TestExecution, config: pytest.Config, *, teardown: bool) -> None:
        self._execution, self._bench, self._teardown = execution, execution.bench, teardown
        self._config, self._root = config, config.rootpath
        self._main = threading.get_ident()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="hil hang watch", daemon=True)
        #: The threads that have waited on the station's clock since the last look.
        self._on_the_clock: set[int] = set()
        self._activities: dict[int, ThreadActivity] = {}
        #: Whether the test has used an instrument, perhaps one that an earlier test asked for.
        self._used = False
        #: The message of a cut that the test's thread has not taken yet.
        self._cut = ""

    def start(self) -> None:
        access.users.clear()
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def note_clock(self) -> None:
        self._on_the_clock.add(threading.get_ident())

    def take_cut(self, number: int, frame: FrameType | None) -> None:
        """Raise in the test's thread. This is the handler of the signal."""
        why, self._cut = self._cut, ""
        if why and frame and self._is_in_the_phase(stack_of(frame)):
            raise BenchError(why)

    def _run(self) -> None:
        clock, idle, cuts = RealClock(), 0.0, 0
        looked = clock.now()
        while not self._stopped.wait(_PERIOD):
            elapsed, looked = min(clock.now() - looked, _LONGEST_LOOK), clock.now()
            stacks = {ident: stack_of(top) for ident, top in sys._current_frames().items()}
            stack = stacks[self._main]
            idle = 0.0 if self._is_excused(stacks) else idle + elapsed
            if idle >= self._limit(stack):
                idle, cuts = 0.0, cuts + 1
                self._cut_off(stack, last=cuts > _MOST_CUTS)
            del stacks, stack  # They keep the test's variables alive.

    def _limit(self, stack: list[FrameType]) -> float:
        limit = TEARDOWN_LIMIT if self._teardown else TEST_LIMIT
        for frame in stack:  # A driver may rightly wait for as long as its timeout.
            if module_of(frame) == "hil.instruments.operations" and not self._teardown:
                options = getattr(frame.f_locals.get("self"), "options", None)
                limit = max(limit, getattr(options, "timeout", 0.0) + TEST_LIMIT)
        return limit

    def _is_in_the_phase(self, stack: list[FrameType]) -> bool:
        """Return whether the thread is in a test or a fixture, and not in hil's own work."""
        names = {(module_of(frame), frame.f_code.co_name) for frame in stack}
        if self._stopped.is_set() or ("hil.station.bench", "make_safe") in names:
            return False
        if self._teardown:
            return ("_pytest.runner", "teardown_exact") in names
        return ("hil.plugin.station_session", "prepare") not in names

    def _is_excused(self, stacks: dict[int, list[FrameType]]) -> bool:
        stack = stacks[self._main]
        on_the_clock, self._on_the_clock = self._on_the_clock, set()
        users = access.users.copy()
        access.users -= users
        if any(map(in_a_debugger, stacks.values())) or not self._is_in_the_phase(stack):
            return True
        threads = [self._main]
        if module_of(stack[0]) in ("threading", "selectors"):  # It may wait for the test's threads.
            threads += [
                each.ident or 0 for each in threading.enumerate() if _works_for_a_test(each)
            ]
        waits = self._bench.clock._waits[:]
        if on_the_clock.intersection(threads) or any(
            wait.until > self._bench.clock.now() for wait in waits
        ):
            return True
        if self._teardown:
            return False
        self._used |= self._main in users
        if users.intersection(threads) or not (self._used or self._bench.in_use):
            return True
        for ident in threads:
            self._activities.setdefault(ident, ThreadActivity(ident, self._root))
        try:
            return any([self._activities[i].is_at_work(stacks[i]) for i in threads if i in stacks])  # noqa: C419 (each must be looked at)
        except Exception:  # An object of the test cannot be inspected, or changed meanwhile.
            return True

    def _cut_off(self, stack: list[FrameType], *, last: bool) -> None:
        frame = next(iter(users_frames(stack, self._root)), stack[0])
        place = f"{Path(frame.f_code.co_filename).name}, line {frame.f_lineno}"
        what = (
            f"the teardown did not end within {TEARDOWN_LIMIT:g} s"
            if self._teardown
            else f"the test hung for {TEST_LIMIT:g} s"
        )
        why = (
            f"{what} ({place}), so hil cut it and made the bench safe. If it needs that time, "
            "put the work inside `with clock.waiting(what, seconds):`."
        )
        if monitoring := self._execution.monitoring:
            with suppress(Exception):
                monitoring.interrupt()
        self._used = True
        self._bench.make_safe()
        # A failure from before the cut stands. A later one may come from the safe state.
        failed = self._execution.judge_try()[0] is Verdict.FAIL
        self._execution.find(Verdict.ERROR, why, spoils=not failed)
        if not last and self._interrupt(why):
            return
        self._execution.show_violation()  # This stores the test's record as it stands.
        Progress(self._config).relay(f"STOPPED: {why} It goes on, so the run ends.", alarm=True)
        os._exit(pytest.ExitCode.INTERRUPTED)  # The guardian makes the bench safe once more.

    def _interrupt(self, why: str) -> bool:
        """Raise an error in the test's thread. Returns whether that thread has responded."""
        self._cut = why
        if sys.platform == "win32":
            _thread.interrupt_main(_CUT)
        else:
            signal.pthread_kill(self._main, _CUT)
        for _ in range(round(_DEAF_AFTER / 0.05)):
            if self._stopped.wait(0.05) or not self._cut:
                return True
        return False


def _works_for_a_test(thread: threading.Thread) -> bool:
    """Return whether a test or a fixture has started the thread, and it is no leftover."""
    starter: str = getattr(thread, "_hil_starter", "hil.")
    permit = getattr(thread, "_hil_permit", None)
    own = starter.startswith(("hil.", "pytest_", "_pytest", "execnet"))
    return not (own or (permit and permit.ended))
