"""The emulator of a DAQ whose driver calls a vendor's library, and sends no bytes itself."""

from collections.abc import Mapping
from typing import Any

from hil import registry
from hil.errors import InputError
from hil.instruments.daq.wiring import Output, Signal
from hil.sim.emulator import Emulator
from hil.sim.rig import Rig


class DaqEmulator:
    """A stand-in for a DAQ's library. A DAQ driver names its subclass in `emulator`.

    Give the subclass the functions that the driver calls. The driver finds it in `Daq.library`.
    A DAQ that is driven over a link uses an ordinary `Emulator` instead.

    Args:
        rig: The simulated bench. Read `rig.net(signal)`, and set `rig.control(output)`.
        name: The DAQ's key in the station file.
        options: The keys of its table, and the station's "signals" and "outputs".

    Attributes:
        signals: The station's analog inputs, by name.
        outputs: The station's outputs, by name.
    """

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any]) -> None:
        self.rig, self.name, self.options = rig, name, options
        self.signals: Mapping[str, Signal] = options["signals"]
        self.outputs: Mapping[str, Output] = options["outputs"]

    def library(self) -> object:
        """Return what the driver gets as its `library`. By default that is the emulator itself."""
        return self

    def port(self) -> Emulator:
        """Return the emulator that `hil sim serve` puts on a socket.

        Raises:
            InputError: By default, since serving needs both this and `remote_library`.
        """
        raise InputError(
            f"instruments.{self.name}.driver: its emulator {type(self).__name__} cannot be "
            "served. Give it `port` and `remote_library`, or run the station without serving it."
        )

    @classmethod
    def remote_library(cls) -> object:
        """Return the `library` through which a driver reaches `port` from another process."""
        return None


def find_daq_emulator(name: str) -> type[Emulator] | type[DaqEmulator]:
    """Return the emulator that a DAQ driver names. Raises ValueError if there is none."""
    found: type = registry.find(name, {}, "hil.emulators", object)
    if not issubclass(found, Emulator | DaqEmulator):
        raise ValueError(f"'{name}' must be a subclass of hil.sim.DaqEmulator or hil.sim.Emulator.")
    return found
