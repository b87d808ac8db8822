"""A station's [envelope]: what no test may exceed, whatever its instruments could do."""

import math
from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.aliases import with_old_names
from hil.files import Amps, Celsius, ConfigModel, KeyProblem, Volts


class SettingLimit(NamedTuple):
    """The lowest and highest value of one kind of setting, and the station keys that set them."""

    #: The lowest value, in the setting's unit.
    low: float = -math.inf
    #: The highest value, in the setting's unit.
    high: float = math.inf
    #: The key that sets `low`, for messages.
    low_key: str = ""
    #: The key that sets `high`, for messages.
    high_key: str = ""


class Ceilings(ConfigModel):
    """The highest voltage and current that one instrument may be set to."""

    #: In volts.
    voltage: Annotated[Volts, Field(gt=0)] = math.inf
    #: In amperes.
    current: Annotated[Amps, Field(gt=0)] = math.inf


def _names(given: object) -> object:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(
            'this takes a signal\'s name, a reading such as "chamber.temperature", or a list of '
            "them. Write each in quotes, and put the limit itself under [envelope]."
        )
    return tuple(names)


class Watched(ConfigModel):
    """A station's [envelope.watch]: the signals or readings that show the cell's state."""

    #: What shows the voltage of each cell.
    cell_voltage: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    #: What shows the current into or out of each cell.
    cell_current: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    #: What shows the temperature of the cell, or of the air around it.
    temperature: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()


@with_old_names
class Envelope(ConfigModel):
    """The limits on a station's settings and watched values. The defaults suit one Li-ion cell."""

    #: The highest voltage of an SMU, in volts.
    cell_voltage: Annotated[Volts, Field(gt=0)] = 4.5
    #: The highest current limit of an SMU, in amperes.
    cell_current: Annotated[Amps, Field(gt=0)] = 1.05
    #: The highest set point of a chamber, in °C.
    temperature: Celsius = 60.0
    #: The lowest set point of a chamber, in °C.
    lowest_temperature: Celsius = -20.0
    #: The limits of single instruments, by their keys in the station file.
    instruments: dict[str, Ceilings] = {}  # noqa: RUF012 (pydantic copies a default)
    #: The lowest voltage of a watched cell, in volts. It limits no setting.
    lowest_cell_voltage: Annotated[Volts, Field(gt=0)] | None = None
    #: What is measured against these limits while the bench is in use.
    watch: Watched = Watched()

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.lowest_temperature >= self.temperature:
            raise KeyProblem("lowest_temperature", "this is not below `temperature`. Fix one.")
        if (self.lowest_cell_voltage or 0.0) >= self.cell_voltage:
            raise KeyProblem("lowest_cell_voltage", "this is not below `cell_voltage`. Fix one.")
        return self

    def watched_range(self, kind: str) -> SettingLimit:
        """Return the limits for a key of [envelope.watch]. A current is limited both ways."""
        high, key = getattr(self, kind), f"envelope.{kind}"
        if kind == "cell_current":
            return SettingLimit(-high, high, key, key)
        low = getattr(self, f"lowest_{kind}")
        return SettingLimit(-math.inf if low is None else low, high, f"envelope.lowest_{kind}", key)

    def setting_limits(self, name: str, role: str) -> dict[str, SettingLimit]:
        """Return the limits for one instrument, by the unit of the setting."""
        own, table = self.instruments.get(name, Ceilings()), f"envelope.instruments.{name}"
        volts, amps = (own.voltage, f"{table}.voltage"), (own.current, f"{table}.current")
        if role == "smu":
            volts = min(volts, (self.cell_voltage, "envelope.cell_voltage"))
            amps = min(amps, (self.cell_current, "envelope.cell_current"))
        keys = "envelope.lowest_temperature", "envelope.temperature"
        return {
            # No charger is made for a reversed cell.
            "V": SettingLimit(0.0, volts[0], "the envelope, which starts at 0 V", volts[1]),
            "A": SettingLimit(high=amps[0], high_key=amps[1]),
            "°C": SettingLimit(self.lowest_temperature, self.temperature, *keys),
        }
