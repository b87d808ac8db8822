"""Ripple and hum on a net, and tables that make them cheap at evenly spaced times."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: So many tables are kept. Each scan rate has its own.
_TABLES = 16


class Tone(NamedTuple):
    """A sine wave: `peak * sin(2π * hertz * time + phase)`."""

    peak: float
    hertz: float
    phase: float

    def at(self, times: NDArray[np.float64]) -> NDArray[np.float32]:
        """Return its values at some times, in seconds."""
        # Single precision is several times faster, and enough once whole cycles are taken off.
        cycles = times * self.hertz
        cycles -= np.floor(cycles)
        angles = cycles.astype(np.float32) * np.float32(math.tau) + np.float32(self.phase)
        values: NDArray[np.float32] = np.sin(angles)
        values *= self.peak
        return values


@dataclass(frozen=True)
class RippleAndHum:
    """A `Net.disturbance`: ripple as a share of the level, and hum in the net's unit."""

    ripple: Tone
    hum: Tone

    def __call__(
        self, times: NDArray[np.float64], values: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        if self.ripple.peak:
            values = values * (1 + self.ripple.at(times))
        return values + self.hum.at(times) if self.hum.peak else values


class WaveTables:
    """Cosines and sines at evenly spaced times. A tone there is a weighted sum of two."""

    def __init__(self) -> None:
        self._tables: dict[tuple[tuple[float, ...], float], NDArray[np.float32]] = {}

    def rows(self, hertz: tuple[float, ...], period: float, count: int) -> NDArray[np.float32]:
        """Return a cosine and a sine of each frequency, and then a row of ones.

        Args:
            hertz: The frequencies.
            period: The seconds between two samples. The first sample is at time 0.
            count: The number of samples.
        """
        table = self._tables.get((hertz, period))
        if table is None or table.shape[1] < count:
            if len(self._tables) >= _TABLES:
                self._tables.clear()
            times = np.arange(2 * count, dtype=np.float64) * period
            waves = [Tone(1, each, phase).at(times) for each in hertz for phase in (math.pi / 2, 0)]
            table = np.array([*waves, np.ones(len(times))], np.float32)
            self._tables[hertz, period] = table
        return table[:, :count]
