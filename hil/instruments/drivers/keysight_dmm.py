"""Keysight's 34461A and 34465A multimeters."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar

from hil.instruments.drivers.keysight_dmm_models import (
    PER_KELVIN_34465A,
    RANGES_34461A,
    RANGES_34465A,
    MeterRange,
    Ranges,
)
from hil.instruments.drivers.keysight_dmm_options import KeysightDmmOptions
from hil.instruments.instrument import InstrumentContext
from hil.instruments.roles.dmm import UNITS, Dmm, Quantity, overload
from hil.instruments.transport.scpi import ScpiInstrument, parse_error, parse_number
from hil.reading import Reading
from hil.units import show

#: The value of each setting by its header, spelt as it is sent.
_Settings = Mapping[str, str]

_FUNCTIONS: Mapping[Quantity, str] = {"voltage": "VOLT", "current": "CURR", "resistance": "RES"}
_NODES: Mapping[Quantity, str] = {
    "voltage": ":VOLT:DC",
    "current": ":CURR:DC",
    "resistance": ":RES",
}
#: The seconds of a reading on 60 Hz mains: 10 cycles for the input, and 10 for the autozero.
_SHORTEST_READING = 20 / 60
_OVERLOAD = 9.9e37


class Keysight34461A(ScpiInstrument, Dmm):
    """The driver of a Keysight 34461A.

    It sends neither CONF nor MEAS?. Those turn autoranging on, which changes the shunt.
    """

    options_table = KeysightDmmOptions
    options: KeysightDmmOptions
    models: ClassVar[tuple[str, ...]] = ("34461A",)
    reading_time = 0.45
    _table: ClassVar[Ranges] = RANGES_34461A
    #: What a unit above the knee adds to the error, as (knee, error for each unit).
    _self_heating: ClassVar[Mapping[Quantity, tuple[float, float]]] = {"current": (5.0, 2e-3)}

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        #: What the driver has set since the last safe state.
        self._settings: dict[str, str] = {}
        #: The range of the last current reading since then.
        self._last_current_range: float | None = None

    @property
    def ranges(self) -> Mapping[Quantity, Sequence[float]]:
        ranges = {quantity: tuple(rows) for quantity, rows in self._table.items()}
        large = self.options.current_terminal == "10 A"
        ranges["current"] = tuple(each for each in ranges["current"] if (each == 10) == large)
        return ranges

    def confirm(self) -> None:
        super().confirm()
        if change := self._difference(self._settings):
            raise self._disturbed(f"a setting changed during the test: {change}")

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._settings, self._last_current_range = {}, None

    def _settings_may_change(self) -> None:
        self._forget_settings()

    def _turn_off(self) -> None:
        """Leave no test current flowing, and no shunt in the circuit but the station's own."""
        self._write(":ABOR")
        self._drain_errors()
        chosen = self.options.current_range
        resting = self._default_current_range() or max(self.ranges["current"])
        wanted = self._range_settings("current", resting)
        if chosen is not None:
            wanted[":FUNC"] = '"CURR"'
        elif self._lines.query(":FUNC?") != '"CURR"':
            wanted[":FUNC"] = '"VOLT"'
        self._apply(wanted)
        self._forget_settings()  # Between tests, the panel is free.

    def _measure(self, quantity: Quantity, full_scale: float | None) -> Reading:
        if quantity == "current" and full_scale is None:
            full_scale = self._default_current_range()
        if not (self._known and self._settings):
            self._prepare()
        self._apply(self._reading_settings(quantity, full_scale))
        try:
            value = self._take_reading()
            used = full_scale or self._range_in_use(quantity)
            self.confirm()  # Only now is it known that the settings held for this reading.
        finally:
            if quantity == "resistance":
                self._write(':FUNC "VOLT"')  # That ends the test current.
                if self._settings:
                    self._settings[":FUNC"] = '"VOLT"'
        if full_scale is None and abs(value) == _OVERLOAD and used != max(self.ranges[quantity]):
            raise self.fault(
                "it gave an overload while autoranging, so the input changed during the reading. "
                "Give the reading a range."
            )
        if quantity == "current":
            self._warn_of_burden(value, used, automatic=full_scale is None)
        return self._as_reading(quantity, value, used)

    def _default_current_range(self) -> float | None:
        """Return the station's current range, or None for autoranging."""
        chosen, ranges = self.options.current_range, self.ranges["current"]
        if chosen is None or len(ranges) == 1:
            return max(ranges)
        return None if chosen == "auto" else self._range_for("current", chosen)

    def _prepare(self) -> None:
        """Get ready for a test's first reading."""
        self._drained = False  # What is in its error queue is not of this test.
        self._command(":ABOR")
        wanted = self.options.terminals
        if (found := self._lines.query(":ROUT:TERM?")) != wanted[:4].upper():
            raise self.fault(
                f"its Front/Rear switch reads {found}, and the station uses the {wanted} "
                "terminals. Press the switch, or correct `terminals`."
            )
        self._settings[":ROUT:TERM"] = found

    def _range_settings(self, quantity: Quantity, full_scale: float | None) -> dict[str, str]:
        node, settings = _NODES[quantity], {}
        if quantity == "current":
            settings[f"{node}:TERM"] = "10" if full_scale == 10 else "3"
            if full_scale == 10:  # That terminal has one range, and no command selects it.
                return settings
        if full_scale is not None:
            settings[f"{node}:RANG"] = f"{full_scale:g}"
        settings[f"{node}:RANG:AUTO"] = "1" if full_scale is None else "0"
        return settings

    def _reading_settings(self, quantity: Quantity, full_scale: float | None) -> dict[str, str]:
        """Return all that a reading depends on. The range is set before the function uses it."""
        node = _NODES[quantity]
        return {
            **self._range_settings(quantity, full_scale),
            f"{node}:NPLC": "10",
            f"{node}:ZERO:AUTO": "1",
            f"{node}:NULL:STAT": "0",
            # With 10 GΩ, a lead that has come off would go on showing its last voltage.
            **({f"{node}:IMP:AUTO": "0"} if quantity == "voltage" else {}),
            ":FUNC": f'"{_FUNCTIONS[quantity]}"',
            ":CALC:SCAL:STAT": "0",
            ":TRIG:SOUR": "IMM",
            ":TRIG:COUN": "1",
            ":TRIG:DEL:AUTO": "1",
            ":SAMP:COUN": "1",
        }

    def _apply(self, wanted: _Settings) -> None:
        """Send the settings that are new, and read them back."""
        new = {key: value for key, value in wanted.items() if self._settings.get(key) != value}
        if not new:
            return
        self.confirm()  # Afterwards, nothing would show that they had changed.
        known, self._settings = self._settings, {}
        for header, value in new.items():
            self._command(f"{header} {value}")
            if header.endswith(":RANG:AUTO") and value == "1":
                known.pop(header.removesuffix(":AUTO"), None)
        if refused := self._difference(new):
            raise self.fault(f"{refused}. Check that nothing else is controlling it.")
        self._settings = known | new

    def _difference(self, settings: _Settings) -> str:
        """Read some settings in one message. Describe the first that differs, if any does."""
        if not settings:
            return ""

        def parse(reply: str) -> list[str]:
            if len(fields := reply.split(";")) != len(settings):
                raise ValueError(f"not {len(settings)} settings")
            return fields

        found = self._lines.query_as(";".join(f"{header}?" for header in settings), parse)
        for (header, value), reply in zip(settings.items(), found, strict=True):
            if not _same(reply, value):
                return f"`{header}?` reads {reply} and should read {value}"
        return ""

    def _take_reading(self) -> float:
        # The query proves that INIT arrived. Without INIT, FETC? would repeat the last reading.
        # A reading that was cut short may still be running, and INIT would then be refused.
        if error := self._lines.query_as(":ABOR;:INIT;:SYST:ERR?", parse_error, repeatable=False):
            self._forget_settings()
            raise self.fault(
                f"it reported {error} at the start of a reading. "
                "Look the code up in its manual, and check that nothing else is controlling it."
            )
        self.context.clock.block(_SHORTEST_READING)
        return self._lines.query_as(":FETC?", parse_number)

    def _range_in_use(self, quantity: Quantity) -> float:
        def parse(reply: str) -> float:
            if (value := parse_number(reply)) not in self.ranges[quantity]:
                raise ValueError("not one of its ranges")
            return value

        return self._lines.query_as(f"{_NODES[quantity]}:RANG?", parse)

    def _as_reading(self, quantity: Quantity, value: float, full_scale: float) -> Reading:
        if abs(value) == _OVERLOAD:
            at_least = full_scale - self._uncertainty(quantity, full_scale, full_scale)
            return overload(quantity, at_least, value)
        if abs(value) > 1.25 * full_scale:
            raise self.fault(
                f"it read {value:g}, which its {show(full_scale, UNITS[quantity])} range cannot "
                "give. Check its panel, and that nothing else is controlling it."
            )
        return Reading(value, self._uncertainty(quantity, abs(value), full_scale), UNITS[quantity])

    def _uncertainty(self, quantity: Quantity, size: float, full_scale: float) -> float:
        knee, slope = self._self_heating.get(quantity, (math.inf, 0.0))
        two_wires = 0.2 if quantity == "resistance" else 0.0
        listed = _error(self._table[quantity][full_scale], size, full_scale)
        return listed + two_wires + slope * max(size - knee, 0.0)

    def _warn_of_burden(self, amps: float, full_scale: float, *, automatic: bool) -> None:
        ohms = self._table["current"][full_scale].burden / full_scale
        if min(abs(amps), 1.2 * full_scale) * ohms > self.options.allowed_burden:
            self.warn(
                f"on its {show(full_scale, 'A')} range it is up to {show(ohms, 'Ω', 2)} in series, "
                f"so it may have dropped more than {show(self.options.allowed_burden, 'V')}. "
                "Use a higher range or the 10 A terminal, or raise `allowed_burden`."
            )
        if automatic and full_scale != (self._last_current_range or max(self.ranges["current"])):
            self.warn(
                "autoranging changed its shunt during a test, which the device sees as a step. "
                "Give `current_range` a fixed value."
            )
        self._last_current_range = full_scale


class Keysight34465A(Keysight34461A):
    """The driver of a Keysight 34465A. An old autocalibration (ACAL) widens its uncertainty."""

    models = ("34465A",)
    _table = RANGES_34465A
    _self_heating: ClassVar[Mapping[Quantity, tuple[float, float]]] = {
        "current": (5.0, 2e-3),
        "voltage": (500.0, 2e-5),
    }
    #: How many kelvins of temperature coefficient are added to the data sheet's accuracy.
    _kelvins = 0.0

    def _prepare(self) -> None:
        away = abs(self._number(":SYST:TEMP?") - self._number(":SYST:ACAL:TEMP?"))
        today, last = (self._lines.query_as(f":SYST:{n}?", _day) for n in ("DATE", "ACAL:DATE"))
        # The dates have no hour, so only yesterday's is sure to be less than two days ago.
        fresh = 0 <= (today - last).days <= 1
        self._kelvins = max(away - 2, 0.0 if fresh else 3.0)
        if self._kelvins:
            self.warn(
                "its last autocalibration was before yesterday, or at a temperature more than 2 K "
                "away, so its uncertainty is wider. Run ACAL from its panel."
            )
        super()._prepare()

    def _range_settings(self, quantity: Quantity, full_scale: float | None) -> dict[str, str]:
        # In its other mode, a change of range breaks the circuit for a moment.
        unbroken = {":CURR:SWIT:MODE": "CONT"} if quantity == "current" else {}
        return unbroken | super()._range_settings(quantity, full_scale)

    def _reading_settings(self, quantity: Quantity, full_scale: float | None) -> dict[str, str]:
        return {
            **super()._reading_settings(quantity, full_scale),
            f"{_NODES[quantity]}:APER:ENAB": "0",
            ":CALC:SMO:STAT": "0",
            **({":RES:POW:LIM": "0"} if quantity == "resistance" else {}),
        }

    def _uncertainty(self, quantity: Quantity, size: float, full_scale: float) -> float:
        listed = super()._uncertainty(quantity, size, full_scale)
        if quantity not in PER_KELVIN_34465A:
            return listed
        per_kelvin = _error(PER_KELVIN_34465A[quantity][full_scale], size, full_scale)
        return listed + self._kelvins * per_kelvin


def _error(row: MeterRange, size: float, full_scale: float) -> float:
    return (row.of_reading * size + row.of_range * full_scale) / 100


def _same(reply: str, value: str) -> bool:
    try:
        return math.isclose(parse_number(reply), float(value), rel_tol=1e-6)
    except ValueError:
        return reply.strip() == value


def _day(reply: str) -> date:
    try:
        year, month, day = map(int, reply.split(","))
        return date(year, month, day)
    except (ValueError, OverflowError):
        raise ValueError("not a year, a month and a day") from None
