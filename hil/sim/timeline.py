"""Simulated time, which jumps from event to event.

This is a heap and not simpy, because the test drives time from outside in many small steps, and
device models restart and cancel timers far more often than they let one expire.
"""

import heapq
import itertools
from collections.abc import Callable
from threading import get_ident

from hil.clock import Clock
from hil.errors import BenchError
from hil.locking import FairLock, VirtualTimeLock


class Timeline:
    """Simulated time, and the timers that run on it.

    Attributes:
        now: The present time, in seconds from the start.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._queue: list[tuple[float, int, Timer]] = []
        self._tickets, self._trim_at = itertools.count(), 64
        self._lock = VirtualTimeLock(lambda: self.now)

    def timer(self, action: Callable[[], None]) -> "Timer":
        """Return a new timer, which is not running yet.

        Args:
            action: Called with no arguments when the timer expires.
        """
        return Timer(self, action)

    def run_until(self, time: float) -> None:
        """Advance the time, and run each timer that expires on the way.

        Args:
            time: The time to stop at, in seconds.

        Raises:
            RuntimeError: Timers keep restarting each other with no delay, so that time cannot
                advance.
        """
        queue, stalled = self._queue, 0
        while queue and queue[0][0] <= time:
            due, ticket, timer = heapq.heappop(queue)
            if timer._ticket == ticket:
                stalled = stalled + 1 if due == self.now else 0
                if stalled > 100_000:
                    raise RuntimeError(
                        f"the simulated device loops in no time, at {timer._action}. "
                        "Start that timer with a delay above zero."
                    )
                self.now = due
                timer._ticket = None
                timer._action()
        if time > self.now:
            self.now = time

    def _enter(self, due: float, timer: "Timer") -> int:
        ticket = next(self._tickets)
        if len(self._queue) > self._trim_at:  # A stopped timer would stay until it is due.
            self._queue[:] = sorted(each for each in self._queue if each[2]._ticket == each[1])
            self._trim_at = 2 * len(self._queue) + 64
        heapq.heappush(self._queue, (self.now if self.now > due else due, ticket, timer))
        return ticket


class Timer:
    """A one-shot timer, as in firmware. Get one from `Timeline.timer`.

    Args:
        timeline: The timeline that it runs on.
        action: Called with no arguments when it expires.
    """

    __slots__ = ("_action", "_ticket", "_timeline")

    def __init__(self, timeline: Timeline, action: Callable[[], None]) -> None:
        self._timeline = timeline
        self._action = action
        self._ticket: int | None = None

    @property
    def running(self) -> bool:
        """Whether it has been started, and has neither expired nor been stopped."""
        return self._ticket is not None

    def start(self, delay: float) -> None:
        """Start the timer. This replaces any earlier start.

        Args:
            delay: The time from now until it expires, in seconds.
        """
        self._ticket = self._timeline._enter(self._timeline.now + delay, self)

    def start_at(self, time: float) -> None:
        """Start the timer, to expire at a given time. This replaces any earlier start.

        Args:
            time: The time on the timeline, in seconds. A time in the past counts as now.
        """
        self._ticket = self._timeline._enter(time, self)

    def stop(self) -> None:
        """Stop the timer, so that it does not expire."""
        self._ticket = None


class VirtualClock(Clock):
    """The clock of a simulated station: sleeping runs the timeline."""

    stride = 5.0

    def __init__(self, timeline: Timeline) -> None:
        super().__init__()
        self._timeline = timeline

    def now(self) -> float:
        return self._timeline.now

    def block(self, seconds: float) -> None:
        timeline = self._timeline
        end = timeline.now + seconds if seconds > 0 else timeline.now
        if timeline._lock.owner == get_ident():  # Inside an exchange, which is the usual case.
            timeline._lock.activity += 1
            timeline.run_until(end)
            return
        taken = timeline._lock.acquire(_bench_error, due=end)
        try:
            timeline.run_until(end)
        finally:
            if taken:
                timeline._lock.release()

    def _instrument_lock(self) -> FairLock:
        """Return the timeline's lock, since every exchange moves the whole simulated bench."""
        return self._timeline._lock


def _bench_error(cause: str) -> BenchError:
    return BenchError(f"the simulated bench: {cause}")
