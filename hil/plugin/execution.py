"""One test while it runs: what it measured and captured, and the verdict that follows."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from hil.errors import BenchError, Disturbed, Inconclusive
from hil.instruments.roles.chamber import Chamber
from hil.plugin.blame import INTERRUPTS, blame, leaves
from hil.plugin.curves import CurveFiles
from hil.plugin.evidence import Evidence
from hil.plugin.monitoring import Monitoring
from hil.plugin.plan import Job
from hil.results.check import Check
from hil.results.curve.columns import Column
from hil.results.journal import Entry, Journal
from hil.results.judging import TRIES_STAND, Finding, amended, continued, judge
from hil.results.measurement import Measurement
from hil.results.parameters import default_case
from hil.results.record import (
    UNFINISHED,
    TestRecord,
    TextFile,
    split_repetition,
    unmeasured,
    unmeasured_finding,
)
from hil.results.recorded import RecordedCurve, RecordedValue
from hil.results.recording import Record
from hil.results.text import encodable
from hil.results.watched import Coverage
from hil.spec import Verdict
from hil.station import Bench
from hil.stopping import stops


class TestExecution:
    """The measurements, recorded values and findings of one test, over all of its tries.

    Each goes into the journal as it is made, from whichever thread. One that arrives after the
    test has ended reaches the record through the journal, when the run is closed.

    Args:
        item: The test.
        job: Its requirements and station.
        bench: That station's bench.
        journal: This process's journal.
        folder: The run folder.
        on_failure: Called with the record so far, at the first failure of each try.
        send: On another PC, sends a file of the run folder to the controller at once.
    """

    __test__ = False

    def __init__(
        self,
        item: pytest.Item,
        job: Job,
        bench: Bench,
        journal: Journal,
        folder: Path,
        on_failure: Callable[[TestRecord], None],
        send: Callable[[Path], None] | None = None,
    ) -> None:
        self.item, self.job, self.bench, self.folder = item, job, bench, folder
        self._journal, self._on_failure = journal, on_failure
        self._lock = threading.RLock()
        #: What is known besides measurements and verdicts: files, times and temperature.
        self._base = job.record()
        self._measurements: list[Measurement] = []
        self._findings: list[Finding] = []
        self._values: list[RecordedValue] = []
        self._curves: list[RecordedCurve] = []
        self._curve_files = CurveFiles(job, folder, send)
        self._case = default_case(job.parameters, split_repetition(job.name)[0])
        #: What was wrong with the bench when the test was interrupted.
        self._excuses: list[Exception] = []
        self._entries = 0
        #: When the latest try began, in seconds of the bench's clock.
        self.began = 0.0
        self._failed = False
        self.attempt = 0
        #: False once the latest try has ended.
        self.running = False
        self.check = Check(job.spec, self._measured)
        self.record = Record(self._recorded, self._recorded_curve)
        self.evidence = Evidence(job)
        #: None if the suite has no rules.py.
        self.monitoring: Monitoring | None = None
        #: What stands of the tries before a break. They are judged apart, and only add to this.
        self._earlier = job.earlier and continued(job.earlier)
        if self._earlier:
            self._go_on_from(self._earlier)

    def _go_on_from(self, earlier: TestRecord) -> None:
        """Keep the files, times and recorded values of the tries before a break."""
        base, self._entries = self._base, earlier.journaled
        base.bench_seconds, base.captures = earlier.bench_seconds, list(earlier.captures)
        base.attachments = list(earlier.attachments)
        if earlier.wire_log:
            base.attachments.append(TextFile("wire log before the break", earlier.wire_log))
        self._values, self._curves = list(earlier.values), list(earlier.curves)
        tries = [each.attempt for each in earlier.measurements]
        tries += [each.attempt for each in earlier.values] + [c.attempt for c in earlier.curves]
        self.attempt = max(tries, default=1)

    def begin(self) -> None:
        """Start the first try, or another one."""
        self.attempt += 1
        self.running, self._failed, self.began = True, False, self.bench.clock.now()
        self.check = Check(self.job.spec, self._measured, self.attempt, self._case)
        self.record = Record(self._recorded, self._recorded_curve, self.attempt, self._case)
        # Should the run be killed, this shows that the test had begun, and no earlier pass stands.
        self._write(finding=Finding(Verdict.NOT_TESTED, UNFINISHED))

    def find(self, verdict: Verdict, text: str, *, spoils: bool = False) -> None:
        """Record a reason why the test is no pass. With `spoils`, no failure in this try counts."""
        finding = Finding(verdict, encodable(text), spoils, self.attempt)
        with stops.deferred(), self._lock:
            if finding not in self._findings:
                self._findings.append(finding)
                self._write(finding=finding)
                self._announce(verdict)

    def note(self, error: BaseException, where: str = "", *, spoils: bool = False) -> None:
        """Record an exception. `where` is a phase other than the call, or a thread."""
        for each in leaves(error):
            if isinstance(each, INTERRUPTS) and not where.startswith("in "):
                continue
            verdict, text = blame(each, self.item, self.job)
            if where.startswith("in ") or (where and verdict is Verdict.FAIL):
                text = f"{where}: {text}"
            if not self.running:
                # The bench has moved on, so this says nothing sure of the device.
                verdict, text = Verdict.ERROR, f"after the test had ended, {text}"
            spoilt = self.running and (spoils or isinstance(each, Disturbed))
            self.find(verdict, text, spoils=spoilt)

    def note_bench(self, *, completed: bool) -> None:
        """Record whether the bench held its settings, and whether its calibration is valid."""
        if stopped := self.bench._envelope.tripped:  # The bench is off, and has nothing to confirm.
            self.find(Verdict.ERROR, stopped, spoils=self.judge_try()[0] is not Verdict.FAIL)
            return
        for late in self._delays() if completed or self._has_failed() else ():
            self.note(late, spoils=True)
        confirmed = True
        try:
            self.bench.confirm()
            if self._has_failed():
                for doubt in self.bench._doubts():
                    self.note(doubt, spoils=True)
        except BenchError as error:
            self.note(error, spoils=True)
            confirmed = False
        if completed and confirmed and "chamber" in self.bench.in_use:
            with suppress(BenchError):  # Making it safe meets the same error, and reports it.
                chamber = self.bench.instrument("chamber", Chamber)
                self._base.temperature = chamber.temperature().value
        for name in sorted(self.bench.in_use) if completed else ():
            slot = self.job.station.slots[name]
            if slot.overdue and not slot.options.calibration_waiver:
                self.find(
                    Verdict.INCONCLUSIVE,
                    f"the calibration of {name} ran out on {slot.options.calibration_due}. Have it "
                    f"calibrated, or give a reason in instruments.{name}.calibration_waiver.",
                )

    def look_for_excuses(self) -> None:
        """Ask the bench of an interrupted test what would spoil a failure, if there is one."""
        if self.monitoring or self.judge_try()[0] is Verdict.FAIL:
            with suppress(Exception):  # The interrupt may have left a driver in any state.
                try:
                    self._excuses += self._delays()
                    self.bench.confirm()
                    self._excuses += self.bench._doubts()
                except Disturbed as error:
                    self._excuses.append(error)

    def require_measurement(self) -> None:
        """Make this try inconclusive if it would otherwise pass without a measurement."""
        rules = self.monitoring.records if self.monitoring else []
        judged = {
            key for each in rules if each.times or each.violations for key in each.requirements
        }
        if judged.issuperset(self.job.requirements):  # It only gives the monitors their stimulus.
            return
        if not self.check.measurements and self.judge_try()[0] is Verdict.PASS:
            did = "only recorded, and so judged" if self._values or self._curves else "measured"
            self.find(Verdict.INCONCLUSIVE, f"the test {did} nothing: it never called check()")

    def require_limits(self, key: str) -> None:
        """Make it inconclusive if it would pass without each limit that this requirement lists."""
        missing = unmeasured(self.job.spec.requirements[key].limits, self._measurements)
        if missing and self.judge()[0] is Verdict.PASS:
            recorded = self.job.station._recording is not None
            self.find(*unmeasured_finding(key, missing, recorded=recorded))

    def cover(self, coverage: Coverage | None) -> None:
        """Give a walk's record its coverage, which the walk goes on filling in."""
        self._base.coverage = coverage

    def show_violation(self) -> None:
        """Put what the monitors have found so far into the journal and the results."""
        with self._lock:
            self._write()
            record = self._record(Finding(Verdict.NOT_TESTED, UNFINISHED))
            with suppress(OSError):
                self._journal.write(record)
            self._show(record)

    def judge(self) -> tuple[Verdict, str]:
        """Return the verdict and message of all tries so far."""
        with self._lock:
            if self._earlier:
                whole = amended(self._earlier, self._findings, self._measurements)
                return whole.verdict, whole.message
            return judge(self._measurements, self._findings)

    def judge_try(self) -> tuple[Verdict, str]:
        """Return the verdict and message of the latest try alone."""
        with self._lock:
            findings = [each for each in self._findings if each.attempt == self.attempt]
            return judge(self.check.measurements, findings)

    def finish(self, *, plots: bool) -> TestRecord:
        """End this try, write its files into the run folder, and return the test's record."""
        elapsed = self.bench.clock.now() - self.began
        self._base.bench_seconds = round(self._base.bench_seconds + elapsed, 3)
        evidence, self.evidence = self.evidence, Evidence(self.job)
        folder = self.folder
        try:
            self._finish_monitoring()
            evidence.write(self._base, folder, self.check.marked, self.attempt, plots=plots)
            own = len(self._earlier.curves) if self._earlier else 0  # Older ones may be elsewhere.
            for index in range(own, len(self._curves)) if plots else ():
                self._curves[index] = self._curve_files.with_plot(self._curves[index])
        except (Exception, pytest.fail.Exception) as error:  # pytest-timeout may strike here too.
            why = error.strerror if isinstance(error, OSError) else repr(error)
            self.find(Verdict.ERROR, f"its files could not be kept in {folder}: {why}")
        with self._lock:
            self.running = False
            return self._record()

    def _delays(self) -> list[Inconclusive]:
        """Return why a meter or a scope has spoilt the test's timing, if one has."""
        routed = self.bench._routed
        return [Inconclusive(routed.delays.spoilt)] if routed and routed.delays.spoilt else []

    def _has_failed(self) -> bool:
        rules = self.monitoring.records if self.monitoring else []
        return Verdict.FAIL in (self.judge_try()[0], *(each.verdict for each in rules))

    def _finish_monitoring(self) -> None:
        if self.monitoring is not None:
            self.monitoring.stop()
        for excuse in self._excuses if self._has_failed() else ():
            self.note(excuse, spoils=True)
        if self.monitoring is not None:
            if spoilt := {each.verdict for each in self._findings if each.spoils}:
                doubtful = spoilt == {Verdict.INCONCLUSIVE}
                self.monitoring.excuse(Verdict.INCONCLUSIVE if doubtful else Verdict.ERROR)
            self.monitoring.draw()

    def _record(self, *more: Finding) -> TestRecord:
        findings = [*self._findings, *more]
        if self.attempt > 1 and self.judge()[0] is not Verdict.PASS:
            findings.append(Finding(Verdict.PASS, f"the worst of {self.attempt} {TRIES_STAND}"))
        record = replace(
            self._base,
            measurements=list(self._measurements),
            captures=list(self._base.captures),
            attachments=list(self._base.attachments),
            values=list(self._values),
            curves=list(self._curves),
            journaled=self._entries,
            rules=self.monitoring.records if self.monitoring else [],
        )
        record.verdict, record.message = judge(self._measurements, findings)
        record.other_verdict, record.other_message = judge([], findings)
        if self._earlier:
            whole = amended(self._earlier, findings, self._measurements)
            record.measurements = whole.measurements
            record.verdict, record.message = whole.verdict, whole.message
            record.other_verdict, record.other_message = whole.other_verdict, whole.other_message
        return record

    def _measured(self, measurement: Measurement) -> None:
        with stops.deferred(), self._lock:
            self._measurements.append(measurement)
            self._write(measurement=measurement)
            self._announce(measurement.verdict)

    def _recorded(self, value: RecordedValue) -> None:
        with stops.deferred(), self._lock:
            self._values.append(value)
            self._write(value=value)

    def _recorded_curve(self, curve: RecordedCurve, columns: list[Column]) -> None:
        # A long curve takes seconds to write, and a stop must not wait for that.
        curve = self._curve_files.with_data(curve, columns)
        with stops.deferred(), self._lock:
            self._curves.append(curve)
            self._write(curve=curve)

    def _write(
        self,
        measurement: Measurement | None = None,
        finding: Finding | None = None,
        value: RecordedValue | None = None,
        curve: RecordedCurve | None = None,
    ) -> None:
        self._entries += 1
        test = self._base.station, self._base.name
        entry = Entry(self._entries, *test, measurement, finding, value, curve)
        with suppress(OSError):  # A full disk ends the run when the test's record is stored.
            self._journal.write(entry)

    def _announce(self, verdict: Verdict) -> None:
        if verdict is Verdict.FAIL and self.running and not self._failed:
            self._failed = True
            self._show(self._record(Finding(Verdict.NOT_TESTED, UNFINISHED)))

    def _show(self, failed: TestRecord) -> None:
        if not self.job.station.simulated:  # A power cut must not lose a failure.
            self._journal.sync(wait=False)
        self._on_failure(failed)
