"""The motorised stage that carries a device to and from its charger."""

import math

from hil.sim.rig import Control, Rig

_SPEED = 0.055  # m/s
_TICK = 0.004


class Stage:
    """A motorised stage, which follows the DAQ output `gap` at 55 mm/s.

    Args:
        rig: The simulated bench's wires.
        lifted: The gap at the start, in metres.

    Attributes:
        gap: A `Control` that holds the stage's actual position, in metres.
    """

    def __init__(self, rig: Rig, lifted: float = 0.025) -> None:
        self._command = rig.control("gap", lifted)
        self.gap = Control(lifted)
        self._timer = rig.timeline.timer(self._move)
        self._command.watch(self._wake)

    def _wake(self) -> None:
        if not self._timer.running:
            self._timer.start(_TICK)

    def _move(self) -> None:
        left = self._command.value - self.gap.value
        if abs(left) <= _SPEED * _TICK:
            self.gap.set(self._command.value)
        else:
            self.gap.set(self.gap.value + math.copysign(_SPEED * _TICK, left))
            self._timer.start(_TICK)
