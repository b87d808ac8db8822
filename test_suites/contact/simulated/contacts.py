"""The contacts, which carry the power and the reports between dock and device."""

from collections.abc import Callable
from enum import IntEnum

from hil.sim.modulation import Line
from hil.sim.net import Net
from hil.sim.rig import Rig


class Code(IntEnum):
    """What the value in a report means."""

    CELL_VOLTAGE = 9
    DIFFERENCE = 14


class Contacts:
    """The dock's output voltage, and the line that carries the reports."""

    def __init__(self, rig: Rig, link: str, changed: Callable[[], None]) -> None:
        #: On the dock's side of the relay.
        self.volts = rig.net("dock_voltage")
        # A bus or a radio carries the same packets, where no input of the DAQ sees them.
        medium = rig.net("input_current") if link == "load_modulation" else Net(rig.timeline)
        self.line = Line(rig.timeline, medium)
        #: Either side calls this when it changes what it gives or draws.
        self.changed = changed
