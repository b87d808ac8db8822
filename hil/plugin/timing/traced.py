"""A number that remembers which values of the spec it was calculated from."""

from collections.abc import Callable
from typing import Any, Self

#: By a value's name: how much a result grows if that value grows by one.
Slopes = dict[str, float]


def slopes_of(number: object) -> Slopes:
    """Return the slopes of a traced number. A plain number has none."""
    return number.slopes if isinstance(number, Traced) else {}


def _operator(name: str, partials: Callable[[float, float], tuple[float, float]]) -> Any:
    """Return float's operator, given its derivatives by the number itself and by the other."""

    def operate(number: "Traced", other: Any) -> Any:
        if (result := getattr(float, name)(number, other)) is NotImplemented:
            return result
        slopes: Slopes = {}
        factors = partials(float(number), float(other))
        for operand, factor in zip((number, other), factors, strict=True):
            for key, slope in slopes_of(operand).items():
                slopes[key] = slopes.get(key, 0.0) + factor * slope
        return Traced(result, slopes)

    return operate


class Traced(float):
    """A float whose sums, products and quotients keep its slopes. Anything else loses them."""

    slopes: Slopes

    def __new__(cls, value: float, slopes: Slopes | None = None) -> Self:
        number = super().__new__(cls, value)
        number.slopes = slopes or {}
        return number

    __add__ = __radd__ = _operator("__add__", lambda own, other: (1.0, 1.0))
    __sub__ = _operator("__sub__", lambda own, other: (1.0, -1.0))
    __rsub__ = _operator("__rsub__", lambda own, other: (-1.0, 1.0))
    __mul__ = __rmul__ = _operator("__mul__", lambda own, other: (other, own))
    __truediv__ = _operator("__truediv__", lambda own, other: (1 / other, -own / other / other))
    __rtruediv__ = _operator("__rtruediv__", lambda own, other: (-other / own / own, 1 / own))
