"""Estimates the time that a run has left, from the time that each test is expected to take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hil.results.earlier import (
    ESTIMATE,
    EarlierRun,
    Expected,
    earlier_times,
    read_expectations,
    rounded,
)
from hil.results.record import TestRecord, split_repetition
from hil.results.status import StationStatus
from hil.watch.files import file_in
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
    known = _expected_times(run, station, to_do, runs)
    if not known:
        return Estimate("not known", "No earlier run in the watched folder passed these tests.")
    left = sum(max(0.0, each.seconds - spent.get(name, 0.0)) for name, each in known.items())
    sources = list(dict.fromkeys(each.source for each in known.values()))
    basis = [f"From {sources[0]}" + f" and {len(sources) - 1} more" * (len(sources) > 1) + "."]
    if unknown := len(to_do) - len(known):
        basis.append(f"No earlier time for {unknown} of the {len(to_do)} tests that are left.")
    late = any(_is_late(each, known[each.test].seconds) for each in reports if each.test in known)
    if late:
        basis.append("This test is taking longer than that.")
    figure = f"{'at least' if unknown or late else 'about'} {rounded(left)}"
    if left < 1:
        figure = "not known" if unknown or late else "a few seconds"
    elif any(each.virtual for each in reports):
        figure += " of bench time"
        basis.append("The simulated bench runs faster than real time.")
    return Estimate(figure, " ".join(basis))


def _is_late(status: StationStatus, took: float) -> bool:
    """Return whether the test under way is well past its earlier time, or past it and waiting."""
    return status.seconds > (took if status.waits else took * _LATE + _SLACK)


def _expected_times(
    run: WatchedRun, station: str, tests: Sequence[TestRecord], runs: Sequence[WatchedRun]
) -> dict[str, Expected]:
    """Return the time of each test that has a figure, by the test's name.

    The best figure is from the run itself, for a repetition or for a test that another station has
    finished. The next is the one that the run started with, and the last is from a watched run.
    """
    newest_first = sorted(runs, key=lambda each: each.summary.started, reverse=True)
    sources = (
        EarlierRun("this run" if e is run else e.name, e.summary.head, e.summary.seconds)
        for e in newest_first
    )
    earlier = earlier_times(replace(run.summary.head, stations=run.stations), station, sources)
    at_the_start = read_expectations(file_in(run.folder, ESTIMATE)).get(station, {})
    found = {}
    for name in (test.name for test in tests):
        time = earlier.get(split_repetition(name)[0])
        if name in at_the_start and not (time and time.run.head is run.summary.head):
            found[name] = at_the_start[name]
        elif time:
            found[name] = Expected(time.seconds, time.source)
    return found
