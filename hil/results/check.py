"""Recording a measurement and judging it, in one call."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import SupportsFloat, get_args

from hil.errors import DeviceFailure, suggest
from hil.reading import Mark, Reading, Unbounded
from hil.results.measurement import Bounds, Measurement
from hil.results.text import encodable
from hil.spec import Limit, Spec, Verdict
from hil.spec.limit import Origin

_LISTED = 6
_ORIGINS, _SIDES = get_args(Origin), get_args(Unbounded)


class Check:
    """Records measurements and judges them. Tests get one from the `check` fixture.

    A test goes on after a measurement fails, and fails when it ends. Any thread may call it.

    Args:
        spec: The suite's spec.
        store: Called with each measurement as it is made.
        attempt: Which try of the test this is.
        default_case: The case of a measurement that is given none. The fixture makes it from the
            test's parameters, as in "cell=2, volts=4.2".

    Attributes:
        measurements: All that it has recorded, in order.
        marked: The measurements that came from captures, each with its places in them.
    """

    def __init__(
        self,
        spec: Spec,
        store: Callable[[Measurement], None] | None = None,
        attempt: int = 1,
        default_case: str = "",
    ) -> None:
        self._spec, self._store, self._attempt = spec, store, attempt
        self._default_case = default_case
        self.measurements: list[Measurement] = []
        self.marked: list[tuple[Measurement, tuple[Mark, ...]]] = []

    def __call__(self, limit: Limit, reading: Reading, case: str = "") -> Verdict:
        """Judge a reading against a limit, and record it.

        Args:
            limit: Usually one of the spec, such as `spec.output_voltage`.
            reading: The value, in the limit's unit. One that is not a number fails.
            case: Tells this measurement from others of the same limit. The default is made from
                the test's parameters.

        Returns:
            The verdict of this measurement.

        Raises:
            TypeError: An argument has the wrong type, such as a number with no uncertainty.
            ValueError: The reading is in another unit.
        """
        self._require_limit(limit)
        return self._judge(limit, _as_reading(limit, reading), case)

    def each(self, limit: Limit, readings: Iterable[Reading], case: str = "") -> Verdict:
        """Judge many readings against one limit, and record the worst on each side.

        Args:
            limit: The limit that every reading must meet.
            readings: The values, in the limit's unit.
            case: Tells these measurements from others of the same limit.

        Returns:
            The worst verdict.

        Raises:
            DeviceFailure: There are no readings.
            ValueError: A reading is in another unit.
        """
        self._require_limit(limit)
        readings, case = [_as_reading(limit, each) for each in readings], _text("case", case)
        if not readings:
            raise DeviceFailure(f"{limit.name}: the device gave nothing to measure")
        count = f"of {len(readings)}"
        if len(readings) == 1:
            return self(limit, readings[0], case)
        if invalid := [each for each in readings if each.missing or each.unit != limit.unit]:
            return self._judge(limit, invalid[0], case, before=f"one {count}")
        # One that is surely outside counts before one that only reaches further out.
        sides = []
        if math.isfinite(limit.low):
            sides.append(("lowest", min(readings, key=lambda r: (r.high >= limit.low, r.low))))
        if math.isfinite(limit.high):
            sides.append(("highest", max(readings, key=lambda r: (r.low > limit.high, r.high))))
        return Verdict.worst(
            [self._judge(limit, each, case, before=f"{side} {count}") for side, each in sides]
        )

    def at_most(self, name: str, reading: Reading | int, bound: float, case: str = "") -> Verdict:
        """Judge a reading against an upper bound that is no limit of the spec.

        Args:
            name: The measurement's name in the results.
            reading: The value, or a count, which needs no uncertainty.
            bound: The highest accepted value, in the reading's unit.
            case: Tells this measurement from others of the same name.

        Returns:
            The verdict of this measurement.
        """
        reading = _counted(reading)
        return self(Limit(name, reading.unit, high=_number("bound", bound)), reading, case)

    def at_least(self, name: str, reading: Reading | int, bound: float, case: str = "") -> Verdict:
        """Judge a reading against a lower bound that is no limit of the spec.

        Args:
            name: The measurement's name in the results.
            reading: The value, or a count, which needs no uncertainty.
            bound: The lowest accepted value, in the reading's unit.
            case: Tells this measurement from others of the same name.

        Returns:
            The verdict of this measurement.
        """
        reading = _counted(reading)
        return self(Limit(name, reading.unit, low=_number("bound", bound)), reading, case)

    def equal(self, name: str, count: int, expected: int, case: str = "") -> Verdict:
        """Judge a count that must have exactly one value.

        Args:
            name: The measurement's name in the results.
            count: What was counted.
            expected: The only accepted value.
            case: Tells this measurement from others of the same name.

        Returns:
            The verdict of this measurement.
        """
        bound = _number("expected count", expected)
        return self(Limit(name, "", bound, bound), _counted(count), case)

    def that(self, name: str, holds: bool, case: str = "") -> Verdict:
        """Judge a statement that must be true. It is recorded as 1 or 0.

        Args:
            name: The measurement's name in the results.
            holds: Whether the statement is true.
            case: Tells this measurement from others of the same name.

        Returns:
            The verdict of this measurement.

        Raises:
            TypeError: `holds` is neither True nor False.
        """
        if type(holds).__name__ != "bool":  # NumPy's has this name too.
            raise TypeError(f"{name}: {holds!r} is neither True nor False")
        return self.equal(name, int(holds), 1, case)

    def same(
        self, name: str, seen: Sequence[str], expected: Sequence[str], case: str = ""
    ) -> Verdict:
        """Compare two sequences, such as of packets, and record how many places differ.

        Args:
            name: The measurement is named NAME_mismatches.
            seen: What the device did.
            expected: What it should have done.
            case: Tells this measurement from others of the same name.

        Returns:
            The verdict of this measurement.
        """
        name, case = _text("name", name), _text("case", case)
        wrong = [at for at, (one, other) in enumerate(zip_longest(seen, expected)) if one != other]
        said = ""
        if wrong:
            said = f"saw {_listed(seen, wrong[0])}, expected {_listed(expected, wrong[0])}"
        limit = Limit(f"{name}_mismatches", "", 0.0, 0.0)
        return self._judge(limit, Reading(len(wrong)), case, after=encodable(said))

    def _judge(
        self, limit: Limit, reading: Reading, case: str, before: str = "", after: str = ""
    ) -> Verdict:
        """Judge a reading and store it. `before` and `after` are hil's additions to its case."""
        default = "" if (case := _text("case", case)) else self._default_case
        case = ": ".join(filter(None, [", ".join(filter(None, [before, case or default])), after]))
        measurement = Measurement.judged(limit, reading, case, self._bounds(limit), self._attempt)
        measurement.name = _text("name", limit.name)
        measurement.unit = _text("unit", limit.unit)
        measurement.default_case = default
        self.measurements.append(measurement)
        if self._store:
            self._store(measurement)
        if reading.marks:
            self.marked.append((measurement, reading.marks))
        return measurement.verdict

    def _require_limit(self, limit: object) -> None:
        if not isinstance(limit, Limit):
            hint = f" {suggest(limit, self._spec.limits)}" if isinstance(limit, str) else ""
            raise TypeError(
                f"check(limit, reading): the limit must be one such as spec.NAME, not "
                f"{type(limit).__name__}.{hint}"
            )
        if limit.nominal_is not in _ORIGINS or limit.range_is not in _ORIGINS:
            raise TypeError(f"{limit.name}: nominal_is and range_is must be one of {_ORIGINS}")

    def _bounds(self, limit: Limit) -> Bounds:
        stated = self._spec.limits.get(limit.name)
        if stated is None:
            return "test"
        if limit is stated or (limit.low, limit.high) == (stated.low, stated.high):
            return "spec"
        if (limit.low, limit.high) == (stated.low, math.inf):
            return "spec_low"
        return "spec_high" if (limit.low, limit.high) == (-math.inf, stated.high) else "test"


def _text(what: str, given: object) -> str:
    if not isinstance(given, str):
        raise TypeError(f"check: the {what} must be a string, not {type(given).__name__}")
    return encodable(given)


def _number(what: str, given: object) -> float:
    if not isinstance(given, SupportsFloat):
        raise TypeError(f"check: the {what} must be a number, not {type(given).__name__}")
    return float(given)


def _as_reading(limit: Limit, reading: object) -> Reading:
    if isinstance(reading, Reading):
        if reading.unbounded not in _SIDES:
            raise TypeError(f"{limit.name}: a reading's `unbounded` must be one of {_SIDES}")
        return reading
    if isinstance(reading, float) and math.isnan(reading):
        return Reading(math.nan, math.nan, limit.unit)
    raise TypeError(
        f"{limit.name}: {reading!r} has no uncertainty, so it cannot be judged. Pass "
        f'what an instrument returned, or Reading(value, uncertainty, "{limit.unit}").'
    )


def _counted(value: Reading | int) -> Reading:
    if isinstance(value, Reading):
        return value
    if not hasattr(value, "__index__"):
        raise TypeError(f"{value!r} is no count, so it needs an uncertainty: pass a Reading")
    return Reading(value)


def _listed(items: Sequence[str], around: int) -> str:
    """Show a sequence. A long one is cut to the items around one place."""
    first = max(0, around - _LISTED // 2)
    end = first + _LISTED
    shown = ["..."] * (first > 0) + [*map(str, items[first:end])] + ["..."] * (len(items) > end)
    return f"[{', '.join(shown)}]"
