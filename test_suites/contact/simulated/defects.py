"""Faults that docks and their devices really have, each a change to one healthy part."""

from hil.sim.defects import defect
from hil.sim.modulation import Shape, crc, packet
from hil.sim.rig import Rig

from .contacts import Code, Contacts
from .dock import Dock
from .good_devices import draw_habits, settings_for
from .settings import Settings
from .stage import ChargingStage
from .wearable import Wearable

__all__ = ["draw_habits", "settings_for"]


@defect("CT-01")
class KeepsTheLastDevicesVoltage(Dock):
    def lose_device(self) -> None:
        pass


@defect("CT-01")
class GreetsWithItsInputVoltage(Dock):
    def find_device(self) -> None:
        self.give(5.0)


@defect("CT-01")
class ChargesFromReset(Wearable):
    def wake(self) -> None:
        super().wake()
        self.stage.enable(True)


@defect("CT-01")
class CellFeedsTheContacts(ChargingStage):
    def amps(self, contact: float, cell: float) -> float:
        return super().amps(contact, cell) - (max(cell - contact, 0) / 200 if contact else 0)


@defect("CT-02")
class ChargesWithoutWaitingForTheDock(Wearable):
    def arm(self) -> None:
        if self.reported and not self.stage.enabled:
            self.stage.enable(True)


@defect("CT-02")
class RisesOnATimer(Dock):
    """It guesses a cell of 3.7 V if the report is not there at once."""

    def find_device(self) -> None:
        self.timeline.timer(lambda: self.follow(3.7)).start(0.15)


@defect("CT-02")
class NeverStartsCharging(Wearable):
    enough = 3.2  # a slipped decimal point


@defect("CT-03")
class NeverComesDown(Dock):
    def follow(self, cell: float) -> None:
        super().follow(max(cell, self.contacts.volts.target - self.headroom()))


@defect("CT-03")
class RunsOutOfVoltage(Dock):
    def give(self, volts: float) -> None:
        super().give(min(volts, 4.55))


@defect("CT-03")
class ReportsTheSampleBefore(Wearable):
    before = 0.0

    def measure_cell(self) -> float:
        fresh = super().measure_cell()
        stale, self.before = self.before if self.reported else fresh, fresh
        return stale


@defect("CT-04")
class CurrentSagsWithTheCell(ChargingStage):
    def demand(self, cell: float) -> float:
        return super().demand(cell) * min(1.0, 3.8 / cell)


@defect("CT-04")
class HeadroomIsAShareOfTheCell(Dock):
    def follow(self, cell: float) -> None:
        super().follow(cell + self.headroom() * (cell / 3.2 - 1))


@defect("CT-05")
class StopsWithoutATaper(ChargingStage):
    def taper(self, cell: float) -> float:
        return 1.0


@defect("CT-05")
class FloatsTheCell(ChargingStage):
    def is_full(self, cell: float) -> bool:
        return False


@defect("CT-05")
class TricklesForEver(FloatsTheCell):
    def taper(self, cell: float) -> float:
        return max(super().taper(cell), 0.05)


@defect("CT-05")
class DropsTheHeadroomNearFull(Dock):
    def follow(self, cell: float) -> None:
        super().follow(cell - 0.2 * (cell > 4.185))


@defect("CT-06")
class IgnoresItsRegister(Dock):
    def headroom(self) -> float:
        return self.settings.headroom


@defect("CT-06")
class RegisterLosesItsTopBit(Dock):
    def headroom(self) -> float:
        return round(super().headroom() / 0.005) % 128 * 0.005


@defect("CT-07")
class SkipsEveryFourthReport(Wearable):
    ticks = 0

    def has_news(self) -> bool:
        self.ticks += 1
        return self.ticks % 4 != 0 and super().has_news()


@defect("CT-07")
class ReportsOnlyChanges(Wearable):
    told = 0.0

    def has_news(self) -> bool:
        moved, self.told = abs(self.cell - self.told), self.cell
        return moved > 0.005 or not self.reported


@defect("CT-08")
class IgnoresOnDemandMode(Wearable):
    def has_news(self) -> bool:
        return True


@defect("CT-08")
class NeverAsksAgain(Wearable):
    def has_news(self) -> bool:
        return not (self.modes["on_demand"] and self.reported)


@defect("CT-08")
class AsksOnlyAtDropout(Wearable):
    def ask_levels(self) -> tuple[float, float]:
        return 0.252, 0.25


@defect("CT-08")
class AsksAboveItsSetting(Wearable):
    short = 0.55


@defect("CT-08")
class AsksOnlyOnce(Wearable):
    asked = 0

    def has_news(self) -> bool:
        news = super().has_news()
        if news and self.modes["on_demand"] and self.reported:
            self.asked += 1
            return self.asked == 1
        return news


@defect("CT-08")
class SendsAHeartbeatOnDemand(Wearable):
    ticks = 0

    def has_news(self) -> bool:
        self.ticks += 1
        return super().has_news() or self.ticks % 30 == 0


@defect("CT-08")
class StaysPeriodicAfterAsking(Wearable):
    def headroom_changed(self) -> None:
        if self.reported and not self.holds.high:
            self.modes["on_demand"] = False


@defect("CT-09")
class EveryThirdCrcCoversThePreamble(Wearable):
    sent = 0

    def compose(self) -> bytes:
        self.sent += 1
        data = super().compose()
        return data if self.sent % 3 else data[:6] + crc(data[:6]).to_bytes(2)


@defect("CT-09")
class GapCountedTooLong(Wearable):
    def draw_bits(self, carrier: float) -> Shape:
        return Shape(carrier, self.settings.long_pulse, 128 + 32)


@defect("CT-09")
class SendsCountsAsMillivolts(Wearable):
    def measure_cell(self) -> float:
        return super().measure_cell() * 1.024


@defect("CT-10")
class TakesTheDifferenceAsUnsigned(Dock):
    def difference_in(self, value: bytes) -> float:
        return int.from_bytes(value) / 1000


@defect("CT-10")
class IgnoresDifferences(Dock):
    def hear(self, packet: bytes) -> None:
        if packet[2] >> 4 != Code.DIFFERENCE:
            super().hear(packet)


@defect("CT-10")
class SendsTheCellVoltageAnyway(Wearable):
    def compose(self) -> bytes:
        cell = round(1000 * self.measure_cell())
        return packet(Code.CELL_VOLTAGE, self.contacts.volts.value, cell)


@defect("CT-04")
class StopsChargingToMeasureTheCell(Wearable):
    """For a third of each period, which a single reading will most often miss."""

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
class TopsUpEveryTenSeconds(Wearable):
    ticks_when_full = 0

    def tick(self) -> None:
        super().tick()
        self.ticks_when_full += self.stage.full
        if self.ticks_when_full == 10:
            self.ticks_when_full = 0
            self.stage.enable(True)


@defect("CT-06")
class EveryThirdReportGetsTheFactorysHeadroom(Dock):
    reports = 0

    def headroom(self) -> float:
        self.reports += 1
        return super().headroom() if self.reports % 3 else self.settings.headroom


@defect("CT-01")
class ChargesBrieflyWhileItBoots(Wearable):
    """The pass transistor's gate floats for 15 ms, with no soft start."""

    def wake(self) -> None:
        super().wake()
        self.timeline.timer(lambda: self._float_the_gate(True)).start(0.1)
        self.timeline.timer(lambda: self._float_the_gate(False)).start(0.115)

    def _float_the_gate(self, floats: bool) -> None:
        self.stage.soft_start = 0.0 if floats else self.settings.soft_start
        self.stage.enable(floats)


@defect("CT-03")
class WrongInANarrowBand(Dock):
    def follow(self, cell: float) -> None:
        super().follow(cell + 0.15 * (3.84 < cell < 3.90))


@defect("CT-11")
class StaysUpAfterAFullDevice(Dock):
    cell = 0.0

    def follow(self, cell: float) -> None:
        self.cell = cell
        super().follow(cell)

    def lose_device(self) -> None:
        if self.cell < self.settings.full_voltage:
            super().lose_device()


@defect("CT-11")
class ProbesWithItsInputVoltage(Dock):
    """Some time after a device has left, it looks for the next with a pulse of 5 V."""

    def lose_device(self) -> None:
        super().lose_device()
        self.timeline.timer(lambda: self._probe(5.0)).start(20.0)
        self.timeline.timer(lambda: self._probe(self.settings.initial_voltage)).start(20.05)

    def _probe(self, volts: float) -> None:
        if not self.occupied:
            self.give(volts)


@defect("CT-12")
class ForgetsItsRegisterWhenEmpty(Dock):
    def lose_device(self) -> None:
        super().lose_device()
        self.register = self.settings.headroom


@defect("CT-12")
class CapsTheSettingForAHighCell(Dock):
    def follow(self, cell: float) -> None:
        super().follow(cell - max(self.headroom() - 0.6, 0.0) * (cell > 3.9))


@defect("CT-13")
class IgnoresItsCurrentSetting(ChargingStage):
    def demand(self, cell: float) -> float:
        return super().demand(cell) * self.settings.charge_current / self.setting


@defect("CT-13")
class CurrentHasAnOffset(ChargingStage):
    def demand(self, cell: float) -> float:
        return super().demand(cell) + 0.001


@defect("CT-13")
class OutputRisesAtLightLoad(Dock):
    amps = 0.0

    def sense(self, powered: bool, amps: float) -> None:
        self.amps = amps
        super().sense(powered, amps)

    def headroom(self) -> float:
        return super().headroom() + 0.15 * (0.008 < self.amps < 0.014)


@defect("CT-14")
class GuessesTheContactVoltage(Wearable):
    def measure_contact(self) -> float:
        return self.cell + self.settings.headroom


@defect("CT-14")
class ContactReadingSaturates(Wearable):
    def measure_contact(self) -> float:
        return min(super().measure_contact(), 4.5)
