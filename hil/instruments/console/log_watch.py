"""Looks for lines that a device prints by itself."""

import re
from typing import Any

from hil.instruments.console.patterns import Pattern
from hil.instruments.console.port import ConsolePort
from hil.instruments.console.screen import JUNK, Line

_DROPPED = re.compile(r"\d+ messages? dropped")
_CLOSED = "the port was not open all the time, so the line may have been missed"


class LogWatch:
    """Matches the lines that begin from now on against some patterns, in their order.

    Attributes:
        missing: The patterns that no line has matched yet.
        lines: The lines that matched.
        values: The values of their fields.
        doubt: Why a line may have come unseen, or "".
    """

    def __init__(self, port: ConsolePort, patterns: list[Pattern]) -> None:
        self._port, self.missing = port, patterns
        self.lines: list[Line] = []
        self.values: dict[str, Any] = {}
        self.doubt = "" if port.is_open else _CLOSED
        self._begun = port.screen.unfinished.strip(f"{JUNK} ")

    def look(self) -> bool:
        """Read the port, and return whether every line has come."""
        self._port.listen()
        return not self.missing

    def hear(self, line: Line | None) -> None:
        """Take the next line, or None if the link was lost."""
        begun, self._begun = self._begun, ""
        if line is None:
            self.doubt = _CLOSED
        elif not self.missing or (begun and begun in line.text):
            return
        elif (values := self.missing[0].match(line.text, anywhere=True)) is None:
            if JUNK in line.text or _DROPPED.search(line.text):
                self.doubt = f"the console lost text ({line.text.strip()[:80]!r})"
        elif line.kind != "output" or not self._port.is_busy:
            self.missing = self.missing[1:]
            self.lines.append(line)
            self.values |= values
        elif not line.prompted:
            self.doubt = (
                f"{line.text.strip()[:80]!r} came during a command, and may be its reply. "
                "If it is a log line, make `log` match it"
            )
