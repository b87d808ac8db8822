"""The analog inputs: from the rig's nets, through sense circuits and the converter, to volts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hil.instruments.daq.wiring import Signal
from hil.sim.labjack.hardware import Hardware
from hil.sim.net import Net, Samples
from hil.sim.rig import Rig

#: Seeded errors fill this much of what a data sheet allows.
SPREAD = 0.9
#: What a source must charge when the multiplexer turns to it, in farads. It is an estimate: with
#: it, 1 kΩ settles to 16 bits in 5 µs.
_CAPACITANCE = 450e-12


class Entry(NamedTuple):
    """One place in a scan."""

    input: int
    range: float
    #: The input that is subtracted. Any number that is not an input means ground.
    negative: int
    delay: float = 0.0
    #: The seconds from when the multiplexer turns to it until it is sampled.
    settling: float = math.inf


class _Sense(NamedTuple):
    net: Net
    offset: float
    volts_per_unit: float
    ohms: float


class FrontEnd:
    """A LabJack's analog inputs, with the errors and noise of sense circuits and converter."""

    def __init__(
        self, rig: Rig, name: str, hardware: Hardware, signals: Mapping[str, Signal]
    ) -> None:
        self._hardware = hardware
        self._noise = rig.random(f"{name} noise")
        errors = rig.random(f"{name} offsets").uniform(-SPREAD, SPREAD, hardware.inputs)
        self._offsets: list[float] = errors.tolist()
        self._senses: dict[int, _Sense] = {}
        for key, signal in signals.items():
            error = rig.random(f"{name} {key}").uniform(-SPREAD, SPREAD) * signal.tolerance
            ohms = signal.impedance or 0.0
            sense = _Sense(rig.net(key), signal.offset, (1 + error) / signal.gain, ohms)
            self._senses[int(signal.channel.removeprefix("AIN"))] = sense

    def convert(self, entries: Sequence[Entry], times: Samples) -> Samples:
        """Return the volts of the scans that begin at `times`, with one row for each scan."""
        hardware = self._hardware
        levels = 2**hardware.bits - 1
        noise = self._noise.standard_normal((len(entries), len(times)), np.float32)
        scans = np.empty((len(times), len(entries)))
        for column, entry in enumerate(entries):
            gain = hardware.ranges[entry.range]
            low, high = gain.rails
            lowest = round(low / (high - low) * levels)
            step = (high - low) * entry.range / levels
            # Worked in converter steps and in place: these arrays are most of a simulated run.
            steps = noise[column]
            variance, bias = gain.noise**2, self._offsets[entry.input] * gain.accuracy
            wired = [
                (self._senses[number], sign * self._senses[number].volts_per_unit)
                for number, sign in ((entry.input, 1), (entry.negative, -1))
                if number in self._senses
            ]
            for sense, scale in wired:
                variance += (sense.net.noise * scale) ** 2
                bias -= sense.offset * scale
            steps *= variance**0.5 / step
            for sense, scale in wired:
                values = sense.net.sample(times + entry.delay if entry.delay else times)
                values *= scale / step
                steps += values
            steps += bias / step
            np.rint(steps, out=steps)
            np.maximum(steps, lowest, out=steps)
            np.minimum(steps, lowest + levels, out=steps)
            np.multiply(steps, step, out=scans[:, column], dtype=np.float64)
        for column, entry in enumerate(entries):
            if (source := self._senses.get(entry.input)) and source.ohms:
                # With a high source impedance, part of the previous input stays in the sample.
                share = math.exp(-entry.settling / (source.ohms * _CAPACITANCE))
                if share > 1 / levels:
                    scans[:, column] += share * (scans[:, column - 1] - scans[:, column])
        return scans
