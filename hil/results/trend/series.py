"""Lining the runs' measurements up as series."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.results.parameters import id_of
from hil.results.trend.runs import Archive, Place, Source
from hil.results.unit import Unit

Numbers = NDArray[np.float64]
Indices = NDArray[np.intp]


class Measurand(NamedTuple):
    """What a series measures. A change of its unit of measurement starts another."""

    suite: str
    requirement: str
    name: str
    case: str
    unit: str
    #: Whether it is a recorded value, which has no limit.
    recorded: bool = False

    @property
    def label(self) -> str:
        """The requirement, the measurement's name and its case, as text."""
        return f"{self.requirement} {self.name}" + (self.case and f" ({self.case})")


@dataclass(frozen=True, slots=True)
class Series:
    """One measurement on one station, oldest first. A value is NaN where none was valid."""

    what: Measurand
    source: Source
    times: Numbers
    values: Numbers
    uncertainties: Numbers
    lows: Numbers
    highs: Numbers
    states: Numbers
    #: For each point, the index in `units` of the unit and firmware that it was measured on.
    tested: Indices
    #: Each pair of serial number and firmware in the runs, and a number for its serial alone.
    units: list[Unit]
    serials: Indices


def line_up(archive: Archive, *, pool_altered: bool = False) -> list[Series]:
    """Group the runs' measurements into one series for each measurand and source."""
    sources: dict[Source, int] = {}
    blocks = [
        (
            number,
            sources.setdefault(key._replace(altered="") if pool_altered else key, len(sources)),
            *block,
        )
        for number, night in enumerate(archive.nights)
        for key, block in night.points.items()
    ]
    sizes = [len(block[2]) for block in blocks]
    if not sum(sizes):
        return []
    night, source = (np.repeat([block[column] for block in blocks], sizes) for column in (0, 1))
    place = np.concatenate([block[2] for block in blocks])
    names = _name(archive.places, place, night, source)
    measurands = {what: index for index, what in enumerate(dict.fromkeys(names))}
    key = np.array([measurands[what] for what in names])[place] * len(sources) + source
    order = _order(key)
    key = key[order]
    times = np.array([each.time for each in archive.nights])[night[order]]
    columns = np.concatenate([block[3] for block in blocks])[order].T.copy()
    units: dict[Unit, int] = {}
    on = [units.setdefault(n.units[key], len(units)) for n in archive.nights for key in n.points]
    tested, known = np.repeat(on, sizes)[order], list(units)
    serials = _numbered([(unit.serial,) for unit in known])
    starts = np.flatnonzero(np.diff(key, prepend=-1)).tolist()
    whats, wheres = list(measurands), list(sources)
    found = []
    for start, end in zip(starts, [*starts[1:], len(key)], strict=True):
        what, where = divmod(int(key[start]), len(sources))
        values, uncertainties, lows, highs, states = columns[:, start:end]
        numbers = times[start:end], values, uncertainties, lows, highs, states
        found.append(
            Series(whats[what], wheres[where], *numbers, tested[start:end], known, serials)
        )
    return sorted(
        found, key=lambda series: (series.what[:2], measurands[series.what], series.source)
    )


def _order(keys: Indices) -> Indices:
    # NumPy sorts 16-bit numbers by radix, several times as fast.
    return np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")


def _numbered(keys: list[tuple[object, ...]]) -> Indices:
    seen: dict[tuple[object, ...], int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], np.intp)


def _name(places: list[Place], place: Indices, night: Indices, source: Indices) -> list[Measurand]:
    varying = _varying(places, place, source)
    defaults = _default_cases(places)
    names = []
    for each in places:
        case, turn = (each.shape, each.turn) if each[:6] in varying else (each.case, each.repeat)
        parts = [case, defaults.get(each[:-1]), f"no. {turn + 1}" if turn else ""]
        case = ", ".join(filter(None, parts))
        names.append(Measurand(*each[:3], case, each.unit, each.recorded))
    # The test's name counts only where two tests of one run take the same measurement, so that
    # a renamed test keeps its history.
    tests: dict[Measurand, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, (what, each) in enumerate(zip(names, places, strict=True)):
        tests[what][each.test].append(index)
    for what, by_test in tests.items():
        if len(by_test) == 1:
            continue
        runs = [np.unique(night[np.isin(place, own)]) for own in by_test.values()]
        if sum(map(len, runs)) == len(np.unique(np.concatenate(runs))):
            continue
        short = {test: test.rpartition("::")[2] for test in by_test}
        for test, own in by_test.items():
            told = short[test] if len(set(short.values())) == len(short) else test
            for index in own:
                names[index] = what._replace(case=", ".join(filter(None, [what.case, told])))
    return names


def _default_cases(places: list[Place]) -> dict[tuple[object, ...], str]:
    """Return the case that parameters give each place, also in the runs that stored none.

    If the parameters of one test differ from run to run, its id stands in for them.
    """
    found: dict[tuple[object, ...], str] = {}
    for each in places:
        if each.default_case:
            found[each[:-1]] = id_of(each.test) if each[:-1] in found else each.default_case
    return found


def _varying(places: list[Place], place: Indices, source: Indices) -> set[tuple[object, ...]]:
    """Return the shapes of case whose numbers change from night to night.

    Such numbers are measured values and not test conditions, so they must not split a series.
    """
    cases: dict[tuple[object, ...], set[str]] = defaultdict(set)
    turns: Counter[tuple[object, ...]] = Counter()
    for each in places:
        cases[each[:6]].add(each.case)
        turns[each[:6]] = max(turns[each[:6]], each.turn + 1)
    suspects = np.array([len(cases[each[:6]]) > turns[each[:6]] for each in places])[place]
    if not suspects.any():
        return set()
    place, source = place[suspects], source[suspects]
    slot = _numbered([each[:7] for each in places])[place] * (source.max() + 1) + source
    order = _order(slot)
    place, follows = place[order], np.diff(slot[order]) == 0
    shapes = _numbered([each[:6] for each in places])
    pairs = np.bincount(shapes[place[1:][follows]], minlength=len(places))
    changes = np.bincount(shapes[place[1:][follows & (np.diff(place) != 0)]], minlength=len(places))
    # A condition that was edited changes once in each slot, and one that was put back twice.
    slots = np.bincount(shapes[place[np.append(True, ~follows)]], minlength=len(places))
    often = (changes > 2 * slots) & (changes > pairs / 20)
    return {each[:6] for each, shape in zip(places, shapes, strict=True) if often[shape]}
