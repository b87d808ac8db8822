"""The role of a thermal chamber."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, ClassVar

from pydantic import Field

from hil.aliases import with_old_names
from hil.errors import BenchError, Disturbed
from hil.files import Celsius, Kelvins, quantity
from hil.instruments.envelope import SettingLimit
from hil.instruments.instrument import InstrumentContext, Options
from hil.instruments.operations import unlocked
from hil.instruments.roles.course import Course
from hil.instruments.roles.rated import Range, Rated
from hil.reading import Reading
from hil.signals.search import Bounds, steps, sweep
from hil.units import show

#: How far a ramp's set point lies beyond its goal, in kelvins.
_LEAD = 2.0


class ChamberOptions(Options):
    """The station keys of every chamber.

    Attributes:
        ambient: The set point of the safe state, in °C.
        accuracy: How far the reference sensor may be from the device's temperature, in kelvins. It
            covers calibration and placement.
        ramp: The slowest that the chamber heats or cools, in kelvins a second. It sets how long a
            soak may take.
        tolerance: How far the reference sensor may stay from the set point, in kelvins, once the
            chamber has had time to get there. Further off, a test is a bench error.
        lowest: The lowest set point, in °C.
        highest: The highest set point, in °C.
    """

    ambient: Annotated[Celsius, Field(ge=10, le=35)] = 23.0
    accuracy: Annotated[Kelvins, Field(gt=0)] = 0.3
    ramp: Annotated[float, quantity("K/s"), Field(gt=0)] = 3 / 60
    tolerance: Annotated[Kelvins, Field(gt=0)] = 2.0
    lowest: Celsius = -40.0
    highest: Celsius = 130.0


@with_old_names
class Chamber(Rated):
    """A thermal chamber. Its safe state is the ambient set point.

    Each method raises BenchError for a temperature outside the chamber's range or the station's
    envelope, and if the chamber does not arrive in time.

    Attributes:
        ambient: The set point of the safe state, in °C.
    """

    role = "chamber"
    options_table: ClassVar[type[Options]] = ChamberOptions
    options: ChamberOptions
    #: The resolution of the set point, in kelvins. A driver lowers it if it knows better.
    _set_point_step = 1.0
    _course: Course | None = None

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        self.ambient = self.options.ambient

    def set_temperature(self, celsius: float) -> None:
        """Change the set point to `celsius`, and do not wait for the chamber."""
        self._allow("the temperature", celsius, "°C", self._span)
        self._refuse_a_leftover_thread()
        self.confirm()
        course, self._course = self._course, None
        self._set_temperature(celsius)
        now = self.context.clock.now()
        if course is None:
            found = max(self._span, key=lambda end: abs(end - celsius))
            with suppress(BenchError):  # A broken sensor must not keep it from a safe set point.
                found = self.temperature().value
            course = Course(self.options.ramp, self.options.tolerance, found, now)
        course.aim_at(celsius, now)
        self._course = course

    def confirm(self) -> None:
        if (course := self._course) is None:
            return
        target = show(course.target, "°C", 4)
        if abs((found := self.set_point()) - course.target) > 0.6 * self._set_point_step:
            raise self._disturbed(
                f"its set point is {show(found, '°C', 4)}, though the test set {target}"
            )
        if cause := self._why_not_regulating():
            raise self._disturbed(f"it stopped following its set point of {target}: {cause}")
        reading = self.temperature()
        if not course.allows(reading, self.context.clock.now()):
            self._forget_settings()
            raise self.fault(
                f"it is at {reading}, and has had time to get nearer to {target}. Check that it "
                "is running and that its door is shut, or lower `ramp` or raise `tolerance`.",
                Disturbed,
            )

    def stand_down(self) -> None:
        self.make_safe()
        self._forget_settings()  # A driver's `make_safe` may have used `set_temperature`.

    def _why_not_regulating(self) -> str:
        """Return why it is not following its set point, or "". A driver may implement this."""
        return ""

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._course = None

    def _settings_may_change(self) -> None:
        self._course = None

    @unlocked
    def soak(self, celsius: float, *, within: float = 0.5, hold: float = 0.0) -> None:
        """Go to a temperature, and wait until the reference sensor stays near it.

        Args:
            celsius: The temperature, in °C.
            within: How near the sensor must be, in kelvins.
            hold: How long it must stay that near, in seconds.
        """
        clock = self.context.clock
        self.set_temperature(celsius)
        outside_at = clock.now()

        def settled() -> bool:
            nonlocal outside_at
            inside = abs(self.temperature().value - celsius) <= max(within, self.options.accuracy)
            outside_at = outside_at if inside else clock.now()
            return inside and clock.now() - outside_at >= hold

        self._wait(settled, celsius, hold)
        if (course := self._course) and course.target == celsius:
            course.arrive(within, clock.now() - hold)

    @unlocked
    def ramp_to(self, celsius: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Go to a temperature at full speed, and return as soon as the sensor passes it.

        This saves the slow last kelvin of a soak, where the exact temperature does not matter.

        Args:
            celsius: The temperature, in °C.
            until: Polled on the way. If it returns true, the wait ends early.

        Returns:
            Whether `until` ended the wait.
        """
        self._allow("the temperature", celsius, "°C", self._span)
        sign = math.copysign(1, celsius - self.temperature().value)
        setting_limit = self.context.setting_limits.get("°C", SettingLimit())
        lead = max(celsius + sign * _LEAD, self._span.low, setting_limit.low)
        self.set_temperature(min(lead, self._span.high, setting_limit.high))
        stopped = False

        def there() -> bool:
            nonlocal stopped
            stopped = until()
            return stopped or sign * (self.temperature().value - celsius) >= -self.options.accuracy

        self._wait(there, celsius, 0.0)
        if not stopped:
            self.set_temperature(celsius)
        return stopped

    @unlocked
    def move_into_range(self, low: float, high: float) -> None:
        """Bring the temperature between `low` and `high`, in °C, by the shortest way."""
        found = self.temperature().value
        if not low <= found <= high:
            self.ramp_to(min(max(found, low), high))
        self.set_temperature(min(max(self.ambient, low), high))

    @unlocked
    def sweep(self, limit: Bounds, is_past: Callable[[], bool], furthest: float) -> Reading:
        """Find the temperature at which the device changes its behaviour.

        It ramps at full speed to near the limit's range, and at 1 K a minute from there.

        Args:
            limit: The range in which the change is expected, in °C.
            is_past: Returns whether the change has happened.
            furthest: The temperature at which to give up, in °C.

        Returns:
            The temperature of the change, in °C.
        """
        clock = self.context.clock
        near = limit.low - 1 if furthest > limit.low else limit.high + 1
        # Coming back from beyond it, the device may be past for a reason that proves nothing.
        approaching = (near - self.temperature().value) * (furthest - near) > 0
        if self.ramp_to(near, until=lambda: approaching and is_past()):
            return self.temperature().widened(0.5)  # for the lag of a fast ramp

        def trial(celsius: float) -> tuple[bool, Reading]:
            self.set_temperature(celsius)
            clock.sleep(6)
            return is_past(), self.temperature()

        ramp = steps(near, furthest, 0.1)
        with clock.waiting(f"the chamber to find {limit.name}", 6 * len(ramp)):
            return sweep(limit, trial, ramp)

    @property
    def _span(self) -> Range:
        return Range(self.options.lowest, self.options.highest)

    def _wait(self, done: Callable[[], bool], celsius: float, hold: float) -> None:
        # A generous bound: twice the ramp, and ten minutes to settle.
        allowed = 2 * abs(celsius - self.temperature().value) / self.options.ramp + 600 + hold
        target = show(celsius, "°C", 3)
        what = f"the chamber on its way to {target}"
        if not self.context.clock.wait_for(done, what, within=allowed, every=2):
            raise self.fault(
                f"still at {self.temperature()} after {allowed:.0f} s on the way to {target}. "
                "Check that it is running and that its door is shut, or lower `ramp`."
            )

    def make_safe(self) -> None:
        self._set_temperature(self.ambient)

    @abstractmethod
    def temperature(self) -> Reading:
        """Measure the reference sensor, in °C."""

    @abstractmethod
    def set_point(self) -> float:
        """Return the set point, in °C. A driver must ask the controller each time."""

    @abstractmethod
    def _set_temperature(self, celsius: float) -> None:
        """Send the set point in °C, start, and read both back. A driver implements this."""
