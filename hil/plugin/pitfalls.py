"""Finds the mistakes with which a test skips its own checks, and still passes in pytest."""

import gc
import inspect
import warnings
from collections.abc import Callable, Generator
from functools import wraps
from typing import Any

import pytest

from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.spec import Verdict


class Pitfalls:
    """A pytest plugin that adds a finding for each such mistake."""

    def __init__(self, executions: dict[str, TestExecution]) -> None:
        self._executions = executions

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None]:
        """Look at what the test returns, which pytest only warns of."""
        execution = item.stash.get(EXECUTION, None)
        if execution is None or not isinstance(item, pytest.Function):
            return (yield)
        test = item.obj
        if not inspect.isasyncgenfunction(test):
            item.obj = _watching(test, execution)
        try:
            return (yield)
        finally:
            item.obj = test
            # asyncio reports a failed task only when it is freed, which may need a collection.
            if inspect.iscoroutinefunction(test) or "asyncio" in vars(item.module):
                gc.collect()

    def pytest_warning_recorded(
        self, warning_message: warnings.WarningMessage, nodeid: str
    ) -> None:
        """Make a coroutine that was never awaited an error, since none of its checks ran."""
        text = str(warning_message.message).partition("\n")[0]
        if text.endswith("was never awaited") and (execution := self._executions.get(nodeid)):
            execution.find(Verdict.ERROR, text)

    @pytest.hookimpl(optionalhook=True)
    def pytest_assume_fail(self, entry: str) -> None:
        """Record a failure of pytest-assume at once. In a teardown, that plugin would lose it."""
        for execution in self._executions.values():
            if execution.running:
                execution.find(Verdict.FAIL, " ".join(entry.split()))


def _watching(test: Callable[..., Any], execution: TestExecution) -> Callable[..., Any]:
    def look_at(result: object) -> object:
        # pytest itself refuses what can be awaited. A verdict has been recorded by `check`.
        harmless = result is None or result is True or isinstance(result, Verdict)
        if not (harmless or inspect.isawaitable(result)):
            shown = repr(result) if isinstance(result, int | float) else type(result).__name__
            line = (execution.item.location[1] or 0) + 1
            execution.find(
                Verdict.ERROR,
                f"the test returned {shown}, which nothing judges. Use check() or assert. "
                f"({execution.item.path.name}, line {line})",
            )
        return result

    @wraps(test)
    def plain(*arguments: Any, **keywords: Any) -> object:
        __tracebackhide__ = True
        return look_at(test(*arguments, **keywords))

    @wraps(test)
    async def asynchronous(*arguments: Any, **keywords: Any) -> object:
        __tracebackhide__ = True
        return look_at(await test(*arguments, **keywords))

    return asynchronous if inspect.iscoroutinefunction(test) else plain
