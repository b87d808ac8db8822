"""The link between pad and receiver: power one way, and load modulation the other."""

from collections.abc import Callable
from enum import IntEnum, IntFlag

from hil.sim.modulation import Line
from hil.sim.rig import Rig


class Code(IntEnum):
    """The code in a packet, which says what value it holds."""

    TEMPERATURE = 8
    CELL_VOLTAGE = 9
    CHARGE_CURRENT = 10
    STATUS = 11
    CYCLE_COUNT = 12
    IC_NUMBER = 13


class Status(IntFlag):
    """The flags of a status packet."""

    FULL = 1
    HOT = 2
    COLD = 4
    BATTERY_ERROR = 8
    OVERVOLTAGE = 16
    TIMER_ERROR = 32
    PRECHARGE = 64


class Coil:
    """The link between pad and receiver: the drive, the rectified voltage and the modulation."""

    def __init__(self, rig: Rig, changed: Callable[[], None]) -> None:
        self.drive = 0.0
        self.rectified = rig.net("rectified")
        self.line = Line(rig.timeline, rig.net("coil_current"))
        self._changed = changed

    def drive_at(self, volts: float) -> None:
        """Set the pad's drive in volts. Zero turns the field off."""
        if volts != self.drive:
            self.drive = volts
            self._changed()
