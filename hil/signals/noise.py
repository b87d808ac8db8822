"""Telling the random noise in samples from the signal, its ripple included."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.signals.slow_noise import MEMORY, slow_noise

#: Noise counts at this many standard deviations, so that an interval may be read as a bound.
COVERAGE = 4.5
#: Ripple is whatever repeats at this frequency or faster. Anything slower is the signal's shape.
SLOWEST_RIPPLE = 45.0
#: Fewer samples than this are too few to compare at several distances.
_FEW = 32
_POINTS = 512
#: The mean of the middle two fifths of the sizes of second differences, for noise of 1 rms.
_MIDDLE = 0.686 * math.sqrt(6)
#: The distances, in samples, at which samples are compared.
_LAGS = (1, 2, 3, 4, 8, 16, 32, 64, 128)
#: Places from 0 to 1 that cover a trace evenly, and keep step with no period.
_SCATTERED = np.sort(np.arange(_POINTS) * (math.sqrt(5) - 1) / 2 % 1)
Values = NDArray[np.floating[Any]]
Lags = tuple[int, ...]


class Noise(NamedTuple):
    """How a signal fluctuates, in its own unit."""

    #: An upper estimate of the noise's rms value. Infinite if the samples are too few to tell.
    rms: float
    #: The part of `rms` that neighbouring samples share, and over how many samples they do.
    correlated: float = 0.0
    memory: float = 0.0
    #: Ripple and hum, peak to peak. They are part of the signal.
    ripple: float = 0.0
    #: The usual second difference of the signal itself, which is large under fast ripple.
    bend: float = 0.0
    #: Whether it rests on only a few samples, so that `rms` is far above the likely value.
    few: bool = False
    #: The swing of a signal that keeps switching between two levels. `ripple` is that on each.
    switching: float = 0.0

    def of_mean(self, count: int) -> float:
        """Return the rms noise that is left in a mean of `count` samples."""
        shared = self.correlated**2
        white = max(0.0, self.rms**2 - shared)
        return math.sqrt(white / count + shared * min(1.0, max(1.0, 2 * self.memory) / count))


def peak_coverage(count: float) -> float:
    """Return how many standard deviations the furthest of `count` noisy values may stray."""
    return math.sqrt(COVERAGE**2 + 2 * math.log(max(1.0, count)))


def student(freedom: float) -> float:
    """Return what replaces COVERAGE for a deviation estimated with few degrees of freedom."""
    if freedom < 4:
        return float(1.2 * 1e5 ** (1 / max(freedom, 1.0)) * 1.4)
    exponent = COVERAGE**2 * (freedom - 1.5) / (freedom - 1) ** 2
    return math.sqrt(freedom * math.expm1(exponent))


def estimate_noise(samples: Values, interval: float) -> Noise:
    """Estimate the noise and the ripple of samples that are `interval` seconds apart.

    Differences between samples show the noise. Four kinds of signal would pass for noise in them,
    and each is taken out: rare edges, smooth curves, anything periodic, and jumps between levels.
    """
    if len(samples) >= _FEW:
        with np.errstate(invalid="ignore", over="ignore"):
            noise = _estimate(samples, interval)
        if noise is not None:
            return noise
    finite = samples[np.isfinite(samples)].astype(np.float64)
    if len(finite) < _FEW:
        return Noise(_rms_of_few(finite) if len(finite) else 0.0, few=True)
    return _estimate(finite, interval) or Noise(math.inf)


def roughness(samples: Values) -> float:
    """Return the rms of the white noise that would be as rough as these samples."""
    with np.errstate(invalid="ignore", over="ignore"):
        spread = _spreads(samples, _LAGS[:1]) if len(samples) >= _FEW else None
    return 0.0 if spread is None else spread[0]


def _estimate(samples: Values, interval: float, *, split: bool = True) -> Noise | None:
    """Return None if a sample that was looked at is lost or over range."""
    count = len(samples)
    lags = tuple(lag for lag in _LAGS if lag <= count // 8)
    if (raw := _spreads(samples, lags)) is None:
        return None
    scatter = 1 + 6 / math.sqrt(min(count, _POINTS))
    spreads, white = raw, max(raw) <= scatter * min(raw)
    values = samples.take(_places(count))
    values.sort()
    if split and (levels := _on_two_levels(samples, interval, values, max(raw))):
        return levels
    if period := 0 if white else _period(samples, interval, lags, raw):
        spreads = _spreads(samples, lags, period) or raw
    # Noise grows with the lag's square root at most. A curve grows with its square.
    rms, reached = spreads[0], 1
    while reached < len(spreads):
        if spreads[reached] > 1.35 * math.sqrt(lags[reached] / lags[reached - 1]) * rms:
            break
        # Growth that begins only at the longest lags comes from the signal's own steps.
        if lags[reached] > 32 and rms < 1.2 * spreads[0]:
            break
        rms, reached = max(rms, spreads[reached]), reached + 1
    shared = memory = 0.0
    if rms > scatter * spreads[0]:
        shared = math.sqrt(rms**2 - spreads[0] ** 2)
        nearly = spreads[0] ** 2 + 0.7 * shared**2
        memory = float(next(lag for lag, s in zip(lags, spreads, strict=True) if s * s >= nearly))
        # It may grow further where a curve hides it, or the trace is too short to show it.
        shared *= 1.6 if reached < len(_LAGS) and memory >= lags[reached - 1] / 2 else 1.15
        # Taking out a short period also takes out noise that is slower than it.
        shared *= 1.6 if 0 < period < 64 else 1.0
        rms = math.hypot(shared, spreads[0])
    # Ripple or a curve ended the search early, and may hide slower noise.
    if lags[reached - 1] < 8 and (slow := slow_noise(samples, spreads[0])) > shared:
        shared, memory, rms = slow, MEMORY, math.hypot(slow, spreads[0])
    # A short trace cannot tell slow noise from a signal that is hardly larger than its noise.
    if count < 4 * _FEW and not period and max(spreads) > 1.2 * spreads[0]:
        deviation = float(values.std())
        if 1.5 * spreads[0] < deviation < 10 * spreads[0]:
            rms = max(rms, min(deviation, 3 * spreads[0]))
    margin = student(0.4 * min(count / max(1.0, memory / 2), 2 * _POINTS) + 3) / COVERAGE
    if (most := _most_noise(values, rms)) < rms:
        rms, shared, white = most, 0.0, False
    ripple = 0.0 if white else _ripple(samples, interval, rms)
    bend = math.sqrt(6 * max(0.0, raw[0] ** 2 - (scatter * rms) ** 2))
    return Noise(rms * margin, shared * margin, memory, ripple, bend)


def _on_two_levels(samples: Values, interval: float, values: Values, spread: float) -> Noise | None:
    """Return the noise on each level of a signal that often switches between two, or else None.

    `values` are some of the samples, sorted. `spread` is the most that differences show.
    """
    low, high = float(values[len(values) // 50]), float(values[-1 - len(values) // 50])
    third = (high - low) / 3
    if len(values) < 4 * _FEW or not 0 < third < 4 * spread:
        return None
    lower, upper = values.searchsorted((low + third, high - third)).tolist()
    if upper - lower > len(values) / 50:
        return None
    middle = samples[max(0, len(samples) // 2 - 8192) :][:16384]
    sides = middle[middle < low + third], middle[middle > high - third]
    found = [_estimate(side, interval, split=False) for side in sides if len(side) >= 2 * _FEW]
    if not (noises := [noise for noise in found if noise]):
        return None
    return max(noises)._replace(
        ripple=max(noise.ripple for noise in noises),
        bend=max(noise.bend for noise in noises),
        switching=_ripple(samples, interval, max(noises).rms),
    )


@lru_cache(maxsize=64)
def _places(count: int, most: int = _POINTS) -> NDArray[np.intp]:
    """Return at most `most` indices that are spread over `count` samples."""
    if count <= most:
        return np.arange(count)
    return np.asarray(_SCATTERED[:: _POINTS // most] * count, np.intp)


def _spreads(samples: Values, lags: Lags, period: int = 0) -> list[float] | None:
    """Return the rms noise that second differences show at each lag, less what has `period`."""
    first, middle, last = _triples(len(samples) - period, lags)

    def bends(values: Values) -> Values:
        centre, ends = values.take(middle), values.take(last)
        ends -= centre
        ends -= np.subtract(centre, values.take(first), out=centre)
        return ends

    sizes = (bends(samples[period:]) - bends(samples)) * 0.7071 if period else bends(samples)
    np.abs(sizes, out=sizes).sort(axis=1)
    largest, count = sizes[:, -1].tolist(), len(first)
    if not math.isfinite(sum(largest)):
        return None
    # The mean of the middle two fifths ignores edges as a median does, and suffers less from the
    # converter's steps. Sizes far above the usual one are edges, and are left out first.
    spreads = _middle_mean(sizes).tolist()
    for row, usual in enumerate(sizes[:, 2 * count // 5].tolist()):
        if largest[row] > 8 * usual > 0:
            kept = sizes[row, : sizes[row].searchsorted(8 * usual, "right")]
            spreads[row] = float(_middle_mean(kept))
    return [spread / _MIDDLE for spread in spreads]


def _middle_mean(sizes: Values) -> Values:
    """Return the mean of the middle two fifths of each sorted row."""
    count = sizes.shape[-1]
    cut = 3 * count // 10
    return np.add.reduce(sizes[..., cut : count - cut], axis=-1) / (count - 2 * cut)  # type: ignore[no-any-return]


@lru_cache(maxsize=64)
def _triples(count: int, lags: Lags) -> tuple[NDArray[np.intp], ...]:
    """Return places among `count` samples, and those that lie one lag and two lags after them."""
    first, steps = _places(count - 2 * lags[-1]), np.array(lags)[:, None]
    return first, first + steps, first + 2 * steps


def _period(samples: Values, interval: float, lags: Lags, spreads: list[float]) -> int:
    """Return a number of samples after which the signal repeats itself, or 0."""
    longest = min(160, len(samples) // 3)
    mains = [round(seconds / interval) for seconds in (1 / 60, 1 / 50, 1 / 10)]
    tried = np.array([*range(2, longest), *(n for n in mains if longest <= n < len(samples) / 2.2)])
    first = _places(len(samples) - int(tried[-1]), 64)
    changes = samples.take(first + tried[:, None]) - samples.take(first)
    changes.sort(axis=1)
    cut, split = len(first) // 5, longest * 2 // 5 - 2
    widths = np.fmin(changes[:, -1 - cut] - changes[:, cut], np.inf)  # NaN becomes inf.
    best, least = 0, math.inf
    # A long period keeps correlated noise in view, so a short one must do far better.
    for period in int(tried[split + widths[split:].argmin()]), int(tried[widths[:split].argmin()]):
        sooner = max(spread for lag, spread in zip(lags, spreads, strict=True) if lag < period)
        there = _spreads(samples, (period,))
        if there and there[0] < min(0.5 * sooner, least / 3):
            best, least = period, there[0]
    return best


def _most_noise(values: Values, rms: float) -> float:
    """Return the most noise that the distribution of the sorted `values` leaves room for.

    Noise smears every level. Samples that crowd at the top or the bottom have little of it, however
    often they jump.
    """
    cut, quarter = len(values) // 50, len(values) // 4
    if not 12 * rms > values[-1 - cut] - values[cut]:
        return math.inf
    tail = min(values[quarter] - values[cut], values[-1 - cut] - values[-1 - quarter])
    gaps = values[1:] - values[:-1]
    gaps = gaps[gaps > 0]
    step = gaps.min() if len(gaps) > 2 else 0.0
    return float(tail + step) * (2 + 20 / math.sqrt(len(values)))


def _ripple(samples: Values, interval: float, rms: float) -> float:
    """Return the usual swing about a smooth curve, within two periods of hum, less the noise."""
    size = max(16, round(0.04 / interval))
    if len(samples) < 3 * size:
        return 0.0
    within, curves = _cubics(size)
    blocks = min(9, len(samples) // size)
    starts = np.arange(blocks) * (len(samples) - size) // (blocks - 1)
    values = samples[starts[:, None] + within].astype(np.float64)
    values -= values @ curves @ curves.T
    swings = np.maximum(
        values.max(axis=1) - values.min(axis=1) - 6 * rms,
        np.sqrt(8 * np.maximum(0, (values * values).mean(axis=1) - 1.2 * rms**2)),
    )
    swings = np.sort(swings[np.isfinite(swings)])
    return 1.15 * float(swings[(len(swings) - 1) // 2]) if len(swings) else 0.0


@lru_cache(maxsize=32)
def _cubics(size: int) -> tuple[NDArray[np.intp], Values]:
    """Return places in a block of samples, and an orthonormal basis of cubics at those places."""
    within = _places(size, 128)
    return within, np.linalg.qr(np.vander(within / size - 0.5, 4))[0]


def _rms_of_few(samples: Values) -> float:
    steps = np.diff(samples)
    if not len(steps):
        return math.inf
    # Noise of more than a converter's step seldom gives the same sample twice in a row.
    if 2 * np.count_nonzero(steps) <= len(steps):
        return 0.0
    if len(steps) >= 8:
        steps -= np.median(steps)
        steps = steps[np.abs(steps) <= 12 * np.median(np.abs(steps))]
    return math.sqrt(steps @ steps / len(steps) / 2) * student(0.6 * len(steps)) / COVERAGE
