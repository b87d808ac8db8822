"""A signal that a meter serves, as the monitors see it."""

from hil.errors import NotOnStation
from hil.monitor.logged import Readings
from hil.monitor.series import Extent, Series
from hil.monitor.spans import ALWAYS, Spans
from hil.units import show

#: The least seconds between two readings of a meter that is too slow for the `Watch`.
_SPOT_CHECKS = 2.0


class Polled(Readings):
    """The readings of one signal.

    If the meter is slower than the `Watch` asks, all the time counts as blind. A reading can then
    break a rule, but no rule can be seen to hold.

    Attributes:
        every: The seconds between two readings.
        too_slow: Why no rule can be seen to hold, or "" if the meter keeps the rate.
    """

    def __init__(
        self, name: str, unit: str, extent: Extent, rate: float, fastest: float, reading_time: float
    ) -> None:
        self.every, self.too_slow, self._reading_time = 1 / rate, "", reading_time
        if rate > fastest:
            self.every = max(_SPOT_CHECKS, 2 / fastest)
            self.too_slow = (
                f"the monitors need {name} at {show(rate, 'Hz')}, and its meter reaches "
                f"{show(fastest, 'Hz', 2)}"
            )
        super().__init__(name, unit, extent, 0.0 if self.too_slow else self.every)

    def _blind(self) -> Spans:
        return ALWAYS if self.too_slow else super()._blind()

    def mean_over(self, seconds: float) -> Series:
        if not seconds > 0:
            raise ValueError(f"cannot take means of {self.name} over {seconds} s")
        # With autozero, a meter looks at its input for only half of a reading.
        if seconds > self._reading_time / 2:
            raise NotOnStation(
                f"the rule needs means of {self.name} over {show(seconds, 's')}, and its meter "
                "averages for less"
            )
        return self
