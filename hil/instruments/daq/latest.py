"""Keeps the newest scans of a stream, so that they can be shown without asking the DAQ again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.clock import Clock
from hil.instruments.daq.scan_buffer import Stream


class Scans(NamedTuple):
    """The scans that one read of a stream returned."""

    #: One row for each signal.
    volts: NDArray[np.float64]
    #: The seconds from one scan to the next.
    interval: float
    #: When they were read, on the station's clock.
    time: float


#: The newest scans of each stream, by the names of its rows.
LatestScans = dict[tuple[str, ...], Scans]


class RememberedStream:
    """A stream that also puts whatever is read from it into `latest`."""

    def __init__(
        self, stream: Stream, names: Sequence[str], latest: LatestScans, clock: Clock
    ) -> None:
        self._read, self._names, self._latest, self._now = stream.read, (*names,), latest, clock.now
        self.interval, self.delays = stream.interval, stream.delays
        self.due, self.elapsed, self.stop = stream.due, stream.elapsed, stream.stop

    def read(self) -> NDArray[np.float64]:
        """Return the scans that arrived since the last call."""
        scans = self._read()
        if scans.shape[1]:
            self._latest[self._names] = Scans(scans, self.interval, self._now())
        return scans
