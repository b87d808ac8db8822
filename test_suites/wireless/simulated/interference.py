"""What the DAQ sees on the device's signals besides the signals themselves."""

import math

import numpy as np

from hil.sim.habits import add_ripple_and_hum
from hil.sim.net import Samples
from hil.sim.rig import Rig

from .settings import Settings

_USUAL_SIZES = {"coil_current": 0.06, "rectified": 7.0, "output": 1.2, "drive": 9.0}
_DRIVEN = 0.01  # A of coil current, above which the driver is running


def add_interference(rig: Rig, settings: Settings) -> None:
    """Put noise, ripple, hum and the driver's tone on the sensed signals."""
    rig.net("coil_current").noise = settings.coil_noise
    rig.net("rectified").noise = rig.net("drive").noise = 0.002
    rig.net("output").noise = 0.0005
    for signal, size in _USUAL_SIZES.items():
        add_ripple_and_hum(rig, signal, settings, size=size)
    if settings.tone:
        _add_tone(rig, settings.tone * settings.modulation_depth, settings.tone_frequency)


def _add_tone(rig: Rig, peak: float, hertz: float) -> None:
    net = rig.net("coil_current")
    others = net.disturbance or (lambda times, values: values)

    def disturb(times: Samples, values: Samples) -> Samples:
        tone: Samples = np.sin(math.tau * (times * hertz % 1)) * peak * (values > _DRIVEN)
        return others(times, values) + tone

    net.disturbance = disturb
