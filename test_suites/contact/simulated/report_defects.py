"""Faults in when the device reports, and what."""

from hil.sim.defects import defect
from hil.sim.modulation import Shape, crc

from .wearable import Wearable


@defect("CT-07")
class SkipsEveryFourthReport(Wearable):
    """The device leaves out one report in four."""

    ticks = 0

    def has_news(self) -> bool:
        self.ticks += 1
        return self.ticks % 4 != 0 and super().has_news()


@defect("CT-07")
class ReportsOnlyChanges(Wearable):
    """In periodic mode, the device reports only when its cell has moved."""

    told = 0.0

    def has_news(self) -> bool:
        moved, self.told = abs(self.cell - self.told), self.cell
        return moved > 0.005 or not self.reported


@defect("CT-08")
class IgnoresOnDemandMode(Wearable):
    """The device reports periodically in both modes."""

    def has_news(self) -> bool:
        return True


@defect("CT-08")
class NeverAsksAgain(Wearable):
    """In on-demand mode, the device sends only its first report."""

    def has_news(self) -> bool:
        return not (self.modes["on_demand"] and self.reported)


@defect("CT-08")
class AsksOnlyAtDropout(Wearable):
    """The device asks only when the headroom is below 0.25 V."""

    def ask_levels(self) -> tuple[float, float]:
        return 0.252, 0.25


@defect("CT-08")
class AsksAboveItsSetting(Wearable):
    """The device asks although the headroom is at its setting."""

    short = 0.55


@defect("CT-08")
class AsksOnlyOnce(Wearable):
    """The device reports only its first shortfall."""

    asked = 0

    def has_news(self) -> bool:
        news = super().has_news()
        if news and self.modes["on_demand"] and self.reported:
            self.asked += 1
            return self.asked == 1
        return news


@defect("CT-08")
class SendsAHeartbeatOnDemand(Wearable):
    """In on-demand mode, the device still reports once in 30 periods."""

    ticks = 0

    def has_news(self) -> bool:
        self.ticks += 1
        return super().has_news() or self.ticks % 30 == 0


@defect("CT-08")
class StaysPeriodicAfterAsking(Wearable):
    """The first shortfall puts the device back into periodic mode."""

    def headroom_changed(self) -> None:
        if self.reported and not self.holds.high:
            self.modes["on_demand"] = False


@defect("CT-09")
class EveryThirdCrcCoversThePreamble(Wearable):
    """One report in three has a CRC over the wrong bytes."""

    sent = 0

    def compose(self) -> bytes:
        self.sent += 1
        data = super().compose()
        return data if self.sent % 3 else data[:6] + crc(data[:6]).to_bytes(2)


@defect("CT-09")
class GapCountedTooLong(Wearable):
    """The short gap lasts 160 carrier periods."""

    def draw_bits(self, carrier: float) -> Shape:
        return Shape(carrier, self.settings.long_pulse, 128 + 32)


@defect("CT-09")
class SendsCountsAsMillivolts(Wearable):
    """The reported cell voltage is 2.4 % too high."""

    def measure_cell(self) -> float:
        return super().measure_cell() * 1.024


@defect("CT-09")
class OneCrcInTwentyIsWrong(Wearable):
    """Every twentieth report has a flipped bit in its CRC."""

    sent = 0

    def compose(self) -> bytes:
        self.sent += 1
        data = super().compose()
        return data if self.sent % 20 else data[:-1] + bytes([data[-1] ^ 1])


@defect("CT-14")
class GuessesTheContactVoltage(Wearable):
    """The device reports its cell voltage plus the headroom, and does not measure the contacts."""

    def measure_contact(self) -> float:
        return self.cell + self.settings.headroom


@defect("CT-14")
class ContactReadingSaturates(Wearable):
    """The reported contact voltage stops at 4.5 V."""

    def measure_contact(self) -> float:
        return min(super().measure_contact(), 4.5)
