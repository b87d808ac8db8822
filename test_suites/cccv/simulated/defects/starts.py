"""Faults at the start of a charge."""

from hil.sim.defects import defect

from ..controller import Phase
from ..stage import PowerStage


class _Overshoots(PowerStage):
    """Some starts overshoot by 30 % of the charge current, for 30 ms."""

    wrong = False

    def is_wrong(self) -> bool:
        """Return whether the start that begins now overshoots."""
        raise NotImplementedError

    def start(self) -> None:
        self.wrong = self.is_wrong()
        super().start()

    def overshoot(self) -> float:
        return 0.3 * self.settings.charge_current if self.wrong else super().overshoot()

    def overshoot_time(self) -> float:
        return 0.03 if self.wrong else super().overshoot_time()


@defect("CC-12")
class OvershootsInARecharge(_Overshoots):
    """The soft start works only for the first charge."""

    def is_wrong(self) -> bool:
        return self.controller.charged_once


@defect("CC-12")
class OvershootsInPrecharge(_Overshoots):
    """A start into a low cell overshoots."""

    def is_wrong(self) -> bool:
        return self.controller.phase is Phase.PRECHARGE


@defect("CC-12")
class OvershootsInFastCharge(_Overshoots):
    """A start at the full current overshoots."""

    def is_wrong(self) -> bool:
        return self.controller.phase is Phase.FAST


@defect("CC-12")
class EveryFifthStartOvershoots(_Overshoots):
    """Four starts are soft, and the next is not."""

    starts = 0

    def is_wrong(self) -> bool:
        self.starts += 1
        return self.starts % 5 == 0


@defect("CC-12")
class OvershootsAtAHighInput(_Overshoots):
    """A start from above 5.7 V of input overshoots."""

    supply = 0.0

    def sense(self, supply: float, cell: float, ceiling: float) -> float:
        self.supply = supply
        return super().sense(supply, cell, ceiling)

    def is_wrong(self) -> bool:
        return self.supply > 5.7


@defect("CC-12", "CC-03")
class StartsALowCellAtFullCurrent(PowerStage):
    """Each charge begins with 0.1 s of the fast-charge current, whatever the cell's voltage."""

    def overshoot(self) -> float:
        if self.controller.phase is Phase.PRECHARGE:
            return self.settings.charge_current - self.settings.precharge_current
        return super().overshoot()

    def overshoot_time(self) -> float:
        return 0.1


@defect("CC-12", when=lambda settings: settings.thermistor)
class OvershootsAfterATemperatureFault(_Overshoots):
    """A charge that the temperature had suspended resumes with no soft start."""

    suspended = False

    def follow(self) -> None:
        super().follow()
        self.suspended = self.controller.in_charge and self.controller.suspended

    def is_wrong(self) -> bool:
        return self.suspended
