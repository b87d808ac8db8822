"""The usable rows of a log, with their noise and the level above which a current flows."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil import Log

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

#: As shares of the log's usual high current: what is always rest, and what may be an offset.
_ALWAYS_REST, _LARGEST_OFFSET = 0.002, 0.05
#: Fewer rows than this do not show their noise.
_ENOUGH_ROWS = 20
_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Column:
    """One signal of a log.

    Attributes:
        unit: Its unit.
        raw: The value in each row.
        error: The most by which each value can be wrong, apart from noise.
        smooth: A running median. It drops single spikes, and keeps steps and slopes as they are.
        noise: The standard deviation of the noise in `raw`.
        step: The least difference between two values, which is the logger's resolution.
        blur: The most by which noise and rounding move a value of `smooth`.
    """

    unit: str
    raw: Floats
    error: Floats
    smooth: Floats
    noise: float
    step: float
    blur: float

    @classmethod
    def of(cls, log: Log, name: str, kept: Flags, quiet: float) -> "Column":
        """Take the `kept` rows of a signal. Noise above `quiet` gets a longer running median."""
        raw = log[name][kept]
        noise = noise_of(raw)
        wanted = 3 if noise <= quiet else 7 if noise <= 4 * quiet else 15
        width = min(wanted, max(3, len(raw) // 40 | 1))
        steps = np.diff(np.unique(raw))
        step = float(steps.min()) if len(steps) else 0.0
        if len(steps) < 10:  # A few levels far apart are levels of the signal, and no rounding.
            step = min(step, 5 * quiet)
        blur = 4 * noise / math.sqrt(width) + step
        smooth = running_median(raw, width)
        return cls(log.unit(name), raw, log.error(name)[kept], smooth, noise, step, blur)


class Rows:
    """The rows of a log that have both a cell voltage and a cell current.

    Attributes:
        kept: For each row of the log, whether it is one of these.
        times: The time of each, in seconds.
        volts: The cell's voltage.
        amps: The cell's current.
        inputs: The input voltage, or None if the log has none.
        over_range: For the voltage and the current, the times at which it was over range.
        floor: A current that is smaller than this, in amperes, counts as rest.
    """

    def __init__(self, log: Log) -> None:
        self.kept = kept = np.isfinite(log["cell_voltage"]) & np.isfinite(log["cell_current"])
        self.times = log.times[kept]
        sizes = np.abs(log["cell_current"][kept])
        flowing = sizes > _LARGEST_OFFSET * running_median(sizes, 3).max(initial=0.0)
        usual = median_in_time(self.times[flowing], sizes[flowing]) if flowing.any() else 0.0
        self.volts = Column.of(log, "cell_voltage", kept, quiet=0.002)
        self.amps = Column.of(log, "cell_current", kept, quiet=0.004 * usual)
        self.inputs = log["input_voltage"][kept] if "input_voltage" in log else None
        self.over_range = {
            name: log.times[np.isinf(log[name])] for name in ("cell_voltage", "cell_current")
        }
        self.floor = max(_ALWAYS_REST * usual, self._rest_level(usual))

    def __len__(self) -> int:
        return len(self.times)

    def _rest_level(self, usual: float) -> float:
        """Return the most that the logger reads at rest, with its offset and its noise."""
        amps = self.amps
        small = np.abs(amps.smooth) < max(_LARGEST_OFFSET * usual, amps.blur)
        if small.sum() < 3:
            return min(amps.blur, _LARGEST_OFFSET * usual)
        noise = noise_of(amps.raw[small]) if small.sum() >= _ENOUGH_ROWS else amps.noise
        blur = 1.001 * min(amps.blur, max(4 * noise, _ALWAYS_REST * usual))
        # A small, steady current that lifts the cell is a precharge, and no offset. But after a
        # discharge, the cell rises by itself.
        volts, levels = self.volts.smooth, amps.smooth[small]
        lifts = [
            volts[stop - 1] - volts[first] > 0.02 + self.volts.blur
            for first, stop in runs_of(small)
            if stop - first >= 3 and amps.smooth[max(first - 1, 0)] >= -blur
        ]
        # The end of a long taper is small too, but it has no one level.
        for level in np.quantile(levels, [0.5, 0.05]).tolist():
            off = np.abs(levels - level)
            at_level, near = (off <= blur).sum(), (off <= 2 * (abs(level) + blur)).sum()
            if at_level >= max(3, 0.6 * near) and not (level > 0 and lifts and all(lifts)):
                return blur + abs(float(level))
        return blur


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """Return the first row of each run of true flags, and the row after its last."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def noise_of(values: Floats) -> float:
    """Return the standard deviation of the white noise in `values`. Slopes and steps add none."""
    if len(values) < _ENOUGH_ROWS:
        return 0.0
    bends, large_bends = np.quantile(np.abs(np.diff(values, 2)), [0.75, 0.95]).tolist()
    steps = np.abs(np.diff(values))
    if not steps.all() and large_bends <= 1.01 * steps[steps > 0].min(initial=math.inf):
        return 0.0  # It is only rounding, which the error of each row covers.
    # Three quarters of a normal distribution lie within 1.15 standard deviations.
    return float(bends) / 1.15 / math.sqrt(6)


def running_median(values: Floats, width: int) -> Floats:
    """Return the median of the `width` values around each one. `width` is odd."""
    if len(values) < width:
        return values
    # The first and the last row stay as they are, unless noise calls for a longer median.
    padded = np.pad(values, width // 2, "edge" if width == 3 else "reflect")
    windows = sliding_window_view(padded, width)
    parts = (windows[at : at + _ROWS_AT_ONCE] for at in range(0, len(values), _ROWS_AT_ONCE))
    return np.concatenate([np.sort(part)[:, width // 2].copy() for part in parts])


def median_in_time(times: Floats, values: Floats) -> float:
    """Return the median of `values`, where each counts for as long as its row lasts."""
    steps = np.diff(times)
    if not steps.any():
        return float(np.median(values))
    # The shorter step, so that a row does not stand for a gap beside it.
    weights = np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1])) + 1e-9
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[total.searchsorted(total[-1] / 2)]])
