"""A run's side of `hil run --resume`: keeps what a resume needs, and goes on after a break."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pytest

from hil.clock import utc_now
from hil.files import shortest
from hil.plugin.distributed.worker import WorkerChannel
from hil.plugin.identity.given import Given
from hil.plugin.options import QUALIFYING
from hil.plugin.plan import Job, Plan
from hil.plugin.same_bench import other_identity
from hil.plugin.sources import sources_of
from hil.results.folder import RunFolder
from hil.results.journal import Key, adapter
from hil.results.record import Break, RunRecord, StationRecord, TestRecord
from hil.results.resume.lock import running_in
from hil.results.resume.origin import ORIGIN, Origin
from hil.results.resume.unfinished import Backup, Unfinished, is_to_run, refusal
from hil.results.text import printable
from hil.spec import Verdict
from hil.stopping import stops

#: The name of the plugin through which `hil run` hands over `report` and `unfinished`.
_COMMAND = "hil-command"
#: What `hil report` may have made of a run during its break.
_VIEWS = ("record.pdf", "report.html")
NOT_RESUMED = "the run cannot be resumed"


@dataclass
class Before:
    """What every process of a run must know of the time before the latest break."""

    #: The part of the run that begins. It is 1 for a new run, and one more after each break.
    part: int = 1
    #: The tests that are still to run, as they stand.
    to_run: list[TestRecord] = field(default_factory=list)
    stations: list[StationRecord] = field(default_factory=list)


class Resuming:
    """The pytest plugin that makes every run resumable, and resumes one."""

    def __init__(self, config: pytest.Config) -> None:
        self._config = config
        command = config.pluginmanager.get_plugin(_COMMAND)
        self._report: bool = getattr(command, "report", False)
        #: The run that goes on. None for a new run, and in a worker.
        self.unfinished: Unfinished | None = getattr(command, "unfinished", None)
        self.before = Before()
        if stored := self.unfinished:
            to_run = [test for test in stored.tests if is_to_run(test)]
            self.before = Before(len(stored.run.breaks) + 1, to_run, list(stored.run.stations))
        elif text := getattr(config, "workerinput", {}).get("hil_before"):
            self.before = adapter(Before).validate_json(text)
        #: By station: why the run cannot go on there, and the exit code for that.
        self.refusals: dict[str, tuple[str, int]] = {}
        #: Whether the folder has been put back as it was, after a refusal.
        self.taken_back = False
        self.channel: WorkerChannel | None = None
        self._folder: RunFolder | None = None
        self._backup: Backup | None = None
        #: The views that were there before this part, with their times.
        self._views: dict[Path, int] = {}
        config.stash[RESUMING] = self

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        """Tell a worker what is left to do."""
        node.workerinput["hil_before"] = adapter(Before).dump_json(self.before).decode()

    def hold(self, folder: Path, worker: str = "") -> None:
        """Show that this process works in a run folder, until it ends."""
        held = ExitStack()
        held.enter_context(running_in(folder, worker))
        self._config.add_cleanup(held.close)

    def left_of(self, plan: Plan, items: list[pytest.Item]) -> list[Job]:
        """Return a plan's jobs for this part of the run, and take the finished ones out of `items`.

        A finished test stays a job, but is not selected.

        Raises:
            InputError: The plan is not that of the run which goes on.
        """
        if self.before.part == 1:
            return plan.jobs
        if self.unfinished:
            self._require_the_same(plan, self.unfinished)
        to_run = {(test.station, test.name): test for test in self.before.to_run}
        jobs = []
        for job in plan.jobs:
            test = to_run.get((job.station.name, job.name))
            earlier = test if test and test.journaled else None
            jobs.append(replace(job, selected=bool(test), part=self.before.part, earlier=earlier))
        done = {job.name for job in jobs} - {job.name for job in jobs if job.selected}
        items[:] = [item for item in items if item.nodeid not in done]
        return jobs

    def _require_the_same(self, plan: Plan, stored: Unfinished) -> None:
        then, now = set(stored.origin.tests), set(_keys(plan))
        # With --share, the run has each test on only one of the stations that could run it.
        new = {name for _, name in now} - {name for _, name in then}
        digests = {suite.name: suite.spec_sha256 for suite in stored.run.suites}
        changes = [f"the tests have changed: {name} is new" for name in sorted(new)]
        changes += [f"the tests have changed: {name} is gone" for _, name in sorted(then - now)]
        changes += [
            f"the spec has changed: {job.spec.path}"
            for job in plan.jobs
            if digests.get(job.spec.suite, job.spec.digest) != job.spec.digest
        ]
        changes += [
            f"the {source.kind} has changed: {shortest(Path(name))} is new"
            for name, source in sources_of(self._config, plan.jobs, imported=False).items()
            if name not in stored.origin.sources
        ]
        if changes:
            raise refusal(stored.folder, changes)

    def begin(self, path: Path, run: RunRecord, plan: Plan) -> RunFolder:
        """Open the folder of a new run, with what it would need to be resumed."""
        # A recording is simply judged again, and a case of `hil qualify` is simply run again.
        if not (run.recording or self._config.pluginmanager.has_plugin(QUALIFYING)):
            self.hold(path)
            with suppress(OSError):  # The folder meets a full disk too, and reports it.
                real = not all(station.simulated for station in run.stations)
                self._origin(plan).write(path, sync=real)
        planned = [*(job.record() for job in plan.jobs), *(test for test, _ in plan.set_aside)]
        self._folder = RunFolder(path, run, planned)
        return self._folder

    def _origin(self, plan: Plan) -> Origin:
        config = self._config
        return Origin(
            str(config.invocation_params.dir),
            str(config.rootpath),
            [str(each) for each in config.invocation_params.args],
            os.environ.get("PYTEST_ADDOPTS", ""),
            self._report,
            _keys(plan),
            sources_of(config, plan.jobs, imported=True),
        )

    def go_on(self, stored: Unfinished, given: Given) -> RunFolder:
        """Open the folder of the run that is resumed. Raises InputError for another unit."""
        stations = (each for each in stored.run.stations if each.name in given.units)
        if changes := [why for s in stations for why in other_identity(s, given.units[s.name])]:
            raise refusal(stored.folder, changes)
        if given.operator != stored.run.operator:
            stored.run.breaks[-1].operator = given.operator
        self._backup = Backup(stored.folder)
        views = (stored.folder / name for name in _VIEWS)
        self._views = {path: path.stat().st_mtime_ns for path in views if path.is_file()}
        stored.run.breaks[-1].resumed = utc_now().isoformat(timespec="seconds")
        self._folder = RunFolder(stored.folder, stored.run, stored.tests, watched=stored.rules)
        return self._folder

    def note_station(self, station: StationRecord) -> None:
        """Store a station's record at once, so that a resume knows its unit even after a kill."""
        if self.channel:
            self.channel.send_station(station)
        elif self._folder:
            with stops.deferred():
                self._folder.update(station, now=True)

    def refuse(self, station: str, why: str, code: int) -> None:
        """Note that the run cannot go on, since a station is not as it was before the break."""
        self.refusals.setdefault(station, (why, code))
        if self.channel:
            self.channel.refuse(station, why, code)

    def note_the_end(self, folder: RunFolder, *, finished: bool) -> None:
        """Add the break of a run that has been stopped. Call it before the folder is closed."""
        if not (finished or folder.run.recording):
            why = f"stopped by {stops.reason}" if stops.reason.startswith("SIG") else "stopped"
            why = f"stopped, since {folder.trouble}" if folder.trouble else why
            folder.run.breaks.append(Break(utc_now().isoformat(timespec="seconds"), why))

    def take_back(self, folder: RunFolder) -> bool:
        """After a refusal, put the closed folder back as it was. Returns whether that was done.

        It is not done if another station has found something meanwhile, which must not be lost.
        """
        if not (self.refusals and self.unfinished and self._backup):
            return False
        then = {(test.station, test.name): test.verdict for test in self.unfinished.tests}
        then |= {(rule.station, rule.name): rule.verdict for rule in self.unfinished.rules}
        for test in folder.run.tests():
            green = test.verdict in (Verdict.PASS, Verdict.NOT_TESTED)
            known = test.verdict is then.get((test.station, test.name))
            if not (green or known or test.station in self.refusals):
                return False
        self._backup.restore()
        self.taken_back = True
        return True

    def set_old_views_aside(self, folder: RunFolder) -> None:
        """Rename a test record or a report from the break, since it is out of date."""
        while self._views:
            path, written = self._views.popitem()
            aside = path.with_stem(f"{path.stem}-before-part{self.before.part}")
            said = f"{path.name} shows the run as it was at the break"
            try:
                if path.is_file() and path.stat().st_mtime_ns == written:
                    path.replace(aside)
                    folder.notes.append(f"{said}, so it was renamed to {aside.name}.")
            except OSError as error:
                folder.notes.append(f"{said}, and could not be renamed ({error.strerror}).")

    def first_lines(self) -> list[str]:
        """Return the line that says how much of a resumed run is left."""
        if not (stored := self.unfinished):
            return []
        left = f"{len(self.before.to_run)} of {len(stored.tests)} tests are left"
        return [printable(f"resuming {stored.folder}: {left}")]

    def last_lines(self, folder: RunFolder, shown: Path | None) -> list[str]:
        """Return the lines that say why a run was not resumed, and how to resume it."""
        lines = [printable(f"NOT RESUMED: {why}") for why, _ in self.refusals.values()]
        lines += ["The run folder is as it was."] * self.taken_back
        if not folder.run.finished and (folder.path / ORIGIN).is_file():
            words = ["hil", "run", "--resume", str(shown)]
            join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
            lines.append(printable(f"To go on with this run: {join(words)}"))
        return lines


RESUMING = pytest.StashKey[Resuming]()


def _keys(plan: Plan) -> list[Key]:
    aside = [(test.station, test.name) for test, _ in plan.set_aside]
    return [(job.station.name, job.name) for job in plan.jobs] + aside
