"""A series of current readings, each with the bounds of its time and of its value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class CurrentLog:
    """Readings of a current, in the order in which they were taken. The arrays are of one length.

    The time bounds include what is not known of the timing, so those of neighbours may overlap.

    Attributes:
        starts: The time after which each reading began, in seconds on the station's clock.
        ends: The time before which each reading ended, in seconds on the station's clock.
        lows: The least that each current can be, in amperes, with the instrument's accuracy.
            It is -inf for a reading that was over range or at the current limit.
        highs: The most that each current can be, in amperes. It is +inf for such a reading.
    """

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    lows: NDArray[np.float64]
    highs: NDArray[np.float64]


def one_reading(start: float, end: float, low: float, high: float) -> CurrentLog:
    """Return a log of one reading, from its bounds in seconds and in amperes."""
    return CurrentLog(*np.array([[start], [end], [low], [high]], dtype=np.float64))


def joined(logs: Sequence[CurrentLog]) -> CurrentLog:
    """Return one log with the readings of one or more logs, in the order given."""
    if len(logs) == 1:
        return logs[0]
    columns = zip(*((log.starts, log.ends, log.lows, log.highs) for log in logs), strict=True)
    return CurrentLog(*(np.concatenate(column) for column in columns))
