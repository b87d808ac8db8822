"""Finding where samples cross a level, and where they may have."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.signals.means import moving_means
from hil.signals.neighbours import NEIGHBOURS, decide_by_neighbours
from hil.signals.noise import COVERAGE, SLOWEST_RIPPLE, Noise, Values, peak_coverage


class Crossing(NamedTuple):
    """One edge. Places are counted in samples."""

    rising: bool
    at: float
    #: The samples that surely lie before and after it, and all of its chatter.
    last_before: int
    first_after: int
    #: Whether it may also hold a real edge in the opposite direction.
    ambiguous: bool = False
    #: Whether the signal was seen to turn back within it.
    turned: bool = False


class Approach(NamedTuple):
    """Samples so near the level that the signal may have crossed it, and that belong to no edge."""

    first: int
    last: int
    may_rise: bool = True
    may_fall: bool = True


class Passages(NamedTuple):
    """All that a signal did about one level, in order of time."""

    crossings: list[Crossing]
    approaches: list[Approach]
    #: The side on which it was first surely seen: 1 above, -1 below, or 0 if on neither.
    first_side: int

    def holds_all(self, crossings: list[Crossing]) -> bool:
        """Return whether each of `crossings` lies in one of its edges or approaches."""
        spans = [(each.last_before, each.first_after) for each in self.crossings]
        spans += [(each.first - 1, each.last + 1) for each in self.approaches]
        if not spans:
            return not crossings
        firsts, lasts = np.array(sorted(spans)).T
        places = np.array([each.at for each in crossings])
        index = firsts.searchsorted(places, "right") - 1
        return bool(((index >= 0) & (places <= lasts[index])).all())


class _Dwell(NamedTuple):
    """A stay on one side: the runs of samples that are surely there."""

    side: int
    starts: NDArray[np.intp]
    ends: NDArray[np.intp]


class EdgeFinder:
    """Sorts samples by their side of a level, and joins them into edges.

    A sample is sure if accuracy and noise cannot put it on the other side. It is clear if it is so
    far off that ripple and noise cannot bring its neighbours near the level. Whatever happens
    between a clear sample on one side and the next on the other is one edge.

    Args:
        samples: The signal.
        interval: Seconds between samples.
        level: The level to cross.
        accuracy: The error of a sample near the level, noise apart: one for all, or one each.
        noise: The signal's noise and ripple.
    """

    def __init__(
        self, samples: Values, interval: float, level: float, accuracy: float | Values, noise: Noise
    ) -> None:
        self._samples, self._level, self._noise, self._accuracy = samples, level, noise, accuracy
        self._noise_reach = COVERAGE * noise.rms
        # Fast ripple reaches a little further between the samples than at them. A wave that crosses
        # the level all the time is not ripple: it is the signal to be measured.
        if crest := min(noise.bend / 5, noise.ripple / 3):
            above = samples > level
            self._noise_reach += crest * (
                bool(noise.switching)
                or np.count_nonzero(above[1:] != above[:-1]) < len(samples) / 10
            )
        self._band = float(np.min(accuracy)) + self._noise_reach
        self._clear = self._band + noise.ripple + 1.5 * COVERAGE * noise.rms
        if noise.switching:  # Its ripple is easily overestimated, and must not hide its jumps.
            self._clear = min(self._clear, max(self._band + noise.ripple, noise.switching / 4))
        # Ripple is a fluctuation about a level. If no sample is that far off, it is the signal.
        self._rippled = bool(noise.ripple) and self._band + noise.ripple < max(
            np.fmax.reduce(samples) - level, level - np.fmin.reduce(samples)
        )
        self._period = math.ceil(1 / (SLOWEST_RIPPLE * interval)) + 2

    def find(self, hysteresis: float) -> Passages:
        """Return the edges that get through a band as wide as `hysteresis`, and the approaches."""
        self._schmitt = hysteresis / 2 > self._band
        dwells = self._dwells(hysteresis)
        if not dwells:
            return Passages([], [Approach(0, len(self._samples) - 1)], 0)
        if self._rippled:
            dwells = self._without_chatter(dwells)
        approaches, stays, chatter = [], [], []
        for index, dwell in enumerate(dwells):
            first, last = self._settled(dwell, entered=index > 0, left=index < len(dwells) - 1)
            stays.append((int(dwell.starts[first]), int(dwell.ends[last])))
            chatter.append((first > 0, last < len(dwell.starts) - 1))
            if first < last:
                gaps = dwell.ends[first:last].tolist(), dwell.starts[first + 1 : last + 1].tolist()
                approaches += [Approach(a + 1, b - 1) for a, b in zip(*gaps, strict=True)]
        crossings = [
            self._crossing(dwell.side, before, after)
            for dwell, (before, after) in zip(dwells[1:], pairwise(stays), strict=True)
        ]
        for index, ((_, before), (after, _)) in enumerate(pairwise(chatter)):
            edge, turned = crossings[index], before or after
            slow = self._noise.ripple and self._lingers(stays[index][1], stays[index + 1][0])
            if (turned or slow) and not all(map(self._gets_clear, dwells[index : index + 2])):
                crossings[index] = edge._replace(ambiguous=True, turned=turned)
            elif edge.first_after - edge.last_before > 2 * NEIGHBOURS and self._turns_back(edge):
                crossings[index] = edge._replace(ambiguous=True)
        approaches = [
            *self._at_end(0, stays[0][0] - 1, dwells[0].side, rising=dwells[0].side > 0),
            *approaches,
            *self._at_end(
                stays[-1][1] + 1, len(self._samples) - 1, dwells[-1].side, dwells[-1].side < 0
            ),
        ]
        return Passages(crossings, [] if self._schmitt else approaches, dwells[0].side)

    def _dwells(self, hysteresis: float) -> list[_Dwell]:
        samples, level = self._samples, self._level
        reach = self._accuracy + self._noise_reach
        if self._schmitt:
            reach = np.maximum(reach, hysteresis / 2)
        sides = (samples > level + reach).view(np.int8) - (samples < level - reach).view(np.int8)
        starts, ends, runs = _runs(sides)
        if self._noise.rms and not self._schmitt and (runs[1:] == runs[:-1]).any():
            decide_by_neighbours(sides, samples, level, self._accuracy, self._noise)
            starts, ends, runs = _runs(sides)
        if not len(runs):
            return []
        turns = [0, *(np.flatnonzero(runs[1:] != runs[:-1]) + 1).tolist(), len(runs)]
        return [_Dwell(int(runs[a]), starts[a:b], ends[a:b]) for a, b in pairwise(turns)]

    def _heights(self, side: int, first: int, last: int) -> Values:
        return (self._samples[first : last + 1] - self._level) * side

    def _lingers(self, left: int, right: int) -> bool:
        """Return whether ripple had the time to cross the level more than once within an edge."""
        nearest = min(abs(float(self._samples[place]) - self._level) for place in (left, right))
        return right - left > 1 or nearest < self._band + self._noise.ripple / 2

    def _turns_back(self, edge: Crossing) -> bool:
        """Return whether a slow edge goes the wrong way by more than noise and ripple explain."""
        heights = self._heights(
            1 if edge.rising else -1, edge.last_before + 1, edge.first_after - 1
        )
        size, noise = NEIGHBOURS // 2, self._noise
        means = moving_means(np.where(np.isfinite(heights), heights, 0), size)
        chance = 2 * peak_coverage(len(means)) * noise.of_mean(size) + 1.5 * noise.ripple
        return bool((np.maximum.accumulate(means) - means).max() > chance + self._band / 4)

    def _gets_clear(self, dwell: _Dwell) -> bool:
        furthest = np.fmax if dwell.side > 0 else np.fmin
        sample = float(furthest.reduce(self._samples[dwell.starts[0] : dwell.ends[-1] + 1]))
        return (sample - self._level) * dwell.side > self._clear

    def _without_chatter(self, dwells: list[_Dwell]) -> list[_Dwell]:
        """Drop the stays that ripple alone explains, between one clear side and the other."""
        kept: list[_Dwell] = []
        waiting: list[_Dwell] = []
        for dwell in dwells:
            # Ripple comes back within a period, so a longer stay is real however near it is.
            if self._gets_clear(dwell) or (dwell.ends - dwell.starts).max() > self._period:
                if not (kept and kept[-1].side != dwell.side):
                    kept += waiting
                kept.append(dwell)
                waiting = []
            else:
                waiting.append(dwell)
        return kept + waiting

    def _settled(self, dwell: _Dwell, *, entered: bool, left: bool) -> tuple[int, int]:
        """Return the first and last run of a stay that are no part of the edges around it."""
        last = len(dwell.starts) - 1
        if not last or self._schmitt or not (entered or left):
            return 0, last
        clear = self._heights(dwell.side, dwell.starts[0], dwell.ends[-1]) > self._clear
        if clear.any():
            places = dwell.starts[0] + np.array(
                [clear.argmax(), len(clear) - 1 - clear[::-1].argmax()]
            )
            first, final = np.searchsorted(dwell.ends, places).tolist()
        else:
            first = final = int((dwell.ends - dwell.starts).argmax())
        return first if entered else 0, final if left else last

    def _crossing(self, side: int, before: tuple[int, int], after: tuple[int, int]) -> Crossing:
        """Return the edge onto `side` between two stays, each a first and a last sample."""
        left, right = before[1], after[0]
        if right == left + 1:  # Most edges are this sharp, and there may be thousands.
            below, above = (
                (v - self._level) * side for v in self._samples[left : right + 1].tolist()
            )
            if not self._rippled or min(-below, above) > self._band + self._noise.ripple:
                return Crossing(side > 0, left + _share(below, above), left, right)
        heights = self._heights(side, left, right).astype(np.float64)
        at = left + _interpolate(heights)
        if self._schmitt:
            left, right = (
                left + max(0, int(np.argmax(~(heights < -self._band))) - 1),
                right - max(0, int(np.argmax(~(heights[::-1] > self._band))) - 1),
            )
        if self._rippled:
            # Ripple moves the crossing away from that of the signal under it, by up to a period.
            reach = self._band + self._noise.ripple
            earlier = self._heights(-side, max(before[0], left - self._period), left)[::-1]
            later = self._heights(side, right, min(after[1], right + self._period))
            if max(earlier.max(), later.max()) > reach:
                left -= int(np.minimum(earlier, reach).argmax())
                right += int(np.minimum(later, reach).argmax())
        return Crossing(side > 0, min(max(at, left), right), left, right)

    def _at_end(self, first: int, last: int, side: int, rising: bool) -> list[Approach]:
        """Return the undecided samples at one end of the trace, and which edge they may hold."""
        if last < first:
            return []
        lingers = last - first > max(NEIGHBOURS, len(self._samples) / 20)
        crossed = not (self._heights(side, first, last) > self._band - self._noise_reach / 4).all()
        # Ripple can cross the level and come back within a few samples.
        rippled = last > first and bool(self._noise.ripple or self._noise.bend)
        both = lingers or (crossed and rippled)
        return [
            Approach(first, last, both or (crossed and rising), both or (crossed and not rising))
        ]


def _runs(sides: NDArray[np.int8]) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.int8]]:
    """Return the first sample, the last sample and the side of each run that has a side."""
    changes = np.flatnonzero(sides[1:] != sides[:-1])
    starts = np.concatenate(([0], changes + 1))
    ends = np.concatenate((changes, [len(sides) - 1]))
    decided = sides[starts] != 0
    return starts[decided], ends[decided], sides[starts[decided]]


def _interpolate(height: NDArray[np.float64]) -> float:
    """Return where `height` rises through zero: midway between its first and last rise."""
    rises = np.flatnonzero(~(height[:-1] > 0) & (height[1:] > 0))
    if not len(rises):
        return (len(height) - 1) / 2
    ends = int(rises[0]), int(rises[-1])
    return sum(index + _share(*height[index : index + 2].tolist()) for index in ends) / 2


def _share(below: float, above: float) -> float:
    """Return how far from one sample to the next a straight line passes zero."""
    return below / (below - above) if 0 < above - below < math.inf else 0.5


def noise_of(samples: NDArray[np.float32]) -> float:
    """Return the rms of white noise from the median step between samples, which ignores edges."""
    stride = max(1, len(samples) // 2048)
    with np.errstate(invalid="ignore"):
        steps = np.abs(samples[1::stride] - samples[:-1:stride])
    steps = steps[np.isfinite(steps)]
    # With only a few steps, the median may itself be an edge.
    return float(np.median(steps)) / 0.954 if len(steps) >= 8 else 0.0
