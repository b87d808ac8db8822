"""Compares two runs, station by station."""

from dataclasses import dataclass

from hil.results.compare.setup import SetupChange, setup_changes, suites_on
from hil.results.compare.values import Pair, pair_up
from hil.results.once import once_each
from hil.results.record import RequirementRecord, RunRecord, StationRecord, TestRecord
from hil.spec import Verdict

#: The verdicts that need someone's attention, the worst first.
TROUBLE = (Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE)


@dataclass(frozen=True)
class VerdictChange:
    """A requirement whose verdict differs. A side is None if that run does not have it."""

    suite: str
    requirement: str
    before: Verdict | None
    after: Verdict | None

    @property
    def worse(self) -> bool:
        """Whether it now has a failure, bench error or inconclusive result worse than before."""
        return self.after in TROUBLE and _gravity(self.after) < _gravity(self.before)


@dataclass(frozen=True)
class Comparison:
    """What differs between a station of one run and a station of another.

    A station is None if the other has no counterpart in that run.
    """

    before: StationRecord | None
    after: StationRecord | None
    setup: list[SetupChange]
    #: The worst new verdict first.
    verdicts: list[VerdictChange]
    #: The requirements that both runs tested with the same verdict.
    unchanged: list[RequirementRecord]
    #: The measurements that moved by more than their uncertainty, the most first.
    moved: list[Pair]
    #: How many measurements were paired, and how many of the common requirements were not.
    compared: int
    unpaired: int


def compare_runs(first: RunRecord, second: RunRecord) -> list[Comparison]:
    """Compare each station of two runs with its counterpart.

    That is the station of the same name, or else the only one left that ran the same suite.
    """
    old, new = ({each.name: each for each in run.stations} for run in (first, second))
    left = [each for name, each in old.items() if name not in new]

    def alike(one: StationRecord, other: StationRecord) -> bool:
        return len(old) == len(new) == 1 or bool(suites_on(first, one) & suites_on(second, other))

    couples: list[tuple[StationRecord | None, StationRecord | None]] = []
    for name, station in new.items():
        fits = [old[name]] if name in old else [each for each in left if alike(each, station)]
        if len(fits) > 1:
            fits = [each for each in fits if each.unit.serial == station.unit.serial != ""]
        couples.append((fits[0] if len(fits) == 1 else None, station))
    used = {one.name for one, _ in couples if one}
    couples += [(each, None) for each in left if each.name not in used]
    return [compare_stations(first, one, second, other) for one, other in couples]


def compare_stations(
    first: RunRecord, old: StationRecord | None, second: RunRecord, new: StationRecord | None
) -> Comparison:
    """Compare what the station `old` gave in one run with what `new` gave in another."""
    was, now = _requirements(first, old), _requirements(second, new)
    verdicts, unchanged = [], []
    for key in sorted(was | now):
        before, after = (side[key].verdict if key in side else None for side in (was, now))
        if before is not after:
            verdicts.append(VerdictChange(*key, before, after))
        elif after is not Verdict.NOT_TESTED:
            unchanged.append(now[key])
    verdicts.sort(key=lambda each: (_gravity(each.after), _gravity(each.before)))
    pairs, unpaired = pair_up(_measuring(first, old), _measuring(second, new))
    moved = sorted((each for each in pairs if each.moved), key=lambda each: each.rank)
    setup = setup_changes((first, second), (old, new), pairs) if old and new else []
    return Comparison(old, new, setup, verdicts, unchanged, moved, len(pairs), unpaired)


def _gravity(verdict: Verdict | None) -> int:
    return TROUBLE.index(verdict) if verdict in TROUBLE else len(TROUBLE)


def _requirements(
    run: RunRecord, station: StationRecord | None
) -> dict[tuple[str, str], RequirementRecord]:
    return {(r.suite, r.id): r for r in run.requirements if station and r.station == station.name}


def _measuring(run: RunRecord, station: StationRecord | None) -> list[TestRecord]:
    """Return a station's tests without its monitors, whose counts only repeat their verdicts."""
    rules = {each.name for each in run.monitors}
    tests = once_each(run).tests()
    return [t for t in tests if station and t.station == station.name and t.name not in rules]
