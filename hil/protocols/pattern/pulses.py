"""Times each pulse of a stretch from its own edges, whatever the bit was decided to be."""

from dataclasses import dataclass

import numpy as np

from hil.protocols.pattern.arrays import Floats, Indices, moving_mean, moving_sum, quantile
from hil.protocols.pattern.demodulation import Stretch

#: One row for each pulse. `start` and `end` are sample positions, and `level` is its mid-level.
#: `width`, `noise` (one standard deviation of it), `bias` and `sample` are in bits.
PULSE = np.dtype(
    [(name, float) for name in ("start", "end", "level", "width", "noise", "bias", "sample")]
    + [("long", bool)]
)
_SAMPLES_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class _Levels:
    """Turns the samples near each bit into 0 for unloaded and 1 for loaded."""

    samples: Floats
    starts: Floats
    high: Floats
    slope: Floats
    depth: Floats

    def at(self, bits: Indices, first: Floats | Indices, count: int) -> Floats:
        index = first.astype(np.intp)[:, None] + np.arange(count)
        line = self.high[bits, None] + self.slope[bits, None] * (index - self.starts[bits, None])
        result: Floats = 1 + (self.samples.take(index, mode="clip") - line) / self.depth[bits, None]
        return result

    def edge(self, bits: Indices, after: Floats | Indices, reach: int, rising: bool) -> Floats:
        """Where an edge just before the sample `after` lies, from the area around it."""
        loaded = self.at(bits, after - reach, 2 * reach).sum(axis=1) - reach
        result: Floats = after - 0.5 + (-loaded if rising else loaded)
        return result

    def rise(self, bits: Indices, chip: float, reach: int) -> Floats:
        first = np.rint(self.starts[bits] - 0.6 * chip)
        total = (self.at(bits, first, round(1.2 * chip) + 1) - 0.5).cumsum(axis=1)
        return self.edge(bits, first + total.argmin(axis=1) + 1, reach, rising=True)


def time_pulses(samples: Floats, stretch: Stretch) -> np.ndarray:
    """Time the loaded part of each one and the gap of each zero, for the patterns 1110 and 1010."""
    starts, zeros = stretch.starts[:-1], ~stretch.ones & ~stretch.lost
    count = len(starts)
    period = moving_mean(np.diff(stretch.starts), np.ones(count, bool), 256)
    chip = float(period.mean()) / 4
    reach = max(1, round(chip / 6))

    # The tone's phase moves with the pulse widths, so set the clock by the edges after zeros.
    levels, _, steady = _levels(samples, starts, zeros, chip)
    known = np.flatnonzero(steady[1:] & zeros[:-1]) + 1
    if len(known) < 4:
        return np.empty(0, PULSE)
    late = levels.rise(known, chip, reach) - starts[known]
    late = np.nan_to_num(moving_mean(late, np.isfinite(late), 6))
    starts = starts + np.interp(np.arange(count), known, late)
    levels, noise, steady = _levels(samples, starts, zeros, chip)

    # A device in step with the sample clock shows its edges at only a few phases of a sample.
    phases = np.sort(np.arange(min(count, 64)) * period.mean() % 1)
    blind = float(np.diff(phases, append=phases[0] + 1).max())
    bits = np.flatnonzero(steady)
    rows = max(1, int(_SAMPLES_AT_ONCE / (4 * chip)))
    pulses = np.empty(len(bits), PULSE)
    for row in range(0, len(bits), rows):
        pulses[row : row + rows] = _time(levels, bits[row : row + rows], chip, reach, noise)
    pulses["sample"] = 1 / period[bits]
    pulses["bias"] += blind / 2 + 0.01 * chip + 0.05
    for name in ("width", "noise", "bias"):
        pulses[name] *= pulses["sample"]
    return np.compress(np.isfinite(pulses["width"]), pulses)


def _levels(
    samples: Floats, starts: Floats, zeros: np.ndarray, chip: float
) -> tuple[_Levels, float, np.ndarray]:
    """The levels, the noise as a part of the depth, and the bits whose baseline is steady."""
    size = max(1, round(0.5 * chip))

    def plateau(centre: float) -> Floats:
        first = np.rint(starts + centre * chip - (size - 1) / 2).astype(np.intp)
        return samples.take(first[:, None] + np.arange(size), mode="clip").astype(float)

    top = plateau(0.55)
    high, low = top.mean(axis=1), plateau(3.55).mean(axis=1)
    following = np.append(high[1:], np.nan)
    depth = 0.25 * high + 0.75 * following - low
    usable = zeros & np.isfinite(depth)
    usual = quantile(depth[usable])
    usable &= (depth / usual > 0.2) & (depth / usual < 5)
    bend = np.abs(np.diff(high, 2, prepend=np.nan, append=np.nan))
    scatter = quantile(bend[np.isfinite(bend)]) / 0.6745
    calm = bend < 4 * scatter + 0.05 * abs(usual)
    calm[:-1] &= calm[1:]
    depth = moving_mean(depth, usable & calm, 24)
    noise = scatter * np.sqrt(size / 6) / abs(usual)

    # A spike would pass for an edge.
    index = np.clip(np.ceil(starts).astype(np.intp), 0, len(samples) - 1)
    part = samples[: index[-1] + 1]
    spread = np.maximum.reduceat(part, index) - np.minimum.reduceat(part, index)
    slope = np.gradient(high)
    calm &= spread < np.abs(depth) * (1.3 + 8 * noise) + np.abs(slope)
    steady = moving_sum(calm, 1) == 3
    slope = moving_mean(slope, calm, 1) / (4 * chip)
    high = moving_mean(high, calm, 1) - slope * 0.55 * chip
    return _Levels(samples, starts, high, slope, depth), float(noise), steady & np.isfinite(depth)


def _time(levels: _Levels, bits: Indices, chip: float, reach: int, noise: float) -> np.ndarray:
    """Pulses with their widths still in samples."""
    start, end = levels.starts[bits], levels.starts[bits + 1]
    first = np.ceil(start + 0.3 * chip)
    total = (levels.at(bits, first, int(3.7 * chip)) - 0.5).cumsum(axis=1)
    column = np.arange(total.shape[1])
    # The running sum climbs while loaded, so a gap is a valley between two peaks.
    left = np.maximum.accumulate(total, axis=1)
    right = np.maximum.accumulate(total[:, ::-1], axis=1)[:, ::-1]
    valley = (np.minimum(left, right) - total)[:, : int(2.7 * chip)]
    bottom = valley.argmax(axis=1)
    gap = valley.max(axis=1) > max(0.3, 20 * noise**2)
    peak = np.where(gap[:, None] & (column > bottom[:, None]), -np.inf, total).argmax(axis=1)
    fall = levels.edge(bits, first + peak + 1, reach, rising=False)
    gap_end = levels.edge(bits, first + bottom + 1, reach, rising=True)

    # Edges too close to be told apart are timed by the area of the notch between them.
    wide = 4 * reach + 3
    notch = (1 - levels.at(bits, np.rint(end) - 3 * reach - 1, wide)).sum(axis=1)
    narrow = ~gap & (first + peak + 1 > end - 2 * reach)
    fall = np.where(narrow, end - notch, fall)
    room = levels.at(bits, np.rint(start) - 2 * reach - 1, reach + 1).mean(axis=1) < 0.25
    rise = np.where(room & ~narrow, levels.rise(bits, chip, reach), start)

    pulses = np.zeros(len(bits), PULSE)
    pulses["long"] = ~gap
    pulses["start"], pulses["end"] = np.where(gap, fall, rise), np.where(gap, gap_end, fall)
    pulses["width"] = pulses["end"] - pulses["start"]
    pulses["level"] = levels.high[bits] - levels.depth[bits] / 2
    summed = np.where(narrow, wide, 4 * reach)
    pulses["noise"] = noise * np.sqrt(summed + summed**2 / (1.5 * chip))
    pulses["bias"] = np.where(narrow, 0.1, 0)
    return pulses
