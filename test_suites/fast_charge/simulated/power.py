"""The phone's two converters: the normal path's boost charger, and the system rail."""

import math
from collections.abc import Callable

from hil.sim.habits import Debounce, Timing
from hil.sim.rig import Rig

from .settings import Settings

EFFICIENCY = 0.9
#: A soft start takes so many ticks, each of half its time constant.
_SOFT_TICKS = 8
_CUTOFF = 5.8  # V of the pack, below which it no longer feeds the rail


class Charger:
    """The normal path: trickle, then its input limit, then constant voltage until the end."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self._changed = settings, changed
        self.trickling, self.ended = True, False
        #: What the rail's converter takes from the input. A good charger takes no notice of it.
        self.rail_amps = 0.0
        self._timing = Timing(rig, settings, "charger")
        wait = settings.trickle_debounce
        self._flat = Debounce(rig.timeline, changed, wait, wait, self._timing, state=True)
        self._end_timer = rig.timeline.timer(self.end)
        self._soft_timer = rig.timeline.timer(self._soft_tick)
        self._starts_at_once = not (settings.soft_start or settings.charge_delay)
        self._ticks = _SOFT_TICKS * self._starts_at_once

    def reset(self) -> None:
        """Forget the charge, as at unplugging."""
        self.trickling, self.ended = True, False
        self._flat.reset(True)

    def input_limit(self) -> float:
        """Return the most current that it takes from its input."""
        return self.settings.normal_input_current

    def amps(self, watts: float, pack: float, resting: float, ohms: float) -> float:
        """Return the current into a pack at `pack` volts, or `resting` volts behind `ohms`."""
        if self.ended:
            return 0.0
        if self._ticks < _SOFT_TICKS:
            watts *= 1 - math.exp(-self._ticks / 2)
        amps = min(watts * EFFICIENCY / max(pack, 1.0), (self.ceiling() - resting) / ohms)
        return max(0.0, min(amps, self.settings.trickle_current) if self.trickling else amps)

    def ceiling(self) -> float:
        """Return the voltage that it holds."""
        return self.settings.full_voltage

    def is_flat(self, pack: float) -> bool:
        """Return whether the pack is under the threshold, which is lower once trickle has ended."""
        hysteresis = 0.0 if self.trickling else self.settings.trickle_hysteresis
        return pack < self.settings.trickle_threshold - hysteresis

    def sense(self, pack: float, amps: float, enabled: bool) -> None:
        """Act on the pack's voltage, the charger's own current, and whether it may charge."""
        if self._flat.update(self.is_flat(pack)) != self.trickling:
            self.trickling = not self.trickling
            if self.settings.soft_start and not self.trickling:
                self._ticks = min(self._ticks, 1)
            self._changed()
        if not (enabled or self._starts_at_once):
            self._ticks = 0
            self._soft_timer.stop()
        elif self._ticks < _SOFT_TICKS and not self._soft_timer.running:
            delay = 0.0 if self._ticks else self.settings.charge_delay
            self._soft_timer.start(delay + self.settings.soft_start / 2)
        tapered = pack > self.ceiling() - 0.005 and amps < self.settings.end_current
        if self.ended or not (enabled and tapered):
            self._end_timer.stop()
        elif not self._end_timer.running:
            self._end_timer.start(self._timing.noticed_after(self.end_delay()))

    def end_delay(self) -> float:
        """Return how long the current must stay under end_current."""
        return self._timing.jittered(self.settings.end_debounce)

    def _soft_tick(self) -> None:
        self._ticks += 1
        self._changed()

    def end(self) -> None:
        """End the charge until unplugged."""
        self.ended = True
        self._changed()


class Rail:
    """A buck converter from the input, or else a charge pump that halves the pack's voltage."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.changed, self.timeline = settings, changed, rig.timeline
        self.on_input = False

    def hand_over(self, on_input: bool) -> None:
        """Feed the rail from the input, or with False from the pack."""
        self.on_input = on_input
        self.changed()

    def path_changed(self, direct: bool) -> None:
        """Take note of a change of path. A good rail takes any input, and does nothing."""

    def drains_pack(self) -> bool:
        """Return whether the pack feeds the rail."""
        return not self.on_input

    def volts(self, pack: float) -> float:
        """Return the rail's voltage with no load."""
        if self.on_input:
            return self.settings.system_voltage
        return pack * self.settings.system_ratio if pack > _CUTOFF else 0.0
