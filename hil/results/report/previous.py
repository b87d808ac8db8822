"""Finds the run that each station of a report had before, and what has changed since."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.results.compare.stations import Comparison, compare_stations
from hil.results.record import StationRecord
from hil.results.report.history import latest_before
from hil.results.report.runs import Run, read_run, run_folders
from hil.spec import Verdict


@dataclass(frozen=True)
class Since:
    """A station in its latest run of the report, and the run before that, if one was found."""

    run: Run
    station: StationRecord
    previous: Run | None = None
    changes: Comparison | None = None


def since_last(runs: list[Run], beside: list[Path], archives: Sequence[Path]) -> list[Since]:
    """Compare each station's latest run with the last one before it that tested the same suite.

    Args:
        runs: The runs of the report, oldest first.
        beside: Other run folders.
        archives: Folders that hold more of them.
    """
    latest = {
        (station.name, station.simulated): (run, station)
        for run in runs
        for station in run.record.stations
        if not station.recording
    }
    found: dict[tuple[str, bool], Since] = {}
    stored = [*beside, *(each for path in archives for each in run_folders(path))]
    for earlier in _newest_first(runs, stored) if latest else ():
        for old in earlier.record.stations:
            key = old.name, old.simulated
            if key in found or key not in latest or old.recording:
                continue
            run, new = latest[key]
            # Runs that started in the same second are in order only if both are in the report.
            is_earlier = earlier.time < run.time or earlier in runs[: runs.index(run)]
            if is_earlier and _tested(earlier, old) & _planned(run, new):
                changes = compare_stations(earlier.record, old, run.record, new)
                found[key] = Since(run, new, earlier, changes)
        if len(found) == len(latest):
            break
    return [found.get(key) or Since(*each) for key, each in latest.items()]


def _newest_first(runs: list[Run], folders: list[Path]) -> Iterator[Run]:
    """Yield the report's runs and those in `folders`, which are read only as they are needed."""
    own = list(runs)
    for folder in latest_before(runs, folders):
        with suppress(InputError):
            stored = read_run(folder)
            while own and own[-1].time >= stored.time:
                yield own.pop()
            yield stored
    yield from reversed(own)


def _planned(run: Run, station: StationRecord) -> set[str]:
    return {each.suite for each in run.record.requirements if each.station == station.name}


def _tested(run: Run, station: StationRecord) -> set[str]:
    held = (each for each in run.record.requirements if each.station == station.name)
    return {each.suite for each in held if each.verdict is not Verdict.NOT_TESTED}
