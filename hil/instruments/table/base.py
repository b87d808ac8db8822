"""What every table's driver does: identity, the error queue, the channel, and read-back."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, ClassVar, TypeVar

from hil import files
from hil.errors import BenchError, WrongAnswer
from hil.instruments.instrument import Identity, InstrumentContext
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.instruments.roles.dmm import UNITS, Quantity
from hil.instruments.roles.electrical import Electrical
from hil.instruments.table.commands import Query, Setting, Step
from hil.instruments.table.connection import Connection, SharedLines, connection_to
from hil.instruments.table.file import TableFile
from hil.instruments.table.template import spell
from hil.instruments.transport.port import Garbled
from hil.instruments.transport.scpi import ScpiInstrument

Parsed = TypeVar("Parsed")
#: A range may read back as the most that it holds, which is up to 5 % more than its name.
RANGE_SLACK = 0.06
#: The bits of *ESR? that mean an error.
_ERROR_BITS = 0x3C


class TableDriver(ScpiInstrument):
    """The base of the drivers that are made from a table. Each is one channel of an instrument.

    Attributes:
        table_file: The table, as it was read.
    """

    table_file: ClassVar[TableFile]

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        self._channel = str(options.channel)
        self._table = self.table_file.channels[self._channel]
        self._path = files.shortest(self.table_file.path)
        super().__init__(context, options)
        link = self._port._link
        self._connection = (
            Connection(link)
            if context.link
            else connection_to(options.address, context.clock, link)
        )
        self._ports.clear()
        self._final_checks.clear()
        self._model = rf"(?i)(?<![\w-])({'|'.join(map(re.escape, self.models))})(?![\w-])"
        landmark = r"^[A-Za-z].*[ ,]" if options.accept_unknown_identity else self._model
        self._port = SharedLines(self, self._connection, self._line_ends(), landmark)
        #: For each setting that was read back: a function that says how it differs now, or "".
        self._held: dict[Query, Callable[[], str]] = {}

    def connect(self) -> Identity:
        with self._urgent_turn():
            return super().connect()

    def confirm(self) -> None:
        super().confirm()
        self._confirm_held(list(self._held))

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._held.clear()

    def _urgent_turn(self) -> AbstractContextManager[None]:
        return self._connection.turn(2 * SAFE_STATE_PATIENCE + 4 * self._table.pause)

    def _line_ends(self) -> tuple[bytes, bytes]:
        ends: tuple[bytes, bytes] = self.options.line_ends(
            *self._table.line_ends(self.options.address)
        )
        return ends

    def _identify(self) -> Identity:
        reply = self._port.query("*IDN?")
        fields = [field.strip() for field in reply.split(",", 3)]
        if len(fields) > 1:
            identity, known = Identity(*fields), fields[1].upper() in self.models
        else:  # Some instruments answer with one phrase.
            identity, known = Identity("", reply), bool(re.search(self._model, reply))
        if not known:
            self.unknown_identity(
                f"{self.options.address} answers `*IDN?` with {reply[:80]!r}, and "
                f"{self._where('models')} has {', '.join(self._table.models)}",
                "Correct `address`, or add the model to the table",
            )
        self._port.recognise("*IDN?", reply)
        return identity

    def _greet(self) -> None:
        for text in self._table.remote:
            self._port.write(spell(text, self._channel))
            self._pause()
        if self._table.unverified:
            self.warn(f"{self._table.models[0]}: not verified: {self._table.unverified}")

    def _where(self, key: str) -> str:
        return f"`{key}` in {self._path}"

    def _pause(self) -> None:
        if self._table.pause:
            self.context.clock.block(self._table.pause)

    def _write(self, text: str) -> None:
        super()._write(text)
        self._pause()

    def _next_error(self) -> str:
        query = spell(self._table.errors, self._channel)
        parse = partial(_parse_error, query.upper() == "*ESR?")
        fix = " with the key `errors`. For no error queue, write `errors = false`"
        return self._query(query, parse, fix, again=False) if query else ""

    def _select(self) -> None:
        """Choose the channel. The panel or another channel's driver may have chosen another."""
        if select := self._table.select:
            self._write(spell(select.send, self._channel))
            if select.query and (wrong := self._step_differs(select)):
                raise self.fault(f"{wrong}. Check {self._where('select')}.")

    def _send(self, command: str, key: str, value: float | str = "") -> None:
        """Send a command of the table. Raise BenchError if the error queue then has an entry."""
        text = spell(command, self._channel, value)
        with self._connection.turn():
            if not (self._known and self._drained):
                self._drain_errors()  # Left by others. The wire log keeps them.
            self._select()
            self._write(text)
            if entries := self._drain_errors():
                raise self.fault(
                    f"after `{text}` it reported {'; '.join(entries[:3])}. Check "
                    f"{self._where(key)}, and that nothing else is controlling it.",
                    WrongAnswer,
                )

    def _ask(self, command: Query, parse: Callable[[str, str], Parsed]) -> Parsed:
        """Send a query of the table. `parse` takes the reply and the channel."""
        with self._connection.turn():
            if command is not self._table.select:
                self._select()
            return self._query(
                spell(command.query, self._channel),
                lambda reply: parse(reply, self._channel),
                ", or give its command `reads = false`" if isinstance(command, Step) else "",
            )

    def _query(
        self, query: str, parse: Callable[[str], Parsed], other_fix: str, *, again: bool = True
    ) -> Parsed:
        """Send a query. If it gets no usable reply, point to the table."""
        lines = self._lines
        try:
            return lines.query_as(query, parse, repeatable=again)
        except BenchError as error:
            if not isinstance(error.__cause__, TimeoutError | Garbled):
                raise
            self._drained = False  # A query that it does not know leaves an error.
            fix = f"If it answers other queries, correct this one in {self._path}{other_fix}."
            raise BenchError(f"{error} {fix}") from error.__cause__

    def _ask_number(self, command: Query, quantity: Quantity) -> float:
        return self._ask(command, partial(command.number, unit=UNITS[quantity]))

    def _reads(self, command: Query, found: object, wanted: object) -> str:
        return f"`{spell(command.query, self._channel)}` reads {found} and should read {wanted}"

    def _step_differs(self, step: Step) -> str:
        if step.accepts(found := self._ask(step, step.part), self._channel):
            return ""
        return self._reads(step, found, spell(str(step.reads), self._channel))

    def _switch_differs(self, setting: Setting, on: bool) -> str:
        words = ("OFF", "ON")
        found = self._ask(setting, setting.flag)
        return "" if found == on else self._reads(setting, words[found], words[on])

    def _run(self, steps: Iterable[Step], key: str) -> None:
        """Send fixed commands, and read them back."""
        for step in steps:
            if step.send:
                self._send(step.send, key)
            self._hold_step(step, key)

    def _hold_step(self, step: Step, key: str) -> None:
        if step.query:
            fix = "If that reply is right, give it as `reads`"
            self._hold(step, partial(self._step_differs, step), key, fix)

    def _switch(self, setting: Setting, key: str, on: bool) -> None:
        """Set an on/off setting, and read it back."""
        self._send(setting.send, key, self._word(setting, on))
        self._hold(setting, partial(self._switch_differs, setting, on), key)

    def _word(self, setting: Setting, on: bool) -> str:
        return spell((setting.on if on else setting.off)[0], self._channel)

    def _set(
        self, setting: Setting, key: str, quantity: Quantity, value: float, slack: float
    ) -> None:
        """Set a number, and read it back to within `slack`. The old value is confirmed first."""

        def differs() -> str:
            found = self._ask_number(setting, quantity)
            close = math.isclose(found, value, rel_tol=1e-6, abs_tol=slack)
            return "" if close else self._reads(setting, f"{found:.7g}", f"{value:.7g}")

        self._confirm_held([setting])
        self._held.pop(setting, None)
        self._send(setting.send, key, value)
        fix = "If it rounds, state its `resolution`" if key.endswith(".set") else ""
        self._hold(setting, differs, key, fix)

    def _hold(self, command: Query, differs: Callable[[], str], key: str, fix: str = "") -> None:
        """Read a setting back, and expect it to stay so."""
        self._held.pop(command, None)
        if wrong := differs():
            raise self.fault(
                f"{wrong}. Check its panel for a tripped protection or a limit, and "
                f"{self._where(key)}.{f' {fix}.' if fix else ''}"
            )
        self._held[command] = differs

    def _confirm_held(self, commands: Iterable[Query | None]) -> None:
        """Raise Disturbed if one of these settings is no longer as it was read back."""
        for command in commands:
            if command and command in self._held and (wrong := self._held[command]()):
                if isinstance(self, Electrical):
                    self._confirm_output_state()  # A trip or a restart is the better explanation.
                raise self._disturbed(f"a setting changed during the test: {wrong}")


def _parse_error(event_register: bool, reply: str) -> str:
    """Return an entry of the error queue, or "" if the reply says that there is none."""
    if re.fullmatch(r'"?no errors?\.?"?', reply, re.IGNORECASE):
        return ""
    if not (found := re.match(r'([+-]?\d+)(\s*$|\s*[, ]\s*["A-Za-z])', reply)):
        raise ValueError("not an entry of the error queue")
    if event_register:
        return f"the event status {reply}" if int(found[1]) & _ERROR_BITS else ""
    return reply if int(found[1]) else ""
