"""A noise gate, which flattens the input current between two reports.

A converter's ripple near the bit rate looks like faint modulation to the decoder, which then
cannot be sure that it has found every report. Their size tells the two apart.
"""

from dataclasses import replace

import numpy as np

from hil import Trace
from hil.protocols.pattern import Layout

#: The current's activity is measured in blocks of so many bits.
_BLOCK_BITS = 4
#: Modulation is activity of this many times the usual, in at least so many blocks in a row.
_ACTIVE, _FEWEST_BLOCKS = 1.6, 3
#: The activity of any modulation is at least this share of its step.
_LEAST_ACTIVITY = 0.55
#: So many blocks on either side of a report stay as they are.
_KEPT_BLOCKS = 3


def gated(current: Trace, layout: Layout) -> Trace:
    """Return the current with only its whole reports, and flat between them.

    It is returned as it is if samples were lost, or if its noise could hide modulation of the
    layout's depth.
    """
    samples, lag = current.samples, max(1, round(layout.chip / layout.carrier / current.interval))
    size = round(_BLOCK_BITS * layout.bit_time / current.interval)
    count = (len(samples) - lag) // size
    if layout.depth is None or count < _FEWEST_BLOCKS or not np.isfinite(samples).all():
        return current
    activity = (samples[lag:] - samples[:-lag])[: count * size].reshape(count, size).std(axis=1)
    level = _ACTIVE * float(np.median(activity))
    if level > _LEAST_ACTIVITY * layout.depth.value:
        return current

    runs = np.flatnonzero(np.diff(activity > level, prepend=False, append=False)).reshape(-1, 2)
    kept = [
        (max(first - _KEPT_BLOCKS, 0) * size, min(end + _KEPT_BLOCKS, count) * size)
        for first, end in runs.tolist()
        if end - first >= _FEWEST_BLOCKS and first > 0 and end < count
    ]
    flat, done = np.full_like(samples, samples[:size].mean()), 0
    for first, end in kept:
        # The baseline may have moved since the last report. It steps halfway between the two.
        flat[(done + first) // 2 if done else 0 : first] = samples[first : first + size].mean()
        flat[first:end] = samples[first:end]
        flat[end:], done = samples[end - size : end].mean(), end
    return replace(current, samples=flat)
