"""The pass transistor, with its current loop and its voltage loop."""

import math
from collections.abc import Callable

from hil.sim.rig import Rig

from .controller import Controller
from .settings import Settings

_NOMINAL_INPUT = 5.0
#: The overshoot begins to fade after so many time constants of the soft start.
_RISE = 5


class PowerStage:
    """The current that flows into the cell, for the voltages of input and cell."""

    def __init__(
        self, rig: Rig, settings: Settings, controller: Controller, changed: Callable[[], None]
    ) -> None:
        self.settings, self.timeline, self.controller = settings, rig.timeline, controller
        self.changed = changed
        self.on = False
        #: Whether the voltage loop sets the current.
        self.tapering = False
        self._overshooting = rig.timeline.timer(changed)

    def follow(self) -> None:
        """Turn on or off, as the controller says."""
        on = self.controller.charging
        if on and not self.on:
            self.start()
        self.on = on

    def start(self) -> None:
        """Begin the overshoot of a start."""
        if self.overshoot():
            self._overshooting.start(_RISE * self.settings.soft_start + self.overshoot_time())

    def overshoot(self) -> float:
        """Return by how much the current is too high after a start, in amperes."""
        return self.settings.start_overshoot

    def overshoot_time(self) -> float:
        """Return how long the overshoot lasts, in seconds."""
        return self.settings.overshoot_time

    def demand(self, supply: float, cell: float) -> float:
        """Return the current that the current loop aims at, in amperes."""
        line = self.settings.line_regulation * (supply - _NOMINAL_INPUT)
        overshoot = self.overshoot() if self._overshooting.running else 0.0
        return self.controller.current(cell) * (1 + line) + overshoot

    def regulation(self, supply: float) -> float:
        """Return the voltage that the voltage loop aims at, in volts."""
        return self.controller.voltage()

    def allowed(self, supply: float, cell: float) -> float:
        """Return the current that the voltage loop allows, in amperes."""
        settings = self.settings
        ohms = settings.taper_span / settings.charge_current + settings.lead_resistance
        return max(settings.termination_current + (self.regulation(supply) - cell) / ohms, 0.0)

    def available(self, supply: float, cell: float) -> float:
        """Return the most current that dropout and the input's limit let through, in amperes."""
        settings = self.settings
        dropout = max(supply - cell, 0.0) / (settings.on_resistance + settings.lead_resistance)
        return min(dropout, settings.input_current_limit or math.inf)

    def amps(self, supply: float, cell: float) -> float:
        """Return the current into the cell, in amperes."""
        if not self.on:
            return 0.0
        demand, allowed = self.demand(supply, cell), self.allowed(supply, cell)
        # Near the knee, both loops act at once, and the current is less than either would give.
        width = self.settings.knee_softness * demand / 2
        overlap = width - abs(demand - allowed)
        rounding = overlap**2 / (4 * width) if overlap > 0 else 0.0
        return min(min(demand, allowed) - rounding, self.available(supply, cell))

    def drain(self, supply: float, cell: float) -> float:
        """Return the current that the charger takes from the cell, in amperes."""
        if self.on:
            return 0.0
        if self.controller.input.good:
            return self.settings.drain_current
        return self.settings.drain_current * self.settings.unpowered_drain_share

    def sense(self, supply: float, cell: float, ceiling: float) -> float:
        """Note which loop is in control, and return the share of the demand that can flow.

        `ceiling` is the most current that the die's temperature and the supply allow.
        """
        if not self.on:
            self.tapering = False
            return 0.0
        demand = self.demand(supply, cell)
        most = min(demand, self.available(supply, cell), ceiling)
        self.tapering = self.allowed(supply, cell) < most
        return 1.0 if self.tapering or most == demand else most / demand
