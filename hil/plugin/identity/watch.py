"""Compares the device's own answer with what the run was given, and with its earlier answers."""

from dataclasses import asdict

from hil.instruments.instrument import Identity
from hil.results.unit import Unit, one_line
from hil.station import Station

#: What stands between the versions of a unit whose firmware a flash hook has changed.
THEN = ", then "


class UnitWatch:
    """The identity of the unit on one station, as it becomes known.

    Args:
        station: The station.
        given: What the options or the prompts said.

    Attributes:
        warnings: What a reader of the results should know about the identity.
    """

    def __init__(self, station: Station, given: Unit) -> None:
        self._station, self._given = station, asdict(given)
        self._stored = asdict(given)
        self._answered: dict[str, str] = {}
        self.warnings: list[str] = []

    @property
    def unit(self) -> Unit:
        """The identity to store with the results."""
        return Unit(**self._stored)

    def hear(self, answer: Identity | None, *, flashed: bool = False) -> str:
        """Take the device's latest answer.

        Args:
            answer: None if the device has not answered yet.
            flashed: Whether a flash hook has just run, which may change the firmware.

        Returns:
            Why results would be stored under a wrong identity, or "" if they would not.
        """
        problems = [
            self._hear(part, one_line(str(getattr(answer, part, "") or "")), flashed)
            for part in self._station._unit.from_device
        ]
        return ". ".join(filter(None, problems))

    def _hear(self, part: str, said: str, flashed: bool) -> str:
        given, before = self._given[part], self._answered.get(part, "")
        if not said or said == before:
            return ""
        fix = (
            f"If that answer does not identify the unit, leave {part} out of unit.from_device in "
            f"{self._station.path}"
        )
        if before and not (flashed and part == "firmware"):
            return (
                f"the device's {part} changed from {before} to {said} during the run. "
                f"Start a new run for it. {fix}"
            )
        if given and plain(part, given) != plain(part, said):
            if not self._station.simulated:  # A simulated device stands in for the given unit.
                return (
                    f"the {part} was given as {given}, but the device answers {said}. "
                    f"Check the unit, and --{part}. {fix}"
                )
        elif before:
            self._stored[part] += THEN + said
            self.warnings.append(f"a flash hook changed the firmware from {before} to {said}.")
        else:
            self._stored[part] = said
        self._answered[part] = said
        return ""


def plain(part: str, text: str) -> str:
    """Return text without what differs between a label and a device: case, and a version's v."""
    return text.casefold().removeprefix("v" if part == "firmware" else "")
