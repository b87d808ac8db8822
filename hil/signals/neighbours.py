"""Judging the side of a noisy sample near a level from the means of its neighbours."""

import numpy as np
from numpy.typing import NDArray

from hil.signals.means import moving_means
from hil.signals.noise import COVERAGE, Noise, Values, peak_coverage

#: A sample that noise leaves undecided is judged with so many neighbours on each side.
NEIGHBOURS = 16


def decide_by_neighbours(
    sides: NDArray[np.int8], samples: Values, level: float, accuracy: float | Values, noise: Noise
) -> None:
    """Give a side to each undecided sample that is only noise about a mean on that side.

    Args:
        sides: 1 for each sample that is surely above the level, -1 for below, and 0 for
            undecided. It is changed in place.
        samples: The signal.
        level: The level.
        accuracy: The error of a sample near the level, noise apart: one for all, or one each.
        noise: The signal's noise and ripple.
    """
    size, places = NEIGHBOURS, np.flatnonzero(sides == 0)
    if len(sides) < 4 * size or noise.switching:
        return
    band = accuracy if isinstance(accuracy, float) else accuracy[places]
    band = band + COVERAGE * noise.of_mean(size) + noise.ripple / 2
    if noise.bend:  # Some of the fast ripple may have been counted as noise.
        band += noise.bend / 3 + noise.rms / 2
    stray = peak_coverage(len(sides)) * noise.rms + noise.ripple / 2

    first, end = max(0, places[0] - 3 * size), places[-1] + 3 * size
    heights, local = samples[first:end] - np.float32(level), places - first
    far = 1000 * (float(np.max(band)) + stray)
    np.nan_to_num(heights, copy=False, posinf=far, neginf=-far)
    means = moving_means(heights, size)
    # At the trace's ends, the slope of the means stands in for the missing neighbours.
    ends = 1.5 * means[[0, -1]] - 0.5 * means[[size, -1 - size]]
    means = np.concatenate((np.full(2 * size, ends[0]), means, np.full(2 * size, ends[1])))
    before, after = means[local + size], means[local + 2 * size + 1]

    # Means that slope towards the level from both sides may meet it in a tip, which is no noise.
    slopes = (before - means[local]) / 2, (after - means[local + 3 * size + 1]) / 2
    chance = 1.5 * noise.of_mean(size)
    tips = [
        mean + slope - slope.clip(-chance, chance)
        for mean, slope in zip((before, after), slopes, strict=True)
    ]
    above = (np.minimum(before, after) > band) & (np.maximum(*tips) > band)
    below = (np.maximum(before, after) < -band) & (np.minimum(*tips) < -band)
    usual = np.minimum(np.abs(heights[local] - before), np.abs(heights[local] - after)) < stray
    usual &= ~np.isnan(samples[places])
    sides[places] = (above & usual).view(np.int8) - (below & usual).view(np.int8)
