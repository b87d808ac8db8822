"""The last guard: whatever pytest reports as failed, the run's record shows as no pass.

It works in the process that keeps the run folder. It sees a report after every other plugin has,
and also the reports that no Runner made: of a crashed worker, or of a test outside the suites.
"""

from collections.abc import Generator

import pytest

from hil.plugin.blame import blame_report
from hil.plugin.plan import Job
from hil.results.folder import RunFolder
from hil.results.journal import adapter
from hil.results.judging import Finding
from hil.results.record import Problem, StationRecord, TestRecord
from hil.results.text import encodable
from hil.spec import Verdict
from hil.stopping import stops


class OutcomeGuard:
    """A pytest plugin that stores the workers' records, and every failed report."""

    def __init__(self, folder: RunFolder, jobs: list[Job]) -> None:
        self._folder = folder
        self._stations = {job.name: job.station.name for job in jobs}

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> Generator[None]:
        """Store what a report carries. If the run folder cannot be written, end the run."""
        if records := getattr(report, "hil_records", None):
            with stops.deferred():
                self._folder.add(*adapter(tuple[TestRecord, StationRecord]).validate_json(records))
        yield
        if not (report.passed or report.skipped):  # A plugin may have renamed it, to "rerun".
            with stops.deferred():
                self._note_failure(report)
        if self._folder.trouble and report.when == "teardown":
            raise pytest.exit.Exception(self._folder.trouble)

    def _note_failure(self, report: pytest.TestReport) -> None:
        verdict, text = blame_report(report)
        text, name = encodable(text), report.nodeid
        if station := getattr(report, "hil_station", None):
            finding = Finding(Verdict(getattr(report, "hil_verdict", verdict)), text)
            self._folder.forbid_pass((station, name), finding, now=report.when == "teardown")
        elif name in self._stations:
            self._folder.cut_short([(self._stations[name], name)], text)
        else:
            problem = Problem(Verdict.FAIL, encodable(f"{name} failed, outside the suites"))
            self._folder.run.problems += [problem] * (problem not in self._folder.run.problems)
