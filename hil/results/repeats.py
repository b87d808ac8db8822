"""The mean, spread and capability of each measurement, over the repetitions of its test."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hil.results.record import Measurement, TestRecord, split_repetition
from hil.results.recorded import RecordedValue
from hil.results.spread import Spread
from hil.results.trend.control import capability
from hil.results.trend.runs import Place, _Layouts
from hil.spec import Verdict

#: The fewest values that give a Cp and a Cpk.
LEAST = 3
#: A normal value is below its mean plus so many sigmas in 95 % of cases.
_Z95 = 1.645
_HUGE = 1e150  # A larger value would overflow the statistics.


@dataclass(frozen=True, slots=True)
class _Sample:
    place: Place
    item: Measurement | RecordedValue
    #: False if its repetition had a bench error, so that it says nothing of the device.
    sound: bool


def spreads(tests: Sequence[TestRecord]) -> list[Spread]:
    """Return the statistics of each measurement and recorded number of a run's repeated tests."""
    repetitions: dict[tuple[str, str], list[TestRecord]] = {}
    for test in tests:
        repetitions.setdefault((test.station, split_repetition(test.name)[0]), []).append(test)
    found = [
        _spread(own[0], name, case, samples)
        for (_, name), own in repetitions.items()
        if len(own) > 1
        for case, samples in _lined_up(own)
    ]
    return sorted(found, key=lambda each: (each.suite, each.requirements, each.station, each.test))


def _samples(repetitions: list[TestRecord]) -> list[_Sample]:
    """Return what the repetitions measured. Of an earlier try, only what did not pass counts."""
    layouts, found = _Layouts(), []
    for test in repetitions:
        sound = Verdict.ERROR not in (test.verdict, test.other_verdict)
        numbers = [each for each in test.values if each.text is None]
        kinds: list[Sequence[Measurement | RecordedValue]] = [test.measurements, numbers]
        for items in kinds:
            tries = sorted({each.attempt for each in items})
            for attempt in tries:
                own = [each for each in items if each.attempt == attempt]
                found += [
                    (place, each, sound)
                    for place, each in zip(layouts.of("", "", "", own), own, strict=True)
                    if attempt == tries[-1] or _did_not_pass(each)
                ]
    places = list(layouts.places)
    return [_Sample(places[index], each, sound) for index, each, sound in found]


def _lined_up(repetitions: list[TestRecord]) -> Iterator[tuple[str, list[_Sample]]]:
    """Yield each measurement's case and samples.

    A case whose numbers change between the repetitions holds measured values and not conditions,
    so such measurements are lined up by their order.
    """
    samples = _samples(repetitions)
    cases: dict[tuple[object, ...], set[str]] = {}
    turns: Counter[tuple[object, ...]] = Counter()
    for place in (each.place for each in samples):
        cases.setdefault(place[:6], set()).add(place.case)
        turns[place[:6]] = max(turns[place[:6]], place.turn + 1)
    lined: dict[tuple[str, str, bool, str], list[_Sample]] = {}
    for each in samples:
        place = each.place
        varies = len(cases[place[:6]]) > turns[place[:6]]
        case, turn = (place.shape, place.turn) if varies else (place.case, place.repeat)
        case = ", ".join(filter(None, [case, place.default_case, f"no. {turn + 1}" * bool(turn)]))
        lined.setdefault((place.name, place.unit, place.recorded, case), []).append(each)
    return ((key[-1], own) for key, own in lined.items())


def _spread(test: TestRecord, name: str, case: str, samples: list[_Sample]) -> Spread:
    first, sound = samples[0].item, [each.item for each in samples if each.sound]
    valid = [
        (each.value, each.uncertainty or 0.0)
        for each in sound
        if each.value is not None and not each.unbounded and abs(each.value) < _HUGE
    ]
    values, uncertainties = np.array(valid, np.float64).reshape(-1, 2).T
    where = test.suite, test.station, sorted(test.requirements), name
    spread = Spread(
        *where, first.name, case, first.unit, len(valid), sum(map(_did_not_pass, sound))
    )
    if valid:
        spread.min, spread.max = float(values.min()), float(values.max())
        spread.mean = spread.min if spread.min == spread.max else float(values.mean())
    if len(valid) > 1:
        spread.stdev = 0.0 if spread.min == spread.max else float(values.std(ddof=1))
    limit = None
    if isinstance(first, Measurement):
        if len({(each.low, each.high) for each in sound if isinstance(each, Measurement)}) > 1:
            return replace(spread, why_no_cpk="the limit varies")
        limit, spread.low, spread.high = first.limit, first.low, first.high
        if len(valid) < len(sound):  # Without them, the device would look better than it is.
            return replace(spread, why_no_cpk=f"{len(sound) - len(valid)} with no exact value")
    cpk, why = capability(values, uncertainties, spread.stdev, limit, LEAST, "values")
    if cpk is None or not math.isfinite(cpk) or abs(cpk) > _HUGE or not spread.stdev:
        return replace(spread, why_no_cpk=why or "no spread")
    if spread.low is not None and spread.high is not None:
        spread.cp = (spread.high - spread.low) / (6 * spread.stdev)
    # Bissell's approximation of the standard error of a Cpk.
    error = math.sqrt(1 / (9 * len(valid)) + cpk**2 / (2 * (len(valid) - 1)))
    return replace(spread, cpk=cpk, cpk_lower=cpk - _Z95 * error)


def _did_not_pass(item: Measurement | RecordedValue) -> bool:
    return isinstance(item, Measurement) and item.verdict is not Verdict.PASS
