"""Faults of the charge current and of the end of the charge."""

from hil.sim.defects import defect
from hil.sim.rig import Rig

from .contacts import Contacts
from .dock import Dock
from .settings import Settings
from .stage import ChargingStage
from .wearable import Wearable


@defect("CT-04")
class CurrentSagsWithTheCell(ChargingStage):
    """The charge current falls as the cell rises above 3.8 V."""

    def demand(self, cell: float) -> float:
        return super().demand(cell) * 3.8 / max(cell, 3.8)


@defect("CT-04")
class HeadroomIsAShareOfTheCell(Dock):
    """The headroom grows in proportion to the cell voltage."""

    def follow(self, cell: float) -> None:
        super().follow(cell + self.headroom() * (cell / 3.2 - 1))


@defect("CT-04")
class StopsChargingToMeasureTheCell(Wearable):
    """The charge stops for a third of each period, which a single reading often misses."""

    def __init__(self, rig: Rig, settings: Settings, contacts: Contacts) -> None:
        super().__init__(rig, settings, contacts)
        self._rest = rig.timeline.timer(lambda: self.stage.enable(False))
        self._resume = rig.timeline.timer(lambda: self.stage.enable(self.awake))

    def tick(self) -> None:
        super().tick()
        if self.stage.enabled and not self.stage.full:
            self._rest.start(0.65 * self.period())
            self._resume.start(0.95 * self.period())


@defect("CT-05")
class StopsWithoutATaper(ChargingStage):
    """The full current flows until the charge ends."""

    def taper(self, cell: float) -> float:
        return 1.0


@defect("CT-05")
class FloatsTheCell(ChargingStage):
    """The current tapers, but the charge never ends."""

    def is_full(self, cell: float) -> bool:
        return False


@defect("CT-05")
class TricklesForEver(FloatsTheCell):
    """A twentieth of the current goes on flowing into a full cell."""

    def taper(self, cell: float) -> float:
        return max(super().taper(cell), 0.05)


@defect("CT-05")
class DropsTheHeadroomNearFull(Dock):
    """The headroom is 0.2 V too low in the taper."""

    def follow(self, cell: float) -> None:
        super().follow(cell - 0.2 * (cell > 4.185))


@defect("CT-05")
class TopsUpEveryTenSeconds(Wearable):
    """A charge that has ended starts again after ten reports."""

    ticks_when_full = 0

    def tick(self) -> None:
        super().tick()
        self.ticks_when_full += self.stage.full
        if self.ticks_when_full == 10:
            self.ticks_when_full = 0
            self.stage.enable(True)


@defect("CT-13")
class IgnoresItsCurrentSetting(ChargingStage):
    """The device always charges at the factory's current."""

    def demand(self, cell: float) -> float:
        return super().demand(cell) * self.settings.charge_current / self.setting


@defect("CT-13")
class CurrentHasAnOffset(ChargingStage):
    """The current is 1 mA above its setting, which matters at low settings."""

    def demand(self, cell: float) -> float:
        return super().demand(cell) + 0.001


@defect("CT-13")
class OutputRisesAtLightLoad(Dock):
    """The headroom is 0.15 V too high at a load of about 10 mA."""

    amps = 0.0

    def sense(self, powered: bool, amps: float) -> None:
        self.amps = amps
        super().sense(powered, amps)

    def headroom(self) -> float:
        return super().headroom() + 0.15 * (0.008 < self.amps < 0.014)
