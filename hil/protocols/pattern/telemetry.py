"""The packets and bursts that a device sent in one trace."""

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
    """A stretch of modulation, whether or not it holds a whole packet.

    Attributes:
        start: When it started, in seconds.
        end: When it ended, in seconds.
        cut_at_start: Whether the capture's start or a gap hides its true start, which may be
            earlier.
        cut_at_end: Whether the capture's end or a gap hides its true end, which may be later.
        packets: Its whole packets, valid or not.
    """

    start: Reading
    end: Reading
    cut_at_start: bool
    cut_at_end: bool
    packets: tuple[Packet, ...]

    @property
    def kinds(self) -> list[str]:
        """The kinds of the valid packets, in the order sent."""
        return [packet.kind for packet in self.packets if packet.valid]


@dataclass(frozen=True)
class Telemetry:
    """The packets and bursts in one trace. Get it from `decode`.

    Attributes:
        layout: The layout that it was decoded with.
        signal: The trace's name.
        packets: Every whole packet in order, valid or not.
        bursts: Every stretch of modulation, in order.
        clear: Whether the signal was good and had no gap. If so, a missing packet or a wrong CRC is
            the device's fault.
        audible: Whether every burst was surely found. This is weaker than `clear`, since a baseline
            step may still have damaged a packet.
    """

    layout: Layout
    signal: str
    packets: tuple[Packet, ...]
    bursts: tuple[Burst, ...]
    clear: bool
    audible: bool

    @property
    def kinds(self) -> list[str]:
        """The kinds of the valid packets, in the order sent."""
        return [packet.kind for packet in self.packets if packet.valid]

    def of(self, kind: str) -> list[Packet]:
        """Return the valid packets of one kind.

        Args:
            kind: The name of a field that has a code, or "empty" or "unknown".

        Raises:
            InputError: The layout has no such kind.
        """
        known = [EMPTY, UNKNOWN, *(n for n, f in self.layout.fields.items() if f.code is not None)]
        if kind not in known:
            raise InputError(f"telemetry has no packets of kind '{kind}'. {suggest(kind, known)}")
        return [packet for packet in self.packets if packet.valid and packet.kind == kind]

    def reading(self, field: str) -> Reading:
        """Return the latest value of a field, ± half its step. A plain count is exact.

        Args:
            field: The field's name in the layout.

        Raises:
            DeviceFailure: No valid packet carried it, and the signal was clear.
            Inconclusive: No valid packet carried it, and the signal was not clear.
            InputError: The layout has no such field, or it holds flags.
        """
        return self.readings(field)[-1]

    def readings(self, field: str) -> list[Reading]:
        """Return a field's value from every valid packet that carried it, in the order sent.

        The list is never empty: this raises the same errors as `reading`.

        Args:
            field: The field's name in the layout.
        """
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
        """Return the latest value of a plain count. This raises the same errors as `reading`.

        Args:
            field: The field's name in the layout.
        """
        return round(self.reading(field).value)

    def flags(self, field: str) -> list[str]:
        """Return the names of the flags that were set in the latest valid packet with this field.

        Args:
            field: The field's name in the layout.

        Raises:
            DeviceFailure: No valid packet carried it, and the signal was clear.
            Inconclusive: No valid packet carried it, and the signal was not clear.
        """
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
        """Return the bursts, for a test that relies on there being no others.

        Raises:
            Inconclusive: The signal was too poor to be sure of that.
        """
        return self.bursts if self.audible else self.certain().bursts

    def last_burst(self) -> Burst:
        """Return the last burst.

        Raises:
            DeviceFailure: There was no modulation, and the signal was clear.
            Inconclusive: The signal was too poor to be sure which burst was the last.
        """
        if not self.sure_bursts():
            raise self._absent(f"{self.signal} showed no modulation")
        return self.bursts[-1]

    def certain(self) -> Self:
        """Return this telemetry, for a test that judges missing packets or wrong CRCs.

        Raises:
            Inconclusive: The signal was not clear, so the bench may be the cause.
        """
        if not self.clear:
            raise Inconclusive(
                f"the modulation on {self.signal} is too weak, or the capture has gaps, to tell "
                "the device's errors from the bench's. Check the sense amplifier and the capture."
            )
        return self

    def __str__(self) -> str:
        """List the packets, one on each line."""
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
    """Find the bursts and packets in a trace.

    Args:
        trace: The signal that carries the modulation.
        layout: The device's bits and packets.
        block: How many samples to process at once. The result does not depend on it.

    Raises:
        NotTestable: The trace has fewer than 3 samples in a chip. This error is an InputError too.
    """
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
