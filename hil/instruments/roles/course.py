"""How near to its set point a working chamber must be by now."""

from hil.reading import Reading

#: The seconds that a chamber may take to start moving, and to settle after an overshoot.
_LAG = 120.0
#: While it moves, it may lag or overshoot by as far as it ramps in so many seconds.
_MOMENTUM = 60.0


class Course:
    """The way of a chamber to its set point. It must cover that at half its stated ramp.

    Args:
        ramp: The slowest that the chamber heats or cools, in kelvins a second.
        tolerance: How far it may stay from its set point, in kelvins.
        celsius: Where it is.
        now: The clock time, in seconds.
    """

    def __init__(self, ramp: float, tolerance: float, celsius: float, now: float) -> None:
        self.target = self._seen = celsius
        self._ramp, self._tolerance = ramp, tolerance
        #: The kelvins left to go, and the time from which they must shrink.
        self._gap, self._leaves_at = 0.0, now + _LAG
        self._steady_at = now

    def aim_at(self, celsius: float, now: float) -> None:
        """Take a new set point. Small steps give a chamber that has stalled no fresh start."""
        if not (step := abs(celsius - self.target)):
            return
        self._gap = min(self._left(now) + step, abs(celsius - self._seen))
        self._leaves_at = now + _LAG if step > self._tolerance else max(self._leaves_at, now)
        self._steady_at = self._leaves_at + 2 * self._gap / self._ramp + _LAG
        self.target = celsius

    def arrive(self, within: float, since: float) -> None:
        """Note that it has been `within` kelvins of its set point from the time `since`."""
        self._gap = min(self._gap, within)
        self._steady_at = min(self._steady_at, since + 2 * self._gap / self._ramp + _LAG)

    def allows(self, reading: Reading, now: float) -> bool:
        """Return whether a working chamber could give this reading now."""
        self._seen = reading.value
        allowed = self._left(now) + self._tolerance + reading.uncertainty
        if now < self._steady_at:
            allowed += self._ramp * _MOMENTUM
        return abs(reading.value - self.target) <= allowed

    def _left(self, now: float) -> float:
        return max(0.0, self._gap - max(0.0, now - self._leaves_at) * self._ramp / 2)
