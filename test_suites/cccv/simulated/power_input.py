"""The comparators that decide whether the input is good."""

from collections.abc import Callable

from hil.sim.habits import Debounce, Timing
from hil.sim.rig import Rig

from .settings import Settings


class InputMonitor:
    """Undervoltage lockout, overvoltage lockout and sleep."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.timeline = settings, rig.timeline
        timing = Timing(rig, settings, "input")
        slow, fast = settings.start_delay, settings.lockout_deglitch
        self._powered = Debounce(rig.timeline, changed, slow, fast, timing)
        self._awake = Debounce(rig.timeline, changed, slow, fast, timing)
        self._overvoltage = Debounce(rig.timeline, changed, fast, slow, timing)

    @property
    def powered(self) -> bool:
        """Whether the input is above the undervoltage lockout."""
        return self._powered.state

    @property
    def awake(self) -> bool:
        """Whether the input is far enough above the cell."""
        return self._awake.state

    @property
    def overvoltage(self) -> bool:
        """Whether the input is above the overvoltage lockout."""
        return self._overvoltage.state

    @property
    def good(self) -> bool:
        """Whether the input allows a charge."""
        return self.powered and self.awake and not self.overvoltage

    def is_powered(self, volts: float) -> bool:
        """Return whether this input is above the undervoltage lockout, before the deglitch."""
        hysteresis = self.settings.undervoltage_hysteresis if self.powered else 0.0
        return volts >= self.settings.undervoltage_lockout - hysteresis

    def is_awake(self, headroom: float) -> bool:
        """Return whether an input so far above the cell is enough, before the deglitch."""
        sleep = self.settings.sleep_margin
        return headroom >= (sleep if self.awake else max(sleep, self.settings.wake_margin))

    def is_overvoltage(self, volts: float) -> bool:
        """Return whether this input is above the overvoltage lockout, before the deglitch."""
        lockout = self.settings.overvoltage_lockout
        hysteresis = self.settings.overvoltage_hysteresis if self.overvoltage else 0.0
        return lockout is not None and volts >= lockout - hysteresis

    def sense(self, volts: float, cell: float) -> None:
        """Update the comparators with the voltages of input and cell."""
        self._powered.update(self.is_powered(volts))
        self._awake.update(self.is_awake(volts - cell))
        self._overvoltage.update(self.is_overvoltage(volts))
