"""Makes `--pdb` stop in the test's own frame, and says at any pdb prompt if the bench is live.

A failed check raises nothing, and a test's verdict reaches pytest as an exception of the plugin's.
So pytest alone would stop in the plugin, after the test has returned.
"""

import inspect
import sys
import threading
from collections.abc import Callable, Generator
from functools import partial
from types import FrameType, TracebackType
from typing import Any

import pytest

from hil.errors import HilError
from hil.plugin.activity import in_a_debugger, stack_of, users_frames
from hil.plugin.blame import INTERRUPTS
from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.plugin.progress import Progress
from hil.results.measurement import Measurement
from hil.spec import Verdict
from hil.stopping import stops


class Debugging:
    """The pytest plugin that stands between a test of a suite and pytest's debugger."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._execution: TestExecution | None = None
        #: pytest's own plugin for --pdb. It is called from here, where a stop is wanted.
        self._post_mortem: Any = None
        #: Whether this try of the test has stopped at a check.
        self._stopped = False
        #: The place of the first check that did not pass, for a stop after the test has returned.
        self._place: TracebackType | None = None
        #: The frame in which the next prompt opens.
        self._frame: FrameType | None = None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """With --pdb, listen to the test's checks."""
        self._execution = execution = item.stash.get(EXECUTION, None)
        self._stopped, self._place = False, None
        if execution and self._config.getoption("usepdb", False):
            if self._config.pluginmanager.has_plugin("pdbinvoke"):
                self._post_mortem = self._config.pluginmanager.unregister(name="pdbinvoke")
            execution.check._store = partial(self._checked, execution, execution.check._store)
        return (yield)

    def pytest_enter_pdb(self, pdb: Any) -> None:
        """Say in what state the bench is, and choose the frame of the prompt."""
        if self._execution is None:
            return
        pdb.nosigint = True  # Or Ctrl-C after `continue` would open a prompt, and not stop the run.
        text, live = _state_of_the_bench(self._execution)
        Progress(self._config).relay(text, alarm=live)
        frame, self._frame, get_stack = self._frame, None, pdb.get_stack

        def get_first_stack(*arguments: Any) -> tuple[list[tuple[FrameType, int]], int]:
            del pdb.get_stack
            stack, index = get_stack(*arguments)
            return stack, next((at for at, each in enumerate(stack) if each[0] is frame), index)

        pdb.get_stack = get_first_stack

    def pytest_exception_interact(
        self, node: pytest.Item | pytest.Collector, call: pytest.CallInfo[Any], report: Any
    ) -> None:
        """Stop where the test's own exception was raised, unless it has stopped at a check."""
        if self._post_mortem is None or stops.reason or call.excinfo is None:
            return
        shown, execution = call.excinfo, self._execution
        if execution and execution.item is node:
            if (error := self._tests_own(shown.value)) is None:
                return
            call.excinfo = pytest.ExceptionInfo.from_exception(error)
            frames = [each.frame.raw for each in reversed(call.excinfo.traceback)]
            self._frame = _choose_frame(frames, execution.item, test=isinstance(error, HilError))
        try:
            with stops.interruptible():  # SIGTERM must not wait for the user to leave.
                self._post_mortem.pytest_exception_interact(node, call, report)
        finally:
            call.excinfo = shown

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Leave an error of pytest itself to pytest's debugger."""
        if self._post_mortem is not None:
            self._post_mortem.pytest_internalerror(excinfo)

    def _tests_own(self, error: BaseException) -> BaseException | None:
        """Return the exception behind the one that gave pytest the verdict. None means no stop."""
        frames = pytest.ExceptionInfo.from_exception(error).traceback
        if frames[-1].frame.f_globals.get("__name__") != "hil.plugin.runner":
            return None if isinstance(error, INTERRUPTS) else error
        cause = error.__cause__
        if self._stopped and (cause is None or isinstance(cause, HilError)):
            return None  # The pause itself may have caused this, as by a capture that overflowed.
        if cause is not None and cause.__traceback__:
            return cause
        return type(error)(str(error)).with_traceback(self._place) if self._place else error

    def _checked(
        self,
        execution: TestExecution,
        store: Callable[[Measurement], None] | None,
        measurement: Measurement,
    ) -> None:
        if store:
            store(measurement)
        verdict = measurement.verdict
        if verdict not in (Verdict.FAIL, Verdict.INCONCLUSIVE) or self._stopped:
            return
        stack = stack_of(sys._getframe())
        if execution is not self._execution or not execution.running or in_a_debugger(stack):
            return
        frame = _choose_frame(stack, execution.item, test=True)
        if frame is None:
            return
        # A pause can change what the test measures next, so only a test that has failed may pause.
        if verdict is Verdict.FAIL and threading.current_thread() is threading.main_thread():
            self._stopped, self._frame = True, frame
            inner = next(iter(users_frames(stack, self._config.rootpath)), frame)
            self._stop(execution, inner, f"The check failed: {measurement}")
        elif self._place is None:
            self._place = TracebackType(None, frame, frame.f_lasti, frame.f_lineno)

    def _stop(self, execution: TestExecution, frame: FrameType, why: str) -> None:
        """Open a prompt on the line of a check. `set_trace` would stop only on the next line."""
        from _pytest.debugging import pytestPDB

        pdb = pytestPDB._init_pdb("at a failed check")  # type: ignore[no-untyped-call]
        Progress(self._config).relay(why, alarm=False)
        pdb.reset()
        stack = stack_of(frame)
        pdb.botframe = stack[-1]
        try:
            pdb.interaction(frame, None)
            if pdb.quitting:
                pytest.exit("Quitting debugger")
        except pytest.exit.Exception:
            execution.item.session.shouldstop = "Quitting debugger"  # The test may catch this.
            execution.look_for_excuses()
            raise
        if pdb.stopframe is not pdb.botframe or pdb.breaks:  # It is to step, or has breakpoints.
            for each in stack:
                each.f_trace = pdb.trace_dispatch
            sys.settrace(pdb.trace_dispatch)


def _choose_frame(stack: list[FrameType], item: pytest.Item, *, test: bool) -> FrameType | None:
    """Return the user's innermost frame. With `test`, the test function's comes first."""
    function = getattr(item, "function", None)
    code = getattr(inspect.unwrap(function), "__code__", None) if function and test else None
    frames = [each for each in stack if each.f_code is code]
    return next(iter(frames or users_frames(stack, item.config.rootpath)), None)


def _state_of_the_bench(execution: TestExecution) -> tuple[str, bool]:
    """Return a sentence for the user at a prompt, and whether the bench may be live."""
    bench, name = execution.bench, execution.bench.station.name
    if live := bench.may_be_live:
        return f"The bench is NOT SAFE: {' and '.join(live)} may be live.", True
    if bench._envelope.tripped or not execution.running:
        return f"The bench is not live: {name} has been made safe.", False
    if bench.station.simulation:
        return f"The bench is SIMULATED, so nothing is live. Time on {name} stands still.", False
    return (
        f"The bench is LIVE: {name} stays as the test set it until you leave the debugger. "
        "In an emergency, run `hil safe --force`."
    ), True
