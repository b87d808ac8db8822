"""Reads the bits that lie under a step of the baseline.

A chip's mean cannot tell a step from the load. So the samples of such a bit are fitted as a zero,
as a one and as silence, each on a line and one step that settles exponentially.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hil.protocols.pattern.arrays import (
    Flags,
    Floats,
    Indices,
    changes,
    finite,
    median_of_five,
    moving_sum,
)
from hil.protocols.pattern.bits import EVIDENCE, UNREADABLE, Bits
from hil.protocols.pattern.chips import Chips
from hil.protocols.pattern.layout import Layout

_POINTS_PER_CHIP, _BITS_AT_ONCE = 8, 256


def under_steps(samples: Floats, chips: Chips, bits: Bits, layout: Layout) -> Bits:
    """Return the bits, with those under a step decided again. They still count as disturbed."""
    at_end = _stepped_ends(chips, bits)
    chosen = np.flatnonzero(_suspects(chips, bits) | at_end)
    if not len(chosen):
        return bits
    period = float(chips.starts[-1] - chips.starts[0]) / len(bits.ones)
    shapes = _shapes(samples, chips, bits, layout, period)
    chip = period / len(layout.one)
    parts = np.array_split(chosen, -(-len(chosen) // _BITS_AT_ONCE))
    # In chips, with the load's step as the unit of level.
    zero, one, silent = np.hstack([_fit(samples, chips, bits, shapes, chip, p) for p in parts])
    best, length = np.minimum(zero, one), len(layout.one) + 1
    noise = (bits.noise / bits.depth[chosen]) ** 2 * min(chip, _POINTS_PER_CHIP)
    fits = best < length * (0.06 + 2 * noise)

    ones, evidence, stepped = bits.ones.copy(), bits.evidence.copy(), np.zeros_like(bits.ones)
    # No step gives a bit the very shape of a zero, so there the depth has changed.
    shape = chips.means[:, chosen] - chips.means[:, chosen].mean(axis=0)
    plain = bits.zero @ shape > 0.97 * np.sqrt((shape**2).sum(axis=0) * (bits.zero @ bits.zero))
    ones[chosen[fits]] = ((one < zero) & ~plain)[fits]
    height = _height(chips, bits, chosen)
    stepped[chosen] = height > 0.5

    # Where the modulation ends, a part of a bit must not count as a whole one.
    goes_on = moving_sum(bits.evidence > 0, 3).take(chosen + 4, mode="clip") >= 3
    tight = length * (0.01 + 1.5 * noise)
    lead = np.minimum(silent - best, np.abs(one - zero))
    # The fit of a high step has an error of its own, which must not pass for a pulse.
    lead -= 3e-4 * height**2
    whole = (best < tight) & (lead > best + 0.05)
    sure = fits & (silent > 2 * best + 0.05) & (goes_on | whole)
    evidence[chosen[sure]] = EVIDENCE
    evidence[chosen[(best > 2 * silent + 0.1) & (silent < tight) & ~goes_on]] = -EVIDENCE

    # With its power on, a device is taken to send a whole bit or none. A tie is a lost bit.
    possible = at_end[chosen] & ~sure & (best < silent + 0.08)
    tied = ~(fits & (lead > 0.08 + 0.6 * best))
    lost = bits.lost.copy()
    for bit, tie in zip(chosen[possible].tolist(), tied[possible].tolist(), strict=True):
        if evidence[bit - 1] > 0:
            evidence[bit], lost[bit] = -UNREADABLE if tie else EVIDENCE, tie
    disturbed = bits.disturbed | (ones != bits.ones) | (evidence > bits.evidence)
    return replace(
        bits, ones=ones & ~lost, lost=lost, evidence=evidence, disturbed=disturbed, stepped=stepped
    )


def _height(chips: Chips, bits: Bits, chosen: Indices) -> Floats:
    """The step across each chosen bit, in depths, from the highest chip. A clock jump has none."""
    beside = (chosen + np.array([[-2], [1]])).clip(0, len(bits.ones) - 1)
    before, after = chips.means[:, beside].max(axis=0)
    return np.asarray(np.abs(after - before) / bits.depth[chosen])


def _stepped_ends(chips: Chips, bits: Bits) -> Flags:
    """Mark the three bits after a burst where the baseline moves, unless the power goes off."""
    marked, modulated = np.zeros_like(bits.lost), bits.evidence > 0
    ends = np.flatnonzero(modulated[2:-3] & ~modulated[3:-2]) + 3
    ends = ends[~modulated.take(ends + np.arange(2, 8)[:, None], mode="clip").any(axis=0)]
    if not len(ends):
        return marked
    before = chips.means[0, ends - 3]
    after = chips.means[0].take(ends + np.array([[1], [3], [8]]), mode="clip")
    change = (after[:2] - before) / bits.depth[ends]
    # Zeros alone do not show which level is the unloaded one.
    either = np.abs(change) < (0 if (bits.ones & modulated).any() else 0.4)
    moved = ((np.abs(change + 1) > 0.4) & ~either).any(axis=0)
    powered = (after / before > 0.3).all(axis=0) | (np.abs(before) < 4 * bits.depth[ends])
    marked[ends[moved & powered] + np.arange(3)[:, None]] = True
    return marked & ~bits.lost & ~modulated


def _suspects(chips: Chips, bits: Bits) -> Flags:
    """The doubtful bits, among or beside modulation, near which the loaded level jumps."""
    doubtful = (bits.disturbed | bits.marginal) & ~bits.lost
    if not doubtful.any():
        return doubtful
    change = changes(chips.means[0])
    jump: Flags = np.abs(change - median_of_five(change)) > 0.5 * bits.depth + 7 * bits.noise
    modulated = bits.evidence > 0
    # In a burst's first or last bit, a step can cancel the jump from or to silence.
    jump[1:-1] |= (modulated[:-2] != modulated[2:]) & (bits.evidence[1:-1] == UNREADABLE)
    if not jump.any():
        return jump
    doubtful &= (moving_sum(jump, 2) > 0) & (moving_sum(modulated, 6) >= 2)
    # The level also jumps where a burst starts or ends, and the silence there needs no fit.
    heard = bits.evidence > -1
    doubtful[1:-1] &= heard[1:-1] | (heard[:-2] & heard[2:])
    doubtful[0] = False
    return doubtful


def _shapes(samples: Floats, chips: Chips, bits: Bits, layout: Layout, period: float) -> Floats:
    """The device's own zero and one, edges and all, and silence. Loaded is 0 and unloaded -1."""
    count = len(layout.one)
    bins = count * int(min(2 * period / count, 24))
    shapes = np.full((3, bins), -1.0)
    clean = (bits.evidence > 0) & ~bits.disturbed & ~bits.lost
    for kind, pattern in enumerate((layout.zero, layout.one)):
        shapes[kind] += np.repeat([int(chip) for chip in pattern], bins // count)
        taught = np.flatnonzero(clean & (bits.ones == kind))
        taught = taught[:: len(taught) // 100 + 1, None]
        starts, lengths = chips.starts[taught], chips.starts[taught + 1] - chips.starts[taught]
        index = np.ceil(starts).astype(np.intp) + np.arange(0, int(period), int(period / 200) + 1)
        level = chips.sign * samples.take(index, mode="clip") - chips.means[0, taught]
        level = finite(level / bits.depth[taught]).clip(-2, 1).ravel()
        which = ((index - starts) / lengths * bins).astype(np.intp).clip(0, bins - 1).ravel()
        shapes[kind] += np.bincount(which, level, bins)
        shapes[kind] /= 1 + np.bincount(which, minlength=bins)
    return shapes.astype(np.float32)


def _fit(
    samples: Floats, chips: Chips, bits: Bits, shapes: Floats, chip: float, chosen: Indices
) -> Floats:
    """Return each chosen bit's misfit as a zero, a one and silence, or NaN if a sample is lost."""
    group = int(np.ceil(chip / _POINTS_PER_CHIP))
    points, bins = int((len(chips.means) + 1) * chip / group), shapes.shape[1]
    starts = chips.starts[chosen]
    first = np.ceil(starts - chip)
    count = np.arange(points * group)[:, None]
    seen = samples.take(first.astype(np.intp) + count, mode="clip")
    seen = (seen - seen[0]) * (chips.sign / bits.depth[chosen]).astype(np.float32)
    pace = bins / (chips.starts[chosen + 1] - starts)
    place = np.minimum((count + (first - starts)) * pace + bins, 2 * bins - 1).astype(np.intp)
    # Each kind follows a zero, and then each follows a one, in case a one's pulse ends late.
    late = np.abs(shapes[1] - shapes[0])[-bins // len(chips.means) :].mean() > 0.1
    pairs = [np.append(before, own) for before in shapes[: 1 + late] for own in shapes]
    rest = seen - np.take(pairs, place, axis=1, mode="clip")
    rest = rest.reshape(len(pairs), points, group, -1).sum(axis=2).swapaxes(0, 1)
    misfit = _misfit(rest.reshape(points, -1) / group).reshape(-1, 3, len(chosen))
    return np.asarray(misfit.min(axis=0) * group / chip)


def _misfit(columns: Floats) -> Floats:
    """Fit a line and one step to each column, and return the sum of the squared residuals."""
    without_line, times, lags, steps = _steps(len(columns))
    columns = without_line @ columns
    nearest = np.abs(columns.T @ steps).argmax(axis=1)
    time, lag = times[nearest], lags[nearest]
    count = np.arange(len(columns), dtype=np.float32)[:, None]
    least = np.full(len(time), np.nan)
    # Gauss-Newton from the nearest: a step of 50 times the depth must fit to a part in 500.
    for last in (False, False, False, True):
        since = ((count - time) / lag).clip(0, 20)
        left = np.exp(-since)
        step = without_line @ (1 - left)
        power = _dot(step, step) + 1e-12
        size = _dot(step, columns) / power
        rest = columns - size * step
        least = np.fmin(least, _dot(rest, rest))
        if not last:
            # How the step changes with its time and its lag, beyond a change of its size.
            a, b = without_line @ (left * (since > 0)), without_line @ (left * since)
            a -= step * (_dot(a, step) / power)
            b -= step * (_dot(b, step) / power)
            aa, ab, bb = _dot(a, a) + 1e-6, _dot(a, b), _dot(b, b) + 1e-6
            ar, br = _dot(a, rest), _dot(b, rest)
            scale = size * (aa * bb * 1.0001 - ab * ab)
            time = time + (lag * np.log1p(((ab * br - bb * ar) / scale).clip(-0.95, 20))).clip(
                -1, 1
            )
            lag = lag * np.exp(((ab * ar - aa * br) / scale).clip(-0.4, 0.4))
    return least


def _dot(first: Floats, second: Floats) -> Floats:
    result: Floats = np.einsum("ij,ij->j", first, second)
    return result


@lru_cache(maxsize=8)
def _steps(points: int) -> tuple[Floats, ...]:
    """A matrix that removes a line, and a grid of steps: times, time constants and columns."""
    count = np.arange(points)
    line, _ = np.linalg.qr(np.vander(count, 2))
    without_line = np.eye(points) - line @ line.T
    grid = np.meshgrid(np.arange(-0.3, points - 1.5), np.geomspace(0.3, points, 10))
    # An abrupt step may reach any share of its size in its first point.
    abrupt = (count[1:, None] + 0.1 * np.log([0.8, 0.5, 0.2, 0.01])).ravel()
    times, lags = np.append(grid[0], abrupt), np.append(grid[1], np.full(len(abrupt), 0.1))
    steps = without_line @ -np.expm1(-np.maximum(count[:, None] - times, 0) / lags)
    steps /= np.linalg.norm(steps, axis=0)
    return tuple(each.astype(np.float32) for each in (without_line, times, lags, steps))
