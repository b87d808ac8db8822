"""The parts for writing a driver. Its role, such as `Supply` or `Daq`, comes from `hil`."""

from importlib import import_module
from typing import TYPE_CHECKING

from hil.aliases import MODULE_NAMES, old_module_name
from hil.instruments.daq.model import DaqModel, InputRange
from hil.instruments.daq.scan_buffer import Stream
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.instrument import Identity, Instrument, InstrumentContext, Link, Options
from hil.instruments.roles.chamber import ChamberOptions
from hil.instruments.roles.current_log import CurrentLog
from hil.instruments.roles.rated import Range, Rated
from hil.instruments.roles.scope_setup import ScopeSetup, Waveform
from hil.instruments.roles.tap import TapOptions
from hil.instruments.transport.addresses import LineOptions, VisaOptions
from hil.instruments.transport.lines import Landmark, Lines
from hil.instruments.transport.links import SerialLink, TcpLink, VisaLink
from hil.instruments.transport.modbus import Modbus, ModbusRtu
from hil.instruments.transport.scpi import Accuracy, ScpiInstrument

if TYPE_CHECKING:
    from hil.instruments.wrapped.description import Control, Measurement
    from hil.instruments.wrapped.roles import WrappedDmm, WrappedLoad, WrappedSmu, WrappedSupply

__all__ = [
    "Accuracy",
    "ChamberOptions",
    "Control",
    "CurrentLog",
    "DaqModel",
    "Identity",
    "InputRange",
    "Instrument",
    "InstrumentContext",
    "Landmark",
    "LineOptions",
    "Lines",
    "Link",
    "Measurement",
    "Modbus",
    "ModbusRtu",
    "Options",
    "Output",
    "Range",
    "Rated",
    "ScopeSetup",
    "ScpiInstrument",
    "SerialLink",
    "Signal",
    "Stream",
    "TapOptions",
    "TcpLink",
    "VisaLink",
    "VisaOptions",
    "Waveform",
    "WrappedDmm",
    "WrappedLoad",
    "WrappedSmu",
    "WrappedSupply",
]


if not TYPE_CHECKING:
    __all__ += MODULE_NAMES[__name__]

    def __getattr__(name):
        """Import the parts for wrapping only when they are used, since few benches need them."""
        if name in ("Control", "Measurement"):
            return getattr(import_module("hil.instruments.wrapped.description"), name)
        if name.startswith("Wrapped") and name in __all__:
            return getattr(import_module("hil.instruments.wrapped.roles"), name)
        return old_module_name(__name__, name)
