"""What a guardian or `hil safe` did, read from the files that they left in the run folder."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hil.results.text import file_name, part_suffix
from hil.station.unconfirmed import MADE_SAFE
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


def read_guardian_log(run: Path, station: str, parts: int) -> GuardianLog | None:
    """Return the latest log of a station's guardians, or None if there is none that can be read.

    Each of the `parts` of a resumed run has a guardian and a log of its own.
    """
    stems = (file_name(station) + part_suffix(part) for part in range(parts, 0, -1))
    logs = filter(None, (_read(run, f"guardian-{stem}.log") for stem in stems))
    return max(logs, key=lambda log: log.time, default=None)


def made_safe_at(run: Path, station: str) -> float:
    """Return when `hil safe` made a station safe after the run, as a POSIX time, or else 0."""
    if path := file_in(run, f"{MADE_SAFE}{file_name(station)}.txt"):
        with suppress(OSError, ValueError):
            return datetime.fromisoformat(path.read_text(encoding="utf-8").strip()).timestamp()
    return 0.0


def _read(run: Path, name: str) -> GuardianLog | None:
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
