"""Moving the receiver's adaptive charge voltage, and finding it at the cell."""

import math
from contextlib import suppress

from fixtures.threshold import find_threshold
from hil import Dut, Limit, NotTestable, Reading, bisect
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.thresholds import cell_trial

#: How far beyond a threshold's range a cell is surely on that side of it, in volts.
_CLEAR = 0.1
#: The brackets of a search, in volts: for a close call, for a verdict, and for telling steps apart.
_FINEST, _FINE, _ROUGH = 0.0003, 0.002, 0.008
#: A setting of the SMU is surely outside the charge voltage's range by so many volts.
_OUTSIDE = 0.003


class ChargeVoltage:
    """The cell voltage at which a charge ends, and the starts that move it."""

    def __init__(self, receiver: Wireless) -> None:
        self._receiver, self._spec = receiver, receiver.spec
        self._full = receiver.reaction("full_time")
        heavy, light = self._spec.heavy_use_threshold, self._spec.light_use_threshold
        #: Cell voltages at a start that mean heavy, moderate and light use.
        self.heavy, self.light = heavy.low - _CLEAR, light.high + _CLEAR
        self.moderate = (heavy.high + light.low) / 2

    def start_often(self, cell: float) -> None:
        """Start so often that the charge voltage must have reached an end of its range."""
        span = self._spec.charge_voltage_max.high - self._spec.charge_voltage_min.low
        for _ in range(math.ceil(span / self._spec.charge_voltage_step.low) + 1):
            self._receiver.start_charging(cell)

    def go_to_an_end(self, cell: float) -> None:
        """Do as `start_often` does. With a service port, store the end, and start only once."""
        spec, receiver = self._spec, self._receiver
        end = spec.charge_voltage_max if cell == self.heavy else spec.charge_voltage_min
        with suppress(NotTestable):
            dut = receiver.bench.instrument("dut", Dut)
            receiver.take_off()
            dut.write("charge_voltage", end.nominal)
            receiver.start_charging(cell)
            return
        self.start_often(cell)

    def _rough_end(self, end: Limit, cell: float) -> float:
        self.go_to_an_end(cell)
        return self._find(end, cell, _ROUGH).value

    def end_and_step(self, end: Limit, toward: float, away: float) -> tuple[Reading, Reading]:
        """Return one end of the charge voltage's range, and the size of one step back from it.

        `toward` and `away` are the cell voltages of the starts. A step that is too close to a
        bound of its limit is measured again, more finely.
        """
        limit = self._spec.charge_voltage_step
        for resolution in (_FINE, _FINEST):
            self.start_often(toward)
            found = self._find(end, toward, resolution)
            step = self._step_from(found, away, resolution)
            if not any(step.low <= bound <= step.high for bound in (limit.low, limit.high)):
                break
        return found, step

    def _step_from(self, end: Reading, cell: float, resolution: float) -> Reading:
        """Return how far one start from this cell voltage moves the charge voltage from an end."""
        step, sign = self._spec.charge_voltage_step, 1 if cell == self.heavy else -1
        self._receiver.start_charging(cell)
        low, high = sorted(end.value + sign * size for size in (step.low, step.high))
        moved = self._find(Limit("charge_voltage", "V", low, high), self.moderate, resolution)
        return (moved - end) * sign

    def lowest(self) -> float:
        """Take the charge voltage to its lowest, and return its rough value."""
        return self._rough_end(self._spec.charge_voltage_min, self.light)

    def highest(self) -> float:
        """Take the charge voltage to its highest, and return its rough value."""
        return self._rough_end(self._spec.charge_voltage_max, self.heavy)

    def ends_under_its_range(self) -> bool:
        """Take the charge voltage to its lowest, and return whether a charge ends too soon."""
        self.go_to_an_end(self.light)
        return self._ends_at(self._spec.charge_voltage_min.low - _OUTSIDE)

    def goes_on_above_its_range(self) -> bool:
        """Take the charge voltage to its highest, and return whether a charge ends too late."""
        self.go_to_an_end(self.heavy)
        return not self._ends_at(self._spec.charge_voltage_max.high + _OUTSIDE)

    def find_heavy_use(self, lowest: float) -> Reading:
        """Return the cell voltage below which a start raises the charge voltage."""
        return self._use(self._spec.heavy_use_threshold, lowest, self.light, self.heavy)

    def find_light_use(self, highest: float) -> Reading:
        """Return the cell voltage above which a start lowers the charge voltage."""
        return self._use(self._spec.light_use_threshold, highest, self.heavy, self.light)

    def stays_after_moderate_use(self, highest: float) -> bool:
        """Return whether a start after moderate use leaves the charge voltage as it is.

        This is tried one step below the highest, where it could move either way.
        """
        step = self._spec.charge_voltage_step.nominal
        self._receiver.start_charging(self.light)
        self._receiver.start_charging(self.moderate)
        stays = not self._ends_at(highest - 1.5 * step) and self._ends_at(highest - 0.5 * step)
        for _ in range(2):
            self._receiver.start_charging(self.heavy)
        return stays

    def rises_after_precharge(self, lowest: float) -> bool:
        """Return whether a charge that begins in precharge raises the charge voltage."""
        receiver = self._receiver
        receiver.start_charging(self._spec.condition("low_cell"))
        receiver.cell.set(self.heavy)
        receiver.expect_charge()
        receiver.reaction("write_time").wait()
        receiver.start_charging(self.moderate)
        return not self._ends_at(lowest + self._spec.charge_voltage_step.nominal / 2)

    def _use(self, threshold: Limit, end: float, back: float, away: float) -> Reading:
        receiver, upward = self._receiver, away < back
        halfway = end + math.copysign(self._spec.charge_voltage_step.nominal / 2, back - away)

        def moves_at(cell: float) -> tuple[bool, Reading]:
            receiver.start_charging(cell)
            measured = receiver.cell.smu.voltage()
            moved = self._ends_at(halfway) != upward
            if moved:
                receiver.start_charging(back)
            return moved, measured

        low, high = threshold.low - 0.006, threshold.high + 0.011
        likely = (high, low) if upward else (low, high)
        return bisect(threshold, moves_at, no=back, yes=away, likely=likely, resolution=0.005)

    def _ends_at(self, cell: float) -> bool:
        self._receiver.cell.set(cell)
        return self._full.comes(self._has_ended, "the charge to end")

    def _has_ended(self) -> bool:
        return not self._receiver.cell.is_charging()

    def _find(self, expected: Limit, neutral: float, resolution: float) -> Reading:
        """Find where the charge ends. A start from the `neutral` cell voltage does not move it."""
        receiver = self._receiver
        found = find_threshold(
            expected,
            self._full,
            cell_trial(receiver, self._full, self._has_ended),
            lambda: receiver.start_charging(neutral),
            no=self._spec.condition("cell_voltage"),
            yes=self._spec.condition("highest_cell"),
            resolution=resolution,
        )
        receiver.take_off()
        return found
