"""Manages a run from start to end: the plan, the run folder, the summary and the exit code."""

import random
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from hil.errors import InputError
from hil.plugin.allure import AllureResults
from hil.plugin.distributed.splitting import BenchNumbers, Split, bench_numbers, unmatched
from hil.plugin.distributed.worker import WorkerChannel
from hil.plugin.identity.given import GIVEN, Given, for_a_worker, given_to, identify
from hil.plugin.internals import require_internals
from hil.plugin.isolation import SuiteIsolation
from hil.plugin.options import QUALIFYING
from hil.plugin.outcome import OutcomeGuard
from hil.plugin.plan import Job, Plan, plan
from hil.plugin.repeating import repeated
from hil.plugin.resuming import Resuming
from hil.plugin.run_record import run_record
from hil.plugin.runner import Runner
from hil.plugin.stopping import StopPoints
from hil.results.allure import finish_results
from hil.results.folder import RunFolder, claim_folder
from hil.results.record import Problem
from hil.results.table import SIMULATED, render, summary
from hil.results.text import fitted, printable
from hil.spec import Verdict
from hil.stopping import stops

#: What plans the run in place of `plan`, as for a recording.
PLANNER = pytest.StashKey[Callable[[pytest.Config, list[pytest.Item], SuiteIsolation], Plan]]()
_CUT_SHORT = (
    pytest.ExitCode.INTERRUPTED,
    pytest.ExitCode.INTERNAL_ERROR,
    pytest.ExitCode.USAGE_ERROR,
)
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


class HilSession:
    """The plugin for a run. The controller keeps the folder, and each worker has a Runner."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        self._plan = Plan()
        self._jobs: list[Job] = []
        self._numbers: BenchNumbers = {}
        #: None unless this process may spread the simulated benches over workers.
        self._split: Split | None = None
        self._isolation = SuiteIsolation(config)
        config.pluginmanager.register(self._isolation, "hil-isolation")
        #: The channel to the controller, in a worker that hil has started.
        self.worker_channel: WorkerChannel | None = None
        #: The run folder, as messages name it.
        self.shown: Path | None = None
        #: None unless tests run in this process.
        self.runner: Runner | None = None
        self._interrupted = False
        self._stop_points = StopPoints(config)
        config.pluginmanager.register(self._stop_points, "hil-stop-points")
        self.resuming = Resuming(config)
        config.pluginmanager.register(self.resuming, "hil-resuming")
        self.folder: RunFolder | None = None

    @property
    def jobs(self) -> list[Job]:
        """The tests of this part of the run, each on one station."""
        return self._jobs

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        """Keep the session for later hooks."""
        self._session = session

    @pytest.hookimpl(wrapper=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None]:
        """Plan the run, and deselect the tests that are no part of it."""
        yield
        with _as_usage_error():
            planner = self._config.stash.get(PLANNER, plan)
            self._plan = planner(self._config, items, self._isolation)
            self._plan = repeated(self._plan, items, self._config.getoption("--hil-repeat"))
        self._jobs, dropped = self._plan.jobs, self._plan.dropped
        if self._jobs:
            require_internals("pytest", "allure-pytest", *["pytest-xdist"] * self._is_distributed())
        if dropped:
            self._config.hook.pytest_deselected(items=dropped)
            left_out = set(dropped)
            items[:] = [item for item in items if item not in left_out]
        walks = {job.name for job in self._jobs if job.walks}
        suites = {
            path: rank for rank, path in enumerate(dict.fromkeys(i.path.parent for i in items))
        }
        if walks:  # Each comes after the tests of its suite.
            items.sort(key=lambda item: (suites[item.path.parent], item.nodeid in walks))
        if self._config.getoption("shuffle"):
            random.Random(self._config.getoption("seed")).shuffle(items)
        self._numbers = bench_numbers(self._config, self._jobs, items)
        with _as_usage_error():
            self._jobs = self.resuming.left_of(self._plan, items)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Choose the number of processes, unless `-n` or the stations have done so."""
        config = self._config
        chosen = hasattr(config, "workerinput") or config.pluginmanager.has_plugin("dsession")
        if not (chosen or self._is_distributed() or config.option.hil_estimate):
            self._split = Split(config, self._jobs, session.items, self._numbers)
            if self._split.processes > 1:
                require_internals("pytest-xdist")

    def pytest_report_collectionfinish(self) -> list[str]:
        """List the stations, the suites that cannot run, and the number of processes."""
        stations = {job.station.name: job.station for job in self._jobs}.values()
        lines = [
            printable(f"{'station ' * (not each._recording)}{each.name}: {each.path}")
            for each in stations
        ]
        lines += [printable(test.message) for test, _ in self._plan.set_aside]
        lines += [*map(printable, unmatched(self._jobs)), *self.resuming.first_lines()]
        lines += self._split.first_lines() if self._split else []
        return lines + [SIMULATED] * any(station.simulated for station in stations)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self, specs: list[Any]) -> None:
        """Collect in the controller too, so that every file is checked before a worker starts."""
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
        self._stop_points.begin()
        self._open_folder()
        self._stop_points.shield_workers()

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """Tell a worker where the run folder is, and which unit it tests."""
        node.workerinput["hil_folder"] = str(self.folder.path) if self.folder else ""
        node.workerinput["hil_given"] = for_a_worker(given_to(self._config))

    @pytest.hookimpl(wrapper=True, specname="pytest_runtestloop")
    def pytest_begin_the_run(self) -> Generator[None, object, object]:
        """Open the run folder, and start a Runner if tests run in this process."""
        config = self._config
        self._stop_points.begin()
        if worker := getattr(config, "workerinput", None):
            self._run_here(Path(worker["hil_folder"]).absolute(), worker.get("hil_orders"))
        elif not config.pluginmanager.has_plugin("dsession") and self._open_folder():
            assert self.folder is not None
            if not (self._is_distributed() or (self._split and self._split.processes > 1)):
                self._run_here(self.folder.path, None)
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool | None:
        """Hand the tests to workers, or in a worker run those that it is handed."""
        if self.worker_channel:
            self.worker_channel.run_batches(session)
            return True
        if self.runner or not self.folder or self._config.pluginmanager.has_plugin("dsession"):
            return None
        from hil.plugin.distributed.controller import Controller

        controller = Controller(session, self.folder)
        if self._split is None:
            controller.run_stations(self._jobs)
        elif controller.share_out(self._split.batches, self._split.processes):
            if session.shouldfail:
                raise session.Failed(session.shouldfail)
        else:
            self._run_here(self.folder.path, None)
            return None
        return True

    def _is_distributed(self) -> bool:
        """Return whether each station gets a worker of its own."""
        stations = {job.station.name: job.station for job in self._jobs}
        several = len(stations) > 1 and bool(self._config.getoption("station"))
        return several or any(station.remote for station in stations.values())

    def _run_here(self, folder: Path, orders: dict[str, Any] | None) -> None:
        if not self._jobs:
            return
        config = self._config
        if orders:
            self.worker_channel = WorkerChannel(orders, folder)
            config.pluginmanager.register(self.worker_channel)
            self.resuming.channel = self.worker_channel
        if self.folder is None and not (orders and orders["ship"]):
            self.resuming.hold(folder, vars(config)["workerinput"]["workerid"])
        self.runner = Runner(
            config, self._jobs, self._numbers, folder, self.folder, self.worker_channel
        )
        config.pluginmanager.register(self.runner, "hil-runner")
        if not config.pluginmanager.has_plugin(QUALIFYING):
            AllureResults(config, self.runner, folder)

    def _open_folder(self) -> Path | None:
        config, jobs = self._config, self._jobs
        broken = self._session.testsfailed and not config.option.continue_on_collection_errors
        dry = config.option.collectonly or config.option.setuponly or config.option.hil_estimate
        if not jobs or dry or broken:
            return None
        stations = {job.station.name: job.station for job in jobs}
        with _as_usage_error():
            given = config.stash[GIVEN] = identify(config, list(stations.values()))
            if unfinished := self.resuming.unfinished:
                self.folder = self.resuming.go_on(unfinished, given)
                self.shown = unfinished.folder
            else:
                self.folder = self._new_folder(list(stations), given)
        if self.folder.trouble and unfinished:
            raise pytest.UsageError(f"{self.folder.trouble}. Fix that, and resume it again.")
        if self.folder.trouble:
            raise pytest.UsageError(f"{self.folder.trouble}. Make room, or give another --out.")
        self.folder.with_several_benches = {station for station, _ in self._numbers}
        if self._split and self._split.processes > 1:
            self.folder.order = [item.nodeid for item in self._session.items]
        config.pluginmanager.register(OutcomeGuard(self.folder, self._jobs), "hil-outcome")
        return self.folder.path

    def _new_folder(self, stations: list[str], given: Given) -> RunFolder:
        config, label = self._config, "all" if len(stations) > 1 else stations[0]
        out = config.getoption("out")
        self.shown = claim_folder(Path(out) if out else None, label)
        if config.getoption("share") and self._is_distributed():
            from hil.plugin.distributed.scheduling import share

            self._jobs = share(self._jobs, config.rootpath)
        planned = replace(self._plan, jobs=self._jobs)
        run = run_record(config, planned, given)
        return self.resuming.begin(self.shown.absolute(), run, planned)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        """Note an interrupt. The exit code does not show one, since pytest.exit can choose it."""
        self._interrupted = True
        if self.worker_channel:
            vars(self._config)["workeroutput"]["hil_stop"] = str(excinfo.value)

    @pytest.hookimpl(tryfirst=True)
    def pytest_report_teststatus(self, report: pytest.TestReport) -> tuple[str, str, str] | None:
        """Show errors and inconclusive results under their own names."""
        return _OUTCOMES.get(getattr(report, "hil_verdict", "")) if report.failed else None

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> Generator[None]:
        """Close the run. This wraps the teardown of fixtures still open, which may fail."""
        if stops.owns_process:
            self._stop_points.begin()
        try:
            with stops.interruptible(at_once=False, insist=False):
                return (yield)
        except KeyboardInterrupt:
            self._interrupted = True
        except (Exception, pytest.fail.Exception, pytest.skip.Exception) as error:
            if not (self.runner and self.runner.note_final_teardown(error)):
                raise
        finally:
            self._finish(session)

    def _finish(self, session: pytest.Session) -> None:
        self._interrupted |= bool(self.runner and self.runner.under_way)
        self._interrupted |= session.exitstatus in _CUT_SHORT or bool(stops.poll())
        stations = self.runner.close(interrupted=self._interrupted) if self.runner else []
        self._interrupted |= bool(self.resuming.refusals)
        if self.worker_channel:
            self.worker_channel.close(stations)
        if self.folder is not None:
            for station in stations:
                self.folder.update(station)
            self.resuming.note_the_end(self.folder, finished=not self._interrupted)
            self._close(self.folder)
            self._settle_exit_code()

    def _close(self, folder: RunFolder) -> None:
        folder.close(finished=not self._interrupted)
        if self.resuming.take_back(folder) or self._config.pluginmanager.has_plugin(QUALIFYING):
            return
        self.resuming.set_old_views_aside(folder)
        asked = self._config.getoption("allure_report_dir", None)
        copy = self._config.invocation_params.dir / asked if asked else None
        folder.keeping(lambda: finish_results(folder.path, folder.run, copy))

    def _settle_exit_code(self) -> None:
        """Make the exit code the record's. If pytest objects to a run that passed, record that."""
        folder, code = self.folder, self._session.exitstatus
        if folder is None or code == pytest.ExitCode.INTERNAL_ERROR:
            return
        if self.resuming.taken_back:
            self._session.exitstatus = min(code for _, code in self.resuming.refusals.values())
            return
        # A resumed run may have had no test left to run.
        empty = code == pytest.ExitCode.NO_TESTS_COLLECTED and self.resuming.unfinished
        if code and not empty and not folder.run.exit_code:
            text = f"pytest or one of its plugins failed the run, with exit code {int(code)}"
            folder.run.problems.append(Problem(Verdict.ERROR, text))
            self._close(folder)
        self._session.exitstatus = folder.run.exit_code

    def pytest_unconfigure(self) -> None:
        """Settle the exit code a last time, since plugins change it until the session has ended."""
        known = len(self.folder.run.problems) if self.folder else 0
        self._settle_exit_code()
        for problem in self.folder.run.problems[known:] if self.folder else ():
            print(f"ERROR: {problem.message}. The run does not pass.", file=sys.stderr)
        if stops.reason and hasattr(self, "_session"):  # It may have come during the summary.
            self._session.exitstatus = pytest.ExitCode.INTERRUPTED

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> Generator[None]:
        """Print the table of results."""
        yield
        self._settle_exit_code()
        if self.folder is not None:
            writer = self._config.get_terminal_writer()
            width = writer.fullwidth if terminalreporter.isatty() else 240
            text = render("", *summary(self.folder.run), width=width, colour=writer.hasmarkup)
            lines = [text, *self.folder.notes, f"Run folder: {self.shown}"]
            lines = [] if self.resuming.taken_back else lines
            text = "\n".join([*lines, *self.resuming.last_lines(self.folder, self.shown)])
            terminalreporter.write_line(fitted(text, sys.stdout.encoding))
