"""Decides each bit, by comparing it with a one and a zero that are learnt from the signal."""

from dataclasses import dataclass

import numpy as np

from hil.protocols.pattern.arrays import Flags, Floats, moving_mean, moving_sum, quantile
from hil.protocols.pattern.chips import Chips, levelled, pattern
from hil.protocols.pattern.layout import Layout

#: The most evidence that one bit gives for or against modulation, as a log of the odds.
EVIDENCE = 8.0
#: The evidence of a bit that shows neither modulation nor silence.
UNREADABLE = -0.01


@dataclass(frozen=True, eq=False)
class Bits:
    """The decision on each bit, and how reliable it is. Most arrays have one entry for each bit."""

    ones: Flags
    #: It has no value: a sample is lost, or the bit cannot be told from silence.
    lost: Flags
    #: It looks like neither pattern, as under a spike or a baseline step.
    disturbed: Flags
    #: How far either pattern lies from the threshold, in standard deviations of the noise.
    margin: Floats
    #: It lies so near the threshold that it could be the other.
    marginal: Flags
    #: The log of the odds that there is modulation here.
    evidence: Floats
    #: The step that the load makes, and the noise of a chip's mean.
    depth: Floats
    noise: float
    #: The chips of the device's own zero and one, at unit depth and less their mean.
    zero: Floats
    one: Floats
    #: It is doubtful, and the baseline steps at it.
    stepped: Flags


def decide(chips: Chips, coherent: Flags, layout: Layout) -> Bits | None:
    """The bits, or None if the chips do not hold this layout's patterns."""
    lost = np.isnan(chips.means[0])
    shape = levelled(chips.means)
    shape[:, lost] = 0
    learnt = _learn(shape, coherent & ~lost, layout)
    if learnt is None:
        return None
    zero, one, depth, noise = learnt

    # Decide first from the bit's own chips, so that a baseline step affects only a few bits.
    apart = one - zero
    soft = (apart @ shape / depth - apart @ (one + zero) / 2) / (apart @ apart)
    ones = soft > 0
    expected = np.where(ones, one[:, None], zero[:, None]) * depth
    misfit = ((shape - expected) ** 2).sum(axis=0)
    disturbed = misfit > 0.15 * depth**2 + (20 + 2 * len(one)) * noise**2

    against = np.maximum(noise, 0.04 * depth) ** 2
    energy = (shape**2).sum(axis=0)
    evidence = ((energy - misfit) / (2 * against)).clip(-EVIDENCE, EVIDENCE)
    flat = energy < 0.05 * depth**2 + (14 + 2 * len(one)) * noise**2
    unreadable = lost | (disturbed & ~flat)
    evidence[unreadable] = UNREADABLE

    margin = np.sqrt(apart @ apart) * depth / (2 * noise)
    marginal = np.abs(soft) < np.maximum(0.15, 4 / margin**2)
    marginal |= chips.ragged > np.maximum(0.8 * depth, 2.4 * quantile(chips.ragged, 0.9))
    if margin.min() < 7:
        ones = _with_neighbours(chips.means, ones, ~unreadable, zero, one, depth, noise)
        marginal |= ones != (soft > 0)
    ones, disturbed, stepped = ones & ~lost, disturbed | chips.spiked, np.zeros_like(lost)
    return Bits(ones, lost, disturbed, margin, marginal, evidence, depth, noise, zero, one, stepped)


def _learn(
    shape: Floats, coherent: Flags, layout: Layout
) -> tuple[Floats, Floats, Floats, float] | None:
    """A zero and a one of unit depth, each bit's depth, and the noise of a chip's mean."""
    zero, one = pattern(layout.zero), pattern(layout.one)
    along = zero @ shape / (zero @ zero)
    energy = (shape**2).sum(axis=0)
    likeness = along * np.sqrt((zero @ zero) / (energy + 1e-300))
    like_one = one @ shape / np.sqrt((one @ one) * (energy + 1e-300))
    zeros = (likeness > 0.85) & (likeness > like_one)
    core = zeros & coherent
    if core.sum() < max(6, 0.15 * coherent.sum()):
        return None
    usual = quantile(along[core])
    zero = shape[:, core & (along < 4 * usual)].sum(axis=1)
    zero *= (pattern(layout.zero) @ pattern(layout.zero)) / (zero @ pattern(layout.zero))
    along = zero @ shape / (zero @ zero)
    freedom = max(len(zero) - 2, 1)
    rest = (energy - along**2 * (zero @ zero))[core]
    noise = float(np.sqrt(max(quantile(rest), 0) / (freedom * (1 - 2 / (9 * freedom)) ** 3)))
    noise = max(noise, 1e-3 * usual)

    zeros &= (along > max(0.2 * usual, min(4.5 * noise, 0.6 * usual))) & (along < 5 * usual)
    # Noise or a baseline step can imitate a zero. Keep those near other zeros, or of usual depth.
    zeros &= (moving_sum(zeros, 8) >= 3) | ((along > 0.6 * usual) & (along < 1.5 * usual))
    if not zeros.any():
        return None
    rough = moving_mean(along, zeros, 24)
    zeros &= (along < 1.5 * rough + 3 * noise) & (along > 0.6 * rough - 3 * noise)
    where = np.flatnonzero(zeros)
    if not len(where):
        return None
    reach = int(min(48, max(4, 2000 * (noise / usual) ** 2)))
    depth = np.interp(np.arange(len(along)), where, moving_mean(along, zeros, reach)[where])

    # Learn the one only from bits right after a zero. Then a silence adds just one flat bit.
    after = where[:-1][np.diff(where) > 1] + 1
    after = after[coherent[after] | (moving_sum(zeros, 8)[after] >= 3)]
    seen = shape[:, after] / depth[after]
    seen = seen[:, ((seen - zero[:, None]) ** 2).sum(axis=0) > 0.2]
    if count := seen.shape[1]:
        middle = np.sort(seen, axis=1)[:, [(count - 1) // 2, count // 2]].mean(axis=1)
        middle -= middle.mean()
        scatter = 30 * (noise / usual) ** 2 / count
        if ((middle - one) ** 2).sum() > scatter and ((middle - zero) ** 2).sum() > 0.1:
            one = middle
    return zero, one, depth, noise


def _with_neighbours(
    means: Floats, ones: Flags, use: Flags, zero: Floats, one: Floats, depth: Floats, noise: float
) -> Flags:
    """Decides again where the baseline is calm enough to be taken from the bits around."""
    # Every bit begins loaded, and most of its chips are the same in both patterns.
    apart = one - zero
    same = np.abs(apart - apart[0]) < 0.3
    one, zero = one - one[same].mean(), zero - zero[same].mean()
    level = means[same].mean(axis=0)
    baseline = moving_mean(level, use, 3)
    scatter = (level - baseline) ** 2
    calm = moving_mean(scatter, use, 3) < 4.5 * noise**2 / same.sum()
    # More bits give a quieter baseline, as long as it follows the signal no worse.
    wide = moving_mean(level, use, 16)
    still = moving_mean((level - wide) ** 2, use, 16) < 1.4 * moving_mean(scatter, use, 16)
    baseline = np.where(still, wide, baseline)
    calm &= moving_sum(use, 3) == 7
    apart = one - zero
    again = apart @ (means - baseline) / depth > apart @ (one + zero) / 2
    return np.where(calm, again, ones)
