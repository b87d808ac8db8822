"""Keeps every so many scans of a stream that arrives in blocks of any size."""

import numpy as np
from numpy.typing import NDArray


class Decimator:
    """Keeps the first scan of a stream, and then one in `every`."""

    def __init__(self, every: int) -> None:
        self._every, self._skip = every, 0

    def keep(self, scans: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the kept columns of the stream's next block."""
        kept = scans[:, self._skip :: self._every]
        self._skip = (self._skip - scans.shape[1]) % self._every
        return kept

    def scans_for(self, count: int) -> int:
        """Return how many more scans must arrive until `count` more are kept."""
        return self._skip + (count - 1) * self._every + 1
