"""Faults that a short look misses: they show late, briefly, or only in a running charge."""

from hil.sim.defects import defect

from ..coil import Status
from ..firmware import Firmware
from ..pad import Pad, State
from ..receiver import Receiver


@defect("WL-01", "WL-13")
class DozesOffAfterAFewProbes(Pad):
    """After 15 unanswered probes, the probe period doubles."""

    missed = 0

    def hear_answer(self) -> None:
        self.missed = 0
        super().hear_answer()

    def miss_answer(self) -> None:
        self.missed += 1
        super().miss_answer()

    def probe_period(self) -> float:
        return super().probe_period() * (2 if self.missed > 15 else 1)


class _OnlySlowsItsProbes(Pad):
    """After a lift its probes look like landing probes, yet an answer brings no power."""

    stuck_in: State
    slowed = False

    def enter(self, state: State) -> None:
        self.slowed = False
        super().enter(state)

    def miss_answer(self) -> None:
        if self.state is self.stuck_in:
            self.slowed = True
            self.wait.stop()
        else:
            super().miss_answer()

    def probe_period(self) -> float:
        return self.settings.landing_probe_period if self.slowed else super().probe_period()


@defect("WL-13")
class StaysLatchedAfterALiftFromFull(_OnlySlowsItsProbes):
    """After a full receiver is lifted, the pad never gives power again."""

    stuck_in = State.REMOVAL_PROBES


@defect("WL-17")
class StaysLatchedAfterALiftInTheWait(_OnlySlowsItsProbes):
    """After a lift in the temperature wait, the pad never gives power again."""

    stuck_in = State.TEMPERATURE_WAIT


@defect("WL-17")
class WaitTimerOutlivesALift(Pad):
    """The wait goes on after a lift, and then powers the empty pad."""

    waits_until = 0.0

    def begin_wait(self) -> None:
        super().begin_wait()
        self.waits_until = self.timeline.now + self.settings.temperature_wait

    def miss_answer(self) -> None:
        super().miss_answer()
        if self.waits_until > self.timeline.now:
            self.wait.start_at(self.waits_until)


class _MisnamesAnErrorInACharge(Firmware):
    """It names the error rightly at a landing, but says full if it was charging."""

    misnamed: int

    def stop(self, reason: int) -> None:
        charging = self.normal or self.precharging
        super().stop(Status.FULL if charging and reason == self.misnamed else reason)


@defect("WL-14")
class HeatInAChargeIsReportedAsFull(_MisnamesAnErrorInACharge):
    """A hot error that ends a running charge is reported as full."""

    misnamed = Status.HOT


@defect("WL-18")
class ColdInAChargeIsReportedAsFull(_MisnamesAnErrorInACharge):
    """A cold error that ends a running charge is reported as full."""

    misnamed = Status.COLD


@defect("WL-29")
class ADyingCellIsReportedAsFull(_MisnamesAnErrorInACharge):
    """A battery error that ends a running charge is reported as full."""

    misnamed = Status.BATTERY_ERROR


@defect("WL-30")
class OvervoltageInAChargeIsReportedAsFull(_MisnamesAnErrorInACharge):
    """An overvoltage that ends a running charge is reported as full."""

    misnamed = Status.OVERVOLTAGE


@defect("WL-29", "WL-30")
class RetriesAnErrorAfterAWait(Pad):
    """It treats an error of the cell like a temperature error, and gives power after the wait."""

    def hear_status(self, status: int) -> None:
        super().hear_status(status)
        if status & (Status.BATTERY_ERROR | Status.OVERVOLTAGE):
            self.wait.start(self.settings.temperature_wait)


@defect("WL-29", "WL-30")
class ForgetsAnErrorAfterTwentySeconds(Pad):
    """It gives power again 20 s after an error of the cell."""

    def hear_status(self, status: int) -> None:
        super().hear_status(status)
        if status & (Status.BATTERY_ERROR | Status.OVERVOLTAGE):
            self.wait.start(20)


@defect("WL-14", "WL-18")
class ChargesOnProbesWhileHotOrCold(Firmware):
    """In a temperature error, it charges during each probe."""

    def demand(self) -> float:
        unaware = not self.identified and self.error(3.7)
        return self.charge_current if unaware else super().demand()

    def introduce(self) -> None:
        super().introduce()
        self.receiver.changed()


@defect("WL-27")
class CurrentFoldsBackAboveFourVolts(Receiver):
    """The charge current is a fifth too low above 4 V."""

    def charge_at(self, cell: float) -> float:
        return super().charge_at(cell) * (0.8 if cell > 4.0 else 1.0)


@defect("WL-07")
class EveryThirdLiftIsNoticedLate(Pad):
    """At every third lift, the power stays on for half a second more."""

    silences = 0

    def lose_receiver(self) -> None:
        self.silences += 1
        if self.silences % 4 == 3:
            self.silence.start(0.5)
        else:
            super().lose_receiver()


@defect("WL-16")
class WaitsShrinkAfterTheSecond(Pad):
    """From the third temperature wait in a row, a wait lasts only a minute."""

    waits = 0

    def miss_answer(self) -> None:
        self.waits = 0
        super().miss_answer()

    def begin_wait(self) -> None:
        super().begin_wait()
        self.waits += 1
        if self.waits > 2:
            self.wait.start(60)


@defect("WL-01")
class The256thProbeIsLong(Pad):
    """The 256th probe in a row that gets no answer lasts a second."""

    probes = 0

    def hear_answer(self) -> None:
        self.probes = 0
        super().hear_answer()

    def begin_probe(self) -> None:
        super().begin_probe()
        self.probes += 1
        if self.probes == 256:
            self.probe_end.start(1.0)


@defect("WL-30")
class ForgetsAnOvervoltageAfterFiveMinutes(Pad):
    """It gives power again after five minutes of an overvoltage error."""

    def hear_status(self, status: int) -> None:
        super().hear_status(status)
        if status & Status.OVERVOLTAGE:
            self.wait.start(300)


@defect("WL-05")
class DriveOvershootsOnItsWayUp(Pad):
    """As the drive rises through 10.5 V, it jumps to 16.5 V for 25 ms."""

    overshoots = False

    def regulate(self, rectified: float) -> None:
        if self.overshoots:
            return
        before = self.coil.drive
        super().regulate(rectified)
        if before < 10.5 <= (wanted := self.coil.drive):
            self.overshoots = True
            self.coil.drive_at(16.5)
            self.timeline.timer(lambda: self.settle(wanted)).start(0.025)

    def settle(self, drive: float) -> None:
        """End the overshoot. The next reports still show it, so they are passed over."""
        if self.state is State.CONTINUOUS:
            self.coil.drive_at(drive)
        self.timeline.timer(lambda: setattr(self, "overshoots", False)).start(0.15)
