"""Faults that show only in one state, in a part of a range, or after some history."""

from collections.abc import Callable, Sequence

from hil.sim.defects import defect
from hil.sim.modulation import EMPTY
from hil.sim.rig import Rig

from ..coil import Code, Status
from ..firmware import KELVIN_STEP, Firmware
from ..memory import Memory
from ..output import Output
from ..pad import Pad, State
from ..receiver import Receiver
from ..settings import Settings


@defect("WL-03")
class IgnoresOneLandingInFive(Pad):
    """Every fifth answer to a landing probe brings no power."""

    landings = 0

    def hear_answer(self) -> None:
        self.landings += self.state is State.LANDING_PROBES
        if self.state is not State.LANDING_PROBES or self.landings % 5:
            super().hear_answer()


@defect("WL-04")
class OutputStaysOnWithAHighCell(Receiver):
    """A landing leaves the output on if the cell is above 3.96 V."""

    def power_up(self) -> None:
        was_on = self.output.started
        super().power_up()
        self.output.started = was_on and self.cell_volts > 3.96


@defect("WL-10")
class OverloadTripsOnlyOnce(Output):
    """Only the first overload turns the output off."""

    tripped = False

    def overloaded(self, amps: float) -> bool:
        return not self.tripped and super().overloaded(amps)

    def stop(self) -> None:
        self.tripped |= self.started and not self.in_field
        super().stop()


@defect("WL-10")
class OutputStartsWithALowCell(Output):
    """The output turns on with a cell that is already below the cut-off."""

    was_high = False

    def volts(self, cell: float) -> float:
        volts = super().volts(cell)
        self.was_high = self.started and (self.was_high or volts > 0)
        unguarded = self.started and not self.was_high
        return cell * self.settings.output_ratio if unguarded else volts


@defect("WL-14")
class IgnoresHeatInPrecharge(Firmware):
    """A cell in precharge is charged however hot it gets."""

    def error(self, cell: float) -> int:
        low = cell < self.settings.precharge_threshold
        return super().error(cell) & ~int(Status.HOT if low else 0)


@defect("WL-15")
class NextWaitIsWhatWasLeft(Pad):
    """After a lift in a wait, the next wait lasts only the rest of that one."""

    ends_at = 0.0

    def begin_wait(self) -> None:
        super().begin_wait()
        if self.ends_at > self.timeline.now + 1:
            self.wait.start_at(self.ends_at)
        else:
            self.ends_at = self.timeline.now + self.settings.temperature_wait


@defect("WL-19")
class CountsTwiceAfterHeavyUse(Firmware):
    """A start after heavy use adds two to the count."""

    def next_count(self, count: int) -> int:
        heavy = self.receiver.cell_volts <= self.settings.heavy_use_threshold
        return super().next_count(count + heavy)


@defect("WL-28")
class NeverReturnsToPrecharge(Firmware):
    """A cell that falls during a charge keeps the full current."""

    def demand(self) -> float:
        return self.charge_current if self.normal and not self.ended else super().demand()


@defect("WL-28")
class PrechargeBeginsWithASurge(Firmware):
    """Precharge begins with 100 ms of the full current."""

    surging = True

    def begin(self) -> None:
        self.receiver.timeline.timer(self.end_surge).start(0.1)
        super().begin()

    def end_surge(self) -> None:
        """Drop to the precharge current."""
        self.surging = False
        self.receiver.changed()

    def demand(self) -> float:
        return self.charge_current if self.surging and self.precharging else super().demand()


@defect("WL-36")
class OrderSlipsAtThe256thPacket(Firmware):
    """Once in 256 packets, the status comes before the current."""

    def reports(self) -> Sequence[bytes]:
        *rounds, current, status = [*super().reports()] * 64
        return [*rounds, status, current]


@defect("WL-37")
class ReportedTemperatureHasNoSign(Firmware):
    """A temperature below 0 °C is reported as positive."""

    def packet(self, code: int, value: int) -> bytes:
        return super().packet(code, abs(value) if code == Code.TEMPERATURE else value)


@defect("WL-37")
class ReportsAStaleTemperature(Firmware):
    """It keeps reporting the temperature that it read at the landing."""

    first: float | None = None

    def reports(self) -> Sequence[bytes]:
        self.first = self.temperature() if self.first is None else self.first
        _, *rest = super().reports()
        return self.packet(Code.TEMPERATURE, round(self.first / KELVIN_STEP)), *rest


@defect("WL-14", "WL-18")
class IgnoresTemperatureNearFull(Firmware):
    """A cell above 4 V is charged at any temperature."""

    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.HOT | Status.COLD if cell > 4.0 else 0)


@defect("WL-14", "WL-18")
class IgnoresTemperatureOnceItTapers(Firmware):
    """A running charge no longer watches the temperature once its current tapers."""

    def error(self, cell: float) -> int:
        tapers = (
            self.normal and self.receiver.taper(self.charge_voltage, self.receiver.cell_volts) < 1
        )
        return super().error(cell) & ~int(Status.HOT | Status.COLD if tapers else 0)


@defect("WL-14", "WL-18")
class RunningPrechargeIgnoresTemperature(Firmware):
    """The temperature is checked before a precharge, but not during it."""

    def error(self, cell: float) -> int:
        return super().error(cell) & ~int(Status.HOT | Status.COLD if self.precharging else 0)


@defect("WL-24")
class CutRuinsBothCopiesOfTheErrorsVoltage(Memory):
    """A power cut while a temperature error stores its voltage ruins both copies."""

    def tear(self, name: str, copy: int, word: int) -> None:
        for each in (0, 1) if name == "flag_voltage" else (copy,):
            super().tear(name, each, word)


@defect("WL-31")
class TimerStartsAgainAfterPrecharge(Firmware):
    """The hours of precharge do not count toward the charge timer."""

    def start_normal_charging(self, cell: float) -> None:
        self.charge_timer.start(self.settings.charge_timeout)
        super().start_normal_charging(cell)


@defect("WL-19")
class CountHasElevenBits(Firmware):
    """The carry into the count's top bit is lost."""

    def next_count(self, count: int) -> int:
        return 0 if count == 0x7FF else super().next_count(count)


@defect("WL-32")
class AdaptsOnlyAtALanding(Firmware):
    """A charge that began in precharge leaves the charge voltage as it is."""

    def adaptation(self, cell: float) -> float:
        return super().adaptation(cell) if self.next_packet() <= self.first_report else 0.0


@defect("WL-44")
class FlagLeaksIntoTheIcNumber(Firmware):
    """After a temperature error, the lowest bit of the IC number is wrong."""

    def opening(self) -> list[bytes]:
        number = self.receiver.ic_number ^ self.memory.read("flag")
        return [EMPTY, self.packet(Code.IC_NUMBER, number)]


@defect("WL-46")
class LeaksOnceTheOutputIsCutOff(Receiver):
    """A cell that is too low for the output loses nine times as much."""

    def backflow(self, cell: float) -> float:
        return super().backflow(cell) * (9 if cell < self.settings.output_cutoff_voltage else 1)


@defect("WL-08")
class EarlyLiftLeavesTheOutputOff(Output):
    """After less than a second and a half on the pad, the output stays off."""

    def __init__(self, rig: Rig, settings: Settings, changed: Callable[[], None]) -> None:
        super().__init__(rig, settings, changed)
        self.timeline, self.arrived, self.stayed = rig.timeline, 0.0, 0.0

    def sense_field(self, present: bool) -> None:
        self.stayed, self.arrived = self.timeline.now - self.arrived, self.timeline.now
        super().sense_field(present)

    def start(self) -> None:
        if not 2 * self.settings.probe_width < self.stayed < 1.5:
            super().start()


@defect("WL-33")
class ChargeVoltageDriftsWithTemperature(Receiver):
    """The charge voltage rises by 3 mV for each kelvin above 30 °C."""

    def taper(self, charge_voltage: float, cell: float) -> float:
        return super().taper(charge_voltage + 0.003 * max(self.temperature.value - 30, 0), cell)


@defect("WL-38")
class TrustsAnyCrcAfterAWait(Pad):
    """In a charge that has resumed after a temperature wait, the CRC is not checked."""

    resumed = False

    def enter(self, state: State) -> None:
        self.resumed = self.state is State.TEMPERATURE_WAIT
        super().enter(state)

    def trusts(self, packet: bytes) -> bool:
        return self.resumed or super().trusts(packet)
