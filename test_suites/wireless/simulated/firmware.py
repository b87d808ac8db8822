"""The receiver's logic. One of these lives from a power-up until the rectified voltage drops."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from hil.sim.modulation import EMPTY, Burst, packet

from .coil import Code, Status

if TYPE_CHECKING:
    from .receiver import Receiver

COUNT_MAX = 4095
#: The size of one count of a stored value.
VOLT_STEP, AMP_STEP, KELVIN_STEP = 1e-4, 1e-5, 0.1
_BOOT_TIME = 0.002
_END_OF_CHARGE = 0.1  # of the charge current


class Firmware:
    def __init__(self, receiver: "Receiver") -> None:
        self.receiver = receiver
        self.settings, self.memory = receiver.settings, receiver.memory
        self.line = receiver.coil.line
        self.burst: Burst | None = None
        self.identified = False
        self.normal = False
        self.precharging = False
        #: Why charging has ended. It holds until power goes.
        self.ended = 0
        self.first_report = 0
        self.charge_current = self.memory.read("charge_current") * AMP_STEP
        self.charge_voltage = self.memory.read("charge_voltage") * VOLT_STEP
        correction = self.memory.read("temperature_correction")
        self.correction = ((correction ^ 0x8000) - 0x8000) * KELVIN_STEP
        timer = receiver.timeline.timer
        self.boot, self.introduction = timer(self.introduce), timer(self.begin)
        self.charge_timer = timer(self.time_out)
        self.boot.start(_BOOT_TIME)

    def lose_power(self) -> None:
        for timer in (self.boot, self.introduction, self.charge_timer):
            timer.stop()
        self.line.stop()

    def introduce(self) -> None:
        opening = self.opening()
        self.burst = self.line.begin(self.receiver.shape, *opening)
        self.first_report = len(opening)
        self.introduction.start_at(self.burst.start_of(len(opening)))

    def opening(self) -> list[bytes]:
        return [EMPTY, self.packet(Code.IC_NUMBER, self.receiver.ic_number)]

    def begin(self) -> None:
        """The IC number has gone out whole, so this is continuous power and no probe."""
        self.identified = True
        self.charge_timer.start(self.settings.charge_timeout)
        self.sense()

    def sense(self) -> None:
        """Act on the cell and the temperature, which may have changed, and report them."""
        if not self.identified:
            return
        if not self.ended:
            before = self.demand()
            self.control(self.receiver.cell_volts)
            if self.demand() != before:
                self.receiver.changed()
        self.report()

    def control(self, cell: float) -> None:
        if error := self.error(cell):
            self.stop(error)
            if error & (Status.HOT | Status.COLD):
                self.remember_interruption(cell)
            return
        self.precharging = cell < self.settings.precharge_threshold
        if not self.precharging and not self.normal:
            self.normal = True
            self.start_normal_charging(cell)
        if self.normal and self.is_full(cell):
            self.stop(Status.FULL)

    def error(self, cell: float) -> int:
        if cell < self.settings.battery_error_threshold:
            return Status.BATTERY_ERROR
        if cell > self.settings.overvoltage_threshold:
            return Status.OVERVOLTAGE
        if self.temperature() >= self.settings.hot_threshold:
            return Status.HOT
        if self.temperature() <= self.settings.cold_threshold:
            return Status.COLD
        return 0

    def temperature(self) -> float:
        return self.receiver.temperature.value + self.correction

    def is_full(self, cell: float) -> bool:
        return self.receiver.taper(self.charge_voltage, cell) < _END_OF_CHARGE

    def stop(self, reason: int) -> None:
        self.ended, self.precharging = int(reason), False
        self.charge_timer.stop()

    def time_out(self) -> None:
        self.stop(Status.TIMER_ERROR)
        self.receiver.changed()

    def demand(self) -> float:
        """The current that the charging stage is set to."""
        if self.ended or not (self.normal or self.precharging):
            return 0.0
        return self.settings.precharge_current if self.precharging else self.charge_current

    def remember_interruption(self, cell: float) -> None:
        # The voltage goes first, so that a set flag never points at a stale one.
        self.memory.write("flag_voltage", round(cell / VOLT_STEP))
        self.memory.write("flag", 1)

    def start_normal_charging(self, cell: float) -> None:
        count = self.memory.read("cycle_count")
        if not self.resumes(cell):
            count = self.next_count(count)
            self.memory.write("cycle_count", count)
        self.clear_flag()
        self.adapt(cell)
        self.announce(count)

    def resumes(self, cell: float) -> bool:
        """Whether this only goes on with a charge that a temperature error interrupted."""
        drop = self.memory.read("flag_voltage") * VOLT_STEP - cell
        return bool(self.memory.read("flag")) and drop <= self.settings.recount_drop

    def next_count(self, count: int) -> int:
        return min(count + 1, COUNT_MAX)

    def clear_flag(self) -> None:
        if self.memory.read("flag"):
            self.memory.write("flag", 0)

    def adapt(self, cell: float) -> None:
        self.charge_voltage = self.clamp(self.charge_voltage + self.adaptation(cell))
        stored = min(max(round(self.charge_voltage / VOLT_STEP), 0), 0xFFFF)
        if stored != self.memory.read("charge_voltage"):
            self.memory.write("charge_voltage", stored)

    def adaptation(self, cell: float) -> float:
        if cell <= self.settings.heavy_use_threshold:
            return self.settings.charge_voltage_step
        if cell >= self.settings.light_use_threshold:
            return -self.settings.charge_voltage_step
        return 0.0

    def clamp(self, volts: float) -> float:
        return min(max(volts, self.settings.charge_voltage_min), self.settings.charge_voltage_max)

    def announce(self, count: int) -> None:
        index = self.next_packet()
        self.line.send(index, (self.packet(Code.CYCLE_COUNT, count),))
        self.first_report = index + 1

    def next_packet(self) -> int:
        """The first packet that has not yet begun."""
        assert self.burst is not None
        return self.burst.index_at(self.receiver.timeline.now - 1e-6) + 1

    def report(self) -> None:
        reports = self.reports()
        turn = -self.first_report % len(reports)
        self.line.send(
            max(self.next_packet(), self.first_report), (*reports[turn:], *reports[:turn])
        )

    def reports(self) -> Sequence[bytes]:
        receiver, settings = self.receiver, self.settings
        temperature = self.temperature() + settings.reported_temperature_error
        cell = receiver.cell_volts + settings.reported_battery_error
        current = receiver.charge_amps + settings.reported_current_error
        return (
            self.packet(Code.TEMPERATURE, round(temperature / KELVIN_STEP)),
            self.packet(Code.CELL_VOLTAGE, max(0, round(cell * 1000))),
            self.packet(Code.CHARGE_CURRENT, max(0, round(current / AMP_STEP))),
            self.status_packet(),
        )

    def status(self) -> int:
        return self.ended | (Status.PRECHARGE if self.precharging else 0)

    def status_packet(self) -> bytes:
        if not self.receiver.fakes_full:
            return self.packet(Code.STATUS, self.status())
        fake = self.packet(Code.STATUS, Status.FULL)
        return fake[:-1] + bytes([fake[-1] ^ 0x01])

    def packet(self, code: int, value: int) -> bytes:
        rectified = self.receiver.coil.rectified.target + self.settings.reported_rectified_error
        return packet(int(code), rectified, int(value))
