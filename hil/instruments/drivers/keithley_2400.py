"""Keithley 2400 SourceMeter on GPIB or RS-232, as a voltage source on the 20 V range."""

from hil.instruments.drivers.keithley import Flags, Keithley, KeithleyOptions, Numbers
from hil.instruments.transport.scpi import Accuracy
from hil.reading import Reading

# SPEC-2400 Rev. H: one year, 23 ± 5 °C, 1 PLC.
_VOLTAGE = Accuracy(0.015, 1.5e-3)
_CURRENT = {
    1e-4: Accuracy(0.025, 6e-9),
    1e-3: Accuracy(0.027, 60e-9),
    1e-2: Accuracy(0.035, 600e-9),
    1e-1: Accuracy(0.055, 6e-6),
    1.0: Accuracy(0.22, 570e-6),
}
# Bits of a reading's status word.
_OVERFLOWED, _PROTECTED = 1 << 0, 1 << 4
_LIMITED = 1 << 3 | 1 << 16
_CURRENT_MEASURED = 1 << 12
_BOTH_MEASURED = 1 << 11 | _CURRENT_MEASURED
#: The bits that one stored reading takes on RS-232: three fields of 14 characters.
_READING_BITS = 420


def _not_valid(status: float) -> bool:
    watched = _OVERFLOWED | _PROTECTED | _LIMITED | _CURRENT_MEASURED
    return int(status) & watched != _CURRENT_MEASURED


class Keithley2400(Keithley):
    """The driver of a Keithley 2400."""

    options_table = KeithleyOptions
    models = ("MODEL 2400",)
    current_accuracy = _CURRENT
    limit_header = ":SENS:CURR:PROT"

    def _line_ends(self) -> tuple[bytes, bytes]:
        address = self.options.address
        if address.startswith("GPIB"):  # `reply_end` is the panel's setting for RS-232 only.
            return b"\n", b"\n"
        if not address.startswith("ASRL"):
            return super()._line_ends()
        command, reply = self.options.line_ends("CR", "CR")
        return command, reply[-1:]

    def _turn_off(self) -> None:
        # The factory's "off" is a 0 V source, so the off state is chosen before it is entered.
        for command in (":ABOR", ":OUTP:SMOD HIMP", ":OUTP OFF"):
            self._write(command)
        self._drain_errors()
        self._confirm(":OUTP", False)
        self._confirm(":OUTP:SMOD", "HIMP")

    def _source(self, volts: float, limit: float) -> None:
        if not self._driving:
            self._set_up()
        ceiling = self._number(":SOUR:VOLT:PROT?")
        self._require_below_protection(volts, ceiling)
        self._set_output(volts, limit)
        self._ensure(":OUTP", True)

    def _set_up(self) -> None:
        options = self.options
        self._ensure(":OUTP:SMOD", "HIMP")
        if not (
            self._holds(":SOUR:FUNC", "VOLT", 0.0) and self._holds(":SOUR:VOLT:MODE", "FIX", 0.0)
        ):
            # Left on, it would jump to whatever voltage was last set.
            self._ensure(":OUTP", False)
        # Automatic ohms would choose the source by itself.
        self._command(':SENS:FUNC:CONC ON;:SENS:FUNC:OFF "RES";:SENS:FUNC "VOLT","CURR"')
        self._ensure(":SOUR:FUNC", "VOLT")
        self._ensure(":SOUR:VOLT:MODE", "FIX")
        self._ensure(":SOUR:CLE:AUTO", False)
        if options.terminals:
            self._ensure(":ROUT:TERM", options.terminals[:4].upper())
        self._ensure(":SYST:RSEN", options.four_wire)
        if abs(self._number(":SOUR:VOLT?")) > self.volts.high:
            self._ensure(":OUTP", False)
            self._ensure(":SOUR:VOLT", 0.0)
        self._ensure_range(":SOUR:VOLT:RANG", 20.0)
        self._ensure(":SOUR:VOLT:RANG:AUTO", False)
        self._ensure(":FORM:DATA", "ASC")
        self._ensure(":FORM:ELEM", "VOLT,CURR,STAT")
        self._ensure(":ARM:COUN", 1.0)
        self._ensure(":TRIG:COUN", 1.0)
        # The data sheet's accuracy holds only with these, whatever the last user preferred.
        self._ensure(":SENS:CURR:NPLC", 1.0)
        self._ensure(":SYST:AZER:STAT", True)
        self._ensure(":SENS:AVER", False)

    def voltage(self) -> Reading:
        """The voltage measured at the terminals."""
        return self._watched(_VOLTAGE.reading(self._read()[0], "V"))

    def _in_current_limit(self) -> bool:
        return self._flag(":SENS:CURR:PROT:TRIP?")

    def _read_current(self, before: str = "", after: str = "") -> tuple[float, bool]:
        _, amps, status = self._read(before, after)
        return amps, bool(status & _LIMITED)

    def _read(self, before: str = "", after: str = "") -> tuple[float, float, int]:
        self._require_sourcing()
        # Never :MEAS?, which turns the output on.
        volts, amps, word = self._numbers(f"{before}:READ?{after}", 3)
        status = int(word)
        # A voltage that is not measured is reported all the same, as the set value.
        if status & (_OVERFLOWED | _PROTECTED) or status & _BOTH_MEASURED != _BOTH_MEASURED:
            raise self.fault(
                f"`:READ?` has the status {status}: over range, held by the overvoltage protection "
                "or not measured. Check the sense leads, and that nothing else is controlling it."
            )
        return volts, amps, status

    def _most_readings(self) -> int:
        options = self.options
        if options.address.startswith("GPIB"):
            return super()._most_readings()
        sendable = min(options.timeout / 2, 1.0) * (options.baud_rate or 9600) / _READING_BITS
        return min(super()._most_readings(), int(sendable))

    def _burst_message(self, count: int) -> str:
        # Autozero and the voltage each cost a conversion. What follows :INIT waits for its end.
        return (
            ":SYST:TIME:RES;"  # A stamp has seven digits, so a large one is coarse.
            f':SYST:AZER:STAT OFF;:SENS:FUNC:OFF "VOLT";:TRIG:COUN {count};:INIT;'
            ':TRIG:COUN 1;:SENS:FUNC "VOLT";:SYST:AZER:STAT ON;*OPC?'
        )

    def _fetch_burst(self, count: int) -> tuple[Numbers, Numbers, Flags]:
        query = ":FORM:ELEM CURR,TIME,STAT;:FETC?;:FORM:ELEM VOLT,CURR,STAT"
        amps, stamps, status = self._columns(query, count, 3)
        return amps, stamps, list(map(_not_valid, status))

    def _read_for_log(self) -> tuple[float, bool]:
        _, (amps,), (status,) = self._columns(":READ?", 1, 3)
        return amps, _not_valid(status)
