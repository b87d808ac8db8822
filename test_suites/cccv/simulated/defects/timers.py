"""Faults of the safety timers."""

from hil.sim.defects import defect

from ..controller import Controller, Phase
from ..stage import PowerStage
from .history import Late


@defect("CC-10")
class NoPrechargeTimer(Controller):
    """A precharge goes on for ever."""

    def timer_speed(self, share: float) -> float:
        return 0.0 if self.phase is Phase.PRECHARGE else super().timer_speed(share)


@defect("CC-10")
class NoChargeTimer(Controller):
    """A fast charge goes on for ever."""

    def timer_speed(self, share: float) -> float:
        return 0.0 if self.phase is Phase.FAST else super().timer_speed(share)


@defect("CC-10")
class TimerStopsInTheTaper(Controller):
    """The timer counts only constant current."""

    def sense(self, cell: float, amps: float, tapering: bool, share: float) -> None:
        super().sense(cell, amps, tapering, 0.0 if tapering else share)


@defect("CC-10")
class NoTimersInARecharge(Controller):
    """Only the first charge is timed."""

    def timer_speed(self, share: float) -> float:
        return 0.0 if self.charged_once else super().timer_speed(share)


@defect("CC-10")
class TimerFaultClearsItself(Late):
    """It tries again 5 minutes after a timer has expired."""

    def waits(self) -> bool:
        return self.phase is Phase.FAULT

    def step(self) -> None:
        super().step()
        if self.late and self.phase is Phase.FAULT:
            self.begin()


@defect("CC-10")
class TimerFaultClearsWhenTheCellMoves(Controller):
    """A change of 0.3 V in the cell ends the fault."""

    cell_at_fault = 0.0

    def time_out(self) -> None:
        self.cell_at_fault = self.cell
        super().time_out()

    def sense(self, cell: float, amps: float, tapering: bool, share: float) -> None:
        super().sense(cell, amps, tapering, share)
        if self.phase is Phase.FAULT and abs(cell - self.cell_at_fault) > 0.3:
            self.shut_down()
            self.changed()


@defect("CC-10")
class TimerFaultOutlastsTheInput(Controller):
    """Cycling the input does not end the fault."""

    def clears_fault(self) -> bool:
        return False


@defect("CC-10")
class TimersCountOnAcrossCharges(Controller):
    """Only an expired timer is set back to zero, so a later charge ends early."""

    def reset_timers(self) -> None:
        if self.precharge_timer.expired or self.charge_timer.expired:
            super().reset_timers()


@defect("CC-10")
class TricklesAfterATimeout(PowerStage):
    """After a timer has expired, the cell still gets 8 mA."""

    def amps(self, supply: float, cell: float) -> float:
        if self.controller.phase is Phase.FAULT:
            return min(0.008, self.allowed(supply, cell), self.available(supply, cell))
        return super().amps(supply, cell)


@defect("CC-10", when=lambda settings: settings.thermistor)
class TemperatureFaultClearsATimerFault(Controller):
    """A cell that gets too hot or too cold ends the timer's fault."""

    def clears_fault(self) -> bool:
        return super().clears_fault() or self.suspended
