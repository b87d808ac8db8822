"""Siglent SDL1020X-E electronic load. It clamps a bad value in silence, so all is read back.

Each header has every node after `:SOUR`, since some firmware ignores a header that omits one.
"""

from typing import Annotated

from pydantic import Field

from hil.files import Volts
from hil.instruments.roles.electrical import Load, SinkMode
from hil.instruments.roles.rated import Range
from hil.instruments.transport.addresses import VisaOptions
from hil.instruments.transport.scpi import Accuracy, ScpiInstrument
from hil.reading import Reading

_WORDS = {"current": "CURR", "voltage": "VOLT", "resistance": "RES"}
_AMPS, _VOLTS = Range(5.0, 30.0), Range(36.0, 150.0)
_OHMS = {"LOW": 10.0, "MIDDLE": 100.0, "HIGH": 1e3, "UPPER": 1e4}


def _ranges(mode: SinkMode, level: float) -> dict[str, float | str]:
    """The lowest range that holds the level, and the highest for what the device decides."""
    ranges: dict[str, float | str] = {
        "IRANG": _AMPS.low if mode == "current" and level <= _AMPS.low else _AMPS.high,
        "VRANG": _VOLTS.low if mode == "voltage" and level <= _VOLTS.low else _VOLTS.high,
    }
    if mode == "resistance":
        ranges["RRANG"] = next(name for name, top in _OHMS.items() if level <= top)
    return {f":{_WORDS[mode]}:{node}": span for node, span in ranges.items()}


class SiglentSdl1020xOptions(VisaOptions):
    """The station keys of a Siglent SDL1020X-E."""

    four_wire: bool = False
    #: The load stops sinking below this voltage by itself, even if the computer is dead.
    stop_below: Annotated[Volts, Field(ge=0, le=150)] = 0.0


class SiglentSdl1020x(ScpiInstrument, Load):
    """The driver of a Siglent SDL1020X-E."""

    options_table = SiglentSdl1020xOptions
    options: SiglentSdl1020xOptions
    models = ("SDL1020X-E", "SDL1020X")
    pads_replies = True
    volts = Range(0.0, 150.0)
    amps = Range(0.0, 30.0)
    ohms = Range(0.03, 10000.0)

    def _write(self, text: str) -> None:
        super()._write(text)
        self._flag("*OPC?")  # It garbles a command that comes while it is busy with the last.

    def _turn_off(self) -> None:
        self._write(":INP:STAT OFF")
        self._drain_errors()
        self._confirm(":INP:STAT", False)

    def _sink(self, mode: SinkMode, level: float) -> None:
        word, ranges = _WORDS[mode], _ranges(mode, level)
        if not (
            self._driving
            and self._holds(":FUNC", word, 0.0)
            and all(self._holds(header, span, 0.0) for header, span in ranges.items())
        ):
            # Each mode and range remembers an old level, which must never reach the device.
            self._start_afresh()
            self._ensure(":INP:STAT", False)
            self._command(f":FUNC {word}")  # Always: it also leaves the list and transient modes.
            self._confirm(":FUNC", word)
            for header, span in ranges.items():
                self._ensure(header, span)
            self._ensure(":SHOR:STAT", False)
            if self._ceiling("voltage") < self.amps.high:  # Or else it stays as the panel has it.
                self._ensure(":CURR:PROT:LEV", self._ceiling(mode), step=1e-3)
                self._ensure(":CURR:PROT:DEL", 0.0)
                self._ensure(":CURR:PROT:STAT", True)
            self._ensure(":VOLT:LEV:ON", self.options.stop_below, step=1e-3)
            self._ensure(":VOLT:LATC:STAT", False)
            self._ensure(":SYST:SENS:STAT", self.options.four_wire)
        self._ensure(f":{word}:LEV:IMM", level, step=1e-3)
        self._ensure(":INP:STAT", True)

    def is_on(self) -> bool:
        return self._flag(":INP:STAT?")

    def voltage(self) -> Reading:
        accuracy = Accuracy(0.05, 0.025 / 100 * self._full_scale("VRANG", _VOLTS))
        return accuracy.reading(self._measure(":MEAS:VOLT:DC?"), "V")

    def current(self) -> Reading:
        accuracy = Accuracy(0.05, 0.05 / 100 * self._full_scale("IRANG", _AMPS))
        return accuracy.reading(self._measure(":MEAS:CURR:DC?"), "A")

    def _measure(self, query: str) -> float:
        value = self._number(query)
        self._confirm_output_state()
        return value

    def _full_scale(self, node: str, spans: Range) -> float:
        """Return the range in use. In a mode that this driver never uses, assume the highest."""
        mode = self._lines.query(":FUNC?").upper()
        word = next((word for word in _WORDS.values() if mode.startswith(word)), None)
        return spans.low if word and self._holds(f":{word}:{node}", spans.low, 0.0) else spans.high
