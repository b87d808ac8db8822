"""Integrates whole chips, and finds which chip begins a bit and which level is the loaded one."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hil.protocols.pattern.arrays import (
    Flags,
    Floats,
    changes,
    finite,
    median_of_five,
    moving_sum,
    quantile,
)
from hil.protocols.pattern.clock import Tone
from hil.protocols.pattern.layout import Layout

_SIGNS = {"auto": (1, -1), "loaded_high": (1,), "loaded_low": (-1,)}


@dataclass(frozen=True, eq=False)
class Chips:
    """The mean level of each chip of each bit."""

    #: The sample position of each bit's start, and of the last one's end.
    starts: Floats
    sign: int
    #: One row for each chip, and one column for each bit. Loaded is higher, and a gap is NaN.
    means: Floats
    #: The bit holds a sample far outside the range of the others.
    spiked: Flags
    #: The spread of the samples in the chips that decide a bit. It is 0 if a chip has many samples.
    ragged: Floats


@lru_cache
def pattern(chips: str) -> Floats:
    """Return the levels of a bit's chips, minus their mean."""
    levels = np.array([float(chip) for chip in chips])
    return np.asarray(levels - levels.mean())


def levelled(means: Floats) -> Floats:
    """Return the chip means, minus each bit's own mean and the slope of the baseline."""
    count = len(means)
    slope = median_of_five(changes(means[0]))
    ramp = (np.arange(count) - (count - 1) / 2) / count
    result: Floats = means - means.mean(axis=0) - ramp[:, None] * slope
    return result


def integrate(samples: Floats, tone: Tone, first: int, stop: int, layout: Layout) -> Chips | None:
    """Average the chips in a range of cells. Return None if no clock is found there."""
    clock = tone.bit_starts(first, stop)
    if len(clock) < 12:
        return None
    low = first * tone.cell
    # A bit's last chip is unloaded in both patterns, so a capture may end inside it.
    beyond = max(tone.period / len(layout.one) - 2, 0) * 0.75
    high = stop * tone.cell if stop < len(tone.phasors) else len(samples) + beyond
    sign, delay = _alignment(samples, tone, clock, layout)
    starts = clock[:-1] + delay * np.diff(clock)
    starts = starts[(starts >= low - 1) & (starts <= high)]
    if len(starts) < 9:
        return None
    means = _means(samples, starts[:-1], np.diff(starts), len(layout.one))
    spiked = _remove_spikes(samples, starts, means)
    return Chips(starts, sign, sign * means, spiked, _ragged(samples, starts, layout))


def _ragged(samples: Floats, starts: Floats, layout: Layout) -> Floats:
    """Return the spread within each bit's deciding chips.

    With few samples in a chip, even a small spike can flip the bit.
    """
    chip = np.diff(starts) / len(layout.one)
    ragged = np.zeros(len(chip))
    if chip.mean() < 8:
        across = np.linspace(0, 1, int(chip.mean()) + 1)[:, None] * (chip - 1.8) + 0.9
        for number, (one, zero) in enumerate(zip(layout.one, layout.zero, strict=True)):
            if one != zero:
                index = np.rint(starts[:-1] + number * chip + across).astype(np.intp)
                ragged = np.fmax(ragged, np.ptp(samples.take(index, mode="clip"), axis=0))
    return ragged


def _means(samples: Floats, starts: Floats, lengths: Floats, count: int) -> Floats:
    # One row for each edge, since NumPy is slow along a short last axis.
    edges = starts + lengths * (np.arange(count + 1) / count)[:, None]
    edges = edges.clip(-0.999, len(samples) - 1.001)
    index = np.ceil(edges).astype(np.intp)
    sums = np.add.reduceat(samples[: index.max() + 1], index.T.ravel()).reshape(-1, count + 1).T
    # A sample counts for less the nearer it is to an edge, which it may lie on either side of.
    inside = index - edges
    total = (
        np.ascontiguousarray(sums[:-1])
        - (1 - inside[:-1]) * samples.take(index[:-1])
        - inside[1:] * samples.take(index[1:] - 1)
    )
    weight = edges[1:] - edges[:-1] - 1
    means = np.asarray(total / weight)
    means[:, ~(np.isfinite(means) & (weight > 0.1)).all(axis=0)] = np.nan
    return means


def _alignment(samples: Floats, tone: Tone, clock: Floats, layout: Layout) -> tuple[int, float]:
    """The sign of the loaded level, and the part of a bit by which bits start after the clock."""
    cells = tone.cell_of(clock[:-2])
    coherent, strength = tone.coherent[cells], np.abs(tone.phasors[cells])
    # Zeros alone fit several guesses, and ones may lack the tone. So take those beside any zero.
    strength /= quantile(strength[coherent], 0.75)
    near = moving_sum(coherent, 4) + moving_sum(np.abs(strength - 1) < 0.25, 1) > 0
    chosen = np.flatnonzero(near & (clock[:-2] >= 0) & (clock[2:] < len(samples) - tone.period))
    if not len(chosen):
        return _SIGNS[layout.polarity][0], 0.0
    if len(chosen) > 400:
        # In a run of zeros, only the two ends show where bits start.
        spread = np.linspace(16, len(chosen) - 17, 368).astype(np.intp)
        chosen = np.concatenate((chosen[:16], chosen[spread], chosen[-16:]))
    lengths = np.diff(clock)[chosen]
    count = len(layout.one)
    zeros, ones = _variants(layout.zero), _variants(layout.one)

    # Each array has one row for each guess, and one column for each chosen bit.
    guesses = [
        (sign, (cycle + (sign < 0) / 2) / tone.harmonic)
        for sign in _SIGNS[layout.polarity]
        for cycle in range(tone.harmonic)
    ]
    signs, delays = np.array(guesses).T[:, :, None]
    starts = (clock[chosen] + delays * lengths).T.ravel()
    means = _means(samples, starts, lengths.repeat(len(guesses)) * (1 + 1 / count), count + 1)
    means = finite(means).reshape(count + 1, len(chosen), -1).swapaxes(1, 2).copy()
    bits = signs * (means[:-1] - means[:-1].mean(axis=0))
    size = np.sqrt((bits**2).sum(axis=0))
    middle, upper = np.sort(size).T[[len(chosen) // 2, 3 * len(chosen) // 4], :, None]
    usual = np.minimum(upper, 3 * middle) + 1e-300
    # A bit under a large step of the baseline has no vote.
    size = np.where((size > 8 * usual).any(axis=0), np.inf, np.maximum(size, usual))
    bits /= size
    # Every bit begins at the same level. That helps even when a one is almost flat.
    uneven = np.minimum(((means[-1] - means[0]) / size) ** 2, 1).sum(axis=1)
    as_zero, as_one = (np.maximum(each @ bits.reshape(count, -1), 0) ** 2 for each in (zeros, ones))
    explained = np.maximum(as_zero[:, None], as_one).reshape(-1, *size.shape).sum(axis=2)
    misfit = (bits**2).sum(axis=(0, 2)) - explained.max(axis=0) + uneven / 2
    # Zeros alone fit either polarity. Noise must not choose, or a stream's windows would differ.
    return guesses[int((misfit + 0.001 * len(chosen) * (signs[:, 0] < 0)).argmin())]


@lru_cache
def _variants(chips: str) -> Floats:
    """Return a pattern at several pulse widths, one in each row, with zero mean and unit length."""
    shapes = [pattern(chips)]
    if "01" not in chips:
        widths = chips.count("1") + np.arange(-1.5, 0.6, 0.5)
        places = np.arange(len(chips))
        shapes = [np.clip(width - places, 0, 1) for width in widths if 0 < width < len(chips)]
    else:
        gap = np.arange(len(chips)) == chips.index("01")
        shapes += [shapes[0] + shorter * gap for shorter in (0.2, 0.4)]
    rows = np.array(shapes)
    rows -= rows.mean(axis=1, keepdims=True)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def _remove_spikes(samples: Floats, starts: Floats, means: Floats) -> Flags:
    """Replace the chip means of bits that hold a spike with medians, and mark those bits."""
    index = np.clip(np.ceil(starts).astype(np.intp), 0, len(samples) - 1)
    part = samples[: index[-1] + 1]
    spread = (np.maximum.reduceat(part, index) - np.minimum.reduceat(part, index))[:-1]
    spread = finite(spread)
    # Compare with the side that has the larger spread, so that a burst's edge is not a spike.
    before = median_of_five(np.concatenate(([0, 0, 0], spread, [0, 0, 0])))
    spiked: Flags = spread > 1.5 * np.maximum(before[:-6], before[6:])
    spiked &= np.isfinite(means[0])
    if len(bits := np.flatnonzero(spiked)):
        chip = np.diff(starts)[bits] / len(means)
        across = np.linspace(0.15, 0.85, int(chip.mean()) | 1)
        places = starts[bits, None] + chip[:, None] * (
            np.arange(len(means))[:, None, None] + across
        )
        values = samples[np.clip(np.rint(places).astype(np.intp), 0, len(samples) - 1)]
        means[:, bits] = np.sort(values, axis=2)[:, :, len(across) // 2]
        means[:, ~np.isfinite(means).all(axis=0)] = np.nan
    return spiked
