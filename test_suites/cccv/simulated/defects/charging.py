"""Faults of the constant current, the constant voltage and the precharge."""

from hil.sim.defects import defect

from ..controller import Controller, Phase
from ..stage import PowerStage
from .history import Counting, Late, Timed


@defect("CC-01")
class CurrentSagsInABand(PowerStage):
    """From 3.42 to 3.58 V, the current is 15 % low."""

    def demand(self, supply: float, cell: float) -> float:
        return super().demand(supply, cell) * (0.85 if 3.42 < cell < 3.58 else 1.0)


@defect("CC-01")
class CurrentFallsAtAHighInput(PowerStage):
    """Above 5.7 V of input, the fast charge is 15 % low."""

    def demand(self, supply: float, cell: float) -> float:
        wrong = supply > 5.7 and self.controller.phase is Phase.FAST
        return super().demand(supply, cell) * (0.85 if wrong else 1.0)


@defect("CC-01")
class CurrentFallsAtALowInput(PowerStage):
    """Below 4.6 V of input, the fast charge is 15 % low, however much headroom there is."""

    def demand(self, supply: float, cell: float) -> float:
        wrong = supply < 4.6 and self.controller.phase is Phase.FAST
        return super().demand(supply, cell) * (0.85 if wrong else 1.0)


@defect("CC-01", when=lambda settings: settings.thermistor and not settings.thermistor_outputs)
class CurrentFallsWhenCool(Controller):
    """Below 18 °C, the fast charge is 15 % low."""

    def zone_current(self) -> float:
        return super().zone_current() * (0.85 if self.thermistor.celsius() < 18 else 1.0)


@defect("CC-01", "CC-02")
class KneeComesEarly(PowerStage):
    """The current begins to fall 0.35 V below the regulation voltage."""

    def demand(self, supply: float, cell: float) -> float:
        beyond = max(cell - (self.regulation(supply) - 0.35), 0.0)
        return super().demand(supply, cell) * max(1 - 1.5 * beyond, 0.4)


@defect("CC-01", "CC-05")
class HalfCurrentInARecharge(Controller):
    """Only the first charge has the full current."""

    def zone_current(self) -> float:
        return super().zone_current() * (0.5 if self.charged_once else 1.0)


@defect("CC-01")
class LowCurrentAfterPrecharge(Counting):
    """A charge that has been in precharge goes on at 80 %."""

    def zone_current(self) -> float:
        return super().zone_current() * (0.8 if self.precharged else 1.0)


@defect("CC-01")
class LowCurrentInEveryFifthCharge(Counting):
    """Every fifth charge runs at 80 %."""

    def zone_current(self) -> float:
        return super().zone_current() * (0.8 if self.charges % 5 == 0 else 1.0)


@defect("CC-01")
class CurrentFadesLate(Late):
    """After 5 minutes of charge, the current is 15 % low."""

    def zone_current(self) -> float:
        return super().zone_current() * (0.85 if self.late else 1.0)


@defect("CC-01")
class CurrentDropsOutNowAndThen(Timed, PowerStage):
    """After every 40 s of constant current, the current halves for 0.8 s."""

    dropped = False

    def follow(self) -> None:
        super().follow()
        fast = self.on and self.controller.phase is Phase.FAST
        self.dropped = self.stopwatch().pulses(fast, 40.0, 0.8)

    def demand(self, supply: float, cell: float) -> float:
        return super().demand(supply, cell) * (0.5 if self.dropped else 1.0)


@defect("CC-02")
class RegulatesHighInARecharge(Controller):
    """A recharge ends 90 mV too high."""

    def voltage(self) -> float:
        return super().voltage() + 0.09 * (self.charged_once and self.in_charge)


@defect("CC-02")
class RegulatesHighAtAHighInput(PowerStage):
    """Above 5.7 V of input, the regulation voltage is 90 mV too high."""

    def regulation(self, supply: float) -> float:
        return super().regulation(supply) + 0.09 * (supply > 5.7)


@defect("CC-02")
class RegulatesLowAfterPrecharge(Counting):
    """A charge that has been in precharge ends 80 mV too low."""

    def voltage(self) -> float:
        return super().voltage() - 0.08 * self.precharged


@defect("CC-02")
class RegulatesHighInEveryFourthCharge(Counting):
    """Every fourth charge ends 90 mV too high."""

    def voltage(self) -> float:
        return super().voltage() + 0.09 * (self.charges % 4 == 0 and self.in_charge)


@defect("CC-02")
class RegulationCreepsUp(Late):
    """After 2 minutes with the cell above 4.1 V, the regulation voltage is 90 mV too high."""

    after = 120.0

    def waits(self) -> bool:
        return self.charging and self.cell > 4.1

    def voltage(self) -> float:
        return super().voltage() + 0.09 * self.late


@defect("CC-02")
class VoltageLoopHasLittleGain(PowerStage):
    """The voltage is right at the end of the taper, and 170 mV low at its start."""

    def allowed(self, supply: float, cell: float) -> float:
        slope = self.settings.charge_current / 0.19
        return max(self.settings.termination_current + (self.regulation(supply) - cell) * slope, 0)


@defect("CC-02")
class VoltageLoopStartsLate(Timed, PowerStage):
    """For the first 3 s of each charge, even a full cell gets the whole current."""

    ready = True

    def follow(self) -> None:
        super().follow()
        self.ready = self.stopwatch().lasted(self.on, 3.0)

    def regulation(self, supply: float) -> float:
        return super().regulation(supply) + (0.0 if self.ready else 0.18)


@defect("CC-03")
class NoPrechargeForAFallingCell(Controller):
    """Once in the fast charge, it never goes back."""

    def enter_precharge(self) -> None:
        pass


@defect("CC-03")
class NoPrechargeInARecharge(Controller):
    """Only the first charge has a precharge."""

    def is_low(self, cell: float) -> bool:
        return not self.charged_once and super().is_low(cell)


@defect("CC-03")
class PrechargeHysteresisTooWide(Controller):
    """A falling cell keeps the full current for another 0.3 V."""

    def is_low(self, cell: float) -> bool:
        return super().is_low(cell + 0.3 * (self.phase is Phase.FAST))


@defect("CC-03")
class FullCurrentIntoADeepCell(Controller):
    """Below 2.3 V, the cell gets the fast-charge current."""

    def current(self, cell: float) -> float:
        return self.zone_current() if cell < 2.3 else super().current(cell)


@defect("CC-03")
class PrechargeGivesUp(Late):
    """After 4 minutes of precharge, the cell gets the full current."""

    after = 240.0

    def waits(self) -> bool:
        return self.phase is Phase.PRECHARGE

    def current(self, cell: float) -> float:
        return self.zone_current() if self.late else super().current(cell)


@defect("CC-03")
class GoesBackToPrechargeOnlyTwice(Controller):
    """The third time in one charge that the cell falls, the full current stays on."""

    falls = 0

    def begin(self) -> None:
        self.falls = 0
        super().begin()

    def enter_precharge(self) -> None:
        if self.falls < 2:
            self.falls += 1
            super().enter_precharge()


@defect("CC-03")
class PrechargeRisesWithTheInput(PowerStage):
    """Above 5.7 V of input, the precharge current is 60 % too high."""

    def demand(self, supply: float, cell: float) -> float:
        wrong = supply > 5.7 and self.controller.phase is Phase.PRECHARGE
        return super().demand(supply, cell) * (1.6 if wrong else 1.0)


@defect("CC-03", "CC-01")
class StuckInPrecharge(Controller):
    """A charge that is in precharge stays there."""

    def leave_precharge(self) -> None:
        pass


# The default part's run has no time for so long a charge.
@defect("CC-01", when=lambda settings: settings.status_pins != "tp4056")
class CurrentSagsInAVeryLongCharge(Late):
    """After 20 minutes of charge, the current is 15 % low."""

    after = 1200.0

    def zone_current(self) -> float:
        return super().zone_current() * (0.85 if self.late else 1.0)
