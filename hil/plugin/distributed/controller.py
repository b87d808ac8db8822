"""Runs tests in pytest-xdist workers, on this PC or over SSH, and keeps their results.

xdist's schedulers assume that workers are interchangeable, and replace one that dies. Here a
worker takes a batch at a time: all the tests of one bench. If it dies, only that batch is lost.
Either each station has a worker of its own, or some workers share the simulated benches.
"""

import queue
import re
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
from hil.results.record import Problem, StationRecord
from hil.results.status import write_status
from hil.spec import Verdict
from hil.station import Station
from hil.station.remote import open_gateway
from hil.stopping import stops
from hil.stopping.signals import stops_blocked

#: How long interrupted workers get to make their benches safe and send their files.
_GRACE = 60.0
#: Gives a worker the settings for garbage collection that make the `hil` command quick.
_TUNING = "import sys; sys.path[:] = {!a}; import hil.garbage as g; g.collect_rarely(loading=True)"


@dataclass
class _Worker:
    #: None for a worker that shares the simulated benches with others.
    station: Station | None
    #: The batches that it may take, and that nobody has taken yet.
    batches: deque[list[Job]]
    channel: Any = None
    #: The tests that it has taken.
    jobs: dict[str, Job] = field(default_factory=dict)
    #: Those whose records have not arrived yet.
    pending: dict[str, Job] = field(default_factory=dict)
    complaint: str = ""


class Controller:
    """Starts workers, gives them their tests, and collects their results into one run folder."""

    def __init__(self, session: pytest.Session, folder: RunFolder) -> None:
        self._session, self._config, self._folder = session, session.config, folder
        self._events: queue.Queue[tuple[str, dict[str, Any]]] = queue.Queue()
        self._manager = NodeManager(self._config, specs=["popen"])
        self._workers: dict[WorkerController, _Worker] = {}
        self._progress = Progress(self._config)
        self._resuming = self._config.stash[RESUMING]
        self._stopping = False
        #: Why the last worker that shared the work could take none.
        self._unfit = ""

    def run_stations(self, jobs: list[Job]) -> None:
        """Run the tests of each station in a worker of its own."""
        batches: dict[str, list[Job]] = {}
        for job in (job for job in jobs if job.selected):
            batches.setdefault(job.station.name, []).append(job)
        self._run([_Worker(batch[0].station, deque([batch])) for batch in batches.values()])

    def share_out(self, batches: list[list[Job]], processes: int) -> bool:
        """Give each batch, in this order, to the first of so many workers that is free.

        Returns:
            False if no worker could take any. Then no test has run, and this process must run all.
        """
        left = deque(batches)
        self._run([_Worker(None, left) for _ in range(processes)])
        if len(left) == len(batches):
            self._progress.relay(f"The run goes on in one process: {self._unfit}", alarm=False)
            return False
        why = "not run, because every worker had died"
        self._fail([job for batch in left for job in batch], why)
        return True

    def _run(self, workers: list[_Worker]) -> None:
        """Serve the workers to their end. On an interrupt, let them make their benches safe."""
        try:
            for worker in workers:
                try:
                    self._start(worker)
                except (BenchError, OSError) as error:
                    if worker.station and self._resuming.unfinished:
                        # Errors would use up the tests that are left.
                        self._refuse(worker.station.name, str(error), 10)
                    self._lose(worker, str(error))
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

    def _start(self, worker: _Worker) -> None:
        config, group, station = self._config, self._manager.group, worker.station
        arguments = [
            str(each) for each in config.invocation_params.args if each != "--clean-alluredir"
        ]
        remote = bool(station and station.remote)
        overrides = dict(station.overrides) if station and not remote else {}
        if station and remote:
            with stops.interruptible():
                gateway, path = open_gateway(group, station, config.rootpath)
            arguments = [_relocated(each, config.rootpath) for each in arguments]
            folder = "run"
        else:
            with stops_blocked():  # Ctrl-C reaches the worker too, which is not ready for it.
                gateway = group.makegateway("execmodel=main_thread_only//popen")
                gateway.remote_exec(_TUNING.format([*map(str, sys.path)])).waitclose()
            path, folder = str(station.path) if station else "", str(self._folder.path)
        node = WorkerController(self._manager, gateway, config, self._events.put)
        worker.channel = gateway.newchannel()
        worker.channel.setcallback(
            lambda message: self._events.put(("hil", {"node": node, "message": message}))
        )
        orders = {
            "station": path,
            "overrides": overrides,
            "channel": worker.channel,
            "ship": remote,
        }
        config.hook.pytest_configure_node(node=node)
        workerinput = {**node.workerinput, "hil_folder": folder, "hil_orders": orders}
        # What WorkerController.setup does, but with arguments that suit this worker's PC.
        node.channel = gateway.remote_exec(xdist.remote)
        arguments += [f"--alluredir={folder}/{ALLURE}", "--unattended"]
        # Under its usual name, xdist makes pytest-rerunfailures open a socket to the controller,
        # which another PC cannot reach. That serves only to replace workers, which hil never does.
        arguments = ["-p", "no:xdist", "-p", "xdist.plugin", *arguments]
        node.channel.send((workerinput, arguments, {}, None if remote else sys.path))
        node.channel.setcallback(node.process_from_remote, endmarker=Marker.END)
        self._workers[node] = worker

    def _serve(self, enough: Callable[[], bool]) -> None:
        while self._workers and not enough():
            with suppress(queue.Empty):
                name, details = self._events.get(timeout=0.25)
                if (node := details.pop("node", None)) in self._workers:
                    self._handle(name, node, self._workers[node], details)
                elif name == "warning_recorded" and details["when"] == "runtest":
                    self._config.hook.pytest_warning_recorded.call_historic(kwargs=details)

    def _handle(
        self, name: str, node: WorkerController, worker: _Worker, details: dict[str, Any]
    ) -> None:
        match name:
            case "workerready":
                label = worker.station.name if worker.station else node.gateway.id
                node.workerinfo = details["workerinfo"] | {"id": label}
            case "collectionfinish":
                node.shutdown()  # This ends xdist's loop, if a worker with no test has come to it.
                wanted = {job.name for batch in worker.batches for job in batch}
                if not worker.station and (lacking := wanted.difference(details["ids"])):
                    worker.batches = deque()
                    worker.complaint = worker.complaint or f"it has no test {min(lacking)}"
            case "logstart" if details["nodeid"] in worker.jobs:  # It may be a further try.
                worker.pending[details["nodeid"]] = worker.jobs[details["nodeid"]]
            case "testreport":
                report = details["rep"]
                report.node = node
                if hasattr(report, "hil_records"):
                    worker.pending.pop(report.nodeid, None)
                self._config.hook.pytest_runtest_logreport(report=report)
            case "collectreport" if details["rep"].failed:
                worker.complaint = str(details["rep"].longrepr).strip().splitlines()[-1]
            case "internal_error":
                worker.complaint = details["formatted_error"].strip().splitlines()[-1]
            case "hil":
                self._take(worker, *details["message"])
            case "workerfinished" | "errordown":
                self._end(self._workers.pop(node), getattr(node, "workeroutput", None), details)

    def _take(self, worker: _Worker, kind: str, *content: Any) -> None:
        if kind == "next":
            batch = worker.batches.popleft() if worker.batches and not self._stopping else []
            worker.jobs |= {job.name: job for job in batch}
            worker.pending |= {job.name: job for job in batch}
            with suppress(OSError):
                worker.channel.send([job.name for job in batch])
        elif kind == "say":
            where = f"{worker.station.name}: " if worker.station else ""
            self._progress.relay(where + content[0], alarm=content[1])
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
        who = f"{station.path}: its worker" if station else "a worker"
        if output is None:
            lost = str(details.get("error") or "").strip().splitlines() or ["no reason given"]
            why = f"{who} died ({worker.complaint or lost[-1]})."
            if worker.jobs and station and station.simulation is None:
                why += (
                    " Its guardian should have made the bench safe: confirm that with `hil safe`."
                )
                record = self._record(station)
                self._folder.update(replace(record, problems=[*record.problems, why]))
            elif not self._stopping:
                self._note_the_loss(worker, why)
        elif self._stopping:
            return
        elif not station and worker.jobs and _was_interrupted(worker, output):
            raise pytest.exit.Exception(
                f"a worker was stopped: {output.get('hil_stop', 'no reason given')}"
            )
        elif output["shouldfail"]:
            if not station:  # As in one process, this ends the run.
                self._session.shouldfail = output["shouldfail"]
                worker.batches.clear()
            return
        else:
            said = " ".join(output.get("usage_error") or [worker.complaint or "it was interrupted"])
            why = f"{who} ended early: {said}"
            if worker.pending or output["exitstatus"] == pytest.ExitCode.INTERNAL_ERROR:
                self._note_the_loss(worker, why)
        if not self._stopping:
            self._lose(worker, why)

    def _note_the_loss(self, worker: _Worker, why: str) -> None:
        """Make a problem of the run of what a worker has lost besides its tests."""
        watched = sorted({job.spec.suite for job in worker.pending.values() if job.rules})
        if watched:
            why = (
                f"{why.rstrip('.')}. The monitors of {', '.join(watched)} missed what it had left, "
                "so their passes rest on less watching than was planned."
            )
        # With no test left, it had still to look at their threads and fixtures.
        if watched or (worker.jobs and not worker.pending):
            self._folder.run.problems.append(Problem(Verdict.ERROR, why))

    def _lose(self, worker: _Worker, why: str) -> None:
        """Make errors of the tests that no other worker can run, now that this one has gone."""
        lost, self._unfit = list(worker.pending.values()), why
        if worker.station:
            lost += [job for batch in worker.batches for job in batch]
        self._fail(lost, why)

    def _fail(self, jobs: list[Job], why: str) -> None:
        if jobs:
            self._progress.relay(why, alarm=True)
            self._folder.cut_short([(job.station.name, job.name) for job in jobs], why)

    def _record(self, station: Station) -> StationRecord:
        return next(each for each in self._folder.run.stations if each.name == station.name)


def _was_interrupted(worker: _Worker, output: dict[str, Any]) -> bool:
    """Return whether a signal or `pytest.exit`, which may choose any exit code, ended a worker."""
    explained = output["shouldfail"] or worker.complaint or output.get("usage_error")
    left_early = bool(worker.pending) and not explained
    return left_early or output["exitstatus"] == pytest.ExitCode.INTERRUPTED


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
