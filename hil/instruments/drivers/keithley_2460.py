"""Keithley 2460 SourceMeter: a 2450 with larger current ranges, of which this uses 4 A."""

from hil.instruments.drivers.keithley_2450 import Keithley2450
from hil.instruments.roles.rated import Range
from hil.instruments.transport.scpi import Accuracy

# The ranges up to 100 mA are taken to be a 2450's. No figure is verified against the data sheet.
_CURRENT = Keithley2450.current_accuracy | {
    1.0: Accuracy(0.050, 500e-6),
    4.0: Accuracy(0.100, 2.5e-3),
}


class Keithley2460(Keithley2450):
    """The driver of a Keithley 2460."""

    models = ("MODEL 2460", "2460")
    amps = Range(20e-6, 4.2)
    current_accuracy = _CURRENT
