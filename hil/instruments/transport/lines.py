"""Commands and replies that are lines of text."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from hil.errors import BenchError
from hil.instruments.instrument import Instrument, Link
from hil.instruments.transport.port import Garbled, Port

Value = TypeVar("Value")
#: A serial line that has been silent for this long has nothing more on its way.
_QUIET = 0.1
#: After a reply, the least and the most seconds to listen for a second one.
_LEAST_LISTEN, _MOST_LISTEN = 0.005, 0.1
#: The seconds after its last reply for which a port is still watched when a test ends.
_FINAL_LISTEN = 0.3
_TRIES = 3
#: The bytes of a binary block that must arrive within one timeout.
_BLOCK_PIECE = 1 << 16


class _Answered(NamedTuple):
    """The last query on a real link, kept in case its true reply is still to come."""

    text: str
    parse: Callable[[str], Any]
    value: object
    repeatable: bool
    #: Whether the port listened for long enough to have heard a reply at the usual speed.
    listened: bool
    time: float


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

    Input that answers no command is never taken for a reply either. What is waiting before a
    command is discarded. If a command gets two different replies, it is asked again if that is
    harmless, and is otherwise a bench error. If a surplus line shows only later that an earlier
    reply may have been the wrong one, the test is a bench error.

    Args:
        instrument: The driver. It gives the address, the timeout and the wire log.
        link: The link to use.
        write_end: The bytes that end a command.
        read_end: The bytes that end a reply.
        landmark: The query to use for getting back in step.
        padded: Whether the instrument may send a blank line after a reply.
        prints_unasked: Whether it might print a line by itself, as firmware does. If so, the port
            listens after each reply on a real link, for 5 to 100 ms, in case a second one follows.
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
        prints_unasked: bool = True,
    ) -> None:
        super().__init__(instrument, link)
        self._write_end, self._read_end, self._landmark = write_end, read_end, landmark
        #: Whether a blank line may be left over from the reply before.
        self._padded = padded
        #: Whether an exchange was left unfinished, so that something may yet come of it.
        self._unfinished = False
        self._listens = prints_unasked and not self._in_process
        self._clock = instrument.context.clock
        #: About the longest that recent replies took, in seconds.
        self._latency = 0.0
        self._answered: _Answered | None = None
        instrument._final_checks.append(self._listen_once_more)

    def _open(self) -> None:
        self._answered = None
        super()._open()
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
            self._discard_unread()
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

    def query_as(
        self, text: str, parse: Callable[[str], Value], *, repeatable: bool | None = None
    ) -> Value:
        """Send a command, and return its parsed reply.

        Args:
            text: The command.
            parse: Turns the reply into a value. For a bad reply it raises a ValueError whose text
                completes "which is ...", such as "not a number".
            repeatable: Whether it is harmless to send the command again. By default, a command
                with a question mark is.

        Raises:
            BenchError: As for `query`, or `parse` refused the reply.
        """
        self._require_one_line(text)

        again = "?" in text if repeatable is None else repeatable

        def talk() -> Value:
            self._unfinished = True
            for _ in range(_TRIES if again else 1):
                self._discard_unread()
                value, rivals = self._ask(text, parse, again)
                if not rivals:
                    self._unfinished = False
                    return value
            self._unfinished = False  # Its reply has come, whichever that was.
            raise Garbled(f"more than one reply ({value!r} and {rivals[0]!r})")

        return self._exchange(text, talk)

    def _query_block(self, text: str) -> bytes:
        """Send a query, and return the bytes of its IEEE 488.2 block. Log only their count."""
        self._require_one_line(text)

        def read(count: int) -> bytes:
            self._require_the_lock()
            return self._link.read_exactly(count, self._timeout)

        def talk() -> bytes:
            self._unfinished = True
            self._discard_unread()
            self._answered = None
            self._send(text)
            head = read(1)
            while head[-1:] not in (b"#", self._read_end[-1:]) and len(head) < 40:
                head += read(1)  # Some instruments put a few words before the block.
            digits = read(1) if head.endswith(b"#") else b""
            length = read(int(digits)) if digits.isdigit() else b""
            if not length.isdigit():
                raise Garbled(f"{head + digits + length!r}, which is not the start of a block")
            # By length, since the samples may hold the byte that ends a line.
            sizes = range(int(length), 0, -_BLOCK_PIECE)
            data = b"".join(read(min(left, _BLOCK_PIECE)) for left in sizes)
            self._log("<", f"a block of {len(data)} bytes")
            if self._link.read_until(self._read_end, self._timeout).strip():
                raise Garbled(f"a block that is longer than its {len(data)} bytes")
            self._unfinished = False
            return data

        return self._exchange(text, talk)

    def _ask(
        self, text: str, parse: Callable[[str], Value], repeatable: bool
    ) -> tuple[Value, list[Value]]:
        """Send a query. Returns its parsed reply, and any other lines that could be the reply."""
        self._send(text)
        sent = self._clock.now()
        reply = self._receive()
        try:
            value = parse(reply)
        except ValueError as error:
            raise Garbled(f"{reply[:80]!r}, which is {error}") from None
        if not self._in_process:
            # If that line was a stray one, the true reply follows within the usual reply time.
            self._latency = max(self._clock.now() - sent, 0.9 * self._latency)
            wanted = _LEAST_LISTEN + 1.5 * self._latency
            if self._listens:
                self._clock.block(min(wanted, _MOST_LISTEN))
            listened = self._listens and wanted <= _MOST_LISTEN
            self._answered = _Answered(text, parse, value, repeatable, listened, self._clock.now())
        try:
            surplus = self._take_unread()
        except OSError:  # The reply is whole. The next exchange will find the link dead.
            return value, []
        return value, self._rivals(surplus, parse, value) if surplus else []

    def _take_unread(self) -> bytes:
        """Return and log the waiting input, with the rest of a line that has only begun."""
        self._require_the_lock()
        unread = self._read_waiting()
        if not unread.strip():
            return b""
        if unread.rpartition(self._read_end)[2].strip() and not self._in_process:
            with suppress(TimeoutError):
                unread += self._link.read_until(self._read_end, _QUIET)
            unread += self._read_waiting()
        self._note_discarded(unread)
        return unread

    def _rivals(self, surplus: bytes, parse: Callable[[str], Value], value: object) -> list[Value]:
        """Return the lines of `surplus` that `parse` accepts, and that differ from `value`."""
        found = []
        for line in surplus.split(self._read_end)[:-1]:
            with suppress(ValueError):
                if line.strip():
                    found.append(parse(line.strip().decode("ascii")))
        return [each for each in found if each != value]

    def _discard_unread(self) -> None:
        """Drop the waiting input, and find out whether it casts doubt on the last reply."""
        if not (surplus := self._take_unread()):
            return
        last, self._answered = self._answered, None
        if last is None:
            return
        if not last.listened:  # Then several replies in a row may have been off by one.
            doubtful = bool(self._rivals(surplus, last.parse, None))
        else:
            doubtful = bool(self._rivals(surplus, last.parse, last.value))
            if doubtful and last.repeatable:
                try:
                    doubtful = self._ask(last.text, last.parse, True) != (last.value, [])
                except BaseException:
                    self._doubt_earlier_replies(surplus)
                    raise
        if doubtful:
            self._doubt_earlier_replies(surplus)

    def _listen_once_more(self) -> None:
        """At the end of a test, look for a reply that is still on its way."""
        if (last := self._answered) is None or not self._in_step:
            return
        if self._listens:
            wait = min(max(_FINAL_LISTEN, 2 * self._latency), self._timeout)
            self._clock.block(last.time + wait - self._clock.now())
        with suppress(BenchError):  # The test may have cut the power of the port.
            self._exchange("listening", self._discard_unread)
        self._answered = None

    def _require_one_line(self, text: str) -> None:
        if not (text.isascii() and text.isprintable()):
            raise self._instrument.fault(
                f"refused to send {text!r}: a command is one line of printable ASCII. "
                "Nothing was sent."
            )

    def _send(self, text: str) -> None:
        self._log(">", text)
        self._transmit(text.encode("ascii") + self._write_end)

    def _receive(self) -> str:
        self._require_the_lock()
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
            self._transmit(self._write_end)  # Ends a command that was cut short.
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
