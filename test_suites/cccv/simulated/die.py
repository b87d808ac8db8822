"""The temperature of the charger's die."""

import math
from collections.abc import Callable

from hil.sim.net import Net
from hil.sim.rig import Rig

from .settings import Settings


class Die:
    """Warms with the power that the stage loses, and limits that power once it is hot."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self._settings, self._around, self._changed = settings, rig.temperature, changed
        self._hot = False
        self._rise = Net(rig.timeline)
        self._timer = rig.timeline.timer(self._reach_limit)

    def most_watts(self) -> float:
        """Return the most power that the stage may lose now."""
        return self._room() / self._settings.die_rise_per_watt if self._hot else math.inf

    def dissipate(self, watts: float) -> None:
        """Set the power that the stage loses from now on."""
        rise, room = watts * self._settings.die_rise_per_watt, self._room()
        self._rise.set(rise, self._settings.die_time)
        self._hot = self._hot and rise > 0.99 * room
        if self._hot or rise <= room:
            self._timer.stop()
        else:
            self._timer.start(self._rise.time_to(room) if self._rise.value < room else 0.0)

    def _room(self) -> float:
        """The rise at which the die is at its limit. It is never zero, so some current flows."""
        return max(self._settings.die_limit - self._around.value, 1.0)

    def _reach_limit(self) -> None:
        self._hot = True
        self._changed()
