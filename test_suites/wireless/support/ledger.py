"""What the receiver must have stored, worked out from the starts and errors that it has had.

Where the spec leaves an outcome open, both outcomes are kept until the bench sees which it was.
"""

from fixtures.reaction import GRACE
from hil import Spec
from test_suites.wireless.support.periods import CLEAR, surely_not_full

#: A count, and the cell voltage that is stored with the flag. None means that the flag is clear.
Stored = tuple[int, float | None]


class CycleCount:
    """The cycle counts and flags that the receiver may hold. It knows none until it hears one."""

    def __init__(self, spec: Spec) -> None:
        self._drop, self._highest = spec.recount_drop, round(spec.condition("highest_count"))
        self._possible: set[Stored] = set()
        #: The requirement that a wrong count would break.
        self.requirement = "WL-19"

    @property
    def expected(self) -> list[int]:
        """The counts that would be right. It is empty if any would."""
        return sorted({count for count, _ in self._possible})

    def heard(self, count: int) -> None:
        """Go on from the count that a start has sent."""
        self._possible, self.requirement = {(count, None)}, "WL-19"

    def start(self, cell: float) -> None:
        """Note a start of normal charging, at a cell voltage."""
        self._possible = self._started(cell)

    def maybe_start(self, cell: float) -> None:
        """Note a start that may have happened wholly, in part or not at all."""
        flags = {None, *(flag for _, flag in self._possible)}
        counts = {count for count, _ in self._possible | self._started(cell)}
        self._possible = {(count, flag) for count in counts for flag in flags}

    def interrupt(self, cell: float) -> None:
        """Note a temperature error that ended a normal charge."""
        self._possible = {(count, cell) for count, _ in self._possible}

    def land_in_error(self, cell: float) -> None:
        """Note a temperature error at a landing. The receiver may start before it notices."""
        self._possible |= {(count, cell) for count, _ in self._possible | self._started(cell)}

    def _started(self, cell: float) -> set[Stored]:
        after: set[Stored] = set()
        for count, flag in self._possible:
            if flag is None or flag - cell > self._drop.low - CLEAR:
                after.add((min(count + 1, self._highest), None))
            if flag is not None and flag - cell < self._drop.high + CLEAR:
                after.add((count, None))
        return after


class Knee:
    """The range of the cell voltage at which the current must begin to taper.

    The knee moves with the charge voltage, and lies under it by less than three `taper_margin`.
    Unlike the end of the charge it has no debounce, so it is quick to find.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec, self._taper = spec, GRACE * spec.condition("taper_margin")
        self.low, self.high = surely_not_full(spec), spec.charge_voltage_max.high

    def start(self, cell: float) -> None:
        """Note a start of normal charging, at a cell voltage."""
        heavy, light = self._spec.heavy_use_threshold, self._spec.light_use_threshold
        moves = [1] * (cell < heavy.high + CLEAR) + [-1] * (cell > light.low - CLEAR)
        self.move(*moves, *[0] * (heavy.low - CLEAR < cell < light.high + CLEAR))

    def move(self, *moves: int) -> None:
        """Note that the charge voltage took one of these: 1 is a step up, and -1 a step down."""
        lows, highs = zip(*map(self._moved, moves), strict=True)
        self.low, self.high = min(lows), max(highs)

    def _moved(self, move: int) -> tuple[float, float]:
        spec, low, high = self._spec, self.low, self.high
        step, most, least = (
            spec.charge_voltage_step,
            spec.charge_voltage_max,
            spec.charge_voltage_min,
        )
        if move > 0:
            low = max(low, min(low + step.low, most.low - self._taper))
            return low, min(high + step.high, most.high)
        if move < 0:
            high = min(high, max(high - step.low, least.high))
            return max(low - step.high, least.low - self._taper), high
        return low, high

    def full_current_below(self, *, after_a_start: bool = False) -> float:
        """Return a cell voltage up to which the full current must flow."""
        low = self._moved(-1)[0] if after_a_start else self.low
        return max(surely_not_full(self._spec), low - self._spec.condition("taper_margin"))

    def full_above(self) -> float:
        """Return a cell voltage from which the charge must end, though it is no overvoltage."""
        spec = self._spec
        highest = (spec.charge_voltage_max.high + spec.overvoltage_threshold.low) / 2
        return min(self.high + self._taper, highest)
