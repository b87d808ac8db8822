"""A measured value with its uncertainty, and where in a capture it came from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, Self

from hil.errors import Inconclusive
from hil.units import difference_unit, prefix_for, show

#: The side on which a reading has no bound. It is "" if the reading has both bounds.
Unbounded = Literal["", "above", "below", "both"]
_OPPOSITE: dict[Unbounded, Unbounded] = {"": "", "above": "below", "below": "above", "both": "both"}


@dataclass(frozen=True)
class Mark:
    """The place in a captured signal that a reading came from. The plots show it.

    Attributes:
        capture: The capture's number.
        signal: The signal's name.
        time: The time of an edge or of a window's start, in seconds from the capture's start.
        level: The signal's value there, in its own unit.
        end: The time of the window's end, or None for an edge.
    """

    capture: int
    signal: str
    time: float
    level: float
    end: float | None = None


@dataclass(frozen=True)
class Reading:
    """A measured value. The true value lies within `value` ± `uncertainty`, from `low` to `high`.

    Readings can be added, subtracted, multiplied and divided. Their errors add up as a worst case,
    not as a root sum of squares. That is because data-sheet limits, sample intervals and search
    brackets are bounds, and a pass must hold for every value that they allow.

    A reading of the time of an edge is called a moment. Combining moments of two different
    captures raises Inconclusive.

    Attributes:
        value: The best estimate, in `unit`.
        uncertainty: The most by which the true value can differ from `value`, in `unit`.
        unit: A unit without a prefix, such as "V". It is "" for a count or a ratio.
        marks: The places in captures that it was measured at.
        drift: For a moment, the sample clock's error as a fraction. The difference of two moments
            gains this share of itself as uncertainty.
        unbounded: The side on which the true value may lie any distance away, as for a signal that
            was over range: "above", "below", "both", or "" for neither.
        capture: For a moment, the number of the capture from whose start it is counted.

    Raises:
        ValueError: `uncertainty` is negative.
    """

    value: float
    uncertainty: float = 0.0
    unit: str = ""
    marks: tuple[Mark, ...] = ()
    drift: float = 0.0
    unbounded: Unbounded = ""
    capture: int | None = None

    def __post_init__(self) -> None:
        if not type(self.value) is type(self.uncertainty) is float:
            object.__setattr__(self, "value", float(self.value))
            object.__setattr__(self, "uncertainty", float(self.uncertainty))
        if self.uncertainty < 0:
            raise ValueError(f"an uncertainty cannot be negative, and {self.uncertainty} is")
        if self.uncertainty == math.inf and math.isfinite(self.value):
            object.__setattr__(self, "unbounded", "both")
        if self.drift and self.marks and self.capture is None:
            object.__setattr__(self, "capture", self.marks[0].capture)

    @classmethod
    def between(cls, low: float, high: float, unit: str = "", marks: Iterable[Mark] = ()) -> Self:
        """Return a reading whose true value is known only to lie between two numbers.

        Args:
            low: The lower end, in `unit`. It may be -inf.
            high: The upper end, in `unit`. It may be inf.
            unit: The reading's unit.
            marks: The places in captures that it was measured at.

        Returns:
            A reading at the middle. If one end is infinite, it is unbounded on that side.
        """
        if low > high:
            low, high = high, low
        if low == -math.inf and high == math.inf:
            return cls(math.nan, math.nan, unit, tuple(marks), unbounded="both")
        if high == math.inf and math.isfinite(low):
            return cls(low, 0.0, unit, tuple(marks), unbounded="above")
        if low == -math.inf and math.isfinite(high):
            return cls(high, 0.0, unit, tuple(marks), unbounded="below")
        return cls((low + high) / 2, abs(high - low) / 2, unit, tuple(marks))

    @classmethod
    def spanning(cls, first: "Reading", second: "Reading") -> Self:
        """Return a reading whose interval covers two readings and all values between them.

        Args:
            first: One reading.
            second: The other, in the same unit.

        Raises:
            ValueError: Their units differ.
            Inconclusive: They are moments of different captures.
        """
        _same_unit(first, second)
        if first.missing or second.missing:
            return cls(math.nan, math.nan, first.unit)
        low, high = min(first.low, second.low), max(first.high, second.high)
        span = cls.between(low, high, first.unit, first.marks + second.marks)
        return replace(span, drift=max(first.drift, second.drift), capture=_capture(first, second))

    @property
    def low(self) -> float:
        """The least that the true value can be. It is -inf if nothing bounds it."""
        low = self.value - self.uncertainty
        return -math.inf if self.unbounded in ("below", "both") or not math.isfinite(low) else low

    @property
    def high(self) -> float:
        """The most that the true value can be. It is inf if nothing bounds it."""
        high = self.value + self.uncertainty
        return math.inf if self.unbounded in ("above", "both") or not math.isfinite(high) else high

    @property
    def valid(self) -> bool:
        """Whether it has a value, and a bound on each side."""
        return not self.unbounded and math.isfinite(self.value) and math.isfinite(self.uncertainty)

    @property
    def missing(self) -> bool:
        """Whether it is not a number, and so fails every limit. False if it is only unbounded."""
        return not self.unbounded and not self.valid

    def widened(self, extra: float) -> Self:
        """Return a copy with a larger uncertainty.

        Args:
            extra: What to add to the uncertainty, in the reading's unit. Its sign is ignored.
        """
        return replace(self, uncertainty=self.uncertainty + abs(extra))

    def __add__(self, other: "Reading | float") -> "Reading":
        if not isinstance(other, Reading):
            return replace(self, value=self.value + other)
        _same_unit(self, other)
        # The sum of a moment and a negated one is a duration, as their difference is.
        drift = min(self.drift, other.drift) if self.value * other.value < 0 else 0.0
        return Reading(
            self.value + other.value,
            self.uncertainty
            + other.uncertainty
            + (drift and drift * abs(self.value + other.value)),
            "°C" if "°C" in (self.unit, other.unit) else self.unit,
            self.marks + other.marks,
            max(self.drift, other.drift),
            _unbounded_sum(self, other),
            _capture(self, other),
        )

    def __sub__(self, other: "Reading | float") -> "Reading":
        if not isinstance(other, Reading):
            return self + -other
        _same_unit(self, other)
        _capture(self, other)
        unit = difference_unit(self.unit) if other.unit == self.unit else self.unit
        drift = max(self.drift, other.drift) * abs(self.value - other.value)
        # A moment less a duration is still a moment.
        moment = self.capture is not None and other.capture is None
        return Reading(
            self.value - other.value,
            self.uncertainty + other.uncertainty + drift,
            unit,
            other.marks + self.marks,
            self.drift if moment else 0.0,
            _unbounded_sum(self, -other) if self.unbounded or other.unbounded else "",
            self.capture if moment else None,
        )

    def __neg__(self) -> "Reading":
        return replace(self, value=-self.value, unbounded=_OPPOSITE[self.unbounded])

    def __abs__(self) -> "Reading":
        if self.unbounded:
            return Reading.between(max(0.0, self.low, -self.high), math.inf, self.unit, self.marks)
        return replace(self, value=abs(self.value))

    def __mul__(self, other: "Reading | float") -> "Reading":
        other = _as_reading(other)
        units = sorted((self.unit, other.unit))
        unit = _PRODUCTS.get((units[0], units[1]), "·".join(filter(None, units)))
        if self.unbounded or other.unbounded:
            return _unbounded_product(self, other, (other.low, other.high), unit)
        spread = (
            abs(self.value) * other.uncertainty
            + abs(other.value) * self.uncertainty
            + self.uncertainty * other.uncertainty
        )
        product = Reading(self.value * other.value, spread, unit, self.marks + other.marks)
        return product if other.unit else self._scaled(product)

    __rmul__ = __mul__

    def __truediv__(self, other: "Reading | float") -> "Reading":
        other = _as_reading(other)
        unit = _quotient(self.unit, other.unit)
        if other.low <= 0 <= other.high:
            if other.low == other.high:
                return Reading(math.nan, math.nan, unit, self.marks + other.marks)
            return _unbounded_product(self, other, (-math.inf, math.inf), unit)
        if self.unbounded or other.unbounded:
            return _unbounded_product(self, other, (1 / other.high, 1 / other.low), unit)
        value = self.value / other.value
        nearest = abs(other.value) - other.uncertainty
        spread = (self.uncertainty + abs(value) * other.uncertainty) / nearest
        quotient = Reading(value, spread, unit, self.marks + other.marks)
        return quotient if other.unit else self._scaled(quotient)

    def _scaled(self, result: "Reading") -> "Reading":
        """Give `result` this moment's capture, as the average of two edges needs."""
        if self.capture is None:
            return result
        return replace(result, drift=self.drift, capture=self.capture)

    def __bool__(self) -> bool:
        raise TypeError("a reading is neither true nor false: give it to check(), or use .value")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Show its text in IPython and in a notebook."""
        printer.text(str(self))

    def __str__(self) -> str:
        if self.unbounded:
            if math.isfinite(self.low):
                return f"{show(self.low, self.unit, 5)} or more"
            return f"{show(self.high, self.unit, 5)} or less" if self.high < math.inf else "unknown"
        if not self.valid or self.uncertainty == 0:
            return show(self.value, self.unit, 6)
        scale, unit = prefix_for(max(abs(self.value), self.uncertainty), self.unit)
        places = min(max(0, -math.floor(math.log10(self.uncertainty / scale))), 9)
        value = f"{round(self.value / scale, places) + 0.0:.{places}f} {unit}".rstrip()
        return f"{value} ± {_rounded_up(self.uncertainty, self.unit)}"


@lru_cache(maxsize=256)
def _rounded_up(uncertainty: float, unit: str) -> str:
    """Return an uncertainty as text that never claims more than the reading does."""
    step = 10.0 ** (math.floor(math.log10(uncertainty)) - 1)
    return show(math.ceil(uncertainty / step - 1e-6) * step, difference_unit(unit), 2)


_PRODUCTS = {("A", "V"): "W", ("A", "Ω"): "V"}


def _quotient(top: str, bottom: str) -> str:
    if top == bottom:
        return ""
    if not bottom:
        return top
    return {("V", "A"): "Ω", ("", "s"): "Hz"}.get((top, bottom), f"{top or 1}/{bottom}")


def _as_reading(value: Reading | float) -> Reading:
    return value if isinstance(value, Reading) else Reading(value)


def _same_unit(first: Reading, second: Reading) -> None:
    if difference_unit(first.unit) != difference_unit(second.unit):
        raise ValueError(f"cannot combine {first} with {second}: their units differ")


def _capture(first: Reading, second: Reading) -> int | None:
    """Return the capture of the one that is a moment. Raise if they are of different captures."""
    if first.capture is None or second.capture in (None, first.capture):
        return second.capture if first.capture is None else first.capture
    raise Inconclusive(
        f"{first} and {second} are moments of different captures, and each capture counts time "
        "from its own start. Take both edges from one capture."
    )


def _unbounded_sum(first: Reading, second: Reading) -> Unbounded:
    sides = {first.unbounded, second.unbounded} - {""}
    if not sides or first.missing or second.missing:
        return ""
    return sides.pop() if len(sides) == 1 else "both"


def _unbounded_product(
    first: Reading, second: Reading, factors: tuple[float, float], unit: str
) -> Reading:
    """Multiply `first` by every factor in a range, which is that of `second` or of its inverse."""
    marks = first.marks + second.marks
    if first.missing or second.missing:
        return Reading(math.nan, math.nan, unit, marks)
    ends = [a * b if a and b else 0.0 for a in (first.low, first.high) for b in factors]
    return Reading.between(min(ends), max(ends), unit, marks)
