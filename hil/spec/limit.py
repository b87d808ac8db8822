"""A limit, and the rule by which a reading meets it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import Literal

from hil.reading import Reading
from hil.units import number, prefix_for

Origin = Literal["given", "assumed"]


class Verdict(StrEnum):
    """In rising order of weight: of several verdicts, the last in this list stands."""

    PASS = "pass"
    NOT_TESTED = "not_tested"
    INCONCLUSIVE = "inconclusive"
    ERROR = "error"
    FAIL = "fail"

    @classmethod
    def worst(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        return max(verdicts, key=list(cls).index, default=cls.NOT_TESTED)


@dataclass(frozen=True)
class Limit:
    """An accepted range, ends included. A side with no bound is infinite."""

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    nominal: float = math.nan
    nominal_is: Origin = "assumed"
    range_is: Origin = "assumed"

    def __post_init__(self) -> None:
        if not self.low <= self.high:
            raise ValueError(f"{self.name}: low ({self.low}) must not be above high ({self.high})")
        if math.isinf(self.low) and math.isinf(self.high):
            raise ValueError(f"{self.name}: a limit with no bound could never fail")

    def judge(self, reading: Reading) -> Verdict:
        """Pass if all of the reading's interval is inside, and fail if all of it is outside.

        A reading that is unbounded on one side can pass only a limit that is too. One that is not
        a number fails.

        Raises:
            ValueError: The reading is in another unit.
        """
        if reading.unit != self.unit:
            raise ValueError(
                f"{self.name} is a limit in '{self.unit}', and cannot judge {reading}. "
                "Fix the unit in the spec file, or the test."
            )
        if reading.missing:
            return Verdict.FAIL
        if self.low <= reading.low and reading.high <= self.high:
            return Verdict.PASS
        if reading.high < self.low or reading.low > self.high:
            return Verdict.FAIL
        return Verdict.INCONCLUSIVE

    def margin(self, value: float) -> float:
        """The distance to the nearer bound, negative outside the range."""
        return min(value - self.low, self.high - value)

    def at_most(self) -> "Limit":
        """The upper bound alone, for what may come sooner or be less."""
        return replace(self, low=-math.inf)

    def at_least(self) -> "Limit":
        """The lower bound alone."""
        return replace(self, high=math.inf)

    def __str__(self) -> str:
        return _range(self.low, self.high, self.unit)


@lru_cache(maxsize=1024)
def _range(low: float, high: float, unit: str) -> str:
    """Cached, since the line of every measurement spells out its limit."""
    bounds = [bound for bound in (low, high) if math.isfinite(bound)]
    scale, unit = prefix_for(max(map(abs, bounds)), unit)
    least, most = number(low / scale, 6), number(high / scale, 6)
    if low == high:
        text = least
    elif len(bounds) == 2:
        text = f"{least} to {most}"
    else:
        text = f"at most {most}" if math.isinf(low) else f"at least {least}"
    return f"{text} {unit}".rstrip()
