"""The receiver's non-volatile memory: two copies of each value, with check bits."""

from collections import deque
from collections.abc import Mapping

from hil.sim.modulation import crc
from hil.sim.rig import Rig

WORD_TIME = 0.004
_ERASED = 0xFFFF_FFFF


def encode(data: int) -> int:
    """Return a word of 16 data bits and 16 check bits. Any two differ in four bits or more."""
    return data << 16 | crc(data.to_bytes(2, "big"))


def _syndrome(word: int) -> int:
    return word ^ encode(word >> 16)


_FLIPPED_BIT = {_syndrome(encode(0) ^ 1 << bit): 1 << bit for bit in range(32)}


class Memory:
    """The stored values. Writes take time, and a power cut tears the word being written."""

    def __init__(self, rig: Rig, factory: Mapping[str, int], word_time: float = WORD_TIME) -> None:
        self._timeline, self._word_time = rig.timeline, word_time
        self._word_ends = 0.0
        self.words = {name: [encode(data)] * 2 for name, data in factory.items()}
        self._queue: deque[tuple[str, int, int]] = deque()
        self._timer = rig.timeline.timer(self._finish_word)
        self._random = rig.random("memory")

    def read(self, name: str) -> int:
        """Return a value from an intact copy, else from a corrected one, and else zero."""
        words = self.words[name]
        for word in words:
            if not _syndrome(word):
                return word >> 16
        for word in words:
            if (corrected := self.correct(word)) is not None:
                return corrected >> 16
        return 0

    def correct(self, word: int) -> int | None:
        """Return the word with one flipped bit corrected, or None if that is not possible."""
        bit = _FLIPPED_BIT.get(_syndrome(word))
        return None if bit is None else word ^ bit

    def write(self, name: str, data: int) -> None:
        """Queue both copies of a value."""
        for copy in self.write_order(name):
            self._queue.append((name, copy, encode(data)))
        if not self._timer.running:
            self._begin_word()

    def time_left(self) -> float:
        """Return the seconds until every queued word is written."""
        if not self._queue:
            return 0.0
        return self._word_ends - self._timeline.now + (len(self._queue) - 1) * self._word_time

    def write_order(self, name: str) -> tuple[int, ...]:
        """Return the order of the copies. A damaged one goes first, so one is always intact."""
        first, second = self.words[name]
        return (1, 0) if first != second and not _syndrome(first) else (0, 1)

    def lose_carrier(self) -> None:
        """Go on writing from the reservoir, since the memory has an oscillator of its own."""

    def lose_power(self) -> None:
        """Tear the word under way, and forget the rest of the queue."""
        if self._queue:
            self.tear(*self._queue[0])
        self._queue.clear()
        self._timer.stop()

    def tear(self, name: str, copy: int, word: int) -> None:
        """Leave a word half written: erased to ones, with only some of its zeros programmed."""
        self.words[name][copy] = word | int(self._random.integers(0, _ERASED, endpoint=True))

    def program(self, name: str, data: int) -> None:
        """Write both copies at once, as the service port does with its own power."""
        self.words[name] = [encode(data)] * 2

    def _begin_word(self) -> None:
        self._word_ends = self._timeline.now + self._word_time
        self._timer.start_at(self._word_ends)

    def _finish_word(self) -> None:
        name, copy, word = self._queue.popleft()
        self.words[name][copy] = word
        if self._queue:
            self._begin_word()
