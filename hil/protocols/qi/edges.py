"""The times at which a logic line or an analog envelope changes level."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil.errors import InputError
from hil.signals import Trace
from hil.signals.edges import noise_of
from hil.units import show

Times = NDArray[np.float64]
LOWEST_RATE = 20e3
_GLITCH = 50e-6
#: Nearly the shortest half bit, so that a step is judged on all the samples that belong to it.
_WINDOW = 200e-6
_WORKING_INTERVAL = 10e-6
#: Each piece is read with this much of the one before, which covers the filters' reach.
_OVERLAP = 8e-3


class Edges(NamedTuple):
    """The times of a signal's edges in seconds, and the stretches where edges cannot be seen."""

    times: Times
    #: Stretches where edges cannot be seen: lost samples, and all before and after the capture.
    blind: list[tuple[float, float]]


def find_edges(pieces: Iterable[Trace]) -> Edges:
    """Find the edges in consecutive pieces of one signal.

    Raises InputError if it is sampled too slowly.
    """
    found: list[Times] = [np.empty(0)]
    blind: list[tuple[float, float]] = []
    tail, pending = np.empty(0, np.float32), np.empty(0)
    done = last = end = -math.inf
    for piece in (piece for piece in pieces if len(piece.samples)):
        _require_rate(piece)
        if not blind:
            blind.append((-math.inf, piece.start))
        samples = np.concatenate((tail, piece.samples)) if len(tail) else piece.samples
        start, end = piece.start - len(tail) * piece.interval, piece.end
        with np.errstate(all="ignore"):
            places, lost = _places(samples, piece.interval)
        blind += [(start + a * piece.interval, start + b * piece.interval) for a, b in lost]
        times = start + places * piece.interval
        # An edge at the seam is seen twice, at times that differ a little.
        times, settled = (
            times[times > max(done, last + 2 * _GLITCH) - _GLITCH],
            max(done, end - _OVERLAP / 2),
        )
        found.append(times[times <= settled])
        last = found[-1].max(initial=last)
        pending, done = times[times > settled], settled
        tail = samples[-math.ceil(min(_OVERLAP / piece.interval, len(samples))) :]
    return Edges(_without_glitches(np.concatenate([*found, pending])), [*blind, (end, math.inf)])


def _require_rate(trace: Trace) -> None:
    if not 0 < trace.interval < math.inf:
        raise InputError(f"{trace.name}: {trace.interval} s is no sample interval. Give the rate.")
    if trace.interval > 1.001 / LOWEST_RATE:
        raise InputError(
            f"{trace.name}: {show(1 / trace.interval, 'Hz')} is too slow for Qi's half bits of "
            f"250 µs. Sample at {show(LOWEST_RATE, 'Hz')} or more."
        )


def _places(samples: NDArray[np.float32], interval: float) -> tuple[Times, list[list[int]]]:
    """The edges and the lost stretches, in samples."""
    lost: list[list[int]] = []
    if not (known := np.isfinite(samples)).all():
        lost = np.flatnonzero(np.diff(known, prepend=True, append=True)).reshape(-1, 2).tolist()
        held = np.maximum.accumulate(np.where(known, np.arange(len(samples)), known.argmax()))
        samples = np.nan_to_num(samples[held], nan=0, posinf=0, neginf=0)
    changes = np.flatnonzero(samples[1:] != samples[:-1]) + 1
    levels = samples[changes]
    if (levels[2:] == levels[:-2]).all():  # only two levels: a logic line
        return changes.astype(np.float64), lost
    group = max(1, int(min(_WORKING_INTERVAL / interval, len(samples))))
    means = samples[: len(samples) // group * group].reshape(-1, group).mean(axis=1, dtype=float)
    return _steps(means, round(_WINDOW / (interval * group))) * group, lost


def _steps(values: Times, window: int) -> Times:
    """Where the mean of the next `window` samples differs most from that of the last.

    The levels are not fixed, so a step counts by its size against the steps around it.
    """
    if len(values) < 12 * window:
        return np.empty(0)
    total = np.concatenate(([0], np.cumsum(values - values[0])))
    step = (total[2 * window :] - 2 * total[window:-window] + total[: -2 * window]) / window
    # Rises and falls alternate, so what is left of their mean is the slope of the baseline.
    blocks = np.pad(step, (0, -len(step) % window), "edge").reshape(-1, window)
    slope = np.median(sliding_window_view(np.pad(blocks.mean(axis=1), 10, "edge"), 21), axis=1)
    highest = sliding_window_view(np.pad(blocks.max(axis=1), 3, "edge"), 7).max(axis=1)
    lowest = sliding_window_view(np.pad(blocks.min(axis=1), 3, "edge"), 7).min(axis=1)
    # The smaller of the two, so that one jump of the baseline does not drown the bits beside it.
    size = np.minimum(highest - slope, slope - lowest)
    noise = noise_of(values.astype(np.float32)) * math.sqrt(2 / window)
    threshold = np.repeat(np.maximum(0.42 * size, 2.5 * noise), window)[: len(step)]
    step -= np.repeat(slope, window)[: len(step)]

    excess = np.abs(step) - threshold
    strong = np.flatnonzero(excess > 0)
    if not len(strong):
        return np.empty(0)
    apart = (np.diff(np.sign(step[strong])) != 0) | (np.diff(strong) > window)
    firsts = np.concatenate(([0], np.flatnonzero(apart) + 1))
    weight = excess[strong]
    centres = np.add.reduceat(weight * strong, firsts) / np.add.reduceat(weight, firsts)
    return np.asarray(centres[np.isfinite(centres)] + window)


def _without_glitches(times: Times) -> Times:
    """Merge edges that are very close together: an odd number gives one edge, and an even none."""
    firsts = np.flatnonzero(np.diff(times, prepend=-math.inf) > _GLITCH)
    counts = np.diff(firsts, append=len(times))
    return np.compress(counts % 2 == 1, (times[firsts] + times[firsts + counts - 1]) / 2)
