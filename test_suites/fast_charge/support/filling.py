"""Raising the pack as a charge would: through the stages, and through the taper to the end."""

from dataclasses import replace
from typing import NamedTuple

from fixtures.reaction import GRACE
from hil import DeviceFailure, Reading, steps
from test_suites.fast_charge.support.currents import Level
from test_suites.fast_charge.support.phone import PATHS, Phone

#: The load's finest step in volts, by which a step may also be off.
_FINEST = 0.001
#: A step may be this large even where it could lift the terminals above full_voltage.
_SMALL = 0.01
#: Within so many of the finest steps of a bound of end_current, no larger step is taken.
_NEAR_A_BOUND = 2


class Taper(NamedTuple):
    """What raising the pack to the end of the charge found."""

    end_current: Reading
    #: The pack's voltage at each step of the taper's last part.
    voltages: list[Reading]
    #: The load's voltage at which the charge ended.
    setting: float


def raise_the_pack_through_the_stages(phone: Phone) -> list[Level]:
    """Raise the pack until the direct path has ended, and return where each step settled."""
    condition, levels = phone.spec.condition, []
    for volts in steps(condition("pack_voltage"), condition("high_pack"), condition("fill_step")):
        phone.set_pack(volts)
        phone.reaction("stage_time").wait("the constant current")
        pack, normal, terminals = (phone.steady(each).value for each in (*PATHS, "pack_voltage"))
        if pack - normal < phone.no_current:
            break
        levels.append(Level(volts, terminals, pack - normal))
    return levels


class Filling:
    """Raises a charging pack from `volts` to the end of its charge, on whichever path charges it.

    An end cannot be undone, so each step near it is confirmed as it is taken. It has the long
    dwell, and starts from a current well above the end, so no debounce runs on from the last step.
    With `coarse`, the steps are fine only near the bounds of end_current, which saves bench time.
    """

    def __init__(self, phone: Phone, volts: float, *, coarse: bool = False) -> None:
        self._phone, self._setting, self._coarse = phone, volts, coarse
        self._current, self._terminals = phone.steady("pack_current"), phone.steady("pack_voltage")
        #: From this current down, the end may come.
        self._near_the_end = 1.2 * phone.spec.end_current.high
        self._voltages: list[Reading] = []
        self._end: Reading | None = None

    def into_the_taper(self) -> None:
        """Go on until the current is down to least_charge."""
        while self._end is None and self._current.value > self._phone.flowing:
            self._step()

    def to_the_end(self) -> Taper:
        """Go on until the charge ends. Raises DeviceFailure if it never does."""
        while self._end is None:
            self._step()
        return Taper(self._end, self._voltages, self._setting)

    def _step(self) -> None:
        phone, spec, before = self._phone, self._phone.spec, self._current
        if before.value < phone.no_current or self._setting >= spec.condition("highest_pack"):
            advice = phone.reaction("end_time").advice
            raise DeviceFailure(f"the charge did not end, even at {before}. {advice}")
        # A step first lifts the terminals. Once they are held, it takes current away.
        ohms, terminals = spec.condition("pack_resistance"), self._terminals.value
        below_full = max(0.0, spec.full_voltage.low - terminals)
        spare = min(before.value / 2, self._may_skip(before.value))
        room = max(_SMALL, 0.8 * (spec.full_voltage.high - terminals))
        step = min(below_full + spare * ohms, room, 2 * spec.condition("fill_step"))
        step = max(1, int(step / _FINEST)) * _FINEST
        if before.value < self._near_the_end:
            phone.set_pack(self._setting - ohms * self._near_the_end)
            phone.reaction("end_time").wait("the phone to see a current above the end")
        self._setting += step
        phone.set_pack(self._setting)
        # A phone with no debounce ends before the current can be read. It was then about this.
        reached = before.widened(_FINEST / ohms) - max(0.0, step - below_full) / ohms
        was_read = False
        if reached.low < self._near_the_end:
            phone.settle()
            first = phone.steady("pack_current")
            if was_read := first.low > reached.low:
                reached = first
            phone.clock.sleep(GRACE * spec.condition("end_time"), "the end of the charge")
        else:
            phone.reaction("stage_time").wait("the current to follow the pack")
            if phone.steady("pack_current").value < phone.no_current:
                phone.reaction("start_time").wait("the other path to take over")
        self._current = phone.steady("pack_current", longer=reached.low < self._near_the_end)
        self._terminals = phone.steady("pack_voltage")
        if self._current.value < min(before.value / 2, phone.no_current):
            if not (was_read or below_full):
                reached = self._narrowed(reached, before, step)
            self._end = Reading.spanning(before, reached)
        elif self._current.value < phone.flowing:
            self._voltages.append(self._terminals)

    def _may_skip(self, amps: float) -> float:
        """Return by how many amperes the next step may lower the current."""
        limit = self._phone.spec.end_current
        near = _NEAR_A_BOUND * _FINEST / self._phone.spec.condition("pack_resistance")
        if amps > limit.high - near:
            return amps - limit.high - near
        return min(amps - limit.low - near, 1.5 * near) if self._coarse else 0.0

    def _narrowed(self, reached: Reading, before: Reading, step: float) -> Reading:
        """Measure how large the last step really was, now that no current flows."""
        phone, window = self._phone, 4 * self._phone.spec.condition("level_window")
        with phone.watch("pack_voltage", title="the load's last step") as capture:
            levels = []
            for volts in (self._setting - step, self._setting):
                phone.set_pack(volts)
                phone.settle()
                # The offset is the same in two readings that lie so close together.
                levels.append(replace(capture.latest("pack_voltage", window), offset_error=0.0))
        moved, ohms = levels[1].change_since(levels[0]), phone.spec.condition("pack_resistance")
        fall = Reading(moved.value / ohms, (moved.uncertainty + step / 10) / ohms, "A")
        found = before - fall
        return found if reached.low <= found.low and found.high <= reached.high else reached


def time_to_end(phone: Phone, volts: float, load: float, pause: float = 0.0) -> Reading:
    """Charge anew with a load on the rail, step the pack to `volts` after `pause`, time the end."""
    spec = phone.spec
    phone.unplug()
    phone.set_pack(spec.condition("high_pack"))
    phone.load_rail(load)
    phone.charge_on("normal")
    phone.clock.sleep(pause)
    with phone.watch("pack_current", title=f"the end, with {load:g} A on the rail") as capture:
        phone.settle()
        phone.set_pack(volts)
        phone.wait_until(
            "end_time", lambda: phone.steady("pack_current").value < phone.no_current, "the end"
        )
    current, hysteresis = capture["pack_current"], phone.no_current / 2
    tapered = current.first_fall_through(phone.flowing, hysteresis)
    return current.first_fall_through(phone.no_current, hysteresis) - tapered
