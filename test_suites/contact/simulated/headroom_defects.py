"""Faults in the headroom and its setting."""

from hil.sim.defects import defect
from hil.sim.modulation import packet

from .contacts import Code
from .dock import Dock
from .wearable import Wearable


@defect("CT-03")
class NeverComesDown(Dock):
    """The dock follows a rising cell, but not a falling one."""

    def follow(self, cell: float) -> None:
        super().follow(max(cell, self.contacts.volts.target - self.headroom()))


@defect("CT-03")
class RunsOutOfVoltage(Dock):
    """The dock gives at most 4.55 V."""

    def give(self, volts: float) -> None:
        super().give(min(volts, 4.55))


@defect("CT-03")
class ReportsTheSampleBefore(Wearable):
    """Each report holds the measurement of the period before."""

    before = 0.0

    def measure_cell(self) -> float:
        fresh = super().measure_cell()
        stale, self.before = self.before if self.reported else fresh, fresh
        return stale


@defect("CT-03")
class WrongInANarrowBand(Dock):
    """The headroom is 0.15 V too high for a cell of 3.84 to 3.90 V."""

    def follow(self, cell: float) -> None:
        super().follow(cell + 0.15 * (3.84 < cell < 3.90))


@defect("CT-06")
class IgnoresItsRegister(Dock):
    """The dock always gives the factory's headroom."""

    def headroom(self) -> float:
        return self.settings.headroom


@defect("CT-06")
class RegisterLosesItsTopBit(Dock):
    """Settings from 0.64 V wrap around to zero."""

    def headroom(self) -> float:
        return round(super().headroom() / 0.005) % 128 * 0.005


@defect("CT-06")
class EveryThirdReportGetsTheFactorysHeadroom(Dock):
    """The dock ignores its register for one report in three."""

    reports = 0

    def headroom(self) -> float:
        self.reports += 1
        return super().headroom() if self.reports % 3 else self.settings.headroom


@defect("CT-10")
class TakesTheDifferenceAsUnsigned(Dock):
    """The dock reads a negative difference as a large positive one."""

    def difference_in(self, value: bytes) -> float:
        return int.from_bytes(value) / 1000


@defect("CT-10")
class IgnoresDifferences(Dock):
    """The dock does not act on a report of the difference."""

    def hear(self, packet: bytes) -> None:
        if packet[2] >> 4 != Code.DIFFERENCE:
            super().hear(packet)


@defect("CT-10")
class SendsTheCellVoltageAnyway(Wearable):
    """The device reports its cell voltage when it is set to report the difference."""

    def compose(self) -> bytes:
        cell = round(1000 * self.measure_cell())
        return packet(Code.CELL_VOLTAGE, self.contacts.volts.value, cell)


@defect("CT-12")
class ForgetsItsRegisterWhenEmpty(Dock):
    """Undocking resets the headroom to the factory's setting."""

    def lose_device(self) -> None:
        super().lose_device()
        self.register = self.settings.headroom


@defect("CT-12")
class CapsTheSettingForAHighCell(Dock):
    """Above 3.9 V, the dock gives at most 0.6 V of headroom."""

    def follow(self, cell: float) -> None:
        super().follow(cell - max(self.headroom() - 0.6, 0.0) * (cell > 3.9))


@defect("CT-12")
class ForgetsItsRegisterAtTheFourthUndocking(Dock):
    """A setting survives three undockings, and the fourth resets it."""

    undockings = 0

    def write_register(self, volts: float) -> None:
        super().write_register(volts)
        self.undockings = 0

    def lose_device(self) -> None:
        super().lose_device()
        self.undockings += 1
        if self.undockings == 4:
            self.register = self.settings.headroom
