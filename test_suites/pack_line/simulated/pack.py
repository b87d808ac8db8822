"""The pack's monitor. It knows its two cells, and can only load the control line."""

from collections.abc import Callable

from hil.sim.rig import Rig

from .settings import Settings

_SWITCH_OHMS = 30.0
_FILTER = 0.003  # s for which a change must last
_OFFSET = 0.0005  # V, the most by which either comparator is off


class Pack:
    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings = settings
        random = rig.random("pack")
        self.pull_down = settings.pull_down * random.uniform(0.95, 1.05)
        self._offsets = random.uniform(-_OFFSET, _OFFSET, 2).tolist()
        self.grounding = False
        self._changed = changed
        self._filter = rig.timeline.timer(self._switch)

    @property
    def ohms(self) -> float:
        """From the control line to ground."""
        return _SWITCH_OHMS if self.grounding else self.pull_down

    def sense(self, lower: float, upper: float) -> None:
        if self.must_stop(lower + self._offsets[0], upper + self._offsets[1]) == self.grounding:
            self._filter.stop()
        elif not self._filter.running:
            self._filter.start(_FILTER)

    def must_stop(self, lower: float, upper: float) -> bool:
        return max(lower, upper) >= self.settings.cell_stop_voltage

    def _switch(self) -> None:
        self.grounding = not self.grounding
        self._changed()
