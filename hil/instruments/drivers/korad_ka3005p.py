"""A Korad KA3005P power supply, or one of its clones, on a serial port.

The protocol has no terminators, no error queue and no reply to a setting. Its facts come from the
sigrok project's wiki and driver.
"""

import re
from typing import Annotated, Any, Literal

from pydantic import Field

from hil.errors import BenchError
from hil.files import Seconds
from hil.instruments.instrument import Identity, Instrument, InstrumentContext, Link, Options
from hil.instruments.roles.rated import Range
from hil.instruments.roles.source import Supply
from hil.instruments.transport.links import SerialLink
from hil.instruments.transport.port import Garbled, Port, despite_a_stale_link
from hil.instruments.transport.scpi import Accuracy
from hil.reading import Reading

_VOLTAGE, _CURRENT = Accuracy(0.5, 20e-3), Accuracy(0.5, 10e-3)
#: The meter may show the set voltage while the true one is so many volts away.
_SNAP = 0.2
#: The bits of the status byte on which all clones agree.
_CONSTANT_VOLTAGE, _OUTPUT_ON = 0x01, 0x40
_IDENTITY = re.compile(
    r"(?P<maker>[A-Z]*?) ?(?:320-)?(?P<model>K[AD]3005P|(?:LAB)?PS3005D|72-2540|S-LS-31)"
    r"S? ?(?:V(?P<firmware>\d+\.\d+))?(?: ?SN: ?(?P<serial>[0-9A-Za-z]+))?"
)
#: The clone that is slow after a setting or `STATUS?`, and the seconds that it needs.
_SLOW_MODEL, _SLOW_PAUSE = "LABPS3005D", 0.53
#: The seconds of silence that end the identity, and any other reply.
_END_OF_IDENTITY, _END_OF_REPLY = 0.05, 0.005
#: An identity is longer than any other reply, and no longer than this, in bytes.
_SHORTEST_IDENTITY, _LONGEST_IDENTITY = 8, 200
_TRIES = 3


class KoradOptions(Options):
    """The station keys of a Korad KA3005P."""

    baud_rate: Annotated[int, Field(gt=0, strict=True)] = 9600
    #: The rest between two commands. The supply loses a command that comes too soon.
    pause: Annotated[Seconds, Field(ge=0.05, le=2)] = 0.08
    #: For a newer model that needs a terminator.
    command_end: Literal["LF"] | None = None


class _KoradPort(Port):
    """Paces the commands, and reads each reply by its length."""

    def __init__(self, instrument: Instrument, link: Link) -> None:
        super().__init__(instrument, link)
        self._clock, self._pause = instrument.context.clock, instrument.options.pause
        self._end = b"\n" if instrument.options.command_end else b""
        #: Whether the supply has been identified since the port was opened.
        self.identified = False
        #: The seconds of rest after a setting or `STATUS?`.
        self.long_pause: float = self._pause
        self._rested_at = 0.0
        #: How many stray bytes may still follow the last reply.
        self._strays = 0

    def close(self) -> None:
        self.identified = False
        super().close()

    def _open(self) -> None:
        super()._open()
        # Another program may have sent a command just now.
        self._rested_at = max(self._rested_at, self._clock.now() + self._pause)

    def identity(self) -> str:
        """Ask for the identity. Late replies to earlier commands may come before it in the text."""

        def talk() -> str:
            self._send("*IDN?")
            try:
                reply = self._link.read_exactly(_SHORTEST_IDENTITY, self._timeout / 2)
            except TimeoutError:  # The supply was busy with another program's last command.
                self._send("*IDN?")
                reply = self._link.read_exactly(_SHORTEST_IDENTITY, self._timeout / 2)
            while len(reply) < _LONGEST_IDENTITY and (more := self._listen(_END_OF_IDENTITY)):
                reply += more
            self._received(reply, self._pause)
            return re.sub(rb"[^ -~]", b"", reply[:_LONGEST_IDENTITY]).decode()

        return self._exchange("*IDN?", talk)

    def write(self, command: str) -> None:
        """Send a setting."""

        def talk() -> None:
            self._send(command)
            self._rested_at = self._clock.now() + self.long_pause

        self._exchange(command, talk)

    def number(self, query: str) -> str:
        """Return the five characters of a voltage or a current."""

        def talk() -> str:
            self._send(query)
            self._strays = int(query == "ISET1?")  # Some firmware adds a sixth byte.
            reply = self._reply(5, self._pause)
            if not re.fullmatch(rb"\d\d\.\d\d" if query[0] == "V" else rb"\d\.\d\d\d", reply):
                raise Garbled(f"{reply!r}, which is not the number asked for")
            return reply.decode()

        return self._exchange(query, talk)

    def status(self) -> int:
        """Return the status byte."""

        def talk() -> int:
            self._send("STATUS?")
            if (reply := self._reply(1, self.long_pause)) in b"\r\n":  # It would read as "off".
                raise Garbled("an empty line")
            return reply[0]

        return self._exchange("STATUS?", talk)

    def _send(self, command: str) -> None:
        self._clock.block(max(0.0, self._rested_at - self._clock.now()))
        if self._is_surplus(waiting := self._read_waiting()):
            self._note_discarded(waiting)
        self._strays = 0
        self._log(">", command)
        self._rested_at = self._clock.now() + self.long_pause  # In case it is interrupted.
        self._transmit(command.encode() + self._end)

    def _reply(self, count: int, pause: float) -> bytes:
        reply = self._link.read_exactly(count, self._timeout)
        rest = self._listen(_END_OF_REPLY)
        self._received(reply + rest, pause)
        if self._is_surplus(rest):
            raise Garbled(f"{(reply + rest)[:40]!r}, which is too long")
        return reply

    def _listen(self, seconds: float) -> bytes:
        self._clock.block(seconds)
        return self._read_waiting()

    def _received(self, reply: bytes, pause: float) -> None:
        text = reply.decode("latin-1")
        self._log("<", text if len(text) > 2 and text.isprintable() else f"0x{reply.hex()}")
        self._rested_at = self._clock.now() + pause

    def _is_surplus(self, data: bytes) -> bool:
        return len(data.rstrip(b"\0\r\n")) > self._strays


class KoradKa3005p(Supply):
    """The driver of a Korad KA3005P, and of the 30 V, 5 A supplies that share its protocol."""

    options_table = KoradOptions
    options: KoradOptions
    volts = Range(0.0, 31.0)
    amps = Range(0.0, 5.1)

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or SerialLink(options.address, options.baud_rate, options.timeout)
        self._port = _KoradPort(self, link)
        #: What VSET1 and ISET1 were set to, as the supply shows them.
        self._expected: dict[str, str] = {}

    def connect(self) -> Identity:
        self._port.open()
        try:
            text = self._port.identity()
            if not (found := _IDENTITY.search(text)):
                self.unknown_identity(
                    f"{self.options.address} is '{text}', and this driver is for the Korad KA3005P "
                    "and its 30 V, 5 A clones"
                )
        except BaseException:
            self._port.close()
            raise
        self._port.identified = True
        if not found:
            return Identity("unknown", text)
        if found["model"] == _SLOW_MODEL:
            self._port.long_pause = max(self.options.pause, _SLOW_PAUSE)
        maker, model, firmware, serial = found.groups("")
        return Identity(maker or "unknown", model, serial, firmware)

    def close(self) -> None:
        self._port.close()

    def make_safe(self) -> None:
        despite_a_stale_link(lambda: self._put("OUT", "0"))

    def confirm(self) -> None:
        super().confirm()
        for name, value in tuple(self._expected.items()):
            if (found := self._get(name)) != value:
                raise self._disturbed(f"`{name}?` gives {found}, though the test set {value}")

    def is_on(self) -> bool:
        return bool(self._ready().status() & _OUTPUT_ON)

    def voltage(self) -> Reading:
        text = self._get("VOUT1")
        reading = _VOLTAGE.reading(float(text), "V")
        if self._in_current_limit() and text == self._get("VSET1"):
            reading = Reading(reading.value, reading.uncertainty + _SNAP, "V")
        return self._watched(reading)

    def current(self) -> Reading:
        amps = float(self._get("IOUT1"))
        self._confirm_output_state()
        return self._watched(_CURRENT.reading(amps, "A"))

    def _source(self, volts: float, limit: float) -> None:
        settings = [("VSET1", f"{abs(volts):05.2f}"), ("ISET1", f"{abs(limit):05.3f}")]
        # Between the two settings, the lower of the old and the new limit is in force.
        if limit < float(self._expected.get("ISET1") or self._get("ISET1")):
            settings.reverse()
        for name, value in settings:
            if self._expected.get(name) != value:  # The role has just confirmed the others.
                self._expected.pop(name, None)
                self._put(name, value)
                self._expected[name] = value
        if not self._driving:
            self._put("OUT", "1")

    def _in_current_limit(self) -> bool:
        status = self._ready().status()
        if bool(status & _OUTPUT_ON) != self._driving:
            self._confirm_output_state()
        return bool(status & _OUTPUT_ON) and not status & _CONSTANT_VOLTAGE

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._expected = {}

    def _settings_may_change(self) -> None:
        super()._settings_may_change()
        self._expected = {}

    def _ready(self) -> _KoradPort:
        """Return the port. After a fault, asking for the identity gets it back in step."""
        if not self._port.identified:
            self.connect()
        return self._port

    def _get(self, name: str) -> str:
        return str(int(self.is_on())) if name == "OUT" else self._ready().number(f"{name}?")

    def _put(self, name: str, value: str) -> None:
        """Send a setting and read it back. Either command may be lost, so it tries again."""
        command, found = name + ("" if name == "OUT" else ":") + value, ""
        for _ in range(_TRIES):
            self._ready().write(command)
            try:
                if (found := self._get(name)) == value:
                    return
            except BenchError as error:
                if found == "no answer" or not isinstance(error.__cause__, TimeoutError):
                    raise
                found = "no answer"
        raise self.fault(
            f"it did not take `{command}` in {_TRIES} tries: reading it back gave {found}. Check "
            "its panel for a tripped protection, or raise `pause`."
        )
