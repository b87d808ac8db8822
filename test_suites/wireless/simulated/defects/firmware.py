"""Faults of the receiver's logic."""

from collections.abc import Sequence

from hil.sim.defects import defect
from hil.sim.modulation import crc

from ..coil import Code, Status
from ..firmware import Firmware


@defect("WL-11")
class FullIsReportedAsAnError(Firmware):
    """A full cell is reported as a timer error."""

    def status(self) -> int:
        return Status.TIMER_ERROR if self.ended == Status.FULL else super().status()


@defect("WL-14")
class IgnoresHeat(Firmware):
    """It goes on charging however hot it gets."""

    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.HOT)


@defect("WL-14", "WL-18")
class HotAndColdSwapped(Firmware):
    """The status flags for hot and cold are swapped."""

    def status(self) -> int:
        status = super().status()
        return (
            status ^ (Status.HOT | Status.COLD) if status in (Status.HOT, Status.COLD) else status
        )


@defect("WL-15")
class ChargesOnProbes(Firmware):
    """It charges during probes, before it has sent its IC number."""

    def demand(self) -> float:
        return super().demand() if self.identified or self.error(3.7) else self.charge_current

    def introduce(self) -> None:
        super().introduce()
        self.receiver.changed()


@defect("WL-18")
class IgnoresCold(Firmware):
    """It goes on charging however cold it gets."""

    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.COLD)


@defect("WL-19")
class CountsTwice(Firmware):
    """Each start adds two to the count."""

    def next_count(self, count: int) -> int:
        return super().next_count(count + 1)


@defect("WL-19")
class SendsTheOldCount(Firmware):
    """It sends the count from before this start."""

    def announce(self, count: int) -> None:
        super().announce(self.memory.read("cycle_count"))


@defect("WL-20")
class CountsOnResuming(Firmware):
    """A charge that resumes after a temperature wait is counted again."""

    def resumes(self, cell: float) -> bool:
        return False


@defect("WL-20")
class CountsProbes(Firmware):
    """Each probe of a full receiver adds to the count."""

    def introduce(self) -> None:
        super().introduce()
        if self.is_full(self.receiver.cell_volts):
            self.memory.write("cycle_count", self.next_count(self.memory.read("cycle_count")))


@defect("WL-21")
class ComparisonReversed(Firmware):
    """After a break, a small drop of the cell is counted and a large one is not."""

    def resumes(self, cell: float) -> bool:
        return bool(self.memory.read("flag")) and not super().resumes(cell)


@defect("WL-21")
class StoresNoVoltage(Firmware):
    """A temperature error stores zero as the cell's voltage."""

    def remember_interruption(self, cell: float) -> None:
        super().remember_interruption(0.0)


@defect("WL-22")
class NeverClearsTheFlag(Firmware):
    """The flag of a temperature error stays set for good."""

    def clear_flag(self) -> None:
        pass


@defect("WL-22")
class ClearsTheFlagOnlyWhenResuming(Firmware):
    """The flag stays set if the cell had fallen far enough to count."""

    def clear_flag(self) -> None:
        if self.resumes(self.receiver.cell_volts):
            super().clear_flag()


@defect("WL-23")
class CountsPrecharge(Firmware):
    """A start in precharge adds to the count."""

    def begin(self) -> None:
        super().begin()
        if self.precharging:
            self.memory.write("cycle_count", self.next_count(self.memory.read("cycle_count")))


@defect("WL-23")
class NoCountAfterPrecharge(Firmware):
    """Going from precharge to normal charging is not counted."""

    def resumes(self, cell: float) -> bool:
        return not self.introduced_just_now() or super().resumes(cell)

    def introduced_just_now(self) -> bool:
        """Return whether it has not yet sent a report since its opening packets."""
        return self.next_packet() <= self.first_report


@defect("WL-26")
class CountWraps(Firmware):
    """The count goes from 4095 to zero."""

    def next_count(self, count: int) -> int:
        return (count + 1) & 0xFFF


@defect("WL-27")
class IgnoresTheStoredCurrent(Firmware):
    """It always charges with the factory's current."""

    def demand(self) -> float:
        self.charge_current = self.settings.charge_current
        return super().demand()


@defect("WL-28")
class NoPrecharge(Firmware):
    """A low cell gets the full charge current."""

    def demand(self) -> float:
        return self.charge_current if super().demand() else 0.0


@defect("WL-29")
class ChargesADeadCell(Firmware):
    """It has no battery error, and precharges a dead cell."""

    def error(self, cell: float) -> int:
        return super().error(max(cell, self.settings.battery_error_threshold))


@defect("WL-30")
class IgnoresOvervoltage(Firmware):
    """It has no overvoltage error."""

    def error(self, cell: float) -> int:
        return super().error(min(cell, self.settings.overvoltage_threshold))


@defect("WL-31")
class NoChargeTimer(Firmware):
    """A charge that never gets full goes on for ever."""

    def time_out(self) -> None:
        pass


@defect("WL-31")
class TimerErrorIsReportedAsFull(Firmware):
    """When the charge timer ends, the status says full."""

    def status(self) -> int:
        return Status.FULL if self.ended == Status.TIMER_ERROR else super().status()


@defect("WL-32")
class AdaptationReversed(Firmware):
    """Heavy use lowers the charge voltage, and light use raises it."""

    def adaptation(self, cell: float) -> float:
        return -super().adaptation(cell)


@defect("WL-32")
class NoBandThatLeavesItAlone(Firmware):
    """Moderate use lowers the charge voltage, as light use does."""

    def adaptation(self, cell: float) -> float:
        return super().adaptation(cell) or -self.settings.charge_voltage_step


@defect("WL-32", "WL-33")
class AdaptationIsNotStored(Firmware):
    """The adapted charge voltage is lost with the power."""

    def adapt(self, cell: float) -> None:
        self.charge_voltage = self.clamp(self.charge_voltage + self.adaptation(cell))


@defect("WL-33")
class ChargeVoltageNotClamped(Firmware):
    """The charge voltage rises beyond its maximum."""

    def clamp(self, volts: float) -> float:
        return max(volts, self.settings.charge_voltage_min)


@defect("WL-35")
class CrcOverTheWrongWords(Firmware):
    """The CRC also covers the word of zeros."""

    def packet(self, code: int, value: int) -> bytes:
        head = super().packet(code, value)[:6]
        return head + crc(head).to_bytes(2, "big")


@defect("WL-35")
class RareBadCrc(Firmware):
    """One packet in 256 has a wrong CRC."""

    def reports(self) -> Sequence[bytes]:
        first, *rest = [*super().reports()] * 64
        return [first[:-1] + bytes([first[-1] ^ 0x10]), *rest]


@defect("WL-36")
class ReportsOutOfOrder(Firmware):
    """The current is sent before the cell's voltage."""

    def reports(self) -> Sequence[bytes]:
        temperature, voltage, current, status = super().reports()
        return temperature, current, voltage, status


@defect("WL-36")
class SendsACountInPrecharge(Firmware):
    """It sends a cycle count although normal charging has not started."""

    def opening(self) -> list[bytes]:
        low = self.receiver.cell_volts < self.settings.precharge_threshold
        return super().opening() + [self.packet(Code.CYCLE_COUNT, 0)] * low


@defect("WL-37")
class ReportsAStaleVoltage(Firmware):
    """It keeps reporting the cell voltage that it read at the landing."""

    first_voltage = b""

    def reports(self) -> Sequence[bytes]:
        temperature, voltage, *rest = super().reports()
        self.first_voltage = self.first_voltage or voltage[4:6]
        stale = self.packet(Code.CELL_VOLTAGE, int.from_bytes(self.first_voltage))
        return temperature, stale, *rest


@defect("WL-39")
class IgnoresTheCorrection(Firmware):
    """The stored temperature correction has no effect."""

    def temperature(self) -> float:
        return self.receiver.temperature.value


@defect("WL-39")
class CorrectionHasNoSign(Firmware):
    """A negative temperature correction acts as a positive one."""

    def temperature(self) -> float:
        return self.receiver.temperature.value + abs(self.correction)
