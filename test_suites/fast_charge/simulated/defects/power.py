"""Defects of the phone's normal charger and system rail."""

from collections.abc import Callable

from hil.sim.defects import defect
from hil.sim.rig import Rig

from ..power import Charger, Rail
from ..settings import Settings


@defect("FC-01")
class NoInputLimit(Charger):
    """The normal path takes all that the adapter gives."""

    def input_limit(self) -> float:
        return 10.0


@defect("FC-01")
class BoostStopsShort(Charger):
    """The normal path cannot charge above 8.2 V."""

    def ceiling(self) -> float:
        return 8.2


@defect("FC-02")
class NeverTrickles(Charger):
    """A flat pack gets the full current."""

    def is_flat(self, pack: float) -> bool:
        return False


@defect("FC-03")
class RailBreaksAsThePathChanges(Rail):
    """The rail drops out for 1 ms as the direct path begins."""

    broken = False

    def path_changed(self, direct: bool) -> None:
        self.broken = direct
        self.timeline.timer(self.recover).start(0.001)

    def recover(self) -> None:
        """Bring the rail back."""
        self.broken = False
        self.changed()

    def volts(self, pack: float) -> float:
        return 0.0 if self.broken else super().volts(pack)


@defect("FC-03")
class RailOvershootsOnLeaving(RailBreaksAsThePathChanges):
    """The rail is 0.9 V high for 1 ms as the direct path ends."""

    def path_changed(self, direct: bool) -> None:
        super().path_changed(not direct)

    def volts(self, pack: float) -> float:
        return Rail.volts(self, pack) + 0.9 * self.broken


@defect("FC-04")
class RailWaitsForThePack(Rail):
    """There is no rail while the pack is flat."""

    def volts(self, pack: float) -> float:
        return super().volts(pack) if pack > self.settings.trickle_threshold else 0.0


@defect("FC-05")
class RailAlwaysDrainsThePack(Rail):
    """The pack feeds the rail, even while plugged in."""

    def drains_pack(self) -> bool:
        return True


@defect("FC-06")
class PumpStartsLate(RailBreaksAsThePathChanges):
    """The rail drops out for 1 ms at unplugging."""

    def path_changed(self, direct: bool) -> None:
        pass

    def hand_over(self, on_input: bool) -> None:
        super().path_changed(not on_input)
        super().hand_over(on_input)


@defect("FC-06")
class RailStaysRegulated(Rail):
    """Unplugged, the rail never rises above its plugged-in voltage."""

    def volts(self, pack: float) -> float:
        return min(super().volts(pack), self.settings.system_voltage)


@defect("FC-17")
class NeverEnds(Charger):
    """The charge goes on below end_current."""

    def end(self) -> None:
        pass


@defect("FC-17")
class EndDoesNotLatch(Charger):
    """The charge starts again 4 s after its end."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        super().__init__(rig, settings, changed)
        self._restart_timer = rig.timeline.timer(self.restart)

    def end(self) -> None:
        super().end()
        self._restart_timer.start(4.0)

    def restart(self) -> None:
        """Undo the end of the charge."""
        self.ended = False
        self._changed()


@defect("FC-27")
class RailTakesFromTheTrickle(Charger):
    """A load on the rail lowers the trickle current."""

    def amps(self, watts: float, pack: float, resting: float, ohms: float) -> float:
        taken = 0.1 * self.rail_amps * self.trickling
        return max(0.0, super().amps(watts, pack, resting, ohms) - taken)


@defect("FC-27")
class HeldVoltageSagsUnderLoad(Charger):
    """A load on the rail lowers the held voltage."""

    def ceiling(self) -> float:
        return super().ceiling() - 0.025 * self.rail_amps


@defect("FC-27")
class EndCountsTheRailsCurrent(Charger):
    """The rail's current counts toward end_current."""

    def sense(self, pack: float, amps: float, enabled: bool) -> None:
        super().sense(pack, amps + self.rail_amps, enabled)


@defect("FC-27")
class EndsLaterUnderLoad(Charger):
    """The charge ends 6 s later with a load on the rail."""

    def end_delay(self) -> float:
        return super().end_delay() + 6.0 * (self.rail_amps > 0.1)
