"""Pairs the measurements of two runs, and says how far each has moved."""

import re
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

from hil.results.record import Measurement, TestRecord
from hil.units import difference_unit, show

_COUNT = re.compile(r"^(lowest|highest|one) of \d+")
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?: °C)?")
#: How many measurements are searched for one whose case has nearly the same numbers.
_WINDOW = 50
#: Nearly the same is within this share, or for a temperature within this many kelvins.
_NEAR, _NEAR_KELVINS = 0.01, 0.5


@dataclass(frozen=True)
class Pair:
    """One measurement as two runs took it. `test` is its test in the second run."""

    test: TestRecord
    before: Measurement
    after: Measurement

    @property
    def change(self) -> float | None:
        """The second value less the first, or None if either is missing or unbounded."""
        old, new = self.before, self.after
        if old.value is None or new.value is None or old.unbounded or new.unbounded:
            return None
        return new.value - old.value

    @property
    def uncertainty(self) -> float:
        """The largest change that the two readings' uncertainties could explain."""
        return (self.before.uncertainty or 0.0) + (self.after.uncertainty or 0.0)

    @property
    def share(self) -> float | None:
        """The size of the change as a share of the limit, or None if it has no such size.

        A limit with two bounds counts by its width. A limit with one counts by the size of that
        bound, or by the distance of either value from it if that is greater.
        """
        bounds = [each for each in (self.after.low, self.after.high) if each is not None]
        if self.change is None or not bounds:
            return None
        values = (0.0, self.before.value or 0.0, self.after.value or 0.0)
        others = bounds[1:] or values
        size = max(abs(each - bounds[0]) for each in others)
        return abs(self.change) / size if size else None

    @property
    def moved(self) -> bool:
        """Whether the readings differ by more than their uncertainty, or across a limit."""
        old, new = self.before, self.after
        if (change := self.change) is None:
            return (old.value is None, old.unbounded) != (new.value is None, new.unbounded) or (
                old.verdict is not new.verdict
            )
        rounding = 1e-9 * abs(new.value or 0.0)
        crossed = old.verdict is not new.verdict and abs(change) > rounding
        return crossed or abs(change) > self.uncertainty + rounding

    @property
    def rank(self) -> tuple[bool, float]:
        """A key that sorts a changed verdict first, and then the greatest share."""
        return self.before.verdict is self.after.verdict, -(self.share or 0.0)

    @property
    def change_text(self) -> str:
        """The change for a person, such as "+12 mV, 6 % of the limit (3.6 to 3.8 V)"."""
        limit = f"limit ({self.after.limit})"
        if (change := self.change) is None:
            return f"no figure; {limit}"
        said = "+" * (change > 0) + show(change, difference_unit(self.after.unit), 3)
        if (share := self.share) is None:
            return f"{said}; {limit}"
        return f"{said}, {f'{share * 100:.0f}' if share >= 0.01 else 'under 1'} % of the {limit}"


_Taken = tuple[TestRecord, Measurement]


def pair_up(before: list[TestRecord], after: list[TestRecord]) -> tuple[list[Pair], int]:
    """Pair the measurements that two lists of tests took under the same conditions.

    Returns:
        The pairs, and how many measurements of the requirements in both lists have no partner.
    """
    names = {test.name for test in before} & {test.name for test in after}
    old, new = _groups(before, names), _groups(after, names)
    pairs = [pair for key in new if key in old for pair in _pairs(old[key], new[key])]
    common = _requirements(before) & _requirements(after)
    total = sum(len(t.measurements) for t in (*before, *after) if _requirements([t]) & common)
    return pairs, max(total - 2 * len(pairs), 0)


def _requirements(tests: list[TestRecord]) -> set[tuple[str, str]]:
    return {(test.suite, key) for test in tests if test.measurements for key in test.requirements}


def _groups(tests: list[TestRecord], in_both: set[str]) -> dict[Hashable, list[_Taken]]:
    groups: dict[Hashable, list[_Taken]] = defaultdict(list)
    for test in tests:
        # A test that was renamed is known by its requirements and its parameters.
        renamed = (*test.requirements, test.name.partition("[")[2])
        known_by = test.name if test.name in in_both else renamed
        for each in test.measurements:
            shape = _NUMBER.sub("#", _case(each))
            groups[test.suite, known_by, each.name, each.unit, shape].append((test, each))
    return groups


def _case(taken: Measurement) -> str:
    """Return a case without the count of `check.each`, and without the test's parameters."""
    case = taken.case.replace(taken.default_case, "", 1).strip(":, ")
    # Of readings with an invalid one among them, only that one is stored.
    lost = "highest" if taken.low is None else "lowest"
    return _COUNT.sub(lambda match: lost if match[1] == "one" else match[1], case)


def _pairs(old: list[_Taken], new: list[_Taken]) -> Iterator[Pair]:
    """Pair equal cases in their order, and then cases whose numbers are nearly equal."""
    waiting: dict[str, deque[Measurement]] = defaultdict(deque)
    for _, each in old:
        waiting[_case(each)].append(each)
    left = []
    for test, each in new:
        if same := waiting.get(_case(each)):
            yield Pair(test, same.popleft(), each)
        else:
            left.append((test, each))
    rest = [(_NUMBER.findall(case), each) for case, held in waiting.items() for each in held]
    for test, each in left:
        distance = _distance_from(_NUMBER.findall(_case(each)))
        near = [(distance(numbers), index) for index, (numbers, _) in enumerate(rest[:_WINDOW])]
        if near and min(near)[0] <= 1:
            yield Pair(test, rest.pop(min(near)[1])[1], each)


def _distance_from(numbers: list[str]) -> Callable[[list[str]], float]:
    """Return a measure of how far a case's numbers are from these. Up to 1 is the same case.

    A case may quote a reading, as in "cell at 3.818 V", which differs a little in each run.
    """

    def apart(one: str, other: str) -> float:
        first, second = (float(each.removesuffix(" °C")) for each in (one, other))
        allowed = _NEAR_KELVINS if one.endswith("°C") else max(_NEAR * abs(first), 1e-9)
        return abs(first - second) / allowed

    return lambda others: max(map(apart, numbers, others), default=0.0)
