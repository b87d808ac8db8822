"""Defects that show only in one state, the nth time or after a long time."""

from hil.sim.defects import defect

from ..adapter import Adapter, State
from ..phone import Mode, Phone
from ..power import Charger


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
