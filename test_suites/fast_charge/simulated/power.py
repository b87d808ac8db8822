"""The phone's two converters: the normal path's boost charger, and the system rail."""

from collections.abc import Callable

from hil.sim.rig import Rig

from .settings import Settings

EFFICIENCY = 0.9
_END_DELAY = 0.5
_CUTOFF = 5.8  # V of the pack, below which it no longer feeds the rail


class Charger:
    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self._changed = settings, changed
        self.trickling, self.ended = True, False
        self._end_timer = rig.timeline.timer(self.end)

    def reset(self) -> None:
        self.trickling, self.ended = True, False

    def input_limit(self) -> float:
        return self.settings.normal_input_current

    def amps(self, watts: float, pack: float, resting: float, ohms: float) -> float:
        """Into a pack at `pack` volts, which is `resting` volts behind `ohms`."""
        if self.ended:
            return 0.0
        amps = min(watts * EFFICIENCY / max(pack, 1.0), (self.ceiling() - resting) / ohms)
        return max(0.0, min(amps, self.settings.trickle_current) if self.trickling else amps)

    def ceiling(self) -> float:
        return self.settings.full_voltage

    def is_flat(self, pack: float) -> bool:
        return pack < self.settings.trickle_threshold

    def sense(self, pack: float, amps: float, enabled: bool) -> None:
        if self.is_flat(pack) != self.trickling:
            self.trickling = not self.trickling
            self._changed()
        tapered = pack > self.ceiling() - 0.005 and amps < self.settings.end_current
        if self.ended or not (enabled and tapered):
            self._end_timer.stop()
        elif not self._end_timer.running:
            self._end_timer.start(_END_DELAY)

    def end(self) -> None:
        self.ended = True
        self._changed()


class Rail:
    """A buck converter from the input, or else a charge pump that halves the pack's voltage."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.changed, self.timeline = settings, changed, rig.timeline
        self.on_input = False

    def hand_over(self, on_input: bool) -> None:
        self.on_input = on_input
        self.changed()

    def path_changed(self, direct: bool) -> None:
        """The buck converter takes any input, so it has nothing to do."""

    def drains_pack(self) -> bool:
        return not self.on_input

    def volts(self, pack: float) -> float:
        if self.on_input:
            return self.settings.system_voltage
        return pack * self.settings.system_ratio if pack > _CUTOFF else 0.0
