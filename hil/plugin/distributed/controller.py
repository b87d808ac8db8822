"""Runs several stations at once, with a pytest-xdist worker for each, on this PC or over SSH.

xdist's schedulers assume that workers are interchangeable, and replace one that dies. Here each
worker has its own bench and its own list of tests. If it dies, only those tests are lost.
"""

import queue
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import pytest
import xdist.remote
from xdist.workermanage import Marker, NodeManager, WorkerController

from hil.clock import RealClock
from hil.errors import BenchError
from hil.plugin.plan import Job
from hil.plugin.progress import Progress
from hil.plugin.resuming import NOT_RESUMED, RESUMING
from hil.results.folder import ALLURE, RunFolder, adapter
from hil.results.record import StationRecord
from hil.results.status import write_status
from hil.station import Station
from hil.station.remote import open_gateway
from hil.stopping import stops
from hil.stopping.signals import stops_blocked

#: How long interrupted workers get to make their benches safe and send their files.
_GRACE = 60.0


@dataclass
class _Worker:
    station: Station
    jobs: dict[str, Job]
    #: The tests whose records have not arrived yet.
    pending: dict[str, Job]
    channel: Any
    started: bool = False
    complaint: str = ""


class MultiStationController:
    """Starts a worker for each station, and collects their results into one run folder."""

    def __init__(self, config: pytest.Config, jobs: list[Job], folder: RunFolder) -> None:
        self._config, self._folder = config, folder
        self._jobs = [job for job in jobs if job.selected]
        self._events: queue.Queue[tuple[str, dict[str, Any]]] = queue.Queue()
        self._manager = NodeManager(config, specs=["popen"])
        self._workers: dict[WorkerController, _Worker] = {}
        self._progress = Progress(config)
        self._resuming = config.stash[RESUMING]
        self._stopping = False

    def run(self) -> None:
        """Run every job. On an interrupt, give the workers time to make their benches safe."""
        try:
            for station in {job.station.name: job.station for job in self._jobs}.values():
                pending = {job.name: job for job in self._jobs if job.station is station}
                try:
                    self._start(station, pending)
                except BenchError as error:
                    if self._resuming.unfinished:  # Errors would use up the tests that are left.
                        self._refuse(station.name, str(error), 10)
                    self._fail_pending(station, pending, str(error))
            self._serve(lambda: bool(stops.reason))
            stops.check()
        except BaseException:
            self._stopping, clock = True, RealClock()
            for worker in self._workers.values():
                with suppress(OSError):
                    worker.channel.send("stop")
            self._serve(lambda: clock.now() > _GRACE)
            raise
        finally:
            self._manager.teardown_nodes()

    def _start(self, station: Station, pending: dict[str, Job]) -> None:
        config, group = self._config, self._manager.group
        arguments = [
            str(each) for each in config.invocation_params.args if each != "--clean-alluredir"
        ]
        if station.remote:
            with stops.interruptible():
                gateway, path = open_gateway(group, station, config.rootpath)
            arguments = [_relocated(each, config.rootpath) for each in arguments]
            folder, overrides = "run", {}
        else:
            with stops_blocked():  # Ctrl-C reaches the worker too, which is not ready for it.
                gateway = group.makegateway("execmodel=main_thread_only//popen")
            path = str(station.path)
            folder, overrides = str(self._folder.path), dict(station.overrides)
        node = WorkerController(self._manager, gateway, config, self._events.put)
        channel = gateway.newchannel()
        channel.setcallback(
            lambda message: self._events.put(("hil", {"node": node, "message": message}))
        )
        orders = {
            "station": path,
            "overrides": overrides,
            "channel": channel,
            "ship": bool(station.remote),
        }
        config.hook.pytest_configure_node(node=node)
        workerinput = {**node.workerinput, "hil_folder": folder, "hil_orders": orders}
        self._workers[node] = _Worker(station, dict(pending), pending, channel)
        # What WorkerController.setup does, but with arguments that suit this worker's PC.
        node.channel = gateway.remote_exec(xdist.remote)
        arguments += [f"--alluredir={folder}/{ALLURE}", "--unattended"]
        # Under its usual name, xdist makes pytest-rerunfailures open a socket to the controller,
        # which another PC cannot reach. That serves only to replace workers, which hil never does.
        arguments = ["-p", "no:xdist", "-p", "xdist.plugin", *arguments]
        node.channel.send((workerinput, arguments, {}, None if station.remote else sys.path))
        node.channel.setcallback(node.process_from_remote, endmarker=Marker.END)

    def _serve(self, enough: Callable[[], bool]) -> None:
        while self._workers and not enough():
            with suppress(queue.Empty):
                name, details = self._events.get(timeout=0.25)
                if (node := details.pop("node", None)) in self._workers:
                    self._handle(name, node, self._workers[node], details)

    def _handle(
        self, name: str, node: WorkerController, worker: _Worker, details: dict[str, Any]
    ) -> None:
        match name:
            case "workerready":
                node.workerinfo = details["workerinfo"] | {"id": worker.station.name}
            case "collectionfinish":
                worker.started = True
                own = [index for index, each in enumerate(details["ids"]) if each in worker.pending]
                with suppress(OSError):
                    node.send_runtest_some([] if self._stopping else own)
                node.shutdown()
            case "logstart" if details["nodeid"] in worker.jobs:  # It may be a further try.
                worker.pending[details["nodeid"]] = worker.jobs[details["nodeid"]]
            case "testreport":
                report = details["rep"]
                report.node = node
                if hasattr(report, "hil_records"):
                    worker.pending.pop(report.nodeid, None)
                self._config.hook.pytest_runtest_logreport(report=report)
            case "collectreport":
                worker.complaint = str(details["rep"].longrepr).strip().splitlines()[-1]
            case "internal_error":
                worker.complaint = details["formatted_error"].strip().splitlines()[-1]
            case "hil":
                self._take(worker, *details["message"])
            case "workerfinished" | "errordown":
                self._end(self._workers.pop(node), getattr(node, "workeroutput", None), details)

    def _take(self, worker: _Worker, kind: str, *content: Any) -> None:
        if kind == "say":
            self._progress.relay(f"{worker.station.name}: {content[0]}", alarm=content[1])
        elif kind == "station":
            self._folder.update(adapter(StationRecord).validate_json(content[0]), now=True)
        elif kind == "refuse":
            self._refuse(*content)
        elif kind == "status" and re.fullmatch(r"status-\w+\.json", content[0]):
            write_status(self._folder.path / content[0], content[1])
        elif kind == "file":
            name, data = PurePosixPath(content[0]), content[1]
            if not (name.is_absolute() or ".." in name.parts or set("\\:") & set(str(name))):
                self._folder.keeping(partial(_append, self._folder.path / name, data))

    def _refuse(self, station: str, why: str, code: int) -> None:
        self._resuming.refuse(station, why, code)
        if not self._stopping:
            raise pytest.exit.Exception(NOT_RESUMED)

    def _end(self, worker: _Worker, output: dict[str, Any] | None, details: dict[str, Any]) -> None:
        station = worker.station
        if output is None:
            lost = str(details.get("error") or "").strip().splitlines() or ["no reason given"]
            why = f"{station.path}: its worker died ({worker.complaint or lost[-1]})."
            if worker.started and station.simulation is None:
                why += (
                    " Its guardian should have made the bench safe: confirm that with `hil safe`."
                )
                record = self._record(station)
                self._folder.update(replace(record, problems=[*record.problems, why]))
        elif self._stopping or output["shouldfail"]:
            return
        else:
            said = " ".join(output.get("usage_error") or [worker.complaint or "it was interrupted"])
            why = f"{station.path}: its worker ended early: {said}"
        if not self._stopping:
            self._fail_pending(station, worker.pending, why)

    def _fail_pending(self, station: Station, pending: dict[str, Job], why: str) -> None:
        if pending:
            self._progress.relay(why, alarm=True)
            self._folder.cut_short([(station.name, name) for name in pending], why)

    def _record(self, station: Station) -> StationRecord:
        return next(each for each in self._folder.run.stations if each.name == station.name)


def _relocated(argument: str, root: Path) -> str:
    """Make a path into the project relative, since another PC keeps the project elsewhere."""
    flag, equals, value = (
        argument.partition("=") if argument.startswith("-") else ("", "", argument)
    )
    path, colons, rest = value.partition("::")
    with suppress(OSError, ValueError):
        if path and Path(path).exists():
            path = Path(path).resolve().relative_to(root.resolve()).as_posix()
    return f"{flag}{equals}{path}{colons}{rest}"


def _append(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(data)
