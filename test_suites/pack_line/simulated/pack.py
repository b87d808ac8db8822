"""The pack's monitor. It knows its two cells, and can only load the control line."""

from collections.abc import Callable

from hil.sim.habits import Debounce
from hil.sim.rig import Rig

from .settings import Settings

_SWITCH_OHMS = 30.0
_OFFSET = 0.0005  # V, the most by which either comparator is off


class Pack:
    """Two comparators, and a switch that grounds the line."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings = settings
        random = rig.random("pack")
        self.pull_down = settings.pull_down * random.uniform(0.95, 1.05)
        self._offsets = random.uniform(-_OFFSET, _OFFSET, 2).tolist()
        self.grounding = False
        self._changed = changed
        self._full = Debounce(
            rig.timeline, self._switch, settings.stop_debounce, settings.release_debounce
        )

    @property
    def ohms(self) -> float:
        """The resistance from the control line to ground."""
        return _SWITCH_OHMS if self.grounding else self.pull_down

    def sense(self, lower: float, upper: float) -> None:
        """Take in the two cells' voltages."""
        full = self.must_stop(lower + self._offsets[0], upper + self._offsets[1])
        if self._full.update(full) != self.grounding:
            self._switch()

    def must_stop(self, lower: float, upper: float) -> bool:
        """Return whether either cell is full."""
        hysteresis = self.settings.stop_hysteresis * self.grounding
        return max(lower, upper) >= self.settings.cell_stop_voltage - hysteresis

    def _switch(self) -> None:
        self.grounding = self._full.state
        self._changed()
