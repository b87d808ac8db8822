"""Tells bits from silence by their level, where their shape alone cannot.

Every bit begins at the loaded level of the bit before it. The CRC plays no part here.
"""

from dataclasses import replace

import numpy as np

from hil.protocols.pattern.arrays import finite, quantile, runs
from hil.protocols.pattern.bits import EVIDENCE, UNREADABLE, Bits
from hil.protocols.pattern.chips import Chips

#: A load that stays on for so many bits, and ends the modulation, may be idle rather than ones.
_STUCK = 8


def last_bits(chips: Chips, bits: Bits) -> Bits:
    """Return the bits, with each one that modulation does not follow read from its first chips.

    A charger may cut power as soon as it hears a packet. The fall reaches into the last chip and
    tilts the last bit's baseline. So only that bit's other chips and earlier bits are used.
    """
    modulated = np.append(bits.evidence > 0, False)
    near = modulated[3:-2] | modulated[4:-1]
    last = np.flatnonzero(near & ~modulated[5:] & ~bits.lost[4:]) + 4
    last = last[modulated.take(last + np.arange(2, 8)[:, None], mode="clip").sum(axis=0) < 3]
    if not len(last):
        return bits
    means, count = chips.means, len(chips.means)
    earlier = means[0, last - np.arange(4, 0, -1)[:, None]]
    slope = finite(np.sort(earlier[1:] - earlier[:-1], axis=0)[1])
    # The fall's tail can pass for a shallow zero, and so pull down the depth just before it.
    depth = bits.depth.take(last - np.array([[0], [8], [16]]), mode="clip").max(axis=0)
    seen = np.vstack((means[:, last], means[0].take(last + 1, mode="clip")))
    seen = (seen - earlier[-1] - slope * (1 + np.arange(count + 1) / count)[:, None]) / depth
    level, seen = seen[0], seen - seen[0]
    zero, one = (
        (seen[:-2] - shape[:-1, None]).var(axis=0) * (count - 1) for shape in (bits.zero, bits.one)
    )
    fits = np.minimum(zero, one) < 0.2 + 20 * (bits.noise / depth) ** 2
    # A level that rises and stays there is a step of the baseline, or a load that is stuck on.
    stays = (np.abs(seen[-2:] - seen[:-2].max(axis=0)) < 0.35).all(axis=0)
    shape = np.where(one < zero, bits.one[:, None], bits.zero[:, None])
    offset = level + (seen[:-2] - shape[:-1] + shape[0]).mean(axis=0)
    fits &= np.abs(offset) < 0.5 + bits.noise / depth
    loaded = np.abs(level) < 0.5 + 2 * bits.noise / depth
    found = fits & (np.abs(zero - one) > 0.12) & loaded & ~stays & modulated[last - 1]
    found &= ~modulated[last] | bits.disturbed[last] | bits.marginal[last]
    # Silence and a step down have the shape of a one, but not its level.
    false = last[modulated[last] & bits.ones[last] & ~loaded]

    ones, evidence, marginal = bits.ones.copy(), bits.evidence.copy(), bits.marginal.copy()
    ones[last[found]], evidence[last[found]] = (one < zero)[found], EVIDENCE
    evidence[false], marginal[false] = UNREADABLE, True
    return replace(bits, ones=ones, evidence=evidence, marginal=marginal)


def missing_bits(chips: Chips, bits: Bits) -> Bits:
    """Return the bits, with those that lie below the modulation on both sides taken as silent.

    One or two such bits do not end a burst. They are lost, so that they are not read as ones.
    """
    heard = np.flatnonzero(bits.evidence > 0)
    if not len(heard):
        return bits
    quiet = np.flatnonzero(bits.evidence[heard[0] : heard[-1]] <= 0) + heard[0]
    before, after = heard[np.searchsorted(heard, quiet) - np.array([[1], [0]])]
    level, depth = chips.means[0], bits.depth[quiet]
    drop = np.minimum(level[before], level[after]) - level[quiet]
    below = drop > np.maximum(0.6 * depth, 6 * bits.noise)
    few = after - before <= 3
    lost, evidence = bits.lost.copy(), bits.evidence.copy()
    lost[quiet[below & few & (evidence[quiet] < UNREADABLE)]] = True
    evidence[quiet[below & ~few & (drop < 1.5 * depth)]] = -EVIDENCE
    return replace(bits, ones=bits.ones & ~lost, lost=lost, evidence=evidence)


def flat_ones(chips: Chips, bits: Bits, longest: int) -> Bits:
    """Return the bits, with ones whose pulse fills almost the whole bit told from silence.

    Args:
        chips: The chips that the bits were decided from.
        bits: The decisions so far.
        longest: The most ones that can come in a row.
    """
    if bits.one @ bits.one >= 0.2 or bits.noise >= 0.12 * quantile(bits.depth):
        return bits
    means, evidence, lost = chips.means, bits.evidence.copy(), bits.lost.copy()
    flat = bits.ones & (evidence != UNREADABLE)
    # Noise can give silence the shape of such a one.
    evidence[flat & (evidence > 0) & (evidence < 0.75 * EVIDENCE)] = UNREADABLE
    before = np.concatenate(([np.nan], means[0, :-1]))
    loaded = flat & (np.abs(means[:-1] - before) < 0.5 * bits.depth).all(axis=0)
    for start, stop in runs(loaded):
        if evidence[start - 1] <= EVIDENCE / 2:
            continue
        goes_on = stop - start <= longest and (bits.evidence[stop : stop + 4] == EVIDENCE).any()
        if stop - start < _STUCK or goes_on:
            evidence[start:stop] = EVIDENCE
            continue
        sure, possible = _ones_before_idle(chips, bits, start, stop)
        evidence[start:stop] = -EVIDENCE
        if sure <= longest:
            possible = min(possible, sure + 2)
            evidence[start : start + possible] = EVIDENCE
            lost[start + sure : start + possible] = True
    return replace(bits, ones=bits.ones & ~lost, evidence=evidence, lost=lost)


def _ones_before_idle(chips: Chips, bits: Bits, start: int, stop: int) -> tuple[int, int]:
    """How many bits of a loaded run are surely ones, and how many may be, by their last chips."""
    means, depth = chips.means[:, start:stop], bits.depth[start]
    notch = bits.one[:-1].mean() - bits.one[-1]
    seen = (means[:-1].mean(axis=0) - means[-1]) / depth
    # A notch may fall between two samples.
    sample = len(means) / (chips.starts[start + 1] - chips.starts[start])
    scatter = 2 * (bits.noise / depth) ** 2 + (0.3 * sample) ** 2 + 0.04**2
    odds = np.append(0, ((seen - notch / 2) * notch / scatter).cumsum())
    if odds[-1] > odds.max() - EVIDENCE:
        return stop - start, stop - start
    likely = np.flatnonzero(odds > odds.max() - EVIDENCE)
    return int(likely[0]), int(likely[-1])
