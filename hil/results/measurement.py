"""One judged reading, as results.json holds it. Numbers are in SI units, and NaN is null."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, Self

from hil.reading import Reading, Unbounded
from hil.results.recorded import label_of
from hil.results.text import cell
from hil.spec.limit import Limit, Origin, Verdict
from hil.units import difference_unit, show

#: Which of the bounds are those of the spec's limit of the same name.
Bounds = Literal["spec", "spec_low", "spec_high", "test"]
#: The headings of `Measurement.csv_row`.
CSV_COLUMNS = (
    *("name", "case", "value", "uncertainty", "unit", "low", "high", "verdict"),
    *("unbounded", "attempt"),
)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


@lru_cache(maxsize=1024)
def _limit(name: str, unit: str, low: float | None, high: float | None) -> Limit:
    return Limit(name, unit, _or(low, -math.inf), _or(high, math.inf))


@dataclass(slots=True)
class Measurement:
    """A reading, the limit that it was judged by, and its verdict."""

    #: The name of its limit, or the name that the test gave it.
    name: str
    #: The measured value, in `unit`. None if there is no valid value.
    value: float | None
    #: Half the width of its interval. None if that is not finite.
    uncertainty: float | None
    #: The unprefixed unit, or "" for a plain number.
    unit: str
    #: The lower bound, or None if there is none.
    low: float | None
    #: The upper bound, or None if there is none.
    high: float | None
    #: Its verdict against those bounds.
    verdict: Verdict
    #: What tells it from others of the same name, such as "lifted when full".
    case: str = ""
    #: The limit's nominal value, or None if there is none.
    nominal: float | None = None
    #: Whether the nominal value is given by the design, or assumed.
    nominal_is: Origin = "assumed"
    #: Whether the bounds are given by the design, or assumed.
    range_is: Origin = "assumed"
    #: Whether the bounds are the spec's or the test's own.
    bounds: Bounds = "test"
    #: The side on which the truth may lie any distance beyond `value`.
    unbounded: Unbounded = ""
    #: Which try of its test it belongs to, if a plugin ran the test again.
    attempt: int = 1
    #: The part of `case` that was made from the test's parameters, since the test gave no case.
    default_case: str = ""

    @classmethod
    def judged(
        cls, limit: Limit, reading: Reading, case: str, bounds: Bounds, attempt: int = 1
    ) -> Self:
        """Judge a reading. Raises ValueError if it is not in the limit's unit."""
        return cls(
            limit.name,
            _finite(reading.value),
            _finite(reading.uncertainty),
            limit.unit,
            _finite(limit.low),
            _finite(limit.high),
            limit.judge(reading),
            case,
            _finite(limit.nominal),
            limit.nominal_is,
            limit.range_is,
            bounds,
            reading.unbounded,
            attempt,
        )

    @property
    def reading(self) -> Reading:
        """The stored reading."""
        value, uncertainty = _or(self.value, math.nan), _or(self.uncertainty, math.nan)
        return Reading(value, uncertainty, self.unit, unbounded=self.unbounded)

    @property
    def limit(self) -> Limit:
        """The bounds that it was judged by."""
        return _limit(self.name, self.unit, self.low, self.high)

    @property
    def margin(self) -> float | None:
        """The distance to the nearer bound, which is negative outside the limit.

        It is None if there is no value, the value is unbounded, or only one value is accepted.
        """
        if self.value is None or self.unbounded or self.low == self.high:
            return None
        return self.limit.margin(self.value)

    @property
    def margin_text(self) -> str:
        """The margin as the table shows it. For an unbounded reading, it is a bound too."""
        if self.unbounded and self.verdict is not Verdict.INCONCLUSIVE and self.low != self.high:
            more = "more" if self.verdict is Verdict.PASS else "less"
            return f"{self._show(self.limit.margin(self._known_end()))} or {more}"
        return "" if self.margin is None else self._show(self.margin)

    @property
    def label(self) -> str:
        """Its name, with its case and its try if it has them."""
        return label_of(self.name, self.case, self.attempt)

    def csv_row(self) -> tuple[object, ...]:
        """Return its cells. An unbounded reading shows its one known end, and no uncertainty."""
        value, uncertainty = self.value, self.uncertainty
        if self.unbounded:
            value, uncertainty = _finite(self._known_end()), None
        figures = (value, uncertainty, cell(self.unit), self.low, self.high, self.verdict)
        return (cell(self.name), cell(self.case), *figures, self.unbounded, self.attempt)

    def _known_end(self) -> float:
        """Return the value, or the only end that an unbounded reading has."""
        reading = self.reading
        ends = {"": reading.value, "above": reading.low, "below": reading.high}
        return ends.get(self.unbounded, math.nan)

    def _show(self, distance: float) -> str:
        return show(distance, difference_unit(self.unit), 3)

    def __str__(self) -> str:
        reading, limit = self.reading, self.limit
        if reading.missing:
            return f"{self.label} has no valid value, and should be {limit}"
        said = f"{self.label} = {reading}"
        if self.verdict is Verdict.INCONCLUSIVE:
            why = "which cannot be judged" if self.unbounded else "too close to call"
            return f"{said}, {why} against {limit}"
        if self.low == self.high:
            return said if self.verdict is Verdict.PASS else f"{said}, should be {limit}"
        known = self._known_end() if self.unbounded else reading.value
        distance = self._show(abs(limit.margin(known)))
        distance += " or more" * bool(self.unbounded)
        if self.verdict is Verdict.PASS:
            return f"{said}, within {limit} (margin {distance})".replace("within at ", "at ")
        side = "below" if reading.value < limit.low else "above"
        bound = str(limit).removeprefix("at most ").removeprefix("at least ")
        return f"{said}, {side} {bound} (by {distance})"
