"""Builds the simulated bench that a station file describes."""

from hil.errors import InputError
from hil.instruments.daq.role import Daq
from hil.sim.cell import Cell, fit_cell
from hil.sim.emulator import Emulator
from hil.sim.emulators import find_emulator
from hil.sim.labjack import labjack_port, stand_in
from hil.sim.rig import Rig
from hil.sim.timeline import VirtualClock
from hil.station.file import Station


class SimulatedBench:
    """The far end of every cable: an emulator for each instrument, around the device."""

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
            if issubclass(slot.driver, Daq):
                wiring = self.rig, name, slot.driver_name, options, station.signals, station.outputs
                if served:
                    self.emulators[name] = labjack_port(*wiring)
                else:
                    self.library = stand_in(*wiring)
            elif name in self.device.ports:
                self.emulators[name] = self.device.ports[name]
            elif slot.driver.role == "dut":
                raise InputError(
                    f"{station.path}: instruments.{name}: the simulated device has no such port. "
                    "Remove this table."
                )
            else:
                emulator = find_emulator(slot.driver.emulator or slot.driver_name)
                self.emulators[name] = emulator(self.rig, name, options)
