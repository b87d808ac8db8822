"""Recording a measurement and judging it, in one call."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from hil.errors import DeviceFailure
from hil.reading import Mark, Reading
from hil.results.record import Bounds, Measurement
from hil.spec import Limit, Spec, Verdict

_LISTED = 6


class Check:
    """The `check` fixture. A test goes on after a measurement fails, and fails when it ends."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.measurements: list[Measurement] = []
        #: The measurements that came from captures, each with its places in them.
        self.marked: list[tuple[Measurement, tuple[Mark, ...]]] = []

    def __call__(self, limit: Limit, reading: Reading, case: str = "") -> Verdict:
        """Judge a reading. `case` tells it from others of the same limit."""
        if not isinstance(reading, Reading):
            if not (isinstance(reading, float) and math.isnan(reading)):
                raise TypeError(
                    f"{limit.name}: {reading!r} has no uncertainty, so it cannot be judged. Pass "
                    f'what an instrument returned, or Reading(value, uncertainty, "{limit.unit}").'
                )
            reading = Reading(math.nan, math.nan, limit.unit)
        measurement = Measurement.judged(limit, reading, case, self._bounds(limit))
        self.measurements.append(measurement)
        if reading.marks:
            self.marked.append((measurement, reading.marks))
        return measurement.verdict

    def each(self, limit: Limit, readings: Iterable[Reading], case: str = "") -> Verdict:
        """Judge many readings, and record the worst on each side. None at all is a failure."""
        readings = list(readings)
        if not readings:
            raise DeviceFailure(f"{limit.name}: the device gave nothing to measure")
        count = f"of {len(readings)}" + (f", {case}" if case else "")
        if len(readings) == 1:
            return self(limit, readings[0], case)
        if invalid := [reading for reading in readings if reading.missing]:
            return self(limit, invalid[0], f"one {count}")
        # One that is surely outside counts before one that only reaches further out.
        sides = []
        if math.isfinite(limit.low):
            sides.append(("lowest", min(readings, key=lambda r: (r.high >= limit.low, r.low))))
        if math.isfinite(limit.high):
            sides.append(("highest", max(readings, key=lambda r: (r.low > limit.high, r.high))))
        return Verdict.worst([self(limit, reading, f"{side} {count}") for side, reading in sides])

    def at_most(self, name: str, reading: Reading | int, bound: float, case: str = "") -> Verdict:
        """For a bound that is no limit of the spec. A count needs no uncertainty."""
        reading = _counted(reading)
        return self(Limit(name, reading.unit, high=bound), reading, case)

    def at_least(self, name: str, reading: Reading | int, bound: float, case: str = "") -> Verdict:
        reading = _counted(reading)
        return self(Limit(name, reading.unit, low=bound), reading, case)

    def equal(self, name: str, count: int, expected: int, case: str = "") -> Verdict:
        return self(Limit(name, "", expected, expected), _counted(count), case)

    def that(self, name: str, holds: bool, case: str = "") -> Verdict:
        """Record a fact that has no size, as 1 or 0."""
        if type(holds).__name__ != "bool":  # NumPy's is named so too
            raise TypeError(f"{name}: {holds!r} is neither True nor False")
        return self.equal(name, int(holds), 1, case)

    def same(
        self, name: str, seen: Sequence[str], expected: Sequence[str], case: str = ""
    ) -> Verdict:
        """Record how many places of a sequence, such as packets or flags, are not as expected."""
        wrong = [at for at, (one, other) in enumerate(zip_longest(seen, expected)) if one != other]
        if wrong:
            said = f"saw {_listed(seen, wrong[0])}, expected {_listed(expected, wrong[0])}"
            case = f"{case}: {said}" if case else said
        return self.equal(f"{name}_mismatches", len(wrong), 0, case)

    def _bounds(self, limit: Limit) -> Bounds:
        stated = self._spec.limits.get(limit.name)
        if stated is None:
            return "test"
        if limit is stated or (limit.low, limit.high) == (stated.low, stated.high):
            return "spec"
        if (limit.low, limit.high) == (stated.low, math.inf):
            return "spec_low"
        return "spec_high" if (limit.low, limit.high) == (-math.inf, stated.high) else "test"


def _counted(value: Reading | int) -> Reading:
    if isinstance(value, Reading):
        return value
    if not hasattr(value, "__index__"):
        raise TypeError(f"{value!r} is no count, so it needs an uncertainty: pass a Reading")
    return Reading(value)


def _listed(items: Sequence[str], around: int) -> str:
    """A long sequence is cut to the stretch around one place."""
    first = max(0, around - _LISTED // 2)
    end = first + _LISTED
    shown = ["..."] * (first > 0) + list(items[first:end]) + ["..."] * (len(items) > end)
    return f"[{', '.join(shown)}]"
