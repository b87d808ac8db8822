"""The level of a voltage, without the ripple and the mains hum that ride on it."""

from dataclasses import replace

import numpy as np

from hil import Reading, Recording, Trace

#: Samples a second. A cycle of either mains is a whole number of samples, and the round
#: frequencies of converters do not alias to zero.
RATE = 900
#: Seconds between two levels. Each is a weighted mean of about this long on either side.
SPAN = 0.02
#: Seconds for a single reading: whole cycles of both 50 and 60 Hz.
WHOLE_CYCLES = 0.1
#: The dock has moved when its level has changed by this many volts.
MOVED = 0.015


def level_of(signal: Trace, every: float = SPAN) -> Trace:
    """Return a signal averaged over a cycle of 50 Hz and then of 60 Hz, `every` so many seconds."""
    signal = signal.smoothed(1 / RATE)
    fifty, sixty = (np.ones(max(1, round(1 / (hertz * signal.interval)))) for hertz in (50, 60))
    weights = np.convolve(fifty, sixty)
    means = np.convolve(signal.samples, weights / weights.sum(), "valid")
    stride = max(1, round(every / signal.interval))
    return replace(
        signal,
        samples=means[::stride].astype(np.float32),
        interval=stride * signal.interval,
        start=signal.start + (len(weights) - 1) / 2 * signal.interval,
    )


def headroom_in(capture: Recording, every: float = SPAN) -> Trace:
    """Return the level of the dock's voltage minus the cell's, `every` so many seconds."""
    return level_of(capture["dock_voltage"] - capture["cell_voltage"], every)


def extremes(level: Trace) -> list[Reading]:
    """Return the lowest and the highest value."""
    return [level.min(), level.max()]


def first_at(signal: Trace, level: float) -> Reading | None:
    """Return when a signal first touched a level from below, or None if it never did."""
    if signal.max().value < level:
        return None
    index = int(np.argmax(signal.samples >= level))
    return Reading(signal.start + index * signal.interval, signal.interval, "s")
