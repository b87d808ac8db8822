"""One channel of a Rigol DP832 power supply. The other two are never touched."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.files import Amps, KeyProblem, Volts
from hil.instruments.roles.rated import Range
from hil.instruments.roles.source import Supply
from hil.instruments.transport.addresses import VisaOptions
from hil.instruments.transport.scpi import Accuracy, ScpiInstrument
from hil.reading import Reading

_VOLTAGE = Accuracy(0.05, 10e-3)
_CURRENT = Accuracy(0.15, 5e-3)


def _parse_regulation(reply: str) -> str:
    if reply not in ("CV", "CC", "UR"):
        raise ValueError("neither CV, CC nor UR")
    return reply


class RigolDp832Options(VisaOptions):
    """The station keys of a Rigol DP832."""

    channel: Annotated[int, Field(ge=1, le=3, strict=True)] = 1
    #: Where the supply's own protections trip. Left out, they stay as the panel has them.
    over_voltage: Annotated[Volts, Field(ge=0.01, le=33)] | None = None
    over_current: Annotated[Amps, Field(ge=0.001, le=3.3)] | None = None

    @model_validator(mode="after")
    def _fits_the_channel(self) -> Self:
        if self.channel == 3 and (self.over_voltage or 0) > 5.5:
            raise KeyProblem("over_voltage", "channel 3 takes 5.5 V at most. Lower it.")
        return self


class RigolDp832(ScpiInstrument, Supply):
    """The driver of one channel of a Rigol DP832."""

    options_table = RigolDp832Options
    options: RigolDp832Options
    serial_command_end = "CR+LF"
    models = ("DP832", "DP832A")
    amps = Range(0.0, 3.2)

    @property
    def volts(self) -> Range:
        return Range(0.0, 5.3 if self.options.channel == 3 else 32.0)

    @property
    def _channel(self) -> str:
        return f"CH{self.options.channel}"

    def _turn_off(self) -> None:
        self._lines.write(f":OUTP {self._channel},OFF")
        self._drain_errors()
        self._confirm(f":OUTP {self._channel}", False)

    def _source(self, volts: float, limit: float) -> None:
        if not self._driving:
            self._protect("OVP", self.options.over_voltage, 10e-3)
            self._protect("OCP", self.options.over_current, 1e-3)
        source = f":SOUR{self.options.channel}"
        self._set_level_and_limit((f"{source}:VOLT", volts, 10e-3), (f"{source}:CURR", limit, 1e-3))
        self._ensure(f":OUTP {self._channel}", True)

    def _protect(self, kind: str, level: float | None, step: float) -> None:
        if self._flag(f":OUTP:{kind}:QUES? {self._channel}"):
            # Not :SOUR:VOLT:PROT:CLE, which also turns the output on at its old level.
            self._command(f":OUTP:{kind}:CLEAR {self._channel}")
        if level is not None:
            self._ensure(f":OUTP:{kind}:VAL {self._channel}", level, step=step)
            self._ensure(f":OUTP:{kind} {self._channel}", True)

    def is_on(self) -> bool:
        return self._flag(f":OUTP? {self._channel}")

    def voltage(self) -> Reading:
        return self._watched(_VOLTAGE.reading(self._measure("VOLT"), "V"))

    def current(self) -> Reading:
        return self._watched(_CURRENT.reading(self._measure("CURR"), "A"))

    def _in_current_limit(self) -> bool:
        return self._lines.query_as(f":OUTP:MODE? {self._channel}", _parse_regulation) == "CC"

    def _measure(self, quantity: str) -> float:
        value = self._number(f":MEAS:{quantity}? {self._channel}")
        self._confirm_output_state()
        return value
