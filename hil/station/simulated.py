"""Builds the simulated bench that a station file describes."""

from hil.errors import InputError, suggest
from hil.sim.cell import Cell, fit_cell
from hil.sim.daq import DaqEmulator
from hil.sim.emulator import Emulator
from hil.sim.port_power import PortPower, PortPowerSettings
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock
from hil.station.file import Slot, Station
from hil.station.safe_order import is_own_power_source


class SimulatedBench:
    """The simulated device, and an emulator for each instrument of the station."""

    def __init__(self, station: Station, seed: int, *, served: bool = False) -> None:
        assert station.simulation is not None
        self.rig = Rig(seed, station.simulation.faulty_part)
        self.clock = VirtualClock(self.rig.timeline)
        self.device = self.rig.part(station.simulation.device)(
            self.rig, station.simulation.settings
        )
        if station.cell is not None:
            fit_cell(self.rig, Cell(station.cell.capacity, resting_volts=3.7))
        self.emulators: dict[str, Emulator] = {}
        self.library: object = None
        for name, slot in station.slots.items():
            options = dict(slot.options)
            signals, outputs = station._wires_of(name)
            if signals or outputs or slot.driver.role == "daq":
                options |= {"signals": signals, "outputs": outputs}
            if name in self.device.ports:
                self.emulators[name] = self.device.ports[name]
            elif slot.driver.role == "dut":
                raise InputError(
                    f"{station.path}: instruments.{name}: the simulated device has no such port. "
                    "Remove this table."
                )
            elif issubclass(kind := slot.emulator(), Emulator):
                self.emulators[name] = kind(self.rig, name, options)
            elif served:
                self.emulators[name] = kind(self.rig, name, options).port()
            else:
                self.library = kind(self.rig, name, options).library()
        if power := station.simulation.port_power:
            self._power_the_ports(station, power)

    def _power_the_ports(self, station: Station, power: PortPowerSettings) -> None:
        roles = {name: slot.driver.role for name, slot in station.slots.items()}
        relays = {name for name, output in station.outputs.items() if not output.analog}
        valid = relays | {name for name, role in roles.items() if role in ("supply", "smu")}
        valid |= {name for name, slot in station.slots.items() if is_own_power_source(slot.driver)}
        for name in power.needs:
            if name not in valid:
                raise InputError(
                    f"{station.path}: sim.port_power.needs: the station has no supply, SMU or "
                    f"relay '{name}'. {suggest(name, valid)}"
                )
        for name in (name for name, role in roles.items() if role == "dut"):
            PortPower(self.emulators[name], power, relays)


def remote_library(slot: Slot) -> object:
    """Return the library through which a DAQ's driver reaches a served bench, or None."""
    try:
        kind = slot.emulator()
    except ValueError:
        return None
    return kind.remote_library() if issubclass(kind, DaqEmulator) else None
