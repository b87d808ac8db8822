"""The station keys of Keysight's multimeters."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil import units
from hil.files import KeyProblem, Volts
from hil.instruments.transport.addresses import VisaOptions


def _amps_or_auto(text: object) -> object:
    if text == "auto":
        return text
    try:
        return units.parse_as(text, "A")
    except ValueError:
        raise ValueError(f'{text!r} is no range. Write it like "100 mA", or "auto".') from None


class KeysightDmmOptions(VisaOptions):
    """The station keys of a Keysight multimeter."""

    #: The largest current expected. Left out, the meter stays on its highest range.
    current_range: Annotated[float | Literal["auto"], BeforeValidator(_amps_or_auto)] | None = None
    current_terminal: Literal["3 A", "10 A"] = "3 A"
    terminals: Literal["front", "rear"] = "front"
    #: The voltage across the meter above which a current reading gives a warning.
    allowed_burden: Annotated[Volts, Field(gt=0)] = 0.05

    @model_validator(mode="after")
    def _fits_the_terminal(self) -> Self:
        most = 10 if self.current_terminal == "10 A" else 3
        if isinstance(self.current_range, float) and not 0 < self.current_range <= most:
            raise KeyProblem(
                "current_range",
                f"the {most} A terminal has no such range. Give a current above zero and up to "
                f"{most} A. For the other terminal, move the lead and change `current_terminal`.",
            )
        if most == 10 and self.terminals == "rear":
            raise KeyProblem("terminals", 'the 10 A terminal is at the front. Write "front".')
        return self
