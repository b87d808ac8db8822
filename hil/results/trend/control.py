"""What a series says: its control limits, its Cpk, and whether it drifts toward a limit."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hil.results.trend.runs import BENCH_ERROR, FAILED, PASSED, UNDECIDED
from hil.results.trend.series import Indices, Numbers, Series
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
    #: The serial number of the unit that all these values are of. It may be unknown.
    serial: str = ""
    #: The firmware versions of these runs, oldest first.
    firmwares: tuple[str, ...] = ()
    #: The units, tested less recently, that drift in this series too.
    other_units: tuple[str, ...] = ()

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
    #: The indices in the series of the points that the drift's line is fitted to.
    drifting: Indices
    #: The index of each unit's last point, where that failed or was inconclusive.
    not_passing: list[int]
    #: The other series that show the same drift. Only the study of a warning has them.
    also: tuple["Study", ...] = ()

    @property
    def limit_text(self) -> str:
        """The limit, as a person reads it."""
        return "no limit" if self.limit is None else str(self.limit)

    @property
    def runs_of_a_unit(self) -> int:
        """The most runs that the figures have of any one unit. A drift needs `DRIFT_RUNS`."""
        series = self.series
        if len(series.units) == 1 or not len(self.times):
            return len(self.times)
        used = series.tested[np.isin(series.times, self.times)]
        return int(np.bincount(series.serials[used]).max())

    @property
    def passing(self) -> bool:
        """Whether the latest point without a bench error passed."""
        return self.state == PASSED

    @property
    def warns(self) -> bool:
        """Whether the series drifts, or the latest point of any unit did not pass."""
        return self.drift is not None or bool(self.not_passing)

    @property
    def urgency(self) -> tuple[bool, str, float]:
        """A sort key: real before simulated, failures, then the drift nearest to its limit."""
        source = self.series.source
        left = self.drift.runs_left if self.drift and not self.not_passing else -1
        return source.simulated, source.altered, left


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
    serials = series.serials[series.tested]
    if several := bool((serials != serials[0]).any()):
        notes.append(f"{len(np.unique(serials))} units")
        # Each unit is in one short stretch, so the moving range hardly sees how they differ.
        sigma = sigma and max(sigma, float(kept.std(ddof=1)))
        judged = np.flatnonzero(sound)[::-1]
        last = np.sort(judged[np.unique(serials[judged], return_index=True)[1]])
    cpk, why = capability(kept, uncertainties, sigma, limit, CPK_RUNS, "runs")
    drift, drifting = None, last[:0]
    if limit and sigma and low < high:
        passing = last[series.states[last] == PASSED]
        if several:
            counts = np.bincount(serials[used], minlength=len(series.units))
            passing = passing[counts[serials[passing]] >= DRIFT_RUNS]
        for serial in serials[passing]:
            found, points = _drift_of_a_unit(series, used & (serials == serial), limit)
            if found:  # The unit that was tested last comes last, and stands for the series.
                others = (drift.serial, *drift.other_units) if drift else ()
                drift, drifting = replace(found, other_units=others), points
    if drift and cpk is not None:
        cpk, why = None, "drifting"  # The mean no longer says where the next value will be.
    times = series.times[used]
    bad = [at for at in last.tolist() if series.states[at] in (FAILED, UNDECIDED)]
    figures = mean, sigma, cpk, why, drift
    return Study(series, limit, times, state, latest, *figures, notes, drifting, bad)


def capability(
    values: Numbers,
    uncertainties: Numbers,
    sigma: float | None,
    limit: Limit | None,
    least: int,
    noun: str,
) -> tuple[float | None, str]:
    """Return the Cpk of some values and "", or None and why they have none.

    A Cpk needs at least `least` values. `noun` is what the reason calls them.
    """
    if limit is None:
        return None, "no limit"
    if limit.low == limit.high or (
        len(values) and not limit.unit and _whole(values, uncertainties)
    ):
        return None, "count or fact"
    if sigma is None or len(values) < least:
        return None, f"under {least} {noun}"
    if sigma <= 1e-12 * abs(mean := float(values.mean())):
        return None, "no spread"
    return limit.margin(mean) / (3 * sigma), ""


def _drift_of_a_unit(
    series: Series, chosen: NDArray[np.bool_], limit: Limit
) -> tuple[Drift | None, Indices]:
    """Return the drift in one unit's points, and the points that its line is fitted to.

    A drift within the latest firmware comes first, since no change of firmware explains it.
    """
    own = np.flatnonzero(chosen)
    same = own[series.tested[own] == series.tested[own[-1:]]]
    for points in (same, own) if len(same) < len(own) else (own,):
        if len(points) < DRIFT_RUNS:
            continue
        uncertainty = float(series.uncertainties[points[-1]])
        if drift := find_drift(series.values[points], limit, uncertainty):
            points = points[-drift.runs :]
            units = [series.units[each] for each in dict.fromkeys(series.tested[points].tolist())]
            firmwares = tuple(unit.firmware for unit in units)
            return replace(drift, serial=units[0].serial, firmwares=firmwares), points
    return None, own[:0]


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
