"""Bringing a signal to the moments at which another one of its scan was sampled."""

import numpy as np
from numpy.typing import NDArray

from hil.signals.noise import Noise

Samples = NDArray[np.float32]


def align(moved: Samples, fixed: Samples, lag: float, noise: Noise) -> tuple[Samples, Samples]:
    """Return the values that one signal had when another was sampled, and the error of each.

    Args:
        moved: The samples to move.
        fixed: The other signal's, as many and at least three.
        lag: How much later `moved` was sampled, as a share of the interval. It may be negative.
        noise: The noise of `moved`.
    """
    if lag < 0:
        values, errors = align(moved[::-1], fixed[::-1], -lag, noise)
        return values[::-1], errors[::-1]
    before, after = _slopes(moved)
    # The gentler slope follows a ramp, and does not smear a step.
    slope = np.maximum(np.minimum(before, after), np.minimum(np.maximum(before, after), 0))
    bend = np.abs(after - before)
    # Where a curve starts between two samples, the next two steps can be equal by chance.
    np.maximum(bend[1:-1], np.minimum(bend[:-2], bend[2:]), out=bend[1:-1])
    bend -= 8 * noise.rms if noise.rms < np.inf else 0.0
    slope = np.where(bend > 0, slope, before)
    errors = np.zeros_like(moved)
    # If both signals jump between their two samples of one scan, that scan pairs old with new.
    bent = np.flatnonzero(bend > 0)
    if len(bent):
        earlier, later = (each[bent] for each in _slopes(fixed))
        into, out = np.abs(before[bent]), np.abs(after[bent])
        both = np.minimum(into, np.abs(later))
        # Each is a lone jump, or else as large as any and no part of a longer slope.
        lone = (into > out) & (np.abs(later) > 3 * np.abs(earlier))
        jumped = lone | ((both > 0.7 * into.max()) & (3 * earlier * later < later * later))
        # A lone step needs no allowance: the value on either side of it is a true one.
        curved = np.minimum(np.minimum(into, 3 * lag * out), 1.5 * lag * bend[bent])
        errors[bent] = np.maximum(curved, lag * noise.bend) + np.where(jumped, both, 0)
    # No sample comes before the first, so its slope is taken from two steps further on.
    if lag * abs(slope[0]) > 3 * noise.rms:
        errors[0] += lag * min(abs(slope[0]), 2 * abs(after[0] - before[0]) + 6 * noise.rms)
    return np.subtract(moved, lag * slope, dtype=np.float32), errors


def _slopes(samples: Samples) -> tuple[Samples, Samples]:
    """Return the step into each sample and the step out of it, with 0 where that is unknown."""
    steps = np.empty(len(samples) + 1, np.float32)
    with np.errstate(invalid="ignore"):
        np.subtract(samples[1:], samples[:-1], out=steps[1:-1])
    steps[0], steps[-1] = steps[2], steps[-3]
    steps[~np.isfinite(steps)] = 0
    return steps[:-1], steps[1:]
