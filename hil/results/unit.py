"""The identity of the unit under test, as a run stores it."""

import re
from dataclasses import dataclass

from hil.results.text import printable

#: The serial number that hil's simulated devices make from the run's seed.
_MADE_UP = re.compile(r"SIM-\d{4,}")


@dataclass(frozen=True, slots=True)
class Unit:
    """The device on one station. A part that is unknown is empty."""

    serial: str = ""
    firmware: str = ""

    def __bool__(self) -> bool:
        return bool(self.serial or self.firmware)

    def __str__(self) -> str:
        """Return words such as "unit SN-7, firmware 1.4", with only the parts that are known."""
        parts = ("unit", self.serial), ("firmware", self.firmware)
        return ", ".join(f"{word} {text}" for word, text in parts if text)


def one_line(text: str) -> str:
    """Return typed or scanned text as one line, with its control characters spelt out."""
    return " ".join(printable(text.strip().replace("\r", " ")).split())


def lasting_serial(unit: Unit, *, simulated: bool) -> str:
    """Return the serial number by which a unit is followed from run to run.

    It is empty for the number that a simulated device makes from the seed, since a new seed each
    night is no new unit.
    """
    return "" if simulated and _MADE_UP.fullmatch(unit.serial) else unit.serial
