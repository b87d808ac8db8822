"""Commands and replies that are lines of text."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from hil.instruments.instrument import Instrument, Link
from hil.instruments.transport.port import Garbled, Port

Value = TypeVar("Value")
#: A serial line that has been silent for this long has nothing more on its way.
_QUIET = 0.1


class Landmark(NamedTuple):
    """A harmless query whose reply looks like no other. `Lines` uses it to get back in step.

    Attributes:
        query: The query, such as "*IDN?".
        reply: A regular expression that matches its reply, and no other reply.
    """

    query: str
    reply: str


class Lines(Port):
    """Commands and replies that are lines of text, with logging and clear errors.

    A late reply is never taken for the next one. After a timeout the connection is dropped, and the
    late reply with it. A serial line has no connection, so there all input before the reply to
    `landmark` is discarded. With no landmark, the late reply gets one more timeout to arrive.

    Args:
        instrument: The driver. It gives the address, the timeout and the wire log.
        link: The link to use.
        write_end: The bytes that end a command.
        read_end: The bytes that end a reply.
        landmark: The query to use for getting back in step.
        padded: Whether the instrument may send a blank line after a reply.
    """

    def __init__(
        self,
        instrument: Instrument,
        link: Link,
        write_end: bytes = b"\n",
        read_end: bytes = b"\n",
        *,
        landmark: Landmark | None = None,
        padded: bool = False,
    ) -> None:
        super().__init__(instrument, link)
        self._write_end, self._read_end, self._landmark = write_end, read_end, landmark
        #: Whether a blank line may be left over from the reply before.
        self._padded = padded
        #: Whether an exchange was left unfinished, so that something may yet come of it.
        self._unfinished = False

    def open(self) -> None:
        super().open()
        if getattr(self._link, "keeps_late_replies", False):
            asked = (
                self._landmark.query
                if self._landmark and self._unfinished
                else "an earlier command"
            )
            self._exchange(asked, self._resynchronise)
        self._unfinished = False

    def recognise(self, query: str, reply: str) -> None:
        """Use `query` and its exact `reply` as the landmark, for an unusual instrument."""
        self._landmark = Landmark(query, f"^{re.escape(reply)}$")

    def write(self, text: str) -> None:
        """Send the command `text`, which has no reply.

        Raises:
            BenchError: The text is not one line of printable ASCII, or the link failed.
        """
        self._require_one_line(text)

        def talk() -> None:
            self._unfinished = True
            self._send(text)
            self._unfinished = False

        self._exchange(text, talk)

    def query(self, text: str) -> str:
        """Send the command `text`, and return its reply without the white space around it.

        Raises:
            BenchError: The text is not one line of printable ASCII, the link failed, or no text
                came back in time.
        """
        return self.query_as(text, str)

    def query_as(self, text: str, parse: Callable[[str], Value]) -> Value:
        """Send a command, and return its parsed reply.

        Args:
            text: The command.
            parse: Turns the reply into a value. For a bad reply it raises a ValueError whose text
                completes "which is ...", such as "not a number".

        Raises:
            BenchError: As for `query`, or `parse` refused the reply.
        """
        self._require_one_line(text)

        def talk() -> Value:
            self._unfinished = True
            self._send(text)
            reply = self._receive()
            try:
                value = parse(reply)
            except ValueError as error:
                raise Garbled(f"{reply[:80]!r}, which is {error}") from None
            self._unfinished = False
            return value

        return self._exchange(text, talk)

    def _require_one_line(self, text: str) -> None:
        if not (text.isascii() and text.isprintable()):
            raise self._instrument.fault(
                f"refused to send {text!r}: a command is one line of printable ASCII. "
                "Nothing was sent."
            )

    def _send(self, text: str) -> None:
        self._log(">", text)
        self._link.write(text.encode("ascii") + self._write_end)

    def _receive(self) -> str:
        raw = self._link.read_until(self._read_end, self._timeout)
        if self._padded and not raw.strip():
            with suppress(TimeoutError):  # Then the blank line was all of the reply.
                raw = self._link.read_until(self._read_end, self._timeout)
        raw = raw.removesuffix(self._read_end).strip()
        reply = raw.decode("latin-1")
        if not (raw.isascii() and reply.replace("\t", " ").isprintable()):
            self._log("<", repr(raw))
            raise Garbled(f"{raw[:40]!r}, which is not text")
        self._log("<", reply)
        if not reply:
            raise Garbled("an empty line")
        return reply

    def _resynchronise(self) -> None:
        clock = self._instrument.context.clock
        end = clock.now() + 2 * self._timeout + _QUIET
        patience = self._timeout if self._unfinished else _QUIET
        if self._unfinished and self._landmark:
            self._link.write(self._write_end)  # Ends a command that was cut short.
            self._send(self._landmark.query)
            line = ""
            while not re.search(self._landmark.reply, line):
                if clock.now() > end:
                    raise TimeoutError
                raw = self._link.read_until(self._read_end, self._timeout)
                self._log("<", f"{raw!r} (discarded)")
                line = raw.decode("latin-1").strip()
            patience = _QUIET
        stale = b""
        while clock.now() <= end + _QUIET:
            try:
                stale += self._link.read_exactly(1, patience)
            except TimeoutError:
                if stale:
                    self._log("<", f"{stale!r} (discarded)")
                return
            if stale.endswith(self._read_end):
                patience = _QUIET
        raise Garbled(f"a stream that does not stop ({stale[:40]!r})")
