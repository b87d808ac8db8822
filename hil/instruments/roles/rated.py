"""The base of every role whose settings are checked before they are sent."""

import math
from typing import NamedTuple

from hil.instruments.envelope import SettingLimit
from hil.instruments.instrument import Instrument
from hil.units import show


class Range(NamedTuple):
    low: float
    high: float


class Rated(Instrument):
    """An instrument whose settings must stay within its ratings."""

    def _require(self, what: str, value: float, unit: str, rating: Range) -> None:
        if not (math.isfinite(value) and rating.low <= value <= rating.high):
            raise self.fault(
                f"refused to set {what} to {show(value, unit)}: this model takes "
                f"{show(rating.low, unit)} to {show(rating.high, unit)}. Nothing was sent."
            )

    def _allow(self, what: str, value: float, unit: str, rating: Range) -> None:
        """A setting must suit both the model and the station's envelope."""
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
