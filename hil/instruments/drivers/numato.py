"""Numato Lab's USB relay boards with 8, 16 or 32 relays."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from hil.errors import WrongAnswer
from hil.instruments.instrument import Identity, InstrumentContext, Options
from hil.instruments.roles.relay import Relay
from hil.instruments.transport.links import SerialLink
from hil.instruments.transport.port import Garbled, Port, despite_a_stale_link

#: A relay's index is one character. "relay on 10" does not mean the eleventh relay.
_INDEX = "0123456789ABCDEFGHIJKLMNOPQRSTUV"
_HEX = "[0-9A-Fa-f]+"


class _Terminal(Port):
    """The board's command line. It echoes each command, and ends each reply with a prompt."""

    def ask(self, command: str, reply: str = "") -> str:
        """Send a command, and return its reply, which must match the pattern `reply`."""

        def talk() -> str:
            if (unread := self._read_waiting()).strip():
                self._note_discarded(unread)
            self._send(command)
            echo, *lines = self._receive(self._deadline()) or [""]
            if echo != command:
                raise Garbled(f"{echo[:80]!r}, which is not the echo of the command")
            if not re.fullmatch(reply, text := "\n".join(lines)):
                raise Garbled(f"{text[:80]!r}, which is not a reply to it")
            return text

        return self._exchange(command, talk)

    def _open(self) -> None:
        super()._open()
        self._exchange("ver", self._resynchronise)

    def _resynchronise(self) -> None:
        """End any half-typed command, and discard the replies to earlier ones."""
        end = self._deadline()
        self._send("~")  # A bare CR would carry out a half-typed "relay on 3".
        self._receive(end)
        self._send("ver")
        end = self._deadline()
        while self._receive(end)[:1] != ["ver"]:
            pass

    def _deadline(self) -> float:
        return self._instrument.context.clock.now() + self._timeout

    def _send(self, command: str) -> None:
        self._log(">", command)
        self._transmit(command.encode("ascii") + b"\r")

    def _receive(self, end: float) -> list[str]:
        """Return the lines before the next prompt. They may end in LF CR or in CR LF."""
        raw = b""
        while not raw.endswith((b"\r>", b"\n>")):
            self._require_the_lock()
            if (left := end - self._instrument.context.clock.now()) <= 0:
                raise TimeoutError
            raw += self._link.read_until(b">", left)
        self._log("<", repr(raw)[2:-1])
        return [line.strip().decode("latin-1") for line in raw[:-1].splitlines() if line.strip()]


def _board_id(text: str) -> str:
    if len(text) != 8:
        raise ValueError(
            f"{text!r} is not eight characters. Give the serial number that `hil doctor` shows."
        )
    return text


class NumatoOptions(Options):
    """The station keys of a Numato relay board."""

    relays: Literal[8, 16, 32] = 8
    #: What the board must answer to `id get`. It tells boards apart when their ports swap.
    board_id: Annotated[str, AfterValidator(_board_id)] | None = None


class Numato(Relay):
    """The driver of a Numato USB relay board. Its relays are numbered from 0."""

    options_table = NumatoOptions
    options: NumatoOptions

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or SerialLink(options.address, 19200, options.timeout, dtr=True)
        self._port = _Terminal(self, link)
        #: How many hex digits the board gives for its relays. It is 0 until it is identified.
        self._digits = 0

    @property
    def channels(self) -> range:
        return range(self.options.relays)

    def connect(self) -> Identity:
        self._digits = 0
        self._port.open()
        try:
            firmware, serial = self._port.ask("ver", "[ -~]+"), self._port.ask("id get", "[ -~]*")
            digits = len(self._port.ask("relay readall", _HEX))
            self._check_identity(serial, 4 * digits)
        except BaseException:
            self._port.close()
            raise
        self._digits = digits
        return Identity("Numato Lab", f"{4 * digits} channel USB relay", serial, firmware)

    def _check_identity(self, serial: str, relays: int) -> None:
        address, wanted = self.options.address, self.options.board_id
        if wanted not in (None, serial):
            raise self.fault(
                f"the board at {address} has the id {serial!r}, and `board_id` is {wanted!r}. "
                "Correct `address` or `board_id`.",
                WrongAnswer,
            )
        if relays != self.options.relays:
            self.unknown_identity(
                f"the board at {address} has {relays} relays, and `relays` is "
                f"{self.options.relays}",
                "Correct `address` or `relays`",
            )

    def make_safe(self) -> None:
        despite_a_stale_link(super().make_safe)

    def close(self) -> None:
        self._digits = 0
        self._port.close()

    @property
    def _board(self) -> _Terminal:
        """The port. It connects first, so that no command goes to an unidentified board."""
        if not self._digits:
            self.connect()
        return self._port

    def _switch(self, channel: int, closed: bool) -> None:
        self._board.ask(f"relay {'on' if closed else 'off'} {_INDEX[channel]}")

    def _open_all(self) -> None:
        board = self._board
        board.ask(f"relay writeall {'0' * self._digits}")

    def _closed_channels(self) -> list[int]:
        board = self._board
        bits = int(board.ask("relay readall", f"[0-9A-Fa-f]{{{self._digits}}}"), 16)
        return [channel for channel in range(4 * self._digits) if bits >> channel & 1]
