"""Runs each test of a suite between two safe states, and makes pytest's outcome its verdict."""

from collections.abc import Generator
from pathlib import Path

import pytest

from hil.errors import BenchError, DeviceFailure, HilError, Inconclusive, NotTestable
from hil.instruments.daq.role import Daq
from hil.plugin.distributed.worker import WorkerChannel
from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.plugin.plan import Job
from hil.plugin.progress import Progress
from hil.plugin.station_session import StationSession
from hil.results.folder import adapter
from hil.results.record import StationRecord, TestRecord
from hil.signals import Capture
from hil.spec import Verdict
from hil.station import Station

_ERRORS = {
    Verdict.FAIL: DeviceFailure,
    Verdict.INCONCLUSIVE: Inconclusive,
    Verdict.ERROR: BenchError,
}


class Runner:
    def __init__(
        self,
        config: pytest.Config,
        jobs: list[Job],
        folder: Path,
        worker_channel: WorkerChannel | None,
    ) -> None:
        self._config, self._jobs, self._folder = config, {job.name: job for job in jobs}, folder
        self._progress = Progress(config)
        self._progress.worker_channel = worker_channel
        self._sessions: dict[str, StationSession] = {}
        self._execution: TestExecution | None = None
        #: The last test's records, until its Allure result has been written.
        self.finished: tuple[Job, TestRecord, StationRecord] | None = None
        # Should another plugin fail as the session ends, this is still done.
        config.add_cleanup(self._release)

    @property
    def under_way(self) -> bool:
        return self._execution is not None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        if job := self._jobs.get(item.nodeid):
            self._progress.label = ", ".join(job.requirements)
            self._execution = item.stash[EXECUTION] = TestExecution(
                job, self._session_of(job.station).bench
            )
        yield from self._phase("setup")

    @pytest.hookimpl(tryfirst=True, specname="pytest_runtest_setup")
    def pytest_prepare_the_bench(self, item: pytest.Item) -> None:
        if job := self._jobs.get(item.nodeid):
            self._session_of(job.station).prepare()
            if job.station.cell and item.get_closest_marker("abuse"):
                raise NotTestable("it would abuse the real cell that this station holds")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None]:
        yield from self._phase("call")

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        yield from self._phase("teardown")

    def _phase(self, phase: str) -> Generator[None]:
        execution = self._execution
        if execution is None:
            return (yield)
        station_session, before, cause = (
            self._session_of(execution.job.station),
            execution.judge(),
            None,
        )
        try:
            yield
        except (KeyboardInterrupt, pytest.exit.Exception):
            # At once: whoever sent the signal may follow it with SIGKILL.
            station_session.make_safe()
            raise
        except BaseException as error:
            execution.note(error, phase)
            cause = error
        if phase == "call" or (phase == "setup" and cause):
            execution.note_bench(completed=cause is None)
        if phase == "teardown":
            for problem in station_session.make_safe():
                execution.note(problem, phase)
        if cause or phase == "call" or (phase == "teardown" and execution.judge() != before):
            _raise(*execution.judge(), cause)
        return None

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if (execution := self._execution) is None:
            return report
        verdict, message = execution.judge()
        if call.excinfo and verdict is not Verdict.NOT_TESTED:
            # Not even xfail may turn a verdict green.
            report.outcome = "failed"
            vars(report).pop("wasxfail", None)
            cause = call.excinfo.value.__cause__
            if cause is None or isinstance(cause, HilError):
                report.longrepr = f"{self._progress.label} {message}"
        report.hil_verdict = str(verdict)  # type: ignore[attr-defined]
        if call.when == "teardown":
            test = execution.finish(self._folder, plots=not self._config.getoption("no_plots"))
            station = self._session_of(execution.job.station).record()
            self._execution, self.finished = None, (execution.job, test, station)
            del item.stash[EXECUTION]
            # As text, so that it also travels from a worker of pytest-xdist.
            records = adapter(tuple[TestRecord, StationRecord]).dump_json((test, station))
            report.hil_records = records.decode()  # type: ignore[attr-defined]
        return report

    def close(self) -> tuple[list[StationRecord], TestRecord | None]:
        """Leave every bench safe. Returns the stations' records, and an interrupted test's."""
        self._release()
        plots = not self._config.getoption("no_plots")
        test = self._execution.abandon(self._folder, plots=plots) if self._execution else None
        return [station_session.record() for station_session in self._sessions.values()], test

    def _release(self) -> None:
        for station_session in self._sessions.values():
            station_session.release()

    def _session_of(self, station: Station) -> StationSession:
        if station.name not in self._sessions:
            station_session = StationSession(
                self._config, station, self._folder, self._progress, self._log
            )
            for daq in station_session.bench.all(Daq):
                daq.on_capture = self._keep
            station_session.bench.attach = self._attach
            self._sessions[station.name] = station_session
        return self._sessions[station.name]

    def _log(self, time: float, name: str, direction: str, text: str) -> None:
        if self._execution is not None:
            self._execution.wire.append(f"{time:10.3f} {name:<8} {direction} {text}")

    def _attach(self, title: str, text: str) -> None:
        if self._execution is not None:
            self._execution.attachments.append((title, text))

    def _keep(self, capture: Capture, title: str) -> None:
        if self._execution is not None:
            self._execution.captures.append((capture, title))


def _raise(verdict: Verdict, message: str, cause: BaseException | None) -> None:
    __tracebackhide__ = True
    if verdict is Verdict.NOT_TESTED:
        raise pytest.skip.Exception(message, _use_item_location=True) from None
    if verdict in _ERRORS:
        raise _ERRORS[verdict](message) from cause
