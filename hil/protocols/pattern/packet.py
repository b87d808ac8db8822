"""What the bits of one packet mean, and whether their CRC is right."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import anycrc
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hil.protocols.pattern.arrays import Flags, Indices
from hil.protocols.pattern.layout import EMPTY, UNKNOWN, Field, Layout, Place

#: A field's value: a quantity, a count, or the names of the flags that are set.
Value = float | int | tuple[str, ...]
_CHANGES: dict[str, NDArray[Any]] = {}


@dataclass(frozen=True)
class Packet:
    """One whole packet. Do not trust the kind and fields of one that is not `valid`.

    Attributes:
        time: When its first bit starts, in seconds on the trace's time axis.
        end: When its last bit ends, in seconds.
        data: Its bytes, with the preamble and the CRC.
        kind: The name of the field that its code selects, or "empty" or "unknown".
        valid: Whether its CRC is right, or it is an empty packet.
        fields: Its values by name: a number in SI units, a count, or the names of the flags that
            are set.
        doubtful: Whether it is not valid, and noise, a gap, a spike or a baseline step may be the
            reason.
    """

    time: float
    end: float
    data: bytes
    kind: str
    valid: bool
    fields: Mapping[str, Value]
    doubtful: bool = False


class Codec:
    """Reads packets, each given as one number whose highest bit was sent first."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._by_code: dict[int, tuple[str, list[tuple[str, Field, int, int]]]] = {}
        crc = layout.crc
        self._crc = anycrc.CRC(
            crc.width, crc.polynomial, crc.start, crc.reflected, crc.reflected, crc.final_xor
        )
        self._covered = [self._shift(word) for word in crc.over]
        self._word, self._word_bits = (1 << layout.word_bits) - 1, layout.word_bits
        self._bytes = -(-layout.word_bits * len(crc.over) // 8)
        self._check = self._shift(crc.word) + crc.shift, (1 << crc.width) - 1
        self._code = self._place(layout.code)

    def crc_is_right(self, packet: int) -> bool:
        """Return whether a packet's CRC matches its data."""
        return not self._syndrome(packet)

    def _syndrome(self, packet: int) -> int:
        covered = 0
        for shift in self._covered:
            covered = covered << self._word_bits | packet >> shift & self._word
        shift, mask = self._check
        return int(self._crc.calc(covered.to_bytes(self._bytes)) ^ packet >> shift & mask)

    def crcs_are_right(self, ones: Flags, firsts: Indices) -> Flags:
        """Return whether the CRC is right for a packet that starts at each index in `firsts`.

        A CRC is linear, so each set bit changes the syndrome by a fixed value.
        """
        size = self.layout.packet_bits
        if len(ones) < size:
            return np.zeros(0, bool)
        packets = sliding_window_view(ones, size)[firsts]
        found = np.bitwise_xor.reduce(packets * self._changes(), axis=1)
        return np.asarray(found == self._syndrome(0))

    def _changes(self) -> NDArray[Any]:
        """How each bit of a packet changes the syndrome."""
        layout = self.layout
        key = repr((layout.crc, layout.words, layout.word_bits))
        if key not in _CHANGES:
            bits = reversed(range(layout.packet_bits))
            changes = [self._syndrome(1 << bit) ^ self._syndrome(0) for bit in bits]
            _CHANGES[key] = np.array(changes, np.min_scalar_type(self._check[1]))
        return _CHANGES[key]

    def contents(self, packet: int) -> tuple[str, dict[str, Value]]:
        """Return a packet's kind and its fields."""
        if not packet:
            return EMPTY, {}
        code = packet >> self._code[0] & self._code[1]
        if code not in self._by_code:
            present = {n: f for n, f in self.layout.fields.items() if f.code in (None, code)}
            kind = next((name for name, field in present.items() if field.code == code), UNKNOWN)
            self._by_code[code] = kind, [(n, f, *self._place(f)) for n, f in present.items()]
        kind, places = self._by_code[code]
        return kind, {
            name: _value(packet >> shift & mask, mask, field) for name, field, shift, mask in places
        }

    def _shift(self, word: int) -> int:
        return (self.layout.words - 1 - word) * self.layout.word_bits

    def _place(self, place: Place) -> tuple[int, int]:
        """Its shift in the packet, and its mask."""
        return self._shift(place.word) + place.shift, (1 << self.layout.width(place)) - 1


def _value(count: int, mask: int, field: Field) -> Value:
    if field.flags:
        return tuple([flag for bit, flag in enumerate(field.flags) if count >> bit & 1])
    if field.signed and count > mask >> 1:
        count -= mask + 1
    if field.step is None:
        return count
    offset = field.offset.value if field.offset else 0.0
    return float(f"{count * field.step.value + offset:.15g}")
