"""Gives a failure in a shared fixture's teardown to every test that used the fixture.

pytest shows it only on whichever test ran last, although it may be about any of them.
"""

import inspect
import traceback
from collections.abc import Generator
from types import CodeType
from typing import Any

import pytest

from hil.plugin.background import BackgroundErrors
from hil.plugin.blame import INTERRUPTS, blame, leaves
from hil.plugin.execution import TestExecution


class SharedFixtures:
    """A pytest plugin that follows the fixtures of class, module, package and session scope."""

    def __init__(self, background: BackgroundErrors) -> None:
        self._background = background
        #: By its function's code: a fixture's name, and the tests that used it since its setup.
        self._users: dict[CodeType, tuple[str, list[TestExecution]]] = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef: pytest.FixtureDef[Any]) -> Generator[None, Any, Any]:
        """Start following a shared fixture. Its threads belong to no single test."""
        if fixturedef.scope == "function":
            return (yield)
        code = getattr(inspect.unwrap(fixturedef.func), "__code__", None)
        if code:
            self._users.pop(code, None)
        with self._background.sharing_new_threads():
            value = yield
        if code:
            self._users[code] = fixturedef.argname, []
        return value

    def add_user(self, execution: TestExecution) -> None:
        """Note which shared fixtures a test that has just ended used."""
        for name, users in self._users.values():
            if name in getattr(execution.item, "fixturenames", ()):
                users.append(execution)

    def note(self, error: BaseException) -> None:
        """If an exception came from a shared fixture, record it for its earlier users."""
        for each in (each for each in leaves(error) if not isinstance(each, INTERRUPTS)):
            codes = {frame.f_code for frame, _ in traceback.walk_tb(each.__traceback__)}
            for name, users in (self._users[code] for code in codes & self._users.keys()):
                for user in users:
                    verdict, text = blame(each, user.item, user.job)
                    user.find(verdict, f"during the teardown of the fixture {name}: {text}")
