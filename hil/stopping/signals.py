"""Decides where a stop takes effect.

Python raises KeyboardInterrupt between any two instructions, and so also in the middle of storing
a result. Here a stop is noted first, and is never forgotten. What follows depends on the moment:

- Before the run folder is opened, and after the run, the process exits at once with code 2.
- In an `interruptible` block, such as a test, KeyboardInterrupt is raised. It is raised again
  every second until the block has ended, since a test may catch it.
- Anywhere else it waits for the next such block, or for a call of `check`.
"""

import _thread
import atexit
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Any, NoReturn

from hil.stopping.output import Output

#: Ctrl-C, a cancelled CI job, a closed terminal, and Ctrl-Break on Windows.
STOPS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)
_CLOSED = "its output was closed"
#: The seconds between two looks of the watching thread.
_TICK = 0.1
#: The ticks that code gets to clean up after an interrupt, before it is interrupted again.
_GRACE = 10
#: An exception in the middle of these packages leaves them unable to end the run.
_FRAGILE = ("_pytest", "pluggy", "allure_commons", "allure_pytest", "importlib")


class Stops:
    """The stops of this process. There is one instance, `stops`."""

    def __init__(self) -> None:
        #: The name of the first signal, or another reason to stop. Empty if there was none.
        self.reason = ""
        self._previous: dict[int, Any] = {}
        self._output: Output | None = None
        self._ended = threading.Event()
        self._runs = 0
        self._block: _Block | None = None
        #: The ticks until KeyboardInterrupt may be raised again.
        self._grace = 0
        self._postponed = 0
        self._stuck_write = 0

    @property
    def owns_process(self) -> bool:
        """Whether the process exists only for the run, so that a stop may end it."""
        return self._output is not None

    @property
    def in_charge(self) -> bool:
        """Whether this object handles the stop signals at present."""
        return any(signal.getsignal(number) == self._handle for number in self._previous)

    def own_process(self) -> None:
        """Handle stops from now until the process exits. After a stop its exit code is 2."""
        if not self.owns_process and _in_main_thread():
            self._output = Output(lambda: self._note(_CLOSED))
            self._install()
            atexit.register(self._at_exit)

    def watch_output(self) -> None:
        """Stop as soon as the output's reader goes away, and not only at the next write."""
        if self._output:
            self._output.watch()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Mark the time in which there are results to keep, or a bench to make safe."""
        borrowed = not self._previous and _in_main_thread()
        self._runs += 1
        if borrowed:
            self._install()
        try:
            yield
        finally:
            self._grace = _GRACE * bool(self.reason)  # The process gets a second to end by itself.
            if borrowed:
                self._uninstall()
            self._runs -= 1

    def interruptible(
        self, *, at_once: bool = True, insist: bool = True
    ) -> AbstractContextManager[None]:
        """Return a block that a stop ends with KeyboardInterrupt, even if its code catches that.

        Args:
            at_once: An earlier stop keeps the block from starting. Otherwise it gets a second.
            insist: If false, only a signal that arrives during the block interrupts it.
        """
        return _Block(self, is_open=True, at_once=at_once, insist=insist)

    def deferred(self, *, deliver: bool = True) -> AbstractContextManager[None]:
        """Return a block that no stop interrupts. With `deliver`, one takes effect at its end."""
        return _Block(self, is_open=False, at_once=deliver, insist=False)

    def check(self) -> None:
        """Raise KeyboardInterrupt if there has been a stop."""
        if self.poll():
            self._interrupt()

    def poll(self) -> str:
        """Return the reason to stop, after a look at the output."""
        if self._output and self._output.is_closed():
            self._note(_CLOSED)
        return self.reason

    def hide_lost_interrupts(self) -> Callable[[], None]:
        """Keep an interrupt that struck a finalizer from being shown. Returns what undoes this."""
        previous = sys.unraisablehook

        def hook(lost: "sys.UnraisableHookArgs") -> None:
            if self.reason and lost.exc_type is KeyboardInterrupt:
                self._grace = 0
            else:
                previous(lost)

        sys.unraisablehook = hook
        return lambda: setattr(sys, "unraisablehook", previous)

    def _note(self, reason: str) -> None:
        self.reason = self.reason or reason

    def _install(self) -> None:
        self._grace = self._postponed = 0
        for number in STOPS:
            # One that is ignored stays so, as SIGHUP is under nohup.
            if (previous := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                self._previous[number] = previous
                signal.signal(number, self._handle)
        self._ended = threading.Event()
        # `threading` does not list this thread, so it is never taken for a test's.
        _thread.start_new_thread(self._watch, (self._ended,))

    def _uninstall(self) -> None:
        self._ended.set()
        while self._previous:
            signal.signal(*self._previous.popitem())
        self.reason, self._block = "", None

    def _leave_to_child(self) -> None:
        """Give a forked child the usual handlers, since the run is not its own."""
        for number, previous in self._previous.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, previous)
        self._previous, self._output, self._block, self.reason = {}, None, None, ""
        atexit.unregister(self._at_exit)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        modules = _modules(frame)
        debugging = "pdb" in modules
        if debugging and number == signal.SIGINT and not self.reason:
            raise KeyboardInterrupt  # At a debugger's prompt, Ctrl-C only clears the line.
        self._note(signal.Signals(number).name)
        if self._output and self._stuck_write and self._stuck_write == self._output.writing:
            self._output.abandon()
        if self.owns_process and not self._runs:
            self._exit()
        if not (self._block and self._block.is_open) or self._grace:
            return
        if modules[0] == __name__:  # A block is beginning or ending.
            return
        if not debugging and _is_fragile(modules) and self._postponed < _GRACE:
            self._postponed += 1
            return
        # A debugger would catch KeyboardInterrupt. The block's end turns SystemExit into that.
        self._interrupt(SystemExit if debugging else KeyboardInterrupt)

    def _interrupt(self, kind: type[BaseException] = KeyboardInterrupt) -> NoReturn:
        self._grace, self._postponed = _GRACE, 0
        if self._block:
            self._block.interrupted = True
        raise kind(self.reason)

    def _watch(self, ended: threading.Event) -> None:
        """Look for a closed output, and repeat a stop that has not taken effect."""
        write, ticks = 0, 0
        while not ended.wait(_TICK):
            self._grace = max(0, self._grace - 1)
            if not self.poll():
                continue
            latest = self._output.writing if self._output else 0
            write, ticks = latest, ticks + 1 if latest == write else 0
            self._stuck_write = write if ticks >= _GRACE else 0
            block = self._block
            due = block.insist if block else self.owns_process and not self._runs
            if self._stuck_write or (due and not self._grace):
                self._signal_main_thread()

    def _signal_main_thread(self) -> None:
        for number in [each for each in STOPS if signal.getsignal(each) == self._handle][:1]:
            if sys.platform == "win32":
                _thread.interrupt_main(number)
            else:  # Unlike the other way, this also ends a system call that waits.
                signal.pthread_kill(threading.main_thread().ident or 0, number)

    def _at_exit(self) -> None:
        assert self._output is not None
        self._ended.set()
        self._output.flush()
        # Python is about to put the default handlers back, with which a signal would kill it.
        for number in self._previous:
            signal.signal(number, signal.SIG_IGN)
        if self.poll():
            self._exit()

    def _exit(self) -> NoReturn:
        assert self._output is not None
        self._output.flush()
        os._exit(2)


class _Block:
    """A `with` block that a stop may or may not interrupt. In other threads it does nothing."""

    def __init__(self, owner: Stops, *, is_open: bool, at_once: bool, insist: bool) -> None:
        self.is_open, self.insist, self.interrupted = is_open, insist, False
        self._owner, self._at_once = owner, at_once
        self._outer, self._counts = owner._block, _in_main_thread()

    def __enter__(self) -> None:
        if self._counts:
            if self.is_open and self._owner.reason:
                if self._at_once:
                    self._owner._interrupt()
                self._owner._grace = _GRACE
            self._owner._block = self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self._counts:
            return
        owner, outer = self._owner, self._outer
        owner._block = outer
        if self.is_open:
            # Whatever the code did after the interrupt says nothing about the device.
            if self.interrupted and not isinstance(error, KeyboardInterrupt):
                owner._interrupt()
        elif self._at_once and owner.reason and outer and outer.insist and not owner._grace:
            owner._interrupt()


def _in_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident


def _modules(frame: FrameType | None) -> list[str]:
    """Return the module of each frame of a stack, the innermost first."""
    names = []
    while frame:
        names.append(str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    return names or [""]


def _is_fragile(modules: list[str]) -> bool:
    """Return whether a stack is in the middle of an import, or of pytest's own work."""
    packages = [name.partition(".")[0] for name in modules]
    caller = next((name for name in packages if name not in sys.stdlib_module_names), "")
    return caller in _FRAGILE or "importlib" in packages


@contextmanager
def stops_blocked() -> Iterator[None]:
    """Block the stop signals. A child that starts meanwhile gets none until `unblock_stops`."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def unblock_stops() -> None:
    """Accept the stop signals in a process that was started inside `stops_blocked`."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)


stops = Stops()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=stops._leave_to_child)
