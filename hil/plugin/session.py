"""A run from end to end: the plan, the run folder, the summary and the exit code."""

import gc
import random
import shutil
import subprocess
import sys
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pytest

from hil.clock import utc_now
from hil.errors import InputError
from hil.plugin.allure import AllureResults
from hil.plugin.distributed.worker import WorkerChannel
from hil.plugin.internals import require_internals
from hil.plugin.isolation import NO_STATION, SuiteIsolation
from hil.plugin.plan import Job, Plan, plan, station_record, suite_record
from hil.plugin.runner import Runner
from hil.results.allure import finish_results
from hil.results.folder import ALLURE, RunFolder, adapter, claim_folder
from hil.results.record import RunRecord, StationRecord, TestRecord
from hil.results.table import SIMULATED, render, summary
from hil.results.text import fitted, printable
from hil.station.interrupts import stops_deferred, stops_interrupt

_OUTCOMES = {
    "inconclusive": ("inconclusive", "?", "INCONCLUSIVE"),
    "error": ("error", "E", "ERROR"),
}


@contextmanager
def _as_usage_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise pytest.UsageError(str(error)) from None


@cache
def _freeze_what_is_loaded() -> None:
    """It stays, so no search for garbage need go through it.

    Only once, or a process that makes many runs would keep them all.
    """
    gc.freeze()


class HilSession:
    """Under pytest-xdist the controller keeps the run folder, and each worker has a Runner."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._plan = Plan()
        self._jobs: list[Job] = []
        self._isolation = SuiteIsolation(config)
        config.pluginmanager.register(self._isolation, "hil-isolation")
        self._worker_channel: WorkerChannel | None = None
        #: The run folder, as messages name it.
        self.shown: Path | None = None
        self._runner: Runner | None = None
        self._cleanup = ExitStack()
        config.add_cleanup(self._cleanup.close)
        self.folder: RunFolder | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._session = session

    @pytest.hookimpl(wrapper=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        yield
        with _as_usage_error():
            self._plan = plan(self._config, items, self._isolation)
        self._jobs, dropped = self._plan.jobs, self._plan.dropped
        if self._jobs:
            require_internals("pytest", "allure-pytest", *["pytest-xdist"] * self._is_distributed())
        if dropped:
            self._config.hook.pytest_deselected(items=dropped)
            items[:] = [item for item in items if item not in set(dropped)]
        if self._config.getoption("shuffle"):
            random.Random(self._config.getoption("seed")).shuffle(items)

    def pytest_report_collectionfinish(self) -> list[str]:
        stations = {job.station.name: job.station for job in self._jobs}.values()
        lines = [printable(f"station {station.name}: {station.path}") for station in stations]
        lines += [printable(test.message) for test, _ in self._plan.set_aside]
        return lines + [SIMULATED] * any(station.simulated for station in stations)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self, specs: list[Any]) -> None:
        """The controller collects too, so that it has checked every file before a worker starts."""
        self._session.perform_collect()
        if self._jobs and self._session.testsfailed:
            raise pytest.UsageError("a test module cannot be collected. Leave out -n to see why.")
        if self._is_distributed():
            raise pytest.UsageError("each station gets a worker of its own, so leave out -n.")
        for job in self._jobs:
            if job.station.simulation is None and len(specs) > 1:
                raise pytest.UsageError(
                    f"{job.station.path}: {len(specs)} workers would drive the same instruments "
                    "at once, and spoil each other's measurements. Leave out -n."
                )
        self._open_folder()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["hil_folder"] = str(self.folder.path) if self.folder else ""

    @pytest.hookimpl(wrapper=True, specname="pytest_runtestloop")
    def pytest_begin_the_run(self) -> Generator[None, object, object]:
        config = self._config
        if self._jobs:
            self._cleanup.enter_context(stops_interrupt())
            _freeze_what_is_loaded()
        if worker := getattr(config, "workerinput", None):
            self._run_here(Path(worker["hil_folder"]).absolute(), worker.get("hil_orders"))
        elif not config.pluginmanager.has_plugin("dsession") and self._open_folder():
            assert self.folder is not None
            if not self._is_distributed():
                self._run_here(self.folder.path, None)
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self) -> bool | None:
        if not (self.folder and self._is_distributed()):
            return None
        from hil.plugin.distributed.controller import MultiStationController

        MultiStationController(self._config, self._jobs, self.folder).run()
        return True

    def _is_distributed(self) -> bool:
        """The suites' own simulated stations just take turns in this process."""
        stations = {job.station.name: job.station for job in self._jobs}
        several = len(stations) > 1 and bool(self._config.getoption("station"))
        return several or any(station.remote for station in stations.values())

    def _run_here(self, folder: Path, orders: dict[str, Any] | None) -> None:
        if not self._jobs:
            return
        config = self._config
        if orders:
            self._worker_channel = WorkerChannel(orders, folder)
            config.pluginmanager.register(self._worker_channel)
        self._runner = Runner(config, self._jobs, folder, self._worker_channel)
        config.pluginmanager.register(self._runner, "hil-runner")
        AllureResults(config, self._runner, folder)

    def _open_folder(self) -> Path | None:
        config, jobs = self._config, self._jobs
        broken = self._session.testsfailed and not config.option.continue_on_collection_errors
        if not jobs or config.option.collectonly or config.option.setuponly or broken:
            return None
        stations = {job.station.name: job.station for job in jobs}
        specs = {job.spec.suite: job.spec for job in jobs}
        out, label = config.getoption("out"), "all" if len(stations) > 1 else next(iter(stations))
        with _as_usage_error():
            self.shown = claim_folder(Path(out) if out else None, label)
        if config.getoption("share") and self._is_distributed():
            from hil.plugin.distributed.scheduling import share

            self._jobs = jobs = share(jobs, config.rootpath)
            stations = {job.station.name: job.station for job in jobs}
        run = RunRecord(
            started=utc_now().isoformat(timespec="seconds"),
            hil_version=version("hil"),
            commit=_commit(config.rootpath),
            seed=config.getoption("seed"),
            settings=config.getoption("set"),
            defect=config.getoption("defect") or "",
            require_all=config.getoption("require_all"),
            stations=[station_record(station) for station in stations.values()],
            suites=[suite_record(spec) for spec in specs.values()],
        )
        if aside := self._plan.set_aside:
            run.stations.append(StationRecord(NO_STATION, "", run.stations[0].simulated))
            run.suites += [suite_record(spec) for _, spec in aside if spec]
        planned = [*(job.record() for job in jobs), *(test for test, _ in aside)]
        self.folder = RunFolder(self.shown.absolute(), run, planned)
        if self.folder.trouble:
            raise pytest.UsageError(f"{self.folder.trouble}. Make room, or give another --out.")
        return self.folder.path

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self.folder and (records := getattr(report, "hil_records", None)):
            with stops_deferred():
                self.folder.add(*adapter(tuple[TestRecord, StationRecord]).validate_json(records))
            if self.folder.trouble:
                raise pytest.exit.Exception(self.folder.trouble)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> tuple[str, str, str] | None:
        return _OUTCOMES.get(getattr(report, "hil_verdict", "")) if report.failed else None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None]:
        """This wraps the teardown of an interrupted test's fixtures, which may itself fail."""
        try:
            return (yield)
        except Exception as error:
            if not (self._runner and self._runner.under_way):
                raise
            print(printable(f"While the interrupted test was torn down: {error}"), file=sys.stderr)
        finally:
            with stops_deferred(deliver=False):
                self._finish(session)

    def _finish(self, session: pytest.Session) -> None:
        stations, interrupted = self._runner.close() if self._runner else ([], None)
        if self._worker_channel:
            self._worker_channel.close(stations, interrupted)
        if self.folder is None:
            return
        for station in stations:
            self.folder.update(station)
        if interrupted:
            self.folder.link(interrupted)
        ended = session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED)
        self.folder.close(finished=ended and not (self._runner and self._runner.under_way))
        folder = self.folder
        folder.keeping(lambda: finish_results(folder.path, folder.run))
        if self._is_distributed() and (asked := self._config.getoption("allure_report_dir", None)):
            with suppress(shutil.Error):  # It may be that very folder.
                shutil.copytree(folder.path / ALLURE, asked, dirs_exist_ok=True)
        if session.exitstatus != pytest.ExitCode.INTERNAL_ERROR:
            # A failure outside the suites leaves pytest's own code standing.
            session.exitstatus = self.folder.run.exit_code or session.exitstatus

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> Generator[None]:
        yield
        if self.folder is not None:
            writer = self._config.get_terminal_writer()
            width = writer.fullwidth if terminalreporter.isatty() else 240
            text = render("", *summary(self.folder.run), width=width, colour=writer.hasmarkup)
            text = "\n".join([text, *self.folder.notes, f"Run folder: {self.shown}"])
            terminalreporter.write_line(fitted(text, sys.stdout.encoding))


def _commit(project: Path) -> str:
    """Of the bench project, if git tracks it."""

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(project), *arguments]
        done = subprocess.run(command, capture_output=True, check=True, timeout=10)
        return done.stdout.decode("utf-8", "replace").strip()

    try:
        git("ls-files", "--error-unmatch", "test_suites")
        return git("describe", "--always", "--dirty", "--abbrev=40", "--exclude=*")
    except (OSError, subprocess.SubprocessError):
        return ""
