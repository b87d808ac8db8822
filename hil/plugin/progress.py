"""What the terminal shows while a test waits."""

import contextlib
import math
import shutil
import sys

import pytest

from hil.clock import RealClock, Wait
from hil.plugin.distributed.worker import WorkerChannel
from hil.results.text import duration, fitted, printable
from hil.stopping import stops

_REDRAW = 0.25  # s of the PC's time between two draws on a terminal
_LONG = 60.0  # s of bench time that a wait must last before a log shows it
_REPEAT = 60.0  # s of the PC's time between two lines in a log


class Progress:
    """Shows waits: on a terminal as one line that is redrawn, and in a log as a line a minute."""

    def __init__(self, config: pytest.Config) -> None:
        self.label = ""
        self._config = config
        self._reporter = config.pluginmanager.get_plugin("terminalreporter")
        self._wall = RealClock()
        self._shown_at = -math.inf
        self._wait: Wait | None = None
        self._first_left = 0.0
        self._logged: set[str] = set()
        self._drawn = False
        #: In a worker, what carries its lines to the run's own terminal.
        self.worker_channel: WorkerChannel | None = None

    def show(self, wait: Wait | None, left: float) -> None:
        """Show that a wait has `left` seconds to go. With None, clear the line."""
        if self._reporter is None:
            return
        if wait is None:
            if self._drawn:
                self._write("\r\x1b[K")
            self._drawn = False
            return
        if wait is not self._wait:
            self._wait, self._first_left = wait, left
        since = self._wall.now() - self._shown_at
        line = printable(f"{self.label} waiting for {wait.what}: up to {duration(left)} left")
        if self._reporter.isatty() and not self.worker_channel:
            if since < _REDRAW:
                return
            self._write(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K")
            self._drawn = True
        elif self._first_left - left >= _LONG and self._is_due(since):
            self._logged.add(self.label)
            self.relay(line, alarm=False)
        else:
            return
        self._shown_at = self._wall.now()

    def _is_due(self, since: float) -> bool:
        """Return whether a log gets a line, `since` seconds after its last one."""
        if self.worker_channel and self.worker_channel.shares_the_work:
            return min(since, self._wall.now()) >= _REPEAT  # Its waits are mostly over at once.
        return since >= _REPEAT or self.label not in self._logged

    def relay(self, text: str, *, alarm: bool) -> None:
        """Print a line at once, in red if it is an `alarm`. A worker sends it to the controller."""
        if self.worker_channel:
            self.worker_channel.say(text, alarm=alarm)
        elif self._reporter is not None:
            self._write(f"{printable(text)}\n", red=alarm, bold=alarm)

    def _write(self, text: str, **markup: bool) -> None:
        assert self._reporter is not None
        capture = self._config.pluginmanager.get_plugin("capturemanager")
        shown = capture.global_and_fixture_disabled() if capture else contextlib.nullcontext()
        # A terminal that has gone away must not keep the bench from being made safe.
        with stops.deferred(), contextlib.suppress(OSError), shown:
            writer = self._config.get_terminal_writer()
            if writer.width_of_current_line and not self._drawn:
                writer.line()
            writer.write(fitted(text, sys.stdout.encoding), flush=True, **markup)
            writer._current_line = ""  # Or it would count a redrawn line as text.
