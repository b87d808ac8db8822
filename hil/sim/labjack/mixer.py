"""Adding up the nets, offset and noise of each place in a scan, in few passes over the samples.

A steady level with its ripple and hum is a weighted sum of the rows of a wave table. So those of
all places are added in one operation. Any other net is asked for its samples.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.sim.net import Net, Samples
from hil.sim.tones import RippleAndHum, Tone, WaveTables

_CLEAN = RippleAndHum(Tone(0, 0, 0), Tone(0, 0, 0))
_USUAL_SAMPLE = Net.sample
#: For more samples than this, the linear algebra library might start threads, which then spin.
_FEW = 1024


class Channel(NamedTuple):
    """One place in a scan. All but the delay, which is in seconds, is in converter steps."""

    delay: float
    bias: float
    noise: float
    #: Each net that it senses, and the steps for one of the net's units.
    nets: list[tuple[Net, float]]


class _Term(NamedTuple):
    place: int
    net: Net
    scale: float
    delay: float
    #: None if the net must be asked for its samples.
    tones: tuple[Tone, Tone] | None


class Mixer:
    """Turns noise of 1 rms into what the converter sees at each place of a scan."""

    def __init__(self, channels: Sequence[Channel], tables: WaveTables) -> None:
        self._channels, self._tables = channels, tables
        self._nets = [net for channel in channels for net, _ in channel.nets]
        self._prepare()

    def _setup(self) -> list[tuple[object, ...]]:
        """Return what a device may change on its nets at any time."""
        return [(net.noise, net.disturbance, net.sample) for net in self._nets]

    def _prepare(self) -> None:
        self._prepared_for = self._setup()
        self._terms = [
            _Term(place, net, scale, channel.delay, _tones_of(net))
            for place, channel in enumerate(self._channels)
            for net, scale in channel.nets
        ]
        tones = [tone for term in self._terms for tone in term.tones or () if tone.peak]
        self._hertz = tuple(sorted({tone.hertz for tone in tones}))
        self._biases = [[0.0] * 2 * len(self._hertz) + [each.bias] for each in self._channels]
        noises = [
            [math.hypot(each.noise, *(net.noise * scale for net, scale in each.nets))]
            for each in self._channels
        ]
        self._noises = np.array(noises, np.float32)

    def mix(self, steps: NDArray[np.float32], times: Samples, period: float) -> None:
        """Scale the noise in `steps`, which has one row for each place, and add the signals to it.

        Args:
            steps: Gaussian noise of 1 rms. It is changed in place.
            times: When each scan begins, in seconds on the timeline.
            period: The seconds from each of `times` to the next.
        """
        if self._setup() != self._prepared_for:
            self._prepare()
        steps *= self._noises
        table = self._tables.rows(self._hertz, period, len(times))
        weights, first = [row.copy() for row in self._biases], times.item(0)
        for place, net, scale, delay, tones in self._terms:
            if tones is None:
                steps[place] += (net.sample(times + delay) * scale).astype(np.float32)
                continue
            row, (ripple, hum), levels = weights[place], tones, net._levels(times, delay)
            if hum.peak:
                self._weigh(row, hum, first + delay, scale)
            if isinstance(levels, np.ndarray):
                moving, gains = levels.astype(np.float32), [0.0] * (len(row) - 1) + [scale]
                if ripple.peak:
                    self._weigh(gains, ripple, first + delay, scale)
                moving *= _weighted(gains, table) if ripple.peak else scale
                steps[place] += moving
            else:
                row[-1] += levels * scale
                if ripple.peak:
                    self._weigh(row, ripple, first + delay, levels * scale)
            if net.ripple is not None:
                fast = net.ripple(times + delay if delay else times)
                steps[place] += np.multiply(fast, scale, dtype=np.float32)
        steps += _weighted(weights, table) if self._hertz else np.array(weights, np.float32)

    def _weigh(self, row: list[float], tone: Tone, time: float, factor: float) -> None:
        """Add a tone, times `factor`, to the weights of a wave table that starts at `time`."""
        peak, hertz, phase = tone
        place, angle = 2 * self._hertz.index(hertz), math.tau * (time * hertz % 1) + phase
        row[place] += factor * peak * math.sin(angle)
        row[place + 1] += factor * peak * math.cos(angle)


def _tones_of(net: Net) -> tuple[Tone, Tone] | None:
    """Return a net's ripple and hum, or None if its device computes samples in another way."""
    tones = _CLEAN if net.disturbance is None else net.disturbance
    usual = getattr(net.sample, "__func__", None) is _USUAL_SAMPLE
    return (tones.ripple, tones.hum) if usual and type(tones) is RippleAndHum else None


def _weighted(weights: list[Any], table: NDArray[np.float32]) -> NDArray[np.float32]:
    factors = np.array(weights, np.float32)
    few = table.shape[1] <= _FEW
    sums: NDArray[np.float32] = factors @ table if few else np.einsum("...k,kn", factors, table)
    return sums
