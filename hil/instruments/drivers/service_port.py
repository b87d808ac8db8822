"""The default adapter to a device's service port, on a serial line."""

from typing import Any

from hil.errors import WrongAnswer
from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.roles.dut import Dut
from hil.instruments.transport.lines import Landmark, Lines
from hil.instruments.transport.service_line import ServicePortOptions
from hil.protocols.service import Reply, parse_reply, request


def _parse_acknowledgement(line: str) -> Reply:
    """Parse the reply to a setting. Any OK is as good as another."""
    reply = parse_reply(line)
    return Reply(True, "") if reply.ok else reply


class ServicePort(Dut):
    """The driver of a service port that speaks hil's own line protocol."""

    options_table = ServicePortOptions
    options: ServicePortOptions

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        link = context.link or options.serial_link()
        landmark = Landmark("ID", r"^OK [^,]*(,[^,]*){3}$")
        self._lines = Lines(self, link, *options.line_ends("LF", "LF"), landmark=landmark)

    def connect(self) -> Identity:
        self._lines.open()
        text = self._ask("ID").text
        if text.count(",") != 3:
            self.unknown_identity(f"ID gave {text!r}, not maker, model, serial and firmware")
            self._lines.recognise("ID", f"OK {text}".strip())
            return Identity("", text)
        return Identity(*(field.strip() for field in text.split(",")))

    def _read_identity(self) -> Identity | None:
        fields = [field.strip() for field in self._ask("ID").text.split(",")]
        return Identity(*fields) if len(fields) == 4 else None

    def make_safe(self) -> None:
        self._ask("RESET")

    def close(self) -> None:
        self._lines.close()

    def read(self, name: str) -> float:
        reply = self._ask("GET", name)
        try:
            return reply.number()
        except ValueError:
            raise self.fault(f"GET {name} gave {reply.text!r}, which is no number.") from None

    def write(self, name: str, value: float) -> None:
        self._ask("SET", name, value)

    def read_word(self, name: str, copy: int) -> int:
        return int(self.read(f"{name}.{copy}"))

    def write_word(self, name: str, copy: int, word: int) -> None:
        self.write(f"{name}.{copy}", word)

    def hook(self, name: str, value: float = 1) -> None:
        self._ask("HOOK", name, value)

    def _ask(self, verb: str, name: str | None = None, value: float | None = None) -> Reply:
        try:
            line = request(verb, name, value)
        except ValueError as error:
            raise self.fault(f"{error}. Nothing was sent.") from None
        if verb in ("GET", "ID"):
            reply = self._lines.query_as(line, parse_reply, repeatable=True)
        else:
            reply = self._lines.query_as(line, _parse_acknowledgement)
        if reply.ok:
            return reply
        if reply.text == "unknown" and name is not None:
            raise self.lacks(f"{verb} {name}")
        raise self.fault(f"the device refused '{line}': {reply.text}.", WrongAnswer)
