"""Finds the packets in a stretch of bits.

A preamble followed by a one can also occur inside a packet, so no single start is trusted. Of all
the ways to divide the bits into packets, the one with the most right CRCs and the fewest breaks is
chosen.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from hil.protocols.pattern.arrays import Flags
from hil.protocols.pattern.demodulation import Stretch
from hil.protocols.pattern.packet import Codec

_VALID, _EMPTY, _START, _FOLLOWS = 8, 4, 1, 2
_DIGITS = bytes.maketrans(b"\0\1", b"01")


class Frame(NamedTuple):
    """A packet's place in a stretch: the index of its first bit, and its bits as one number."""

    first: int
    bits: int
    valid: bool
    doubtful: bool


def frames(stretch: Stretch, codec: Codec) -> tuple[list[Frame], bool]:
    """The whole packets, and whether it is certain that there are no others."""
    reader = _Reader(stretch, codec)
    size, count = reader.size, len(stretch.ones)
    scores = reader.candidates()
    places = sorted(scores)
    found: list[Frame] = []
    certain = True
    for chain in _chains(_best(scores, size, stretch), size):
        whole = [reader.read(first) for first in chain if first + size <= count]
        anchored = any(frame.valid for frame in whole) or _opens(chain[0], stretch)
        rivalled = not anchored and all(
            bisect_right(places, first + size - 1) - bisect_right(places, first - size) > 1
            for first in chain
        )
        if whole and rivalled and not _in_step(found, chain[0], size):
            certain = False
            whole = [Frame(f.first, f.bits, False, True) for f in whole] if len(whole) > 1 else []
        found += whole

    # A packet with a damaged start is found from its position between the others.
    slots: list[int] = []
    for frame, until in zip(found, [f.first for f in found[1:]] + [count], strict=False):
        if (until - frame.first) % size == 0 or until == count:
            slots += range(frame.first + size, until - size + 1, size)
    if found and (found[0].first % size == 0 or stretch.cut_at_start):
        slots += range(found[0].first % size, found[0].first, size)
    found = sorted(found + [reader.read(first) for first in slots], key=lambda frame: frame.first)
    return found, certain and not _may_hide_a_packet(stretch, found, size)


def _may_hide_a_packet(stretch: Stretch, found: list[Frame], size: int) -> bool:
    """Whether a packet could lie unseen among unreadable bits, in the stretch or beside it."""
    starts, count = stretch.starts, len(stretch.ones)
    bit = (starts[-1] - starts[0]) / count
    begins = [-int((starts[0] - stretch.start[0]) / bit), *(frame.first + size for frame in found)]
    beyond = int((stretch.end[1] - starts[-1]) / bit)
    # The fall of the power blurs a few bits, but a packet that it touches was cut short anyway.
    ends = [*(frame.first for frame in found), count + (beyond if beyond > 4 else 0)]
    return any(
        (begin < 0 and not stretch.cut_at_start)
        or (end > count and not stretch.cut_at_end)
        or stretch.unsure[max(begin, 0) : end].any()
        for begin, end in zip(begins, ends, strict=True)
        if end - begin >= size
    )


class _Reader:
    def __init__(self, stretch: Stretch, codec: Codec) -> None:
        self.stretch, self.codec = stretch, codec
        self.size = codec.layout.packet_bits
        self.preamble = codec.layout.preamble_words * codec.layout.word_bits
        self.text = (stretch.ones.astype(np.uint8) + ord("0")).tobytes()
        self.lost = stretch.lost.tobytes()
        self.plain_ones = stretch.ones & ~stretch.disturbed
        # Counting in bytes takes a tenth of the time that a slice of an array does.
        self.plain, self.unsure = self.plain_ones.tobytes(), stretch.unsure.tobytes()
        self.sure_ones = (stretch.ones & ~stretch.unsure).tobytes()
        self.seen: dict[int, Frame] = {}

    def read(self, first: int) -> Frame:
        if first not in self.seen:
            self.seen[first] = self._read(first)
        return self.seen[first]

    def _read(self, first: int) -> Frame:
        stop = first + self.size
        whole, body = slice(first, stop), slice(first + self.preamble, stop)
        bits = int(self.text[body], 2)
        if self.text[body.start] == ord("1") and self.codec.crc_is_right(bits):
            # The baseline settles during the preamble, so only a certain 1 there is an error.
            if 1 not in self.sure_ones[first : body.start] and 1 not in self.lost[body]:
                return Frame(first, bits, True, False)
        elif (
            1 not in self.plain[whole]
            and 1 not in self.lost[whole]
            and self.text[whole].count(b"1") <= 2
            and self.stretch.disturbed[whole].sum() <= self.size // 8
        ):
            return Frame(first, 0, True, False)
        if 1 in (head := self.sure_ones[first : body.start]):
            bits |= int(head.translate(_DIGITS), 2) << (self.size - self.preamble)
        # What may have been an empty packet depends on all of its bits.
        judged = whole if self.plain[whole].count(1) <= 2 else body
        return Frame(first, bits, False, 1 in self.unsure[judged])

    def candidates(self) -> dict[int, int]:
        """Return a score for each bit that may begin a packet."""
        stretch, size, preamble = self.stretch, self.size, self.preamble
        count = len(stretch.ones)
        if count <= preamble:
            return {}

        def ahead(flags: Flags) -> np.ndarray:
            total = np.concatenate(([0], flags.cumsum()))
            return np.asarray(total[preamble:count] - total[: count - preamble])

        stray = ahead(self.plain_ones)
        possible = stretch.ones[preamble:] & (ahead(stretch.ones & ~stretch.unsure) == 0)
        scores = {}
        firsts = np.flatnonzero(possible & (stray <= 2))
        clean = (stray[firsts] == 0) & ~stretch.disturbed[firsts + preamble]
        whole, checked = firsts + size <= count, np.zeros(len(firsts), bool)
        checked[whole] = self.codec.crcs_are_right(stretch.ones, firsts[whole])
        for first, plain, right in zip(
            firsts.tolist(), clean.tolist(), checked.tolist(), strict=True
        ):
            if right and (frame := self.read(first)).valid and frame.bits:
                scores[first] = _VALID
            elif plain:
                scores[first] = _START
        marks = np.concatenate(([-1], np.flatnonzero(self.plain_ones), [count]))
        for run in np.flatnonzero(np.diff(marks) > size):
            start, stop = int(marks[run]) + 1, int(marks[run + 1])
            # A packet's own zeros and the next preamble are always fewer than an empty packet's.
            last = stop - preamble - size
            places = range(last, start - 1, -size) if stop < count else range(0)
            for first in (*places, *([0] if start == 0 and size <= stop else [])):
                if self.read(first).valid and (first or last >= 0 or stop == count):
                    scores.setdefault(first, _EMPTY)
        return scores


def _opens(first: int, stretch: Stretch) -> bool:
    return first == 0 and not stretch.cut_at_start


def _in_step(found: list[Frame], first: int, size: int) -> bool:
    return bool(found) and found[-1].valid and (first - found[-1].first) % size == 0


def _best(scores: dict[int, int], size: int, stretch: Stretch) -> list[int]:
    """The starts, of packets that do not overlap, that have the highest score together."""
    places = sorted(scores)
    ending: dict[int, tuple[int, int | None]] = {}
    leaders: list[tuple[int, int | None]] = [(0, None)]
    for first in places:
        total, before = leaders[bisect_right(places, first - size)]
        if first - size in ending and ending[first - size][0] + _FOLLOWS >= total:
            total, before = ending[first - size][0] + _FOLLOWS, first - size
        total += scores[first] + _opens(first, stretch)
        ending[first] = total, before
        leaders.append((total, first) if total > leaders[-1][0] else leaders[-1])
    chosen, last = [], leaders[-1][1]
    while last is not None:
        chosen.append(last)
        last = ending[last][1]
    return chosen[::-1]


def _chains(starts: list[int], size: int) -> list[list[int]]:
    chains: list[list[int]] = []
    for first in starts:
        if chains and chains[-1][-1] + size == first:
            chains[-1].append(first)
        else:
            chains.append([first])
    return chains
