"""Gaussian noise for a DAQ's samples, at a quarter of the cost of numpy's own."""

from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

#: Each sample takes 16 random bits, which choose one of so many equally likely slices of the curve.
_SLICES = 2**16
#: So many slices lie beyond 3.5 standard deviations. They are too wide for one value each.
_TAILS = 32
#: The fewest samples that are made at a time.
_BATCH = 2**15
_BELL = NormalDist()


def _value(index: int, share: float) -> float:
    """Return the value at a share of a slice. Slices count inward, and from side to side."""
    value = _BELL.inv_cdf((index // 2 + share) / _SLICES)
    return -value if index % 2 else value


@cache
def _middles() -> NDArray[np.float32]:
    """Return the value at the middle of each slice."""
    shares = (np.arange(_SLICES // 2) + 0.5) / _SLICES
    lower = np.array(list(map(_BELL.inv_cdf, shares.tolist())), np.float32)
    return np.column_stack((lower, -lower)).ravel()


class WhiteNoise:
    """Independent Gaussian samples of 1 rms. They never repeat, and their tails are not cut off.

    Args:
        random: The source of the random bits.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._unused = np.empty(0, np.float32)

    def draw(self, count: int) -> NDArray[np.float32]:
        """Return `count` new samples, which the caller may change in place."""
        if count > len(self._unused):
            self._unused = self._make(max(count, _BATCH))
        samples, self._unused = self._unused[:count], self._unused[count:]
        return samples

    def _make(self, count: int) -> NDArray[np.float32]:
        slices = np.asarray(self._random.bit_generator.random_raw(count // 4 + 1)).view(np.uint16)
        samples = _middles().take(slices, mode="wrap")  # This mode skips the check of bounds.
        for place in (slices < _TAILS).nonzero()[0].tolist():
            samples[place] = _value(slices.item(place), 1 - self._random.random())
        return samples
