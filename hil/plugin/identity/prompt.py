"""Asks for one line at the terminal, from a person or a barcode scanner."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pytest

from hil.clock import RealClock
from hil.errors import InputError
from hil.results.text import printable
from hil.results.unit import one_line
from hil.station.operator import PATIENCE
from hil.stopping import stops

_POLL = 0.05


class Prompt:
    """The prompts before a run. None waits if nobody can answer, and none waits for ever."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config

    def ask(self, question: str, asker: str, option: str) -> str:
        """Return the first line typed after the question that is not empty.

        Args:
            question: What to show.
            asker: The option or the station's key that wants the answer.
            option: The option that gives the answer without a prompt.

        Raises:
            InputError: Nobody can answer, or nobody did within 5 minutes.
        """
        try:
            with terminal(self._config), stops.interruptible():
                if not (why := self._why_nobody()):
                    _discard_input()  # It may be the scan of an earlier unit, or a second scan.
                    print(f"\n{printable(question)}: ", end="", flush=True)
                    if answer := _read_line():
                        return answer
                    why = "the prompt got no answer"
        except KeyboardInterrupt:
            raise pytest.Session.Interrupted("at the prompt, before any test") from None
        raise InputError(f"{asker}: {why}. Give {option}.")

    def _why_nobody(self) -> str:
        if self._config.getoption("unattended"):
            return "hil does not prompt with --unattended"
        if os.getenv("CI"):
            return "hil does not prompt while the variable CI is set"
        return "" if _has_a_keyboard() else "there is no terminal to prompt on"


@contextmanager
def terminal(config: pytest.Config) -> Iterator[None]:
    """Give the terminal over for a prompt, by pausing pytest's capture."""
    capture = config.pluginmanager.get_plugin("capturemanager")
    if capture is not None:
        capture.suspend_global_capture(in_=True)
    try:
        yield
    finally:
        if capture is not None:
            capture.resume_global_capture()


def _read_line() -> str:
    """Return the first line that has text, or "" at the end of the input or of the patience."""
    clock, typed = RealClock(), ""
    while clock.now() < PATIENCE:
        if (more := _typed()) is None:
            break
        line, enter, _ = (typed := (typed + more).lstrip()).partition("\n")
        if enter:
            return one_line(line)
        clock.sleep(_POLL)
    return ""


if sys.platform == "win32":
    import msvcrt

    def _has_a_keyboard() -> bool:
        import ctypes

        # isatty is true of NUL too. Only a console has a mode.
        with suppress(OSError):
            handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(0)), ctypes.c_ulong()
            return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
        return False

    def _discard_input() -> None:
        while msvcrt.kbhit():
            msvcrt.getwch()

    def _typed() -> str | None:
        """Return a line once its first key has been pressed. The console edits it."""
        return (sys.stdin.readline() or None) if msvcrt.kbhit() else ""

else:
    import select
    import termios

    def _has_a_keyboard() -> bool:
        with suppress(OSError):  # A job in the background would be suspended by reading.
            return os.tcgetpgrp(0) == os.getpgrp()
        return os.isatty(0)

    def _discard_input() -> None:
        termios.tcflush(0, termios.TCIFLUSH)

    def _typed() -> str | None:
        """Return what has been entered, or None at the end of the input. It never blocks."""
        if not select.select([0], [], [], 0)[0]:
            return ""
        with suppress(OSError):
            return os.read(0, 4096).decode(errors="replace").replace("\r", "\n") or None
        return None
