"""The multimeter of a table."""

from collections.abc import Mapping, Sequence

from hil.instruments.roles.dmm import UNITS, Dmm, Quantity, overload
from hil.instruments.table.base import RANGE_SLACK, TableDriver
from hil.instruments.table.template import spell
from hil.instruments.transport.scpi import OVERFLOW
from hil.reading import Reading

#: SCPI's "not a number", which is no overload.
_NO_NUMBER = 9.905e37
#: The most that a range shows, as a share of its full scale.
_OVER_RANGE = 1.25


class TableDmm(TableDriver, Dmm):
    """A multimeter that is made from a table."""

    #: The quantity and the range that it is set up for. A range of None is the meter's own choice.
    _prepared: tuple[Quantity, float | None] | None = None

    @property
    def ranges(self) -> Mapping[Quantity, Sequence[float]]:
        sections = self._table.sections.items()
        return {name: [span.full_scale for span in section.accuracy] for name, section in sections}

    @property
    def reading_time(self) -> float:
        return self._table.reading_time or 0.0

    def _turn_off(self) -> None:
        # Its function stays, since a change would open a circuit that runs through its shunt.
        self._lines.query("*IDN?")
        self._drain_errors()

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._prepared = None

    def _measure(self, quantity: Quantity, full_scale: float | None) -> Reading:
        section = self._table.sections[quantity]
        assert section.measure is not None
        full_scale = full_scale or self._range_for(
            quantity, getattr(self.options, f"{quantity}_range")
        )
        if not section.range:
            full_scale = None
        elif full_scale is None and not section.autorange:
            full_scale = section.accuracy[-1].full_scale
        if self._prepared != (quantity, full_scale):
            self._prepare(quantity, full_scale)
        value = self._ask_number(section.measure, quantity)
        self._confirm_held([*section.mode, section.range])
        if section.range and full_scale is None:
            found = self._ask_number(section.range, quantity)
            full_scale = section.span_for(found / (1 + RANGE_SLACK)).full_scale
            if abs(found / full_scale - 1) > RANGE_SLACK:
                raise self.fault(
                    f"it measured on the range {found:g}, whose accuracy is not known. Add that "
                    f"range to {self._where(f'{quantity}.accuracy')}."
                )
        if abs(value) >= _NO_NUMBER:
            query = spell(section.measure.query, self._channel)
            raise self.fault(f"`{query}` gave no reading. Check {self._where('setup')}.")
        if abs(value) >= OVERFLOW:  # Some meters give a negative overload no sign.
            least = full_scale or section.accuracy[0].full_scale
            return overload(quantity, least, -1.0 if value < 0 else 0.0)
        if abs(value) > _OVER_RANGE * section.accuracy[-1].full_scale:
            raise self.fault(
                f"it reads {value:g} {UNITS[quantity]}, on a range whose accuracy is not known. "
                f"Add that range to {self._where(f'{quantity}.accuracy')}."
            )
        return section.accuracy_on(full_scale).reading(value, UNITS[quantity])

    def _prepare(self, quantity: Quantity, full_scale: float | None) -> None:
        section, before = self._table.sections[quantity], self._prepared
        if before and before[0] == quantity:
            self._confirm_held([section.autorange, section.range])
            self._prepared = None
        else:
            self._start_afresh()
            self._run(self._table.setup, "setup")
            self._run(section.mode, f"{quantity}.mode")
        if section.range:
            self._held.pop(section.range, None)
            if section.autorange:
                self._switch(section.autorange, f"{quantity}.autorange", full_scale is None)
            if full_scale:
                key, slack = f"{quantity}.range", RANGE_SLACK * full_scale
                self._set(section.range, key, quantity, full_scale, slack)
        self._prepared = quantity, full_scale
