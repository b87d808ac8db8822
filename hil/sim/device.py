"""The base class of simulated devices."""

from typing import Any, ClassVar

from hil.files import ConfigModel
from hil.sim.emulator import Emulator
from hil.sim.rig import Rig


class Device:
    """The base class of a simulated device: a model of how a charger behaves.

    A subclass connects itself to the rig's wires in its constructor. It takes its values from its
    own settings, and never reads a spec file.

    Args:
        rig: The simulated bench's wires.
        settings: The station file's `[sim]` table, as an instance of `settings_table`.

    Attributes:
        settings_table: The model of the device's settings. A subclass sets its own.
        rig: The simulated bench's wires.
        settings: The device's settings.
        ports: The emulators of the device's own serial ports, by their keys under `[instruments]`.
    """

    settings_table: ClassVar[type[ConfigModel]] = ConfigModel

    def __init__(self, rig: Rig, settings: Any) -> None:
        self.rig = rig
        self.settings = settings
        self.ports: dict[str, Emulator] = {}
