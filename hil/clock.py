"""The station's clock. This is the only module that sleeps or reads the wall clock."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from hil.aliases import with_old_names
from hil.locking import FairLock


@dataclass(frozen=True)
class Wait:
    """A wait that is shown in the terminal."""

    #: The words that complete "waiting for ...".
    what: str
    #: The latest time at which the wait ends, in seconds on the station's clock.
    until: float


@with_old_names
class Clock(ABC):
    """The station's clock: seconds since the station was opened, in real or virtual time.

    Wait on it, and never with `time.sleep`, so that captures keep running and a simulated bench
    advances. Any thread may use it.
    """

    #: The longest stretch that passes with no background task run and no progress shown.
    stride: float
    #: The most seconds for which a long measurement may keep its instrument without a break.
    _longest_operation = math.inf

    def __init__(self) -> None:
        #: Called with the outermost wait and its seconds left, and with None when the wait ends.
        self.on_progress: Callable[[Wait | None, float], None] = lambda wait, left: None
        self._waits: list[Wait] = []
        #: Each job, and the thread whose sleeps run it. None means any thread.
        self._background_tasks: list[tuple[Callable[[], None], threading.Thread | None]] = []
        #: The thread whose waits are shown in the terminal.
        self._home = threading.current_thread()
        self._idle: Callable[[float], float] | None = None

    @abstractmethod
    def now(self) -> float:
        """Return the time in seconds since the station was opened."""

    @abstractmethod
    def block(self, seconds: float) -> None:
        """Wait without running background tasks or showing progress. For use inside drivers.

        Args:
            seconds: How long to wait.
        """

    def sleep(self, seconds: float, what: str = "") -> None:
        """Wait, while captures and other background tasks keep running.

        Args:
            seconds: How long to wait.
            what: Completes "waiting for ..." in the terminal.

        Raises:
            ValueError: `seconds` is negative or not finite.
        """
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot sleep for {seconds} s")
        if what:
            with self.waiting(what, seconds):
                self._sleep_until(self.now() + seconds)
        else:
            self._sleep_until(self.now() + seconds)

    def _sleep_until(self, end: float) -> None:
        while (left := end - self.now()) > 1e-9:
            if (idle := self._idle) and threading.current_thread() is self._home:
                self._idle = None  # Its own waits must not call it again.
                try:
                    left = min(idle(left), end - self.now())
                finally:
                    self._idle = idle
            self.block(min(left, self.stride) if self._background_tasks or self._waits else left)
            self.poll()

    def wait_for(
        self, condition: Callable[[], object], what: str, *, within: float, every: float = 0.1
    ) -> bool:
        """Poll a condition until it is true, or until the time is up.

        Args:
            condition: Called with no arguments.
            what: Completes "waiting for ..." in the terminal.
            within: The longest wait, in seconds.
            every: The seconds between two polls.

        Returns:
            Whether the condition came true in time.
        """
        end = self.now() + within
        with self.waiting(what, within):
            while not condition():
                left = end - self.now()
                if left <= 1e-9:
                    return False
                self.sleep(min(every, left))
        return True

    @contextmanager
    def waiting(self, what: str, seconds: float) -> Iterator[None]:
        """Show a wait in the terminal while the `with` block runs.

        Args:
            what: Completes "waiting for ...". If it is empty, nothing is shown.
            seconds: The longest that the block should take.
        """
        if not what or threading.current_thread() is not self._home:
            yield
            return
        self._waits.append(Wait(what, self.now() + seconds))
        try:
            yield
        finally:
            self._waits.pop()
            if not self._waits:
                self.on_progress(None, 0.0)

    @contextmanager
    def background_task(
        self, job: Callable[[], None], *, any_thread: bool = False
    ) -> Iterator[None]:
        """Run a job regularly during every sleep of this thread, while the `with` block runs.

        Args:
            job: Called with no arguments, at least once every `stride` seconds. The DAQ reads its
                stream in this way.
            any_thread: Run it during the sleeps of other threads too. It must be thread-safe.
        """
        task = job, None if any_thread else threading.current_thread()
        self._background_tasks.append(task)
        try:
            yield
        finally:
            self._background_tasks.remove(task)

    @contextmanager
    def _idle_task(self, job: Callable[[float], float]) -> Iterator[None]:
        """Let a job use the test's sleeps. It gets the seconds left, and returns its next pause."""
        self._idle = job
        try:
            yield
        finally:
            self._idle = None

    def poll(self) -> None:
        """Run the background tasks and show progress. Call it in a loop that never sleeps."""
        me = threading.current_thread()
        for job, thread in tuple(self._background_tasks):
            # A driver may start a task while it connects, in a thread that then ends.
            if thread is None or thread is me or (me is self._home and not thread.is_alive()):
                job()
        if self._waits and me is self._home:
            wait = self._waits[0]
            self.on_progress(wait, max(0.0, wait.until - self.now()))

    def _instrument_lock(self) -> FairLock:
        """Return the lock for a new instrument. In real time each has its own."""
        return FairLock()


class RealClock(Clock):
    """The clock of a real station, which follows the PC's monotonic time."""

    stride = 0.25

    def __init__(self) -> None:
        super().__init__()
        # time.monotonic moves in steps of 16 ms on Windows before Python 3.13.
        self._zero = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._zero

    def block(self, seconds: float) -> None:
        # In steps, since on Windows only Ctrl-C ends a sleep. Any other stop waits for its end.
        end = self.now() + seconds
        time.sleep(min(max(0.0, seconds), self.stride))
        while (left := end - self.now()) > 0:
            time.sleep(min(left, self.stride))


def utc_now() -> datetime:
    """Return the date and time in UTC, for names and records. Never use it for a measurement."""
    return datetime.now(UTC)
