"""The analog inputs: from the rig's nets, through sense circuits and the converter, to volts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.instruments.daq.wiring import Signal
from hil.sim.labjack.hardware import Hardware
from hil.sim.net import Net, Samples
from hil.sim.rig import Rig
from hil.sim.tones import RippleAndHum, Tone, WaveTables

#: Seeded errors fill this much of what a data sheet allows.
SPREAD = 0.9
#: What a source must charge when the multiplexer turns to it, in farads. It is an estimate: with
#: it, 1 kΩ settles to 16 bits in 5 µs.
_CAPACITANCE = 450e-12
_CLEAN = RippleAndHum(Tone(0, 0, 0), Tone(0, 0, 0))
_USUAL_SAMPLE = Net.sample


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


class _Column(NamedTuple):
    """One place in a scan. `step` is the volts of a converter step, the unit of the rest."""

    step: float
    delay: float
    bias: float
    own_noise: float
    #: Each net that it senses, and the steps for one of the net's units.
    nets: list[tuple[Net, float]]

    def noise(self) -> float:
        """Return the rms noise of the converter and the nets together."""
        rms = self.own_noise
        for net, scale in self.nets:
            rms = math.hypot(rms, net.noise * scale)
        return rms


class _Plan(NamedTuple):
    columns: list[_Column]
    #: The converter's rails in steps, with one row for each column.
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
        self._noise = rig.random(f"{name} noise")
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
        steps = self._noise.standard_normal((len(entries), len(times)), np.float32)
        steps *= np.array([column.noise() for column in plan.columns], np.float32)[:, None]
        self._add_signals(steps, plan.columns, times, period)
        np.rint(steps, out=steps)
        np.maximum(steps, plan.lowest, out=steps)
        np.minimum(steps, plan.highest, out=steps)
        scans = np.empty((len(times), len(entries)))
        for place, column in enumerate(plan.columns):
            np.multiply(steps[place], column.step, out=scans[:, place], dtype=np.float64)
        for place, share in plan.crosstalk:
            scans[:, place] += share * (scans[:, place - 1] - scans[:, place])
        return scans

    def _add_signals(
        self, steps: NDArray[np.float32], columns: Sequence[_Column], times: Samples, period: float
    ) -> None:
        """Add the nets and the offsets to `steps`, which has one row for each column.

        A steady level with its ripple and hum is a weighted sum of the rows of a wave table. Those
        of all columns are added in one operation.
        """
        hertz = tuple({
            tone.hertz: None
            for column in columns
            for net, _ in column.nets
            if type(net.disturbance) is RippleAndHum
            for tone in net.disturbance
            if tone.peak
        })  # fmt: skip
        table = self._tables.rows(hertz, period, len(times))
        weights, first = [], times.item(0)

        def add(row: list[float], tone: Tone, time: float, factor: float) -> None:
            if tone.peak:
                place, (cosine, sine) = 2 * hertz.index(tone.hertz), tone.weights(time)
                row[place] += factor * cosine
                row[place + 1] += factor * sine

        for place, column in enumerate(columns):
            row, delay = [0.0] * (len(table) - 1) + [column.bias], column.delay
            weights.append(row)
            for net, scale in column.nets:
                tones = net.disturbance or _CLEAN
                if type(tones) is not RippleAndHum or not _samples_as_usual(net):
                    steps[place] += (net.sample(times + delay) * scale).astype(np.float32)
                    continue
                add(row, tones.hum, first + delay, scale)
                levels = net._levels(times, delay)
                if isinstance(levels, np.ndarray):
                    gains, moving = [0.0] * (len(table) - 1) + [scale], levels.astype(np.float32)
                    add(gains, tones.ripple, first + delay, scale)
                    moving *= _weighted(gains, table) if tones.ripple.peak else scale
                    steps[place] += moving
                else:
                    row[-1] += levels * scale
                    add(row, tones.ripple, first + delay, levels * scale)
                if net.ripple is not None:
                    fast = net.ripple(times + delay if delay else times)
                    steps[place] += np.multiply(fast, scale, dtype=np.float32)
        steps += _weighted(weights, table) if hertz else np.array(weights, np.float32)

    def _plan(self, entries: tuple[Entry, ...]) -> _Plan:
        """Work out, and keep, all about a scan list that does not change."""
        levels = 2**self._hardware.bits - 1
        columns, lowest, crosstalk = [], [], []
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
            columns.append(_Column(step, entry.delay, bias / step, gain.noise / step, nets))
            if (source := self._senses.get(entry.input)) and source.ohms:
                # With a high source impedance, part of the previous input stays in the sample.
                share = math.exp(-entry.settling / (source.ohms * _CAPACITANCE))
                if share > 1 / levels:
                    crosstalk.append((place, share))
        rail = np.array(lowest, np.float32)
        plan = self._plans[entries] = _Plan(columns, rail, rail + levels, crosstalk)
        return plan


def _samples_as_usual(net: Net) -> bool:
    """Return False if a device has given the net a `sample` of its own."""
    return getattr(net.sample, "__func__", None) is _USUAL_SAMPLE


def _weighted(weights: ArrayLike, table: NDArray[np.float32]) -> NDArray[np.float32]:
    # Not `@`, which would start the threads of the linear algebra library.
    sums: NDArray[np.float32] = np.einsum("...k,kn->...n", np.array(weights, np.float32), table)
    return sums
