"""Faults that cradles and devices really have, each a change to one part of the healthy model."""

from hil.sim.defects import defect
from hil.sim.rig import Rig

from . import cradle
from .coil import Coil
from .cradle import Cradle
from .gauge import Gauge
from .receiver import Receiver, State


@defect("OC-01")
class ProcessorTakesItsShareOfTheCharge(Receiver):
    def charge_amps(self) -> float:
        return max(0.0, super().charge_amps() - self.processor_amps())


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

    def __init__(self, rig: Rig, coil: Coil) -> None:
        super().__init__(rig, coil)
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


@defect("OC-09")
class StopsTheCradleWhileCharging(Receiver):
    def end_charge(self) -> None:
        self.say_stop()


@defect("OC-09")
class NeverSaysStopWhenFull(Receiver):
    def say_stop(self) -> None:
        if self.is_hot():
            super().say_stop()


@defect("OC-09")
class TricklesWhenFull(Receiver):
    def charge_amps(self) -> float:
        return 0.025 if self.state is State.ENDED else super().charge_amps()


@defect("OC-09")
class MissesFullAfterAPause(Receiver):
    has_paused = False

    def start(self) -> None:
        self.has_paused = False
        super().start()

    def pause(self) -> None:
        self.has_paused = True
        super().pause()

    def is_full(self) -> bool:
        return super().is_full() and not self.has_paused


@defect("OC-09", "OC-11")
class CradleIgnoresStop(Cradle):
    def hear_stop(self) -> None:
        pass


@defect("OC-10")
class CradleRetriesAfterFiveMinutes(Cradle):
    def stop(self) -> None:
        super().stop()
        self.detection.start(300.0)

    def detect(self) -> None:
        self.notice_lift()
        super().detect()


@defect("OC-10")
class CradleMissesTheLift(Cradle):
    def notice_lift(self) -> None:
        if self.state is not cradle.State.STOPPED:
            super().notice_lift()


@defect("OC-10")
class CradleRestartsAtTheLift(Cradle):
    def notice_lift(self) -> None:
        if self.state is cradle.State.STOPPED:
            self.enter(cradle.State.POWERING)
        else:
            super().notice_lift()


@defect("OC-11")
class IgnoresHeat(Receiver):
    def is_hot(self) -> bool:
        return False


@defect("OC-11")
class ChargesUntilTheFirstConversion(Receiver):
    def may_start(self) -> bool:
        return not self.is_full()


@defect("OC-11")
class NeverSaysStopWhenHot(Receiver):
    def say_stop(self) -> None:
        if not self.is_hot():
            super().say_stop()


@defect("OC-11")
class SkipsTheHeatCheckWithThePause(Receiver):
    def is_hot(self) -> bool:
        return self.pause_due and super().is_hot()
