"""An emulated LabJack, and a stand-in for the native LJM library that reaches it."""

from collections.abc import Mapping
from typing import Any

from hil.errors import InputError, suggest
from hil.instruments.daq.wiring import Output, Signal
from hil.sim.daq import DaqEmulator
from hil.sim.labjack.device import EmulatedLabJack
from hil.sim.labjack.hardware import MODELS
from hil.sim.labjack.local import LocalLibrary
from hil.sim.labjack.port import LabJackPort
from hil.sim.labjack.remote import RemoteLibrary
from hil.sim.rig import Rig

__all__ = ["MODELS", "labjack_port", "remote_library", "stand_in"]


def stand_in(
    rig: Rig,
    name: str,
    driver_name: str,
    options: Mapping[str, Any],
    signals: Mapping[str, Signal],
    outputs: Mapping[str, Output],
) -> LocalLibrary:
    """Return a stand-in for the LJM library, with an emulated LabJack as its `device`."""
    device = _device(rig, name, driver_name, signals, outputs)
    return LocalLibrary(device, rig.timeline, options.get("address"))


def labjack_port(
    rig: Rig,
    name: str,
    driver_name: str,
    options: Mapping[str, Any],
    signals: Mapping[str, Signal],
    outputs: Mapping[str, Output],
) -> LabJackPort:
    """Return an emulated LabJack for a server to put on a socket. `remote_library` reaches it."""
    return LabJackPort(rig, name, _device(rig, name, driver_name, signals, outputs))


def remote_library() -> RemoteLibrary:
    """Return a stand-in for the LJM library that reaches a served LabJack at "127.0.0.1:PORT"."""
    return RemoteLibrary()


class T7Emulator(DaqEmulator):
    """The emulator of a LabJack T7."""

    driver_name = "labjack_t7"

    def library(self) -> LocalLibrary:
        wiring = self.signals, self.outputs
        return stand_in(self.rig, self.name, self.driver_name, self.options, *wiring)

    def port(self) -> LabJackPort:
        wiring = self.signals, self.outputs
        return labjack_port(self.rig, self.name, self.driver_name, self.options, *wiring)

    @classmethod
    def remote_library(cls) -> RemoteLibrary:
        return remote_library()


class T4Emulator(T7Emulator):
    """The emulator of a LabJack T4."""

    driver_name = "labjack_t4"


class T8Emulator(T7Emulator):
    """The emulator of a LabJack T8."""

    driver_name = "labjack_t8"


def _device(
    rig: Rig,
    name: str,
    driver_name: str,
    signals: Mapping[str, Signal],
    outputs: Mapping[str, Output],
) -> EmulatedLabJack:
    if driver_name not in MODELS:
        raise InputError(
            f"instruments.{name}.driver: '{driver_name}' has no emulator. "
            f"{suggest(driver_name, MODELS)}"
        )
    return EmulatedLabJack(rig, name, MODELS[driver_name], signals, outputs)
