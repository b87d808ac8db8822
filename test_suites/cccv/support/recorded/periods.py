"""The phases of a recording, as the monitors see them."""

from collections.abc import Callable, Iterator

import numpy as np

from hil import Limit, Log, Spec
from hil.monitor import Judgement, Periods, Seen, Series, never
from test_suites.cccv.support.recorded.charges import Charge
from test_suites.cccv.support.recorded.phases import DEEP

#: The words of the mark "phase". Any other row, such as one of a discharge, is marked "other".
PHASES = ("precharge", "constant current", "knee", "taper", "done")
#: Longer than one row of a recording, and shorter than two, in seconds.
_TWO_ROWS = 1e-4
Judgements = Iterator[Judgement]
Test = Callable[[Series], Periods]


def with_phases(log: Log, charges: list[Charge]) -> Log:
    """Return the log with the phase of each row as the mark "phase"."""
    marks = np.full(len(log), "other", f"U{max(map(len, PHASES))}")
    in_the_log = np.flatnonzero(charges[0].rows.kept) if charges else np.arange(0)
    for charge in charges:
        amps, phases = charge.rows.amps.smooth, charge.phases
        deep = np.maximum.accumulate(amps[phases.taper] <= DEEP * amps[phases.knee])
        rest = np.arange(0)
        if charge.ended and deep.any():
            flows = np.append(np.abs(amps[charge.stop :]) > charge.rows.floor, True)
            rest = charge.stop + np.arange(np.argmax(flows))
        rows = phases.precharge, phases.steady, phases.taper[~deep], phases.taper[deep], rest
        for name, chosen in zip(PHASES, rows, strict=True):
            marks[in_the_log[chosen]] = name
    return log.with_mark("phase", marks)


class InLog:
    """The phases that `with_phases` has marked, with the methods that `OnBench` has for them.

    One row alone breaks no rule, since a logger's spike is no fault of the charger.
    """

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec = seen, spec
        self._amps, self._volts = seen["cell_current"], seen["cell_voltage"]

    def precharge(self) -> Periods:
        """Return when the current must be precharge_current."""
        lowest = self._spec.condition("lowest_cell")
        low = self._volts.between(lowest, self._spec.precharge_threshold.low)
        return self._phase("precharge", "constant current") & low

    below_the_threshold = precharge

    def constant_current(self) -> Periods:
        """Return when the current must be charge_current."""
        steady = self._phase("constant current")
        if threshold := self._spec.limits.get("precharge_threshold"):
            return steady & (self._volts > threshold.high)
        return steady

    def taper(self) -> Periods:
        """Return when the cell must be at the regulation voltage."""
        return self._phase("taper")

    def any_charge(self) -> Periods:
        """Return when a charge flows and is past its start."""
        return self._phase("precharge", "constant current", "knee", "taper")

    def done(self) -> Periods:
        """Return when a finished charge rests."""
        return self._phase("done")

    def powered(self) -> Periods:
        """Return when the input was in its range. A recording without the input never shows it."""
        condition = self._spec.condition
        lowest = max(condition("lowest_input"), self._spec.regulation_voltage.high)
        return self._seen["input_voltage"].between(lowest, condition("highest_input"))

    def current_is(self, test: Test, during: Periods, seconds: float = _TWO_ROWS) -> Judgements:
        """State a rule of the current, which may be broken for less than so many seconds."""
        yield never((~test(self._amps) & during).lasting(seconds), during=during)

    def voltage_is(self, test: Test, during: Periods, seconds: float = _TWO_ROWS) -> Judgements:
        """State a rule of the cell's voltage, which may be broken for less than so many seconds."""
        yield never((~test(self._volts) & during).lasting(seconds), during=during)

    def at_most(self, amps: float, during: Periods) -> Judgements:
        """State that the current is no higher than this."""
        return self.current_is(lambda current: current <= amps, during)

    def at_least(self, amps: float, during: Periods) -> Judgements:
        """State that the current is no lower than this."""
        return self.current_is(lambda current: current >= amps, during)

    def no_higher_than(self, volts: float, during: Periods) -> Judgements:
        """State that the cell is not taken above a voltage."""
        return self.voltage_is(lambda seen: seen <= volts, during)

    def regulates(self, limit: Limit, during: Periods) -> Judgements:
        """State that the cell is no lower than a limit, less the drop of the leads."""
        drop = self._amps * self._spec.conditions.get("lead_resistance", 0.0)
        return self.voltage_is(lambda volts: volts + drop >= limit.low, during)

    def _phase(self, *names: str) -> Periods:
        return self._seen.periods("phase", *names)
