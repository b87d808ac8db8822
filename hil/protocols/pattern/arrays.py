"""Small filters that the stages of the decoder share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]


def moving_sum(values: NDArray[Any], reach: int) -> NDArray[Any]:
    """The sum of each value and those within `reach` of it."""
    padded = np.zeros(len(values) + 2 * reach + 1, complex if values.dtype.kind == "c" else float)
    padded[reach + 1 : reach + 1 + len(values)] = values
    total = padded.cumsum()
    return np.asarray(total[2 * reach + 1 :] - total[: len(values)])


def moving_mean(values: Floats, use: Flags, reach: int) -> Floats:
    """The mean of the values in `use` within `reach`, and NaN where there are none."""
    count = moving_sum(use, reach)
    total = moving_sum(np.where(use, values, 0), reach)
    return np.asarray(total / np.where(count > 0, count, np.nan))


def finite(values: Floats) -> Floats:
    """Return the values, with 0 for each that is not finite. NumPy's `nan_to_num` is slower."""
    return np.where(np.isfinite(values), values, 0)


def changes(values: Floats) -> Floats:
    """Return the change from each value to the next, with 0 at the end and beside a gap."""
    change = np.zeros(len(values))
    change[:-1] = values[1:] - values[:-1]
    return finite(change)


def median_of_five(values: Floats) -> Floats:
    """Return the running median of five values, with zeros beyond each end."""
    padded = np.concatenate(([0, 0], values, [0, 0]))
    a, b, c, d, e = (padded[i : i + len(values)] for i in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    result: Floats = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))
    return result


def quantile(values: Floats, share: float = 0.5) -> float:
    """Return a quantile, or NaN for no values. NumPy's own is too slow for short captures."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else np.nan


def runs(flags: Flags) -> list[tuple[int, int]]:
    """Return the start and stop index of each run of True."""
    padded = np.concatenate(([False], flags, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
