"""Calls `pytest_hil_flash` once for a station, and keeps what it prints."""

import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TextIO

import pytest

from hil.clock import Wait
from hil.errors import BenchError, HilError
from hil.instruments.roles.dut import Dut
from hil.plugin.blame import INTERRUPTS
from hil.station import Bench

_HOOK = "pytest_hil_flash"
#: The most characters of the output that go into the report. The log file has them all.
_MOST_SHOWN = 200_000


class Flashing:
    """The flash hooks of one station. The caller holds the station's reservation.

    Args:
        bench: The station's bench.
        config: pytest's configuration.
        log: The file for the hooks' output.
    """

    def __init__(self, bench: Bench, config: pytest.Config, log: Path) -> None:
        self._bench, self._config, self._log = bench, config, log
        self._called: list[object] = []
        #: The names of the plugins whose hook has completed.
        self.completed: list[str] = []

    def due(self, item: pytest.Item) -> list[object]:
        """Return the plugins whose hook applies to this test, and has not been called yet."""
        plugins = (each.plugin for each in getattr(item.ihook, _HOOK).get_hookimpls())
        left = (plugin for plugin in plugins if plugin not in self._called)
        return [plugin for plugin in left if self.name_of(plugin) not in self.completed]

    def name_of(self, plugin: object) -> str:
        """Return a name for a plugin that is the same in every process, and on every PC."""
        name = self._config.pluginmanager.get_name(plugin) or ""
        if Path(name).is_relative_to(self._config.rootpath):  # A conftest.py is named by its path.
            return Path(name).relative_to(self._config.rootpath).as_posix()
        return type(plugin).__qualname__ if name.isdigit() else name

    def run(self, plugins: list[object]) -> None:
        """Call these plugins' hooks with the device's ports closed, and then read its identity.

        The bench stays as the hooks left it.

        Raises:
            BenchError: A hook failed in any way, or the device does not answer afterwards.
        """
        self._called += plugins
        try:
            with self._keeping_the_output():
                try:
                    self._flash(plugins)
                    self.completed += map(self.name_of, plugins)
                except BaseException as error:
                    _print_the_output_of(error)
                    traceback.print_exception(error)
                    raise
        except INTERRUPTS:
            raise
        except BaseException as error:  # Not even a skip or a failed assertion is the device's.
            why = str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"
            raise BenchError(
                f"not run, because {_HOOK} failed: {why.rstrip('.')}. Its output is in {self._log}"
            ) from error
        finally:
            if self._log.is_file() and (text := self._log.read_text("utf-8", "replace").strip()):
                self._bench.attach("Flashing", text[-_MOST_SHOWN:])

    @contextmanager
    def _keeping_the_output(self) -> Iterator[None]:
        """Send all output to the log, except for progress and the operator's prompts."""
        clock, operator = self._bench.clock, self._bench.operator
        show, terminal = clock.on_progress, operator.terminal
        with (
            self._log.open("a", 1, encoding="utf-8", errors="replace") as file,
            ExitStack() as redirected,
        ):

            @contextmanager
            def on_the_terminal() -> Iterator[None]:
                redirected.close()
                try:
                    with terminal():
                        yield
                finally:
                    redirected.enter_context(_output_to(file))

            def show_progress(wait: Wait | None, left: float) -> None:
                redirected.close()
                try:
                    show(wait, left)
                finally:
                    redirected.enter_context(_output_to(file))

            clock.on_progress, operator.terminal = show_progress, on_the_terminal
            try:
                redirected.enter_context(_output_to(file))
                yield
            finally:
                clock.on_progress, operator.terminal = show, terminal

    def _flash(self, plugins: list[object]) -> None:
        bench, manager = self._bench, self._config.pluginmanager
        others = [plugin for plugin in manager.get_plugins() if plugin not in plugins]
        self._forget_the_device()
        bench._envelope.start()
        try:
            results = manager.subset_hook_caller(_HOOK, others)(bench=bench, config=self._config)
        finally:
            self._forget_the_device()
        for result in results:
            if isinstance(result, subprocess.CompletedProcess):
                result.check_returncode()
                _print_the_output_of(result)
            elif result is False or (type(result) is int and result):
                raise BenchError(f"it returned {result}")
        bench.confirm()
        for name, port in bench._ports.items():
            try:
                port.after_flashing()
            except BenchError as error:
                raise BenchError(
                    f"{name} gave no identity after it. The hook must leave the device powered. "
                    f"{error}"
                ) from error

    def _forget_the_device(self) -> None:
        """Close its ports, and drop the identity of the firmware that it had."""
        for dut in self._bench.all(Dut):
            dut.close()
            self._bench.identities.pop(name := dut.context.name, None)
            self._bench._connected.discard(name)
            self._bench.in_use.discard(name)


def _print_the_output_of(process: object) -> None:
    """Print what `subprocess.run` has captured, if this is its result or its error."""
    if isinstance(process, subprocess.SubprocessError | subprocess.CompletedProcess):
        for text in filter(None, (getattr(process, name, None) for name in ("stdout", "stderr"))):
            print(text.decode(errors="replace") if isinstance(text, bytes) else text)


@contextmanager
def _output_to(file: TextIO) -> Iterator[None]:
    """Send all that this process and its children print to a file, which outlasts a kill."""
    with ExitStack() as stack:
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            stream.flush()
            saved = os.dup(descriptor)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, descriptor)
            os.dup2(file.fileno(), descriptor)
        stack.enter_context(redirect_stdout(file))
        stack.enter_context(redirect_stderr(file))
        yield
