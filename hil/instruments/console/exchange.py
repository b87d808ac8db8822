"""Picks one command's output from the lines that a console prints. No I/O."""

import re
from collections.abc import Callable, Sequence

from hil.instruments.console.options import Command
from hil.instruments.console.screen import JUNK, Line

#: The most rows over which a shell wraps the echo of one command.
_MOST_ROWS = 16


class Exchange:
    """One command, whose output lies between its echo and the reply to the identity command.

    Args:
        text: The command as it is typed.
        is_reply: Says whether a line is the command's expected reply, or an error message.
        identity: The command that follows it.
        prompt: Finds the prompt, or None if there is none.

    Attributes:
        fence: How many lines had come when the identity was asked for.
        output: The command's own lines, after `collect`.
    """

    def __init__(
        self,
        text: str,
        is_reply: Callable[[str], bool],
        identity: Command,
        prompt: re.Pattern[str] | None,
    ) -> None:
        self.text, self.is_reply, self._prompt = text, is_reply, prompt
        self._identity, self._identity_text = identity.replies, identity.request.fill({})
        self.fence = 0
        self.output: list[str] = []
        self._lines: Sequence[Line] = ()
        self._begun, self._echoes = "", False

    def begin(self, lines: Sequence[Line], unfinished: str, *, echoes: bool) -> None:
        """Follow `lines`, which the caller fills. `unfinished` began before the command."""
        self._lines, self._begun, self._echoes = lines, unfinished.strip(f"{JUNK} "), echoes

    @property
    def start(self) -> int | None:
        """The index of the first line that can be output. None until the echo has come."""
        if self._echoes:
            return end_of_echo(self._lines, self.text)
        return int(bool(self._begun and self._lines and self._begun in self._lines[0].text))

    @property
    def answered(self) -> bool:
        """Whether a line has come that is the reply or an error message."""
        return any(self.is_reply(line.text) for line in self._lines)

    @property
    def end(self) -> int | None:
        """The index of the identity's reply. None until it has come."""
        lines, first = self._lines, self.fence
        if self._echoes:
            first += end_of_echo(lines[first:], self._identity_text) or len(lines)
        for place in range(first, len(lines)):
            if self._identity[-1].match(text := lines[place].text) is not None:
                # The command's own reply may look like the identity's, and comes first.
                earlier = (self.is_reply(line.text) for line in lines[:place])
                if not self.is_reply(text) or any(earlier):
                    return place
        return None

    def collect(self) -> None:
        """Set `output`, once `end` is known."""
        first, over = self.start or 0, False
        if self._echoes:  # A log line may have drawn the command again.
            first = end_of_echo(self._lines[: self.fence], self.text, prompted=True) or first
        for place, line in enumerate(self._lines[first : self.end], first):
            seen = line.text.strip()
            if self._echoes and line.prompted and not self.is_reply(seen):
                seen = self._without_a_redraw(seen)
            if place >= self.fence and not self.is_reply(seen):
                if over or any(each.match(seen) is not None for each in self._identity):
                    continue
                if self._echoes and end_of_echo([line], self._identity_text):
                    over = True
                    seen = "" if line.prompted else seen.removesuffix(self._identity_text)
            if self._prompt:  # Output with no line end runs into the prompt.
                seen = re.sub(f"(?:{self._prompt.pattern})$", "", seen)
            if seen.strip(f"{JUNK} " if line.prompted else None):
                self.output.append(seen.strip())

    def _without_a_redraw(self, seen: str) -> str:
        """Remove the typed text that a log line has drawn again behind the prompt."""
        if self.text.startswith(seen) or self._identity_text.startswith(seen):
            return ""
        rest = seen.removeprefix(self.text)
        return rest if self.is_reply(rest) else seen


def end_of_echo(lines: Sequence[Line], text: str, *, prompted: bool = False) -> int | None:
    """Return the index after the first echo of a command, which a shell may wrap over rows.

    With `prompted`, return that after the last echo that directly follows a prompt.
    """
    end = None
    for last in range(len(lines)):
        rows = ""
        for line in reversed(lines[max(last - _MOST_ROWS, 0) : last + 1]):
            rows = line.text.replace(JUNK, "") + rows
            if not prompted and rows.rstrip().endswith(text):
                return last + 1
            if line.prompted and rows.strip() == text:
                end = last + 1
            if not text.endswith(rows.rstrip()):
                break
    return end
