"""What SCPI instruments share: a command table, settings, common commands and the error queue."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from hil.sim.emulator import Answer, Emulator
from hil.sim.emulators.analog import Converters
from hil.sim.emulators.scpi_syntax import (
    MESSAGES,
    Choice,
    Number,
    Refusal,
    Switch,
    Unit,
    match,
    parse,
)
from hil.sim.rig import Rig

Kind = Number | Switch | Choice
_LONGEST_LINE = 65536


def line_end(name: str) -> bytes:
    """The bytes of a terminator as a station file names it, such as "CR+LF"."""
    return name.replace("+", "").replace("CR", "\r").replace("LF", "\n").encode()


class _Command(NamedTuple):
    action: Callable[..., str | None]
    least: int
    most: int


class ScpiEmulator(Emulator):
    """The base class of an emulated SCPI instrument. A subclass implements `define` and `drive`."""

    wire = "visa"
    identity: ClassVar[str]
    #: The seconds that any query and any other command take. An action adds more to `busy`.
    query_time: ClassVar[float]
    command_time: ClassVar[float]
    queue_length: ClassVar[int] = 20
    highest_suffix: ClassVar[int] = 1
    #: What stands between the replies to the queries of one line.
    separator: ClassVar[str] = ";"
    #: What must end a command on its RS-232 port.
    serial_command_end: ClassVar[str] = "LF"

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        if str(self.options.get("address", "")).startswith("ASRL"):
            self.wire = "visa_serial"
        self._command_end, self._reply_end = map(line_end, self._line_ends())
        self.converter = Converters(rig, name)
        self.errors: list[int] = []
        self.state: dict[str, Any] = {}
        self.defaults: dict[str, Any] = {}
        self.busy = 0.0
        #: The numeric suffix of the present command, or 0.
        self.suffix = 0
        self._events = 0
        self._commands: dict[str, _Command] = {}
        self._found: dict[str, tuple[_Command, int]] = {}
        self.command("*IDN?", lambda: self.identity)
        self.command("*RST", self.reset)
        self.command("*CLS", self._clear)
        self.command("*OPC", lambda: None)
        self.command("*OPC?", lambda: "1")
        self.command("*WAI", lambda: None)
        self.command("*TST?", lambda: "0")
        self.command("*ESR?", self._read_events)
        self.command("*STB?", lambda: "4" if self.errors else "0")
        self.command(":STATus:PRESet", lambda: None)
        self.command(":SYSTem:ERRor[:NEXT]?", self._next_error)
        self.define()
        self.reset()
        self.drive()

    @abstractmethod
    def define(self) -> None:
        """Fill the command table."""

    @abstractmethod
    def drive(self) -> None:
        """Apply the settings to the terminals.

        It is called after every command that is no query.
        """

    def _line_ends(self) -> tuple[str, str]:
        """Return the terminators of a command and of a reply, which the station file may set."""
        usual = self.serial_command_end if self.wire == "visa_serial" else "LF"
        return self.options.get("command_end") or usual, self.options.get("reply_end") or "LF"

    def reset(self) -> None:
        """Restore the default settings, as `*RST` does."""
        self.state.update(self.defaults)

    def entry(self, code: int) -> str:
        """Return the error queue's entry for a code, as this instrument words it."""
        return f'{code},"{MESSAGES[code] if code else "No error"}"'

    def command(
        self, pattern: str, action: Callable[..., str | None], least: int = 0, most: int = 0
    ) -> None:
        """Define a command that takes from `least` to `most` arguments.

        `action` is given the arguments as text, and returns the reply of a query.
        """
        self._commands[pattern] = _Command(action, least, max(least, most))

    def setting(
        self, pattern: str, key: str, kind: Kind, put: Callable[[Any], None] | None = None
    ) -> None:
        """Define a setting's command and query.

        The value goes to `state[key]`, or to `put` if that is given.
        """
        self.defaults[key] = kind.default

        def store(word: str) -> None:
            if put is None:
                self.state[key] = kind.read(word)
            else:
                put(kind.read(word))

        self.command(pattern, store, 1)
        self.command(f"{pattern}?", lambda *named: self.show(kind, key, *named), 0, 1)

    def show(self, kind: Any, key: str, *named: str) -> str:
        """The reply to a setting's query, which for a number may ask for MIN, MAX or DEF."""
        if named and not isinstance(kind, Number):
            raise Refusal(-108)
        value = kind.named(named[0]) if named else self.state[key]
        if value is None:
            raise Refusal(-224)
        return str(kind.show(value))

    def receive(self, data: bytes) -> Answer:
        *lines, self.pending = (self.pending + data).split(self._command_end)
        if len(self.pending) > _LONGEST_LINE:
            self.pending = b""
            self.refuse(-363)
        self.busy = 0.0
        output = b""
        for line in lines:
            replies = []
            try:
                for unit in parse(line):
                    if (reply := self.execute(unit)) is not None:
                        replies.append(reply)
            except Refusal as refusal:  # The rest of the line is dropped, and gets no reply.
                self.refuse(refusal.code)
            if replies:
                output += self.separator.join(replies).encode("latin-1") + self._reply_end
        return Answer(output, self.busy)

    def execute(self, unit: Unit) -> str | None:
        """Carry out one command, and return its reply if it has one. Raises Refusal."""
        header, arguments, error = unit
        asks = header.endswith("?")
        self.busy += self.query_time if asks else self.command_time
        if error:
            raise Refusal(error)
        command, self.suffix = self._found.get(header) or self._find(header)
        if not command.least <= len(arguments) <= command.most:
            raise Refusal(-109 if len(arguments) < command.least else -108)
        reply = command.action(*arguments)
        if not asks:
            self.drive()
        return reply

    def refuse(self, code: int) -> None:
        """Add an error code to the error queue, and set its bit in the event register."""
        self._events |= {1: 32, 2: 16}.get(-code // 100, 8)
        if len(self.errors) < self.queue_length:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def _find(self, header: str) -> tuple[_Command, int]:
        for pattern, command in self._commands.items():
            if (suffix := match(pattern, header)) is not None:
                if not 0 <= suffix <= self.highest_suffix:
                    raise Refusal(-114)
                self._found[header] = command, suffix
                return command, suffix
        raise Refusal(-113)

    def _next_error(self) -> str:
        return self.entry(self.errors.pop(0) if self.errors else 0)

    def _read_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    def _clear(self) -> None:
        self.errors.clear()
        self._events = 0
