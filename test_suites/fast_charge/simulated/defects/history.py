"""Defects that show only in one state, the nth time or after a long time."""

from typing import Any

from hil.sim.defects import defect

from ..adapter import Adapter, State
from ..cable import Frame
from ..phone import Mode, Phone
from ..power import Charger, Rail


@defect("FC-02")
class FifthFlatPackIsMissed(Charger):
    """Each fifth time that a charging pack falls under the threshold, it keeps the full current."""

    falls, was_flat = 0, True

    def is_flat(self, pack: float) -> bool:
        flat = super().is_flat(pack)
        self.falls += flat and not (self.was_flat or self.trickling)
        self.was_flat = flat
        return flat and (self.trickling or self.falls % 5 > 0)


@defect("FC-11")
class CurrentSagsAfterFiveMinutes(Adapter):
    """After five minutes of a fast charge, the current is 10 % lower."""

    began = 0.0

    def begin_direct(self) -> None:
        self.began = self.timeline.now
        super().begin_direct()

    def aim(self, highest: float) -> float:
        return super().aim(highest) * (0.9 if self.timeline.now > self.began + 300 else 1.0)


@defect("FC-12")
class RampIsSkippedAfterAFault(Adapter):
    """After the phone has ended a fast charge, the next one begins with a step to 2 A."""

    sent_back = False

    def hear_current(self, highest: float) -> None:
        self.sent_back |= not highest
        super().hear_current(highest)

    def attach(self, attached: bool) -> None:
        self.sent_back = False
        super().attach(attached)

    def begin_direct(self) -> None:
        super().begin_direct()
        if self.sent_back:
            self.put_out(self.set_volts, 2.0)


@defect("FC-19")
class SeventhSilenceIsFinal(Adapter):
    """After the seventh silence since plugging in, the adapter makes no more offers."""

    silences = 0

    def attach(self, attached: bool) -> None:
        self.silences = 0
        super().attach(attached)

    def miss_phone(self) -> None:
        self.silences += 1
        self.fall_back(State.BARRED if self.silences == 7 else State.PLAIN)


@defect("FC-20")
class MissesAFaultInALaterStage(Phone):
    """It misses a pack fault that begins after the first stage."""

    def read_thermistor(self, fault: bool) -> None:
        if not (self.mode is Mode.DIRECT and self.stage):
            super().read_thermistor(fault)


@defect("FC-21")
class AFaultClearsTheBar(Phone):
    """A pack fault that comes and goes makes it forget message 5."""

    def sense_fault(self, fault: bool) -> None:
        self.barred &= fault or not self.fault
        super().sense_fault(fault)


@defect("FC-24")
class NormalChargeNeedsAFrame(Phone):
    """The normal path stops if no frame has come within five minutes of plugging in."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self.watchdog = self.timeline.timer(self.charger.end)

    def boot(self) -> None:
        self.watchdog.start(300)
        super().boot()

    def lose_input(self) -> None:
        self.watchdog.stop()
        super().lose_input()

    def hear(self, frame: Frame) -> None:
        self.watchdog.stop()
        super().hear(frame)


@defect("FC-16")
class CurrentDipsAtANewStage(Adapter):
    """At a change of stage the current falls 1.5 A too far, and comes back within 0.1 s."""

    def regulate(self) -> None:
        before = self.goal
        super().regulate()
        if self.goal < before - 0.8 and self.amps > self.goal:
            self.put_out(self.set_volts, self.goal - 1.5)
            self.ramp_timer.start(0.1)
            self.timeline.timer(self.come_back).start(0.09)

    def come_back(self) -> None:
        """End the dip."""
        if self.state is State.DIRECT:
            self.put_out(self.set_volts, self.goal)


@defect("FC-02")
class NoTrickleAfterAFinishedCharge(Charger):
    """At the plugging in that follows a finished charge, it takes no pack for flat."""

    was_full = False

    def reset(self) -> None:
        self.was_full = self.ended
        super().reset()

    def is_flat(self, pack: float) -> bool:
        return super().is_flat(pack) and not self.was_full


@defect("FC-06")
class RailIsLateWithAFullPack(Rail):
    """Unplugged with a pack above 8.6 V, the rail has no source for 12 ms."""

    pack, starved = 0.0, False

    def hand_over(self, on_input: bool) -> None:
        if self.on_input and not on_input and self.pack > 8.6:
            self.starved = True
            self.timeline.timer(self.feed).start(0.012)
        super().hand_over(on_input)

    def feed(self) -> None:
        """End the dropout."""
        self.starved = False
        self.changed()

    def volts(self, pack: float) -> float:
        self.pack = pack
        return 0.0 if self.starved else super().volts(pack)
