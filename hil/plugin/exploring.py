"""The walk of a suite as a pytest test: its budget, its failures' steps, and their shrinking."""

import gc
import pickle
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import pytest

from hil.errors import BenchError, DeviceFailure, InputError
from hil.explore.shrink import shrink
from hil.explore.steps import Step, as_text, parse
from hil.explore.walk import Episode, Walk, breaks, require_station
from hil.files import shortest
from hil.monitor.judging import Outcome, judge
from hil.monitor.recorder import Recorder
from hil.plugin.execution import TestExecution
from hil.plugin.fixtures import EXECUTION
from hil.plugin.plan import WALK, budget_of
from hil.plugin.rules_file import is_rules_file, load_rules
from hil.results.watched import Coverage, RuleRecord
from hil.spec import Verdict
from hil.station import Bench
from hil.stopping import stops

#: The most steps that a message lists.
_LISTED = 14
#: Shrinking replays at most so many seconds of bench time for one rule, and for the whole walk.
_SHRINKING, _ALL_SHRINKING = 8 * 3600.0, 16 * 3600.0


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    """Collect the walk of a suite's rules.py."""
    if is_rules_file(file_path):
        return _RulesFile.from_parent(parent, path=file_path)
    return None


class _RulesFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            rules = load_rules(self.path.parent, self.config.rootpath)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        if rules and rules.model:
            yield _WalkItem.from_parent(self, name=WALK)


class _WalkItem(pytest.Item):
    def runtest(self) -> None:
        _Exploration(self.config, self.stash[EXECUTION], self.session).run()

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name


class _EarlierSteps:
    """The steps of a walk's episodes so far. Many of them go into a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(100_000)  # noqa: SIM115 - see `close`
        self._episodes = 0

    def add(self, steps: list[Step]) -> None:
        self._file.seek(0, 2)
        pickle.dump(steps, self._file)
        self._episodes += 1

    def read(self) -> list[Step]:
        self._file.seek(0)
        return [step for _ in range(self._episodes) for step in pickle.load(self._file)]

    def close(self) -> None:
        self._file.close()


class _Exploration:
    """Runs one suite's walk, or a replay, and reports each violation with its steps."""

    def __init__(
        self, config: pytest.Config, execution: TestExecution, session: pytest.Session
    ) -> None:
        rules, monitoring = execution.job.rules, execution.monitoring
        assert rules and rules.model and monitoring and monitoring.recorder
        require_station(rules.model, monitoring.recorder)
        self._config, self._execution, self._session = config, execution, session
        self._job, self._rules, self._monitoring = execution.job, rules, monitoring
        self._model, self._seed = rules.model, config.getoption("seed")
        model = rules.model(execution.bench, self._job.spec)
        execution.item.addfinalizer(model.finish)  # After an interrupt, the safe state comes first.
        self._walk = Walk(model, monitoring.recorder, monitoring.judge)
        monitoring.checked = lambda: list(model._checked.values())
        self._earlier = _EarlierSteps()
        execution.item.addfinalizer(self._earlier.close)
        self._shrunk, self._replayed = set[str](), 0.0

    def run(self) -> None:
        budget = budget_of(self._config, self._job.spec)
        typed = self._config.getoption("replay")
        walk, coverage = self._walk, Coverage(self._seed, budget, left_out=self._walk.left_out)
        episodes = walk.replay(self._given(typed)) if typed else walk.explore(budget, self._seed)
        self._execution.cover(None if typed else coverage)
        for episode in episodes:
            with stops.deferred():
                self._report(episode)
                self._earlier.add(episode.steps)
                self._count(coverage)
                if stops.reason and self._monitoring.recorder:
                    self._monitoring.recorder.begin_afresh()  # Or it would be judged again.
            stops.check()
            gc.collect()  # A timeline is a cycle of few objects, which Python may leave for hours.
            if self._session.shouldfail:
                break
        assert self._monitoring.recorder is not None
        self._monitoring.recorder.begin_afresh()  # The last episode has been judged.

    def _given(self, typed: str) -> list[Step]:
        actions = {each.name: values for each, values in self._walk.actions.items()}
        try:
            return parse(Path(typed).read_text(encoding="utf-8-sig"), actions, typed)
        except (OSError, ValueError):
            return parse(typed, actions, "--replay")

    def _count(self, coverage: Coverage) -> None:
        planner, actions = self._walk.planner, self._walk.actions
        coverage.steps, coverage.pairs = planner.visits.total(), len(planner.pairs)
        coverage.repeated = sorted(f"{name} in {state}" for state, name in planner.repeated)
        coverage.table = {
            state: {
                each.name: planner.visits[state, each.name]
                for each in actions
                if each.at is None and each.applies_in(state)
            }
            for state in self._walk.states
        }

    def _report(self, episode: Episode) -> None:
        self._monitoring.keep(episode.outcomes, lambda *found: self._steps_of(episode, *found))
        error = episode.stopped_by
        if error and not any(each.verdict is Verdict.FAIL for each in episode.outcomes):
            text = f"{str(error).rstrip('.')}. Steps: {as_text(episode.steps, _LISTED)}."
            failed = isinstance(error, DeviceFailure | AssertionError)
            self._execution.find(Verdict.FAIL if failed else Verdict.INCONCLUSIVE, text)

    def _steps_of(self, episode: Episode, outcome: Outcome, record: RuleRecord) -> str:
        """Return the sentences that give a violation's steps, and the command that replays them."""
        steps = episode.steps_before(outcome.violations[0].end)
        title, shortest_found = "Steps", None
        if self._may_shrink(outcome):
            self._shrunk.add(outcome.name)
            shortest_found = self._shrink(steps, outcome.name)
            if shortest_found is None and (earlier := self._earlier.read()):  # It needs those too.
                shortest_found = self._shrink([*earlier, *steps], outcome.name)
        if shortest_found:
            title, steps = "Shortest steps", shortest_found
        lines = "".join(f"{step}\n" for step in steps)
        path = self._monitoring.attach(record, "steps", lines, self._execution.folder)
        return f"{title}: {as_text(steps, _LISTED)}. Replay: {self._command(path)}"

    def _command(self, steps: Path) -> str:
        option, words = self._config.getoption, ["hil", "run", self._job.spec.suite]
        words += ["--station", str(self._job.station.path)] * bool(option("station"))
        words += [word for setting in option("set") for word in ("--set", setting)]
        words += ["--defect", option("defect")] if option("defect") else []
        words += ["--seed", str(self._seed), "--replay", str(shortest(steps))]
        rest = ["--twin"] * option("twin") + [f"--values={option('values')}"] * bool(
            option("values")
        )
        words += ["--", *rest] if rest else []
        return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)

    def _may_shrink(self, outcome: Outcome) -> bool:
        wanted = outcome.verdict is Verdict.FAIL and outcome.name not in self._shrunk
        wanted &= not (self._config.getoption("no_plots") or self._config.getoption("replay"))
        return wanted and bool(self._job.station.simulation) and self._replayed < _ALL_SHRINKING

    def _shrink(self, steps: Sequence[Step], rule: str) -> list[Step] | None:
        end = self._replayed + _SHRINKING
        try:
            with stops.interruptible():
                return shrink(
                    steps, lambda some: self._trial(some, rule), lambda: self._replayed < end
                )
        except KeyboardInterrupt:
            if not stops.reason:
                raise
            return None  # The violation is kept with all of its steps, and then the run ends.

    def _trial(self, steps: Sequence[Step], rule: str) -> list[Step] | None:
        """Do steps on a new simulated bench, and return those up to a violation of the rule."""
        job, watch = self._job, self._rules.watch
        monitors = [each for each in self._rules.monitors if each.name == rule]
        bench = Bench(job.station, self._seed)
        bench.make_safe()
        recorder = Recorder(bench, watch, lambda spare: None)

        def judged() -> list[Outcome]:
            recorder.catch_up()
            return judge(monitors, watch, recorder.timeline, job.spec, recorder.wired)

        try:
            recorder.start()
            return breaks(Walk(self._model(bench, job.spec), recorder, judged).replay(steps), rule)
        except BenchError:
            return None
        finally:
            self._replayed += bench.clock.now() + 60.0
            recorder.stop()
            recorder.timeline.close()
            bench.close()
