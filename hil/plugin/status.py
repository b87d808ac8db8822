"""Writes the status file that `hil watch` reads, once a real second.

A thread of its own looks at what the run already knows. So no test waits for the disk, and no
instrument gets another command.
"""

import os
import threading
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from hil.clock import utc_now
from hil.plugin.runner import Runner
from hil.plugin.session import HilSession
from hil.results.status import (
    PERIOD,
    STATUS,
    LiveWait,
    StationStatus,
    Status,
    remove_status,
    status_files,
    write_status,
)
from hil.results.text import encodable
from hil.station import Station
from hil.station.latest import latest_readings

#: The most seconds that the end of a run waits for a write to a slow disk.
_PATIENCE = 2.0


class LiveStatus:
    """The pytest plugin that keeps this process's status file up to date."""

    def __init__(self, config: pytest.Config, session: HilSession) -> None:
        self._config, self._session, self._pid = config, session, os.getpid()
        self._send: Callable[[bytes], None] = lambda data: None
        #: The files that the killed processes of a resumed run have left.
        self._earlier: dict[Path, tuple[bytes, os.stat_result]] = {}
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        """Start to write, once the run folder is open."""
        self._start()
        return (yield)

    def _start(self) -> None:
        folder, channel = self._session.folder, self._session.worker_channel
        if folder:
            with suppress(OSError):
                self._earlier = {p: (p.read_bytes(), p.stat()) for p in status_files(folder.path)}
            remove_status(folder.path)
            self._send = partial(write_status, folder.path / STATUS)
        elif self._session.runner:
            worker = vars(self._config)["workerinput"]
            name = f"status-{worker['workerid']}.json"
            self._send = partial(write_status, Path(worker["hil_folder"]).absolute() / name)
            if channel and channel.is_remote:
                self._send = partial(channel.send_status, name)
        else:
            return
        self._write()
        self._thread = threading.Thread(target=self._run, name="hil status", daemon=True)
        # The debuggers of VS Code and PyCharm suspend every thread that lacks these marks.
        vars(self._thread).update(pydev_do_not_trace=True, is_pydev_daemon_thread=True)
        self._thread.start()
        self._config.add_cleanup(self._stop)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self) -> Generator[None]:
        """Say that this process has ended. A worker's controller is still listening here."""
        try:
            return (yield)
        finally:
            self._stop()

    def _stop(self) -> None:
        thread, self._thread = self._thread, None
        if thread is None or os.getpid() != self._pid:  # A forked child may be ending.
            return
        self._stopped.set()
        thread.join(_PATIENCE)
        sessions = self._session.runner.benches.sessions if self._session.runner else ()
        if any(each.holds_bench for each in sessions):
            return  # A crash has left the bench as it was, so the run must count as silent.
        self._write(ended=True)  # This stays if a reader keeps the file from being deleted.
        if folder := self._session.folder:
            remove_status(folder.path)
        for path, (data, was) in self._earlier.items() if self._session.resuming.taken_back else ():
            write_status(path, data)
            with suppress(OSError):  # A later resume takes this time for that of the kill.
                os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))

    def _run(self) -> None:
        while not self._stopped.wait(PERIOD):
            self._write()

    def _write(self, *, ended: bool = False) -> None:
        # The run changes what is read here at any moment, and an error in a thread would fail the
        # test under way. If the error lasts, the page shows a silent run.
        with suppress(Exception):
            runner = self._session.runner
            stations = [self._station(runner, each) for each in runner.stations] if runner else []
            self._send(Status(utc_now().timestamp(), ended, stations).encode())

    def _station(self, runner: Runner, station: Station) -> StationStatus:
        status = StationStatus(station.name, station.simulation is not None)
        if (session := runner.benches.latest.get(station.name)) is None:
            return status
        bench, record = session.bench, session.record()
        status.serial, status.firmware = record.unit.serial, record.unit.firmware
        status.problems = [encodable(each) for each in record.problems]
        status.stopped = encodable(session.stopped)
        execution = runner.execution
        if execution and execution.bench is bench:
            began, now = execution.began, bench.clock.now()
            status.test, status.seconds = execution.job.name, now - began
            status.waits = [
                LiveWait(encodable(str(wait.what)), max(0.0, wait.until - now))
                for wait in bench.clock._waits.copy()
            ]
            status.prompt = encodable(bench.operator._asking)
            with suppress(Exception):  # A driver's odd reading must not hide the rest.
                status.readings = latest_readings(bench, began)
        return status
