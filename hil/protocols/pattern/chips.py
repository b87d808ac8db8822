"""Integrates whole chips, and finds which chip begins a bit and which level is the loaded one."""

from dataclasses import dataclass

import numpy as np

from hil.protocols.pattern.arrays import Flags, Floats, median_of_five, moving_sum, quantile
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


def pattern(chips: str) -> Floats:
    """Return the levels of a bit's chips, minus their mean."""
    levels = np.array([float(chip) for chip in chips])
    return np.asarray(levels - levels.mean())


def levelled(means: Floats) -> Floats:
    """Return the chip means, minus each bit's own mean and the slope of the baseline."""
    count = len(means)
    slope = median_of_five(np.nan_to_num(np.diff(means[0], append=means[0, -1:])))
    ramp = (np.arange(count) - (count - 1) / 2) / count
    result: Floats = means - means.mean(axis=0) - ramp[:, None] * slope
    return result


def integrate(samples: Floats, tone: Tone, first: int, stop: int, layout: Layout) -> Chips | None:
    """Average the chips in a range of cells. Return None if no clock is found there."""
    clock = tone.bit_starts(first, stop)
    if len(clock) < 12:
        return None
    low = first * tone.cell
    high = stop * tone.cell if stop < len(tone.phasors) else len(samples)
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
    edges = np.clip(edges, -0.999, len(samples) - 1.001)
    index = np.ceil(edges).astype(np.intp)
    sums = np.add.reduceat(samples[: index.max() + 1], index.T.ravel()).reshape(-1, count + 1).T
    # A sample counts for less the nearer it is to an edge, which it may lie on either side of.
    inside = index - edges
    total = (
        np.ascontiguousarray(sums[:-1])
        - (1 - inside[:-1]) * samples.take(index[:-1])
        - inside[1:] * samples.take(index[1:] - 1)
    )
    weight = np.diff(edges, axis=0) - 1
    means = np.asarray(total / weight)
    means[:, ~(np.isfinite(means) & (weight > 0.1)).all(axis=0)] = np.nan
    return means


def _alignment(samples: Floats, tone: Tone, clock: Floats, layout: Layout) -> tuple[int, float]:
    """The sign of the loaded level, and the part of a bit by which bits start after the clock."""
    near = moving_sum(tone.coherent[tone.cell_of(clock[:-2])], 4) > 0
    chosen = np.flatnonzero(near & (clock[:-2] >= 0) & (clock[2:] < len(samples) - tone.period))
    if not len(chosen):
        return _SIGNS[layout.polarity][0], 0.0
    chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), 400)).astype(np.intp)]
    lengths = np.diff(clock)[chosen]
    count = len(layout.one)
    zeros, ones = _variants(layout.zero), _variants(layout.one)

    scores = {}
    for sign in _SIGNS[layout.polarity]:
        for cycle in range(tone.harmonic):
            delay = (cycle + (sign < 0) / 2) / tone.harmonic
            starts = clock[chosen] + delay * lengths
            means = np.nan_to_num(_means(samples, starts, lengths * (1 + 1 / count), count + 1))
            bits = sign * (means[:-1] - means[:-1].mean(axis=0))
            size = np.linalg.norm(bits, axis=0)
            size = np.maximum(size, quantile(size, 0.75) + 1e-300)
            bits /= size
            # Every bit begins at the same level. That helps even when a one is almost flat.
            uneven = np.minimum(((means[-1] - means[0]) / size) ** 2, 1).sum()
            as_zero, as_one = (np.maximum(shapes @ bits, 0) ** 2 for shapes in (zeros, ones))
            explained = np.maximum(as_zero[:, None], as_one).sum(axis=2).max()
            scores[sign, delay] = (bits**2).sum() - explained + uneven / 2
    return min(scores, key=scores.__getitem__)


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
    spread = np.nan_to_num(spread, posinf=0)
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
