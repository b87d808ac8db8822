"""A trend as a whole, in words and as JSON."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hil.results.trend.control import CPK_RUNS, DRIFT_RUNS, Study, study
from hil.results.trend.runs import FAILED, read_runs
from hil.results.trend.series import line_up
from hil.units import difference_unit, show

STATES = ("pass", "inconclusive", "fail", "error", "recorded")


@dataclass(frozen=True)
class Trend:
    """The studies of every series in some runs, with notes and the runs that could not be read."""

    runs: int
    studies: list[Study]
    damaged: list[str]
    notes: list[str]

    @property
    def warnings(self) -> list[Study]:
        """The studies that warn, the most urgent first."""
        return sorted((each for each in self.studies if each.warns), key=lambda s: s.urgency)

    @property
    def simulated(self) -> bool:
        """Whether any series comes from a simulated station."""
        return any(each.series.source.simulated for each in self.studies)

    @property
    def totals(self) -> str:
        """The counts of runs, series and warnings, in words."""
        drifting = sum(each.drift is not None for each in self.studies)
        short = sum(len(each.times) < DRIFT_RUNS for each in self.studies if each.limit)
        return (
            f"{self.runs} run{'s' * (self.runs != 1)}, {len(self.studies)} series: {drifting} "
            f"drifting, {len(self.warnings) - drifting} not passing"
            + f", {short} too short to tell a drift (under {DRIFT_RUNS} runs)" * bool(short)
            + f", {len(self.damaged)} damaged and not read" * bool(self.damaged)
        )


def read_trend(paths: Sequence[Path], *, pool_altered: bool = False) -> Trend:
    """Read the runs under `paths`, and study each series.

    With `pool_altered`, runs with `--defect` or `--set` count as ordinary ones.
    """
    archive = read_runs(paths)
    studies = [study(series) for series in line_up(archive, pool_altered=pool_altered)]
    notes = archive.copies + [
        f"{night.path}: did not finish. The tests that it completed count."
        for night in archive.nights
        if not night.finished
    ]
    altered = Counter(
        change for night in archive.nights for change in {s.altered for s in night.points} if change
    )
    fate = "pooled with the others" if pool_altered else "kept in series of their own"
    notes += [f"Runs with {change} ({count}) are {fate}." for change, count in altered.items()]
    units: dict[tuple[str, ...], set[str]] = {}
    for each in studies:
        what = each.series.what
        units.setdefault((what.suite, what.label), set()).add(what.unit)
    notes += [
        f"{label} changed its unit ({', '.join(map(repr, sorted(seen)))}): a series for each."
        for (_, label), seen in units.items()
        if len(seen) > 1
    ]
    return Trend(len(archive.nights), studies, archive.damaged, notes)


def day(time: float) -> str:
    """Format a Unix time as its date in UTC."""
    return datetime.fromtimestamp(time, UTC).date().isoformat()


def latest(found: Study) -> str:
    """Format a study's latest value."""
    return "no value" if math.isnan(found.latest) else show(found.latest, found.series.what.unit)


def cpk(found: Study) -> str:
    """Format a study's Cpk, or the reason why it has none."""
    return f"none ({found.why_no_cpk})" if found.cpk is None else f"{found.cpk:.2f}"


def warning(found: Study) -> str:
    """Return the warning for a study that drifts, fails or is inconclusive."""
    series, unit = found.series, found.series.what.unit
    where = f"{series.what.label} on {series.source.station} ({series.source.kind})"
    when = f"Last run {day(series.times[-1])}."
    if not (drift := found.drift):
        word = "FAILING" if found.state == FAILED else "INCONCLUSIVE"
        return f"{word} {where}: {latest(found)}, and should be {found.limit}. {when}"
    reach = f"in about {drift.runs_left} runs" if drift.runs_left > 1 else "at any run"
    moved = show(abs(drift.end - drift.start), difference_unit(unit), 3)
    return (
        f"DRIFT {where}: {'rose' if drift.per_run > 0 else 'fell'} by {moved} over {drift.runs} "
        f"runs, to {latest(found)}. At this rate it meets its limit of {show(drift.bound, unit)} "
        f"{reach}. {when}"
    )


def as_json(trend: Trend) -> dict[str, Any]:
    """Return the object that `hil trend --json` prints."""
    return {
        "format": 1,
        "runs": trend.runs,
        "simulated": trend.simulated,
        "cpk_needs_runs": CPK_RUNS,
        "warnings": [{**_series(each), "message": warning(each)} for each in trend.warnings],
        "damaged": trend.damaged,
        "notes": trend.notes,
        "series": [_series(each) for each in trend.studies],
    }


def _series(found: Study) -> dict[str, Any]:
    low, high = float(found.series.lows[-1]), float(found.series.highs[-1])
    numbers = {"latest": found.latest, "low": low, "high": high}
    return {
        **found.series.what._asdict(),
        **found.series.source._asdict(),
        "runs": len(found.series.times),
        "runs_used": len(found.times),
        "verdict": STATES[found.state],
        **{key: value if math.isfinite(value) else None for key, value in numbers.items()},
        "mean": found.mean,
        "sigma": found.sigma,
        "cpk": found.cpk,
        "why_no_cpk": found.why_no_cpk,
        "drift": found.drift and {**asdict(found.drift), "per_run": found.drift.per_run},
        "notes": found.notes,
    }
