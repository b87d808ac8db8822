"""Ties each thread, and each job of a thread pool, to the test that started it."""

import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import wraps
from typing import Any

import pytest

from hil.instruments.access import Permit, current_permit, give_permit
from hil.plugin.fixtures import EXECUTION

#: The threads that these modules start serve many tests: hil's own, and those of a pool.
_SHARED = ("hil.", "concurrent.futures.", "multiprocessing.pool")


class ThreadPermits:
    """A pytest plugin. A thread inherits the permit of the thread that starts it.

    A thread that a fixture of class, module or session scope starts belongs to no single test.
    """

    def __init__(self, config: pytest.Config) -> None:
        self._permit: Permit | None = None
        patch = pytest.MonkeyPatch()
        config.add_cleanup(patch.undo)
        patch.setattr(threading.Thread, "start", _starting(threading.Thread.start))
        patch.setattr(ThreadPoolExecutor, "submit", _submitting(ThreadPoolExecutor.submit))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """Give a new permit to each try of a test."""
        if EXECUTION in item.stash:
            self._end()
            self._permit = Permit(item.name)
            give_permit(threading.current_thread(), self._permit)
        return (yield)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef[Any]) -> Generator[None, Any, Any]:
        """Set up a shared fixture without the test's permit."""
        thread, permit = threading.current_thread(), current_permit()
        give_permit(thread, permit if fixturedef.scope == "function" else None)
        try:
            return (yield)
        finally:
            give_permit(thread, permit)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        """End the permit after the fixtures, and before the bench is made safe."""
        try:
            return (yield)
        finally:
            self._end()

    def pytest_keyboard_interrupt(self) -> None:
        """End the permit of a test that was interrupted."""
        self._end()

    def _end(self) -> None:
        if self._permit:
            give_permit(threading.current_thread(), None)
            self._permit.ended, self._permit = True, None


def _starting(start: Callable[[threading.Thread], None]) -> Callable[[threading.Thread], None]:
    @wraps(start)
    def starting(thread: threading.Thread) -> None:
        starter = str(sys._getframe(1).f_globals.get("__name__"))
        give_permit(thread, None if starter.startswith(_SHARED) else current_permit())
        vars(thread)["_hil_starter"] = starter
        start(thread)

    return starting


def _submitting(submit: Callable[..., Future[Any]]) -> Callable[..., Future[Any]]:
    @wraps(submit)
    def submitting(
        pool: ThreadPoolExecutor, job: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> Future[Any]:
        permit = current_permit()

        def permitted() -> Any:
            give_permit(threading.current_thread(), permit)
            return job(*arguments, **keywords)

        return submit(pool, permitted)

    return submitting
