"""A trend as a whole, in words and as JSON."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from hil.results.pruned import PRUNED
from hil.results.trend.changes import Change, changes_by_source
from hil.results.trend.control import CPK_RUNS, DRIFT_RUNS, Drift, Study, study
from hil.results.trend.runs import FAILED, Source, read_runs
from hil.results.trend.series import line_up
from hil.units import difference_unit, show

STATES = ("pass", "inconclusive", "fail", "error", "recorded")
#: The most units, series or changes that one message names.
_NAMED = 5


@dataclass(frozen=True)
class Trend:
    """The studies of every series in some runs, with notes and the runs that could not be read."""

    runs: int
    studies: list[Study]
    damaged: list[str]
    notes: list[str]
    #: Each station's changes of unit or firmware.
    changes: dict[Source, list[Change]] = field(default_factory=dict)

    @cached_property
    def warnings(self) -> list[Study]:
        """The studies that warn, the most urgent first, with each drift only once."""
        return merged(self.studies)

    @property
    def simulated(self) -> bool:
        """Whether any series comes from a simulated station."""
        return any(each.series.source.simulated for each in self.studies)

    @property
    def totals(self) -> str:
        """The counts of runs, series and warnings, in words."""
        drifting = sum(each.drift is not None for each in self.warnings)
        bad = sum(bool(each.not_passing) for each in self.warnings)
        short = sum(each.runs_of_a_unit < DRIFT_RUNS for each in self.studies if each.limit)
        per = " of a unit" * any(c.of_unit for own in self.changes.values() for c in own)
        return (
            f"{self.runs} run{'s' * (self.runs != 1)}, {len(self.studies)} series: {drifting} "
            f"drifting, {bad} not passing"
            + f", {short} too short to tell a drift (under {DRIFT_RUNS} runs{per})" * bool(short)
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
    if pruned := sum(os.path.lexists(night.path / PRUNED) for night in archive.nights):
        notes.append(f"Pruned runs ({pruned}) have dropped captures. All their values count.")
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
    changes = changes_by_source(archive, pool_altered=pool_altered)
    notes += _change_notes(changes)
    return Trend(len(archive.nights), studies, archive.damaged, notes, changes)


def day(time: float) -> str:
    """Format a Unix time as its date in UTC."""
    return datetime.fromtimestamp(time, UTC).date().isoformat()


def latest(found: Study) -> str:
    """Format a study's latest value."""
    return "no value" if math.isnan(found.latest) else show(found.latest, found.series.what.unit)


def cpk(found: Study) -> str:
    """Format a study's Cpk, or the reason why it has none."""
    return f"none ({found.why_no_cpk})" if found.cpk is None else f"{found.cpk:.2f}"


def merged(studies: Sequence[Study]) -> list[Study]:
    """Return a study for each warning, the most urgent first. Each has a failure or a drift.

    Series show one drift if they are of one measurement, station and unit, and move the same way.
    The most urgent of them stands for it, and has the others in `also`.
    """
    groups: list[list[Study]] = []
    known: dict[tuple[object, ...], list[Study]] = {}
    drifting = [replace(each, not_passing=[]) for each in studies if each.drift]
    for each in sorted(drifting, key=lambda each: each.urgency):
        assert each.drift is not None
        drift, what = each.drift, each.series.what
        moves = each.series.source, what.suite, what.name, drift.serial, drift.per_run > 0
        # Two requirements may use one name for two things, but then their bounds differ.
        keys = [(*moves, what.unit, part) for part in (what.requirement, drift.bound)]
        if (group := next((known[key] for key in keys if key in known), None)) is None:
            groups.append(group := [])
        group.append(each)
        for key in keys:
            known.setdefault(key, group)
    found = [replace(each, drift=None) for each in studies if each.not_passing]
    found += [replace(first, also=tuple(others)) for first, *others in groups]
    return sorted(found, key=lambda each: each.urgency)


def warning(found: Study) -> str:
    """Return the warning for a study that drifts, fails or is inconclusive."""
    series, at = found.series, _subject(found)
    where = f"{series.what.label} on {series.source.station} ({series.source.kind})"
    if serial := series.units[series.tested[at]].serial:
        where += f", unit {serial}"
    said = _drifting(found, found.drift, where) if found.drift else _not_passing(found, where)
    return f"{said}Last run {day(series.times[at])}."


def _subject(found: Study) -> int:
    """Return the index of the point that a warning is about. A failure outranks a doubt."""
    if found.drift:
        return int(found.drifting[-1])
    return max(found.not_passing, key=lambda at: (found.series.states[at] == FAILED, at))


def _not_passing(found: Study, where: str) -> str:
    series, at = found.series, _subject(found)
    word = "FAILING" if series.states[at] == FAILED else "INCONCLUSIVE"
    value = float(series.values[at])
    shown = "no value" if math.isnan(value) else show(value, series.what.unit)
    others = [series.units[series.tested[each]] for each in found.not_passing[::-1] if each != at]
    names = _some([each.serial or "unknown" for each in others])
    said = f"{word} {where}: {shown}, and should be {found.limit}. "
    return said + f"Other units that did not pass: {names}. " * bool(others)


def _drifting(found: Study, drift: Drift, where: str) -> str:
    series, unit, at = found.series, found.series.what.unit, found.drifting[-1]
    reach = f"in about {drift.runs_left} runs" if drift.runs_left > 1 else "at any run"
    moved = show(abs(drift.end - drift.start), difference_unit(unit), 3)
    said = (
        f"DRIFT {where}: "
        f"{'rose' if drift.per_run > 0 else 'fell'} by {moved} over {drift.runs} runs, to "
        f"{show(float(series.values[at]), unit)}. At this rate it meets its limit of "
        f"{show(drift.bound, unit)} {reach}. "
    )
    if drift.other_units:
        said += (
            f"Other units that drift here: {_some([s or 'unknown' for s in drift.other_units])}. "
        )
    firmwares = max((each.drift.firmwares for each in (found, *found.also) if each.drift), key=len)
    if len(firmwares) > 1:
        first, *between, last = (each or "unknown" for each in firmwares)
        said += f"The firmware changed in these runs, from {first} to {last}"
        said += f" ({len(firmwares)} versions)" * bool(between) + ", and may be the cause. "
    if found.also:
        said += f"It also shows in {_some([each.series.what.label for each in found.also])}. "
    return said


def _some(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)


def _change_notes(changes: dict[Source, list[Change]]) -> list[str]:
    """Return a line for each of a station's latest changes of unit or firmware."""
    notes = []
    for source, own in changes.items():
        where, earlier = f"On {source.station} ({source.kind})", len(own) - _NAMED
        notes += [f"{where}, earlier changes of unit or firmware: {earlier}."] * (earlier > 0)
        notes += [f"{where}, {day(each.time)}: {each}." for each in own[-_NAMED:]]
    return notes


def as_json(trend: Trend) -> dict[str, Any]:
    """Return the object that `hil trend --json` prints."""
    return {
        "format": 1,
        "runs": trend.runs,
        "simulated": trend.simulated,
        "cpk_needs_runs": CPK_RUNS,
        "warnings": [_warning(each) for each in trend.warnings],
        "changes": [
            {
                **source._asdict(),
                "time": datetime.fromtimestamp(each.time, UTC).isoformat(),
                "before": asdict(each.before),
                "after": asdict(each.after),
            }
            for source, own in trend.changes.items()
            for each in own
        ],
        "damaged": trend.damaged,
        "notes": trend.notes,
        "series": [_series(each) for each in trend.studies],
    }


def _warning(found: Study) -> dict[str, Any]:
    """Return a warning as JSON: its series, but with the unit and the value that it is about."""
    series, at = found.series, _subject(found)
    serials, value = series.serials[series.tested], float(series.values[at])
    return {
        **_series(found),
        **asdict(series.units[series.tested[at]]),
        "verdict": STATES[int(series.states[at])],
        "latest": value if math.isfinite(value) else None,
        "message": warning(found),
        "current": bool(serials[-1] in serials[[at, *found.not_passing]]),
        "also": [other.series.what._asdict() for other in found.also],
    }


def _series(found: Study) -> dict[str, Any]:
    low, high = float(found.series.lows[-1]), float(found.series.highs[-1])
    numbers = {"latest": found.latest, "low": low, "high": high}
    return {
        **found.series.what._asdict(),
        **found.series.source._asdict(),
        "runs": len(found.series.times),
        **asdict(found.series.units[found.series.tested[-1]]),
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
