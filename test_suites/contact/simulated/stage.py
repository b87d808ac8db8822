"""The device's linear charging stage."""

from collections.abc import Callable

from hil.sim.habits import Debounce, SelfHeating, Timing
from hil.sim.rig import Rig

from .settings import Settings

_OHMS = 8.0  # The resistance of the pass transistor when it is fully on.
_LAST_SHARE = 0.05  # The charge ends at this share of the current.
_DRIFT = -0.0005  # The current's relative change for each kelvin of self-heating.


class ChargingStage:
    """A constant current that tapers near full, and then ends."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self._changed = settings, changed
        self._gain = rig.random("charging stage").uniform(0.998, 1.002)
        self.enabled = False
        #: The time constant of a rising current.
        self.soft_start = settings.soft_start
        #: The stored charge current, in amperes.
        self.setting = settings.charge_current / (1 + settings.current_setting_error)
        timing = Timing(rig, settings, "charging stage")
        self._full = Debounce(
            rig.timeline, changed, settings.full_debounce, settings.recharge_debounce, timing
        )
        self._around, self._heating = rig.temperature, SelfHeating(rig, settings)
        if settings.self_heating:
            self._heating.temperature.watch(changed)

    @property
    def full(self) -> bool:
        """Whether the charge has ended."""
        return self._full.state

    def write_setting(self, amps: float) -> None:
        """Store a new charge current."""
        self.setting = amps
        self._changed()

    def enable(self, on: bool) -> None:
        """Start a new charge, or stop."""
        self.enabled = on
        self._full.reset()
        self._changed()

    def demand(self, cell: float) -> float:
        """Return the constant current, in amperes."""
        drift = _DRIFT * (self._heating.temperature.value - self._around.value)
        return self.setting * (1 + self.settings.current_setting_error) * (1 + drift) * self._gain

    def taper(self, cell: float) -> float:
        """Return the share of that current that is left at this cell voltage."""
        left = (self.settings.full_voltage - cell) / self.settings.taper_span
        return min(max(_LAST_SHARE + left, 0.0), 1.0)

    def amps(self, contact: float, cell: float) -> float:
        """Return the current into the cell. Nothing flows back from a cell above the contacts."""
        if not self.enabled or self.full:
            return 0.0
        return min(self.demand(cell) * self.taper(cell), max(contact - cell, 0.0) / _OHMS)

    def is_full(self, cell: float) -> bool:
        """Return whether the cell counts as full, before the debounce."""
        return cell >= self.settings.full_voltage - self.settings.recharge_hysteresis * self.full

    def sense(self, cell: float) -> None:
        """Update the stage with the cell's voltage."""
        was_full = self.full
        if self.enabled and self._full.update(self.is_full(cell)) != was_full:
            self._changed()
        self._heating.dissipate(float(self.enabled and not self.full))
