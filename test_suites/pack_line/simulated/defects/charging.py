"""Defects of the charger on a healthy control line."""

from hil.sim.defects import defect

from ..charger import Charger, Phase, State


@defect("PK-01")
class IgnoresTheDetectContact(Charger):
    """It charges whether or not a pack is in."""

    def sense(self, powered: bool, contact: bool) -> None:
        super().sense(powered, True)


@defect("PK-01")
class MissesTheRemoval(Charger):
    """It does not read the detect contact while it charges."""

    def sense(self, powered: bool, contact: bool) -> None:
        super().sense(powered, contact or self.state is State.CHARGING)


@defect("PK-01")
class OutputSwitchLeaks(Charger):
    """15 mA flows while the output is off."""

    def amps(self) -> float:
        return max(super().amps(), 0.015)


@defect("PK-02")
class StaysStrongOnceCharging(Charger):
    """It has no weak phase while the output is on."""

    def next_phase(self) -> None:
        self.begin(Phase.STRONG if self.output_on or self.phase is Phase.WEAK else Phase.WEAK)


@defect("PK-02")
class FirstWeakPhaseIsCutShort(Charger):
    """The first weak phase after insertion lasts half its time."""

    def length(self, phase: Phase) -> float:
        first = phase is Phase.WEAK and self.state is State.INSERTED
        return super().length(phase) * (0.5 if first else 1)


@defect("PK-02")
class OnePhaseInAHundredIsLong(Charger):
    """Every hundredth phase lasts 40 % longer."""

    phases = 0

    def length(self, phase: Phase) -> float:
        self.phases += 1
        return super().length(phase) * (1 if self.phases % 100 else 1.4)


@defect("PK-03")
class ChargesFromInsertion(Charger):
    """It turns the output on before it has read the line."""

    def insert(self) -> None:
        self.output_on = True
        super().insert()


@defect("PK-03")
class ChargesBeforeTheStrongReading(Charger):
    """It turns the output on as the first strong phase begins."""

    def next_phase(self) -> None:
        if self.state is State.INSERTED:
            self.output_on = True
        super().next_phase()


@defect("PK-03")
class ChargesOnlyInTheStrongPhase(Charger):
    """The current stops in each weak phase."""

    def amps(self) -> float:
        return super().amps() if self.phase is Phase.STRONG else 0.0


@defect("PK-03")
class CurrentSagsNearFull(Charger):
    """The current is 15 % low for a pack above 8.2 V."""

    def amps(self) -> float:
        return super().amps() * (0.85 if self.pack.target > 8.2 else 1)


@defect("PK-04", "PK-10")
class StopsOnTheSecondLowReading(Charger):
    """It stops only after two low readings, which is too late for some moments of the cycle."""

    lows = 0

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        self.lows = 0 if strong_high else self.lows + 1
        if self.lows != 1:
            super().decide(weak_high, strong_high)

    def wind_down(self, slowest_to_notice: float) -> None:
        self.off_timer.start(0.1)


@defect("PK-04")
class FifthStopIsLate(Charger):
    """The fifth stop of one pack takes 2 s longer."""

    stops = 0

    def insert(self) -> None:
        self.stops = 0
        super().insert()

    def wind_down(self, slowest_to_notice: float) -> None:
        self.stops += 1
        super().wind_down(slowest_to_notice - 2 * (self.stops == 5))


@defect("PK-05")
class GivesEveryPackOneCycle(Charger):
    """It charges a new pack for one cycle, even if the line is low."""

    def stop(self) -> None:
        if self.state is State.INSERTED:
            self.charge()
        else:
            super().stop()


@defect("PK-05")
class StopsOnlyOnAFallingLine(Charger):
    """It ignores a low line until it has once read the line high."""

    was_high = False

    def insert(self) -> None:
        self.was_high = False
        super().insert()

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        self.was_high |= strong_high
        super().decide(weak_high, strong_high or not self.was_high)


@defect("PK-06")
class NeverResumes(Charger):
    """The first stop of a pack is final."""

    def charge(self) -> None:
        if self.state is not State.STOPPED:
            super().charge()


@defect("PK-06")
class StopsWatchingHalfWay(Charger):
    """It ignores the line from the sixth cycle of a stop."""

    cycles = 0

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        self.cycles = self.cycles + 1 if self.state is State.STOPPED else 0
        if self.cycles <= 5:
            super().decide(weak_high, strong_high)


@defect("PK-06")
class VerdictTimerRunsOn(Charger):
    """The verdict timer keeps running when the charge resumes."""

    def cancel_verdict(self) -> None:
        pass


@defect("PK-06")
class ResumesOnlyTwice(Charger):
    """The third stop of one pack is final."""

    resumed = 0

    def insert(self) -> None:
        self.resumed = 0
        super().insert()

    def charge(self) -> None:
        self.resumed += self.state is State.STOPPED
        if self.resumed <= 2:
            super().charge()


@defect("PK-02")
class WeakPhaseIsLongInAStop(Charger):
    """The weak phase lasts 20 % longer while the charge is stopped."""

    def length(self, phase: Phase) -> float:
        slow = phase is Phase.WEAK and self.state is State.STOPPED
        return super().length(phase) * (1.2 if slow else 1)


@defect("PK-12")
class EndDriftsUpInALongCharge(Charger):
    """After five minutes of an unbroken charge, it ends 0.1 V higher."""

    began = 0.0

    def charge(self) -> None:
        if self.state is not State.CHARGING:
            self.began = self.timeline.now
        super().charge()

    def is_at_end(self) -> bool:
        drifted = self.state is State.CHARGING and self.timeline.now > self.began + 300
        too_low = drifted and self.pack.value < self.settings.end_voltage + 0.1
        return super().is_at_end() and not too_low
