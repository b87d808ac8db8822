"""Faults that docks and their devices really have, each a change to one healthy part."""

from hil.sim.defects import Exempt, Values, defect
from hil.sim.modulation import BIT_PERIODS, Shape, crc, packet
from hil.sim.rig import Rig

from .contacts import Code, Contacts
from .dock import Dock
from .settings import Settings
from .stage import ChargingStage
from .wearable import Wearable


def settings_for(values: Values) -> Values:
    settings = dict(values)
    if values.get("long_pulse", 0) >= BIT_PERIODS:
        raise Exempt("a pulse cannot outlast its bit of 512 T")
    if "headroom" in values or "charge_current" in values:
        settings.pop("stage_dissipation", None)  # It follows from those two.
    # The headroom at the contacts is the register, plus the errors of dock and report.
    error = values.get("headroom_setting_error", 0)
    settings["headroom"] = values.get("headroom", Settings().headroom) - error
    settings["headroom_setting_error"] = error - values.get("reported_battery_error", 0)
    return settings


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
    short = 0.25


@defect("CT-08")
class AsksTooEarly(Wearable):
    short = 0.46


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
