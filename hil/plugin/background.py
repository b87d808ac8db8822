"""Catches the exceptions that never reach pytest: in threads, futures, tasks and finalizers."""

import logging
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

import pytest

from hil.clock import RealClock
from hil.plugin.execution import TestExecution
from hil.spec import Verdict

#: How long the end of a run waits for the threads that its tests left running, in seconds.
_PATIENCE = 5.0


class BackgroundErrors(logging.Handler):
    """Gives each such exception to the test that started the work.

    A thread of a pool, or of a fixture that several tests share, belongs to no single test. Its
    exceptions go to the test that is running. This is also the log handler that asyncio reports to.
    """

    def __init__(self, config: pytest.Config) -> None:
        super().__init__(logging.ERROR)
        #: The test that is running, or else the last one. None during a test outside the suites.
        self.current: TestExecution | None = None
        self._owners: WeakKeyDictionary[threading.Thread, TestExecution | None]
        self._owners = WeakKeyDictionary(dict.fromkeys(threading.enumerate()))
        self._submitted: WeakKeyDictionary[Future[Any], TestExecution] = WeakKeyDictionary()
        #: The futures that failed, and whose result nobody has asked for yet.
        self._unread: dict[Future[Any], tuple[TestExecution, BaseException]] = {}
        self._thread_hook, self._unraisable_hook = threading.excepthook, sys.unraisablehook
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        patch.setattr(threading, "excepthook", self._thread_failed)
        patch.setattr(sys, "unraisablehook", self._finalizer_failed)
        # A future keeps its exception in silence, and has no hook for one that is never read.
        patch.setattr(ThreadPoolExecutor, "submit", self._submitting(ThreadPoolExecutor.submit))
        patch.setattr(Future, "set_exception", self._failing(Future.set_exception))
        patch.setattr(Future, "result", self._reading(Future.result))
        patch.setattr(Future, "exception", self._reading(Future.exception))
        logging.getLogger("asyncio").addHandler(self)
        config.add_cleanup(lambda: logging.getLogger("asyncio").removeHandler(self))

    @contextmanager
    def sharing_new_threads(self) -> Iterator[None]:
        """Count the threads that this block starts as belonging to no single test."""
        before = set(threading.enumerate())
        try:
            yield
        finally:
            self._owners.update(dict.fromkeys(set(threading.enumerate()) - before))

    def end_test(self) -> None:
        """Record the failed futures that nobody read, and note the threads still running."""
        for future in list(self._unread):
            if unread := self._unread.pop(future, None):
                unread[0].note(unread[1], "in a future whose result was never read")
        for thread in threading.enumerate():
            self._owners.setdefault(thread, self.current)

    def end_run(self) -> None:
        """Wait a moment for work that tests left running. What still runs is its test's error."""
        clock = RealClock()
        end = clock.now() + _PATIENCE
        futures = {each: owner for each, owner in list(self._submitted.items()) if not each.done()}
        unfinished = [futures[each] for each in wait(futures, _PATIENCE).not_done]
        for thread, owner in list(self._owners.items()):
            pooled = type(thread).__module__.startswith("concurrent.")
            if owner and not (thread.daemon or pooled):
                thread.join(max(0.0, end - clock.now()))
                unfinished += [owner] * thread.is_alive()
        self.end_test()
        for owner in unfinished:
            text = "a thread that it started was still running when the run ended. Join it."
            owner.find(Verdict.ERROR, text)

    def emit(self, record: logging.LogRecord) -> None:
        """Record an exception that asyncio logs, since no task or caller received it."""
        if self.current and record.exc_info and (error := record.exc_info[1]):
            self.current.note(error, "in an asyncio task that was never awaited")

    def _thread_failed(self, failure: threading.ExceptHookArgs) -> None:
        error, thread = failure.exc_value, failure.thread or threading.current_thread()
        owner = self._owners.get(thread) or self.current
        if owner is None or error is None:
            self._thread_hook(failure)
        elif not (isinstance(error, SystemExit) and not error.code):
            owner.note(error, f"in thread {thread.name}")
            traceback.print_exception(error)

    def _finalizer_failed(self, failure: "sys.UnraisableHookArgs") -> None:
        if self.current is None or failure.exc_value is None:
            self._unraisable_hook(failure)
        else:
            self.current.note(failure.exc_value, "in a finalizer")

    def _submitting(self, submit: Callable[..., Future[Any]]) -> Callable[..., Future[Any]]:
        @wraps(submit)
        def submitting(*arguments: Any, **keywords: Any) -> Future[Any]:
            with self.sharing_new_threads():
                future = submit(*arguments, **keywords)
            if self.current:
                self._submitted[future] = self.current
            return future

        return submitting

    def _failing(self, set_exception: Callable[..., None]) -> Callable[..., None]:
        @wraps(set_exception)
        def failing(future: Future[Any], exception: BaseException | None) -> None:
            if (owner := self._submitted.get(future, self.current)) and exception is not None:
                self._unread[future] = owner, exception
            set_exception(future, exception)

        return failing

    def _reading(self, read: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(read)
        def reading(future: Future[Any], timeout: float | None = None) -> Any:
            try:
                return read(future, timeout)
            finally:
                if future.done():
                    self._unread.pop(future, None)

        return reading
