"""The files that a test leaves in the run folder: its wire log, captures and attachments."""

from pathlib import Path

from hil.plugin.plan import Job
from hil.reading import Mark
from hil.results.measurement import Measurement
from hil.results.record import CaptureFile, TestRecord, TextFile
from hil.results.text import encodable, file_name, part_suffix, printable
from hil.signals import Capture

Marked = list[tuple[Measurement, tuple[Mark, ...]]]
#: A walk's wire log keeps at least its last so many lines, which bounds its memory.
_WALK_LINES = 5000


def file_stem(job: Job) -> str:
    """Return how the names of a test's files begin. It differs for each test and station."""
    unique = file_name(f"{job.station.name} {job.name}", 0)
    return f"{file_name(job.key, 20)}-{unique}{part_suffix(job.part)}"


class Evidence:
    """Collects the files' contents during one try of a test."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._wire: list[str] = []
        self._captures: list[tuple[Capture, str]] = []
        self._attachments: list[tuple[str, str]] = []

    def log(self, time: float, name: str, direction: str, text: str) -> None:
        """Add a line to the wire log."""
        if self._job.walks and len(self._wire) >= 2 * _WALK_LINES:
            self._wire[:-_WALK_LINES] = ["# Earlier lines were dropped."]
        self._wire.append(f"{time:10.3f} {name:<8} {direction} {text}")

    def keep(self, capture: Capture, title: str) -> None:
        """Add a capture."""
        if not self._job.walks:  # A walk keeps only the stretch around a violation.
            self._captures.append((capture, encodable(str(title or ""))))

    def attach(self, title: str, text: str) -> None:
        """Add a text. Raises TypeError if the title or the text is not a string."""
        for what, given in (("title", title), ("text", text)):
            if not isinstance(given, str):
                raise TypeError(
                    f"attach(title, text): the {what} must be a string, not "
                    f"{type(given).__name__}. Convert it with str()."
                )
        if not self._job.walks:
            self._attachments.append((encodable(title), text))

    def write(
        self, record: TestRecord, folder: Path, marked: Marked, attempt: int, *, plots: bool
    ) -> None:
        """Write the files, and add their paths to the record. Earlier tries keep theirs."""
        name = file_stem(self._job)
        (folder / "wire").mkdir(exist_ok=True)
        record.wire_log = f"wire/{name}.log"
        again = f", try {attempt}" * (attempt > 1)
        simulated = " (simulated)" * self._job.station.simulated
        lines = [f"# {record.name} on {record.station}{simulated}{again}", *self._wire, ""]
        with (folder / record.wire_log).open("a", encoding="utf-8") as file:
            file.write(printable("\n".join(lines)))
        for capture, title in self._captures if plots else ():
            title = (title or ", ".join(trace.name for trace in capture.traces)) + again
            stem = f"captures/{name}-{len(record.captures) + 1}"
            record.captures.append(self._write_capture(capture, title, marked, folder, stem))
        for title, text in self._attachments if plots else ():
            path = f"attachments/{name}-{len(record.attachments) + 1}.txt"
            (folder / path).parent.mkdir(exist_ok=True)
            (folder / path).write_text(printable(text) + "\n", encoding="utf-8")
            record.attachments.append(TextFile(title + again, path))

    def _write_capture(
        self, capture: Capture, title: str, marked: Marked, folder: Path, stem: str
    ) -> CaptureFile:
        from hil.results.plot import plot_capture
        from hil.signals.store import save_capture

        kept = CaptureFile(title, f"{stem}.npz", f"{stem}.png", capture.blind_time)
        own = [each for each in marked if any(mark.capture == capture.number for mark in each[1])]
        heading = f"{self._job.label}: {title}"
        simulated = self._job.station.simulated
        (folder / stem).parent.mkdir(exist_ok=True)
        save_capture(capture, folder / kept.samples, heading + " (simulated)" * simulated)
        plot_capture(capture, heading, own, folder / kept.plot, simulated=simulated)
        return kept
