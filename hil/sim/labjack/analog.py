"""The analog inputs: from the rig's nets, through sense circuits and the converter, to volts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.instruments.daq.wiring import Signal
from hil.sim.labjack.hardware import Hardware
from hil.sim.labjack.mixer import Channel, Mixer
from hil.sim.labjack.noise import WhiteNoise
from hil.sim.net import Net, Samples
from hil.sim.rig import Rig
from hil.sim.tones import WaveTables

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


class _Plan(NamedTuple):
    """All about a scan list that does not change. Each array has one row for each place."""

    mixer: Mixer
    #: The volts of a converter step, and the converter's rails in steps.
    step: Samples
    lowest: NDArray[np.float32]
    highest: NDArray[np.float32]
    #: Places in the scan, and the share of the previous input that stays in each.
    crosstalk: list[tuple[int, float]]


class FrontEnd:
    """A LabJack's analog inputs, with the errors and noise of sense circuits and converter."""

    def __init__(
        self, rig: Rig, name: str, hardware: Hardware, signals: Mapping[str, Signal]
    ) -> None:
        self._hardware = hardware
        self._noise = WhiteNoise(rig.random(f"{name} noise"))
        errors = rig.random(f"{name} offsets").uniform(-SPREAD, SPREAD, hardware.inputs)
        self._offsets: list[float] = errors.tolist()
        self._plans: dict[tuple[Entry, ...], _Plan] = {}
        self._tables = WaveTables()
        self._senses: dict[int, _Sense] = {}
        for key, signal in signals.items():
            error = rig.random(f"{name} {key}").uniform(-SPREAD, SPREAD) * signal.tolerance
            ohms = signal.impedance or 0.0
            sense = _Sense(rig.net(key), signal.offset, (1 + error) / signal.gain, ohms)
            self._senses[int(signal.channel.removeprefix("AIN"))] = sense

    def convert(self, entries: Sequence[Entry], times: Samples, period: float) -> Samples:
        """Return the volts of some scans, with one row for each scan.

        Args:
            entries: The places in a scan.
            times: When each scan begins, in seconds on the timeline.
            period: The seconds from each of `times` to the next.
        """
        plan = self._plans.get(key := tuple(entries)) or self._plan(key)
        # Worked in converter steps and in place: these arrays are most of a simulated run.
        steps = self._noise.draw(len(key) * len(times)).reshape(len(key), -1)
        plan.mixer.mix(steps, times, period)
        np.rint(steps, out=steps)
        steps.clip(plan.lowest, plan.highest, out=steps)
        scans = np.empty((len(times), len(key)))
        volts = np.multiply(steps, plan.step, out=scans.T)
        for place, share in plan.crosstalk:
            volts[place] += share * (volts[place - 1] - volts[place])
        return scans

    def _plan(self, entries: tuple[Entry, ...]) -> _Plan:
        """Work out, and keep, all about a scan list that does not change."""
        levels = 2**self._hardware.bits - 1
        channels, sizes, lowest, crosstalk = [], [], [], []
        for place, entry in enumerate(entries):
            gain = self._hardware.ranges[entry.range]
            low, high = gain.rails
            lowest.append([round(low / (high - low) * levels)])
            step = (high - low) * entry.range / levels
            bias, nets = self._offsets[entry.input] * gain.accuracy, []
            for number, sign in ((entry.input, 1), (entry.negative, -1)):
                if sense := self._senses.get(number):
                    bias -= sign * sense.offset * sense.volts_per_unit
                    nets.append((sense.net, sign * sense.volts_per_unit / step))
            sizes.append([step])
            channels.append(Channel(entry.delay, bias / step, gain.noise / step, nets))
            if (source := self._senses.get(entry.input)) and source.ohms:
                # With a high source impedance, part of the previous input stays in the sample.
                share = math.exp(-entry.settling / (source.ohms * _CAPACITANCE))
                if share > 1 / levels:
                    crosstalk.append((place, share))
        rail = np.array(lowest, np.float32)
        plan = _Plan(Mixer(channels, self._tables), np.array(sizes), rail, rail + levels, crosstalk)
        self._plans[entries] = plan
        return plan
