"""Defects of the charger's diagnosis of the line, and of its verdict on a pack."""

from hil.sim.defects import defect

from ..charger import Charger, Phase, State


@defect("PK-07")
class WaitsForTheStrongPhaseAtInsertion(Charger):
    """It shows a line that is open at insertion only in the strong phase."""

    def read_weak(self, high: bool) -> None:
        self.weak_high = high


@defect("PK-07", "PK-08")
class TakesAnOpenLineForHealthy(Charger):
    """It reads every weak phase as low."""

    def read_weak(self, high: bool) -> None:
        self.weak_high = False


@defect("PK-08")
class MissesAnOpenLineWhileStopped(Charger):
    """It ignores a line that opens during a stop."""

    def see_open_line(self) -> None:
        if self.state is not State.STOPPED:
            super().see_open_line()


@defect("PK-08")
class ShowsBadContactAndChargesOn(Charger):
    """An open line changes the indicator, and leaves the output on."""

    def see_open_line(self) -> None:
        self.finish(State.BAD_CONTACT)


@defect("PK-08")
class ConfirmsAnOpenLineTwice(Charger):
    """It needs two cycles of an open line, which is too late for some moments of the cycle."""

    opens = 0

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        self.opens = self.opens + 1 if weak_high and strong_high else 0
        if self.opens != 1:
            super().decide(weak_high, strong_high)


@defect("PK-08")
class BadContactClearsItself(Charger):
    """It charges again once the line is back, with no reinsertion."""

    def see_open_line(self) -> None:
        self.state = State.BAD_CONTACT
        self.turn_off()


@defect("PK-08")
class BadContactOutlastsThePack(Charger):
    """Only a loss of power clears bad contact."""

    latched = False

    def sense(self, powered: bool, contact: bool) -> None:
        self.latched = powered and (self.latched or self.state is State.BAD_CONTACT)
        super().sense(powered, contact or self.latched)


@defect("PK-08")
class AnOpenLineUndoesAVerdict(Charger):
    """After a verdict it looks only for a high strong phase, to top the pack up."""

    def give_verdict(self) -> None:
        super().give_verdict()
        self.begin(Phase.WEAK)

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        if self.state not in (State.COMPLETE, State.ABNORMAL):
            super().decide(weak_high, strong_high)
        elif strong_high:
            self.charge()


@defect("PK-09")
class OneHighWeakPhaseIsAnOpenLine(Charger):
    """A disturbance shows as bad contact."""

    def see_disturbance(self) -> None:
        self.see_open_line()


@defect("PK-09")
class DisturbanceStopsTheCharge(Charger):
    """It takes a disturbance for a full cell."""

    def see_disturbance(self) -> None:
        self.stop()


@defect("PK-09")
class DisturbanceStartsTheCharge(Charger):
    """It takes a disturbance for a healthy line."""

    def see_disturbance(self) -> None:
        self.charge()


@defect("PK-09")
class DisturbanceRestartsTheVerdictTimer(Charger):
    """A disturbance during a stop puts the verdict off."""

    def see_disturbance(self) -> None:
        if self.verdict_timer.running:
            self.await_verdict()


@defect("PK-09")
class DisturbancesAddUp(Charger):
    """Every second disturbance shows as bad contact."""

    seen = 0

    def see_disturbance(self) -> None:
        self.seen += 1
        if self.seen % 2 == 0:
            self.see_open_line()


@defect("PK-10")
class StopsOnlyAFullPack(Charger):
    """It ignores a low line while the pack is below healthy_pack_voltage."""

    def stop(self) -> None:
        if self.is_healthy():
            super().stop()


@defect("PK-10")
class EveryVerdictIsComplete(Charger):
    """It never shows abnormal."""

    def is_healthy(self) -> bool:
        return True


@defect("PK-10", "PK-11")
class VerdictIsReversed(Charger):
    """It swaps complete and abnormal."""

    def is_healthy(self) -> bool:
        return not super().is_healthy()


@defect("PK-11")
class JudgesTheVoltageUnderCharge(Charger):
    """The verdict uses the voltage from before the stop, which the current had raised."""

    judged = 0.0

    def stop(self) -> None:
        if self.state is not State.STOPPED:
            self.judged = self.pack.value + 0.35 * self.amps()  # with the drop in its own switch
        super().stop()

    def is_healthy(self) -> bool:
        return self.judged >= self.settings.healthy_pack_voltage


@defect("PK-11")
class VerdictLapses(Charger):
    """It starts afresh 5 s after a verdict."""

    def give_verdict(self) -> None:
        if self.state is State.STOPPED:
            super().give_verdict()
            self.verdict_timer.start(5.0)
        else:
            self.insert()


@defect("PK-11")
class EachLowReadingRestartsTheTimer(Charger):
    """The verdict never comes, because each low reading restarts its timer."""

    def stop(self) -> None:
        super().stop()
        if self.verdict_timer.running:
            self.await_verdict()


@defect("PK-11")
class JudgesTheVoltageAtInsertion(Charger):
    """The verdict uses the voltage that the pack had at insertion."""

    judged = 0.0

    def insert(self) -> None:
        self.judged = self.pack.value
        super().insert()

    def is_healthy(self) -> bool:
        return self.judged >= self.settings.healthy_pack_voltage


@defect("PK-11")
class ARestartMakesThePackAbnormal(Charger):
    """A pack whose charge has resumed is always abnormal."""

    restarted = False

    def charge(self) -> None:
        if self.state is not State.CHARGING:
            self.restarted = self.state is State.STOPPED
        super().charge()

    def is_healthy(self) -> bool:
        return super().is_healthy() and not self.restarted


@defect("PK-12")
class LeavesTheEndToThePack(Charger):
    """It charges on until a cell is full."""

    def must_end(self) -> bool:
        return False


@defect("PK-12")
class EndWaitsForTheVerdict(Charger):
    """It ends the current at end_voltage, and shows complete only after verdict_time."""

    def end_charge(self) -> None:
        self.finish(State.STOPPED)
        self.turn_off()


@defect("PK-12")
class ChargesOnForTheVerdictTime(Charger):
    """At end_voltage it waits for verdict_time, with the current on."""

    def must_end(self) -> bool:
        since = self.at_end_since
        return since is not None and self.timeline.now - since > self.settings.verdict_time


@defect("PK-12")
class ShowsCompleteAndChargesOn(Charger):
    """Only the indicator ends the charge."""

    def end_charge(self) -> None:
        self.finish(State.COMPLETE)


@defect("PK-13")
class NoVerdictWithoutACharge(Charger):
    """Only the end of a current starts the verdict timer."""

    def turn_off(self) -> None:
        was_on = self.output_on
        super().turn_off()
        if not was_on:
            self.cancel_verdict()


@defect("PK-13")
class InsertedFullIsJudgedAtOnce(Charger):
    """A pack that never charged does not wait for its verdict."""

    def stop(self) -> None:
        if self.state is State.INSERTED:
            self.give_verdict()
        else:
            super().stop()


@defect("PK-13")
class VerdictTimeCarriesOver(Charger):
    """A pack gets only the time that the pack before it had left."""

    began = spent = 0.0

    def remove(self) -> None:
        self.spent = self.timeline.now - self.began if self.verdict_timer.running else 0.0
        super().remove()

    def await_verdict(self) -> None:
        self.began = self.timeline.now
        self.verdict_timer.start(self.settings.verdict_time - self.spent)


@defect("PK-13")
class AbnormalCarriesOver(Charger):
    """The pack after an abnormal one is abnormal too, unless it takes a charge."""

    suspect = False

    def remove(self) -> None:
        self.suspect = self.state is State.ABNORMAL
        super().remove()

    def charge(self) -> None:
        self.suspect = False
        super().charge()

    def is_healthy(self) -> bool:
        return super().is_healthy() and not self.suspect


@defect("PK-15")
class WeakLevelIsTooHigh(Charger):
    """The weak pull-up gives about 1.15 V, which the charger still reads as low."""

    def insert(self) -> None:
        self.pull_ups[Phase.WEAK] = 1.85 * self.settings.pull_down
        super().insert()


@defect("PK-15")
class StrongLevelIsTooLow(Charger):
    """The strong pull-up gives about 2.15 V, which the charger still reads as high."""

    def insert(self) -> None:
        self.pull_ups[Phase.STRONG] = 0.53 * self.settings.pull_down
        super().insert()


@defect("PK-10")
class AFlatPackGetsNoVerdict(Charger):
    """With a pack under 6.4 V, the verdict timer ends and nothing is shown."""

    def give_verdict(self) -> None:
        if not self.pack.value < 6.4:
            super().give_verdict()
