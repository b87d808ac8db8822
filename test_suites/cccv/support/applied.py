"""What the bench applied to the charger, as periods. Nothing here depends on the charger."""

import math
from functools import cached_property, reduce
from operator import or_

from hil import Spec
from hil.monitor import Periods, Seen
from test_suites.cccv.support.part import CLEAR, Part
from test_suites.cccv.support.temperature import Side

#: How far the true voltages may be from the supply's and the SMU's settings, in volts.
INPUT_ERROR, CELL_ERROR = CLEAR / 2 - 1e-3, CLEAR / 12
#: How far a current limit stays from a bound of termination_current, as a share of that bound.
CLEAR_SHARE = 0.04
#: How far the thermistor may lag behind a chamber that moves, in kelvins.
LAG = 1.0
#: A chamber cannot leave a range and come back in so many seconds.
_CHAMBER_GAP = 60.0
#: So that a setting which equals a level counts as being at it.
TINY = 1e-6


def restart_level(spec: Spec, regulated: float) -> float:
    """Return the cell voltage below which a charger that regulates to `regulated` must charge."""
    if "recharge_drop" not in spec.limits:
        return spec.condition("cell_voltage") + TINY
    return regulated - spec.recharge_drop.high - CELL_ERROR


def usual_temperatures(spec: Spec) -> tuple[float, float]:
    """Return the range in which every good charger keeps to its usual limits, in °C."""
    room, (low, high) = spec.condition("room_temperature"), window(spec)
    for zone in spec.section("zones").root.values() if "zones" in spec.sections else ():
        if zone.coldest <= room <= zone.hottest:
            return max(low, zone.coldest), min(high, zone.hottest)
    return (room - 5.0, room + 5.0) if "zones" in spec.sections else (low, high)


def window(spec: Spec) -> tuple[float, float]:
    """Return the range in which every good charger charges, wherever it came from, in °C."""
    if "hot_threshold" not in spec.limits:
        return -math.inf, math.inf
    return Side.of(spec, "cold").inside, Side.of(spec, "hot").inside


def highest_good_input(part: Part) -> float:
    """Return the highest input at which every good charger charges, also after a surge."""
    highest = part.spec.condition("highest_input")
    if not part.has("overvoltage_lockout"):
        return highest
    return min(highest, part.falling("overvoltage_lockout", "overvoltage_hysteresis").low - CLEAR)


def waking_headroom(spec: Spec) -> float:
    """Return the input less the cell at which every good charger is awake, in volts."""
    return spec.conditions.get("wake_margin", spec.condition("full_current_headroom")) + 2 * CLEAR


class Applied:
    """The input, the cell and the temperature. Each period holds for every good charger.

    Raises:
        NotOnStation: The station has no supply or no SMU.
    """

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec, self._part = seen, spec, Part(spec)
        self.no, self.yes = seen.constant(False), seen.constant(True)
        self.input, self.cell = seen["supply.set_voltage"], seen["smu.set_voltage"]
        self.headroom = self.input - self.cell
        #: The SMU's current limit.
        self.limit = seen.values("cell_limit")
        self.on, self.connected = seen.periods("supply.on"), seen.periods("smu.on")
        #: The input has been away for long enough that the charger starts afresh.
        self.reset = (~self.on).after_first(0.98 * spec.condition("reset_time"))
        self.cell_moved = seen.happened("moved", "cell")
        self.moved = seen.happened("moved", "cell", "input")
        #: The SMU takes all that a good charger gives, so the cell is at its setting.
        self.held = self.connected & (self.limit >= spec.charge_current.high - TINY)

    @cached_property
    def good_input(self) -> Periods:
        """The input is in its range, and far enough above the cell."""
        part, wake = self._part, waking_headroom(self._spec)
        usable = self.input.between(part.lowest_input - TINY, highest_good_input(part) + TINY)
        # A cell that the SMU does not hold may rise to the regulation voltage.
        awake = self.held | (self.input > self._spec.regulation_voltage.high + wake)
        return self.on & self.connected & usable & (self.headroom > wake) & awake

    @cached_property
    def low_input(self) -> Periods:
        """The input is on, and has not passed the undervoltage lockout or has fallen below it."""
        if not self._part.has("undervoltage_lockout"):
            return self.no
        fallen = self.on & (self.input < self._part.locked_out_input + 2e-3)
        passed = self.on & (self.input > self._spec.undervoltage_lockout.low - INPUT_ERROR)
        return self.on & (fallen | self.reset).until(passed)

    @cached_property
    def high_input(self) -> Periods:
        """The input is above the overvoltage lockout."""
        if not self._part.has("overvoltage_lockout"):
            return self.no
        drop = self._spec.condition("lead_resistance") * self._spec.charge_current.high
        return self.on & (self.input > self._spec.overvoltage_lockout.high + INPUT_ERROR + drop)

    @cached_property
    def near_input(self) -> Periods:
        """The input is less than the sleep margin above the cell."""
        if not self._part.has("sleep_margin"):
            return self.no
        return (
            self.on & self.connected & (self.headroom < self._spec.sleep_margin.low - INPUT_ERROR)
        )

    @cached_property
    def low_cell(self) -> Periods:
        """The cell has fallen below the precharge threshold, and has not risen to it since."""
        spec = self._spec
        if not self._part.has("precharge_threshold"):
            return self.no
        falling = self._part.falling("precharge_threshold", "precharge_hysteresis").low
        drop = spec.condition("lead_resistance") * spec.charge_current.high
        fallen = (self.cell < falling - drop).after_first(spec.condition("settling_time") / 2)
        below = self.cell.between(
            spec.condition("lowest_cell") - TINY, spec.precharge_threshold.low - CLEAR / 5 + TINY
        )
        return fallen.until(~(below & self.held))

    @cached_property
    def fast_cell(self) -> Periods:
        """The cell is above the precharge threshold."""
        return self.cell >= self._part.lowest_fast_cell - TINY

    @cached_property
    def full_cell(self) -> Periods:
        """The cell is too near to this charger's own regulation voltage for a recharge."""
        drop = self._spec.recharge_drop.low if self._part.has("recharge_drop") else CLEAR
        return self._seen.values("regulated") - self.cell <= 0.55 * drop

    @cached_property
    def takes_enough(self) -> Periods:
        """The cell takes more than the termination current."""
        spec, part = self._spec, self._part
        least = (1 + CLEAR_SHARE) * spec.termination_current.high if self._ends else 0.0
        below_the_knee = self.cell <= spec.condition("knee_voltage") + TINY
        # The regulation voltage was measured at this current, so any lower cell takes as much.
        drop = spec.recharge_drop.low if part.has("recharge_drop") else CLEAR
        measured = self._seen.values("regulated") - self.cell >= 0.45 * drop
        late = self._seen.periods("regulated", default=False) & measured
        late &= self.limit <= part.low_taper + TINY
        return (self.limit > least) & (below_the_knee | late)

    @cached_property
    def takes_too_little(self) -> Periods:
        """The cell takes less than the termination current."""
        if not self._ends:
            return self.no
        return self.limit < (1 - CLEAR_SHARE) * self._spec.termination_current.low

    @cached_property
    def first_charge(self) -> Periods:
        """No charge can have finished since the input was cycled."""
        return self.reset.until(self.on & ~self.takes_enough)

    @cached_property
    def may_have_timed_out(self) -> Periods:
        """A safety timer may have expired since the input was cycled."""
        late, limits = self.no, self._spec.limits
        if timer := limits.get("precharge_timeout"):
            late |= ~self.reset.extended(timer.low) & ~self.fast_cell
        if timer := limits.get("charge_timeout"):
            late |= ~self.reset.extended(timer.low)
        return self.no if late is self.no else (late & self.on).until(self.reset)

    @cached_property
    def resistors(self) -> dict[str, float]:
        """The station's outputs that stand for a temperature, each with that temperature."""
        spec = self._spec
        table = spec.section("thermistor").root if "thermistor" in spec.sections else {}
        return {name: celsius for name, celsius in table.items() if self._seen.has(name)}

    @property
    def sets_temperature(self) -> bool:
        """Whether the station can set the temperature that the charger sees."""
        return self._seen.has("chamber") or bool(self.resistors)

    def temperature(self, low: float, high: float) -> Periods:
        """Return when the charger saw a temperature from `low` to `high`, in °C."""
        inside, others = [self.no], [self.no]
        for name, celsius in self.resistors.items():
            (inside if low <= celsius <= high else others).append(self._seen.periods(name))
        if self._seen.has("chamber") and (low, high) != (-math.inf, math.inf):
            inset = min(LAG, (high - low) / 4)
            chamber = self._seen["chamber.temperature"].between(low + inset, high - inset)
            inside.append(chamber.bridged(_CHAMBER_GAP))
        elif low <= self._spec.condition("room_temperature") <= high:
            inside.append(self.yes)
        return reduce(or_, inside) & ~reduce(or_, others)

    @cached_property
    def usual_temperature(self) -> Periods:
        """The temperature changes nothing."""
        return self.temperature(*usual_temperatures(self._spec))

    @cached_property
    def warm(self) -> Periods:
        """It is warmer than the room, for which highest_dissipation is given."""
        return ~self.temperature(-math.inf, self._spec.condition("room_temperature") + 5.0)

    @cached_property
    def outside_the_window(self) -> Periods:
        """It is too hot or too cold to charge."""
        if not self._part.has("hot_threshold"):
            return self.no
        cold, hot = self._spec.cold_threshold.low, self._spec.hot_threshold.high
        outside = self.temperature(-math.inf, cold) | self.temperature(hot, math.inf)
        if self._seen.has("chamber"):
            # A test that has found this charger's threshold goes only 1 K past it.
            for name, outward in (("cold_threshold", -1.0), ("hot_threshold", 1.0)):
                past = (self._seen["chamber.temperature"] - self._seen.values(name)) * outward
                found = self._seen.periods(f"found_{name}", default=False)
                outside |= found & (past > LAG / 4).bridged(_CHAMBER_GAP)
        return outside

    @property
    def _ends(self) -> bool:
        return self._part.has("termination_current")


#: The latest result of `applied_in`, with the periods that tell its timeline from any other.
_latest: list[tuple[Periods, Applied]] = []


def applied_in(seen: Seen, spec: Spec) -> Applied:
    """Return what the bench applied. All monitors of one timeline share it, which saves time."""
    key = seen.periods("supply.on")
    if not (_latest and _latest[0][0] is key):
        _latest[:] = [(key, Applied(seen, spec))]
    return _latest[0][1]
