"""Faults of termination and recharge."""

from hil.sim.defects import defect

from ..controller import Controller, Phase
from ..stage import PowerStage
from .history import Counting, Late


@defect("CC-04")
class NeverTerminates(Controller):
    """It holds the cell at the regulation voltage for ever."""

    def is_full(self, amps: float, tapering: bool) -> bool:
        return False


@defect("CC-04")
class RechargeNeverTerminates(Controller):
    """Only the first charge ends."""

    def is_full(self, amps: float, tapering: bool) -> bool:
        return not self.charged_once and super().is_full(amps, tapering)


@defect("CC-04")
class RechargeTerminatesEarly(Controller):
    """A recharge ends at twice the termination current."""

    def is_full(self, amps: float, tapering: bool) -> bool:
        return super().is_full(amps / 2 if self.charged_once else amps, tapering)


@defect("CC-04")
class NoTerminationAfterPrecharge(Counting):
    """A charge that has been in precharge never ends."""

    def is_full(self, amps: float, tapering: bool) -> bool:
        return not self.precharged and super().is_full(amps, tapering)


@defect("CC-04")
class FourthRechargeNeverTerminates(Counting):
    """The fourth recharge from one input never ends."""

    def is_full(self, amps: float, tapering: bool) -> bool:
        return self.recharges != 4 and super().is_full(amps, tapering)


@defect("CC-04")
class TerminatesAfterALongTaper(Late):
    """After 2 minutes of taper, the charge ends at any current."""

    after = 120.0

    def waits(self) -> bool:
        return self.tapering

    def is_full(self, amps: float, tapering: bool) -> bool:
        return self.late or super().is_full(amps, tapering)


@defect("CC-04")
class TerminatesSlowly(Late):
    """The current must stay below the termination current for 4 s."""

    after = 4.0
    full = False

    def waits(self) -> bool:
        return self.full and self.charging

    def is_full(self, amps: float, tapering: bool) -> bool:
        self.full = super().is_full(amps, tapering)
        return self.full and self.late


@defect("CC-04")
class TerminatesEarlyAtALowInput(PowerStage):
    """Below 4.7 V of input, the charge ends at 1.4 times the termination current."""

    def sense(self, supply: float, cell: float, ceiling: float) -> float:
        share = super().sense(supply, cell, ceiling)
        early = self.allowed(supply, cell) < 1.4 * self.settings.termination_current
        if supply < 4.7 and early and self.tapering and self.controller.phase is Phase.FAST:
            self.controller.terminate()
            self.changed()
        return share


@defect("CC-04", "CC-02")
class TricklesWhenDone(PowerStage):
    """A finished charge still gives 8 mA, up to 0.15 V above the regulation voltage."""

    def amps(self, supply: float, cell: float) -> float:
        if self.controller.phase is Phase.DONE and cell < self.regulation(supply) + 0.15:
            return min(0.008, self.available(supply, cell))
        return super().amps(supply, cell)


@defect("CC-05")
class NeverRecharges(Controller):
    """A finished charge stays finished."""

    def recharge(self) -> None:
        pass


@defect("CC-05")
class RechargesOnlyThreeTimes(Counting):
    """There is no fourth recharge from one input."""

    def recharge(self) -> None:
        if self.recharges < 3:
            super().recharge()


@defect("CC-05")
class LaterRechargesComeEarly(Counting):
    """From the second recharge on, a drop of 20 mV is enough."""

    def recharge_level(self) -> float:
        return self.voltage() - 0.02 if self.recharges else super().recharge_level()


@defect("CC-05")
class NoRechargeOfALowCell(Controller):
    """A finished cell that falls straight to below 3.4 V gets no charge."""

    def recharge(self) -> None:
        if self.cell > 3.4:
            super().recharge()


class _Rested(Late):
    after = 180.0

    def waits(self) -> bool:
        return self.phase is Phase.DONE


@defect("CC-05")
class RestartsAfterALongRest(_Rested):
    """It starts again 3 minutes after the end, although the cell has not fallen."""

    def recharge_level(self) -> float:
        return self.voltage() if self.late else super().recharge_level()


@defect("CC-05")
class NoRechargeAfterALongRest(_Rested):
    """It stops watching the cell 3 minutes after the end."""

    def recharge(self) -> None:
        if not self.late:
            super().recharge()


@defect("CC-05")
class RechargesSlowly(Late):
    """The cell must stay low for 4 s."""

    after = 4.0

    def waits(self) -> bool:
        return self.phase is Phase.DONE and self.cell < self.recharge_level()

    def recharge(self) -> None:
        if self.late:
            super().recharge()


# The default part's run has no time for so long a rest.
@defect("CC-05", when=lambda settings: settings.status_pins != "tp4056")
class NoRechargeAfterAVeryLongRest(NoRechargeAfterALongRest):
    """It stops watching the cell 15 minutes after the end."""

    after = 900.0
