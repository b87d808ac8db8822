"""Faults of the receiver's power stages, output and memory."""

from hil.sim.defects import defect
from hil.sim.modulation import BIT_PERIODS, Shape
from hil.sim.rig import Rig

from ..circuit import Wireless
from ..memory import Memory
from ..output import Output
from ..receiver import Receiver
from ..settings import Settings


@defect("WL-02")
class WakesAtTheRemovalThreshold(Receiver):
    """It starts to modulate far below the landing threshold."""

    def power_thresholds(self) -> tuple[float, float]:
        return self.settings.removal_threshold + 0.05, self.settings.removal_threshold


@defect("WL-04")
class OutputStaysOnAfterLanding(Output):
    """A landing does not turn the output off."""

    def sense_landing(self) -> None:
        pass


@defect("WL-06")
class NoHysteresis(Receiver):
    """It stops modulating just under the landing threshold."""

    def power_thresholds(self) -> tuple[float, float]:
        return self.settings.landing_threshold, self.settings.landing_threshold - 0.05


@defect("WL-08", "WL-12")
class ProbeDoesNotRestartTheStartPeriod(Output):
    """A running start period goes on through a probe, so the output comes on."""

    def sense_field(self, present: bool) -> None:
        self.in_field = present
        if not self.start_timer.running:
            self.restart_timer()


@defect("WL-09")
class WeakChargePump(Wireless):
    """The output sags under load."""

    output_ohms = 4.0


@defect("WL-10")
class NoOverloadCutoff(Output):
    """No load turns the output off."""

    def overloaded(self, amps: float) -> bool:
        return False


@defect("WL-10")
class NoUndervoltageCutoff(Output):
    """The output stays on however low the cell is."""

    def volts(self, cell: float) -> float:
        return cell * self.settings.output_ratio if self.started else 0.0


class _StopsWithTheCarrier(Memory):
    """No reservoir finishes its writes, so a power cut can always show how it writes."""

    def lose_carrier(self) -> None:
        self.lose_power()


@defect("WL-24")
class OneMemoryCopy(_StopsWithTheCarrier):
    """Each value is stored only once, so a power cut can ruin it."""

    def write_order(self, name: str) -> tuple[int, ...]:
        return (0,)

    def read(self, name: str) -> int:
        word = self.words[name][0]
        return (self.correct(word) or word) >> 16


@defect("WL-24")
class WritesBothCopiesAtOnce(_StopsWithTheCarrier):
    """A power cut in a write ruins both copies."""

    def tear(self, name: str, copy: int, word: int) -> None:
        for each in (0, 1):
            super().tear(name, each, word)


@defect("WL-24")
class FlagNeedsTheCell(Receiver):
    """The flag is lost when the cell is removed."""

    def sense(self) -> None:
        if self.cell_volts < 0.5:
            self.memory.program("flag", 0)
        super().sense()


@defect("WL-25")
class NoBitCorrection(Memory):
    """A flipped bit is detected, but not corrected."""

    def correct(self, word: int) -> int | None:
        return None


@defect("WL-25")
class NeverReadsTheSecondCopy(Memory):
    """A ruined first copy is used as it is."""

    def read(self, name: str) -> int:
        word = self.words[name][0]
        return (self.correct(word) or word) >> 16


@defect("WL-27")
class CurrentSagsAsTheCellRises(Receiver):
    """The charge current falls steadily above 3.7 V."""

    def charge_at(self, cell: float) -> float:
        return super().charge_at(cell) * min(1.0, 1 - (cell - 3.7) / 2)


@defect("WL-34")
class SlowToLoad(Wireless):
    """The receiver's gaps are too long, though its own pad reads them."""

    def __init__(self, rig: Rig, settings: Settings) -> None:
        super().__init__(rig, settings.model_copy(update={"short_gap": 170.0}))


@defect("WL-43")
class BitClockDividesWrongly(Receiver):
    """A bit lasts 540 carrier periods."""

    def draw_bits(self, carrier: float) -> Shape:
        return super().draw_bits(self.settings.carrier * BIT_PERIODS / 540)


@defect("WL-46")
class RectifierLeaks(Receiver):
    """The cell drains back through 200 kΩ."""

    def backflow(self, cell: float) -> float:
        return super().backflow(cell) + cell / 200e3


@defect("WL-46")
class ChargingStageStaysBiased(Receiver):
    """Once it has been on the pad, it takes 30 µA more until the cell is removed."""

    biased = False

    def sense(self) -> None:
        self.biased = self.cell_volts > 0.5 and (self.biased or self.firmware is not None)
        super().sense()

    def backflow(self, cell: float) -> float:
        return super().backflow(cell) + 30e-6 * min(cell, 1.0) * self.biased
