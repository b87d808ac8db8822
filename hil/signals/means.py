"""How far the mean of some samples may lie from the signal's average, and from its steady level."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hil.signals.noise import COVERAGE, SLOWEST_RIPPLE, Noise, Values, student

#: More samples than this are handled in single precision and in blocks, for speed.
LONG = 16_384
_MAINS = (50.0, 60.0)
#: Hum is fitted to no more than about so many means of neighbouring samples.
_FITTED = 256


def mean_error(offsets: Values, interval: float, noise: Callable[[], Noise]) -> float:
    """Return a bound on the error of a mean, the instrument's accuracy apart.

    The bound comes from the "wander": the range of the running sum of the offsets, divided by their
    count. It shows how far white or correlated noise, or part of a period of ripple, can move the
    mean.

    Args:
        offsets: The samples less their mean.
        interval: Seconds between samples.
        noise: Gives the noise around the samples. It is not called if they look like white noise.
    """
    count = len(offsets)
    deviation = math.sqrt(float(offsets @ offsets) / max(1, count - 1))
    wander = _wander(offsets)
    white = student(count - 1) * deviation / math.sqrt(count)
    if count >= 64 and wander * math.sqrt(count) <= 2 * deviation:
        steps = offsets[1:] - offsets[:-1]
        if 1.5 < float(steps @ steps) / (count * deviation**2 or 1.0) < 2.5 or not deviation:
            return max(white, COVERAGE * wander)
    around = noise()
    if math.isinf(around.rms):
        return math.inf
    least = COVERAGE * around.of_mean(count)
    swing = float(offsets.max() - offsets.min())
    if around.few:
        least = white if around.rms else min(white, swing / 2)
    if count < 8:
        return max(least, 1.5 * COVERAGE * wander)
    error = _self_normalized(wander, deviation, count)
    if error > 2 * least and (hum := fit_hum(offsets, interval)) is not None:
        rest = offsets - hum
        rest -= rest.mean()
        left, steps = _wander(rest), rest[1:] - rest[:-1]
        # Over one period, slow noise fits nearly as well as hum, but what it leaves is smooth.
        sure = count * interval >= 0.04 or (count >= 96 and steps @ steps > 1.5 * (rest @ rest))
        if left < wander / (2 if sure else 8) and count * interval >= 0.019:
            spread = math.sqrt(float(rest @ rest) / count)
            error = 1.1 * abs(float(hum.mean())) + 1.3 * _self_normalized(left, spread, count)
    # A step or a curve makes the sum wander too, and is no error.
    seen_whole = count * interval >= 6 / SLOWEST_RIPPLE or around.ripple or around.switching
    most = (
        COVERAGE * around.rms + (max(around.ripple, around.switching) if seen_whole else swing) / 2
    )
    return max(least, min(error, most)) + _timing_error(offsets, swing, around)


def hum_in_window(samples: Values, first: int, end: int, interval: float) -> float | None:
    """Return how far mains hum moves the mean of a window that is too short to show it.

    Args:
        samples: The window and all that surrounds it.
        first: The index of the window's first sample.
        end: The index after its last.
        interval: Seconds between samples.

    Returns:
        The shift, or None if hum alone does not explain the surroundings.
    """
    size, shift = round(0.04 / interval), None
    for begin in {max(0, end - size), max(0, min(first, len(samples) - size))}:
        values = samples[begin : begin + size].astype(np.float64)
        if begin > first or begin + len(values) < end or not np.isfinite(values).all():
            continue
        values -= values.mean()
        if (hum := fit_hum(values, interval)) is None:
            continue
        rest, inside = values - hum, slice(first - begin, end - begin)
        # Edges and pulses are fitted too, but badly, and worst where the signal is flat.
        if _wander(rest - rest.mean()) < 0.5 * _wander(values) and (
            end - first < 4 or rest[inside].std() <= 1.5 * values[inside].std()
        ):
            shift = max(shift or 0.0, 1.2 * abs(float(hum[inside].mean())))
    return shift


def fit_hum(values: Values, interval: float) -> Values | None:
    """Return the hum of 50 or 60 Hz, with two harmonics, that best fits the values.

    Returns None if they hold less than one period, or too few samples to a period.
    """
    size = max(1, len(values) // _FITTED)
    count = len(values) // size
    means = values[: count * size].reshape(count, size).mean(axis=1) if size > 1 else values
    best: tuple[float, Values] | None = None
    for mains in _MAINS:
        cycles = mains * interval
        if count < 16 or cycles * len(values) < 0.95 or cycles * size > 0.4:
            continue
        waves, solver = _hum_model(count, cycles * size)
        weights = solver @ means
        misfit = means - waves @ weights
        if best is None or misfit @ misfit < best[0]:
            best = float(misfit @ misfit), waves[:, 2:] @ weights[2:]
    if best is None or size == 1:
        return best and best[1]
    return np.interp(np.arange(len(values)), np.arange(count) * size + (size - 1) / 2, best[1])


def moving_means(samples: Values, size: int) -> Values:
    """Return the mean of every run of `size` samples. They must all be finite."""
    sums = np.zeros(len(samples) + 1)
    np.cumsum(samples, dtype=np.float64, out=sums[1:])
    means = sums[size:] - sums[:-size]
    means /= size
    return means


def noise_of_means(means: Values, size: int, noise: Noise) -> float:
    """Return the rms noise of the moving `means` of `size` samples.

    Slow noise that is too weak to be told from the rest still moves a long mean. It is allowed for
    unless the means are enough to show that there is none.
    """
    expected = noise.of_mean(size)
    if not noise.correlated and len(means) > 12 * size:
        bends = np.abs(np.diff(means[::size], 2))
        if np.median(bends) < 1.3 * 0.6745 * math.sqrt(6) * expected:
            return expected
    shared, memory = max(noise.correlated, noise.rms / 2), max(1.5 * noise.memory, 20)
    return noise._replace(correlated=shared, memory=memory).of_mean(size)


def jump_errors(samples: Values, noise: Noise) -> Values:
    """Return what each sample may add to the error of a sum, since the time of a jump is unknown.

    The samples must all be finite.
    """
    swing = float(samples.max() - samples.min())
    steps = np.zeros(len(samples) + 1, samples.dtype)
    np.abs(samples[1:] - samples[:-1], out=steps[1:-1])
    jumps = steps > max(swing / 8, 10 * noise.rms)
    count = np.count_nonzero(jumps)
    # Many large steps are fast ripple, unless the signal only ever rests or jumps all the way.
    if count > len(samples) / 4 + 2 and (
        count > 0.9 * len(samples) or np.count_nonzero(steps > swing / 2) < 0.9 * count
    ):
        return np.zeros_like(samples)
    steps *= jumps
    return (steps[1:] + steps[:-1]) / 4


@lru_cache(maxsize=64)
def _hum_model(count: int, cycles: float) -> tuple[Values, Values]:
    """Return a level, a slope and the waves of hum as columns, and their pseudo-inverse."""
    index = np.arange(count)
    columns = [np.ones(count), index / count - 0.5]
    # In under two periods, harmonics and a slope could stand in for each other.
    for harmonic in (1, 2, 3) if cycles * count >= 2 else (1, 2):
        if harmonic * cycles <= 0.4:
            phase = 2 * np.pi * harmonic * cycles * index
            columns += [np.sin(phase), np.cos(phase)]
    if cycles * count < 2:
        columns[1] = np.zeros(count)
    waves = np.column_stack(columns)
    return waves, np.linalg.pinv(waves)


def _wander(offsets: Values) -> float:
    """Return the range of the running sum of `offsets`, divided by their count."""
    if len(offsets) <= LONG:
        sums = offsets.cumsum(dtype=np.float64)
        return float(sums.max() - sums.min()) / len(offsets)
    # Sums of blocks are far cheaper. Ripple faster than a block matters only at the two ends.
    size = len(offsets) // 1024
    blocks = np.add.reduceat(offsets, np.arange(0, len(offsets), size))
    parts = blocks, offsets[:size], offsets[-size:]
    return sum(float(np.ptp(part.cumsum(dtype=np.float64))) for part in parts) / len(offsets)


def _self_normalized(wander: float, deviation: float, count: int) -> float:
    """Widen the bound where the wander shows that few of the samples are independent."""
    share = wander / deviation if deviation else 0.0
    return COVERAGE * wander * (1 + 8 * share**2)


def _timing_error(offsets: Values, swing: float, noise: Noise) -> float:
    """Return the error of a mean from not knowing when, between samples, each jump or end lies."""
    if swing <= 12 * noise.rms:
        return 0.0
    return (swing + float(jump_errors(offsets, noise).sum())) / len(offsets)
