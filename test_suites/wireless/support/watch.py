"""Watching one signal without keeping a capture: for preconditions and the trials of a search."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import cast

import numpy as np

from hil import Daq, Inconclusive, Reading, Trace

#: A mean over this many seconds holds whole cycles of both 50 Hz and 60 Hz.
MAINS_CYCLES = 0.1
_RATE = 1000.0


def level_of(daq: Daq, signal: str) -> Reading:
    """Return the mean of a signal over whole cycles of the mains."""
    return daq.read(signal, MAINS_CYCLES)


def time_until(
    daq: Daq,
    signal: str,
    seconds: float,
    *,
    above: float = -math.inf,
    below: float = math.inf,
    hold: float = 0.0,
) -> float | None:
    """Return the seconds until a signal got past a level and stayed there for `hold`.

    It returns None if that did not happen in `seconds`. It may return up to a second late.
    """
    run = 0  # Samples at the end of the pieces so far that were past the level.
    pieces = cast(Generator[Trace, None, None], daq.stream(signal, seconds + hold, _RATE))
    with closing(pieces):
        for piece in pieces:
            if np.isnan(piece.samples).any():
                raise Inconclusive(
                    f"the DAQ lost samples of {signal}. Close other programs on the PC."
                )
            met = (piece.samples > above) & (piece.samples < below)
            ends = np.append(np.flatnonzero(~met), len(met))
            starts = np.append(-run, ends[:-1] + 1)
            held = starts[ends - starts > hold / piece.interval]
            if len(held):
                return piece.start + int(held[0]) * piece.interval
            run = len(met) - int(starts[-1])
    return None
