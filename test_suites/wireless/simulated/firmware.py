"""The receiver's logic. One of these lives from a power-up until the rectified voltage drops."""

from collections.abc import Sequence
from functools import lru_cache

from hil.sim.habits import Debounce
from hil.sim.modulation import EMPTY, Burst, packet

from .board import Board
from .coil import Code, Status
from .sensors import Noise

COUNT_MAX = 4095
#: The size of one count of a stored value.
VOLT_STEP, AMP_STEP, KELVIN_STEP = 1e-4, 1e-5, 0.1
_END_OF_CHARGE = 0.1  # of the charge current
#: Most reports do not change from one round to the next.
_packet = lru_cache(maxsize=256)(packet)


class Firmware:
    """Decides when and how to charge, keeps the cycle count, and sends the packets."""

    def __init__(self, receiver: Board) -> None:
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
        self.precharge_current = self.memory.read("precharge_current") * AMP_STEP
        self.correction = self.sensor_correction()
        #: The temperature error whose hysteresis applies, until charging starts.
        self.recovering = self.memory.read("flag_cause") if self.memory.read("flag") else 0
        self.noises, self.noise = receiver.sensors.draw_noise(), Noise()

        def debounce(rise: float, fall: float = 0.0) -> Debounce:
            return Debounce(receiver.timeline, self.sense, rise, fall, receiver.timing)

        settings = self.settings
        self.errors = {
            Status.BATTERY_ERROR: debounce(settings.battery_error_debounce),
            Status.OVERVOLTAGE: debounce(settings.overvoltage_debounce),
            Status.HOT: debounce(settings.hot_debounce),
            Status.COLD: debounce(settings.cold_debounce),
        }
        self.low = debounce(settings.precharge_entry_debounce, settings.precharge_exit_debounce)
        self.full = debounce(settings.full_debounce)
        timer = receiver.timeline.timer
        self.boot, self.introduction = timer(self.introduce), timer(self.begin)
        self.charge_timer = timer(self.time_out)
        #: Runs while the end of the charge is kept from the pad, for the memory's sake.
        self.withhold = timer(self.sense)
        #: Runs from the IC number until the charge may start.
        self.start_delay = timer(self.sense)
        #: Plans the reports once more, just before a packet for which they were planned already.
        self._replan, self._planned_from = timer(self.report), -1
        self.boot.start(settings.receiver_boot_time)

    def sensor_correction(self) -> float:
        """Return the stored correction of the selected sensor, in kelvins."""
        internal = self.memory.read("temperature_sensor")
        return self.kelvins(("internal_" if internal else "") + "temperature_correction")

    def kelvins(self, name: str) -> float:
        """Return a stored correction, which is a signed number."""
        return ((self.memory.read(name) ^ 0x8000) - 0x8000) * KELVIN_STEP

    def lose_power(self) -> None:
        """Stop every timer, and the modulation."""
        for timer in (self.boot, self.introduction, self.charge_timer, self.withhold):
            timer.stop()
        self.start_delay.stop()
        self._replan.stop()
        for debounce in (*self.errors.values(), self.low, self.full):
            debounce.reset()
        self.line.stop()

    def introduce(self) -> None:
        """Begin to modulate, with the packets that come before any charging."""
        opening = self.opening()
        self.burst = self.line.begin(self.receiver.bit_shape(), *opening)
        self.first_report = len(opening)
        self.introduction.start_at(self.burst.start_of(len(opening)))

    def opening(self) -> list[bytes]:
        """Return the packets that follow a power-up: the empty one, and the IC number."""
        return [EMPTY, self.packet(Code.IC_NUMBER, self.receiver.ic_number)]

    def begin(self) -> None:
        """Allow charging. The whole IC number has been sent, so this power is not a probe."""
        self.identified = True
        self.charge_timer.start(self.receiver.timing.jittered(self.settings.charge_timeout))
        if self.settings.charge_start_delay:
            self.start_delay.start(self.settings.charge_start_delay)
        self.sense()

    def sense(self) -> None:
        """Act on the cell and the temperature, which may have changed, and report them."""
        if not self.identified:
            return
        if not self.ended:
            before = self.demand()
            self.control(self.receiver.sensors.cell.read(self.receiver.cell_volts))
            if self.demand() != before:
                self.receiver.changed()
            elif not self.ended and self._plans_later():
                return
        self.report()

    def _plans_later(self) -> bool:
        """Put off a second plan for the same packet, since a moving stage brings dozens."""
        assert self.burst is not None
        index = self.next_packet()
        due = self.burst.start_of(index) - 1e-5
        if index != self._planned_from or due <= self.receiver.timeline.now:
            self._planned_from = index
            return False
        if not self._replan.running:
            self._replan.start_at(due)
        return True

    def control(self, cell: float) -> None:
        """Start, change or end the charge, given a reading of the cell in volts."""
        error = self.error(cell)
        for kind, debounce in self.errors.items():
            if debounce.update(error == kind):
                self.stop(kind)
                if kind & (Status.HOT | Status.COLD):
                    self.remember_interruption(cell)
                return
        # While an error is being debounced, no charge starts, grows or counts as full.
        threshold = self.settings.precharge_threshold
        if not (self.normal or self.precharging):
            if error or self.start_delay.running:
                return
            self.low.reset(cell < threshold)
        low = self.low.below(cell, threshold, self.settings.precharge_hysteresis)
        self.precharging = low or (self.precharging and bool(error))
        if not self.precharging and not self.normal:
            self.normal = True
            self.start_normal_charging(cell)
        if self.recovering:
            self.recovering = 0
            self.memory.write("flag_cause", 0)
        # Full is judged by the taper of the current, and not by the converter's reading.
        if self.full.update(self.normal and not error and self.is_full(self.receiver.cell_volts)):
            self.stop(Status.FULL)

    def error(self, cell: float) -> int:
        """Return the error that is present at this moment, before any debounce, or zero."""
        if cell < self.settings.battery_error_threshold:
            return Status.BATTERY_ERROR
        if cell > self.settings.overvoltage_threshold:
            return Status.OVERVOLTAGE
        celsius = self.receiver.sensors.temperature.read(self.temperature())
        hysteresis = self.settings.temperature_hysteresis
        if celsius >= self.settings.hot_threshold - hysteresis * (self.recovering == Status.HOT):
            return Status.HOT
        if celsius <= self.settings.cold_threshold + hysteresis * (self.recovering == Status.COLD):
            return Status.COLD
        return 0

    def temperature(self) -> float:
        """Return the corrected temperature of the selected sensor, in °C."""
        return self.receiver.temperature.value + self.correction

    def is_full(self, cell: float) -> bool:
        """Return whether the current has tapered to its end at this cell voltage."""
        return self.receiver.taper(self.charge_voltage, cell) < _END_OF_CHARGE

    def stop(self, reason: int) -> None:
        """End the charge until the power is lost. `reason` is a flag of `Status`."""
        self.ended, self.precharging = int(reason), False
        self.charge_timer.stop()

    def time_out(self) -> None:
        """End the charge with a timer error."""
        self.stop(Status.TIMER_ERROR)
        self.receiver.changed()

    def demand(self) -> float:
        """Return the current that the charging stage is set to, in amperes."""
        if self.ended or not (self.normal or self.precharging):
            return 0.0
        return self.precharge_current if self.precharging else self.charge_current

    def remember_interruption(self, cell: float) -> None:
        """Store the flag and the cell's voltage, and the kind of error if hysteresis needs it."""
        if self.settings.temperature_hysteresis and self.memory.read("flag_cause") != self.ended:
            self.memory.write("flag_cause", self.ended)
        # The voltage goes first, so that a set flag never points at a stale one.
        self.memory.write("flag_voltage", round(cell / VOLT_STEP))
        self.memory.write("flag", 1)

    def start_normal_charging(self, cell: float) -> None:
        """Count this start if it is new, adapt the charge voltage, and send the count."""
        count = self.memory.read("cycle_count")
        if not self.resumes(cell):
            count = self.next_count(count)
            self.memory.write("cycle_count", count)
        self.clear_flag()
        self.adapt(cell)
        self.announce(count)

    def resumes(self, cell: float) -> bool:
        """Return whether this start continues a charge that a temperature error interrupted."""
        drop = self.memory.read("flag_voltage") * VOLT_STEP - cell
        return bool(self.memory.read("flag")) and drop <= self.settings.recount_drop

    def next_count(self, count: int) -> int:
        """Return the cycle count after one more start."""
        return min(count + 1, COUNT_MAX)

    def clear_flag(self) -> None:
        """Clear the stored flag of a temperature error."""
        if self.memory.read("flag"):
            self.memory.write("flag", 0)

    def adapt(self, cell: float) -> None:
        """Adapt the charge voltage to the cell's voltage at a start, and store it."""
        self.charge_voltage = self.clamp(self.charge_voltage + self.adaptation(cell))
        stored = min(max(round(self.charge_voltage / VOLT_STEP), 0), 0xFFFF)
        if stored != self.memory.read("charge_voltage"):
            self.memory.write("charge_voltage", stored)

    def adaptation(self, cell: float) -> float:
        """Return how far a start at this cell voltage moves the charge voltage, in volts."""
        if cell <= self.settings.heavy_use_threshold:
            return self.settings.charge_voltage_step
        if cell >= self.settings.light_use_threshold:
            return -self.settings.charge_voltage_step
        return 0.0

    def clamp(self, volts: float) -> float:
        """Return the nearest charge voltage that is within its range."""
        return min(max(volts, self.settings.charge_voltage_min), self.settings.charge_voltage_max)

    def announce(self, count: int) -> None:
        """Send the cycle count as the next packet."""
        index = self.next_packet()
        self.line.send(index, (self.packet(Code.CYCLE_COUNT, count),))
        self.first_report = index + 1

    def next_packet(self) -> int:
        """Return the number of the first packet that has not yet begun."""
        assert self.burst is not None
        return self.burst.index_at(self.receiver.timeline.now - 1e-6) + 1

    def report(self) -> None:
        """Plan the packets that repeat from the next one on."""
        assert self.burst is not None
        # The pad needs a whole packet to hear of the end, and then it takes the power away.
        too_early = self.memory.time_left() - 0.9 * self.burst.shape.packet_time
        if self.ended and too_early > 1e-6:
            self.withhold.start(too_early)
        reports: list[bytes] = []
        for noise in self.noises:
            self.noise = noise
            reports += self.reports()
        turn = -self.first_report % len(reports)
        self.line.send(
            max(self.next_packet(), self.first_report), (*reports[turn:], *reports[:turn])
        )

    def reports(self) -> Sequence[bytes]:
        """Return one round of the four repeating packets."""
        receiver, settings, noise = self.receiver, self.settings, self.noise
        temperature = self.temperature() + settings.reported_temperature_error + noise.temperature
        cell = receiver.cell_volts + settings.reported_battery_error + noise.cell
        current = receiver.charge.value + settings.reported_current_error + noise.current
        return (
            self.packet(Code.TEMPERATURE, round(temperature / KELVIN_STEP)),
            self.packet(Code.CELL_VOLTAGE, max(0, round(cell * 1000))),
            self.packet(Code.CHARGE_CURRENT, max(0, round(current / AMP_STEP))),
            self.status_packet(),
        )

    def status(self) -> int:
        """Return the flags of the status packet."""
        return self.ended | (Status.PRECHARGE if self.precharging else 0)

    def status_packet(self) -> bytes:
        """Return the status packet, or the false one that a test hook asks for."""
        if not self.receiver.fakes_full:
            return self.packet(Code.STATUS, 0 if self.withhold.running else self.status())
        fake = self.packet(Code.STATUS, Status.FULL)
        return fake[:-1] + bytes([fake[-1] ^ 0x01])

    def packet(self, code: int, value: int) -> bytes:
        """Return a packet with this value and the present rectified voltage."""
        error = self.settings.reported_rectified_error + self.noise.rectified
        return _packet(int(code), self.receiver.rectified_volts() + error, int(value))
