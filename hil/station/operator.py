"""The person at a bench, if there is one."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from hil.clock import Clock
from hil.errors import NotTestable

PATIENCE = 300.0


class Operator:
    """Prompts the person at the bench. `present` is false until the run finds a terminal."""

    def __init__(self, clock: Clock) -> None:
        #: Whether somebody is there to answer prompts.
        self.present = False
        #: Gives the terminal over for a prompt, such as by pausing pytest's capture.
        self.terminal: Callable[[], AbstractContextManager[object]] = nullcontext
        self._clock = clock
        self._done = ""
        #: The instruction that is waiting for its answer.
        self._asking = ""

    def ask(self, instruction: str) -> None:
        """Show an instruction and wait for Enter, while captures keep running.

        The same instruction twice in a row is shown only once.

        Args:
            instruction: Completes "Please ...".

        Raises:
            NotTestable: Nobody is at the bench, or nobody answered within 5 minutes.
        """
        if not self.present:
            raise NotTestable(f"nobody is at the bench to {instruction}")
        if instruction == self._done:
            return
        with self.terminal():
            while _typed():  # An Enter from before the prompt is no answer to it.
                pass
            print(f"\nPlease {instruction}, then press Enter. ", end="", flush=True)
            self._asking = instruction
            try:
                self.present = self._clock.wait_for(_typed, "", within=PATIENCE)
            finally:
                self._asking = ""
        if not self.present:
            raise NotTestable(f"nobody came to {instruction} within {PATIENCE / 60:.0f} min")
        self._done = instruction


def _typed() -> bool:
    """Whether Enter has been pressed. It never blocks."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            if msvcrt.getwch() in "\r\n":
                return True
        return False
    else:  # noqa: RET505 (mypy skips a branch for another platform, but not the lines after one)
        import os
        import select

        return bool(select.select([0], [], [], 0)[0] and os.read(0, 1024))
