"""The tables that this suite adds to its spec file."""

from typing import Literal, Self

from pydantic import BaseModel, RootModel, model_validator

from hil import Amps, Celsius, ConfigModel, Volts
from hil.files import KeyProblem

#: What a status pin shows. Behind its pull-up, a pin that floats reads as high.
Level = Literal["low", "high", "floating", "blinking"]
#: What each pin shows in one state, by the name of its signal.
Pins = dict[Literal["status", "status_2"], Level]


class StatusTable(ConfigModel):
    """The `[status]` table: what the pins show in each state. A state left out is not judged."""

    charging: Pins
    recharging: Pins | None = None
    done: Pins | None = None
    low_input: Pins | None = None
    high_input: Pins | None = None
    asleep: Pins | None = None
    temperature_fault: Pins | None = None
    timer_fault: Pins | None = None


class ThermistorTable(RootModel[dict[str, Celsius]]):
    """The `[thermistor]` table: the temperature that each output of the station stands for."""


class Zone(ConfigModel):
    """One temperature zone: where the charger is surely in it, and its limits there."""

    coldest: Celsius
    hottest: Celsius
    lowest_current: Amps
    highest_current: Amps
    lowest_voltage: Volts
    highest_voltage: Volts

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        pairs = [("coldest", "hottest")]
        pairs += [(f"lowest_{name}", f"highest_{name}") for name in ("current", "voltage")]
        for low, high in pairs:
            if getattr(self, low) > getattr(self, high):
                raise KeyProblem(low, f"it is above {high}. Swap or fix them.")
        return self


class ZonesTable(RootModel[dict[str, Zone]]):
    """The `[zones]` table: the temperature zones, by name."""


def pytest_hil_spec_sections() -> dict[str, type[BaseModel]]:
    """Return the tables that this suite adds to its spec file."""
    return {"status": StatusTable, "thermistor": ThermistorTable, "zones": ZonesTable}
