"""Reads the bits that lie under a step of the baseline.

A chip's mean cannot tell a step from the load. So the samples of three bits are fitted with every
sequence that those could be, on a line and one step that settles exponentially.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from hil.protocols.pattern.arrays import Flags, Floats, Indices, median_of_five, moving_sum
from hil.protocols.pattern.bits import EVIDENCE, Bits
from hil.protocols.pattern.chips import Chips
from hil.protocols.pattern.layout import Layout

_SILENT = 2
#: Modulation may start or stop among the three bits, but not both.
_SEQUENCES = np.array(
    [
        row
        for row in product(range(3), repeat=3)
        if (row[0] == _SILENT) != (row[2] == _SILENT) or (row[0] == _SILENT) == (row[1] == _SILENT)
    ]
)
_POINTS_PER_CHIP, _BITS_AT_ONCE = 8, 32


def under_steps(samples: Floats, chips: Chips, bits: Bits, layout: Layout) -> Bits:
    """The bits with those under a step decided again. They still count as disturbed."""
    chosen = _suspects(chips, bits)
    if not len(chosen):
        return bits
    period = float(np.diff(chips.starts).mean())
    group = int(np.ceil(period / (_POINTS_PER_CHIP * len(layout.one))))
    points = int(3 * period / group)
    shapes = _shapes(samples, chips, bits, layout, period)
    ones, evidence, disturbed = bits.ones.copy(), bits.evidence.copy(), bits.disturbed.copy()
    follows = moving_sum(bits.evidence > 0, 3)
    for part in np.array_split(chosen, -(-len(chosen) // _BITS_AT_ONCE)):
        starts = chips.starts[part - 1, None]
        index = np.ceil(starts).astype(np.intp) + np.arange(points * group)
        seen = chips.sign * samples.take(index, mode="clip") / bits.depth[part, None]
        place = (index - starts) * 3 / (chips.starts[part + 2, None] - starts)
        bins = (np.minimum(place, 2.999999) * shapes.shape[1]).astype(np.intp)
        sent = shapes[_SEQUENCES].reshape(len(_SEQUENCES), -1)[:, bins]
        rest = (seen - sent).reshape(-1, points, group).mean(axis=2)
        misfit = _misfit(np.nan_to_num(rest, posinf=0, neginf=0).clip(-1e6, 1e6))
        misfit = misfit.reshape(len(_SEQUENCES), -1)
        zero, one, silent = (misfit[_SEQUENCES[:, 1] == kind].min(axis=0) for kind in range(3))
        best = np.minimum(zero, one)
        noise = (bits.noise / bits.depth[part]) ** 2 * points / (3 * len(layout.one))
        fits = (best < points * (0.06 + 2 * noise)) & np.isfinite(seen).all(axis=1)
        changed = part[fits & (ones[part] != (one < zero))]
        ones[changed] ^= True
        disturbed[changed] = True
        # Only where modulation goes on: at its end, a part of a bit would count as a whole one.
        sure = fits & (silent - best > 30 * best / points + 0.01 * points)
        evidence[part[sure & (follows.take(part + 4, mode="clip") >= 3)]] = EVIDENCE
    return replace(bits, ones=ones, evidence=evidence, disturbed=disturbed)


def _suspects(chips: Chips, bits: Bits) -> Indices:
    """The doubtful bits, among or just before modulation, beside which the loaded level jumps."""
    doubtful = (bits.disturbed | bits.marginal) & ~bits.lost
    change = np.nan_to_num(np.diff(chips.means[0], append=chips.means[0, -1:]))
    jump: Flags = np.abs(change - median_of_five(change)) > 0.5 * bits.depth + 7 * bits.noise
    if not jump.any():
        return np.empty(0, np.intp)
    doubtful &= (moving_sum(jump, 2) > 0) & (moving_sum(bits.evidence > 0, 6) >= 2)
    # The level also jumps where a burst starts or ends, and the silence there needs no fit.
    heard = bits.evidence > -1
    return np.flatnonzero(doubtful[1:-1] & (heard[1:-1] | (heard[:-2] & heard[2:]))) + 1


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
        level = np.nan_to_num(level / bits.depth[taught]).clip(-2, 1).ravel()
        which = ((index - starts) / lengths * bins).astype(np.intp).clip(0, bins - 1).ravel()
        shapes[kind] += np.bincount(which, level, bins)
        shapes[kind] /= 1 + np.bincount(which, minlength=bins)
    return shapes


def _misfit(rows: Floats) -> Floats:
    """Fit a line and one step to each row, and return the sum of the squared residuals."""
    rows = _without_line(rows)
    times, lags, steps = _steps(rows.shape[1])
    nearest = np.abs(rows.astype(np.float32) @ steps).argmax(axis=1)
    time, lag = times[nearest, None], lags[nearest, None]
    least = np.full(len(rows), np.inf)
    # Gauss-Newton from the nearest: a step of 50 times the depth must fit to a part in 500.
    for last in (False, False, True):
        since = np.maximum(np.arange(rows.shape[1]) - time, 0) / lag
        left = np.exp(-np.minimum(since, 50))
        step = _without_line(1 - left)
        explained = (step * rows).sum(axis=1) ** 2 / ((step**2).sum(axis=1) + 1e-12)
        least = np.fmin(least, (rows**2).sum(axis=1) - explained)
        if not last:
            slopes = _without_line(np.stack((left * (since > 0), left * since), axis=1))
            basis = np.concatenate((step[:, None], -slopes), axis=1)
            normal = basis @ basis.transpose(0, 2, 1) + 1e-6 * np.eye(3)
            size, later, slower = np.linalg.solve(normal, basis @ rows[..., None]).swapaxes(0, 1)
            time = time + np.nan_to_num(lag * later / size).clip(-1, 1)
            lag = lag * np.exp(np.nan_to_num(slower / size).clip(-0.4, 0.4))
    return least


@lru_cache(maxsize=4)
def _steps(points: int) -> tuple[Floats, Floats, Floats]:
    """The times and time constants of a grid of steps, and the steps, a column each."""
    grid = np.meshgrid(np.arange(-0.3, points - 1.5), np.geomspace(0.15, points / 2, 16))
    times, lags = (axis.ravel() for axis in grid)
    since = np.maximum(np.arange(points) - times[:, None], 0)
    steps = _without_line(-np.expm1(-since / lags[:, None]))
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    return times, lags, steps.T.astype(np.float32)


def _without_line(rows: Floats) -> Floats:
    ramp = np.arange(rows.shape[-1]) - (rows.shape[-1] - 1) / 2
    slope = (rows @ ramp)[..., None] / (ramp @ ramp)
    result: Floats = rows - rows.mean(axis=-1, keepdims=True) - slope * ramp
    return result
