"""Turns the bytes from a console into lines, and tells log lines from the others. No I/O."""

import codecs
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

#: Stands for a byte that is not text, and marks the end of text that was erased.
JUNK = "\ufffd"
#: A longer line is cut, so that a port at the wrong speed cannot fill the memory.
_LONGEST = 4096
_TOKEN = re.compile(
    r"(?P<text>[^\x00-\x08\x0a-\x1f\x7f-\x9f]+)"
    r"|(?P<newline>\n|\x1bE)"
    r"|(?P<back>\x1b\[(?:\d{0,4}[DG]|[12]K))"
    r"|(?P<gap>\x1b\[\d{0,4}C)"
    r"|(?P<style>\x1b\[[\d;?]{0,24}[ABHJKhlmnsu]|\x1b\(B|\x07)"
    r"|(?P<unfinished>\x1b(?:\[[\d;?]{0,24}|\()?\Z)"
    r"|(?P<cr>\r)"
    r"|(?P<junk>.)",
    re.DOTALL,
)


class Line(NamedTuple):
    """One line from a console, without its colours and its line end."""

    #: The text, without a prompt at its start.
    text: str
    kind: Literal["output", "log", "boot"] = "output"
    #: Whether it began with the prompt.
    prompted: bool = False


class Screen:
    """Follows a console's output. The lines do not depend on how the bytes were split into reads.

    Args:
        on_line: Called with each complete line.
        prompt: Finds the prompt, or None if there is none.
        log: Finds the start of a log line, or None.
        boot: Finds the boot banner, or None.
        cr_ends_lines: Whether CR alone ends a line. Otherwise it goes back to overwrite the line.
    """

    def __init__(
        self,
        on_line: Callable[[Line], None],
        prompt: re.Pattern[str] | None,
        log: re.Pattern[str] | None,
        boot: re.Pattern[str] | None,
        *,
        cr_ends_lines: bool = False,
    ) -> None:
        self._on_line, self._prompt, self._log, self._boot = on_line, prompt, log, boot
        self._cr_ends_lines = cr_ends_lines
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        #: The start of an escape sequence whose end has not arrived.
        self._escape = ""
        self._row = ""
        #: The start of a line that a log line has interrupted.
        self._held = ""
        #: Whether the cursor has gone back, so that the next text overwrites the row.
        self._returned = False
        self._prompts = 0

    @property
    def unfinished(self) -> str:
        """The text of the line that has not ended yet, without the prompt."""
        return self._without_prompt(self._row)

    @property
    def prompts(self) -> int:
        """How often the prompt has been printed so far."""
        return self._prompts + (len(self._prompt.findall(self._row)) if self._prompt else 0)

    def feed(self, data: bytes) -> None:
        """Take the next bytes."""
        text, self._escape = self._escape + self._decoder.decode(data), ""
        for token in _TOKEN.finditer(text):
            match token.lastgroup:
                case "text":
                    self._print(token[0])
                case "gap":
                    self._print(" ")
                case "junk":
                    self._print(JUNK)
                case "newline":
                    self._end_row()
                case "cr" if self._cr_ends_lines:
                    self._end_row()
                case "cr" | "back":
                    self._returned = True
                case "unfinished":
                    self._escape = token[0]

    def flush(self) -> None:
        """Give up waiting for the end of the present line, as when the port has closed."""
        self._end_row(erased=True)
        held, self._held, self._escape = self._without_prompt(self._held), "", ""
        self._decoder.reset()
        if held.strip():
            self._on_line(Line(held + JUNK))

    def _print(self, text: str) -> None:
        if self._returned:
            self._end_row(erased=True)
        self._row += text
        while len(self._row) > _LONGEST:
            self._row, rest = self._row[:_LONGEST], self._row[_LONGEST:]
            self._end_row(erased=True)
            self._row = JUNK + rest

    def _end_row(self, *, erased: bool = False) -> None:
        self._prompts = self.prompts
        row, self._row, self._returned = self._row, "", False
        text = self._without_prompt(row)
        prompt = row[: len(row) - len(text)]
        if not row:
            return
        if self._boot and self._boot.search(text):
            self._held = ""
            self._on_line(Line(text, "boot"))
        elif self._log and (found := self._log.search(text)):
            self._on_line(Line(text[found.start() :], "log"))
            if (head := text[: found.start()]).strip(JUNK):
                self._held = (prompt + head if prompt else self._held + head)[-_LONGEST:]
        elif not (erased and prompt):  # An erased prompt is drawn again, with what was typed.
            held, self._held = self._held, ""
            start = self._without_prompt(held)
            if prompt and start != held:
                start = held = ""
            if (start + text).strip():
                whole = start + text + JUNK * erased
                self._on_line(Line(whole, prompted=bool(prompt) or start != held))

    def _without_prompt(self, text: str) -> str:
        while self._prompt and (found := self._prompt.match(bare := text.lstrip(JUNK))):
            text = bare[found.end() :]
        return text
