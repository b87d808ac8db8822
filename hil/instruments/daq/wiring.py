"""A station's [signals.NAME] and [outputs.NAME]: what is wired to which instrument's terminal."""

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
from hil.files import ConfigModel, KeyProblem, Ohms, Percentage, Seconds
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


def _range(text: object, info: ValidationInfo) -> float:
    return units.parse_as(text, "A" if info.data.get("channel") == "CURRENT" else "V")


def _number_as_text(channel: object) -> object:
    return str(channel) if type(channel) is int else channel


class _Wire(ConfigModel):
    instrument: str = ""
    channel: Annotated[
        str, Field(min_length=1), BeforeValidator(_number_as_text), AfterValidator(str.upper)
    ]
    scale: Annotated[Quantity, PlainValidator(_scale)] = Quantity(1.0, "")
    offset: Annotated[float, BeforeValidator(_level)] = 0.0

    @property
    def gain(self) -> float:
        """What one volt at the terminal stands for, in `unit`."""
        return self.scale.value

    @property
    def unit(self) -> str:
        """The unit of the value: "V", "A", "°C" or "m". A digital line has none."""
        return _SCALED[self.scale.unit]

    def value_at(self, volts: float) -> float:
        """Return the value, in `unit`, that `volts` at the terminal stands for."""
        # Rounded, so that the end of a range equals the number that a person would type for it.
        return float(f"{volts * self.gain + self.offset:.12g}")

    def volts_for(self, value: float) -> float:
        """Return the volts at the terminal that stand for `value`, given in `unit`."""
        return (value - self.offset) / self.gain


class Signal(_Wire):
    """An analog input: one [signals.NAME] table. Its value is volts × gain + offset.

    Attributes:
        instrument: The key of the meter or scope that serves it. Empty means the DAQ.
        channel: The terminal, in capitals. A meter has "VOLTAGE" and "CURRENT".
        scale: What one volt at the terminal stands for.
        offset: The value at 0 V, in `unit`.
        tolerance: The gain error of the sense amplifier or divider, as a fraction.
        range: The input's full scale, in volts, or in amperes for a meter's current.
        impedance: The source's impedance in ohms, such as a divider's two resistors in parallel.
            None means unknown.
        record_length: On a scope, the seconds of the record that serves a `Daq.capture`.
        allowed_delay: On a meter or a scope, the seconds of delay in each call that do no harm.
    """

    tolerance: Annotated[Percentage, Field(lt=1)] = 0.0
    range: Annotated[float, BeforeValidator(_range), Field(gt=0)] = 10.0
    impedance: Annotated[Ohms, Field(ge=0, le=500e3)] | None = None
    record_length: Annotated[Seconds, Field(gt=0, le=1e5)] = 5.0
    allowed_delay: Annotated[Seconds, Field(ge=0, le=1e6)] = 0.0

    @property
    def unit(self) -> str:
        return "A" if self.channel == "CURRENT" else super().unit


class Output(_Wire):
    """An output: one [outputs.NAME] table.

    It is a DAC, whose value is volts × gain + offset, or a digital line, which is 1 when closed.

    Attributes:
        instrument: The key of the relay board that serves it. Empty means the DAQ.
        channel: The terminal, in capitals, or a relay's number as text.
        scale: What one volt at a DAC stands for.
        offset: A DAC's value at 0 V, in `unit`.
        safe: A DAC's value in the safe state, in `unit`.
        speed: How fast the thing that a DAC commands moves, in `unit` a second.
        active_low: Whether a low level closes the digital line's relay.
        opens_first: Whether the safe state begins with this output, because it switches power that
            no instrument can turn off.
    """

    safe: Annotated[float, BeforeValidator(_level)] = 0.0
    speed: Annotated[float | None, BeforeValidator(_speed)] = None
    active_low: StrictBool = False
    opens_first: StrictBool = False

    @property
    def analog(self) -> bool:
        """Whether it is a DAC, and not a digital line."""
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
