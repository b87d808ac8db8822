"""The device's linear charging stage."""

from collections.abc import Callable

from hil.sim.rig import Rig

from .settings import Settings

_OHMS = 8.0  # of its pass transistor, fully on
_TAPER = 0.025  # V below full, over which the current falls
_LAST_SHARE = 0.05  # of the current, at which the charge ends
_RECHARGE = 0.15  # V below full, where a charge that has ended starts again


class ChargingStage:
    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self._changed = settings, changed
        self._gain = rig.random("charging stage").uniform(0.998, 1.002)
        self.enabled = self.full = False

    def enable(self, on: bool) -> None:
        self.enabled, self.full = on, False
        self._changed()

    def demand(self, cell: float) -> float:
        return self.settings.charge_current * self._gain

    def taper(self, cell: float) -> float:
        return min(max(_LAST_SHARE + (self.settings.full_voltage - cell) / _TAPER, 0.0), 1.0)

    def amps(self, contact: float, cell: float) -> float:
        """Into the cell. Nothing flows back from a cell above the contacts."""
        if not self.enabled or self.full:
            return 0.0
        return min(self.demand(cell) * self.taper(cell), max(contact - cell, 0.0) / _OHMS)

    def is_full(self, cell: float) -> bool:
        return cell >= self.settings.full_voltage - _RECHARGE * self.full

    def sense(self, cell: float) -> None:
        if self.enabled and self.is_full(cell) != self.full:
            self.full = not self.full
            self._changed()
