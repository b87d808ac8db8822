"""A worker's channel to the controller: its tests, messages, files, and the order to stop."""

import _thread
import queue
import signal
from collections.abc import Generator
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pytest

from hil.results.folder import adapter
from hil.results.record import StationRecord

_CHUNK = 1 << 20


class WorkerChannel:
    """The worker's end of the channel. It interrupts the worker if the controller stops or dies."""

    def __init__(self, orders: dict[str, Any], folder: Path) -> None:
        self._channel = orders["channel"]
        #: On another PC, each test's files are sent to the controller and then deleted.
        self._outbox = folder if orders["ship"] else None
        self.is_remote = bool(orders["ship"])
        #: Whether it takes turns with other workers at simulated benches, and has no own station.
        self.shares_the_work = not orders["station"]
        #: The names of the tests to run next. An empty list ends the worker.
        self._batches: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
        self._closed = False
        #: The files that were sent before their test had ended.
        self._sent: set[Path] = set()
        # The end of the channel means that the run itself is gone.
        self._channel.setcallback(self._receive, endmarker="gone")

    def run_batches(self, session: pytest.Session) -> None:
        """Ask the controller for tests and run them, until it has no more.

        xdist's own loop holds each test back until it has the next. A worker would then have to
        take its next batch before it has begun a walk, while another worker may fall idle.
        """
        plugins = session.config.pluginmanager.get_plugins()
        sender = next(each for each in plugins if type(each).__name__ == "WorkerInteractor")
        while names := self._next_batch():
            own = [(i, item) for i, item in enumerate(session.items) if item.nodeid in names]
            for (index, item), following in zip_longest(own, [item for _, item in own[1:]]):
                vars(sender)["item_index"] = index
                session.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
                if session.shouldfail or session.shouldstop:
                    return

    def _next_batch(self) -> set[str]:
        self._send("next")
        return set(self._batches.get())

    def say(self, text: str, *, alarm: bool) -> None:
        """Have the controller print a line, in red if it is an `alarm`."""
        self._send("say", text, alarm)

    def send_station(self, station: StationRecord) -> None:
        """Have the controller store the station's record."""
        self._send("station", adapter(StationRecord).dump_json(station))

    def send_status(self, name: str, data: bytes) -> None:
        """Have the controller write this worker's status file."""
        self._send("status", name, data)

    def refuse(self, station: str, why: str, code: int) -> None:
        """Tell the controller that a resumed run cannot go on, with the exit code for that."""
        self._send("refuse", station, why, code)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self) -> Generator[None, object, object]:
        """Send a test's files to the controller once the test has ended."""
        result = yield
        self._ship()
        return result

    def append(self, name: str, data: bytes) -> None:
        """Have the controller append to a file of the run folder."""
        self._send("file", name, data)

    def send_now(self, path: Path) -> None:
        """On another PC, send a finished file at once, so that a kill cannot lose it."""
        if self._outbox is not None and path not in self._sent:
            self._sent.add(path)
            with path.open("rb") as file:
                while data := file.read(_CHUNK):
                    self.append(path.relative_to(self._outbox).as_posix(), data)

    def close(self, stations: list[StationRecord]) -> None:
        """Send the stations' final records and the remaining files."""
        self._closed = True
        for station in stations:
            self.send_station(station)
        self._ship()

    def _receive(self, message: list[str] | str) -> None:
        if isinstance(message, list):
            self._batches.put(message)
        elif not self._closed:
            _thread.interrupt_main(signal.SIGTERM)
            self._batches.put([])

    def _ship(self) -> None:
        if self._outbox is None:
            return
        # Attachments go before the results that name them. The categories are the run's to write.
        for path in sorted(self._outbox.rglob("*"), key=lambda each: each.suffix == ".json"):
            if path.is_file() and path.name != "categories.json":
                self.send_now(path)
                self._sent.discard(path)
                path.unlink()

    def _send(self, *message: object) -> None:
        with suppress(OSError):
            self._channel.send(message)
