"""How long each test took in earlier runs, and how long a run expected it to take."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hil.results.journal import adapter
from hil.results.record import RunRecord, TestRecord, split_repetition
from hil.results.text import duration
from hil.spec import Verdict

#: The file in which a run in real time keeps its `Expectations`.
ESTIMATE = "estimate.json"


@dataclass(frozen=True)
class Expected:
    """The time that one test is expected to take."""

    seconds: float
    #: Words for what the figure rests on.
    source: str
    #: What the suite's stored times alone gave, in seconds. None if they do not have the test.
    stored: float | None = None


#: By the name of the station, and then of the test.
Expectations = dict[str, dict[str, Expected]]


def read_expectations(path: Path | None) -> Expectations:
    """Return what an estimate.json holds, or nothing if it is missing or damaged."""
    with suppress(OSError, ValueError):
        if path:
            found: Expectations = adapter(Expectations).validate_json(path.read_bytes())
            return found
    return {}


@dataclass(frozen=True)
class EarlierRun:
    """A run, as a source of times."""

    #: What an estimate calls it.
    name: str
    #: Its record. Only the stations, suites and settings are used.
    head: RunRecord
    #: The bench seconds of each test that passed, by its station and its name.
    seconds: Mapping[tuple[str, str], float]


def passed_times(tests: Iterable[TestRecord]) -> dict[tuple[str, str], float]:
    """Return `EarlierRun.seconds`. A test that did not pass may have ended early."""
    return {(t.station, t.name): t.bench_seconds for t in tests if t.verdict is Verdict.PASS}


@dataclass(frozen=True)
class EarlierTime:
    """The time that a test took when it passed."""

    seconds: float
    #: Words for where that was.
    source: str
    run: EarlierRun
    #: Whether it was on this station, and that was as real or as simulated.
    same_station: bool
    #: Whether the spec and the settings were the same.
    same_spec: bool


def earlier_times(
    head: RunRecord, station: str, runs: Iterable[EarlierRun]
) -> dict[str, EarlierTime]:
    """Return the best earlier time of each test, by its name without a repetition.

    Runs are ranked by being as real or as simulated, then by the same station, then by the same
    spec and settings, and then by their order.

    Args:
        head: The run that needs the times.
        station: The name of one of its stations.
        runs: The runs to take them from, with the newest first.
    """
    specs = {suite.spec_sha256 for suite in head.suites}
    simulated = any(each.simulated for each in head.stations if each.name == station)
    ranked = []
    for run in runs:
        theirs = run.head
        alike = any(s.spec_sha256 in specs for s in theirs.suites), theirs.settings == head.settings
        for each in theirs.stations:
            ranked.append(((each.simulated == simulated, each.name == station, *alike), run, each))
    times: dict[str, EarlierTime] = {}
    for rank, run, each in sorted(ranked, key=lambda entry: entry[0], reverse=True):
        source = run.name + f" on {each.name}" * (each.name != station)
        source += " (simulated)" * (each.simulated and not simulated)
        source += " (another spec or other settings)" * (not all(rank[2:]))
        for (where, name), seconds in run.seconds.items():
            if where == each.name:
                time = EarlierTime(seconds, source, run, all(rank[:2]), all(rank[2:]))
                times.setdefault(split_repetition(name)[0], time)
    return times


def rounded(seconds: float) -> str:
    """Format an estimate with no more digits than it deserves."""
    if seconds < 90:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{round(seconds / 60)} min" if seconds < 3570 else duration(60 * round(seconds / 60))
