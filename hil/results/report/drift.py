"""Which of a report's measurements drift toward a limit, by the rules of `hil trend`."""

from dataclasses import dataclass, replace
from pathlib import Path

from hil.errors import InputError
from hil.results.report.runs import Run
from hil.results.trend.control import DRIFT_RUNS, Study, study
from hil.results.trend.findings import merged
from hil.results.trend.runs import read_runs
from hil.results.trend.series import line_up


@dataclass(frozen=True)
class Drifts:
    """The measurements of a report that drift, and how many could be judged."""

    found: list[Study]
    #: How many of the report's measurements have enough runs to tell, and how many have not.
    judged: int
    short: int
    damaged: list[str]


def find_drifts(runs: list[Run], earlier: list[Path]) -> Drifts:
    """Look for drift in these runs and the `earlier` run folders. Runs after `runs` are ignored."""
    try:
        archive = read_runs([*(run.folder for run in runs), *earlier])
    except InputError as error:
        return Drifts([], 0, 0, str(error).splitlines())
    nights = [night for night in archive.nights if round(night.time * 1000) <= runs[-1].time]
    own = {(run.time, s.name, s.simulated) for run in runs for s in run.record.stations}
    shown = [
        series
        for series in line_up(replace(archive, nights=nights))
        if not series.what.recorded  # With no limit, there is nothing to drift toward.
        and (round(series.times[-1] * 1000), series.source.station, series.source.simulated) in own
    ]
    studies = [study(series) for series in shown if len(series.times) >= DRIFT_RUNS]
    judged = sum(each.runs_of_a_unit >= DRIFT_RUNS for each in studies)
    # A unit that only earlier runs tested is no part of this report.
    times = {run.time for run in runs}
    drifting = [
        replace(each, not_passing=[])
        for each in studies
        if each.drift and round(each.series.times[each.drifting[-1]] * 1000) in times
    ]
    found = merged(drifting)
    return Drifts(found, judged, len(shown) - judged, archive.damaged)
