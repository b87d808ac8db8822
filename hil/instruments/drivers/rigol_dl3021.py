"""Rigol DL3021 electronic load."""

from typing import NamedTuple

from hil.instruments.roles.electrical import Load, SinkMode
from hil.instruments.roles.rated import Range
from hil.instruments.transport.addresses import VisaOptions
from hil.instruments.transport.scpi import Accuracy, ScpiInstrument
from hil.reading import Reading


class _Mode(NamedTuple):
    word: str
    reads: str
    low_range: float
    high_range: float


_MODES = {
    "current": _Mode("CURR", "CC", 4.0, 40.0),
    "voltage": _Mode("VOLT", "CV", 15.0, 150.0),
    "resistance": _Mode("RES", "CR", 15.0, 15000.0),
}


class RigolDl3021Options(VisaOptions):
    """The station keys of a Rigol DL3021."""

    four_wire: bool = False


class RigolDl3021(ScpiInstrument, Load):
    """The driver of a Rigol DL3021."""

    options_table = RigolDl3021Options
    options: RigolDl3021Options
    serial_command_end = "CR+LF"
    models = ("DL3021", "DL3021A")
    volts = Range(0.0, 150.0)
    amps = Range(0.0, 40.0)
    ohms = Range(0.08, 15000.0)

    def _turn_off(self) -> None:
        self._lines.write(":SOUR:INP OFF")
        self._drain_errors()
        self._confirm(":SOUR:INP", False)

    def _sink(self, mode: SinkMode, level: float) -> None:
        word, reads, low_range, high_range = _MODES[mode]
        span = low_range if level <= low_range else high_range
        if not (
            self._driving
            and self._holds(":SOUR:FUNC", reads, 0.0)
            and self._holds(f":SOUR:{word}:RANG", span, 0.0)
        ):
            # Each mode and range remembers an old level, which must never reach the device.
            self._start_afresh()
            self._ensure(":SOUR:INP", False)
        if not self._driving:
            self._command(":SOUR:FUNC:MODE FIX")  # Its query is reported to be unreliable.
            # Always sent: it leaves list and battery mode, in which `:FUNC?` reads right already.
            self._command(f":SOUR:FUNC {word}")
            self._confirm(":SOUR:FUNC", reads)
            if self._number(f":SOUR:{word}?") > span:  # It refuses a range below its level.
                self._ensure(f":SOUR:{word}", level, step=1e-3)
            self._ensure(f":SOUR:{word}:RANG", span)
            self._ensure(f":SOUR:{word}:VLIM", self.volts.high)
            self._ensure(f":SOUR:{word}:ILIM", self._ceiling(mode), step=1e-3)
            self._ensure(":SOUR:CURR:VON", 0.0)
            self._ensure(":SOUR:SENS", self.options.four_wire)
        self._ensure(f":SOUR:{word}", level, step=1e-3)
        self._ensure(":SOUR:INP", True)

    def is_on(self) -> bool:
        return self._flag(":SOUR:INP?")

    def voltage(self) -> Reading:
        accuracy = Accuracy(0.05, 0.025 / 100 * self._full_scale("voltage"))
        return accuracy.reading(self._measure(":MEAS:VOLT?"), "V")

    def current(self) -> Reading:
        accuracy = Accuracy(0.05, 0.05 / 100 * self._full_scale("current"))
        amps, limit = self._measure(":MEAS:CURR?"), self._ceiling("voltage")
        if amps >= 0.99 * limit - accuracy.offset and not self._holds(":SOUR:FUNC", "CC", 0.0):
            raise self._at_its_limit(limit)
        return accuracy.reading(amps, "A")

    def _measure(self, query: str) -> float:
        value = self._number(query)
        self._confirm_output_state()
        return value

    def _full_scale(self, quantity: SinkMode) -> float:
        """Return the range in use. Outside the quantity's own mode, assume the highest."""
        word, reads, low_range, high_range = _MODES[quantity]
        low = self._holds(":SOUR:FUNC", reads, 0.0) and self._holds(
            f":SOUR:{word}:RANG", low_range, 0.0
        )
        return low_range if low else high_range
