"""Faults of the lockouts, of sleep, and of the cell's drain."""

from hil.sim.defects import defect

from ..controller import Controller, Phase
from ..power_input import InputMonitor
from ..settings import Settings
from ..stage import PowerStage
from .history import Late, Timed

#: A drain that is beyond the limit of every part, in amperes.
_LEAK = 40e-6


@defect("CC-06")
class NoLockoutForAFallingInput(InputMonitor):
    """Once on, it stays on down to 2 V."""

    def is_powered(self, volts: float) -> bool:
        return volts > 2.0 if self.powered else super().is_powered(volts)


@defect("CC-06")
class NoLockoutAtPlugIn(InputMonitor):
    """An input that comes up from nothing is good from 2.8 V, until it has once been good."""

    fresh = True

    def is_powered(self, volts: float) -> bool:
        good = super().is_powered(volts)
        self.fresh = volts < 1.0 or (self.fresh and volts < self.settings.undervoltage_lockout)
        return good or (self.fresh and volts > 2.8)


@defect("CC-06")
class LockoutHysteresisTooWide(InputMonitor):
    """A falling input is good for another 0.4 V."""

    def is_powered(self, volts: float) -> bool:
        return super().is_powered(volts + 0.4 * self.powered)


def _locks_out_in_fast_charge(settings: Settings) -> bool:
    """Whether a cell in fast charge can be well below an input that is locked out."""
    falling = settings.undervoltage_lockout - settings.undervoltage_hysteresis
    return falling > settings.precharge_threshold + 0.5


@defect("CC-06", when=_locks_out_in_fast_charge)
class NoLockoutInFastCharge(Controller):
    """In the fast charge, only sleep stops it."""

    def shut_down(self) -> None:
        if self.phase is not Phase.FAST or not self.input.awake or self.input.overvoltage:
            super().shut_down()


@defect("CC-06")
class FourthBrownOutIsMissed(InputMonitor):
    """The fourth time that the input sags without going away, the charge goes on."""

    sags, sagging = 0, False

    def is_powered(self, volts: float) -> bool:
        good = super().is_powered(volts)
        self.sags = 0 if volts < 1.0 else self.sags + (not good and not self.sagging)
        self.sagging = not good
        return good or (self.sags == 4 and self.powered)


@defect("CC-06", "CC-01")
class LatchesAfterABrownOut(InputMonitor):
    """After a sag, it starts again only when the input has been removed."""

    latched = False

    def is_powered(self, volts: float) -> bool:
        good = super().is_powered(volts)
        self.latched = volts > 1.0 and (self.latched or (self.powered and not good))
        return good and not self.latched


@defect("CC-07")
class NeverSleeps(InputMonitor):
    """Any input above the lockout counts, however near it is to the cell."""

    def is_awake(self, headroom: float) -> bool:
        return True


@defect("CC-07")
class NoSleepForAFallingInput(InputMonitor):
    """Once awake, it stays awake until the input is locked out."""

    def is_awake(self, headroom: float) -> bool:
        return (self.awake and self.powered) or super().is_awake(headroom)


@defect("CC-07")
class WakesTooLate(InputMonitor):
    """It wakes only with another 0.25 V of headroom."""

    def is_awake(self, headroom: float) -> bool:
        return super().is_awake(headroom - (0.0 if self.awake else 0.25))


@defect("CC-07")
class StaysAsleep(InputMonitor):
    """Once it has gone to sleep, it wakes only after the input has been removed."""

    latched = False

    def is_awake(self, headroom: float) -> bool:
        awake = super().is_awake(headroom)
        self.latched = self.powered and (self.latched or (self.awake and not awake))
        return awake and not self.latched


@defect("CC-07")
class PumpsWhileAsleep(PowerStage):
    """Asleep with an input above the lockout, it still gives the cell 5 mA."""

    def amps(self, supply: float, cell: float) -> float:
        monitor = self.controller.input
        if monitor.powered and not monitor.awake and cell < min(supply + 0.3, 4.3):
            return 0.005
        return super().amps(supply, cell)


@defect("CC-08")
class DrainsWhenDone(PowerStage):
    """The feedback divider stays on after the charge."""

    def drain(self, supply: float, cell: float) -> float:
        return super().drain(supply, cell) + _LEAK * (self.controller.phase is Phase.DONE)


@defect("CC-08")
class DrainsWithNoInput(PowerStage):
    """The cell feeds the input's pull-down."""

    def drain(self, supply: float, cell: float) -> float:
        return super().drain(supply, cell) + _LEAK * (supply < 1.0)


@defect("CC-08")
class DrainsAFullCell(PowerStage):
    """With no input, a clamp conducts above 4.1 V."""

    def drain(self, supply: float, cell: float) -> float:
        return super().drain(supply, cell) + _LEAK * (supply < 1.0 and cell > 4.1)


@defect("CC-08")
class DrainsAfterAnUnplugWhileCharging(PowerStage):
    """If the input goes during a charge, the bias stays on."""

    stuck = False

    def follow(self) -> None:
        was_on = self.on
        super().follow()
        self.stuck = not self.controller.input.good and (self.stuck or was_on)

    def drain(self, supply: float, cell: float) -> float:
        return super().drain(supply, cell) + _LEAK * self.stuck


@defect("CC-08")
class DrainsLate(Timed, PowerStage):
    """After 2 minutes with no charge, it takes 3 mA from the cell."""

    late = False

    def follow(self) -> None:
        super().follow()
        self.late = self.stopwatch().lasted(not self.on, 120.0)

    def drain(self, supply: float, cell: float) -> float:
        return super().drain(supply, cell) + 0.003 * self.late


class _IgnoresOvervoltage(Controller):
    def ignores(self) -> bool:
        """Return whether the fault acts now."""
        raise NotImplementedError

    def shut_down(self) -> None:
        if not (self.input.powered and self.input.awake and self.ignores()):
            super().shut_down()


@defect("CC-09")
class NoOvervoltageLockoutInPrecharge(_IgnoresOvervoltage):
    """A precharge goes on at any input."""

    def ignores(self) -> bool:
        return self.phase is Phase.PRECHARGE


@defect("CC-09")
class NoOvervoltageLockoutInARecharge(_IgnoresOvervoltage):
    """A recharge goes on at any input."""

    def ignores(self) -> bool:
        return self.charged_once and self.in_charge


@defect("CC-09")
class OvervoltageIsCheckedOnlyAtPlugIn(InputMonitor):
    """An input that rises during a charge is not noticed."""

    def is_overvoltage(self, volts: float) -> bool:
        return not self.good and super().is_overvoltage(volts)


@defect("CC-09")
class OvervoltageIsMissedAtPlugIn(InputMonitor):
    """An input that is too high from the start is not noticed."""

    armed = False

    def is_overvoltage(self, volts: float) -> bool:
        high = super().is_overvoltage(volts)
        self.armed = volts > 1.0 and (self.armed or not high)
        return high and self.armed


@defect("CC-09")
class OvervoltageLatches(InputMonitor):
    """The charge resumes only after the input has been removed."""

    def is_overvoltage(self, volts: float) -> bool:
        return (self.overvoltage and volts > 1.0) or super().is_overvoltage(volts)


@defect("CC-09")
class ThirdOvervoltageIsMissed(InputMonitor):
    """The third surge on one input does not stop the charge."""

    surges, surging = 0, False

    def is_overvoltage(self, volts: float) -> bool:
        high = super().is_overvoltage(volts)
        self.surges = 0 if volts < 1.0 else self.surges + (high and not self.surging)
        self.surging = high
        return high and self.surges != 3


@defect("CC-09")
class RetriesIntoAnOvervoltage(Late):
    """After a minute of overvoltage, it charges again."""

    after = 60.0

    def waits(self) -> bool:
        return self.input.overvoltage

    def step(self) -> None:
        super().step()
        if self.late and self.phase is Phase.OFF:
            self.begin()
