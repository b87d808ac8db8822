"""Faults at docking, and of the empty dock."""

import math

from hil.sim.defects import defect

from .contacts import Code
from .dock import Dock
from .stage import ChargingStage
from .wearable import Wearable


@defect("CT-01")
class KeepsTheLastDevicesVoltage(Dock):
    """The dock does not go back to its initial voltage when the device leaves."""

    def lose_device(self) -> None:
        pass


@defect("CT-01")
class GreetsWithItsInputVoltage(Dock):
    """The dock gives 5 V to a device that has just been docked."""

    def find_device(self) -> None:
        self.give(5.0)


@defect("CT-01")
class ChargesFromReset(Wearable):
    """The charging stage is on from the moment that the device has power."""

    def wake(self) -> None:
        super().wake()
        self.stage.enable(True)


@defect("CT-01")
class CellFeedsTheContacts(ChargingStage):
    """Current flows back from a cell that is above the contacts."""

    def amps(self, contact: float, cell: float) -> float:
        return super().amps(contact, cell) - (max(cell - contact, 0) / 200 if contact else 0)


@defect("CT-01")
class ChargesBrieflyWhileItBoots(Wearable):
    """The pass transistor's gate floats for 15 ms, with no soft start."""

    def wake(self) -> None:
        super().wake()
        self.timeline.timer(lambda: self._float_the_gate(True)).start(0.1)
        self.timeline.timer(lambda: self._float_the_gate(False)).start(0.115)

    def _float_the_gate(self, floats: bool) -> None:
        self.stage.soft_start = 0.0 if floats else self.settings.soft_start
        self.stage.enable(floats)


@defect("CT-01", "CT-02")
class StageStaysOnOverAShortUndocking(Wearable):
    """Docked again within 6 s, the device charges before it has reported."""

    left = -math.inf

    def lose_power(self) -> None:
        self.left = self.timeline.now
        super().lose_power()

    def wake(self) -> None:
        super().wake()
        self.stage.enable(self.timeline.now - self.left < 6)


@defect("CT-02")
class ChargesWithoutWaitingForTheDock(Wearable):
    """The charge starts right after the first report, before the dock has risen."""

    def arm(self) -> None:
        if self.reported and not self.stage.enabled:
            self.stage.enable(True)


@defect("CT-02")
class RisesOnATimer(Dock):
    """The dock assumes a cell of 3.7 V, and rises before the first report."""

    def find_device(self) -> None:
        self.timeline.timer(lambda: self.follow(3.7)).start(0.15)


@defect("CT-02")
class NeverStartsCharging(Wearable):
    """The device waits for ten times the headroom that it needs."""

    enough = 3.2  # a slipped decimal point


@defect("CT-11")
class StaysUpAfterAFullDevice(Dock):
    """The dock keeps its voltage when a full device leaves."""

    cell = 0.0

    def follow(self, cell: float) -> None:
        self.cell = cell
        super().follow(cell)

    def lose_device(self) -> None:
        if self.cell < self.settings.full_voltage:
            super().lose_device()


@defect("CT-11")
class ProbesWithItsInputVoltage(Dock):
    """Some time after a device has left, it looks for the next with a pulse of 5 V."""

    def lose_device(self) -> None:
        super().lose_device()
        self.timeline.timer(lambda: self._probe(5.0)).start(20.0)
        self.timeline.timer(lambda: self._probe(self.settings.initial_voltage)).start(20.05)

    def _probe(self, volts: float) -> None:
        if not self.occupied:
            self.give(volts)


@defect("CT-11")
class StaysUpAfterDifferenceReports(Dock):
    """The dock keeps its voltage when a device that reported the difference leaves."""

    code = 0

    def hear(self, packet: bytes) -> None:
        self.code = packet[2] >> 4
        super().hear(packet)

    def lose_device(self) -> None:
        if self.code != Code.DIFFERENCE:
            super().lose_device()


@defect("CT-11")
class BouncesBackAfterComingDown(Dock):
    """Three seconds after it has come down, the empty dock gives 4.2 V for 40 ms."""

    def lose_device(self) -> None:
        super().lose_device()
        self.timeline.timer(lambda: self._bounce(4.2)).start(3.0)
        self.timeline.timer(lambda: self._bounce(self.settings.initial_voltage)).start(3.04)

    def _bounce(self, volts: float) -> None:
        if not self.occupied and not self._emptied.running:
            self.give(volts)
