"""What a guardian did, read from the log that it left in the run folder."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hil.results.text import file_name
from hil.watch.files import file_in

_WIRE = re.compile(r" *\d+\.\d{3} ")
_ACTED = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d) UTC: the run ended without a safe bench")
_SAFE, _NOT_SAFE = "The bench is safe.", "NOT SAFE: "


@dataclass(frozen=True)
class GuardianLog:
    """A guardian's log, without the lines that it sent and received."""

    name: str
    #: When the guardian took over, as a POSIX time in seconds.
    time: float
    lines: list[str]

    @property
    def problems(self) -> list[str]:
        """The instruments that it could not make safe, each with the reason."""
        return [line.removeprefix(_NOT_SAFE) for line in self.lines if line.startswith(_NOT_SAFE)]

    @property
    def safe(self) -> bool:
        """Whether it says that every instrument confirmed its safe state."""
        return _SAFE in self.lines and not self.problems


def read_guardian_log(run: Path, station: str) -> GuardianLog | None:
    """Return the log of a station's guardian, or None if there is none that can be read."""
    name = f"guardian-{file_name(station)}.log"
    if (path := file_in(run, name)) is None:
        return None
    try:
        text = path.read_text(encoding="utf-8", errors="replace")
        lines = [line for line in text.split("\n") if line and not _WIRE.match(line)]
        when = next(found[1] for line in lines if (found := _ACTED.fullmatch(line)))
        time = datetime.fromisoformat(when).replace(tzinfo=UTC).timestamp()
    except (OSError, ValueError, StopIteration):  # The guardian may be writing it just now.
        return None
    return GuardianLog(name, time, lines)
