"""The shortest and longest pulses of a device, in periods of its own carrier."""

from dataclasses import dataclass

import numpy as np

from hil.errors import DeviceFailure, Inconclusive, NotTestable
from hil.protocols.pattern.demodulation import demodulate
from hil.protocols.pattern.layout import Layout
from hil.protocols.pattern.pulses import PULSE, time_pulses
from hil.reading import Mark, Reading
from hil.signals.trace import Trace

_FEWEST = 3


@dataclass(frozen=True)
class PulseWidths:
    """The extreme widths of a device's pulses, in periods of its own carrier.

    Attributes:
        long_pulse: The shortest and the longest loaded part of a one.
        short_gap: The shortest and the longest first gap of a zero.
    """

    long_pulse: tuple[Reading, Reading]
    short_gap: tuple[Reading, Reading]


def pulse_widths(trace: Trace, layout: Layout) -> PulseWidths:
    """Measure the long pulses and short gaps in a trace, whether or not its packets decode.

    Args:
        trace: The signal that carries the modulation.
        layout: The device's bits and packets.

    Raises:
        DeviceFailure: The signal is clear, and has no modulation.
        Inconclusive: Fewer than 3 ones or 3 zeros are clean enough to time.
        NotTestable: The patterns are not 1110 and 1010, or the sample rate is too low.
    """
    if (layout.one, layout.zero) != ("1110", "1010"):
        raise NotTestable("a long pulse and a short gap exist only in the patterns 1110 and 1010.")
    stretches, clear = demodulate(trace, layout)
    # The preamble alone fits a clock that is half a bit off. So a part of a packet at the
    # capture's edge is timed only if there is nothing else.
    framed = [
        s
        for s in stretches
        if len(s.ones) >= layout.packet_bits or not (s.cut_at_start or s.cut_at_end)
    ]
    with np.errstate(all="ignore"):
        timed = [time_pulses(trace.samples, s) for s in framed or stretches if not s.noisy]
    pulses = np.concatenate([np.empty(0, PULSE), *timed])
    pairs = []
    for name, chosen in (("ones", pulses[pulses["long"]]), ("zeros", pulses[~pulses["long"]])):
        if len(chosen) < _FEWEST:
            if clear and not stretches:
                raise DeviceFailure(f"{trace.name} shows no modulation, so no pulse to measure.")
            raise Inconclusive(
                f"{trace.name} shows only {len(chosen)} {name} clean enough to time. "
                "Capture for longer, or with less noise."
            )
        pairs.append((_extreme(chosen, -1, trace, layout), _extreme(chosen, 1, trace, layout)))
    return PulseWidths(*pairs)


def _extreme(pulses: np.ndarray, side: int, trace: Trace, layout: Layout) -> Reading:
    """The pulse, or the run of pulses, that is surely furthest to one side.

    The furthest single measurement of thousands is mostly noise, and a mean hides a rare fault.
    So a smaller group takes the place of a larger when it lies beyond it by more than noise can.
    """
    widths, count = side * pulses["width"], len(pulses)
    sample, bias = pulses["sample"].max(), pulses["bias"].mean()
    noise = np.sqrt((pulses["noise"] ** 2).mean())
    # Sharp edges fall anywhere between samples, which adds at most half a sample to the scatter.
    explained = np.hypot(noise, 0.5 * sample)
    scatter = min(max(widths.std(), noise), explained)
    best = (-np.inf, 0.0, 0, 0)
    for size in (count, *(size for size in (1024, 256, 64, 16, 4, 1) if size < count)):
        total = np.concatenate(([0], widths.cumsum()))
        means = (total[size:] - total[:-size]) / size
        first = int(means.argmax())
        sigmas = max(np.sqrt(2 * np.log(len(means))) + 1.3, 4)
        # Neighbours share their levels, so a group averages a little less well than it might.
        sigmas *= 1.25 / np.sqrt(size) if size > 1 else 1
        bound = min(sigmas * scatter, sigmas * noise + sample)
        if means[first] - bound > best[0]:
            best = (means[first], bound, first, size)
    value, bound, first, size = best
    low, high = value - bound - bias, value + bound + bias
    # Scatter that the bench cannot explain is the device's own, and reaches beyond any mean.
    usual = np.clip(widths - np.median(widths), -4 * explained, 4 * explained)
    if usual.std() > explained * (1.05 + 2 / np.sqrt(count)):
        high = max(high, widths.max() + bias + noise)
    # The plot shows the one pulse of the group that is nearest to its value.
    shown = pulses[first + int(np.abs(widths[first : first + size] - value).argmin())]
    times = (trace.start + float(shown[edge]) * trace.interval for edge in ("start", "end"))
    marks = [Mark(trace.capture, trace.name, time, float(shown["level"])) for time in times]
    scale = side * len(layout.one) * layout.chip
    return Reading.between(low * scale, high * scale, "T", marks)
