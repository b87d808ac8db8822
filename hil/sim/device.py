"""What a simulated device is."""

from typing import Any, ClassVar

from hil.files import ConfigModel
from hil.sim.emulator import Emulator
from hil.sim.rig import Rig


class Device:
    """A behavioural model that hangs itself on the rig's wires when it is made.

    It keeps its own values in `settings_table`, and never reads a spec file.
    """

    settings_table: ClassVar[type[ConfigModel]] = ConfigModel

    def __init__(self, rig: Rig, settings: Any) -> None:
        self.rig = rig
        self.settings = settings
        #: Its own serial ports, by their keys under [instruments].
        self.ports: dict[str, Emulator] = {}
