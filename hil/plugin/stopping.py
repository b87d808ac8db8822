"""Ends a pytest session after a stop, at a point where no result is lost."""

from collections.abc import Generator
from contextlib import ExitStack, nullcontext

import pytest

from hil.stopping import stops
from hil.stopping.signals import stops_blocked, unblock_stops


class StopPoints:
    """The pytest plugin that says where a stop may take effect. `Runner` does so inside a test."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._is_worker = hasattr(config, "workerinput")
        self._begun = False
        self._cleanup, self._starting_workers = ExitStack(), ExitStack()
        config.add_cleanup(self._cleanup.close)
        if not self._is_worker:
            stops.watch_output()

    def begin(self) -> None:
        """From now on a stop waits for a safe point. A second call does nothing."""
        if not self._begun:
            self._begun = True
            if self._is_worker:
                stops.own_process()
            self._cleanup.enter_context(stops.running())
            if self._is_worker:
                unblock_stops()

    def shield_workers(self) -> None:
        """Keep Ctrl-C from the workers of `-n` until they are ready for it."""
        self._starting_workers.enter_context(stops_blocked())

    @pytest.hookimpl(wrapper=True)
    def pytest_sessionstart(self) -> Generator[None]:
        """Accept signals again once the workers have been started."""
        with self._starting_workers:
            yield

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        """Name the reason for a stop in one line, in place of the line of code that it struck."""
        plugins = self._config.pluginmanager
        self._config.add_cleanup(stops.hide_lost_interrupts())
        # The loop of `-n` only waits for workers, and tests outside the suites have no Runner.
        has_points = plugins.has_plugin("hil-runner") or plugins.has_plugin("hil-outcome")
        anywhere = plugins.has_plugin("dsession") or not has_points
        try:
            with stops.interruptible() if anywhere else nullcontext():
                result = yield
            stops.check()
        except KeyboardInterrupt:
            if stops.reason and stops.owns_process:
                raise session.Interrupted(stops.reason) from None
            raise
        return result

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self) -> None:
        """Start no test after a stop."""
        stops.check()

    @pytest.hookimpl(wrapper=True)
    def pytest_exception_interact(self) -> Generator[None]:
        """Let a stop end the debugger of `--pdb`."""
        debugging = self._config.getoption("usepdb", False)
        with stops.interruptible() if debugging else nullcontext():
            yield
