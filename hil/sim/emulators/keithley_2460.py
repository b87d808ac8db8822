"""Keithley 2460 SourceMeter."""

from hil.sim.emulators.analog import Spec
from hil.sim.emulators.keithley_2450 import Keithley2450
from hil.sim.emulators.source_meter import RANGES

_SPECS = {
    "VOLT": Keithley2450.specs["VOLT"],
    "CURR": Keithley2450.specs["CURR"]
    | {
        1.0: (Spec(0.050, 750e-6, 50e-6), Spec(0.050, 500e-6, 1e-6)),
        4.0: (Spec(0.100, 3e-3, 250e-6), Spec(0.100, 2.5e-3, 1e-6)),
    },
}
_RANGES = {"VOLT": RANGES["VOLT"], "CURR": (*RANGES["CURR"], 4.0)}


class Keithley2460(Keithley2450):
    """An emulated Keithley 2460: a 2450 with a 4 A range. Its other ranges are not modelled."""

    specs = _SPECS
    ranges = _RANGES
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2460,SIMULATED,1.7.12b"
