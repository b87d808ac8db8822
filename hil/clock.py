"""The station's clock. This is the only module that sleeps or reads the wall clock."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

from hil.aliases import with_old_names


@dataclass(frozen=True)
class Wait:
    """What a test is waiting for, and the clock time at which it gives up or goes on."""

    what: str
    until: float


@with_old_names
class Clock(ABC):
    """Seconds since the station was opened, real or virtual."""

    #: The longest stretch that passes with no chore done and no progress shown.
    stride: float

    def __init__(self) -> None:
        #: Told of the outermost wait and its seconds left as time passes, and of None at its end.
        self.on_progress: Callable[[Wait | None, float], None] = lambda wait, left: None
        self._waits: list[Wait] = []
        self._background_tasks: list[Callable[[], None]] = []

    @abstractmethod
    def now(self) -> float:
        """The time in seconds."""

    @abstractmethod
    def block(self, seconds: float) -> None:
        """Let time pass with no chores and no progress: for drivers, inside an exchange."""

    def sleep(self, seconds: float, what: str = "") -> None:
        """Let time pass. `what` completes "waiting for ..." in the terminal."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot sleep for {seconds} s")
        end = self.now() + seconds
        with self.waiting(what, seconds):
            while (left := end - self.now()) > 1e-9:
                self.block(
                    min(left, self.stride) if self._background_tasks or self._waits else left
                )
                self.poll()

    def wait_for(
        self, condition: Callable[[], object], what: str, *, within: float, every: float = 0.1
    ) -> bool:
        """Poll until `condition` holds, and say whether it did so in time."""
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
        """Name a wait of at most `seconds` for the progress display."""
        if not what:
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
    def background_task(self, job: Callable[[], None]) -> Iterator[None]:
        """Do `job` at least once a stride during every sleep, such as draining a DAQ's stream."""
        self._background_tasks.append(job)
        try:
            yield
        finally:
            self._background_tasks.remove(job)

    def poll(self) -> None:
        """Do the chores and show progress. A loop that blocks by itself calls this each turn."""
        for job in tuple(self._background_tasks):
            job()
        if self._waits:
            wait = self._waits[0]
            self.on_progress(wait, max(0.0, wait.until - self.now()))


class RealClock(Clock):
    stride = 0.25

    def __init__(self) -> None:
        super().__init__()
        # time.monotonic moves in steps of 16 ms on Windows before Python 3.13.
        self._zero = time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self._zero

    def block(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))


def utc_now() -> datetime:
    """The date and time, for names and records. Never for a measurement."""
    return datetime.now(UTC)
