"""The simulated bench: emulated instruments around a model of the device and its circuit.

These are the parts for writing a simulated device or an instrument emulator of your own:

- The device: subclass `Device`, and get its wires from the `Rig`.
- Its settings: subclass `Habits`, with fields of type `Duration`, `Delay`, `Level`, `Current` or
  `Share`.
- Wires: a `Net` is what the DAQ senses, and a `Comparator` watches one. A `Control` is what the
  bench sets. `Terminals` connect a source or a load, whose state is a `Setting`.
- Time: the `Timeline` and its `Timer` objects.
- Things around the device: `Stage`, and `Cell` with `fit_cell`.
- Load modulation: `Line`, `Shape`, `Burst`, `Listener`, `packet` and `crc`.
- A UART: `serial_line` and `SerialLine`.
- The habits of a real product: `Timing`, `Debounce`, `Converter`, `SelfHeating` and
  `add_ripple_and_hum`.
- The service port: `ServiceEmulator`, `Value`, `stored_value` and `memory_words`.
- A shell with a prompt and a log, for the `console` driver: `ShellEmulator`.
- Seeded defects, for `hil qualify`: `defect`, `Exempt` and `Values`.
- An instrument: subclass `Emulator`, which returns an `Answer`. For a DAQ that is driven
  through a library, subclass `DaqEmulator`.
"""

from hil.sim.cell import Cell, fit_cell
from hil.sim.daq import DaqEmulator
from hil.sim.defects import Exempt, Values, defect
from hil.sim.device import Device
from hil.sim.emulator import Answer, Emulator
from hil.sim.habits import (
    Converter,
    Debounce,
    Delay,
    Habits,
    SelfHeating,
    Share,
    Timing,
    add_ripple_and_hum,
)
from hil.sim.memory import memory_words, stored_value
from hil.sim.modulation import Burst, Line, Listener, Shape, crc, packet
from hil.sim.net import Comparator, Net, Samples
from hil.sim.rig import Control, Rig
from hil.sim.service import ServiceEmulator, Value
from hil.sim.settings import Current, Duration, Level
from hil.sim.shell import ShellEmulator
from hil.sim.stage import Stage
from hil.sim.terminals import Setting, Terminals
from hil.sim.timeline import Timeline, Timer
from hil.sim.uart import SerialLine, serial_line

__all__ = [
    "Answer",
    "Burst",
    "Cell",
    "Comparator",
    "Control",
    "Converter",
    "Current",
    "DaqEmulator",
    "Debounce",
    "Delay",
    "Device",
    "Duration",
    "Emulator",
    "Exempt",
    "Habits",
    "Level",
    "Line",
    "Listener",
    "Net",
    "Rig",
    "Samples",
    "SelfHeating",
    "SerialLine",
    "ServiceEmulator",
    "Setting",
    "Shape",
    "Share",
    "ShellEmulator",
    "Stage",
    "Terminals",
    "Timeline",
    "Timer",
    "Timing",
    "Value",
    "Values",
    "add_ripple_and_hum",
    "crc",
    "defect",
    "fit_cell",
    "memory_words",
    "packet",
    "serial_line",
    "stored_value",
]
