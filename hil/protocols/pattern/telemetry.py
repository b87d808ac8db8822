"""All that a device said in one trace."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from hil.errors import DeviceFailure, Inconclusive, InputError, suggest
from hil.protocols.pattern.demodulation import BLOCK, Stretch, demodulate
from hil.protocols.pattern.framing import frames
from hil.protocols.pattern.layout import EMPTY, UNKNOWN, Layout
from hil.protocols.pattern.packet import Codec, Packet
from hil.reading import Mark, Reading
from hil.signals.trace import Trace
from hil.units import show


@dataclass(frozen=True)
class Burst:
    """A stretch of modulation, whether or not it holds a whole packet."""

    start: Reading
    end: Reading
    #: The capture's edge or a gap hides the true start, or end, which may lie further out.
    cut_at_start: bool
    cut_at_end: bool
    packets: tuple[Packet, ...]

    @property
    def kinds(self) -> list[str]:
        """The kinds of the valid packets, in the order sent."""
        return [packet.kind for packet in self.packets if packet.valid]


@dataclass(frozen=True)
class Telemetry:
    layout: Layout
    signal: str
    packets: tuple[Packet, ...]
    bursts: tuple[Burst, ...]
    #: The signal was good and had no gap, so a missing packet or a wrong CRC is the device's fault.
    clear: bool
    #: Less than `clear`: the bursts are sure, though a step of the baseline may have cost a packet.
    audible: bool

    @property
    def kinds(self) -> list[str]:
        """The kinds of the valid packets, in the order sent."""
        return [packet.kind for packet in self.packets if packet.valid]

    def of(self, kind: str) -> list[Packet]:
        """The valid packets of one kind."""
        known = [EMPTY, UNKNOWN, *(n for n, f in self.layout.fields.items() if f.code is not None)]
        if kind not in known:
            raise InputError(f"telemetry has no packets of kind '{kind}'. {suggest(kind, known)}")
        return [packet for packet in self.packets if packet.valid and packet.kind == kind]

    def reading(self, field: str) -> Reading:
        """The latest value of a field, good to half a step. A plain count is exact."""
        return self.readings(field)[-1]

    def readings(self, field: str) -> list[Reading]:
        """The value in every valid packet that carried a field, in the order sent. Never none."""
        fields = self.layout.fields
        if field not in fields:
            raise InputError(f"telemetry has no field '{field}'. {suggest(field, fields)}")
        if fields[field].flags:
            raise InputError(
                f"'{field}' holds flags, not a number. Take it from a packet's fields."
            )
        step = fields[field].step
        error_band = abs(step.value) / 2 if step else 0
        return [Reading(value, error_band, fields[field].unit) for value in self._values(field)]

    def count(self, field: str) -> int:
        """The latest value of a plain count."""
        return round(self.reading(field).value)

    def flags(self, field: str) -> list[str]:
        """The flags that were set in the latest packet that carried them."""
        return list(self._values(field)[-1])

    @property
    def breaks(self) -> int:
        """How often the stream paused, or started or stopped inside the capture."""
        ends = sum((not burst.cut_at_start) + (not burst.cut_at_end) for burst in self.bursts)
        slack = self.layout.bit_time / 2
        return ends + sum(
            second.time - first.end > slack
            for burst in self.bursts
            for first, second in pairwise(burst.packets)
        )

    def sure_bursts(self) -> tuple[Burst, ...]:
        """The bursts, for a test that concludes from where there is none."""
        return self.bursts if self.audible else self.certain().bursts

    def last_burst(self) -> Burst:
        if not self.sure_bursts():
            raise self._absent(f"{self.signal} showed no modulation")
        return self.bursts[-1]

    def certain(self) -> Self:
        """For a test that concludes from what is missing or wrong: the signal must be clear."""
        if not self.clear:
            raise Inconclusive(
                f"the modulation on {self.signal} is too weak, or the capture has gaps, to tell "
                "the device's errors from the bench's. Check the sense amplifier and the capture."
            )
        return self

    def __str__(self) -> str:
        """A line a packet."""
        lines = [
            f"{len(self.packets)} packets on {self.signal}"
            + ", in a poor signal" * (not self.clear)
        ]
        for packet in self.packets:
            fields = ", ".join(map(self._shown, packet.fields.items()))
            check = "ok" if packet.valid else "WRONG CRC"
            lines.append(
                f"{packet.time:10.6f} s  {packet.data.hex()}  {check:9}  {packet.kind:14}  {fields}"
            )
        return "\n".join(lines)

    def _shown(self, field: tuple[str, Any]) -> str:
        name, value = field
        if isinstance(value, float):
            return f"{name} {show(value, self.layout.fields[name].unit, 6)}"
        return f"{name} {'+'.join(value) or 'none' if isinstance(value, tuple) else value}"

    def _values(self, field: str) -> list[Any]:
        if values := [p.fields[field] for p in self.packets if p.valid and field in p.fields]:
            return values
        valid = f"{len(self.kinds)} of {len(self.packets)} were valid"
        raise self._absent(f"no valid packet on {self.signal} carried {field} ({valid})")

    def _absent(self, missing: str) -> DeviceFailure | Inconclusive:
        if self.clear:
            return DeviceFailure(f"{missing}.")
        return Inconclusive(f"{missing}, but the signal was poor or had gaps. Check the capture.")


def decode(trace: Trace, layout: Layout, *, block: int = BLOCK) -> Telemetry:
    """Demodulate a trace, `block` samples at a time. The result does not depend on `block`."""
    stretches, audible = demodulate(trace, layout, block)
    clear = audible
    codec = Codec(layout)
    size = layout.packet_bits
    bursts = []
    for stretch in stretches:
        found, certain = frames(stretch, codec)
        times = (trace.start + stretch.starts * trace.interval).item
        packets = []
        for frame in found:
            kind, fields = codec.contents(frame.bits)
            if kind == EMPTY and not frame.valid:
                kind = UNKNOWN
            data = frame.bits.to_bytes(-(-size // 8))
            time, end = times(frame.first), times(frame.first + size)
            packets.append(Packet(time, end, data, kind, frame.valid, fields, frame.doubtful))
        clear &= certain and not any(packet.doubtful for packet in packets)
        start, end_of_burst = _edge(trace, stretch, 0), _edge(trace, stretch, -1)
        cuts = stretch.cut_at_start, stretch.cut_at_end
        bursts.append(Burst(start, end_of_burst, *cuts, tuple(packets)))
    every = tuple(packet for burst in bursts for packet in burst.packets)
    return Telemetry(layout, trace.name, every, tuple(bursts), clear, audible)


def _edge(trace: Trace, stretch: Stretch, side: int) -> Reading:
    low, high = (
        trace.start + place * trace.interval for place in (stretch.start, stretch.end)[side]
    )
    first, last = stretch.starts[-2:] if side else stretch.starts[:2]
    bit = trace.samples[max(int(first), 0) : int(last)]
    bit = bit[np.isfinite(bit)]
    level = float(bit.mean(dtype=np.float64)) if len(bit) else 0.0
    mark = Mark(trace.capture, trace.name, float(low + high) / 2, level)
    return replace(Reading.between(low, high, "s", [mark]), drift=trace.clock_error)
