"""The twin of a table: an emulator that does what the table says.

It shares every mistake of the table, so it is no evidence that the table fits an instrument.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from hil.instruments.roles.dmm import Quantity
from hil.instruments.table import template
from hil.instruments.table.commands import Query, Setting, Step, same
from hil.instruments.table.file import TableFile
from hil.instruments.table.sections import Table
from hil.sim import terminals
from hil.sim.emulator import Answer
from hil.sim.emulators.analog import Converter, Spec
from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import Number, Refusal, parse

_COMMAND = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_OVERLOAD = 9.9e37
#: The share of its full scale that a meter's range can show.
_OVER_RANGE = 1.2
_LONGEST_LINE, _MOST_REMEMBERED = 65536, 4096
_SINKS: dict[Quantity, terminals.Mode] = {
    "current": "sink_current",
    "voltage": "sink_voltage",
    "resistance": "sink_resistance",
}


@dataclass
class _Channel:
    """The state of one channel."""

    name: str
    table: Table
    #: Its name on the rig.
    wire: str
    on: bool = False
    mode: Quantity = "voltage"
    #: Each numeric or on/off setting, by its quantity and its key in the table.
    values: dict[tuple[Quantity, str], float] = field(default_factory=dict)
    #: The reply to the query of each fixed command that has been sent.
    replies: dict[str, str] = field(default_factory=dict)


class TableTwin(ScpiEmulator):
    """An emulated instrument that understands the commands of one table, and the common ones.

    The station's channel is wired to the circuit. A meter reads the net of the signal that names
    it, or else the net "NAME.voltage", "NAME.current" or "NAME.resistance". It has no burden.
    """

    table_file: ClassVar[TableFile]
    query_time = 2e-3
    command_time = 5e-3

    def define(self) -> None:
        tables = self.table_file.channels
        wired = str(self.options.get("channel", next(iter(tables))))
        self._channels = [
            _Channel(name, table, self.name if name == wired else f"{self.name}.{name}")
            for name, table in tables.items()
        ]
        #: Each command: its channel, its template, and what it does with its value.
        self._writes: list[tuple[_Channel, str, Callable[[str], None]]] = []
        #: Each query: its channel, its place in the reply, and what gives the text.
        self._queries: list[tuple[_Channel, Query, Callable[[], str | None]]] = []
        self._asked: dict[str, list[tuple[_Channel, Query, Callable[[], str | None]]]] = {}
        for channel in self._channels:
            self._define_channel(channel)

    def _define_channel(self, channel: _Channel) -> None:
        table = channel.table
        for text in table.remote:
            self._writes.append((channel, text, lambda value: None))
        if table.errors and "*" not in table.errors:
            self._queries.append((channel, Query(query=table.errors), self._next_error))
        if output := table.output:
            self._writes.append((channel, output.set.send, partial(self._switch, channel)))
            self._queries.append((channel, output.set, lambda: _flag(output.set, channel.on)))
            if limit := output.in_limit:
                wires = self.rig.terminals(channel.wire)
                self._queries.append((channel, limit, lambda: _flag(limit, wires.limited)))
        for name, section in table.sections.items():
            for key in "set", "range", "autorange", "limit":
                if setting := getattr(section, key):
                    place = channel, name, key, setting
                    self._writes.append((channel, setting.send, partial(self._put, *place)))
                    self._queries.append((channel, setting, partial(self._get, *place)))
            if section.measure:
                self._queries.append((channel, section.measure, partial(self._read, channel, name)))
        for _, step in table.steps():
            if step.send:
                header = template.as_setting(step.send)[0]
                self._writes.append((channel, header, partial(self._step, channel, header)))
            if step.query:
                self._queries.append((channel, step, partial(self._step_reads, channel, step)))
            if step.query and not step.send and " " not in step.query:
                header = step.query.replace("?", " {value}")
                self._writes.append((channel, header, partial(self._keep, channel, step)))

    def _line_ends(self) -> tuple[str, str]:
        command, reply = self.table_file.first.line_ends(str(self.options.get("address", "")))
        return self.options.get("command_end") or command, self.options.get("reply_end") or reply

    def reset(self) -> None:
        self._selected = self._channels[0]
        for channel in self._channels:
            sections = channel.table.sections
            usable = [name for name, each in sections.items() if each.set] or list(sections)
            channel.on, channel.mode, channel.replies = False, usable[0], {}
            for name, section in sections.items():
                channel.values[name, "set"] = max(section.rating.low, 0.0)
                channel.values[name, "autorange"] = float(bool(section.autorange))
                if section.accuracy:
                    channel.values[name, "range"] = section.accuracy[-1].full_scale
                if channel.table.current:
                    channel.values[name, "limit"] = channel.table.current.rating.high

    def receive(self, data: bytes) -> Answer:
        *lines, self.pending = (self.pending + data).split(self._command_end)
        if len(self.pending) > _LONGEST_LINE:
            self.pending = b""
            self.refuse(-363)
        self.busy, output = 0.0, b""
        for line in lines:
            replies, path = [], ""
            try:
                for part in filter(None, map(str.strip, _COMMAND.findall(line.decode("latin-1")))):
                    text = part if part[0] in ":*" else path + part
                    if part[0] != "*":
                        path = text[: text.partition(" ")[0].rfind(":") + 1]
                    if (reply := self._carry_out(text)) is not None:
                        replies.append(reply)
            except Refusal as refusal:  # The rest of the line is dropped, and gets no reply.
                self.refuse(refusal.code)
            if replies:
                output += ";".join(replies).encode("ascii", "replace") + self._reply_end
        return Answer(output, self.busy)

    def _carry_out(self, text: str) -> str | None:
        if "?" in text:
            if (reply := self._answer(text)) is not None:
                self.busy += self.query_time
                return reply
        elif self._obey(text):
            self.busy += self.command_time
            self.drive()
            return None
        if not text.startswith("*") or not text.isascii():
            raise Refusal(-113)
        return self.execute(parse(text.encode())[0])

    def _listens(self, channel: _Channel, command: str) -> bool:
        """Return whether a command reaches a channel: it names it, or that one is selected."""
        named = template.CHANNEL in command or not channel.table.select
        return named or channel is self._selected

    def _obey(self, text: str) -> bool:
        for channel in self._channels:
            select = channel.table.select
            if select and template.match(select.send, channel.name, text) is not None:
                self._selected = channel
                return True
        known = False
        for channel, command, action in self._writes:
            value = template.match(command, channel.name, text)
            if value is not None and self._listens(channel, command):
                action(value)
                known = True
        return known

    def _answer(self, text: str) -> str | None:
        """Return the reply to a query, with each value that the table finds in that reply."""
        select, name = self._selected.table.select, self._selected.name
        if select and select.query and template.match(select.query, name, text) is not None:
            return select.prefix + template.spell(str(select.reads), name)
        if text not in self._asked:
            if len(self._asked) > _MOST_REMEMBERED:
                self._asked.clear()
            self._asked[text] = [
                (channel, query, give)
                for channel, query, give in self._queries
                if template.match(query.query, channel.name, text) is not None
            ]
        fields: dict[int, str] = {}
        for channel, query, give in self._asked[text]:
            place = query.field or 1
            if not self._listens(channel, query.query):
                continue
            if query.bit is not None:
                fields[place] = str(int(fields.get(place, "0")) | int(give() or 0))
            elif place not in fields and (value := give()) is not None:
                fields[place] = query.prefix.replace(template.CHANNEL, channel.name) + value
        return ",".join(fields.get(n + 1, "0") for n in range(max(fields))) if fields else None

    def _switch(self, channel: _Channel, word: str) -> None:
        assert channel.table.output is not None
        channel.on = _is_on(channel.table.output.set, word, channel.name)

    def _put(
        self, channel: _Channel, name: Quantity, key: str, setting: Setting, word: str
    ) -> None:
        table = channel.table
        section = table.sections["current" if key == "limit" else name]
        if key == "autorange":
            value = float(_is_on(setting, word, channel.name))
        elif key == "range":
            lowest, highest = section.accuracy[0].full_scale, section.accuracy[-1].full_scale
            value = section.span_for(Number(0, highest, lowest).read(word)).full_scale
            channel.values[name, "autorange"] = 0.0
        else:
            low, high = section.rating
            value = Number(low, high, max(low, 0.0)).read(word)
            if step := table.resolution("current" if key == "limit" else name):
                value = round(value / step) * step
        channel.values[name, key] = value

    def _get(self, channel: _Channel, name: Quantity, key: str, setting: Setting) -> str:
        value = channel.values[name, key]
        return _flag(setting, bool(value)) if key == "autorange" else f"{value:+.8E}"

    def _step(self, channel: _Channel, header: str, value: str) -> None:
        """Carry out a fixed command. One that only one mode has chooses that mode."""
        steps = [
            (key.removesuffix(".mode"), step, template.as_setting(step.send))
            for key, step in channel.table.steps()
        ]
        alike = [(key, step, own) for key, step, (sent, own) in steps if sent == header]
        fitting = [
            (key, step) for key, step, own in alike if not own or same(value, own, channel.name)
        ]
        if not fitting and len({own for _, _, own in alike}) > 1:
            raise Refusal(-224)  # A mode that the table does not have.
        for name in channel.table.sections:
            if (name, _chooser(channel.table, name)) in fitting:
                channel.mode = name
        for _, step, _ in alike:
            reads = _spelt(fitting[0][1], channel.name) if fitting else _plain(value)
            channel.replies[template.spell(step.query, channel.name)] = reads

    def _keep(self, channel: _Channel, step: Step, value: str) -> None:
        channel.replies[template.spell(step.query, channel.name)] = _plain(value)

    def _step_reads(self, channel: _Channel, step: Step) -> str:
        in_mode = channel.table.sections[channel.mode].mode
        step = next((each for each in in_mode if each.query == step.query), step)
        return channel.replies.get(
            template.spell(step.query, channel.name), _spelt(step, channel.name)
        )

    def _converter(self, channel: _Channel, name: Quantity, purpose: str) -> Converter:
        section, meter = channel.table.sections[name], channel.table.role == "dmm"
        full_scale = channel.values[name, "range"] if section.range or meter else None
        percent, offset = section.accuracy_on(full_scale)
        return self.converter(
            f"{channel.name}.{purpose}.{name}", Spec(percent, offset, offset / 20)
        )

    def _read(self, channel: _Channel, name: Quantity) -> str | None:
        table = channel.table
        if table.role == "dmm":
            return self._read_meter(channel, name)
        self.busy += table.reading_time or 0.02
        wires = self.rig.terminals(channel.wire)
        sign = -1 if table.role == "load" else 1
        true = wires.volts.value if name == "voltage" else sign * wires.amps.value
        return f"{self._converter(channel, name, 'read').measure(true):+.8E}"

    def _read_meter(self, channel: _Channel, name: Quantity) -> str | None:
        sections = channel.table.sections
        section = sections[name]
        if name != channel.mode and section.measure == sections[channel.mode].measure:
            return None
        self.busy += channel.table.reading_time or 0.0
        signals = self.options.get("signals", {})
        wired = (key for key, wire in signals.items() if wire.channel.lower() == name)
        signal = next(wired, f"{channel.wire}.{name}")
        net = self.rig.nets.get(signal)
        true = net.value if net else math.inf if name == "resistance" else 0.0
        if signal in signals:
            true = float(signals[signal].volts_for(true))
        if channel.values[name, "autorange"] or not section.range:
            channel.values[name, "range"] = section.span_for(true).full_scale
        if abs(true) > _OVER_RANGE * channel.values[name, "range"]:
            return f"{math.copysign(_OVERLOAD, true):+.8E}"
        return f"{self._converter(channel, name, 'read').measure(true):+.8E}"

    def drive(self) -> None:
        for channel in self._channels:
            if channel.table.output:
                setting = self._setting(channel) if channel.on else terminals.Setting()
                self.rig.terminals(channel.wire).apply(setting)

    def _setting(self, channel: _Channel) -> terminals.Setting:
        def level(name: Quantity) -> float:
            value = channel.values[name, "set"]
            if name == "resistance":
                return value
            return max(0.0, self._converter(channel, name, "set").produce(value))

        role, mode = channel.table.role, channel.mode
        if role == "load":
            most = channel.values[mode, "limit"] if mode == "voltage" else 0.0
            return terminals.Setting(_SINKS[mode], level(mode), 0.0, most)
        amps = level("current")
        return terminals.Setting("source", level("voltage"), amps, amps if role == "smu" else 0.0)


def _chooser(table: Table, name: Quantity) -> Step | None:
    """Return the command that chooses a mode: the first that no other mode has."""
    others = [step for key, each in table.sections.items() if key != name for step in each.mode]
    own = (step for step in table.sections[name].mode if step.send and step not in others)
    return next(own, None)


def _flag(query: Query, on: bool) -> str:
    if query.bit is not None:
        return str(int(on) << query.bit)
    words = query.on if on else query.off
    return str(int(on)) if words in (("ON",), ("OFF",)) else words[-1]


def _is_on(setting: Setting, word: str, channel: str) -> bool:
    plain = setting.model_copy(update={"field": None, "prefix": "", "bit": None})
    try:
        return plain.flag(word, channel)
    except ValueError:
        raise Refusal(-224) from None


def _plain(value: str) -> str:
    return {"ON": "1", "OFF": "0"}.get(value.upper(), value)


def _spelt(step: Step, channel: str) -> str:
    """Return a step's reply. An instrument answers 1 or 0 for what was sent as ON or OFF."""
    reads = template.spell(str(step.reads), channel)
    return _plain(reads) if step.send else reads


def twin_class(file: TableFile) -> type[TableTwin]:
    """Return the class of a table's twin."""
    table = file.first
    identity = f"{table.maker or 'Simulated'},{table.models[0]},SIMULATED,1.0"
    return type(TableTwin.__name__, (TableTwin,), {"table_file": file, "identity": identity})
