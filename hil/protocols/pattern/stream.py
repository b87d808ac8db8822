"""Packets from a signal that is too long to hold in memory.

It is decoded in overlapping windows. Their positions do not depend on the sizes of the pieces, so
the result does not either.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.protocols.pattern.demodulation import samples_a_bit
from hil.protocols.pattern.layout import Layout
from hil.protocols.pattern.packet import Packet
from hil.protocols.pattern.telemetry import decode
from hil.signals.trace import Trace

#: The fewest samples by which a window moves on.
_STRIDE = 1 << 20


def decode_stream(pieces: Iterable[Trace], layout: Layout) -> Iterator[Packet]:
    """Decode a signal of any length, in bounded memory.

    Args:
        pieces: Consecutive traces of one signal. Lost samples must be NaN.
        layout: The device's bits and packets.

    Yields:
        Every whole packet in order, valid or not.

    Raises:
        InputError: The pieces are not consecutive, or the sample rate is too low.
    """
    source = iter(pieces)
    try:
        windows = None
        for piece in source:
            windows = windows or _Windows(piece, layout)
            yield from windows.feed(piece)
        if windows:
            yield from windows.finish()
    finally:
        # A DAQ's stream must not run on for as long as a traceback refers to it.
        if isinstance(source, Generator):
            source.close()


class _Windows:
    """Positions are whole numbers of samples from the first, so that no time drifts."""

    def __init__(self, first: Trace, layout: Layout) -> None:
        self.origin, self.layout = replace(first, samples=np.empty(0, np.float32)), layout
        self.bit = samples_a_bit(first, layout)
        self.packet = self.bit * layout.packet_bits
        # The clock, the levels and the framing all need the samples around a packet.
        self.margin = math.ceil(max(4 * self.packet, 256 * self.bit))
        self.stride = max(_STRIDE, 3 * self.margin)
        self.held: list[NDArray[np.float32]] = []
        self.first = self.count = self.done = 0
        #: Where the last packet that was handed out began.
        self.last = -math.inf

    def feed(self, piece: Trace) -> Iterator[Packet]:
        self._require_next(piece)
        rest = piece.samples
        while len(rest):
            room = self.done + self.stride + self.margin - self.count
            # A copy, since the source may fill the same array again.
            with np.errstate(over="ignore"):
                self.held.append(np.array(rest[:room], np.float32))
            self.count += len(self.held[-1])
            if len(rest) >= room:
                yield from self._advance()
            elif len(self.held) > 4096:
                self.held = [np.concatenate(self.held)]
            rest = rest[room:]

    def finish(self) -> list[Packet]:
        return self._fresh(self._decode(), math.inf) if self.held else []

    def _advance(self) -> list[Packet]:
        found = self._decode()
        fresh = self._fresh(found, self.done + self.stride)
        self.done += self.stride
        first = self.done - self.margin
        # Beginning on a packet keeps the framing through a run of zeros or of wrong CRCs.
        near = [place for place, _ in found if first - 1.1 * self.packet < place <= first]
        if near:
            first = math.floor(near[-1] - self.bit / 2)
        self.held, self.first = [self.held[0][first - self.first :].copy()], first
        return fresh

    def _decode(self) -> list[tuple[float, Packet]]:
        self.held = [np.concatenate(self.held)]
        window = replace(self.origin, samples=self.held[0], start=self._time(self.first))
        return [
            (self.first + (packet.time - window.start) / window.interval, packet)
            for packet in decode(window, self.layout).packets
        ]

    def _fresh(self, found: list[tuple[float, Packet]], until: float) -> list[Packet]:
        """Return the packets before `until` that were not returned yet.

        Two windows may time one packet a little differently, so each is compared with the last that
        was returned.
        """
        since = max(self.done - self.packet, self.last + self.packet / 2)
        fresh = [(place, packet) for place, packet in found if since < place < until]
        if fresh:
            self.last = fresh[-1][0]
        return [packet for _, packet in fresh]

    def _time(self, position: int) -> float:
        return self.origin.start + position * self.origin.interval

    def _require_next(self, piece: Trace) -> None:
        origin, due = self.origin, self._time(self.count)
        if piece.name != origin.name or not math.isclose(piece.interval, origin.interval):
            raise InputError(
                f"{origin.name}: a piece of {piece.name} with samples {piece.interval} s apart "
                f"follows samples {origin.interval} s apart. Decode one signal at one rate."
            )
        if len(piece.samples) and not abs(piece.start - due) <= origin.interval / 2:
            raise InputError(
                f"{origin.name}: a piece starts at {piece.start:.9f} s, and the next sample was "
                f"due at {due:.9f} s. Give the pieces in order, with NaN for lost samples."
            )
