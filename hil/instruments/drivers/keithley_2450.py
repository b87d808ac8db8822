"""Keithley 2450 SourceMeter in its SCPI command set, as a voltage source on the 20 V range."""

import math

from hil.instruments.drivers.keithley import Flags, Keithley, KeithleyOptions, Numbers
from hil.instruments.transport.scpi import Accuracy, parse_number
from hil.reading import Reading

# SPEC-2450 Rev. A: one year, 23 ± 5 °C, 1 PLC.
_VOLTAGE = Accuracy(0.015, 1e-3)
_CURRENT = {
    1e-4: Accuracy(0.020, 6e-9),
    1e-3: Accuracy(0.020, 60e-9),
    1e-2: Accuracy(0.020, 600e-9),
    1e-1: Accuracy(0.025, 6e-6),
    1.0: Accuracy(0.030, 500e-6),
}
#: The bit of a reading's source status that says that the source was at its limit.
_LIMITED = 1 << 5


def _parse_protection(reply: str) -> float:
    return math.inf if reply == "NONE" else parse_number(reply.removeprefix("PROT"))


class Keithley2450Options(KeithleyOptions):
    """The station keys of a Keithley 2450."""

    #: For more than 20 nF across the terminals, such as a charger's output capacitor.
    high_capacitance: bool = False


class Keithley2450(Keithley):
    """The driver of a Keithley 2450."""

    options_table = Keithley2450Options
    options: Keithley2450Options
    models = ("MODEL 2450", "2450")
    current_accuracy = _CURRENT
    limit_header = ":SOUR:VOLT:ILIM"
    #: False once its firmware has refused autorange rebound.
    _has_rebound = True

    def _greet(self) -> None:
        language = self._port.query("*LANG?")
        if language != "SCPI":
            raise self.fault(
                f"its command set is {language}. Choose SCPI under Menu, System, Settings, "
                "and cycle its power."
            )

    def _turn_off(self) -> None:
        # A running trigger model refuses settings. The factory's "off" is a 0 V source, which
        # would short a cell or a charger, so the off state is chosen before it is entered.
        for command in (":ABOR", ":OUTP:VOLT:SMOD HIMP", ":OUTP:CURR:SMOD HIMP", ":OUTP OFF"):
            self._lines.write(command)
        self._drain_errors()
        self._confirm(":OUTP", False)
        self._confirm(":OUTP:VOLT:SMOD", "HIMP")
        self._confirm(":OUTP:CURR:SMOD", "HIMP")

    def _source(self, volts: float, limit: float) -> None:
        if not self._driving:
            self._set_up()
        ceiling = self._lines.query_as(":SOUR:VOLT:PROT?", _parse_protection)
        self._require_below_protection(volts, ceiling)
        self._set_output(volts, limit)
        self._ensure(":OUTP", True)

    def _set_up(self) -> None:
        options = self.options
        # Some of what follows turns the output off.
        self._ensure(":OUTP:VOLT:SMOD", "HIMP")
        self._ensure(":OUTP:CURR:SMOD", "HIMP")
        if not self._holds(":SOUR:FUNC", "VOLT", 0.0):
            # Left on, it would jump to whatever voltage was last set.
            self._ensure(":OUTP", False)
        self._ensure(":SOUR:FUNC", "VOLT")
        if options.terminals:
            self._ensure(":ROUT:TERM", options.terminals[:4].upper())
        self._ensure(":SENS:FUNC", '"CURR"')
        self._ensure(":SENS:CURR:RSEN", options.four_wire)
        self._ensure(":SOUR:VOLT:HIGH:CAP", options.high_capacitance)
        if abs(self._number(":SOUR:VOLT?")) > self.volts.high:
            self._ensure(":OUTP", False)
            self._ensure(":SOUR:VOLT", 0.0)
        self._ensure(":SOUR:VOLT:RANG", 20.0)
        self._ensure(":SOUR:VOLT:RANG:AUTO", False)
        self._ensure(":SOUR:VOLT:READ:BACK", True)
        # The data sheet's accuracy holds only with these, whatever the last user preferred.
        self._ensure(":SENS:CURR:NPLC", 1.0)
        self._ensure(":SENS:CURR:AZER", True)
        self._ensure(":SENS:CURR:REL:STAT", False)
        self._ensure(":SENS:CURR:AVER", False)
        self._ensure(":CALC:CURR:MATH:STAT", False)
        self._ensure(":SENS:COUN", 1.0)
        if options.autorange and self._has_rebound:
            # Rebound returns to the limit's range even sooner than the driver's own command does.
            self._drain_errors()
            self._write(":SENS:CURR:RANG:AUTO:REB ON")
            self._has_rebound = not self._drain_errors()

    def voltage(self) -> Reading:
        """The voltage measured at the terminals."""
        self._require_sourcing()
        return self._watched(_VOLTAGE.reading(self._number(':READ? "defbuffer1",SOUR'), "V"))

    def _in_current_limit(self) -> bool:
        return self._flag(":SOUR:VOLT:ILIM:TRIP?")

    def _read_current(self, before: str = "", after: str = "") -> tuple[float, bool]:
        self._require_sourcing()
        amps = self._number(f'{before}:READ? "defbuffer1",READ{after}')
        return amps, self._in_current_limit()

    def _burst_message(self, count: int) -> str:
        # Autozero and readback each cost a conversion, during which the current is not measured.
        return (
            f":SENS:CURR:AZER OFF;:SOUR:VOLT:READ:BACK OFF;:SENS:COUN {count};"
            ':TRAC:CLE "defbuffer1";:TRAC:TRIG "defbuffer1";'
            ":SENS:COUN 1;:SOUR:VOLT:READ:BACK ON;:SENS:CURR:AZER ON;*OPC?"
        )

    def _fetch_burst(self, count: int) -> tuple[Numbers, Numbers, Flags]:
        query = f':TRAC:DATA? 1,{count},"defbuffer1",READ,REL,SOURSTAT'
        amps, stamps, status = self._columns(query, count, 3)
        return amps, stamps, [bool(int(each) & _LIMITED) for each in status]

    def _read_for_log(self) -> tuple[float, bool]:
        (amps,), (status,) = self._columns(':READ? "defbuffer1",READ,SOURSTAT', 1, 2)
        return amps, bool(int(status) & _LIMITED)
