"""Tells from a status file whether the process that writes it is still alive."""

import math
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from hil.results.journal import adapter
from hil.results.status import Status

#: The seconds without a new status after which a process counts as silent.
SILENCE = 5.0
#: A status may be dated so many seconds ahead, and still be believed.
_AHEAD = 2.0


class Pulse:
    """Follows one status file.

    The run may be on a PC whose clock differs. So a file that is seen to change is alive whatever
    its date, and one that is seen to stand still is silent.

    Attributes:
        status: What the file last held, or None if it could never be read.
        age: The seconds since that was written. It is infinite if that cannot be told.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self.status: Status | None = None
        self.age = math.inf
        self._looked = self._changed_after = -math.inf
        self._unchanged_since = math.inf

    @property
    def alive(self) -> bool:
        """Whether the process has written lately, and has not said that it ended."""
        return self.status is not None and not self.status.ended and self.age <= SILENCE

    @property
    def ended(self) -> bool:
        """Whether the process has said that it released its benches."""
        return self.status is not None and self.status.ended

    def look(self, now: float, steady: float) -> None:
        """Read the file. `now` is the POSIX time, and `steady` a time that is never set back."""
        with suppress(OSError, ValidationError):  # On Windows it may be being replaced.
            status: Status = adapter(Status).validate_json(self._path.read_bytes())
            if self.status is None or status.written != self.status.written:
                self._changed_after, self._unchanged_since = self._looked, steady
            self.status, self._looked = status, steady
        if self.status is not None:
            dated = now - self.status.written
            at_most = min(dated if dated >= -_AHEAD else math.inf, steady - self._changed_after)
            self.age = max(at_most, steady - self._unchanged_since)
