"""The identity of the unit under test, as a run stores it."""

from dataclasses import dataclass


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
