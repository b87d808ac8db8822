"""The ranges of Keysight's Truevolt meters, from data sheet 5991-1983EN.

The accuracies hold for one year, at 10 power-line cycles with autozero.
"""

from collections.abc import Mapping
from typing import NamedTuple

from hil.instruments.roles.dmm import Quantity


class MeterRange(NamedTuple):
    """One range's accuracy, in percent, and the most volts that it drops at full scale."""

    of_reading: float
    of_range: float
    burden: float = 0.0


#: The ranges of each quantity, by their full scale.
Ranges = Mapping[Quantity, Mapping[float, MeterRange]]

RANGES_34461A: Ranges = {
    "voltage": {
        0.1: MeterRange(0.0050, 0.0035),
        1.0: MeterRange(0.0040, 0.0007),
        10.0: MeterRange(0.0035, 0.0005),
        100.0: MeterRange(0.0045, 0.0006),
        1000.0: MeterRange(0.0045, 0.0010),
    },
    "current": {
        1e-4: MeterRange(0.05, 0.025, 0.011),
        1e-3: MeterRange(0.05, 0.006, 0.11),
        0.01: MeterRange(0.05, 0.020, 0.05),
        0.1: MeterRange(0.05, 0.005, 0.5),
        1.0: MeterRange(0.10, 0.010, 0.7),
        3.0: MeterRange(0.20, 0.020, 2.0),
        10.0: MeterRange(0.12, 0.010, 0.5),
    },
    "resistance": {
        1e2: MeterRange(0.010, 0.004),
        **dict.fromkeys((1e3, 1e4, 1e5, 1e6), MeterRange(0.010, 0.001)),
        1e7: MeterRange(0.040, 0.001),
        1e8: MeterRange(0.800, 0.010),
    },
}

# The data sheet's figures for the three lowest current ranges are typical, and not warranted.
RANGES_34465A: Ranges = {
    "voltage": {
        0.1: MeterRange(0.0050, 0.0035),
        1.0: MeterRange(0.0035, 0.0004),
        10.0: MeterRange(0.0030, 0.0004),
        100.0: MeterRange(0.0040, 0.0006),
        1000.0: MeterRange(0.0040, 0.0006),
    },
    "current": {
        1e-6: MeterRange(0.05, 0.005, 0.0011),
        1e-5: MeterRange(0.05, 0.002, 0.011),
        1e-4: MeterRange(0.05, 0.001, 0.11),
        1e-3: MeterRange(0.05, 0.005, 0.11),
        0.01: MeterRange(0.05, 0.020, 0.027),
        0.1: MeterRange(0.05, 0.005, 0.27),
        1.0: MeterRange(0.08, 0.010, 0.7),
        3.0: MeterRange(0.20, 0.020, 2.0),
        10.0: MeterRange(0.12, 0.010, 0.5),
    },
    "resistance": {
        1e2: MeterRange(0.006, 0.004),
        **dict.fromkeys((1e3, 1e4, 1e5), MeterRange(0.004, 0.0005)),
        1e6: MeterRange(0.007, 0.0005),
        1e7: MeterRange(0.025, 0.001),
        1e8: MeterRange(0.300, 0.001),
        1e9: MeterRange(3.000, 0.001),
    },
}

#: What each kelvin outside the band of its last autocalibration adds to a 34465A's error.
PER_KELVIN_34465A: Ranges = {
    "voltage": {
        0.1: MeterRange(0.0005, 0.0005),
        **dict.fromkeys((1.0, 10.0, 100.0, 1000.0), MeterRange(0.0005, 0.0001)),
    },
    "resistance": {
        1e2: MeterRange(0.0006, 0.0005),
        **dict.fromkeys((1e3, 1e4, 1e5), MeterRange(0.0006, 0.0001)),
        1e6: MeterRange(0.001, 0.0002),
        1e7: MeterRange(0.003, 0.0004),
        1e8: MeterRange(0.1, 0.0001),
        1e9: MeterRange(1.0, 0.0001),
    },
}
