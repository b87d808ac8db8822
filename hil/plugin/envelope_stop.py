"""Ends a run whose cell has gone beyond the envelope. The bench makes itself safe."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable

from hil.plugin.execution import TestExecution
from hil.spec import Verdict

#: The real seconds that a test has to end by itself, before it is interrupted as by Ctrl-C.
_PATIENCE = 3.0


def stop_the_run(execution: TestExecution, text: str, in_the_test: Callable[[], bool]) -> None:
    """Make a test an error, and let no other test start. Any thread may call this.

    Args:
        execution: The test that is running, or else the last one.
        text: Why the bench was stopped.
        in_the_test: Returns whether that test's own code is still running.
    """
    execution.item.session.shouldfail = "the envelope stopped the run"
    if execution.monitoring:
        execution.monitoring.interrupt()
    # A failure from before the stop stands. A later one comes from a bench that is off.
    execution.find(Verdict.ERROR, text, spoils=execution.judge_try()[0] is not Verdict.FAIL)

    def interrupt() -> None:
        if not in_the_test():
            return
        if sys.platform == "win32":
            _thread.interrupt_main(signal.SIGTERM)
        else:  # Only a real signal ends a call that blocks.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    timer = threading.Timer(_PATIENCE, interrupt)
    timer.daemon = True
    timer.start()
