"""Faults in how the cradle's power starts and stops."""

from hil.sim.defects import defect
from hil.sim.rig import Rig

from . import cradle
from .coil import Coil, Reason
from .cradle import Cradle
from .receiver import Receiver, State
from .settings import Settings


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


@defect("OC-09")
class LooksTooLateWhenPlacedFull(Receiver):
    def first_look_time(self) -> float:
        return 0.3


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


@defect("OC-12")
class CradlePowersWhenEmpty(Cradle):
    def drives(self) -> bool:
        return super().drives() or self.state is cradle.State.EMPTY


@defect("OC-12")
class CradleStaysOnAfterALiftInThePause(Cradle):
    """It knows of a lift only by the loss of its load, and a paused device is no load."""

    stuck = False

    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        super().__init__(rig, settings, coil)
        coil.coupled.watch(self.note_load)

    def note_load(self) -> None:
        self.stuck = self.drives() and not (self.coil.coupled.value or self.coil.load.value)

    def drives(self) -> bool:
        return super().drives() or (self.stuck and self.state is not cradle.State.UNPLUGGED)


@defect("OC-12")
class EveryHundredthPingLastsASecond(Cradle):
    pings = 0

    def ping_time(self) -> float:
        self.pings += 1
        return super().ping_time() if self.pings % 100 else 1.0


@defect("OC-13")
class PausesBeforeItLooksForFull(Receiver):
    def supervise(self) -> None:
        if self.state is State.CHARGING and self.pause_due and self.is_full():
            self.pause()
        super().supervise()


@defect("OC-14")
class IgnoresCold(Receiver):
    def is_cold(self) -> bool:
        return False


@defect("OC-14")
class NeverSaysStopWhenCold(Receiver):
    def say_stop(self) -> None:
        if not self.is_cold():
            super().say_stop()


@defect("OC-15")
class CradleRetriesAfterAHotStop(Cradle):
    reason = Reason.HOT

    def hear_stop(self) -> None:
        retries = self.coil.stop.value == self.reason
        super().hear_stop()
        if retries:
            self.detection.start(240.0)

    def detect(self) -> None:
        self.notice_lift()
        super().detect()


@defect("OC-15")
class CradleRetriesAfterAColdStop(CradleRetriesAfterAHotStop):
    reason = Reason.COLD
