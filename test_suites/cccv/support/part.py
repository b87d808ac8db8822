"""What follows from a part's spec file: its phases, and the settings that suit it."""

from dataclasses import dataclass, replace
from enum import StrEnum

from hil import Limit, Spec

#: How far a setting stays from a bound of the spec, so that it is surely on one side, in volts.
#: It covers the accuracy of a bench supply.
CLEAR = 0.05


class Phase(StrEnum):
    """A phase of a charge."""

    PRECHARGE = "precharge"
    CONSTANT_CURRENT = "constant current"
    TAPER = "taper"
    DONE = "done"
    RECHARGE = "recharge"


@dataclass(frozen=True)
class Part:
    """A charger, as its spec file describes it. Voltages are in volts, and currents in amperes."""

    spec: Spec

    def has(self, limit: str) -> bool:
        """Return whether the spec has a limit, and so the part has that feature."""
        return limit in self.spec.limits

    @property
    def phases(self) -> list[Phase]:
        """The phases that the part has."""
        needs = {
            Phase.PRECHARGE: "precharge_current",
            Phase.DONE: "termination_current",
            Phase.RECHARGE: "recharge_drop",
        }
        return [phase for phase in Phase if phase not in needs or self.has(needs[phase])]

    @property
    def charging_phases(self) -> list[Phase]:
        """The phases in which a current flows."""
        return [phase for phase in self.phases if phase is not Phase.DONE]

    @property
    def lowest_fast_cell(self) -> float:
        """The lowest cell voltage at which every good charger gives its full current."""
        if self.has("precharge_threshold"):
            return self.spec.precharge_threshold.high + CLEAR / 5
        return self.spec.condition("lowest_cell")

    @property
    def lowest_input(self) -> float:
        """The lowest input at which every good charger starts."""
        lowest = self.spec.condition("lowest_input")
        if self.has("undervoltage_lockout"):
            return max(lowest, self.spec.undervoltage_lockout.high + CLEAR)
        return lowest

    @property
    def locked_out_input(self) -> float:
        """An input just below that at which every good charger has stopped."""
        return self.falling("undervoltage_lockout", "undervoltage_hysteresis").low - CLEAR / 2

    @property
    def low_taper(self) -> float:
        """A current near the end of the taper, at which every good charger still charges."""
        if self.has("termination_current"):
            return 1.15 * self.spec.termination_current.high
        return 0.1 * self.spec.charge_current.low

    @property
    def high_taper(self) -> float:
        """The highest current at which the cell must be at the regulation voltage."""
        share = self.spec.condition("regulated_share")
        return max(self.low_taper, share * self.spec.charge_current.low)

    def falling(self, limit: str, hysteresis: str) -> Limit:
        """Return the range of a rising threshold on the way down, given both keys."""
        rising = self.spec.limits[limit]
        low = rising.low - self.spec.condition(hysteresis)
        return replace(rising, name=f"{limit}_falling", low=low, nominal=float("nan"))

    def most_current(self, input_volts: float, cell: float) -> float:
        """Return the current that the board can carry before its die gets too hot."""
        return self.spec.condition("highest_dissipation") / max(input_volts - cell, CLEAR)

    def input_for(self, cell: float, amps: float) -> float:
        """Return an input that neither starves nor overheats a charge. It prefers the usual one."""
        usual = self.spec.condition("input_voltage")
        least = cell + self.spec.condition("full_current_headroom") + CLEAR
        if usual >= least and amps <= self.most_current(usual, cell):
            return usual
        return max(least, self.lowest_input)

    def current_limit(self, limit: Limit, input_volts: float, cell: float) -> Limit:
        """Return the range of a current at one working point.

        Heat and a lack of headroom may lower the current, but nothing may raise it.
        """
        headroom, name = input_volts - cell, f"reduced_{limit.name}"
        if headroom < self.spec.condition("full_current_headroom"):
            return Limit(name, "A", self.spec.condition("no_charge"), limit.high)
        if (most := self.most_current(input_volts, cell)) < limit.high:
            return Limit(name, "A", min(most, limit.low), limit.high)
        return limit
