"""What a series says: its control limits, its Cpk, and whether it drifts toward a limit."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from hil.results.trend.runs import BENCH_ERROR, FAILED, PASSED, UNDECIDED
from hil.results.trend.series import Numbers, Series
from hil.spec import Limit

CPK_RUNS = 25
DRIFT_RUNS = 6
_D2 = 1.128  # the mean range of two normal values, in sigmas
_WINDOWS = (8, 15, 30, 60, 120, 240)  # runs
_Z = 3.9  # noise alone gives such a slope in 1 window of 20,000
_HORIZON = 60  # runs
_LEAST_SHARE = 0.1  # of the margin


@dataclass(frozen=True, slots=True)
class Drift:
    """A line through the last `runs` values, which goes from `start` to `end`."""

    runs: int
    start: float
    end: float
    bound: float
    #: The number of runs until a reading on the line would stop passing.
    runs_left: int

    @property
    def per_run(self) -> float:
        """The change from one run to the next, in the measurement's unit."""
        return (self.end - self.start) / (self.runs - 1)


@dataclass(frozen=True, slots=True)
class Study:
    """The statistics of one series: its mean, sigma, Cpk and drift."""

    series: Series
    #: The latest limit, by which the whole series is judged. None for a recorded value.
    limit: Limit | None
    #: The times of the values that the figures rest on.
    times: Numbers
    #: The state and value of the last point that had no bench error, if any.
    state: int
    latest: float
    mean: float | None
    sigma: float | None
    cpk: float | None
    why_no_cpk: str
    drift: Drift | None
    notes: list[str]

    @property
    def limit_text(self) -> str:
        """The limit, as a person reads it."""
        return "no limit" if self.limit is None else str(self.limit)

    @property
    def passing(self) -> bool:
        """Whether the latest point without a bench error passed."""
        return self.state == PASSED

    @property
    def warns(self) -> bool:
        """Whether the series drifts, or its latest point failed or was inconclusive."""
        return self.drift is not None or self.state in (FAILED, UNDECIDED)

    @property
    def urgency(self) -> tuple[bool, str, float]:
        """A sort key: real before simulated, then the drift that is nearest to its limit."""
        source = self.series.source
        return source.simulated, source.altered, self.drift.runs_left if self.drift else math.inf


def study(series: Series) -> Study:
    """Compute the statistics of a series, leaving out points with a bench error or no value."""
    what, values = series.what, series.values
    low, high = float(series.lows[-1]), float(series.highs[-1])
    limit = None if what.recorded else Limit(what.name, what.unit, low, high)
    sound, valid = series.states != BENCH_ERROR, ~np.isnan(values)
    counted = {
        "failed": np.count_nonzero((series.states == FAILED) & valid),
        "inconclusive": np.count_nonzero(series.states == UNDECIDED),
        "with no valid value": np.count_nonzero(sound & ~valid),
        "left out for a bench error": np.count_nonzero(~sound),
    }
    notes = [f"{count} {word}" for word, count in counted.items() if count]
    used = sound & valid
    if limit and (other := (series.lows != low) | (series.highs != high)).any():
        before = values[other & used & (series.states == PASSED)]
        if len(before) and limit.margin(float(np.median(before))) < 0:
            used[: np.flatnonzero(other)[-1] + 1] = False  # The older values had another target.
            notes.append("the limit moved, and the figures start there")
        else:
            notes.append("the limit changed, and the latest is used")
    last = np.flatnonzero(sound)[-1:]
    state = int(series.states[last[0]]) if len(last) else BENCH_ERROR
    latest = float(values[last[0]]) if len(last) else math.nan
    kept, uncertainties = values[used], series.uncertainties[used]
    mean = float(kept.mean()) if len(kept) else None
    sigma = float(np.abs(np.diff(kept)).mean()) / _D2 if len(kept) > 1 else None
    cpk, why = None, ""
    if limit is None:
        why = "no limit"
    elif low == high or (len(kept) and not what.unit and _whole(kept, uncertainties)):
        why = "count or fact"
    elif mean is None or sigma is None or len(kept) < CPK_RUNS:
        why = f"under {CPK_RUNS} runs"
    elif sigma <= 1e-12 * abs(mean):
        why = "no spread"
    else:
        cpk = limit.margin(mean) / (3 * sigma)
    drift = None
    if limit and state == PASSED and sigma and low < high:
        drift = find_drift(kept, limit, float(uncertainties[-1]))
    if drift and cpk is not None:
        cpk, why = None, "drifting"  # The mean no longer says where the next value will be.
    times = series.times[used]
    return Study(series, limit, times, state, latest, mean, sigma, cpk, why, drift, notes)


def _whole(values: Numbers, uncertainties: Numbers) -> bool:
    return not uncertainties.any() and not (values % 1).any()


def find_drift(values: Numbers, limit: Limit, uncertainty: float = 0.0) -> Drift | None:
    """Return the clearest significant trend in recent values that will soon reach a bound."""
    found, clearest = None, 1.0
    sizes = [size for size in _WINDOWS if size < len(values)] + [len(values)]
    for runs in sizes if len(values) >= DRIFT_RUNS else ():
        weights, leverage, critical = _window(runs)
        recent = values[-runs:]
        slope, mean = float(weights @ recent), float(recent.sum()) / runs
        half = slope * (runs - 1) / 2
        bound = limit.high if slope > 0 else limit.low
        if slope == 0 or math.isinf(bound):
            continue
        left = (bound - mean - half) / slope - uncertainty / abs(slope)
        if left > max(_HORIZON, runs) or abs(2 * half) < _LEAST_SHARE * abs(bound - mean + half):
            continue
        about = recent - mean
        scatter = math.sqrt(max(float(about @ about) - slope**2 * leverage, 0) / (runs - 2))
        clarity = (
            abs(slope) * math.sqrt(leverage) / max(scatter, 1e-9 * abs(mean), 1e-30) / critical
        )
        if clarity > clearest:
            clearest = clarity
            found = Drift(runs, mean - half, mean + half, bound, max(0, round(left)))
    return found


@cache
def _window(runs: int) -> tuple[Numbers, float, float]:
    """The least-squares weights of a slope, their sum of squares, and the t that matches _Z."""
    steps = np.arange(runs) - (runs - 1) / 2
    leverage, free = float(steps @ steps), runs - 2
    # A closed form for Student's quantile, which gives fewer warnings when runs are few.
    critical = math.sqrt(free * math.expm1(_Z**2 * (free - 1.5) / (free - 1) ** 2))
    return steps / leverage, leverage, critical
