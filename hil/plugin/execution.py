"""One test under way: what it measured and captured, and the verdict that follows."""

import traceback
from contextlib import suppress
from pathlib import Path

import pytest

from hil.errors import BenchError, Disturbed, HilError, Inconclusive, NotTestable
from hil.instruments.roles.chamber import Chamber
from hil.plugin.plan import Job
from hil.results.check import Check
from hil.results.record import CaptureFile, Measurement, TestRecord, TextFile
from hil.results.text import file_name, printable
from hil.signals import Capture
from hil.spec import Verdict
from hil.station import Bench

_LISTED = 10  # measurements in one message


def verdict_of(error: BaseException) -> tuple[Verdict, str]:
    """Whose fault an exception is, and what to say of it."""
    if isinstance(error, NotTestable | pytest.skip.Exception):
        return Verdict.NOT_TESTED, str(error)
    if isinstance(error, Inconclusive):
        return Verdict.INCONCLUSIVE, str(error)
    text = str(error) or type(error).__name__
    # pytest-timeout fails a test in this way, and a test that hangs is no fault of the device.
    if isinstance(error, pytest.fail.Exception) and text.startswith("Timeout"):
        return Verdict.ERROR, text
    if isinstance(error, AssertionError | pytest.fail.Exception):
        return Verdict.FAIL, text
    if isinstance(error, HilError):
        return Verdict.ERROR, text
    frames = traceback.extract_tb(error.__traceback__)
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return Verdict.ERROR, f"{type(error).__name__}: {error}{where}"


class TestExecution:
    """One test while it runs: its measurements, captures and findings."""

    __test__ = False

    def __init__(self, job: Job, bench: Bench) -> None:
        self.job, self.bench = job, bench
        self.check = Check(job.spec)
        self.captures: list[tuple[Capture, str]] = []
        self.wire: list[str] = []
        self.attachments: list[tuple[str, str]] = []
        self._temperature: float | None = None
        self._findings: list[tuple[Verdict, str]] = []
        #: The bench changed under the test, so not even a failure can be laid on the device.
        self._spoilt = False
        self._began = bench.clock.now()

    def note(self, error: BaseException, phase: str) -> None:
        for each in error.exceptions if isinstance(error, BaseExceptionGroup) else [error]:
            verdict, text = verdict_of(each)
            if verdict is Verdict.FAIL and phase != "call":
                text = f"during {phase}: {text}"
            self._findings.append((verdict, text))
            self._spoilt |= isinstance(each, Disturbed)

    def note_bench(self, *, completed: bool) -> None:
        """What the state of the bench takes away from the test's findings."""
        try:
            self.bench.confirm()
        except BenchError as error:
            self.note(error, "call")
            self._spoilt = True
        if completed and "chamber" in self.bench.in_use:
            with suppress(BenchError):  # which the safe state will meet too, and report
                self._temperature = self.bench.instrument("chamber", Chamber).temperature().value
        for name in sorted(self.bench.in_use) if completed else ():
            slot = self.job.station.slots[name]
            if slot.overdue and not slot.options.calibration_waiver:
                text = (
                    f"the calibration of {name} ran out on {slot.options.calibration_due}. Have it "
                    f"calibrated, or give a reason in instruments.{name}.calibration_waiver."
                )
                self._findings.append((Verdict.INCONCLUSIVE, text))

    def judge(self) -> tuple[Verdict, str]:
        """The verdict so far, and a line for each reason why it is no pass."""
        return self._judge([m for m in self.check.measurements if m.verdict is not Verdict.PASS])

    def _judge(self, doubts: list[Measurement]) -> tuple[Verdict, str]:
        doubts.sort(key=lambda measurement: measurement.verdict is not Verdict.FAIL)
        found = [(measurement.verdict, str(measurement)) for measurement in doubts[:_LISTED]]
        if len(doubts) > _LISTED:
            found.append((Verdict.INCONCLUSIVE, f"and {len(doubts) - _LISTED} more did not pass"))
        found += self._findings
        if not found and not self.check.measurements:
            return Verdict.INCONCLUSIVE, "the test measured nothing: it never called check()"
        verdict = Verdict.worst([Verdict.PASS, *(verdict for verdict, _ in found)])
        verdict = Verdict.ERROR if self._spoilt else verdict
        found.sort(key=lambda finding: finding[0] is not verdict)
        return verdict, "\n".join(dict.fromkeys(text for _, text in found))

    def finish(self, folder: Path, *, plots: bool) -> TestRecord:
        """Write its captures and wire log into the run folder."""
        record = self.job.record()
        record.measurements = self.check.measurements
        record.bench_seconds = round(self.bench.clock.now() - self._began, 3)
        try:
            self._write_files(record, folder, plots)
        except OSError as error:
            text = f"its files could not be kept in {folder}: {error.strerror}"
            self._findings.append((Verdict.ERROR, text))
        record.temperature = self._temperature
        record.verdict, record.message = self.judge()
        record.other_verdict, record.other_message = self._judge([])
        return record

    def abandon(self, folder: Path, *, plots: bool) -> TestRecord:
        """It was interrupted, so it keeps its files, and nothing that it measured is judged."""
        record = self.job.record()
        with suppress(OSError):
            self._write_files(record, folder, plots)
        return record

    def _write_files(self, record: TestRecord, folder: Path, plots: bool) -> None:
        unique = file_name(f"{record.station} {record.name}", 0)
        name = f"{file_name(record.requirements[0], 20)}-{unique}"
        (folder / "wire").mkdir(exist_ok=True)
        record.wire_log = f"wire/{name}.log"
        heading = (
            f"# {record.name} on {record.station}" + " (simulated)" * self.job.station.simulated
        )
        text = printable("\n".join([heading, *self.wire, ""]))
        (folder / record.wire_log).write_text(text, encoding="utf-8")
        for index, (capture, title) in enumerate(self.captures if plots else (), 1):
            record.captures.append(self._keep(capture, title, folder, f"captures/{name}-{index}"))
        for index, (title, text) in enumerate(self.attachments if plots else (), 1):
            record.attachments.append(TextFile(title, path := f"attachments/{name}-{index}.txt"))
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(printable(text) + "\n", encoding="utf-8")

    def _keep(self, capture: Capture, title: str, folder: Path, stem: str) -> CaptureFile:
        from hil.results.plot import plot_capture
        from hil.signals.store import save_capture

        title = title or ", ".join(trace.name for trace in capture.traces)
        kept = CaptureFile(title, f"{stem}.npz", f"{stem}.png", capture.blind_time)
        marked = [
            (measurement, marks)
            for measurement, marks in self.check.marked
            if any(mark.capture == capture.number for mark in marks)
        ]
        heading = f"{', '.join(self.job.requirements)}: {title}"
        simulated = self.job.station.simulated
        (folder / stem).parent.mkdir(exist_ok=True)
        save_capture(capture, folder / kept.samples, heading + " (simulated)" * simulated)
        plot_capture(capture, heading, marked, folder / kept.plot, simulated=simulated)
        return kept
