"""Faults in how a charge starts its pause, sleeps and resumes."""

from hil.sim.defects import defect
from hil.sim.rig import Rig

from .coil import Coil
from .cradle import Cradle
from .receiver import Receiver, State
from .settings import Settings


@defect("OC-01")
class TapersEarly(Receiver):
    """The current falls by a fifth above 4.1 V."""

    def charge_amps(self) -> float:
        return super().charge_amps() * (0.8 if self.cell > 4.1 else 1.0)

    def sense_cell(self, volts: float) -> None:
        crosses = (volts > 4.1) != (self.cell > 4.1)
        super().sense_cell(volts)
        if crosses:
            self.changed()


@defect("OC-02")
class NeverPauses(Receiver):
    """The charge goes on through the pause threshold."""

    def pause(self) -> None:
        pass


@defect("OC-02")
class TricklesInThePause(Receiver):
    """A charge of 5 mA flows during the pause."""

    def charge_amps(self) -> float:
        return 0.005 if self.state is State.PAUSED else super().charge_amps()


@defect("OC-03")
class PausesByStoppingTheCradle(Receiver):
    """The device tells the cradle to stop when it pauses."""

    def pause(self) -> None:
        super().pause()
        self.say_stop()


@defect("OC-03")
class FallsSilentWhenAsleep(Receiver):
    """The keep-alive messages end during sleep, so the cradle stops."""

    def keeps_alive(self) -> bool:
        return super().keeps_alive() and not self.is_asleep()


@defect("OC-03")
class CradleBlinksAtALightLoad(Cradle):
    """After 20 s with no load it looks for a foreign object, with its drive off for 10 ms."""

    def __init__(self, rig: Rig, settings: Settings, coil: Coil) -> None:
        super().__init__(rig, settings, coil)
        self.idle = rig.timeline.timer(self._blink)
        self.blink_end = rig.timeline.timer(lambda: self.enter(self.state))
        coil.load.watch(lambda: self.idle.stop() if coil.load.value else self.idle.start(20))

    def _blink(self) -> None:
        self.coil.driven.set(False)
        self.blink_end.start(0.01)


@defect("OC-04")
class StaysAwakeInThePause(Receiver):
    """The processor never sleeps."""

    def is_asleep(self) -> bool:
        return False


@defect("OC-04")
class TickWakesItInThePause(Receiver):
    """The processor wakes for 0.25 s in the middle of the pause."""

    ticking = False

    def pause(self) -> None:
        super().pause()
        self.timeline.timer(self._tick).start(17.0)

    def _tick(self) -> None:
        self.ticking = not self.ticking
        if self.ticking:
            self.timeline.timer(self._tick).start(0.25)
        self.changed()

    def is_asleep(self) -> bool:
        return super().is_asleep() and not self.ticking


@defect("OC-05")
class ResumesOnlyAfterALift(Receiver):
    """The pause never ends by itself."""

    def resume(self) -> None:
        pass


@defect("OC-05")
class ResumesWhenTheCellSags(Receiver):
    """The pause ends as soon as the cell is back below the threshold."""

    def sense_cell(self, volts: float) -> None:
        super().sense_cell(volts)
        if self.state is State.PAUSED and not self.is_past_the_pause():
            self.end_pause()


@defect("OC-05")
class WakesBeforeResuming(Receiver):
    """The processor wakes first, and the charge resumes after it."""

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
    """The charge resumes, but the processor sleeps on."""

    def wake(self) -> None:
        pass


@defect("OC-05")
class ResumesAtHalfTheCurrent(Receiver):
    """After the pause, the charge current is halved."""

    share = 1.0

    def start(self) -> None:
        self.share = 1.0
        super().start()

    def resume(self) -> None:
        self.share = 0.5
        super().resume()

    def charge_amps(self) -> float:
        return self.share * super().charge_amps()


@defect("OC-05")
class EachPauseIsLongerThanTheLast(Receiver):
    """The pause grows by 1 s with each charge, so only the fifth is clearly too long."""

    pauses = 0

    def pause(self) -> None:
        super().pause()
        self.after(self.settings.pause_time + self.pauses, self.end_pause)
        self.pauses += 1
