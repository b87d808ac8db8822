"""Load modulation: packets on a power line. The waveform is computed only where it is sampled.

The packets have the default layout of `hil.protocols.pattern`. This module shares no code with that
decoder, so that each checks the other.
"""

import binascii
import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.sim.net import MEMORY, Net, Samples
from hil.sim.timeline import Timeline

EMPTY = bytes(8)
PACKET_BITS = 64
BIT_PERIODS = 512
_STEPS = 2048  # of the drawn shape of one bit
_EDGE = 15  # carrier periods that an edge takes, through the sense amplifier's filter


def crc(data: bytes) -> int:
    """Return the CRC-16/CCITT-FALSE of some bytes.

    Args:
        data: The bytes.
    """
    return binascii.crc_hqx(data, 0xFFFF)


def packet(code: int, rail: float, value: int) -> bytes:
    """Return the 8 bytes of a packet: a preamble of zeros, two data words and their CRC.

    Args:
        code: The kind of packet, from 0 to 15.
        rail: The voltage of the power line, in volts. It is sent as 12 bits, in steps of 5 mV.
        value: The count to send. Its lowest 16 bits are used.
    """
    steps = min(max(round(rail / 0.005), 0), 0xFFF)
    body = (code << 28 | steps << 16 | value & 0xFFFF).to_bytes(4, "big")
    return b"\0\0" + body + crc(body).to_bytes(2, "big")


@dataclass(frozen=True)
class Shape:
    """The timing of a device's bits. A bit lasts 512 periods of the carrier.

    Attributes:
        carrier: The carrier's frequency, in hertz.
        long_pulse: How long a one stays loaded, in carrier periods.
        short_gap: How long the first gap of a zero lasts, in carrier periods.
    """

    carrier: float
    long_pulse: float
    short_gap: float

    @property
    def bit_time(self) -> float:
        """The length of a bit, in seconds."""
        return BIT_PERIODS / self.carrier

    @property
    def packet_time(self) -> float:
        """The length of a packet, in seconds."""
        return PACKET_BITS * self.bit_time

    @cached_property
    def drawn(self) -> Samples:
        """The waveform of a zero followed by a one, from 0 for unloaded to 1 for loaded."""
        at = (np.arange(_STEPS) + 0.5) * BIT_PERIODS / _STEPS

        def loaded(start: float, end: float) -> Samples:
            # The second term is the tail of the same pulse in the bit before.
            edges = [start, start + _EDGE, end, end + _EDGE]
            return np.interp(at, edges, [0, 1, 1, 0]) + np.interp(
                at + BIT_PERIODS, edges, [0, 1, 1, 0]
            )

        zero = loaded(0, 128) + loaded(128 + self.short_gap, 384)
        return np.minimum(np.concatenate((zero, loaded(0, self.long_pulse))), 1)


class Burst:
    """Packets sent back to back. Get one from `Line.begin`.

    It repeats its latest cycle of packets with no timer, so a long burst is cheap to simulate.

    Args:
        start: When it starts, in seconds on the timeline.
        shape: The timing of its bits.

    Attributes:
        start: When it started, in seconds on the timeline.
        end: When it ended, or infinity while it goes on.
        shape: The timing of its bits.
    """

    def __init__(self, start: float, shape: Shape) -> None:
        self.start, self.end, self.shape = start, math.inf, shape
        self._firsts: list[int] = []
        self._cycles: list[Sequence[bytes]] = []

    def index_at(self, time: float) -> int:
        """Return the index of the packet being sent at a time.

        At a boundary, it is the later packet.

        Args:
            time: The time on the timeline, in seconds.
        """
        return math.floor((time - self.start) / self.shape.packet_time + 1e-6)

    def start_of(self, index: int) -> float:
        """Return the time at which a packet starts, in seconds on the timeline.

        Args:
            index: The packet's index in the burst, from 0.
        """
        return self.start + index * self.shape.packet_time

    def packet(self, index: int) -> bytes:
        """Return the bytes of a packet.

        Args:
            index: The packet's index in the burst, from 0.
        """
        cycle = self._cycles[max(0, bisect_right(self._firsts, index) - 1)]
        return cycle[index % len(cycle)]

    @property
    def repeats_from(self) -> int:
        """The index of the first packet that only repeats one sent since the last change."""
        return self._firsts[-1] + len(self._cycles[-1]) if self._cycles else 0

    def plan(self, first: int, cycle: Sequence[bytes]) -> bool:
        """Set what is sent from a packet on. Use `Line.send`, which also tells the listener.

        Args:
            first: The index of the first packet to change.
            cycle: The packets to repeat. Packet n is `cycle[n % len(cycle)]`.

        Returns:
            Whether this changed anything.
        """
        if self._cycles and self._firsts[-1] <= first and self._cycles[-1] == cycle:
            return False
        while self._firsts and self._firsts[-1] >= first:
            self._firsts.pop()
            self._cycles.pop()
        self._firsts.append(first)
        self._cycles.append(cycle)
        return True

    def wave(self, times: Samples) -> Samples:
        """Return the waveform at some times, from 0 for unloaded to 1 for loaded.

        Args:
            times: Rising times within the burst, in seconds on the timeline.
        """
        place = ((times - self.start) * (_STEPS / self.shape.bit_time)).astype(np.int64)
        first, last = (int(place[end]) // (_STEPS * PACKET_BITS) for end in (0, -1))
        data = b"".join(self._packets(first, last + 1))
        ones = np.unpackbits(np.frombuffer(data, np.uint8))
        # For each bit, what turns a place in the burst into a place in the drawn shape.
        shifts = (ones - np.arange(len(ones))) * _STEPS
        place -= first * PACKET_BITS * _STEPS
        place += shifts.take(place // _STEPS)
        return self.shape.drawn.take(place)

    def _packets(self, first: int, end: int) -> list[bytes]:
        """Return the packets from index `first` up to `end`, with one step for each plan."""
        packets: list[bytes] = []
        plan = max(0, bisect_right(self._firsts, first) - 1)
        while first < end:
            cycle, plan = list(self._cycles[plan]), plan + 1
            until = min(end, self._firsts[plan]) if plan < len(self._firsts) else end
            turn, count = first % len(cycle), until - first
            packets += (cycle * (count // len(cycle) + 2))[turn : turn + count]
            first = until
        return packets


class Line:
    """The load modulation on one power line.

    Args:
        timeline: The rig's timeline.
        current: The net on which the modulation shows. The line sets its `ripple`.

    Attributes:
        burst: The burst being sent, or None.
        depth: A `Net` for the size of the load's step, in the unit of `current`. It starts at 0.
        changed: Called whenever modulation starts, changes or stops. Set it to `Listener.listen`.
    """

    def __init__(self, timeline: Timeline, current: Net) -> None:
        self._timeline = timeline
        self._bursts: list[Burst] = []
        self.burst: Burst | None = None
        self.depth = Net(timeline)
        self.changed: Callable[[], None] = lambda: None
        current.ripple = self._ripple

    def begin(self, shape: Shape, *packets: bytes) -> Burst:
        """Stop any burst, and start a new one now.

        Args:
            shape: The timing of its bits.
            *packets: The packets to send, 8 bytes each. The last repeats until `send` or `stop`.

        Returns:
            The new burst.
        """
        self.stop()
        now = self._timeline.now
        burst = self.burst = Burst(now, shape)
        for index, data in enumerate(packets):
            burst.plan(index, (data,))
        self._bursts = [old for old in self._bursts if old.end > now - MEMORY] + [burst]
        self.changed()
        return burst

    def send(self, first: int, cycle: Sequence[bytes]) -> None:
        """Change what the present burst sends. With no burst, this does nothing.

        Args:
            first: The index of the first packet to change.
            cycle: The packets to repeat. Packet n is `cycle[n % len(cycle)]`.
        """
        if self.burst is not None and self.burst.plan(first, cycle):
            self.changed()

    def stop(self) -> None:
        """End the present burst now, even in the middle of a packet."""
        if self.burst is not None:
            self.burst.end, self.burst = self._timeline.now, None
            self.changed()

    def _ripple(self, times: Samples) -> Samples:
        wave = np.zeros(len(times))
        for burst in self._bursts:
            if burst.end > times[0] and burst.start <= times[-1]:
                begin, end = times.searchsorted((burst.start, burst.end))
                if begin < end:
                    inside = times[begin:end]
                    np.multiply(burst.wave(inside), self.depth.sample(inside), out=wave[begin:end])
        return wave


class Listener:
    """The receiving end of a `Line`, which hears each whole packet as it ends.

    To save time, it stops once the packets only repeat. So hearing a packet again must change
    nothing in the device. If acting on a packet changes the circuit, the sender must change its
    packets too.

    Args:
        timeline: The rig's timeline.
        line: The line to listen to.
        heard: Called with the bytes of each packet.
    """

    def __init__(self, timeline: Timeline, line: Line, heard: Callable[[bytes], None]) -> None:
        self._timeline, self._line, self._heard = timeline, line, heard
        self._timer = timeline.timer(self._packet_ended)
        self._burst: Burst | None = None
        self._index = 0

    def listen(self) -> None:
        """Start or resume listening. Call it at every change of the line."""
        burst = self._line.burst
        if burst is self._burst and self._timer.running:
            return
        self._burst = burst
        self._timer.stop()
        if burst is not None:
            self._index = burst.index_at(self._timeline.now)
            self._timer.start_at(burst.start_of(self._index + 1))

    def _packet_ended(self) -> None:
        assert self._burst is not None
        data = self._burst.packet(self._index)
        self._index += 1
        if self._index < self._burst.repeats_from:
            self._timer.start_at(self._burst.start_of(self._index + 1))
        self._heard(data)
