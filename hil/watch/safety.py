"""Decides which benches the page must warn of."""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.results.record import StationRecord
from hil.watch.guardian_log import made_safe_at
from hil.watch.run import WatchedRun

NOT_SAFE, MAY_BE_LIVE = "NOT SAFE", "MAY BE LIVE"
_NO_WORD = "The run has gone silent, and no guardian has reported that the bench is safe."


@dataclass(frozen=True)
class Hazard:
    """A bench that a run did not leave in a confirmed safe state."""

    #: NOT_SAFE or MAY_BE_LIVE.
    word: str
    station: str
    reasons: list[str]
    #: What has made the bench safe since. While it is empty, the page shows an alarm.
    cleared: str = ""


def hazards(run: WatchedRun, runs: Sequence[WatchedRun]) -> list[Hazard]:
    """Return the hazard of each station of a run that has one. `runs` are all that are watched."""
    found = []
    for station in run.stations:
        word, reasons = _trouble(run, station)
        if reasons:
            found.append(Hazard(word, station.name, reasons, _cleared(run, station, runs)))
    return found


def _trouble(run: WatchedRun, station: StationRecord) -> tuple[str, list[str]]:
    reports, guardian = run.reports(station.name), run.guardian(station.name)
    problems = [*station.problems, *(text for _, each in reports for text in each.problems)]
    if problems := problems + (guardian.problems if guardian else []):
        return NOT_SAFE, list(dict.fromkeys(problems))
    if (
        run.state in ("finished", "interrupted")
        or station.recording
        or (guardian and guardian.safe)
    ):
        return "", []
    if reports:
        lost = any(not (pulse.alive or pulse.ended or each.virtual) for pulse, each in reports)
    else:
        lost = run.state in ("silent", "died") and not station.simulated and bool(station.file)
    return MAY_BE_LIVE, [_NO_WORD] * lost


def _cleared(run: WatchedRun, station: StationRecord, runs: Sequence[WatchedRun]) -> str:
    guardian = run.guardian(station.name)
    if guardian and guardian.safe:
        return "The guardian has made the bench safe since."
    if run.active:
        return ""
    after = max(run.summary.resumed, run.last_heard or 0.0, guardian.time if guardian else 0.0)
    if made_safe_at(run.folder, station.name) > after:
        return "`hil safe` has made the bench safe since."
    for later in runs:
        # A test starts only on a safe bench. A run that was locked out has judged nothing.
        if later.summary.started > after and station.name in later.summary.driven:
            same = next(each for each in later.stations if each.name == station.name)
            if same.simulated == station.simulated and not _trouble(later, same)[1]:
                return f"A later run, {later.name}, has made the bench safe since."
    return ""
