"""Watches one test with its suite's monitors, and turns what they show into records."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pytest

from hil.errors import NotOnStation
from hil.monitor.judging import Outcome, judge
from hil.monitor.recorder import Recorder
from hil.plugin.blame import blame
from hil.plugin.plan import Job
from hil.reading import Mark
from hil.results.stored_files import CaptureFile, TextFile
from hil.results.text import encodable, file_name, part_suffix
from hil.results.watched import MOST_SHOWN, RuleRecord, summed
from hil.spec import Verdict
from hil.station import Bench

#: A long test is judged after so many seconds, and then each time that it is half as long again.
_FIRST_LOOK = 900.0
#: The same on a bench in real time, where a kill must leave little unjudged for a resume to miss.
_FIRST_REAL_LOOK = 30.0
#: In real time there is also a look every so many seconds, in a wait that is twice as long as the
#: last look took. That stops while a look takes so long that it would hold up the envelope's watch.
_OFTEN, _QUICK = 5.0, 0.25


class Monitoring:
    """The monitors of one test, over all of its tries.

    Args:
        item: The test.
        job: Its suite's rules, and its station.
        bench: That station's bench.
        folder: The run folder, or None to keep no plots.
        shown: How many violations of each rule the run has shown so far.
        store: Called to write `records` to the run folder, when their violations have changed.
        on_violation: Called with a line of text at the first violation of each rule.
    """

    def __init__(
        self,
        item: pytest.Item,
        job: Job,
        bench: Bench,
        folder: Path | None,
        shown: Counter[object],
        store: Callable[[], None],
        on_violation: Callable[[str], None],
    ) -> None:
        assert job.rules is not None
        self._item, self._job, self._rules, self._bench = item, job, job.rules, bench
        self._folder, self._shown, self._on_violation = folder, shown, on_violation
        self._store = store
        self.recorder: Recorder | None = None
        #: Returns what the checks of a walk's model have found on the present timeline.
        self.checked: Callable[[], list[Outcome]] = list
        #: The records of timelines that have ended, and of the present one so far.
        self._closed: list[RuleRecord] = []
        self._open: list[RuleRecord] = []
        #: The violations whose plots are still to be drawn, with their times on the plot.
        self._undrawn: list[tuple[RuleRecord, Outcome]] = []
        self._said: set[str] = set()
        #: The rules that the run folder shows as broken, each with its verdict and messages.
        self._stored: set[tuple[str, ...]] = set()
        #: When the last look ended, on the station's clock, and how many seconds it took.
        self._looked_at, self._look_took = 0.0, _QUICK

    @property
    def records(self) -> list[RuleRecord]:
        """What each rule has shown so far."""
        return summed([*self._closed, *self._open])

    def start(self) -> None:
        """Begin to record, on a bench that is in its safe state."""
        self.recorder = Recorder(self._bench, self._rules.watch, self._look_now_and_then)
        self.recorder.start()

    def stop(self) -> None:
        """End the recording and judge it. A second call does nothing."""
        if (recorder := self.recorder) is not None:
            try:
                recorder.stop()
                self.keep(self.judge(), self._place)
            finally:
                self.recorder = None
                recorder.timeline.close()

    def interrupt(self) -> None:
        """End the timeline at this moment, without any I/O, since the safe state comes first."""
        if self.recorder is not None:
            self.recorder.freeze()

    def judge(self) -> list[Outcome]:
        """Judge every monitor on the present timeline."""
        recorder, rules = self.recorder, self._rules
        assert recorder is not None
        recorder.catch_up()
        return judge(rules.monitors, rules.watch, recorder.timeline, self._job.spec, recorder.wired)

    def keep(self, outcomes: list[Outcome], place: Callable[[Outcome, RuleRecord], str]) -> None:
        """Keep what a whole timeline showed. `place` gives the sentence that says where."""
        self._open, found = [], [(self._record(each), each) for each in outcomes]
        for record, outcome in found:
            self._closed.append(record)
            if outcome.violations:
                self._shown[key := (record.station, record.name, record.verdict)] += 1
                if self._shown[key] <= MOST_SHOWN:
                    _describe(record, outcome, place(outcome, record))
                    self._undrawn.append((record, outcome))
        # A record whose plot is still to come must stay as it is. All later ones are summed.
        undrawn = {id(record) for record, _ in self._undrawn}
        kept = max((n + 1 for n, each in enumerate(self._closed) if id(each) in undrawn), default=0)
        self._closed[kept:] = summed(self._closed[kept:])
        self._announce(found)

    def excuse(self, verdict: Verdict) -> None:
        """Give each violation another verdict, since the bench was disturbed during the test."""
        why = "the bench was disturbed in that test, so this may not be the device's fault"
        for record in self._closed:
            if record.verdict is Verdict.FAIL:
                self._shown[record.station, record.name, record.verdict] = 0
                record.verdict, record.messages = verdict, [*record.messages[:1], why]
            elif record.verdict is Verdict.PASS and verdict is Verdict.ERROR:
                record.verdict, record.seconds, record.times = Verdict.NOT_TESTED, 0.0, 0
                record.states = {}

    def draw(self) -> None:
        """Store the stretch around each violation that is shown, with its plot."""
        undrawn, self._undrawn = self._undrawn, []
        for record, outcome in undrawn:
            if self._folder is not None and outcome.capture is not None:
                record.captures.append(draw_violation(record, outcome, self._job, self._folder))

    def attach(self, record: RuleRecord, title: str, text: str, folder: Path) -> Path:
        """Store a text with a rule's record, and return its file."""
        path = _new_file(self._job, folder, "walks", record, "txt")
        path.write_text(text, encoding="utf-8")
        record.attachments.append(TextFile(title, path.relative_to(folder).as_posix()))
        return path

    def _place(self, outcome: Outcome, record: RuleRecord) -> str:
        return f"Seen in {self._job.name.rpartition('::')[2]}."

    def _look_now_and_then(self, spare: float) -> None:
        """Judge a test while it waits, so that a run which is killed keeps its violations."""
        clock = self._bench.clock
        if self.recorder is None or not self._look_is_due(self.recorder.timeline.start, spare):
            return
        began = clock.now()
        found = [(self._record(each), each) for each in (*self.judge(), *self.checked())]
        self._looked_at, self._look_took = clock.now(), clock.now() - began
        self._open = [record for record, _ in found]
        for record, outcome in found:
            if outcome.violations:
                _describe(record, outcome, self._place(outcome, record))
        # An event that is noted late could still explain a new violation, so that is only stored.
        settled = began - _OFTEN
        self._announce(
            [(r, o) for r, o in found if o.violations and o.violations[0].start < settled]
        )

    def _look_is_due(self, start: float, spare: float) -> bool:
        now, last = self._bench.clock.now(), max(start, self._looked_at)
        length, overdue = now - start, now - start >= 1.5 * (last - start)
        if self._job.station.simulation:  # Its episodes take a few seconds of the PC's time.
            return overdue and length >= _FIRST_LOOK and not self._job.walks
        fits = self._look_took <= min(_QUICK, spare / 2)
        return (fits and now >= last + _OFTEN) or (overdue and length >= _FIRST_REAL_LOOK)

    def _announce(self, found: list[tuple[RuleRecord, Outcome]]) -> None:
        """Store the records if their violations have changed, and report each rule's first."""
        broken = {(e.name, e.verdict, *e.messages) for e in self.records if e.violations}
        if broken != self._stored:
            self._stored = broken
            self._store()
        for record, outcome in found:
            if record.verdict is Verdict.FAIL and record.name not in self._said:
                self._said.add(record.name)
                keys = ", ".join(record.requirements)
                self._on_violation(f"{keys} {record.words}: {outcome.message}")

    def _record(self, outcome: Outcome) -> RuleRecord:
        record = rule_record(outcome, self._job)
        if outcome.error is None:
            return record
        verdict, text = blame(outcome.error, self._item, self._job)
        if isinstance(outcome.error, NotOnStation) and verdict is Verdict.NOT_TESTED:
            return replace(record, lacks=text)
        # A rule states what it finds. Whatever it raises is a mistake in it, and not the device's.
        return replace(record, verdict=Verdict.ERROR, messages=[f"{record.words}: {text}"])


def _describe(record: RuleRecord, outcome: Outcome, place: str) -> None:
    record.messages = [encodable(f"{record.words}: {outcome.message} {place}")]


def rule_record(outcome: Outcome, job: Job) -> RuleRecord:
    """Return the record of what a rule showed, apart from its messages and any error."""
    assert job.rules is not None
    keys = list(outcome.requirements or job.requirements)
    record = RuleRecord(
        f"{job.rules.name}::{outcome.name}",
        job.spec.suite,
        job.station.name,
        keys,
        outcome.verdict,
        violations=len(outcome.violations),
        seconds=round(outcome.seconds, 3),
        times=outcome.times,
        states={name: round(seconds, 3) for name, seconds in outcome.states.items()},
        resolution=round(outcome.resolution, 6),
        awaits_walk=job.rules.model is not None,
        sole_judge_of=[key for key in keys if key in job.untested],
    )
    if outcome.applied and outcome.verdict is Verdict.NOT_TESTED:
        record.lacks = "it applied, but was always too close to call"
    return record


def draw_violation(record: RuleRecord, outcome: Outcome, job: Job, folder: Path) -> CaptureFile:
    """Store the stretch around a rule's first violation in the run folder, with its plot."""
    from hil.results.plot import plot_capture
    from hil.signals.store import save_capture

    capture, first = outcome.capture, outcome.violations[0]
    assert capture is not None
    plot = _new_file(job, folder, "captures", record, "png")
    heading = f"{', '.join(record.requirements)}: {record.words}"
    simulated = job.station.simulated
    end = min(first.end - capture.began, capture.traces[0].end)
    marks = [Mark(0, "", time, 0.0) for time in (first.start - capture.began, end)]
    counted = replace(record, verdict=Verdict.FAIL).measurements()[0]
    counted = replace(counted, case=first.text, verdict=outcome.verdict)
    save_capture(capture, plot.with_suffix(".npz"), heading + " (simulated)" * simulated)
    plot_capture(capture, heading, [(counted, marks)], plot, simulated=simulated)
    name = plot.relative_to(folder).as_posix().removesuffix(".png")
    return CaptureFile(record.words, f"{name}.npz", f"{name}.png", outcome.resolution or None)


def _new_file(job: Job, folder: Path, kind: str, record: RuleRecord, suffix: str) -> Path:
    (folder / kind).mkdir(exist_ok=True)
    unique = file_name(f"{record.station} {record.name} {job.name}", 0)
    stem, number = f"{file_name(record.requirements[0], 20)}-{unique}{part_suffix(job.part)}", 1
    while (path := folder / kind / f"{stem}-{number}.{suffix}").exists():
        number += 1
    return path
