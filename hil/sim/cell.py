"""A Li-ion cell, for a simulated station that holds one in place of an SMU.

The figures are fitted to an LG M50 at 25 °C, as measured by Dhammika Widanage
(github.com/WDWidanage/Simscape-Battery-Library, MIT licence), and are scaled by capacity.
"""

import math

import numpy as np

from hil.sim.rig import Rig
from hil.sim.terminals import Setting

#: The state of charge, and the open-circuit voltage there.
_CHARGE, _OPEN_VOLTS = np.array([
    (0.00, 2.872), (0.02, 3.028), (0.04, 3.163), (0.08, 3.280), (0.16, 3.420), (0.24, 3.509),
    (0.32, 3.584), (0.40, 3.631), (0.48, 3.679), (0.56, 3.755), (0.64, 3.854), (0.72, 3.924),
    (0.80, 4.001), (0.88, 4.076), (0.96, 4.116), (1.00, 4.175), (1.05, 4.259),
]).T  # fmt: skip
FITTED_CAPACITY = 4.91 * 3600  # A·s
_SERIES_OHMS, _SLOW_OHMS, _SLOW_TIME = 0.035, 0.033, 157.0
_TICK = 5.0


class Cell:
    """A model of a Li-ion cell: an open-circuit voltage, a series resistance and one RC element.

    Args:
        capacity: The capacity, in ampere-seconds.
        resting_volts: The open-circuit voltage at the start, in volts.

    Attributes:
        capacity: The capacity, in ampere-seconds.
        charge: The state of charge, from 0 for empty to 1 for full.
        ohms: The series resistance, in ohms.
    """

    def __init__(self, capacity: float, resting_volts: float) -> None:
        self.capacity = capacity
        self.charge = float(np.interp(resting_volts, _OPEN_VOLTS, _CHARGE))
        self.ohms = _SERIES_OHMS * FITTED_CAPACITY / capacity
        self._polarisation = 0.0

    @property
    def inner_volts(self) -> float:
        """The voltage behind the series resistance, in volts."""
        return float(np.interp(self.charge, _CHARGE, _OPEN_VOLTS)) + self._polarisation

    def take(self, amps: float, seconds: float) -> None:
        """Charge the cell with a steady current for some time.

        Args:
            amps: The current into the cell, in amperes. A negative one discharges it.
            seconds: How long the current flows, in seconds.
        """
        self.charge += amps * seconds / self.capacity
        settled = amps * _SLOW_OHMS * FITTED_CAPACITY / self.capacity
        self._polarisation += (self._polarisation - settled) * math.expm1(-seconds / _SLOW_TIME)


def fit_cell(rig: Rig, cell: Cell) -> None:
    """Connect a cell to the terminals named `smu`, in place of an SMU.

    The cell's charge and voltage are updated every 5 s of simulated time.

    Args:
        rig: The simulated bench's wires.
        cell: The cell to connect.
    """
    terminals = rig.terminals("smu")

    def tick() -> None:
        cell.take(-terminals.amps.value, _TICK)
        terminals.apply(Setting("cell", round(cell.inner_volts, 4), ohms=cell.ohms))
        timer.start(_TICK)

    timer = rig.timeline.timer(tick)
    tick()
