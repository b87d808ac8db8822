"""Moving the receiver's adaptive charge voltage, and finding it at the cell."""

import math

from hil import Limit, Reading, bisect, steps, sweep
from test_suites.wireless.support.receiver import Wireless

#: How far beyond a threshold's range a cell is surely on that side of it, in volts.
_CLEAR = 0.1
_MILLIVOLT = 0.001


class ChargeVoltage:
    def __init__(self, receiver: Wireless) -> None:
        self._receiver, self._spec = receiver, receiver.spec
        heavy, light = self._spec.heavy_use_threshold, self._spec.light_use_threshold
        #: Cell voltages at a start that mean heavy, moderate and light use.
        self.heavy, self.light = heavy.low - _CLEAR, light.high + _CLEAR
        self.moderate = (heavy.high + light.low) / 2

    def start_often(self, cell: float) -> None:
        """So often that the charge voltage must have reached an end of its range."""
        span = self._spec.charge_voltage_max.high - self._spec.charge_voltage_min.low
        for _ in range(math.ceil(span / self._spec.charge_voltage_step.low) + 1):
            self._receiver.restart(cell)

    def at_its_end(self, end: Limit, cell: float) -> Reading:
        """Where many starts from this cell voltage leave it."""
        self.start_often(cell)
        return self._find(end, end.low - self._spec.charge_voltage_step.low)

    def after_a_start(self, cell: float, near: Reading) -> Reading:
        """Where one more start leaves it, from `near` where it was."""
        self._receiver.restart(cell)
        step = self._spec.charge_voltage_step
        return self._find(step, near.value - 1.5 * step.high)

    def find_heavy_use(self) -> Reading:
        """The cell voltage at a start below which it rises from its lowest."""
        spec = self._spec
        return self._use(spec.heavy_use_threshold, spec.charge_voltage_min, self.light, self.heavy)

    def find_light_use(self) -> Reading:
        """The cell voltage at a start above which it falls from its highest."""
        spec = self._spec
        return self._use(spec.light_use_threshold, spec.charge_voltage_max, self.heavy, self.light)

    def off_both_ends(self) -> Reading:
        """From its highest, one step down, where no clamp can hide a move."""
        self._receiver.restart(self.light)
        return self._find(self._spec.charge_voltage_max, self._spec.charge_voltage_min.nominal)

    def _use(self, threshold: Limit, end: Limit, back: float, away: float) -> Reading:
        receiver, upward = self._receiver, away < back
        half_step = math.copysign(self._spec.charge_voltage_step.nominal / 2, back - away)
        halfway = self.at_its_end(end, back).value + half_step

        def moves_at(cell: float) -> tuple[bool, Reading]:
            receiver.restart(cell)
            measured = receiver.cell.smu.voltage()
            moved = receiver.cell.stops_at(halfway)[0] != upward
            if moved:
                receiver.restart(back)
            return moved, measured

        low, high = threshold.low - 0.006, threshold.high + 0.011
        likely = (high, low) if upward else (low, high)
        return bisect(threshold, moves_at, no=back, yes=away, likely=likely, resolution=0.005)

    def _find(self, limit: Limit, start: float) -> Reading:
        """Raise the cell a millivolt at a time, until the charge ends."""
        cells = steps(start, self._spec.condition("highest_cell"), _MILLIVOLT)
        return sweep(limit, self._receiver.cell.stops_at, cells)
