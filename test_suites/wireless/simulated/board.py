"""What the receiver's logic can see and use of the hardware around it."""

from collections.abc import Callable
from typing import Protocol

from hil.sim.habits import Timing
from hil.sim.modulation import Shape
from hil.sim.net import Net
from hil.sim.rig import Control
from hil.sim.timeline import Timeline

from .coil import Coil
from .memory import Memory
from .sensors import Sensors
from .settings import Settings


class Board(Protocol):
    """The receiver as its logic knows it. `Receiver` is the one implementation."""

    timeline: Timeline
    timing: Timing
    settings: Settings
    coil: Coil
    memory: Memory
    sensors: Sensors
    temperature: Control
    ic_number: int
    cell_volts: float
    #: The charge current as it flows, which lags its setting during a soft start.
    charge: Net
    fakes_full: bool
    #: Has the circuit solved again.
    changed: Callable[[], None]

    def bit_shape(self) -> Shape:
        """Return how bits are drawn from this power-up on."""

    def rectified_volts(self) -> float:
        """Return the rectified voltage at the converter's input."""

    def taper(self, charge_voltage: float, cell: float) -> float:
        """Return the share of the set current that a cell at this voltage takes."""
