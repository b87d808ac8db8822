"""All that passes between dock and device."""

from collections.abc import Callable
from enum import IntEnum

from hil.sim.modulation import Line
from hil.sim.net import Net
from hil.sim.rig import Rig

#: The time constant of the dock's output.
SETTLING = 0.01


class Code(IntEnum):
    CELL_VOLTAGE = 9
    DIFFERENCE = 14


class Contacts:
    def __init__(self, rig: Rig, link: str, changed: Callable[[], None]) -> None:
        #: On the dock's side of the relay.
        self.volts = rig.net("dock_voltage")
        # A bus or a radio carries the same packets, where no input of the DAQ sees them.
        medium = rig.net("input_current") if link == "load_modulation" else Net(rig.timeline)
        self.line = Line(rig.timeline, medium)
        #: Either side calls this when it changes what it gives or draws.
        self.changed = changed
