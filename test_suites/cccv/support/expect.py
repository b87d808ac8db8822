"""Checks that give the charger its reaction time, and then watch that the result holds."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass

from fixtures.reaction import GRACE, Reaction
from hil import Check, Inconclusive, Limit, Reading
from hil.spec import Verdict
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.part import Phase

#: How many readings of the cell's voltage a watch takes.
_VOLTAGE_READINGS = 5


@dataclass(frozen=True)
class Expect:
    """Each method waits a reaction time, and then checks every reading of a watch.

    `hold` is the length of the watch in seconds, by default `settling_time`. A charger that gets
    there late is inconclusive, and the message names the reaction time to raise.
    """

    charger: Charger
    check: Check

    def current(
        self, limit: Limit, case: str, *, after: Reaction | None = None, hold: float = 0.0
    ) -> Reading:
        """Check that the current is within a limit. Return the highest reading."""
        charger = self.charger
        near_the_limit = 0.9 * charger.most < limit.high < math.inf
        with charger.with_the_peak_limit() if near_the_limit else nullcontext():
            return self._holds(limit, case, after, hold, charger.current, charger.currents_for)[-1]

    def voltage(self, limit: Limit, case: str, *, hold: float = 0.0) -> Reading:
        """Check that the cell's voltage is within a limit. Return the last reading.

        Raises:
            Inconclusive: The charge has stopped, so the voltage is not the charger's.
        """

        def watch(seconds: float) -> list[Reading]:
            readings = self._voltages(seconds)
            too_low = any(each.low < limit.low for each in readings)
            if too_low and not any(each.low > limit.high for each in readings):
                self._require_a_charge(f"{limit.name} ({case})")
            return readings

        return self._holds(limit, case, None, hold, self.charger.cell_voltage, watch)[-1]

    def no_charge(self, case: str, *, after: Reaction | None = None, hold: float = 0.0) -> None:
        """Check that nothing charges. The reaction time is `stop_time` unless one is given."""
        limit = Limit("current_when_stopped", "A", high=self.charger.spec.condition("no_charge"))
        self.current(limit, case, after=after or self.charger.stopping, hold=hold)

    def no_start(self, case: str, *, after: Reaction | None = None) -> None:
        """Check that nothing charges after the input came on, however slow the start is."""
        # A charger that starts before it notices gets its reaction time from that start.
        self.charger.within(self.charger.starting.seconds, self.charger.is_charging)
        self.no_charge(case, after=after, hold=GRACE * self.charger.starting.seconds)

    def charge(
        self, phase: Phase, case: str, *, after: Reaction | None = None, hold: float = 0.0
    ) -> None:
        """Check that at least a third of a phase's current flows. Other tests measure how much."""
        charger, spec = self.charger, self.charger.spec
        usual = spec.precharge_current if phase is Phase.PRECHARGE else spec.charge_current
        limit = Limit("current_when_charging", "A", low=min(usual.low, charger.limit) / 3)
        charger.settling.wait("the current to settle")
        self.current(limit, case, after=after or charger.starting, hold=hold)

    def some_charge(self, case: str, *, after: Reaction | None = None) -> None:
        """Check that a charge flows, however small it is."""
        limit = Limit("current_when_charging", "A", low=self.charger.spec.condition("no_charge"))
        self.current(limit, case, after=after or self.charger.starting)

    def _require_a_charge(self, what: str) -> None:
        """Watch for long enough to see a charge that ends and starts again in turns."""
        charger = self.charger
        ending = charger.spec.conditions.get("termination_time", 0.0)
        lowest, _ = charger.currents_for(GRACE * ending + charger.settling.seconds)
        if lowest.high < charger.limit / 2:
            raise Inconclusive(
                f"{what} cannot be measured, because the current fell to {lowest} while the cell "
                f"took {charger.limit:g} A. CC-04 judges a charge that ends early."
            )

    def _voltages(self, seconds: float) -> list[Reading]:
        readings = []
        for _ in range(_VOLTAGE_READINGS):
            self.charger.clock.sleep(seconds / _VOLTAGE_READINGS)
            readings.append(self.charger.cell_voltage())
        return readings

    def _holds(
        self,
        limit: Limit,
        case: str,
        reaction: Reaction | None,
        hold: float,
        read: Callable[[], Reading],
        watch: Callable[[float], list[Reading]],
    ) -> list[Reading]:
        reaction = reaction or self.charger.settling
        reaction.wait(limit.name)
        first = read()
        if late := limit.judge(first) is Verdict.FAIL:
            self.charger.clock.sleep((GRACE - 1) * reaction.seconds, limit.name)
        readings = watch(hold or self.charger.settling.seconds)
        if self.check.each(limit, readings, case) is not Verdict.FAIL and late:
            raise Inconclusive(
                f"{limit.name} ({case}) was still {first} after {reaction.seconds:g} s. "
                f"{reaction.advice}"
            )
        return readings
