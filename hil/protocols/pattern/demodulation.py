"""From a trace to stretches of bits."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hil.errors import InputError, NotTestable
from hil.protocols.pattern.arrays import Flags, Floats, moving_sum, quantile, runs
from hil.protocols.pattern.bits import EVIDENCE, Bits, decide
from hil.protocols.pattern.chips import Chips, integrate
from hil.protocols.pattern.clock import Tone, find_tone
from hil.protocols.pattern.ends import flat_ones, last_bits, missing_bits
from hil.protocols.pattern.layout import Layout
from hil.protocols.pattern.steps import under_steps
from hil.signals.trace import Trace
from hil.units import show

SAMPLES_A_CHIP = 3
BLOCK = 1 << 17
#: With this margin, noise turns one bit in 10⁹ so far that it is not even marked as marginal.
_CLEAR_MARGIN = 4.0


class SampledTooSlowly(InputError, NotTestable):
    """The sample rate is too low.

    That is bad input for `hil decode`, and "not tested" in a suite.
    """


@dataclass(frozen=True, eq=False)
class Stretch:
    """The bits of one stretch of unbroken modulation."""

    #: The sample position of each bit's start, and of the last one's end.
    starts: Floats
    sign: int
    ones: Flags
    lost: Flags
    disturbed: Flags
    #: Disturbed, and not by a step of the baseline.
    odd: Flags
    unsure: Flags
    noisy: bool
    #: The earliest and latest sample position at which it may have started, and ended.
    start: tuple[float, float]
    end: tuple[float, float]
    cut_at_start: bool
    cut_at_end: bool
    jumped: bool = False


def demodulate(trace: Trace, layout: Layout, block: int = BLOCK) -> tuple[list[Stretch], bool]:
    """Return the stretches, and whether the trace is good enough to be sure that none is missed."""
    period = samples_a_bit(trace, layout)
    if len(trace.samples) < 16 * period:
        return [], False
    # Gaps and over-range samples run through the sums as NaN, and are dealt with as lost bits.
    with np.errstate(all="ignore"):
        samples = np.ascontiguousarray(trace.samples, np.float32)
        tone = find_tone(samples, period, layout, block)
        stretches: list[Stretch] = []
        spills = False
        for first, stop in tone.regions(layout.packet_bits):
            done = int(stretches[-1].starts[-1] // tone.cell) if stretches else 0
            found = _stretches(samples, tone, max(first, done), stop, layout, split=True)
            spills |= any(_spills(stretch, tone, first, stop) for stretch in found)
            stretches += found
        outside = np.ones(len(tone.phasors), bool)
        for stretch in stretches:
            first, last = (int(place // tone.cell) for place in stretch.starts[[0, -1]])
            outside[max(first - 1, 0) : last + 2] = False
        unread = any(stop - start > 24 for start, stop in runs(tone.coherent & outside))
        hidden = unread or tone.faint(outside) or _too_noisy(tone, outside, trace, layout)
    poor = spills or any(stretch.noisy or stretch.jumped for stretch in stretches)
    return stretches, tone.gap_free and not hidden and not poor


def samples_a_bit(trace: Trace, layout: Layout) -> float:
    """Return the number of samples in one bit. Raises SampledTooSlowly if there are too few."""
    if not 0 < trace.interval < math.inf:
        raise InputError(f"{trace.name}: {trace.interval} s is no sample interval. Give the rate.")
    chip = layout.chip / layout.carrier
    if chip / trace.interval < SAMPLES_A_CHIP - 1e-9:
        needed = SAMPLES_A_CHIP / max(chip, 1e-300)
        step = 10.0 ** (math.floor(math.log10(needed)) - 2)
        raise SampledTooSlowly(
            f"{trace.name}: at {show(1 / trace.interval, 'Hz')} a chip of {show(chip, 's')} has "
            f"{show(chip / trace.interval, '', 3)} samples, and telemetry needs {SAMPLES_A_CHIP}. "
            f"Sample at {show(math.ceil(needed / step) * step, 'Hz')} or more, or capture fewer "
            "signals at once."
        )
    if not layout.bit_time / trace.interval < 1e15:
        raise InputError(
            f"{trace.name}: no capture holds a bit of {layout.bit_time} s in samples "
            f"{trace.interval} s apart. Check the rate, and the layout's carrier and chip."
        )
    return layout.bit_time / trace.interval


def _spills(stretch: Stretch, tone: Tone, first: int, stop: int) -> bool:
    """Whether a stretch reaches an edge of the cells that were read, and so may go on unseen."""
    start, end = stretch.starts[[0, -1]] / tone.cell
    return bool((first > 0 and start < first + 2) or stop < min(end + 2, len(tone.phasors)))


def _too_noisy(tone: Tone, outside: Flags, trace: Trace, layout: Layout) -> bool:
    """Whether the noise between bursts would hide modulation of the layout's depth."""
    if layout.depth is None or layout.depth.unit not in ("", trace.unit):
        return False
    power = np.abs(tone.phasors[outside]) ** 2
    # By count, so that the few cells of a baseline step do not pass for noise.
    limit = (layout.depth.value / 12) ** 2
    return bool((moving_sum(power > limit, 24) > 24).any())


def _read(
    samples: Floats, tone: Tone, first: int, stop: int, layout: Layout
) -> tuple[Chips, Bits] | None:
    chips = integrate(samples, tone, first, stop, layout) if stop - first > 8 else None
    if chips is None:
        return None
    bits = decide(chips, tone.coherent[tone.cell_of(chips.starts[:-1])], layout)
    if bits is None:
        return None
    heard = np.flatnonzero(bits.evidence > EVIDENCE / 2)
    ones = heard[bits.ones[heard]]
    if layout.polarity == "auto" and len(ones) == 1 and ones[0] == heard[0] > 1:
        # Upside down, silence and then zeros look like a one and then zeros. No burst begins so.
        other = {"polarity": "loaded_low" if chips.sign > 0 else "loaded_high"}
        return _read(samples, tone, first, stop, layout.model_copy(update=other))
    bits = last_bits(chips, flat_ones(chips, bits, layout.packet_bits))
    return chips, under_steps(samples, chips, missing_bits(chips, bits), layout)


def _stretches(
    samples: Floats, tone: Tone, first: int, stop: int, layout: Layout, split: bool
) -> list[Stretch]:
    if (read := _read(samples, tone, first, stop, layout)) is None:
        return []
    chips, bits = read
    spans = _spans(bits)
    if len(spans) < 2 or not split:
        whole = [_stretch(chips, bits, *span, len(samples)) for span in spans]
        return [part for each in whole for part in _across_jumps(samples, tone, each, layout)]
    # Each may have a clock of its own, so each is read again without the others.
    found = []
    cells = tone.cell_of(chips.starts)
    for number, (start, end) in enumerate(spans):
        low = max(cells[spans[number - 1][1]] + 1, cells[start] - 24) if number else first
        high = stop
        if number + 1 < len(spans):
            high = min(cells[spans[number + 1][0]], cells[end] + 24)
        again = _stretches(samples, tone, int(low), int(high), layout, split=False)
        found += again or [_stretch(chips, bits, start, end, len(samples))]
    return found


def _across_jumps(samples: Floats, tone: Tone, stretch: Stretch, layout: Layout) -> list[Stretch]:
    """Split a stretch where its clock jumps. After a jump, zeros still fit but ones do not."""
    size, odd = layout.packet_bits, stretch.odd
    if odd.sum() < size // 4:
        return [stretch]
    cuts = []
    for start, stop in runs(moving_sum(odd, size) > size // 5):
        places = start + np.flatnonzero(odd[start:stop])
        if len(places) >= size // 4:
            cuts += [cut for cut in places[[0, -1]] if size < cut < len(odd) - size]
    if not cuts:
        return [stretch]
    cells = (stretch.starts[[0, *cuts, -1]] // tone.cell).astype(int).tolist()
    cells[0], cells[-1] = max(cells[0] - 2, 0), min(cells[-1] + 3, len(tone.phasors))
    parts = []
    for first, stop in pairwise(cells):
        if read := _read(samples, tone, first, stop, layout):
            parts += [_stretch(*read, *span, len(samples)) for span in _spans(read[1])]
    if not parts or sum(part.odd.sum() for part in parts) > 0.7 * odd.sum():
        return [stretch]
    # A jump of the device's clock looks the same as samples that the bench lost.
    parts = [replace(part, cut_at_start=True, cut_at_end=True, jumped=True) for part in parts]
    parts[0] = replace(parts[0], start=stretch.start, cut_at_start=stretch.cut_at_start)
    parts[-1] = replace(parts[-1], end=stretch.end, cut_at_end=stretch.cut_at_end)
    return parts


def _spans(bits: Bits) -> list[tuple[int, int]]:
    """Return the ranges of bits that hold modulation.

    Three silent bits, or a long gap, end a range.
    """
    evidence = bits.evidence.copy()
    for start, stop in runs(bits.lost):
        if stop - start > 8:
            evidence[start:stop] = -EVIDENCE
    total = np.concatenate(([0], evidence.cumsum())).tolist()
    spans: list[tuple[int, int]] = []
    for start, stop in runs(evidence > 0):
        if spans:
            first, last = spans[-1]
            if total[last] - total[start] < min(2.5 * EVIDENCE, total[last] - total[first]):
                if total[stop] > total[last]:
                    spans[-1] = first, stop
                continue
        spans.append((start, stop))
    return [(a, b) for a, b in spans if total[b] - total[a] > 5 * EVIDENCE and b - a >= 8]


def _stretch(chips: Chips, bits: Bits, first: int, stop: int, length: int) -> Stretch:
    starts, inside = chips.starts, slice(first, stop)
    bit = float(starts[stop] - starts[first]) / (stop - first)
    before, after = _unproved(bits.evidence[:first][::-1]), _unproved(bits.evidence[stop:])
    late, early = _unproved(-bits.evidence[inside]), _unproved(-bits.evidence[inside][::-1])
    # A part of a bit may count as a whole one, or as none.
    start = starts[first] - max(before + 0.25, 0.9) * bit, starts[first] + (late + 0.75) * bit
    end = starts[stop] - (early + 0.9) * bit, starts[stop] + max(after + 0.25, 0.75) * bit
    noisy = quantile(bits.margin[inside], 0.1) < _CLEAR_MARGIN
    # Less than a bit is left unread at either edge, but a bit there may be longer than the mean.
    edge = 1.25 * bit
    return Stretch(
        starts[first : stop + 1],
        chips.sign,
        bits.ones[inside],
        bits.lost[inside],
        bits.disturbed[inside],
        (bits.disturbed & ~bits.stepped)[inside],
        (bits.lost | bits.disturbed | bits.marginal | (bits.margin < _CLEAR_MARGIN))[inside],
        noisy,
        start,
        end,
        bool(starts[first] < before * bit + edge or bits.lost[:first][-before - 1 :].any()),
        bool(starts[stop] > length - after * bit - edge or bits.lost[stop:][: after + 1].any()),
    )


def _unproved(evidence: Floats) -> int:
    """How many bits pass before the evidence shows that the modulation is not there."""
    proved = evidence[:256].cumsum() < -0.75 * EVIDENCE
    return int(proved.argmax()) if proved.any() else len(proved)
