"""Defects of the pack's protection circuit."""

from hil.sim.defects import defect

from ..pack import Pack


@defect("PK-04")
class IgnoresTheUpperCell(Pack):
    """The pack watches only its lower cell."""

    def must_stop(self, lower: float, upper: float) -> bool:
        return super().must_stop(lower, 0.0)


@defect("PK-04")
class LowerCellReadsLow(Pack):
    """The pack reads its lower cell 40 mV low."""

    def must_stop(self, lower: float, upper: float) -> bool:
        return super().must_stop(lower - 0.04, upper)


@defect("PK-04")
class WatchesOnlyTheSum(Pack):
    """The pack watches the sum of its cells, and not each cell."""

    def must_stop(self, lower: float, upper: float) -> bool:
        return lower + upper >= 2 * self.settings.cell_stop_voltage


@defect("PK-04")
class UpperCellNeedsTheLowerOne(Pack):
    """The upper comparator has no supply while the lower cell is under 3.3 V."""

    def must_stop(self, lower: float, upper: float) -> bool:
        return super().must_stop(lower, upper if lower >= 3.3 else 0.0)


@defect("PK-14")
class PackHoldsTheLineLow(Pack):
    """The pack lets go of the line only below 4.0 V."""

    def must_stop(self, lower: float, upper: float) -> bool:
        return super().must_stop(lower, upper) or (self.grounding and max(lower, upper) > 4.0)


@defect("PK-14")
class PackSwitchIsWeak(Pack):
    """It leaves 0.4 V in the strong phase, which the charger still reads as low."""

    @property
    def ohms(self) -> float:
        return 300.0 if self.grounding else self.pull_down


@defect("PK-14")
class PackLetsGoWithEitherCell(Pack):
    """With both cells full, it lets go when one of them falls back."""

    both = False

    def must_stop(self, lower: float, upper: float) -> bool:
        either, both = super().must_stop(lower, upper), super().must_stop(min(lower, upper), 0.0)
        self.both = either and (self.both or both)
        return both if self.both else either
