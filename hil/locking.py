"""The lock through which threads share an instrument, or a simulated bench and its clock."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import get_ident
from time import monotonic  # noqa: TID251 (threads wait in real time, also on a simulated bench)

from hil.errors import BenchError

#: The seconds without any activity after which the holder of a lock counts as stuck.
STUCK_AFTER = 15.0
#: The real seconds for which virtual time waits for a thread to come back to the bench.
GRACE = 0.02
#: Virtual time stops waiting for a thread after so many operations with no sleep between them.
_OPERATIONS_PER_SLEEP = 50

_TAKEN_OVER = "this thread held it for too long, so the bench took it over to make it safe."


class FairLock:
    """A lock that threads get in the order in which they asked, and that can be taken over.

    Python's own locks let a polling thread starve the others, and stay locked if their holder
    hangs. A thread that has lost this lock gets a BenchError from `acquire` until it releases it.

    Attributes:
        owner: The `threading.get_ident()` of the holder, or 0.
        activity: A count that the holder raises to show that it is not stuck.
    """

    def __init__(self) -> None:
        self.owner = self.activity = 0
        self._mutex = threading.RLock()
        self._changed = threading.Condition(self._mutex)
        #: The waiting threads, as (rank, ticket, thread). The lowest goes first.
        self._queue: list[tuple[float, int, int]] = []
        self._tickets = itertools.count()
        self._evicted: set[int] = set()
        #: The thread for which the free lock is kept, and the real time until which it is kept.
        self._kept_for, self._kept_until = 0, 0.0

    def acquire(
        self,
        fault: Callable[[str], BenchError] = BenchError,
        patience: float | None = None,
        *,
        take_over: bool = False,
        due: float | None = None,
    ) -> bool:
        """Wait for the lock.

        Args:
            fault: Makes the error to raise from its cause.
            patience: The most real seconds to wait. By default, as long as the holder is active.
            take_over: Go first, and take the lock from its holder once `patience` has run out.
            due: For a sleep in virtual time, the time at which it ends.

        Returns:
            False if this thread held the lock already. Call `release` only after True.

        Raises:
            BenchError: The wait timed out, or the lock was taken from this thread.
        """
        me = get_ident()
        self.activity += 1 if self.owner in (me, 0) else 0
        if self.owner == me:
            return False
        with self._mutex:
            if me in self._evicted:
                raise fault(_TAKEN_OVER)
            if self._kept_for == me:
                self._kept_for = 0
            if not (self.owner or self._queue or self._kept_for):
                self.owner = me
                return True
            entry = -math.inf if take_over else self._rank(due), next(self._tickets), me
            try:
                self._queue.append(entry)
                if not self._wait(me, patience):
                    if not take_over:
                        raise fault(
                            "another thread is using it and does not finish. "
                            "End the test's threads before the test ends."
                        )
                    self._evicted |= {self.owner} - {0}
                    self.owner = me
            except BaseException:
                self.release()  # It may have been handed over just before an interrupt.
                raise
            finally:
                if entry in self._queue:
                    self._queue.remove(entry)
        return True

    def release(self) -> bool:
        """Give the lock to the next thread. Returns False if it had been taken over meanwhile."""
        me = get_ident()
        with self._mutex:
            if self.owner != me:
                self._evicted.discard(me)
                return False
            self.owner = 0
            self._on_release(me)
            if self._queue:
                self._hand_over()
        return True

    @contextmanager
    def held(
        self,
        fault: Callable[[str], BenchError] = BenchError,
        patience: float | None = None,
        *,
        take_over: bool = False,
    ) -> Iterator[None]:
        """Hold the lock for a `with` block. The arguments are those of `acquire`."""
        taken = self.acquire(fault, patience, take_over=take_over)
        try:
            yield
        finally:
            if taken:
                self.release()

    def _wait(self, me: int, patience: float | None) -> bool:
        seen, began = self.activity, monotonic()
        self._hand_over()
        while self.owner != me:
            if patience is None and self.activity != seen:
                seen, began = self.activity, monotonic()
            if monotonic() - began > (STUCK_AFTER if patience is None else patience):
                return False
            self._changed.wait(0.005 if self._kept_for else 0.02)
            self._hand_over()
        return True

    def _hand_over(self) -> None:
        if self.owner or not self._queue or (self._kept_for and monotonic() < self._kept_until):
            return
        self._queue.remove(first := min(self._queue))
        self.owner, self._kept_for = first[2], 0
        self.activity += 1
        self._changed.notify_all()

    def _rank(self, due: float | None) -> float:
        return 0.0

    def _on_release(self, me: int) -> None:
        pass


class _Pace(threading.local):
    operations_left = _OPERATIONS_PER_SLEEP


class VirtualTimeLock(FairLock):
    """The one lock of a simulated bench. It runs the threads in the order of virtual time.

    Code between two operations takes no virtual time. So after an operation the lock is kept for
    the same thread, until that thread comes back or `GRACE` has passed. It may be blocked on
    something else, such as `Thread.join`. Then the thread whose sleep ends first goes next.

    Args:
        now: Returns the virtual time in seconds.
    """

    def __init__(self, now: Callable[[], float]) -> None:
        super().__init__()
        self._now, self._home, self._pace = now, get_ident(), _Pace()

    def _rank(self, due: float | None) -> float:
        if due is None:
            return self._now()
        self._pace.operations_left = _OPERATIONS_PER_SLEEP
        return due

    def _on_release(self, me: int) -> None:
        if me != self._home:
            # A thread that never sleeps on this clock would hold virtual time to its own pace.
            self._pace.operations_left -= 1
            if self._pace.operations_left < 0:
                return
        self._kept_for, self._kept_until = me, monotonic() + GRACE
