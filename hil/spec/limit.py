"""A limit, and the rule by which a reading meets it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import Literal

from hil.reading import Reading
from hil.units import number, prefix_for

#: Where a value of a limit comes from: the device's design, or an assumption.
Origin = Literal["given", "assumed"]


class Verdict(StrEnum):
    """The outcome of a measurement, a test, a requirement or a run.

    The members are listed from best to worst. When verdicts are combined, the worst counts.

    Attributes:
        PASS: The limit was met.
        NOT_TESTED: Nothing was measured.
        INCONCLUSIVE: The measurement cannot tell whether the limit was met.
        ERROR: The bench or the test had a fault, so nothing is known about the device.
        FAIL: The device broke the limit.
    """

    PASS = "pass"
    NOT_TESTED = "not_tested"
    INCONCLUSIVE = "inconclusive"
    ERROR = "error"
    FAIL = "fail"

    @classmethod
    def worst(cls, verdicts: Iterable["Verdict"]) -> "Verdict":
        """Return the worst of several verdicts.

        Args:
            verdicts: The verdicts to combine.

        Returns:
            The worst one, or NOT_TESTED if there are none.
        """
        return max(verdicts, key=list(cls).index, default=cls.NOT_TESTED)


@dataclass(frozen=True)
class Limit:
    """The range of values that a measurement must lie in, both ends included.

    Attributes:
        name: Its name in the spec file and in the results.
        unit: The unit of the three values, without a prefix, such as "V". It is "" for a count.
        low: The lowest value that passes, or -inf if there is no lower bound.
        high: The highest value that passes, or inf if there is no upper bound.
        nominal: The typical value, or NaN if there is none.
        nominal_is: Whether the device's documents give the nominal value, or it was assumed.
        range_is: The same for the range.

    Raises:
        ValueError: `low` is above `high`, or both are infinite.
    """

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
        """Compare a reading with the limit, without recording it.

        A reading that has no bound on one side can pass only a limit that has no bound there.

        Args:
            reading: The measured value, in the limit's unit.

        Returns:
            PASS if the reading's whole interval is inside the limit. FAIL if it is all outside, or
            if the reading is not a number. Otherwise INCONCLUSIVE.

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
        """Return the distance from a value to the nearer bound.

        Args:
            value: A value in the limit's unit.

        Returns:
            The distance in the same unit. It is negative if the value is outside the limit.
        """
        return min(value - self.low, self.high - value)

    def at_most(self) -> "Limit":
        """Return a copy with only the upper bound, for a value that may be any amount lower.

        Raises:
            ValueError: The limit has no upper bound.
        """
        return replace(self, low=-math.inf)

    def at_least(self) -> "Limit":
        """Return a copy with only the lower bound, for a value that may be any amount higher.

        Raises:
            ValueError: The limit has no lower bound.
        """
        return replace(self, high=math.inf)

    def __str__(self) -> str:
        return _range(self.low, self.high, self.unit)


@lru_cache(maxsize=1024)
def _range(low: float, high: float, unit: str) -> str:
    """Return a limit as text. It is cached, since every measurement is printed with its limit."""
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
