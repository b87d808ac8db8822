"""The phases that a good charger must be in, on a bench or in a recording."""

from contextlib import suppress
from functools import reduce
from operator import or_

from hil import Limit, Spec
from hil.errors import NotOnStation
from hil.monitor import Periods, Seen, Series, always
from test_suites.cccv.support.applied import (
    CELL_ERROR,
    INPUT_ERROR,
    TINY,
    applied_in,
    restart_level,
)
from test_suites.cccv.support.part import Part
from test_suites.cccv.support.recorded.periods import PHASES, InLog, Judgements, Test

#: The seconds between two readings of the SMU.
CURRENT_EVERY, VOLTAGE_EVERY = 0.6, 1.1
#: Two readings count as one level if they are at most so many periods apart. A rule is judged on
#: readings only where it applies for longer, so that one of the two was taken while it applied.
JOINED = 2.5
#: The seconds of the DAQ's samples that are averaged to get a level.
_LEVEL = 0.25
#: Ripple that the DAQ's rate turns into a slow change may move a mean current by this share.
_RIPPLE = 0.005


class OnBench:
    """What follows from the bench's settings, once the charger has had its time to react.

    Raises:
        NotOnStation: The station has no supply or no SMU.
    """

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec, self._part = seen, spec, Part(spec)
        self.applied = applied_in(seen, spec)
        self._no_charge = spec.condition("no_charge")

    def after(self, key: str, periods: Periods) -> Periods:
        """Return the periods without the reaction time of this key at the start of each."""
        return periods.after_first(self._seen.reaction(key))

    def at_rest(self) -> Periods:
        """Return when neither the input nor the cell had been moved for settling_time."""
        moving = self.applied.moved.extended(self._seen.reaction("settling_time"))
        return ~moving & (self.applied.limit > 0.0)

    def unusual_temperature(self) -> Periods:
        """Return when the temperature may change what the charger does."""
        if not (self.applied.sets_temperature and "temperature_time" in self._spec.conditions):
            return self.applied.no
        return (~self.applied.usual_temperature).extended(self._seen.reaction("temperature_time"))

    def running(self, temperature: Periods | None = None, top: float | None = None) -> Periods:
        """Return when a charge must flow.

        Args:
            temperature: When the temperature allows it. By default, the usual temperatures.
            top: The lowest regulation voltage at that temperature, in volts.
        """
        applied, spec, seen = self.applied, self._spec, self._seen
        allowed = applied.usual_temperature if temperature is None else temperature
        if applied.sets_temperature and "temperature_time" in spec.conditions:
            allowed = self.after("temperature_time", allowed)
        allowed &= applied.good_input & applied.takes_enough & ~applied.may_have_timed_out
        low = applied.cell < restart_level(spec, top or spec.regulation_voltage.low)
        seconds = seen.reaction("start_time")
        if self._part.has("recharge_drop"):
            seconds = max(seconds, seen.reaction("recharge_time"))
        elif self._part.has("termination_current"):
            low &= applied.first_charge
        started = (allowed & low).after_first(seconds)
        return started if top else allowed.once(started)

    def settled(self, running: Periods | None = None) -> Periods:
        """Return when a charge must flow and have settled, with the headroom for all of it."""
        running = self.running() if running is None else running
        least = self._spec.condition("full_current_headroom") + INPUT_ERROR
        roomy = self.applied.headroom >= least
        return self.after("settling_time", running) & self.at_rest() & roomy

    def precharge(self) -> Periods:
        """Return when the current must be precharge_current."""
        return self.settled() & self.below_the_threshold()

    def below_the_threshold(self) -> Periods:
        """Return when the current may be no more than precharge_current."""
        return self.after("settling_time", self.applied.low_cell) & self.any_charge()

    def constant_current(self, running: Periods | None = None) -> Periods:
        """Return when the current must be charge_current."""
        return self.settled(running) & self.applied.held & self.applied.fast_cell

    def taper(self, running: Periods | None = None, most: float | None = None) -> Periods:
        """Return when the cell takes at most `most` amperes, so that it must be regulated."""
        applied, condition = self.applied, self._spec.condition
        least = self._spec.regulation_voltage.high + condition("full_current_headroom")
        heat = condition("highest_dissipation")
        watts = applied.limit * applied.headroom
        cool = (watts <= heat / 2) | ((watts <= heat) & ~applied.warm)
        limited = applied.limit <= (most or self._part.high_taper) + TINY
        roomy = applied.input >= least + INPUT_ERROR
        return self.settled(running) & limited & applied.fast_cell & cool & roomy

    def any_charge(self) -> Periods:
        """Return when no start that the bench has caused can still overshoot."""
        seconds = self._seen.reaction("start_time") + self._seen.reaction("settling_time")
        return self.at_rest() & ~self.applied.moved.extended(seconds) & self.applied.connected

    def done(self) -> Periods:
        """Return when the charge must have ended, and no recharge may have begun."""
        applied = self.applied
        if not self._part.has("termination_current"):
            return applied.no
        resting = applied.good_input & applied.usual_temperature & applied.full_cell
        resting &= ~applied.may_have_timed_out
        ending = (resting & applied.takes_too_little).once(self.running().extended(1.0))
        return self.after("termination_time", ending).until(~resting)

    def recharge(self) -> Periods:
        """Return when a charge must flow that follows a finished one."""
        return self.done().until(~self.applied.good_input) & self.running()

    def timed_out(self) -> Periods:
        """Return when a timer has ended the charge, or must have, until the input changes."""
        applied, limits, ended = self.applied, self._spec.limits, self.applied.no
        fit = applied.good_input & applied.usual_temperature & applied.takes_enough
        fit &= applied.cell < restart_level(self._spec, self._spec.regulation_voltage.low)
        heat = self._spec.condition("highest_dissipation")
        roomy = applied.headroom >= self._spec.condition("full_current_headroom") + INPUT_ERROR
        for name, cell, current in (
            ("precharge_timeout", applied.low_cell, "precharge_current"),
            ("charge_timeout", applied.fast_cell & applied.held, "charge_current"),
        ):
            if name in limits and current in limits:
                # A timer may slow down while the current is cut.
                cool = (applied.headroom <= heat / limits[current].high) & ~applied.warm
                counting = self.after("start_time", fit & cell & cool & roomy)
                ended |= counting.after_first(limits[name].high)
        stopped = self._seen["smu.charge_current"] < self._no_charge
        patience = self._seen.reaction("start_time") + self._spec.condition("hold_time")
        ended |= (fit & stopped & applied.may_have_timed_out).after_first(patience)
        return ended.until(~applied.good_input)

    def resumed(self, cause: str) -> Periods:
        """Return when a charge must flow, and this cause was the last to stop it."""
        applied = self.applied
        causes = {
            "plugging in": applied.reset,
            "low input": applied.low_input,
            "near input": applied.near_input & ~applied.low_input,
            "high input": applied.high_input,
            "temperature": applied.outside_the_window & applied.on,
            "full cell": applied.takes_too_little & applied.good_input,
        }
        others = reduce(or_, (each for name, each in causes.items() if name != cause))
        return causes[cause].until(others) & self.running() & self.at_rest() & applied.held

    def current_is(self, test: Test, during: Periods, *, raw: bool = False) -> Judgements:
        """State a rule of the current, for the SMU and the DAQ. `raw` judges every sample."""
        readings = self._seen["smu.charge_current"]
        yield always(test(readings), during=during.lasting(JOINED * CURRENT_EVERY))
        if (means := self._means("cell_current")) and during.spans:
            yield always(test(self._seen["cell_current"] if raw else means), during=during)

    def voltage_is(self, test: Test, during: Periods) -> Judgements:
        """State a rule of the cell's voltage, for the SMU and the DAQ."""
        readings = self._seen["smu.voltage"]
        yield always(test(readings), during=during.lasting(JOINED * VOLTAGE_EVERY))
        if (means := self._means("cell_voltage")) and during.spans:
            yield always(test(means), during=during)

    def stops(self, during: Periods) -> Judgements:
        """State that nothing charges."""
        during &= self.applied.connected & ~self.applied.cell_moved.extended(_LEVEL)
        return self.current_is(lambda amps: amps <= self._no_charge, during, raw=True)

    def flows(self, during: Periods) -> Judgements:
        """State that a charge flows."""
        return self.current_is(lambda amps: amps > self._no_charge, during, raw=True)

    def at_most(self, amps: float, during: Periods) -> Judgements:
        """State that the current is no higher than this."""
        # A charge that a change of temperature lets start may overshoot at any moment.
        settling = self._seen.reaction("settling_time")
        off = (self._seen["smu.charge_current"] < self._no_charge).extended(
            CURRENT_EVERY + settling
        )
        steady = during & (self.after("settling_time", self.running()) | ~off)
        return self.current_is(lambda current: current <= amps * (1 + _RIPPLE), steady)

    def at_least(self, amps: float, during: Periods) -> Judgements:
        """State that a current which flows is no lower than this, unless the die is hot."""
        applied, heat = self.applied, self._spec.condition("highest_dissipation")

        def enough(current: Series) -> Periods:
            watts = current * (applied.headroom + INPUT_ERROR)
            hot = (watts >= heat) | (applied.warm & (watts >= heat / 2))
            return (current >= amps * (1 - _RIPPLE)) | hot | (current <= self._no_charge)

        return self.current_is(enough, during)

    def no_higher_than(self, volts: float, during: Periods) -> Judgements:
        """State that no cell is taken above a voltage, and that one above it gets no charge."""
        cell = self.applied.cell
        yield from self.voltage_is(lambda seen: seen <= volts, during & (cell < volts - CELL_ERROR))
        yield from self.stops(during & self.after("stop_time", cell > volts + CELL_ERROR))

    def regulates(self, limit: Limit, during: Periods) -> Judgements:
        """State that the cell is no lower than a limit, less the drop of two-wire leads."""
        drop = self.applied.limit * self._seen.values("cell_leads")
        # The voltage after a charge has stopped is the SMU's own. CC-04 judges that stop.
        stopped = self._seen["smu.charge_current"] < self._no_charge
        if self._means("cell_current"):
            stopped |= self._seen["cell_current"] - self.applied.limit * 0.5 < 0.0
        stopped = stopped.extended(VOLTAGE_EVERY)

        def regulated(volts: Series) -> Periods:
            return (volts + drop >= limit.low) | stopped | (volts - self.applied.cell < CELL_ERROR)

        return self.voltage_is(regulated, during)

    def _means(self, signal: str) -> Series | None:
        """Return the levels of a signal, if a DAQ streams it."""
        with suppress(NotOnStation):
            return self._seen[signal].mean_over(_LEVEL) if self._seen.has(signal) else None
        return None


def phases(seen: Seen, spec: Spec) -> OnBench | InLog:
    """Return the phases of a recording, or else those of a bench."""
    return InLog(seen, spec) if seen.has("phase") else OnBench(seen, spec)


def states(seen: Seen, spec: Spec) -> dict[str, Periods]:
    """Return the periods of each state, for the report."""
    if seen.has("phase"):
        return {name: seen.periods("phase", name) for name in PHASES}
    if not (seen.has("smu") and seen.has("supply")):
        return {}
    when = OnBench(seen, spec)
    applied, running = when.applied, when.running()
    return {
        "no input": ~applied.on,
        "low input": applied.low_input,
        "high input": applied.high_input,
        "asleep": applied.near_input & ~applied.low_input,
        "hot or cold": applied.outside_the_window & applied.good_input,
        "precharge": running & applied.low_cell,
        "constant current": running & applied.fast_cell & applied.held,
        "taper": running & ~applied.held,
        "done": when.done(),
    }
