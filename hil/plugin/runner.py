"""Runs each test of a suite between two safe states, and makes pytest's outcome its verdict."""

import inspect
from collections.abc import Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from hil.errors import BenchError, DeviceFailure, Inconclusive, NotTestable
from hil.plugin.background import BackgroundErrors
from hil.plugin.benches import Benches
from hil.plugin.blame import INTERRUPTS, leaves
from hil.plugin.distributed.splitting import BenchNumbers
from hil.plugin.distributed.worker import WorkerChannel
from hil.plugin.envelope_stop import stop_the_run
from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.plugin.monitoring import Monitoring
from hil.plugin.pitfalls import Pitfalls
from hil.plugin.plan import Job
from hil.plugin.progress import Progress
from hil.plugin.repeating import tests_per_requirement
from hil.plugin.reports import RED, read_report, write_report
from hil.plugin.shared_fixtures import SharedFixtures
from hil.results.folder import RunFolder
from hil.results.journal import Journal, adapter
from hil.results.record import UNFINISHED, StationRecord, TestRecord
from hil.spec import Verdict
from hil.station import Station
from hil.stopping import stops

_ERRORS = {
    Verdict.FAIL: DeviceFailure,
    Verdict.INCONCLUSIVE: Inconclusive,
    Verdict.ERROR: BenchError,
}


class Runner:
    """The pytest plugin of a process that runs tests.

    Args:
        config: pytest's configuration.
        jobs: The tests that this process may be asked to run.
        numbers: Those that run on a further bench of their station.
        path: The run folder.
        folder: Its keeper. None in a worker, whose records travel on pytest's reports.
        worker_channel: The channel to the controller, in a worker that hil has started.
    """

    def __init__(
        self,
        config: pytest.Config,
        jobs: list[Job],
        numbers: BenchNumbers,
        path: Path,
        folder: RunFolder | None,
        worker_channel: WorkerChannel | None,
    ) -> None:
        self._config, self._jobs = config, {job.name: job for job in jobs}
        self._path, self._folder = path, folder
        self._tests_of = tests_per_requirement(jobs)
        self._journal = folder.journal if folder else _worker_journal(config, path, worker_channel)
        self._send = worker_channel.send_now if worker_channel else None
        self._progress = Progress(config)
        self._progress.worker_channel = worker_channel
        self.benches = Benches(
            config,
            numbers,
            path,
            self._progress,
            lambda: self._execution,
            self._stop_for_the_envelope,
        )
        self._executions: dict[str, TestExecution] = {}
        self._execution: TestExecution | None = None
        #: The station and rule of each violation that the terminal has shown.
        self._said: set[tuple[str, str]] = set()
        self._background = BackgroundErrors(config)
        self._shared = SharedFixtures(self._background)
        config.pluginmanager.register(self._shared, "hil-shared-fixtures")
        config.pluginmanager.register(Pitfalls(self._executions), "hil-pitfalls")
        #: True while the test's own code runs. A report that is made then is a subtest's.
        self._inside = False
        #: The exception with which hil last gave pytest a verdict.
        self._raised: BaseException | None = None
        #: The verdict and message that pytest's reports have shown for this try.
        self._reported = (Verdict.PASS, "")
        #: The last test's records, until its Allure result has been written.
        self.finished: tuple[Job, TestRecord, StationRecord] | None = None
        # This runs even if another plugin fails as the session ends.
        config.add_cleanup(self.benches.release)

    @property
    def under_way(self) -> bool:
        """Whether a test has begun and not ended."""
        return self._execution is not None

    @property
    def execution(self) -> TestExecution | None:
        """The test that is under way, if one is."""
        return self._execution

    @property
    def stations(self) -> list[Station]:
        """The stations of the tests that this process may be asked to run."""
        return list({job.station.name: job.station for job in self._jobs.values()}.values())

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        """Begin a try of a test. A test that runs again continues its earlier record."""
        if (job := self._jobs.get(item.nodeid)) and not self.benches.build(job):
            if job.name not in self._executions:
                self._executions[job.name] = self._new_execution(item, job)
            self._progress.label, self._reported = job.label, (Verdict.PASS, "")
            self._execution = item.stash[EXECUTION] = self._executions[job.name]
            self._execution.begin()
        self._background.current = self._execution
        yield from self._phase("setup")

    def _new_execution(self, item: pytest.Item, job: Job) -> TestExecution:
        bench = self.benches.session_of(job).bench
        execution = TestExecution(
            item, job, bench, self._journal, self._path, self._show_failure, self._send
        )
        if job.rules is not None:
            plots = None if self._config.getoption("no_plots") else self._path
            show = partial(self._show_violation, execution)
            shown = self.benches.shown_on(job)
            store = execution.show_violation
            execution.monitoring = Monitoring(item, job, bench, plots, shown, store, show)
        return execution

    def _show_violation(self, execution: TestExecution, text: str) -> None:
        if (said := (execution.job.station.name, text.partition(":")[0])) not in self._said:
            self._said.add(said)
            self._progress.relay(f"VIOLATION: {text}", alarm=True)
        if self._config.getoption("maxfail") == 1:
            execution.item.session.shouldfail = "stopping after a violation"

    @pytest.hookimpl(tryfirst=True, specname="pytest_runtest_setup")
    def pytest_prepare_the_bench(self, item: pytest.Item) -> None:
        """Reserve the bench and make it safe, before any fixture runs."""
        if job := self._jobs.get(item.nodeid):
            if reason := self.benches.build(job):
                pytest.fail(reason, pytrace=False)
            self.benches.session_of(job).prepare(item)
            if job.station.cell and item.get_closest_marker("abuse"):
                raise NotTestable("it would abuse the real cell that this station holds")
            if monitoring := self._executions[job.name].monitoring:
                monitoring.start()

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_call(self) -> Generator[None]:
        """Run the test, confirm the bench, and give pytest the verdict."""
        yield from self._phase("call")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        """Tear down the fixtures, and make the bench safe."""
        yield from self._phase("teardown")

    def _phase(self, phase: str) -> Generator[None]:
        execution = self._execution
        # A test that has come as far as its teardown gets a moment to finish.
        interruptible = partial(stops.interruptible, at_once=phase != "teardown")
        if execution is None:
            with interruptible():
                return (yield)
        station_session, cause = self.benches.session_of(execution.job), None
        before = len(execution.check.measurements), execution.judge_try()
        self._inside = True
        try:
            with interruptible():
                yield
        except BaseException as error:
            stop = next((each for each in leaves(error) if isinstance(each, INTERRUPTS)), None)
            if stop:
                self._abort(execution, look=phase == "call")
            execution.note(error, _during(phase))
            self._shared.note(error)
            if stop:
                raise stop from None
            cause = error
        finally:
            self._inside = False
        if phase == "call" or (phase == "setup" and cause):
            if execution.monitoring:
                execution.monitoring.stop()
            self._confirm(execution, completed=cause is None)
        if phase == "teardown":
            if before != (len(execution.check.measurements), execution.judge_try()):
                self._confirm(execution, completed=False)  # A fixture judged the device just now.
            for problem in station_session.make_safe():
                execution.note(problem)
            if wrong_unit := station_session.confirm_the_unit():
                execution.find(Verdict.ERROR, wrong_unit, spoils=True)
            self._background.end_test()
        verdict, message = execution.judge_try()
        if verdict is not Verdict.PASS and (cause or self._is_news(phase, (verdict, message))):
            # Plugins that rerun a test or open a debugger look for an exception.
            self._raised = _ERRORS.get(verdict, pytest.skip.Exception)(message)
            __tracebackhide__ = True
            raise self._raised from cause
        return None

    def _abort(self, execution: TestExecution, *, look: bool = False) -> None:
        """Make the bench safe at once, since whoever sent a signal may follow it with SIGKILL.

        With `look`, first take a second at most to see whether the bench was disturbed. The safe
        state would hide that, and a failure so far would be laid on the device.
        """
        if execution.monitoring:
            execution.monitoring.interrupt()
        try:
            if look and stops.reason:
                with suppress(KeyboardInterrupt), stops.interruptible(at_once=False):
                    execution.look_for_excuses()
        finally:
            self.benches.session_of(execution.job).make_safe()

    def _confirm(self, execution: TestExecution, *, completed: bool) -> None:
        """Confirm the bench. That can be slow while the bench is live, so a stop may end it."""
        try:
            with stops.interruptible(at_once=False):
                execution.note_bench(completed=completed)
        except KeyboardInterrupt:
            self._abort(execution)
            raise

    def _is_news(self, phase: str, judged: tuple[Verdict, str]) -> bool:
        """Return whether a phase that raised nothing must still report this verdict."""
        return phase == "call" or (phase == "teardown" and judged != self._reported)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        """Record what other plugins found, and make the report show the verdict."""
        first = call.excinfo
        report = yield
        if (execution := self._execution) is None:
            return report
        vars(report)["hil_station"] = execution.job.station.name
        # A subtest, a unittest case and pytest-check each show an exception only here.
        errors = [each.value for each in (first, call.excinfo) if each]
        if any(isinstance(error, INTERRUPTS) for error in errors):
            return report
        for error in errors:
            if error is not self._raised:
                execution.note(error, _during(call.when))
        read_report(execution, report, call)
        if not self._inside:
            self._require_evidence(execution, call.when)
        judged = execution.judge_try()
        if errors or not report.passed or (not self._inside and self._is_news(call.when, judged)):
            shown = errors[-1] if errors else None
            shown = shown.__cause__ if shown and shown is self._raised else shown
            label = f"{self._progress.label} " * (judged[0] in RED)
            write_report(report, judged[0], label + judged[1], shown)
            self._reported = judged
        if call.when == "call" and not self._inside and execution.attempt > 1:
            verdict, message = execution.judge()
            vars(report)["hil_all_tries"] = [str(verdict), f"{self._progress.label} {message}"]
        if call.when == "teardown":
            records = self._finish(execution)
            del item.stash[EXECUTION]
            if self._folder is None:  # As text, which pytest-xdist can send.
                data = adapter(tuple[TestRecord, StationRecord]).dump_json(records)
                vars(report)["hil_records"] = data.decode()
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        """Show an earlier try's failure on a later try that passed.

        This comes after the plugin that reruns tests has decided, so it causes no further try.
        """
        if (report.passed or report.skipped) and (tries := getattr(report, "hil_all_tries", None)):
            write_report(report, Verdict(tries[0]), tries[1])

    def _require_evidence(self, execution: TestExecution, phase: str) -> None:
        item, job = execution.item, execution.job
        own = inspect.signature(item.obj).parameters if isinstance(item, pytest.Function) else ()
        # A test that leaves `check` to its fixtures may still be measured in their teardown.
        later = "check" in getattr(item, "fixturenames", ()) and "check" not in own
        if phase == "teardown" or (phase == "call" and not later):
            execution.require_measurement()
        # A requirement with several tests is judged in the run folder, once all have ended.
        key, *others = job.requirements or [job.key]
        alone = not others and self._tests_of[job.spec.path, key] == 1
        if phase == "teardown" and alone and key in job.spec.requirements:
            execution.require_limits(key)

    def _finish(self, execution: TestExecution) -> tuple[TestRecord, StationRecord]:
        self.benches.session_of(execution.job).attach_consoles()
        test = execution.finish(plots=not self._config.getoption("no_plots"))
        station = self.benches.session_of(execution.job).record()
        if self._folder:
            self._folder.add(test, station)
        else:
            with suppress(OSError):  # The controller meets a full disk too, and ends the run.
                self._journal.write(test)
        self._shared.add_user(execution)
        self._execution, self._raised, self.finished = None, None, (execution.job, test, station)
        return test, station

    def _show_failure(self, unfinished: TestRecord) -> None:
        if self._folder:
            with stops.deferred():
                self._folder.show(unfinished)

    def note_final_teardown(self, error: BaseException) -> bool:
        """Give the last test an exception from the end of the session. False if there is none."""
        self._shared.note(error)
        if last := self._background.current:
            last.note(error, "during teardown")
        return last is not None

    def close(self, *, interrupted: bool) -> list[StationRecord]:
        """Leave every bench safe, store an interrupted test, and return the stations' records."""
        try:
            if not (interrupted or self.under_way):
                self._background.end_run()
        finally:
            self.benches.release()
        self._background.end_test()
        for execution in self._executions.values():
            if part := execution.bench.unused_defect():
                text = (
                    f"--defect {self._config.getoption('defect')}: the device built no part that "
                    f"{part.__name__} replaces, so the healthy device ran. Derive that class "
                    "from one that these tests make the device build with rig.part()."
                )
                execution.find(Verdict.ERROR, text, spoils=True)
        if self._execution:
            self._execution.find(Verdict.NOT_TESTED, UNFINISHED)
            self._finish(self._execution)
        if self._folder is None:
            self._journal.close()
        return [station_session.record() for station_session in self.benches.sessions]

    def _stop_for_the_envelope(self, text: str) -> None:
        if execution := self._execution or self._background.current:
            stop_the_run(execution, text, lambda: self._inside and self._execution is execution)
        self._progress.relay(f"STOPPED: {text}", alarm=True)


def _during(phase: str) -> str:
    return "" if phase == "call" else f"during {phase}"


def _worker_journal(config: pytest.Config, path: Path, channel: WorkerChannel | None) -> Journal:
    name = f"journal-{vars(config)['workerinput']['workerid']}.jsonl"
    if channel and channel.is_remote:
        return Journal(lambda line: channel.append(name, line))
    return Journal(path / name)
