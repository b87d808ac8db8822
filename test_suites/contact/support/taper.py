"""Finding where the charge ends, and how far the current falls before that."""

from fixtures.threshold import find_threshold
from hil import Inconclusive, Reading
from test_suites.contact.support.dock import Dock
from test_suites.contact.support.headroom import Point

#: The narrowest taper that is looked for, as a share of taper_step.
_FINEST = 1 / 32


def before_the_taper(dock: Dock, point: Point) -> list[Reading]:
    """Return a point's currents. Raises Inconclusive if an early taper may have lowered them."""
    spec = dock.spec
    low = all(amps.low < spec.charge_current.low for amps in point.currents)
    if low and point.cell > spec.condition("earliest_taper"):
        raise Inconclusive(
            f"the cell took only {point.currents[-1]} at {point.cell:.3f} V. If the taper may "
            f"begin so early, lower conditions.taper_start in {spec.path}."
        )
    return point.currents


class Taper:
    """The end of one device's charge. Call `find_the_end` first."""

    def __init__(self, dock: Dock) -> None:
        self._dock, self._condition = dock, dock.spec.condition
        self._reaction = dock.reaction("full_time")
        #: The current at each cell voltage where the charge went on, and where it had ended.
        self._flowing: dict[float, Reading] = {}
        self._ended = [self._condition("overcharged")]

    @property
    def last_charging(self) -> float:
        """The highest cell voltage at which the charge went on."""
        return max(self._flowing)

    def find_the_end(self) -> Reading:
        """Return the cell voltage at which the current falls below no_charge."""
        return find_threshold(
            self._dock.spec.full_voltage,
            self._reaction,
            self._has_ended,
            self.start_again,
            no=self._condition("earliest_taper"),
            yes=self._condition("overcharged"),
            resolution=self._condition("taper_step") / 2,
        )

    def last_current(self) -> Reading:
        """Return the current just before the end. A steep taper is searched in finer steps."""
        finest = _FINEST * self._condition("taper_step")
        while self._flowing[self.last_charging].high > self._condition("tapered_current"):
            low, high = self.last_charging, min(self._ended)
            if high - low < finest:
                break
            self.start_again()
            self._has_ended((low + high) / 2, self._reaction.seconds)
        return self._flowing[self.last_charging]

    def start_again(self) -> None:
        """Start a new charge, and bring the cell to just before the taper."""
        self._dock.dock_afresh(self._condition("cell_voltage"))
        self._dock.move_cell(self._condition("earliest_taper"))

    def currents_after_the_end(self) -> list[Reading]:
        """End the charge, go back to where it still flowed, and watch the size of the current."""
        cell = self._dock.cell
        cell.set(max(min(self._ended), self._dock.spec.full_voltage.high))
        self._reaction.wait("the charge to end")
        self._dock.reaction("current_time").wait("the current to settle")
        cell.set(self.last_charging)
        return [abs(amps) for amps in cell.currents_for(self._condition("stay_ended_time"))]

    def require_no_new_charge(self) -> None:
        """Let the full cell sink by relaxation. Raises Inconclusive if the charge starts again."""
        cell, sunk = self._dock.cell, self._condition("relaxation")
        cell.set(self.last_charging - sunk)
        if self._reaction.poll(cell.is_charging, "no new charge", self._reaction.seconds):
            raise Inconclusive(
                f"the charge started again {1000 * sunk:g} mV below its end. If the device's "
                f"hysteresis may be so small, lower conditions.relaxation "
                f"in {self._dock.spec.path}."
            )

    def _has_ended(self, volts: float, dwell: float) -> tuple[bool, Reading]:
        cell = self._dock.cell
        cell.set(volts)
        self._dock.headroom.let_follow()
        self._dock.clock.sleep(dwell, "the charge to end")
        current = cell.smu.charge_current()
        if ended := not cell.is_a_charge(current):
            self._ended.append(volts)
            self._flowing = {at: amps for at, amps in self._flowing.items() if at < volts}
        else:
            self._flowing[volts] = current
        return ended, cell.smu.voltage()
