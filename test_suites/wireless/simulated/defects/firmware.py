"""Faults of the receiver's logic."""

from collections.abc import Sequence

from hil.sim.defects import defect
from hil.sim.modulation import crc

from ..coil import Code, Status
from ..firmware import Firmware


@defect("WL-11")
class FullIsReportedAsAnError(Firmware):
    def status(self) -> int:
        return Status.TIMER_ERROR if self.ended == Status.FULL else super().status()


@defect("WL-14")
class IgnoresHeat(Firmware):
    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.HOT)


@defect("WL-14", "WL-18")
class HotAndColdSwapped(Firmware):
    def status(self) -> int:
        status = super().status()
        return (
            status ^ (Status.HOT | Status.COLD) if status in (Status.HOT, Status.COLD) else status
        )


@defect("WL-15")
class ChargesOnProbes(Firmware):
    def demand(self) -> float:
        return super().demand() if self.identified or self.error(3.7) else self.charge_current

    def introduce(self) -> None:
        super().introduce()
        self.receiver.changed()


@defect("WL-18")
class IgnoresCold(Firmware):
    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.COLD)


@defect("WL-19")
class CountsTwice(Firmware):
    def next_count(self, count: int) -> int:
        return super().next_count(count + 1)


@defect("WL-19")
class SendsTheOldCount(Firmware):
    def announce(self, count: int) -> None:
        super().announce(self.memory.read("cycle_count"))


@defect("WL-20")
class CountsOnResuming(Firmware):
    def resumes(self, cell: float) -> bool:
        return False


@defect("WL-20")
class CountsProbes(Firmware):
    def introduce(self) -> None:
        super().introduce()
        if self.is_full(self.receiver.cell_volts):
            self.memory.write("cycle_count", self.next_count(self.memory.read("cycle_count")))


@defect("WL-21")
class ComparisonReversed(Firmware):
    def resumes(self, cell: float) -> bool:
        return bool(self.memory.read("flag")) and not super().resumes(cell)


@defect("WL-21")
class StoresNoVoltage(Firmware):
    def remember_interruption(self, cell: float) -> None:
        super().remember_interruption(0.0)


@defect("WL-22")
class NeverClearsTheFlag(Firmware):
    def clear_flag(self) -> None:
        pass


@defect("WL-22")
class ClearsTheFlagOnlyWhenResuming(Firmware):
    def clear_flag(self) -> None:
        if self.resumes(self.receiver.cell_volts):
            super().clear_flag()


@defect("WL-23")
class CountsPrecharge(Firmware):
    def begin(self) -> None:
        super().begin()
        if self.precharging:
            self.memory.write("cycle_count", self.next_count(self.memory.read("cycle_count")))


@defect("WL-23")
class NoCountAfterPrecharge(Firmware):
    def resumes(self, cell: float) -> bool:
        return not self.introduced_just_now() or super().resumes(cell)

    def introduced_just_now(self) -> bool:
        return self.next_packet() <= self.first_report


@defect("WL-26")
class CountWraps(Firmware):
    def next_count(self, count: int) -> int:
        return (count + 1) & 0xFFF


@defect("WL-27")
class IgnoresTheStoredCurrent(Firmware):
    def demand(self) -> float:
        self.charge_current = self.settings.charge_current
        return super().demand()


@defect("WL-28")
class NoPrecharge(Firmware):
    def demand(self) -> float:
        return self.charge_current if super().demand() else 0.0


@defect("WL-29")
class ChargesADeadCell(Firmware):
    def error(self, cell: float) -> int:
        return super().error(max(cell, self.settings.battery_error_threshold))


@defect("WL-30")
class IgnoresOvervoltage(Firmware):
    def error(self, cell: float) -> int:
        return super().error(min(cell, self.settings.overvoltage_threshold))


@defect("WL-31")
class NoChargeTimer(Firmware):
    def time_out(self) -> None:
        pass


@defect("WL-31")
class TimerErrorIsReportedAsFull(Firmware):
    def status(self) -> int:
        return Status.FULL if self.ended == Status.TIMER_ERROR else super().status()


@defect("WL-32")
class AdaptationReversed(Firmware):
    def adaptation(self, cell: float) -> float:
        return -super().adaptation(cell)


@defect("WL-32")
class NoBandThatLeavesItAlone(Firmware):
    def adaptation(self, cell: float) -> float:
        return super().adaptation(cell) or -self.settings.charge_voltage_step


@defect("WL-32", "WL-33")
class AdaptationIsNotStored(Firmware):
    def adapt(self, cell: float) -> None:
        self.charge_voltage = self.clamp(self.charge_voltage + self.adaptation(cell))


@defect("WL-33")
class ChargeVoltageNotClamped(Firmware):
    def clamp(self, volts: float) -> float:
        return max(volts, self.settings.charge_voltage_min)


@defect("WL-35")
class CrcOverTheWrongWords(Firmware):
    def packet(self, code: int, value: int) -> bytes:
        head = super().packet(code, value)[:6]
        return head + crc(head).to_bytes(2, "big")


@defect("WL-35")
class RareBadCrc(Firmware):
    def reports(self) -> Sequence[bytes]:
        first, *rest = [*super().reports()] * 64
        return [first[:-1] + bytes([first[-1] ^ 0x10]), *rest]


@defect("WL-36")
class ReportsOutOfOrder(Firmware):
    def reports(self) -> Sequence[bytes]:
        temperature, voltage, current, status = super().reports()
        return temperature, current, voltage, status


@defect("WL-36")
class SendsACountInPrecharge(Firmware):
    def opening(self) -> list[bytes]:
        low = self.receiver.cell_volts < self.settings.precharge_threshold
        return super().opening() + [self.packet(Code.CYCLE_COUNT, 0)] * low


@defect("WL-37")
class ReportsAStaleVoltage(Firmware):
    first_voltage = b""

    def reports(self) -> Sequence[bytes]:
        temperature, voltage, *rest = super().reports()
        self.first_voltage = self.first_voltage or voltage[4:6]
        stale = self.packet(Code.CELL_VOLTAGE, int.from_bytes(self.first_voltage))
        return temperature, stale, *rest


@defect("WL-39")
class IgnoresTheCorrection(Firmware):
    def temperature(self) -> float:
        return self.receiver.temperature.value


@defect("WL-39")
class CorrectionHasNoSign(Firmware):
    def temperature(self) -> float:
        return self.receiver.temperature.value + abs(self.correction)
