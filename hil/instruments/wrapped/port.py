"""The port through which another library's driver talks to its instrument."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from hil.errors import BenchError
from hil.instruments.transport.lines import Lines, _Answered
from hil.instruments.transport.port import Garbled
from hil.instruments.transport.scpi import parse_error

Result = TypeVar("Result")
_ERROR_QUERY = re.compile(r":?SYST(EM)?:ERR(OR)?(:NEXT)?\?", re.IGNORECASE)
#: The most bytes of one binary message that go into the wire log.
_LOGGED = 64
#: No reply is this long. A port at the wrong speed can babble without end.
_LONGEST = 1 << 27


class LibraryPort(Lines):
    """Lines of text or raw bytes, for a library that writes and reads in separate steps.

    It remembers what happened during a `watching` block, since a library may hide an error.

    Attributes:
        failure: The block's first failed exchange, if any.
        replies: How many replies the library has read in the block.
        commanded: Whether the library has sent anything but queries in the block.
        reported: The entries that the library took from the error queue in the block.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.failure: BenchError | None = None
        self.replies, self.commanded = 0, False
        self.reported: list[str] = []
        self._last_command, self._unanswered = "a read", False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch one call of the library. If it fails after a query, the reply is dropped."""
        self.failure, self.replies, self.commanded, self.reported = None, 0, False, []
        self._unanswered = False
        try:
            yield
        except BaseException:
            if self._unanswered:
                self._unfinished = True
                self.close()
            raise

    def send_text(self, text: str) -> None:
        """Send a command, with the station's line end."""
        text = text.rstrip("\r\n")
        if not (text.isascii() and text.isprintable()):
            self.send_bytes(text.encode("latin-1") + self._write_end)
            return
        self._note_command(text)
        with self._remembering():
            self.write(text)

    def send_bytes(self, data: bytes) -> None:
        """Send bytes as they are."""

        def talk() -> None:
            self._unfinished = True
            self._discard_unread()
            self._log(">", self._last_command)
            self._transmit(data)
            self._unfinished = False

        self._note_command(_shown(data))
        with self._remembering():
            self._exchange(self._last_command, talk)

    def read_text(self) -> str:
        """Return the next line. Silence, an empty line or noise raises BenchError."""
        reply = self._read(self._receive)
        # A line that is still unread at the next command may have been the true reply.
        self._answered = _Answered(self._last_command, str, reply, False, False, self._clock.now())
        if _ERROR_QUERY.fullmatch(self._last_command):
            with suppress(ValueError):
                self.reported += filter(None, [parse_error(reply)])
        return reply

    def read_bytes(self, count: int) -> bytes:
        """Return exactly `count` bytes."""
        return self._read_binary(lambda: self._take(count))

    def read_message(self) -> bytes:
        """Return one reply with its line end. A binary block is read by its stated length."""
        return self._read_binary(lambda: self._rest_of_message(self._take(1)))

    def read_all(self) -> bytes:
        """Return a binary block, or else all that comes until the instrument is silent."""

        def take() -> bytes:
            if (first := self._take(1)) == b"#":
                return self._rest_of_message(first)
            data = bytearray(first)
            with suppress(TimeoutError):
                while len(data) < _LONGEST:
                    data += self._read_waiting() or self._take(1)
                raise Garbled("a stream that does not stop")
            return bytes(data)

        return self._read_binary(take)

    def drop_input(self) -> None:
        """Discard the input that is waiting, because the library asks for that."""
        self._answered = None
        with self._remembering():
            self._exchange("discarding input", self._take_unread)

    def _rest_of_message(self, data: bytes) -> bytes:
        if data == b"#":
            data += self._take(1)
            if data[1:] in b"123456789":
                length = self._take(int(data[1:]))
                if not length.isdigit():
                    raise Garbled(f"a block whose length is {length!r}")
                data += length + self._take(int(length))
                return data + self._link.read_until(self._read_end, self._timeout)
        if data.endswith(self._read_end):
            return data
        return data + self._link.read_until(self._read_end, self._timeout)

    def _take(self, count: int) -> bytes:
        self._require_the_lock()
        return self._link.read_exactly(count, self._timeout)

    def _read_binary(self, take: Callable[[], bytes]) -> bytes:
        data = self._read(take)
        self._log("<", _shown(data))
        self._answered = None
        return data

    def _read(self, take: Callable[[], Result]) -> Result:
        def talk() -> Result:
            self._unfinished = True
            result = take()
            self._unfinished = False
            return result

        with self._remembering():
            result = self._exchange(self._last_command, talk)
        self.replies, self._unanswered = self.replies + 1, False
        return result

    def _note_command(self, text: str) -> None:
        self._last_command, self._unanswered = text, True
        self.commanded |= any("?" not in part for part in text.strip(";").split(";"))

    @contextmanager
    def _remembering(self) -> Iterator[None]:
        if self.failure:  # A library that tries again would wait for each time-out.
            raise self.failure
        try:
            yield
        except BenchError as error:
            self.failure = error
            raise


def _shown(data: bytes) -> str:
    more = f"... ({len(data)} bytes)" if len(data) > _LOGGED else ""
    return f"{data[:_LOGGED]!r}{more}"
