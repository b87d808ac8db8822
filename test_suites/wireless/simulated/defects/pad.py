"""Faults of the pad."""

from hil.sim.defects import defect

from ..coil import Status
from ..pad import Pad, State


@defect("WL-01")
class PowersAnEmptyPad(Pad):
    """Every probe turns into continuous power, answered or not."""

    def end_probe(self) -> None:
        self.give_power()


@defect("WL-03")
class NeedsASecondProbe(Pad):
    """Only every second answer brings continuous power."""

    heard = 0

    def hear_answer(self) -> None:
        self.answered, self.heard = True, self.heard + 1
        if self.heard % 2 == 0:
            super().hear_answer()


@defect("WL-05")
class NoPowerControl(Pad):
    """The drive stays the same at every gap."""

    def regulate(self, rectified: float) -> None:
        pass


@defect("WL-05")
class DriveNotClamped(Pad):
    """At a wide gap, the drive rises beyond its limit."""

    def clamp(self, drive: float) -> float:
        return min(drive, 19.0)  # which is all that its converter can give


@defect("WL-07")
class NeverMissesTheReceiver(Pad):
    """Continuous power goes on after a lift."""

    def lose_receiver(self) -> None:
        pass


@defect("WL-11")
class PadIgnoresFull(Pad):
    """Continuous power goes on after the receiver has said that it is full."""

    def hear_status(self, status: int) -> None:
        super().hear_status(status & ~int(Status.FULL))


@defect("WL-13")
class KeepsRemovalProbesAfterALift(Pad):
    """Unanswered removal probes never go back to landing probes."""

    def miss_answer(self) -> None:
        pass


@defect("WL-15")
class WaitEndsOnCooling(Pad):
    """The temperature wait ends as soon as the receiver has cooled."""

    def begin_probe(self) -> None:
        cooled = self.rig.temperature.value < self.settings.hot_threshold - 1
        if self.state is State.TEMPERATURE_WAIT and cooled:
            self.end_wait()
        else:
            super().begin_probe()


@defect("WL-16")
class NeverResumes(Pad):
    """The temperature wait never ends."""

    def end_wait(self) -> None:
        pass


@defect("WL-16")
class SecondWaitIsShort(Pad):
    """A wait that follows another lasts only half as long."""

    retried_at = -60.0

    def end_wait(self) -> None:
        self.retried_at = self.timeline.now
        super().end_wait()

    def begin_wait(self) -> None:
        super().begin_wait()
        if self.timeline.now - self.retried_at < 1 + self.slowest_report():
            self.wait.start(self.settings.temperature_wait / 2)

    def slowest_report(self) -> float:
        """Return the most that the device's habits delay a temperature error, in seconds."""
        settings = self.settings
        return 2 * (max(settings.hot_debounce, settings.cold_debounce) + settings.loop_period)


@defect("WL-17")
class WaitIgnoresALift(Pad):
    """A lift does not end the temperature wait."""

    def miss_answer(self) -> None:
        if self.state is not State.TEMPERATURE_WAIT:
            super().miss_answer()


@defect("WL-29", "WL-30")
class RetriesAfterAnError(Pad):
    """After an error of the cell it goes to landing probes, and so tries again."""

    def hear_status(self, status: int) -> None:
        if status & (Status.BATTERY_ERROR | Status.OVERVOLTAGE):
            self.end_power(State.LANDING_PROBES)
        else:
            super().hear_status(status)


@defect("WL-38")
class PadIgnoresTheCrc(Pad):
    """It acts on packets whose CRC is wrong."""

    def trusts(self, packet: bytes) -> bool:
        return True


@defect("WL-40")
class ColdWaitNeverEnds(Pad):
    """It goes on with removal probes for ever after a cold error."""

    def hear_status(self, status: int) -> None:
        super().hear_status(status)
        if status & Status.COLD:
            self.wait.stop()


@defect("WL-42")
class PadNeedsLongerPulses(Pad):
    """It cannot read the shorter of the long pulses that it must accept."""

    long_pulses = (300.0, 511.0)


@defect("WL-42")
class PadNeedsWiderGaps(Pad):
    """It cannot read the shorter of the gaps that it must accept."""

    short_gaps = (105.0, 150.0)


@defect("WL-42")
class PadAcceptsAnyLongPulse(Pad):
    """It synchronises on long pulses of any width."""

    long_pulses = (0.0, 1024.0)


@defect("WL-42")
class PadAcceptsAnyGap(Pad):
    """It synchronises on gaps of any width."""

    short_gaps = (0.0, 1024.0)


@defect("WL-45")
class DriveNeverFalls(Pad):
    """Its control loop only ever raises the drive."""

    def clamp(self, drive: float) -> float:
        return max(super().clamp(drive), self.coil.drive)


@defect("WL-45")
class DriveFallsTooLittle(Pad):
    """It lowers the drive, but stops with the rectified voltage 0.9 V above the target."""

    def regulate(self, rectified: float) -> None:
        target = self.settings.rectified_target
        super().regulate(max(rectified - 0.9, target) if rectified > target else rectified)
