"""A station's [signals.NAME] and [outputs.NAME]: what is wired to which terminal of the DAQ."""

from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    ValidationInfo,
    model_validator,
)

from hil import units
from hil.files import ConfigModel, KeyProblem, Ohms, Percentage, Volts
from hil.units import Quantity

#: A scale's unit, and the unit of what it measures or commands. "V/V" parses as a plain ratio.
_SCALED = {"": "V", "A/V": "A", "K/V": "°C", "m/V": "m"}


def _scale(text: object) -> Quantity:
    scale = units.parse(text)
    if scale.unit not in _SCALED:
        # Amplifiers are sold by their V/A, which is the scale upside down.
        hint = ' For a sensor of 10 V/A, write "1/10 A/V".' if scale.unit == "Ω" else ""
        raise ValueError(
            f"'{text}' does not say what one volt at the terminal stands for. "
            f'Write it like "2 V/V", "100 mA/V", "100 K/V" or "4 mm/V".{hint}'
        )
    if scale.value == 0:
        raise ValueError("a scale cannot be zero. Write what one volt at the terminal stands for.")
    return scale


def _level(text: object, info: ValidationInfo) -> float:
    if "scale" not in info.data:  # The scale's own error is the one to fix first.
        return 0.0
    if type(text) in (int, float) and text == 0:
        return 0.0
    return units.parse_as(text, _SCALED[info.data["scale"].unit])


def _speed(text: object, info: ValidationInfo) -> float | None:
    if "scale" not in info.data:
        return None
    speed = units.parse_as(text, f"{units.difference_unit(_SCALED[info.data['scale'].unit])}/s")
    if speed <= 0:
        raise ValueError(f"'{text}' is not above zero. Write how fast it moves, or leave it out.")
    return speed


class _Wire(ConfigModel):
    channel: Annotated[str, Field(min_length=1), AfterValidator(str.upper)]
    scale: Annotated[Quantity, PlainValidator(_scale)] = Quantity(1.0, "")
    offset: Annotated[float, BeforeValidator(_level)] = 0.0

    @property
    def gain(self) -> float:
        return self.scale.value

    @property
    def unit(self) -> str:
        return _SCALED[self.scale.unit]

    def value_at(self, volts: float) -> float:
        # Rounded, so that the end of a range equals the number that a person would type for it.
        return float(f"{volts * self.gain + self.offset:.12g}")

    def volts_for(self, value: float) -> float:
        return (value - self.offset) / self.gain


class Signal(_Wire):
    """An analog input. Its value is volts × gain + offset."""

    #: Of the sense amplifier or divider, as a fraction.
    tolerance: Annotated[Percentage, Field(lt=1)] = 0.0
    range: Annotated[Volts, Field(gt=0)] = 10.0
    #: Of what drives the terminal, such as a divider's two resistors in parallel. None is unknown.
    impedance: Annotated[Ohms, Field(ge=0, le=500e3)] | None = None


class Output(_Wire):
    """A DAC, whose value is volts × gain + offset, or a digital line, which is 1 when closed."""

    safe: Annotated[float, BeforeValidator(_level)] = 0.0
    #: How fast the thing that it commands moves, in its unit a second.
    speed: Annotated[float | None, BeforeValidator(_speed)] = None
    active_low: StrictBool = False
    #: It switches power that no instrument can turn off, so the safe state begins with it.
    opens_first: StrictBool = False

    @property
    def analog(self) -> bool:
        return self.channel.startswith("DAC")

    @property
    def unit(self) -> str:
        return super().unit if self.analog else ""

    @model_validator(mode="after")
    def _keys_suit_the_channel(self) -> Self:
        given = self.model_fields_set
        if not self.analog:
            for key in ("scale", "offset", "safe", "speed"):
                if key in given:
                    raise KeyProblem(
                        key,
                        f"only a DAC takes this key, and {self.channel} is not one. A digital "
                        "line is open or closed, and safe when open. Remove the key.",
                    )
        elif "active_low" in given:
            raise KeyProblem("active_low", "only a digital line takes this key. Remove it.")
        elif "safe" not in given:
            raise KeyProblem(
                "safe", f"this key is missing. Add the value of the safe state, in {self.unit}."
            )
        return self
