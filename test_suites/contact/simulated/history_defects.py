"""Faults that need a history, many repeats or a long time."""

from collections.abc import Callable

from hil.sim.defects import defect
from hil.sim.habits import Debounce
from hil.sim.rig import Rig

from .dock import Dock
from .settings import Settings
from .stage import ChargingStage
from .wearable import Wearable


@defect("CT-02")
class NoChargeAfterAnAbortedDocking(Wearable):
    """A device that is undocked before its charge began does not charge at the next docking."""

    aborted = False

    def lose_power(self) -> None:
        self.aborted = self.reported and not self.stage.enabled and not self.aborted
        super().lose_power()

    def arm(self) -> None:
        if not self.aborted:
            super().arm()


@defect("CT-03")
class DipsNowAndThen(Dock):
    """At every 200th report, the output dips by 0.3 V for 30 ms."""

    reports = 0

    def follow(self, cell: float) -> None:
        super().follow(cell)
        self.reports += 1
        if self.reports % 200 == 0:
            volts = self.contacts.volts.target
            self.give(volts - 0.3)
            self.timeline.timer(lambda: self.give(volts)).start(0.03)


@defect("CT-05")
class TopsUpAfterFourMinutes(ChargingStage):
    """A fifth of the current flows again when the cell has been full for four minutes."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        super().__init__(rig, settings, changed)
        self._rested = Debounce(rig.timeline, changed, 240.0)

    def sense(self, cell: float) -> None:
        super().sense(cell)
        self._rested.update(self.full)

    def amps(self, contact: float, cell: float) -> float:
        return self.demand(cell) / 5 if self._rested.state else super().amps(contact, cell)


@defect("CT-05")
class NeverEndsAtALowerCurrent(ChargingStage):
    """With a lower current setting, the charge never ends."""

    def is_full(self, cell: float) -> bool:
        return super().is_full(cell) and self.setting > 0.025

    def taper(self, cell: float) -> float:
        return max(super().taper(cell), 0.05)


@defect("CT-07")
class SkipsAReportWhenItsCounterWraps(Wearable):
    """The 256th report of a docking is left out."""

    ticks = 0

    def wake(self) -> None:
        super().wake()
        self.ticks = 0

    def has_news(self) -> bool:
        self.ticks += 1
        return self.ticks % 256 != 0 and super().has_news()


@defect("CT-08")
class HeartbeatEveryFourMinutes(Wearable):
    """In on-demand mode, a report comes after 240 silent periods."""

    ticks = 0

    def has_news(self) -> bool:
        news = super().has_news() or self.ticks == 240
        self.ticks = 0 if news else self.ticks + 1
        return news


@defect("CT-03")
class WrongInABandLateInADocking(Dock):
    """From five minutes after docking, the headroom is 0.15 V too low for a cell near 3.45 V."""

    docked_at = 0.0

    def find_device(self) -> None:
        self.docked_at = self.timeline.now
        super().find_device()

    def follow(self, cell: float) -> None:
        late = self.timeline.now - self.docked_at > 300
        super().follow(cell - 0.15 * (late and 3.42 < cell < 3.48))


@defect("CT-12")
class SixthWriteIsNotUsed(Dock):
    """Every sixth write of the register reads back, but the dock keeps the setting before it."""

    writes, stale = 0, 0.0

    def write_register(self, volts: float) -> None:
        self.writes += 1
        self.stale = self.register - volts if self.writes % 6 == 0 else 0.0
        super().write_register(volts)

    def headroom(self) -> float:
        return super().headroom() + self.stale


@defect("CT-03")
class JumpsUpAfterABriefLift(Dock):
    """When a device is back before the dock has come down, it gets 4.5 V until its next report."""

    def find_device(self) -> None:
        super().find_device()
        if self.contacts.volts.target > self.settings.initial_voltage:
            self.give(4.5)


@defect("CT-05")
class EndsEarlyAtTheLowestCurrent(ChargingStage):
    """With a current setting of 12 mA or less, the charge ends 50 mV early."""

    def is_full(self, cell: float) -> bool:
        return super().is_full(cell + 0.05 * (self.setting <= 0.012))


@defect("CT-08")
class MissesAShortfallSoonAfterAnAnswer(Wearable):
    """In on-demand mode, a shortfall within 1 s of the end of the last one is never reported."""

    ended, missed = -1.0, False

    def headroom_changed(self) -> None:
        if not self._short.state:
            self.ended = self.timeline.now if self.stage.enabled else -1.0
        self.missed = self._short.state and self.timeline.now - self.ended < 1
        super().headroom_changed()

    def has_news(self) -> bool:
        return super().has_news() and not (
            self.missed and self.modes["on_demand"] and self.reported
        )


@defect("CT-06")
class BootsWithTheFactoryHeadroom(Dock):
    """After a cut of the input, the register reads back but is not used until the next write."""

    loaded = True

    def start_over(self) -> None:
        self.loaded &= self.powered
        super().start_over()

    def write_register(self, volts: float) -> None:
        self.loaded = True
        super().write_register(volts)

    def headroom(self) -> float:
        return super().headroom() + (0.0 if self.loaded else self.settings.headroom - self.register)


@defect("CT-01")
class TwentiethDockingStartsHigh(Dock):
    """The twentieth docking begins with 4.9 V, until the first report."""

    dockings = 0

    def find_device(self) -> None:
        super().find_device()
        self.dockings += 1
        if self.dockings == 20:
            self.give(4.9)
