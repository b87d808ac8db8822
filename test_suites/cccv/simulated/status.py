"""The status pins, which the bench sees as the signals `status` and `status_2`."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.rig import Rig

from .controller import Controller, Phase
from .settings import Settings

_LOW_VOLTS, _EDGE_TIME = 0.1, 1e-5


class Pin(Enum):
    """What the charger does with a status pin."""

    LOW = auto()
    FLOATING = auto()
    HIGH = auto()
    BLINKING = auto()


def low_if(condition: bool) -> Pin:
    """Return the state of an open drain that is on while a condition holds."""
    return Pin.LOW if condition else Pin.FLOATING


class StatusPins:
    """Two pins with pull-ups, which show the controller's state as the chosen part does."""

    def __init__(
        self, rig: Rig, settings: Settings, controller: Controller, changed: Callable[[], None]
    ) -> None:
        self.settings, self.timeline, self.controller = settings, rig.timeline, controller
        self.changed = changed
        self._nets = rig.net("status"), rig.net("status_2")
        self._shown = self._wanted = Pin.FLOATING, Pin.FLOATING
        self._supply, self._lit = 0.0, False
        self._delay, self._blinker = rig.timeline.timer(self._show), rig.timeline.timer(self._blink)

    def first(self) -> Pin:
        """Return the state of the first pin: CHRG, STAT or CHG."""
        controller = self.controller
        if not controller.input.good:
            return Pin.FLOATING
        if self.settings.status_pins == "bq24074":
            if controller.phase is Phase.FAULT:
                return Pin.BLINKING
            return low_if(controller.in_charge and not controller.charged_once)
        if self.settings.status_pins == "mcp73831" and controller.phase is Phase.DONE:
            return Pin.HIGH
        return low_if(controller.charging)

    def second(self) -> Pin:
        """Return the state of the second pin: STDBY or PGOOD. An MCP73831 has none."""
        controller = self.controller
        if self.settings.status_pins == "tp4056":
            return low_if(controller.phase is Phase.DONE and not controller.suspended)
        return low_if(self.settings.status_pins == "bq24074" and controller.input.good)

    def update(self, supply: float) -> None:
        """Follow the controller. A pin that is driven high goes to the input's voltage."""
        self._supply = supply
        wanted = self.first(), self.second()
        if wanted != self._wanted:
            self._wanted = wanted
            self._delay.start(self.settings.status_delay)
        self._drive()

    def _show(self) -> None:
        self._shown = self._wanted
        if not self._blinker.running:
            self._blink()
        self._drive()

    def _blink(self) -> None:
        if Pin.BLINKING in self._shown:
            self._lit = not self._lit
            self._blinker.start(self.settings.blink_period / 2)
            self._drive()

    def _drive(self) -> None:
        for net, pin in zip(self._nets, self._shown, strict=True):
            if pin is Pin.LOW or (pin is Pin.BLINKING and self._lit):
                net.set(_LOW_VOLTS, _EDGE_TIME)
            else:
                high = self._supply if pin is Pin.HIGH else self.settings.pull_up_voltage
                net.set(high, _EDGE_TIME)
