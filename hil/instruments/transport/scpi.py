"""What SCPI drivers share: identity, the error queue, numbers, and settings that are read back."""

import math
import re
from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

from hil.instruments.instrument import Identity, Instrument, InstrumentContext, Options
from hil.instruments.roles.electrical import Electrical
from hil.instruments.transport.addresses import LineEnd, VisaOptions
from hil.instruments.transport.lines import Landmark, Lines
from hil.instruments.transport.links import VisaLink
from hil.instruments.transport.port import despite_a_stale_link
from hil.reading import Reading

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FLAGS = {"1": True, "ON": True, "YES": True, "0": False, "OFF": False, "NO": False}
#: SCPI sends 9.9E37 for an overflow, and 9.91E37 for "not a number".
OVERFLOW = 9e37
#: More than any of these instruments' queues hold.
_MOST_ERRORS = 1100
_WORTH_READING = 4


#: The value of a setting: a number, on or off, or a word.
Value = float | bool | str


class Accuracy(NamedTuple):
    """A data sheet's accuracy: ±(percent of the value + offset).

    Attributes:
        percent: The gain error, in percent.
        offset: The offset error, in the unit of the value.
    """

    percent: float
    offset: float

    def reading(self, value: float, unit: str) -> Reading:
        """Return `value`, in `unit`, as a reading with this uncertainty."""
        return Reading(value, abs(value) * self.percent / 100 + self.offset, unit)


def parse_number(reply: str) -> float:
    """Parse a SCPI number. Raises ValueError for anything else."""
    if not _NUMBER.fullmatch(reply.strip()):
        raise ValueError("not a number")
    return float(reply)


def parse_flag(reply: str) -> bool:
    """Parse 1, ON, YES, 0, OFF or NO. Raises ValueError for anything else."""
    if reply.upper() not in _FLAGS:
        raise ValueError("neither on nor off")
    return _FLAGS[reply.upper()]


def parse_identity(reply: str) -> Identity:
    """Parse the reply to *IDN?. Raises ValueError if it has fewer than four fields."""
    fields = [field.strip() for field in reply.split(",", 3)]
    if len(fields) < 4:
        raise ValueError("not a maker, model, serial number and firmware")
    return Identity(*fields)


def parse_error(reply: str) -> str:
    """Return an entry of the error queue, or "" if the reply says that the queue is empty."""
    found = re.match(r"([+-]?\d+)\s*,\s*[\"A-Za-z]", reply)
    if not found:
        raise ValueError("not an entry of the error queue")
    return reply if int(found[1]) else ""


class ScpiInstrument(Instrument):
    """The base of a SCPI driver. List it before the role: `class My(ScpiInstrument, Supply)`.

    It connects, checks the identity and reads the error queue. A driver sets `models`, and
    implements `_turn_off` and its role's abstract methods. For those it can use `_ensure`,
    `_confirm`, `_command`, `_write`, `_number`, `_flag`, `_block` and `_drain_errors`.

    Each setting that `_ensure` or `_confirm` has read back is remembered. It is checked again
    before it is overwritten, and by `confirm`.

    Attributes:
        models: The model fields of *IDN? that the driver serves, in capitals.
        pads_replies: Whether some replies are followed by a blank line.
        serial_command_end: What ends a command on the RS-232 port.
    """

    options_table: ClassVar[type[Options]] = VisaOptions
    models: ClassVar[tuple[str, ...]]
    pads_replies: ClassVar[bool] = False
    serial_command_end: ClassVar[LineEnd] = "LF"
    _port_class: ClassVar[type[Lines]] = Lines
    _driving = False

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or VisaLink(
            options.address, options.timeout, options.visa_library, options.baud_rate
        )
        landmark = Landmark("*IDN?", rf",\s*({'|'.join(map(re.escape, self.models))})\s*,")
        if options.accept_unknown_identity:  # Until its reply has been seen.
            landmark = Landmark("*IDN?", r"^[A-Za-z].*[ ,]")
        self._port = self._port_class(
            self,
            link,
            *self._line_ends(),
            landmark=landmark,
            padded=self.pads_replies,
            prints_unasked=False,
        )
        self._known = False
        #: For the query of each setting that was read back: its value and its resolution.
        self._expected: dict[str, tuple[Value, float]] = {}
        #: Whether the error queue has been emptied of what others left in it.
        self._drained = False

    def connect(self) -> Identity:
        # The error queue is read later, so that in an emergency only *IDN? comes before "off".
        self._known = self._drained = False
        self._forget_settings()
        self._port.open()
        try:
            identity = self._identify()
            self._greet()
        except BaseException:
            self._port.close()
            raise
        self._known = True
        return identity

    def make_safe(self) -> None:
        despite_a_stale_link(self._turn_off)

    def confirm(self) -> None:
        super().confirm()
        for query, (value, _) in list(self._expected.items()):
            self._compare(query, self._read_setting(query, value))

    def _confirm_before_setting(self) -> None:
        # While it is on, each setting is compared as it is read before being overwritten.
        if self._driving and isinstance(self, Electrical):
            self._confirm_output_state()
        else:
            self._start_afresh()

    def _start_afresh(self) -> None:
        """Check every setting and then forget them all, before a change that may alter any."""
        self.confirm()
        self._forget_settings()

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._expected.clear()

    def _compare(self, query: str, found: Value) -> None:
        """Raise Disturbed if a setting is no longer as it was last read back."""
        expected = self._expected.get(query)
        if expected is not None and not _matches(found, *expected):
            if isinstance(self, Electrical):
                self._confirm_output_state()  # A trip or a restart is the better explanation.
            raise self._disturbed(
                f"a setting changed during the test: `{query}` reads {_spell(found)}, and was set "
                f"to {_spell(expected[0])}"
            )

    def _read_setting(self, query: str, like: Value) -> Value:
        if isinstance(like, bool):
            return self._flag(query)
        return self._lines.query(query) if isinstance(like, str) else self._number(query)

    def close(self) -> None:
        self._known = False
        self._port.close()

    def _identify(self) -> Identity:
        def parse(reply: str) -> tuple[str, Identity]:
            if self.options.accept_unknown_identity and reply.count(",") < 3:
                return reply, Identity("", reply)
            return reply, parse_identity(reply)

        reply, identity = self._port.query_as("*IDN?", parse)
        if identity.model.upper() not in self.models:
            name = f"{identity.maker} {identity.model}".strip()
            self.unknown_identity(
                f"{self.options.address} is a {name}, and this driver is for the {self.models[0]}"
            )
            self._port.recognise("*IDN?", reply)
        return identity

    def _line_ends(self) -> tuple[bytes, bytes]:
        """What ends a command, and what ends a reply."""
        options: VisaOptions = self.options
        serial = options.address.startswith("ASRL")
        return options.line_ends(self.serial_command_end if serial else "LF", "LF")

    def _write(self, text: str) -> None:
        """Send a command, and do not read the error queue."""
        self._lines.write(text)

    def _greet(self) -> None:
        """Make any further check after connecting. It must change no setting."""

    @abstractmethod
    def _turn_off(self) -> None:
        """Turn the output off. A driver implements this.

        Send the off commands with `_write` before any query. Then call `_drain_errors`, and check
        the result with `_confirm`.
        """

    @property
    def _lines(self) -> Lines:
        """The port. It connects first, so that no command goes to an unidentified instrument."""
        if not self._known:
            self.connect()
        return self._port

    def _flag(self, query: str) -> bool:
        """Send a query, and return its reply as on (True) or off."""
        return self._lines.query_as(query, parse_flag)

    def _number(self, query: str) -> float:
        """Send a query, and return its reply as a number. An overflow raises BenchError."""
        value = self._numbers(query, 1)[0]
        if self._driving:
            self._compare(query, value)
        return value

    def _numbers(self, query: str, count: int) -> list[float]:
        def parse(reply: str) -> list[float]:
            values = [parse_number(field) for field in reply.split(",")]
            if len(values) != count:
                raise ValueError(f"{len(values)} numbers and not {count}")
            return values

        values = self._lines.query_as(query, parse)
        if max(map(abs, values)) >= OVERFLOW:
            raise self.fault(
                f"`{query}` overflowed: there is no reading. Check the wiring and the range."
            )
        return values

    def _block(self, query: str) -> bytes:
        """Send a query, and return the bytes of its binary block. The wire log gets their count."""
        return self._lines._query_block(query)

    def _next_error(self) -> str:
        """Take one entry from the error queue. Return "" if it is empty."""
        return self._port.query_as(":SYST:ERR?", parse_error, repeatable=False)

    def _drain_errors(self) -> list[str]:
        """Empty the error queue, and return its entries."""
        entries: list[str] = []
        while entry := self._next_error():
            entries.append(entry)
            if len(entries) == _WORTH_READING:
                self._write("*CLS")  # A long queue must not hold up a shutdown.
            if len(entries) > _MOST_ERRORS:
                raise self.fault(f"its error queue never empties ({entry}). Cycle its power.")
        self._drained = True
        return entries

    def _command(self, text: str) -> None:
        """Send a command, and raise BenchError if the error queue then has an entry."""
        if not self._known:
            self.connect()
        if not self._drained:
            self._drain_errors()  # Left by others. The wire log keeps them.
        for query in _queries_for(text):
            if query in self._expected:  # It is about to be overwritten.
                if self._driving:
                    self._compare(query, self._read_setting(query, self._expected[query][0]))
                del self._expected[query]
        self._write(text)
        if entries := self._drain_errors():
            raise self.fault(
                f"after `{text}` it reported {'; '.join(entries[:3])}. "
                "Look the code up in its manual, and check that nothing else is controlling it."
            )

    def _ensure(self, header: str, value: Value, *, step: float = 0.0, reads: str = "") -> None:
        """Change a setting, unless it has that value already, and read it back.

        `header` may end in a first argument, as in ":OUTP CH1". `step` is the resolution to which
        a number is rounded, and `reads` is the reply to expect where it is not the word sent.
        """
        query = _query_for(header)
        if self._holds(header, reads or value, 0.0):
            self._expected[query] = reads or value, step
        else:
            self._expected.pop(query, None)
            self._command(f"{header}{',' if ' ' in header else ' '}{_spell(value)}")
            self._confirm(header, reads or value, step)

    def _confirm(self, header: str, value: Value, step: float = 0.0) -> None:
        """Raise BenchError unless a setting reads back as `value`, to within half a `step`."""
        query = _query_for(header)
        self._expected.pop(query, None)
        if not self._holds(header, value, step):
            raise self.fault(
                f"`{query}` reads {self._lines.query(query)} and should read {_spell(value)}. "
                "Check its panel for a tripped protection, an interlock or a limit."
            )
        self._expected[query] = value, step

    def _holds(self, header: str, value: Value, step: float) -> bool:
        query = _query_for(header)
        found = self._read_setting(query, value)
        if self._driving:
            self._compare(query, found)
        return _matches(found, value, step)

    def _set_level_and_limit(
        self, level: tuple[str, float, float], limit: tuple[str, float, float]
    ) -> None:
        """Each is a header, a value and a step. Between the two, the lower limit is in force."""
        lowering = limit[1] < self._number(_query_for(limit[0]))
        for header, value, step in (limit, level) if lowering else (level, limit):
            self._ensure(header, value, step=step)


def _matches(found: Value, value: Value, step: float) -> bool:
    if isinstance(found, str) or isinstance(value, str):
        # The reply may be the long form, or name a default node: CURR reads "CURR:DC".
        return str(found).strip('"').upper().startswith(str(value).strip('"'))
    return math.isclose(found, value, rel_tol=1e-6, abs_tol=0.501 * step)


def _queries_for(message: str) -> list[str]:
    """Return the query of each setting in a message: ":OUTP CH1,ON" gives ":OUTP? CH1"."""
    return [
        _query_for(command.rpartition("," if "," in command else " ")[0])
        for command in message.split(";")
    ]


def _query_for(header: str) -> str:
    path, _, argument = header.partition(" ")
    return f"{path}? {argument}".rstrip()


def _spell(value: Value) -> str:
    if isinstance(value, bool):
        return "ON" if value else "OFF"
    return value if isinstance(value, str) else f"{value + 0.0:.7g}"
