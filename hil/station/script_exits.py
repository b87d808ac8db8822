"""Closes the benches of a script that ends without closing them.

The guardian would make them safe too, but only after the process has gone.
"""

import atexit
import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import TYPE_CHECKING, Any

from hil.clock import RealClock
from hil.errors import BenchError
from hil.stopping import STOPS

if TYPE_CHECKING:
    from hil.station.script import OpenBench

#: The seconds that a script has after a signal to close its benches, and then to end.
_TO_CLOSE, _TO_END = 0.3, 2.0
INTERRUPTED = "Interrupted, so the bench was made safe. It is still open."


class Terminated(SystemExit):
    """A signal such as SIGTERM ends the process."""


class Exits:
    """The open benches of this process. There is one instance, `exits`."""

    def __init__(self) -> None:
        #: Each bench, and the thread that opened it.
        self._benches: dict[OpenBench, threading.Thread] = {}
        #: The exit code after a signal. With 0 it is 128 plus the signal's number.
        self.exit_code = 0
        self._terminated = False
        self._ipython: Any = None
        atexit.register(self.close_all)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._benches.clear)

    def watch(self, bench: "OpenBench") -> None:
        """Close this bench at exit, and at each stop signal that would end the process at once."""
        self._benches[bench] = threading.current_thread()
        self._swap_handlers(signal.SIG_DFL, self._terminate)
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        self.watch_cells(shell)

    def watch_cells(self, shell: Any) -> None:
        """Make the benches safe whenever a cell of this IPython shell is interrupted."""
        if shell is not None and shell is not self._ipython:
            self._ipython = shell
            shell.events.register("post_run_cell", self._after_a_cell)

    def forget(self, bench: "OpenBench") -> None:
        """Note that a bench has been closed."""
        self._benches.pop(bench, None)

    def restore_handlers(self) -> None:
        """Give the signals their default action again, if no bench is open."""
        if not (self._benches or self._terminated):
            self._swap_handlers(self._terminate, signal.SIG_DFL)

    def benches_of_this_thread(self) -> list["OpenBench"]:
        """Return the open benches that this thread opened, or a thread that has ended."""
        me, benches = threading.current_thread(), self._benches.copy()
        return [each for each, thread in benches.items() if thread is me or not thread.is_alive()]

    def interrupted(self) -> None:
        """Make each bench safe and keep it open. An interrupted command may leave any state."""
        for bench in tuple(self._benches):
            if not bench.make_safe():
                print(INTERRUPTED, file=sys.stderr)

    def close_all(self) -> None:
        """Close each bench. If Python can start no more threads, the guardian makes it safe."""
        for bench in tuple(self._benches):
            try:
                bench.close()
            except BenchError as error:
                with suppress(OSError, ValueError):
                    print(error, file=sys.stderr)
            except (RuntimeError, KeyboardInterrupt, Terminated):
                pass

    def _after_a_cell(self, result: Any) -> None:
        if isinstance(getattr(result, "error_in_exec", None), KeyboardInterrupt):
            self.interrupted()

    def _swap_handlers(self, old: Any, new: Any) -> None:
        for number in STOPS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) == old:
                signal.signal(number, new)

    def _terminate(self, number: int, frame: FrameType | None) -> None:
        if self._terminated:
            return
        if not self._benches:  # Another thread has closed them, or this is a forked child.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        self._terminated, code = True, self.exit_code or 128 + number
        threading.Thread(target=self._insist, args=(code,), name="hil exit", daemon=True).start()
        raise Terminated(code)

    def _insist(self, code: int) -> None:
        """End a process that catches the exception, as a notebook does, or waits for a thread."""
        clock = RealClock()
        try:
            clock.block(_TO_CLOSE)
            self.close_all()
            clock.block(_TO_END)
        finally:
            os._exit(code)


exits = Exits()
