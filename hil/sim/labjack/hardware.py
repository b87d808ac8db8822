"""The hardware of each LabJack model. The driver has its own table, so each checks the other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Gain(NamedTuple):
    """One input range: its worst error and rms noise in volts, and seconds to switch to it."""

    accuracy: float
    noise: float
    settling: float
    #: The converter's lowest and highest level, as shares of the range.
    rails: tuple[float, float] = (-1.058, 1.011)


@dataclass(frozen=True)
class Hardware:
    """The inputs, outputs, rates and errors of one LabJack model."""

    product_id: int
    inputs: int
    ranges: Mapping[float, Gain]
    bits: int
    #: The most samples a second at each resolution index, from 0.
    sample_rates: tuple[float, ...]
    #: A sample rate, and the shorter settling time that the widest range gets above that rate.
    fast_settling: tuple[float, float]
    buffer_bytes: int
    timer_rate: float
    clock_error: float
    dac_volts: float
    dac_bits: int
    lines: range
    #: Matches the registers that only other models have.
    lacks: str
    #: Inputs on the smallest range, each of which shares a terminal with the line of its number.
    flexible: range = range(0)
    #: Each input has a converter of its own, so the rates are of scans and not of samples.
    simultaneous: bool = False
    #: A unit's DACs end somewhere between these shares of `dac_volts`, as its supply allows.
    dac_top: tuple[float, float] = (0.97, 0.998)


_T8_ACCURACY = {
    11.0: 1.1e-3,
    9.6: 960e-6,
    4.8: 576e-6,
    2.4: 288e-6,
    **dict.fromkeys((1.2, 0.6, 0.3, 0.15, 0.075, 0.036), 144e-6),
    0.018: 115e-6,
}


MODELS = {
    "labjack_t7": Hardware(
        product_id=7,
        inputs=14,
        ranges={
            10.0: Gain(2e-3, 316e-6, 15e-6),
            1.0: Gain(200e-6, 45e-6, 210e-6),
            0.1: Gain(20e-6, 12e-6, 1040e-6),
            0.01: Gain(20e-6, 5e-6, 5e-3),
        },
        bits=16,
        sample_rates=(100e3, 100e3, 48e3, 22e3, 11e3, 5.5e3, 2.5e3, 1.2e3, 600),
        fast_settling=(60e3, 8e-6),
        buffer_bytes=32768,
        timer_rate=40e6,
        clock_error=20e-6,
        dac_volts=5.0,
        dac_bits=12,
        lines=range(23),
        lacks="DIO_ANALOG_ENABLE",
    ),
    "labjack_t4": Hardware(
        product_id=4,
        inputs=12,
        ranges={
            10.0: Gain(20e-3, 3e-3, 40e-6, rails=(-1.02, 1.02)),
            2.5: Gain(2.5e-3, 0.4e-3, 40e-6, rails=(0.0, 1.0)),
        },
        bits=12,
        sample_rates=(50e3, 50e3, 15e3, 8e3, 4e3, 2e3),
        fast_settling=(20e3, 13e-6),
        buffer_bytes=32768,
        timer_rate=40e6,
        clock_error=20e-6,
        dac_volts=5.0,
        dac_bits=10,
        lines=range(4, 20),
        lacks=r"AIN.*_(RANGE|NEGATIVE_CH)|MIO_.*|STREAM_(CLOCK_SOURCE|TRIGGER_INDEX|AUTOREC.*)",
        flexible=range(4, 12),
    ),
    "labjack_t8": Hardware(
        product_id=8,
        inputs=8,
        # The noise is that of 15 effective bits, its worst, at every rate.
        ranges={
            volts: Gain(accuracy, max(2 * volts / 2**15, 10e-6), 0.0, rails=(-1.011, 1.011))
            for volts, accuracy in _T8_ACCURACY.items()
        },
        bits=24,
        sample_rates=(40e3,) * 17,
        fast_settling=(0.0, 0.0),
        buffer_bytes=262144,
        timer_rate=100e6,
        clock_error=20e-6,
        dac_volts=10.0,
        dac_bits=16,
        lines=range(20),
        lacks=r"AIN.*_NEGATIVE_CH|MIO_.*|DIO_ANALOG_ENABLE",
        simultaneous=True,
        dac_top=(1.0, 1.0),
    ),
}
