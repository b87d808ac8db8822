"""`hil judge` as a pytest plugin: runs a suite's monitors and `log` tests on a recording."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from hil.errors import InputError, NotTestable
from hil.files import shortest
from hil.instruments.envelope import Envelope
from hil.judge.declare import LogLayout
from hil.judge.options import Request
from hil.judge.reading import read_log
from hil.judge.timeline import LogTimeline
from hil.monitor.judging import Outcome, judge
from hil.plugin.deselected import LAYOUT_FILE, needs_a_log
from hil.plugin.fixtures import LOG
from hil.plugin.isolation import SuiteIsolation
from hil.plugin.monitoring import draw_violation, rule_record
from hil.plugin.plan import Job, Plan, job_parameters, requirements_of
from hil.plugin.rules_file import Rules, import_suite_file, located
from hil.plugin.session import PLANNER, HilSession
from hil.plugin.suite_files import suite_of_a_recording
from hil.results.record import RecordingRecord, TestRecord
from hil.results.text import encodable
from hil.results.watched import RuleRecord
from hil.signals.log import Log
from hil.spec import Spec, Verdict
from hil.station import Station

#: The name under which a recording stands in for a station.
STATION = "recording"


class Judging:
    """Plans the run of one suite on a recording, and adds what its monitors found.

    The recording stands in for a station that has no instruments. So the run has the same folder
    and verdicts as any other, and nothing can reach a bench.

    Args:
        request: The file, and how to read it.
        folder: The suite's folder.
    """

    def __init__(self, request: Request, folder: Path) -> None:
        self._request, self._folder = request, folder
        self._found: list[tuple[RuleRecord, Outcome]] = []

    def pytest_configure(self, config: pytest.Config) -> None:
        """Take over the planning of the run."""
        config.stash[PLANNER] = self._plan

    def _plan(
        self, config: pytest.Config, items: list[pytest.Item], isolation: SuiteIsolation
    ) -> Plan:
        layout = load_layout(self._folder, config.rootpath)
        spec, rules, optional = suite_of_a_recording(config, self._folder, isolation)
        try:
            log, recording = read_log(self._request, layout, spec)
        except InputError:
            raise
        except Exception as error:
            raise InputError(located(error, self._folder / LAYOUT_FILE)) from None
        config.stash[LOG] = log
        outcomes = _watch(log, layout, rules, spec, recording) if rules else []
        station = _station(self._request.path, recording)
        tested = {
            item: requirements_of(item, spec, optional) for item in filter(needs_a_log, items)
        }
        jobs = [
            Job(item.nodeid, spec, keys, station, parameters=job_parameters(item))
            for item, keys in tested.items()
            if keys
        ]
        have_tests = {key for job in jobs for key in job.requirements}
        judged = {
            key
            for each in outcomes
            if each.verdict is not Verdict.NOT_TESTED or _is_a_mistake(each)
            for key in each.requirements
        }
        alone = frozenset(judged - have_tests)
        self._job = Job(STATION, spec, tuple(judged), station, rules=rules, untested=alone)
        self._found = [(self._record(each), each) for each in outcomes]
        jobs += [
            Job(f"test_suites/{spec.suite}/{key}::on_a_bench", spec, (key,), station, False)
            for key in spec.requirements
            if key not in have_tests | judged
        ]
        # A run needs a job to have a folder, and that of a monitor is replaced by its result.
        jobs += [
            Job(record.name, spec, tuple(record.sole_judge_of), station, False)
            for record, _ in self._found
            if record.sole_judge_of
        ]
        return Plan(jobs, [item for item in items if not tested.get(item)])

    def _record(self, outcome: Outcome) -> RuleRecord:
        # A recording need not reach every state, so a rule that never applied is no gap in a test.
        record = replace(rule_record(outcome, self._job), awaits_walk=True)
        if outcome.violations:
            record.messages = [encodable(f"{record.words}: {outcome.message}")]
        if _is_a_mistake(outcome):
            assert outcome.error is not None and self._job.rules is not None
            said = located(outcome.error, self._folder / Path(self._job.rules.name).name)
            record.verdict, record.messages = Verdict.ERROR, [encodable(f"{record.words}: {said}")]
            record.requirements = record.requirements or list(self._job.spec.requirements)
        elif outcome.error:
            record.lacks = str(outcome.error).replace("the station", "the recording")
        return record

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        """Store the monitors' results, with a plot of each rule's first violation."""
        own = session.config.pluginmanager.get_plugin("hil-session")
        assert isinstance(own, HilSession)
        if (folder := own.folder) is not None:
            # With monitors alone, pytest must not call the run empty.
            session.testscollected = max(1, session.testscollected)
            for record, outcome in self._found:
                if outcome.capture and not session.config.getoption("no_plots"):
                    record.captures.append(draw_violation(record, outcome, self._job, folder.path))
            tests = [
                TestRecord(each.name, each.suite, each.station, each.sole_judge_of, rules=[each])
                for each, _ in self._found
            ]
            folder.add_rules(tests)
        return (yield)


def load_layout(folder: Path, project: Path) -> LogLayout:
    """Return the `LogLayout` of the suite in a folder. Raises InputError if it has none."""
    path = folder.absolute() / LAYOUT_FILE
    members = import_suite_file(path, project) if path.is_file() else []
    layouts = [each for each in members if isinstance(each, LogLayout)]
    if len(layouts) != 1:
        able = [each.parent.name for each in sorted(folder.parent.glob(f"*/{LAYOUT_FILE}"))]
        others = ", ".join(name for name in able if name != folder.name)
        raise InputError(
            f"{shortest(path)}: to judge a recording, the suite needs this file with one "
            "hil.judge.LogLayout in it. Add it" + f", or choose from: {others}" * bool(others) + "."
        )
    return layouts[0]


def _watch(
    log: Log, layout: LogLayout, rules: Rules, spec: Spec, recording: RecordingRecord
) -> list[Outcome]:
    with closing(LogTimeline(log, layout, rules.watch)) as timeline:
        recording.notes += timeline.notes
        return judge(rules.monitors, rules.watch, timeline, spec, timeline.wired)


def _is_a_mistake(outcome: Outcome) -> bool:
    return outcome.error is not None and not isinstance(outcome.error, NotTestable)


def _station(path: Path, recording: RecordingRecord) -> Station:
    """Return a station with no instruments."""
    return Station(
        path=path,
        name=STATION,
        suites=(),
        slots={},
        signals={},
        outputs={},
        envelope=Envelope(),
        cell=None,
        remote=None,
        overrides={},
        simulation=None,
        simulated=False,
        _recording=recording,
    )
