"""The periods in which a condition held. At each moment it is true, false or not known."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

from hil.monitor.spans import Spans

if TYPE_CHECKING:
    from hil.monitor.series import Series


Method = TypeVar("Method", bound=Callable[..., "Periods"])


def _remembered(method: Method) -> Method:
    """Keep a method's results with its object, since many rules derive the same periods."""

    @wraps(method)
    def remembering(self: "Periods", *arguments: Any, **keywords: Any) -> "Periods":
        key = method, arguments, *keywords.items()
        if (result := self._results.get(key)) is None:
            result = self._results[key] = method(self, *arguments, **keywords)
        return result

    return cast(Method, remembering)


@dataclass(frozen=True, eq=False)
class Periods:
    """When a condition surely held, and when it surely did not.

    Do not construct it. Compare a `Series` with a number, or call `Seen.periods`. Combine with `&`,
    `|` and `~`, and put each comparison in brackets. The condition is not known while the bench
    was blind, while a reading was within its uncertainty of the level, and between the two samples
    around an edge. Such time can neither break a rule nor count as watched.
    """

    _true: Spans
    _false: Spans
    #: The recorded series that it was computed from.
    _sources: tuple["Series", ...] = ()
    _results: dict[object, "Periods"] = field(default_factory=dict, repr=False)

    @_remembered
    def __invert__(self) -> "Periods":
        return Periods(self._false, self._true, self._sources)

    @_remembered
    def __and__(self, other: "Periods") -> "Periods":
        sources = self._with(other)
        return Periods(self._true & other._true, self._false | other._false, sources)

    @_remembered
    def __or__(self, other: "Periods") -> "Periods":
        sources = self._with(other)
        return Periods(self._true | other._true, self._false & other._false, sources)

    def __bool__(self) -> bool:
        raise TypeError(
            "periods are not simply true or false. Write &, | and ~ in place of and, or and not, "
            "and put each comparison in brackets."
        )

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The start and end of each period in which it surely held, on the station's clock."""
        return list(self._true)

    @_remembered
    def after_first(self, seconds: float) -> "Periods":
        """Return each period without its first `seconds`: it has held for at least so long."""
        return self._each(lambda spans: spans.moved(seconds, 0.0))

    @_remembered
    def before_last(self, seconds: float) -> "Periods":
        """Return each period without its last `seconds`: it goes on for at least so long."""
        return self._each(lambda spans: spans.moved(0.0, -seconds))

    @_remembered
    def extended(self, seconds: float) -> "Periods":
        """Return each period with `seconds` added to its end: it held at most so long ago."""
        return self._each(lambda spans: spans.moved(0.0, seconds))

    @_remembered
    def lasting(self, seconds: float) -> "Periods":
        """Return the whole of those periods that last for `seconds` or longer."""
        return self._each(lambda spans: spans.where(spans.lengths >= seconds))

    @_remembered
    def until(self, stop: "Periods") -> "Periods":
        """Return the time from when this first holds until `stop` holds, as a latch would.

        It is not known from the start of a test until `stop` has held once.
        """
        true = stop._false.from_first(self._true)
        maybe = (~stop._true).from_first(~self._false)
        return Periods(true, ~maybe, self._with(stop))

    def once(self, effect: "Periods") -> "Periods":
        """Return the rest of each period, from the moment at which `effect` first holds in it."""
        return (self & effect).until(~self)

    @_remembered
    def bridged(self, seconds: float) -> "Periods":
        """Assume no change in a gap of up to `seconds` that has the same state on both sides.

        A long condition needs this to outlast the short blind times around captures. Use it only
        where the device cannot change and change back so quickly. Blind time still does not count
        as watched.
        """
        gaps = ~(self._true | self._false)
        gaps = gaps.where(gaps.lengths <= seconds)

        def closed(spans: Spans) -> Spans:
            between = spans.covers(gaps.starts, gaps.starts) & spans.covers(gaps.ends, gaps.ends)
            return spans | gaps.where(between)

        return Periods(closed(self._true), closed(self._false), self._sources)

    def _each(self, change: Callable[[Spans], Spans]) -> "Periods":
        """Apply one change to where it surely holds and to where it may hold."""
        return Periods(change(self._true), ~change(~self._false), self._sources)

    def _with(self, other: "Periods") -> tuple["Series", ...]:
        if not isinstance(other, Periods):
            raise TypeError(
                f"periods cannot be combined with {type(other).__name__}. Compare a series with "
                "a number first, in brackets."
            )
        return tuple(dict.fromkeys((*self._sources, *other._sources)))
