"""The base of every role whose settings are checked before they are sent."""

import math
from typing import NamedTuple

from hil.instruments.envelope import SettingLimit
from hil.instruments.instrument import Instrument
from hil.instruments.operations import unlocked
from hil.units import show


class Range(NamedTuple):
    """The lowest and highest value of a setting, both included.

    Attributes:
        low: The lowest value, in the setting's SI unit.
        high: The highest value.
    """

    low: float
    high: float


class Rated(Instrument):
    """An instrument whose settings must stay within its ratings."""

    @unlocked
    def check_setting(self, what: str, value: float, unit: str, rating: Range) -> None:
        """Refuse a setting that must not be sent. A role of your own calls this before each one.

        Args:
            what: The setting's name, for the message, such as "the voltage".
            value: The new value, in `unit`.
            unit: Its unit. The station's envelope limits "V", "A" and "°C".
            rating: What the model can be set to.

        Raises:
            BenchError: The value is outside the rating or the envelope, or the calling thread has
                outlived its test.
        """
        self._refuse_a_leftover_thread()
        self._allow(what, value, unit, rating)

    def _require(self, what: str, value: float, unit: str, rating: Range) -> None:
        """Raise BenchError if a setting is outside the model's rating."""
        if not (math.isfinite(value) and rating.low <= value <= rating.high):
            raise self.fault(
                f"refused to set {what} to {show(value, unit)}: this model takes "
                f"{show(rating.low, unit)} to {show(rating.high, unit)}. Nothing was sent."
            )

    def _allow(self, what: str, value: float, unit: str, rating: Range) -> None:
        """Raise BenchError if a setting is outside the model's rating or the station's envelope."""
        self._require(what, value, unit, rating)
        setting_limit = self.context.setting_limits.get(unit, SettingLimit())
        if not setting_limit.low <= value <= setting_limit.high:
            key, bound = (
                (setting_limit.low_key, setting_limit.low)
                if value < setting_limit.low
                else (setting_limit.high_key, setting_limit.high)
            )
            raise self.fault(
                f"refused to set {what} to {show(value, unit)}, beyond the {show(bound, unit)} "
                f"of {key}. Nothing was sent."
            )
