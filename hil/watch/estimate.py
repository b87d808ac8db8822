"""Estimates the time that a run has left, from how long its tests took in earlier runs."""

from collections.abc import Sequence
from dataclasses import dataclass

from hil.results.record import TestRecord, split_repetition
from hil.results.status import StationStatus
from hil.results.text import duration
from hil.watch.run import WatchedRun, is_open

#: A test counts as late once it has taken this many times as long as before, and 5 s more.
_LATE, _SLACK = 1.1, 5.0


@dataclass(frozen=True)
class Estimate:
    """The time left on one station."""

    #: Such as "about 2 h 10 min", "at least 5 min" or "not known".
    left: str
    #: Where the figure comes from, and what it leaves out.
    basis: str


def estimate(
    run: WatchedRun, station: str, tests: Sequence[TestRecord], runs: Sequence[WatchedRun]
) -> Estimate | None:
    """Return the time left on a station, or None if it has no test left.

    Args:
        run: A run that is going on.
        station: The station's name.
        tests: The run's tests, on all of its stations.
        runs: All the runs that are watched.
    """
    reports = [each for pulse, each in run.reports(station) if pulse.alive]
    spent = {each.test: each.seconds for each in reports if each.test}
    to_do = [t for t in tests if t.station == station and (is_open(t) or t.name in spent)]
    if not to_do:
        return None
    earlier = _earlier_times(run, station, runs)
    found = {test.name: earlier.get(split_repetition(test.name)[0]) for test in to_do}
    known = {name: each for name, each in found.items() if each}
    if not known:
        return Estimate("not known", "No earlier run in the watched folder passed these tests.")
    left = sum(max(0.0, seconds - spent.get(name, 0.0)) for name, (seconds, _) in known.items())
    sources = list(dict.fromkeys(source for _, source in known.values()))
    basis = [f"From {sources[0]}" + f" and {len(sources) - 1} more" * (len(sources) > 1) + "."]
    if unknown := len(to_do) - len(known):
        basis.append(f"No earlier time for {unknown} of the {len(to_do)} tests that are left.")
    late = any(_is_late(each, known[each.test][0]) for each in reports if each.test in known)
    if late:
        basis.append("This test is taking longer than it did then.")
    figure = f"{'at least' if unknown or late else 'about'} {_rounded(left)}"
    if left < 1:
        figure = "not known" if unknown or late else "a few seconds"
    elif any(each.virtual for each in reports):
        figure += " of bench time"
        basis.append("The simulated bench runs faster than real time.")
    return Estimate(figure, " ".join(basis))


def _is_late(status: StationStatus, took: float) -> bool:
    """Return whether the test under way is well past its earlier time, or past it and waiting."""
    return status.seconds > (took if status.waits else took * _LATE + _SLACK)


def _earlier_times(
    run: WatchedRun, station: str, runs: Sequence[WatchedRun]
) -> dict[str, tuple[float, str]]:
    """Return the seconds that each test took when it passed, and words for where that was.

    Sources are ranked by being as real or as simulated, then by the same station, then by the same
    spec and settings, and then by date. A test that did not pass may have ended early. The run
    itself is a source too, for a repetition or for a test that another station has finished.
    """
    head = run.summary.head
    specs = {suite.spec_sha256 for suite in head.suites}
    simulated = any(each.simulated for each in run.stations if each.name == station)
    ranked = []
    for other in runs:
        theirs = other.summary.head
        alike = any(s.spec_sha256 in specs for s in theirs.suites), theirs.settings == head.settings
        for each in theirs.stations:
            rank = each.simulated == simulated, each.name == station, alike, other.summary.started
            ranked.append((rank, other, each))
    times: dict[str, tuple[float, str]] = {}
    for rank, other, each in sorted(ranked, key=lambda entry: entry[0], reverse=True):
        source = "this run" if other is run else other.name
        source += f" on {each.name}" * (each.name != station)
        source += " (simulated)" * (each.simulated and not simulated)
        source += " (another spec or other settings)" * (not all(rank[2]))
        for (where, name), seconds in other.summary.seconds.items():
            if where == each.name:
                times.setdefault(split_repetition(name)[0], (seconds, source))
    return times


def _rounded(seconds: float) -> str:
    """Format an estimate with no more digits than it deserves."""
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{round(seconds / 60)} min" if seconds < 3570 else duration(60 * round(seconds / 60))
