"""Decodes Qi packets from edges. It tolerates bad timing, which rules.py judges separately."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hil.protocols.qi.edges import Edges, Times, find_edges
from hil.protocols.qi.fields import fields_of, kind_of, message_length
from hil.signals import Trace

#: A bit of 500 µs, with room for a receiver that is 15 % off.
_SHORTEST, _LONGEST = 420e-6, 600e-6
#: A transmitter accepts a packet after 4 bits of preamble. A line that chatters can imitate
#: those, so a damaged packet is believed only after more.
_LEAST_PREAMBLE, _CONVINCING_PREAMBLE = 4, 8
_SHORTEST_PREAMBLE, _LONGEST_PREAMBLE = 11, 26


@dataclass(frozen=True)
class QiPacket:
    """One Qi packet. Times are in seconds on the trace's time axis.

    Attributes:
        time: The first edge of the header's start bit.
        end: The second edge of the checksum's stop bit.
        data: The bytes from the header to the checksum.
        kind: The packet's name, such as "control_error".
        error: Why a transmitter would drop it: "cut short", "framing", "parity" or "checksum". It
            is "" for a valid packet.
        fields: The message's values, by name. A packet with an error has none.
        bit_rate: The measured rate, in bits per second.
        preamble_start: The first edge of the preamble.
    """

    time: float
    end: float
    data: bytes
    kind: str
    error: str
    fields: Mapping[str, Any]
    bit_rate: float
    preamble_start: float

    @property
    def valid(self) -> bool:
        """Whether the packet has no error."""
        return not self.error


@dataclass(frozen=True)
class QiCapture:
    """The Qi packets in one signal. Get it from `decode_qi`.

    Attributes:
        packets: The packets in order, valid or not.
        blind: The start and end, in seconds, of each stretch in which a packet could have been
            missed.
    """

    packets: tuple[QiPacket, ...]
    blind: tuple[tuple[float, float], ...]


def decode_qi(pieces: Iterable[Trace]) -> QiCapture:
    """Decode the Qi packets in a signal. A packet that a gap in the capture cuts is left out.

    Args:
        pieces: Consecutive traces of one logic line or analog envelope.

    Raises:
        InputError: The sample rate is below 20 kHz.
    """
    edges = find_edges(pieces)
    packets: list[QiPacket] = []
    maximum_power = None
    for start in _starts(edges.times):
        inside = bool(packets) and edges.times[start] <= packets[-1].end
        if inside and packets[-1].valid:
            continue
        if (packet := _read(edges, start, maximum_power)) and (packet.valid or not inside):
            # Load ripple near 2 kHz looks like a preamble, and may have made a false start.
            if inside:
                packets.pop()
            packets.append(packet)
            maximum_power = packet.fields.get("maximum_power", maximum_power)
    return QiCapture(tuple(packets), tuple(edges.blind))


def _starts(times: Times) -> list[int]:
    """The edges that follow some ones and open a zero."""
    halves = 2 * _LEAST_PREAMBLE
    if len(times) < halves + 2:
        return []
    windows = sliding_window_view(np.diff(times), halves + 1)
    ones, zero = windows[:, :halves], windows[:, halves]
    bit = ones.sum(axis=1) / _LEAST_PREAMBLE
    fits = (bit > _SHORTEST) & (bit < _LONGEST) & (zero > 0.75 * bit) & (zero < 1.3 * bit)
    fits &= (ones.max(axis=1) < 0.75 * bit) & (ones.min(axis=1) > 0.25 * bit)
    return [int(index) + halves for index in np.flatnonzero(fits)]


def _read(edges: Edges, start: int, maximum_power: float | None) -> QiPacket | None:
    times = edges.times
    bit = float(times[start] - times[start - 2 * _LEAST_PREAMBLE]) / _LEAST_PREAMBLE
    first = start
    while (
        first >= max(2, start - 4 * _LONGEST_PREAMBLE)
        and abs(times[first] - times[first - 2] - bit) < 0.2 * bit
    ):
        first -= 2
    preamble = (start - first) // 2
    if preamble > _LONGEST_PREAMBLE:  # It has run together with ripple, so its start is unknown.
        first = start - 2 * _SHORTEST_PREAMBLE

    # No packet has more than 29 bytes, each of at most 22 edges.
    reader = _Bits(times[start : start + 29 * 22 + 1].tolist(), bit)
    data, error = bytearray(), ""
    while not data or len(data) < message_length(data[0]) + 2:
        last = bool(data) and len(data) == message_length(data[0]) + 1
        if (word := reader.word(last)) is None:
            error = "cut short"
            break
        data.append(word >> 1 & 0xFF)
        if word & 1 or not word >> 10:
            error = error or "framing"
        elif (word >> 1 & 0x1FF).bit_count() % 2 == 0:
            error = error or "parity"
    if not error and reduce(xor, data):
        error = "checksum"

    time, end = float(times[start]), reader.end
    hidden = any(low < end + 2 * bit and high > time for low, high in edges.blind)
    if error and (hidden or bytes(data[:1]) in (b"", b"\xff") or preamble < _CONVINCING_PREAMBLE):
        return None
    fields = {} if error else fields_of(data[0], bytes(data[1:-1]), maximum_power)
    rate = reader.rate
    return QiPacket(
        time, end, bytes(data), kind_of(data[0]), error, fields, rate, float(times[first])
    )


class _Bits:
    """Differential bi-phase: every bit opens with an edge, and a one has another in its middle."""

    def __init__(self, times: list[float], bit: float) -> None:
        self._times, self._bit = times, bit
        self._index = self._count = 0
        self.end = self._opens = times[0]

    @property
    def rate(self) -> float:
        return self._count / (self._times[self._index] - self._times[0])

    def word(self, last: bool) -> int | None:
        """Start bit, eight of data, parity and stop bit, from bit 0 up. None if the edges fail."""
        word = 0
        for place in range(11):
            if (one := self._next(closed=not (last and place == 10))) is None:
                return None
            word |= one << place
        return word

    def _next(self, closed: bool) -> int | None:
        ahead = self._times[self._index + 1 : self._index + 3]
        phases = [(time - self._opens) / self._bit for time in ahead]
        one = int(bool(phases) and phases[0] < 0.75)
        if one and not closed:  # The modulator may turn off with no further edge.
            self.end = ahead[0]
            return 1
        if len(phases) <= one or not 0.75 <= phases[one] < 1.3:
            return None
        # Follow the edges only in part, so that one edge out of place does not spoil the next bit.
        late = (phases[one] - 1) * self._bit
        self._opens += self._bit + 0.5 * late
        self._bit += 0.03 * late
        self._index, self._count, self.end = self._index + 1 + one, self._count + 1, ahead[one]
        return one
