"""Faults of the charge, its pause and the gauge."""

from hil.sim.defects import defect
from hil.sim.rig import Rig

from .coil import Coil
from .cradle import Cradle
from .gauge import Gauge
from .receiver import Receiver, State
from .settings import Settings


@defect("OC-01")
class TapersEarly(Receiver):
    def charge_amps(self) -> float:
        return super().charge_amps() * (0.8 if self.cell > 4.1 else 1.0)


@defect("OC-02")
class NeverPauses(Receiver):
    def pause(self) -> None:
        pass


@defect("OC-02")
class TricklesInThePause(Receiver):
    def charge_amps(self) -> float:
        return 0.005 if self.state is State.PAUSED else super().charge_amps()


@defect("OC-03")
class PausesByStoppingTheCradle(Receiver):
    def pause(self) -> None:
        super().pause()
        self.say_stop()


@defect("OC-03")
class FallsSilentWhenAsleep(Receiver):
    def keeps_alive(self) -> bool:
        return super().keeps_alive() and not self.is_asleep()


@defect("OC-03")
class CradleBlinksAtALightLoad(Cradle):
    """After 20 s with no load it looks for a foreign object, with its drive off for 10 ms."""

    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        super().__init__(rig, settings, coil)
        self.idle = rig.timeline.timer(self.blink)
        self.blink_end = rig.timeline.timer(lambda: self.enter(self.state))
        coil.load.watch(lambda: self.idle.stop() if coil.load.value else self.idle.start(20))

    def blink(self) -> None:
        self.coil.driven.set(False)
        self.blink_end.start(0.01)


@defect("OC-04")
class StaysAwakeInThePause(Receiver):
    def is_asleep(self) -> bool:
        return False


@defect("OC-04")
class TickWakesItInThePause(Receiver):
    ticking = False

    def pause(self) -> None:
        super().pause()
        self.timeline.timer(self.tick).start(17.0)

    def tick(self) -> None:
        self.ticking = not self.ticking
        if self.ticking:
            self.timeline.timer(self.tick).start(0.25)
        self.changed()

    def is_asleep(self) -> bool:
        return super().is_asleep() and not self.ticking


@defect("OC-05")
class ResumesOnlyAfterALift(Receiver):
    def resume(self) -> None:
        pass


@defect("OC-05")
class ResumesWhenTheCellSags(Receiver):
    def sense_cell(self, volts: float) -> None:
        super().sense_cell(volts)
        if self.state is State.PAUSED and not self.is_past_the_pause():
            self.end_pause()


@defect("OC-05")
class WakesBeforeResuming(Receiver):
    woken = False

    def resume(self) -> None:
        self.woken = True
        self.changed()
        self.after(self.settings.wake_delay, self.wake)

    def pause(self) -> None:
        self.woken = False
        super().pause()

    def is_asleep(self) -> bool:
        return super().is_asleep() and not self.woken


@defect("OC-05")
class WakesOnlyAtALift(Receiver):
    def wake(self) -> None:
        pass


@defect("OC-05")
class ResumesAtHalfTheCurrent(Receiver):
    share = 1.0

    def start(self) -> None:
        self.share = 1.0
        super().start()

    def resume(self) -> None:
        self.share = 0.5
        super().resume()

    def charge_amps(self) -> float:
        return self.share * super().charge_amps()


@defect("OC-06")
class ReadsBeforeThePause(Receiver):
    def pause(self) -> None:
        super().read_ocv()
        super().pause()

    def read_ocv(self) -> None:
        pass


@defect("OC-06")
class ReadsBeforeTheCellHasRelaxed(Receiver):
    def pause(self) -> None:
        super().pause()
        self.timeline.timer(super().read_ocv).start(2.0)

    def read_ocv(self) -> None:
        pass


@defect("OC-06")
class ReadsOnWaking(Receiver):
    def wake(self) -> None:
        super().wake()
        self.read_ocv()


@defect("OC-06")
class KeepsItsFirstReading(Gauge):
    def take(self, cell: float) -> None:
        if not self.ocv:
            super().take(cell)


@defect("OC-07")
class PausesAtEveryCrossing(Receiver):
    def sense_cell(self, volts: float) -> None:
        super().sense_cell(volts)
        self.pause_due = self.pause_due or not self.is_past_the_pause()


@defect("OC-07")
class PausesOnlyInItsFirstCharge(Receiver):
    has_paused = False

    def pause(self) -> None:
        if not self.has_paused:
            self.has_paused = True
            super().pause()


@defect("OC-07")
class PausesAgainAfterTwoMinutes(Receiver):
    def wake(self) -> None:
        super().wake()
        self.after(120.0, self.pause)


@defect("OC-08")
class PausesOnTheLevel(Receiver):
    def plan_pause(self) -> None:
        self.pause_due = True


@defect("OC-08")
class ADipArmsASkippedPause(Receiver):
    skipped = False

    def plan_pause(self) -> None:
        super().plan_pause()
        self.skipped = not self.pause_due

    def supervise(self) -> None:
        if self.skipped and not self.is_past_the_pause():
            self.plan_pause()
        super().supervise()


@defect("OC-16")
class SleepsOnAfterALift(Receiver):
    left_asleep = False

    def lose_field(self) -> None:
        self.left_asleep = self.state is State.PAUSED
        super().lose_field()

    def is_asleep(self) -> bool:
        return super().is_asleep() or (self.left_asleep and self.state is State.ON_THE_CELL)


@defect("OC-16")
class NextPauseLastsWhatWasLeft(Receiver):
    began = spent = 0.0

    def lose_field(self) -> None:
        if self.state is State.PAUSED:
            self.spent = self.timeline.now - self.began
        super().lose_field()

    def pause(self) -> None:
        super().pause()
        self.after(self.settings.pause_time - self.spent, self.end_pause)
        self.began, self.spent = self.timeline.now, 0.0


@defect("OC-16")
class CountsAnInterruptedPauseAsDone(Receiver):
    interrupted = False

    def lose_field(self) -> None:
        self.interrupted = self.state is State.PAUSED
        super().lose_field()

    def plan_pause(self) -> None:
        super().plan_pause()
        self.pause_due = self.pause_due and not self.interrupted
