"""The supply, the SMU and the load of a table."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from hil.errors import NotTestable
from hil.instruments.instrument import InstrumentContext
from hil.instruments.roles.dmm import UNITS, Quantity
from hil.instruments.roles.electrical import Electrical, Load, SinkMode
from hil.instruments.roles.rated import Range
from hil.instruments.roles.source import Smu, Source, Supply
from hil.instruments.table.base import RANGE_SLACK, TableDriver
from hil.instruments.table.commands import Query, Setting
from hil.instruments.table.template import spell
from hil.instruments.transport.scpi import OVERFLOW
from hil.reading import Reading
from hil.units import show


class TablePower(TableDriver, Electrical):
    """What the instruments with power terminals share."""

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        assert self._table.output is not None
        self._output, self._sections = self._table.output, self._table.sections
        #: The level and the range that were last set, for each quantity.
        self._levels: dict[Quantity, float] = {}
        self._spans: dict[Quantity, float] = {}

    @property
    def volts(self) -> Range:
        return self._sections["voltage"].rating

    @property
    def amps(self) -> Range:
        return self._sections["current"].rating

    def is_on(self) -> bool:
        return self._ask(self._output.set, self._output.set.flag)

    def _read_backs(self) -> Iterator[tuple[str, Callable[[], object]]]:
        """Yield the key of each query that changes nothing, and a function that tries it."""

        def number(setting: Setting, quantity: Quantity) -> str:
            return show(self._ask_number(setting, quantity), UNITS[quantity])

        def reply(query: Query) -> str:
            return self._ask(query, query.part)

        for name, section in self._sections.items():
            for key in "set", "range", "limit":
                if setting := getattr(section, key):
                    quantity = "current" if key == "limit" else name
                    yield f"query of {name}.{key}", partial(number, setting, quantity)
        for key, step in self._table.steps():
            if step.query:
                yield f"{key}: {spell(step.query, self._channel)}", partial(reply, step)
        if limit := self._output.in_limit:
            yield "output.in_limit", lambda: "yes" if self._ask(limit, limit.flag) else "no"

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._levels.clear()
        self._spans.clear()

    def _turn_off(self) -> None:
        switch, select = self._output.set, self._table.select
        with self._urgent_turn():
            for step in select, *self._output.safe:
                if step and step.send:
                    self._write(spell(step.send, self._channel))
            self._write(spell(switch.send, self._channel, self._word(switch, False)))
            self._drain_errors()
            self._hold(switch, partial(self._switch_differs, switch, False), "output.set")
            for step in self._output.safe:
                self._hold_step(step, "output.safe")

    def _set_up(self) -> None:
        """Prepare it from any state. A change of mode must not bring an old level into force."""
        sends = any(step.send for step in self._table.setup)
        if (sends or self.role != "supply") and self.is_on():
            self.make_safe()
        self._run(self._table.setup, "setup")
        if sends and self.is_on():
            self.make_safe()
            raise self.fault(
                f"{self._where('setup')} turned it on, so it was turned off again. Remove that "
                "command, since the envelope cannot check its level."
            )
        self._run(self._output.safe, "output.safe")  # Last, since `setup` may hold *RST.

    def _turn_on(self) -> None:
        if not self._driving:
            self._switch(self._output.set, "output.set", True)
        else:  # It is never switched on again, since that would hide a trip.
            self._confirm_output_state()

    def _set_level(self, quantity: Quantity, value: float, *, range_last: bool = False) -> None:
        """Set a level, and the lowest range that holds it. The range holds both levels between."""
        section = self._sections[quantity]
        assert section.set is not None
        if self._levels.get(quantity) == value:
            self._confirm_held([section.set, section.range])
            return
        self._levels.pop(quantity, None)
        span = section.span_for(value).full_scale if section.range else None
        if section.range and span and span != self._spans.get(quantity) and not range_last:
            present = self._spans.get(quantity) or self._ask_number(section.range, quantity)
            if span * (1 + RANGE_SLACK) >= present:
                self._set_range(quantity, span)
        slack = 0.501 * self._table.resolution(quantity)
        changes = span is not None and span != self._spans.get(quantity)
        if changes and section.range:  # The new level may move the range by itself.
            self._confirm_held([section.range])
            self._held.pop(section.range, None)
        self._set(section.set, f"{quantity}.set", quantity, value, slack)
        if changes and span:
            self._set_range(quantity, span)
            self._confirm_held([section.set])
        self._levels[quantity] = value

    def _set_range(self, quantity: Quantity, span: float) -> None:
        setting = self._sections[quantity].range
        assert setting is not None
        self._spans.pop(quantity, None)
        self._set(setting, f"{quantity}.range", quantity, span, RANGE_SLACK * span)
        self._spans[quantity] = span

    def _measure(self, quantity: Quantity) -> Reading:
        section = self._sections[quantity]
        assert section.measure is not None
        value = self._ask_number(section.measure, quantity)
        if abs(value) >= OVERFLOW:
            raise self.fault(
                f"`{spell(section.measure.query, self._channel)}` overflowed: there is no reading. "
                "Check the wiring and the range."
            )
        self._confirm_output_state()
        self._confirm_held([section.range])
        return section.accuracy_on(self._spans.get(quantity)).reading(value, UNITS[quantity])


class TableSource(TablePower, Source):
    """What a supply and an SMU share."""

    def _source(self, volts: float, limit: float) -> None:
        if not self._driving:
            self._set_up()
        # Between the two settings, the lower limit is in force.
        setting = self._sections["current"].set
        assert setting is not None
        lowering = limit < (self._levels.get("current") or self._ask_number(setting, "current"))
        if not lowering:
            self._set_level("voltage", volts)
        # An SMU refuses a range above its limit.
        self._set_level("current", limit, range_last=self.role == "smu")
        if lowering:
            self._set_level("voltage", volts)
        self._turn_on()

    def voltage(self) -> Reading:
        return self._watched(self._measure("voltage"))

    def current(self) -> Reading:
        return self._watched(self._measure("current"))


class AsksForItsLimit(TableSource):
    """A source whose table has `in_limit`."""

    def _in_current_limit(self) -> bool | None:
        query = self._output.in_limit
        return self._ask(query, query.flag) if query else None


class TableSupply(TableSource, Supply):
    """A supply that is made from a table."""


class TableSmu(TableSource, Smu):
    """An SMU that is made from a table."""

    def current(self) -> Reading:
        reading, limit = self._measure("current"), self._levels.get("current", math.inf)
        near = abs(reading.value) + reading.uncertainty >= 0.99 * limit
        # An SMU may sink a few percent less than its limit.
        if near or (abs(reading.value) >= 0.9 * limit and self._in_current_limit() is not False):
            raise self._at_its_limit(limit)
        return reading

    def _measure(self, quantity: Quantity) -> Reading:
        self._confirm_output_state()  # On some SMUs, a measurement turns the output on.
        if not self._driving:
            raise self.fault("it measures only while it sources. Call source() first.")
        return super()._measure(quantity)


class TableLoad(TablePower, Load):
    """A load that is made from a table."""

    _mode: SinkMode | None = None

    def _start(self, mode: SinkMode, level: float) -> None:
        section = self._sections.get(mode)
        if not (section and section.set):
            raise NotTestable(
                f"{self.context.source}: instruments.{self.context.name} has no constant-{mode} "
                f"mode: there is no {self._where(f'{mode}.set')}"
            )
        if mode == "voltage" and not section.limit:
            self._refuse_unlimited_voltage(f"Add {self._where('voltage.limit')}")
        super()._start(mode, level)

    def _sink(self, mode: SinkMode, level: float) -> None:
        section = self._sections[mode]
        span = section.span_for(level).full_scale if section.range else None
        if self._driving and (mode != self._mode or span != self._spans.get(mode)):
            self._start_afresh()  # Each mode and range remembers an old level.
        if self._driving:
            self._confirm_held(section.mode)
        else:
            self._set_up()
            self._run(section.mode, f"{mode}.mode")
            self._mode = mode
            if section.limit:
                slack = 0.501 * self._table.resolution("current")
                self._set(section.limit, f"{mode}.limit", "current", self._ceiling(mode), slack)
        self._set_level(mode, level)
        self._turn_on()

    def voltage(self) -> Reading:
        return self._measure("voltage")

    def current(self) -> Reading:
        reading, limit = self._measure("current"), self._ceiling("voltage")
        if self._driving and self._mode != "current" and reading.high >= 0.99 * limit:
            raise self._at_its_limit(limit)
        return reading
