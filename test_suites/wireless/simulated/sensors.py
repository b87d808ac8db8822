"""The receiver's converter, through which its logic sees the cell, the coil and the heat."""

from typing import NamedTuple

from hil.sim.habits import Converter
from hil.sim.rig import Rig

from .settings import Settings

#: Full scale of each channel, in V, V, A and K.
CELL_SCALE, RECTIFIED_SCALE, CURRENT_SCALE, TEMPERATURE_SCALE = 5.0, 10.0, 0.05, 100.0
_NOISY_ROUNDS = 3


class Noise(NamedTuple):
    """The converter's error on each value in one round of reports."""

    cell: float = 0.0
    rectified: float = 0.0
    current: float = 0.0
    temperature: float = 0.0


class Sensors:
    """The four channels of the converter."""

    def __init__(self, rig: Rig, settings: Settings) -> None:
        self.cell = Converter(rig, settings, "cell", CELL_SCALE)
        self.rectified = Converter(rig, settings, "rectified", RECTIFIED_SCALE)
        self.current = Converter(rig, settings, "current", CURRENT_SCALE)
        self.temperature = Converter(rig, settings, "temperature", TEMPERATURE_SCALE)
        self._rounds = _NOISY_ROUNDS if settings.converter_noise else 1

    def draw_noise(self) -> list[Noise]:
        """Return the errors of a few rounds of reports.

        The logic repeats these until it loses power, so that a steady charge costs no events.
        """
        channels = (self.cell, self.rectified, self.current, self.temperature)
        return [Noise(*(each.read(0.0) for each in channels)) for _ in range(self._rounds)]
