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
    """A full device stops charging, but leaves the cradle on."""

    def say_stop(self) -> None:
        if self.is_hot():
            super().say_stop()


@defect("OC-09")
class TricklesWhenFull(Receiver):
    """A charge of 25 mA flows until the cradle stops."""

    def charge_amps(self) -> float:
        return 0.025 if self.state is State.ENDED else super().charge_amps()


@defect("OC-09")
class MissesFullAfterAPause(Receiver):
    """A charge that has paused never ends."""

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
    """A device that is placed full charges for 0.3 s."""

    def first_look_time(self) -> float:
        return 0.3


@defect("OC-09", "OC-11")
class CradleIgnoresStop(Cradle):
    """The cradle does not act on the stop message."""

    def hear_stop(self) -> None:
        pass


@defect("OC-10")
class CradleRetriesAfterFiveMinutes(Cradle):
    """A stopped cradle starts again after five minutes."""

    def stop(self) -> None:
        super().stop()
        self.detection.start(300.0)

    def detect(self) -> None:
        self.notice_lift()
        super().detect()


@defect("OC-10")
class CradleMissesTheLift(Cradle):
    """A stopped cradle stays off even after a lift and a placing."""

    def notice_lift(self) -> None:
        if self.state is not cradle.State.STOPPED:
            super().notice_lift()


@defect("OC-10")
class CradleRestartsAtTheLift(Cradle):
    """A stopped cradle gives power as soon as the device is lifted."""

    def notice_lift(self) -> None:
        if self.state is cradle.State.STOPPED:
            self.enter(cradle.State.POWERING)
        else:
            super().notice_lift()


@defect("OC-11")
class IgnoresHeat(Receiver):
    """The device charges at any high temperature."""

    def is_hot(self) -> bool:
        return False


@defect("OC-11")
class ChargesUntilTheFirstConversion(Receiver):
    """A hot device charges for 20 ms, until it first looks at its temperature."""

    def may_start(self) -> bool:
        return not self.is_full()


@defect("OC-11")
class NeverSaysStopWhenHot(Receiver):
    """A hot device refuses the charge, but leaves the cradle on."""

    def say_stop(self) -> None:
        if not self.is_hot():
            super().say_stop()


@defect("OC-11")
class SkipsTheHeatCheckWithThePause(Receiver):
    """The device ignores heat in a charge that has no pause to come."""

    def is_hot(self) -> bool:
        return self.pause_due and super().is_hot()


@defect("OC-12")
class CradlePowersWhenEmpty(Cradle):
    """The empty cradle gives continuous power."""

    def drives(self) -> bool:
        return super().drives() or self.state is cradle.State.EMPTY


@defect("OC-12")
class CradleStaysOnAfterALiftInThePause(Cradle):
    """The cradle senses a lift only as a loss of load, so it misses one during the pause."""

    stuck = False

    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        super().__init__(rig, settings, coil)
        coil.coupled.watch(self._note_load)

    def _note_load(self) -> None:
        self.stuck = self.drives() and not (self.coil.coupled.value or self.coil.load.value)

    def drives(self) -> bool:
        return super().drives() or (self.stuck and self.state is not cradle.State.UNPLUGGED)


@defect("OC-12")
class EveryHundredthPingLastsASecond(Cradle):
    """One ping in a hundred lasts 1 s."""

    pings = 0

    def ping_time(self) -> float:
        self.pings += 1
        return super().ping_time() if self.pings % 100 else 1.0


@defect("OC-12")
class PowersAfterFiveEmptyMinutes(Cradle):
    """After five minutes without a device, a ping stays on."""

    entered = 0.0

    def enter(self, state: cradle.State) -> None:
        self.entered = self.timeline.now
        super().enter(state)

    def ping_time(self) -> float:
        stuck = self.state is cradle.State.EMPTY and self.timeline.now - self.entered > 300
        return 3600.0 if stuck else super().ping_time()


@defect("OC-13")
class PausesBeforeItLooksForFull(Receiver):
    """A cell that jumps to above full gets a pause first."""

    def supervise(self) -> None:
        if self.state is State.CHARGING and self.pause_due and self.is_full():
            self.pause()
        super().supervise()


@defect("OC-14")
class IgnoresCold(Receiver):
    """The device charges at any low temperature."""

    def is_cold(self) -> bool:
        return False


@defect("OC-14")
class NeverSaysStopWhenCold(Receiver):
    """A cold device refuses the charge, but leaves the cradle on."""

    def say_stop(self) -> None:
        if not self.is_cold():
            super().say_stop()


@defect("OC-15")
class CradleRetriesAfterAHotStop(Cradle):
    """The cradle starts again four minutes after a stop for heat."""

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
    """The cradle starts again four minutes after a stop for cold."""

    reason = Reason.COLD
