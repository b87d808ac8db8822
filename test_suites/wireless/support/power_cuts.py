"""Cutting the pad's power while the receiver writes its memory."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

from fixtures.memory import Memory
from fixtures.reaction import GRACE
from hil import DeviceFailure, Dut, Inconclusive
from test_suites.wireless.support.count import COUNT
from test_suites.wireless.support.receiver import Wireless

#: Multiples of this fill a span evenly, however many are taken.
_GOLDEN = 0.6180339887
#: A sweep has at least so many cuts, and is done when so many have torn the count.
_FEWEST, _ENOUGH_TORN = 48, 6
#: An end of the sweep is clear of the write when so many cuts in a row say so.
_REPEATS = 4


class MemoryState(NamedTuple):
    """What a power cut left in memory."""

    cycle_count: int
    flag: int
    #: The count's two copies, as they lie in memory.
    words: tuple[int, int]

    @property
    def torn(self) -> bool:
        """Whether the two copies of the count differ."""
        return self.words[0] != self.words[1]

    @property
    def sound(self) -> bool:
        """Whether count and flag are each the old value or the new."""
        return self.cycle_count in (COUNT, COUNT + 1) and self.flag in (0, 1)

    @property
    def untouched(self) -> bool:
        """Whether the cut came before the write."""
        return (self.cycle_count, self.flag, self.torn) == (COUNT, 1, False)

    @property
    def written(self) -> bool:
        """Whether the cut came after the write."""
        return (self.cycle_count, self.flag, self.torn) == (COUNT + 1, 0, False)


class PowerCuts:
    """Cuts the pad's power at many moments of a start of charging.

    Each start would raise COUNT by one and clear the flag, if the power lasted.

    A cut is timed from the moment that the pad gets its power. The write is found by its effect,
    so boot time, start delay and reservoir need not be known.
    """

    def __init__(self, receiver: Wireless, memory: Memory, dut: Dut) -> None:
        self._receiver, self._memory, self._dut = receiver, memory, dut
        self._spec, self._cuts = receiver.spec, list[MemoryState]()
        self._shortest = self._spec.condition("shortest_write")
        keys = ("boot_time", "charge_start_time", "write_time")
        self._longest = receiver.pad.landing_time + GRACE * sum(map(self._spec.condition, keys))
        self._power(False)
        receiver.reaction("hold_up_time").wait()
        receiver.place()
        # So far above the cell that a start counts in spite of the flag, and so writes both.
        memory.store("flag_voltage", self._spec.condition("highest_cell"))

    def across_the_write(self) -> list[MemoryState]:
        """Sweep the cut across the write, ever more finely, and return what every cut left.

        It ends when enough cuts have torn the count, or when they lie so close that the shortest
        write cannot hide between them. A reservoir that finishes every write ends it in that way.
        """
        start, end = self._span()
        most = self._spec.condition("most_cuts")
        for done in count(1):
            self._cut(start + (end - start) * (done * _GOLDEN % 1))
            torn = sum(cut.torn for cut in self._cuts)
            fine = (end - start) / done <= self._shortest / 2
            if not self._cuts[-1].sound or (done >= _FEWEST and (fine or torn >= _ENOUGH_TORN)):
                break
            if done >= most:
                if torn or not all(cut.sound for cut in self._cuts):
                    break
                raise Inconclusive(
                    f"the write moves about in {end - start:.3f} s, and none of {done} cuts fell "
                    f"inside it. Raise conditions.most_cuts in {self._spec.path}, or "
                    "conditions.shortest_write if a word takes longer."
                )
        return self._cuts

    def added_after(self, left: MemoryState) -> int:
        """Put back what a cut left, and hear how the receiver counts on from there."""
        self._memory.store("flag", left.flag)
        for copy, word in enumerate(left.words):
            self._dut.write_word("cycle_count", copy, word)
        self._receiver.lift()
        self._receiver.power_up()
        return self._receiver.land_and_count("after a cut") - left.cycle_count

    def _span(self) -> tuple[float, float]:
        """Return two moments that lie before and after the write, however its timing scatters."""
        late = self._spec.probe_width.nominal
        while not self._cut(late).written:
            late *= 2
            self._require_in_time(late / 2)
        self._require_dead()
        start = self._edge(lambda left: not left.untouched, late)
        end = max(start, self._edge(lambda left: left.written, late))
        # The second copy of the last value is written after the value reads as new.
        margin = step = max(self._shortest, (end - start) / 3)
        start, end = max(0.0, start - margin), end + margin
        while start > 0 and not all(self._cut(start).untouched for _ in range(_REPEATS)):
            start, step = max(0.0, start - step), 2 * step
        step = margin
        while not all(self._cut(end).written for _ in range(_REPEATS)):
            end, step = end + step, 2 * step
            self._require_in_time(end)
        return start, end

    def _edge(self, is_past: Callable[[MemoryState], bool], late: float) -> float:
        early = 0.0
        while late - early > self._shortest:
            middle = (early + late) / 2
            early, late = (early, middle) if is_past(self._cut(middle)) else (middle, late)
        return late

    def _require_in_time(self, seconds: float) -> None:
        if seconds > self._longest:
            left = self._cuts[-1]
            raise DeviceFailure(
                f"after {self._longest:.0f} s of power, the new count was not in both copies with "
                f"the flag cleared: count {left.cycle_count} (was {COUNT}), flag {left.flag}, "
                f"words {left.words[0]:#x} and {left.words[1]:#x}. "
                f"{self._receiver.reaction('write_time').advice}"
            )

    def _require_dead(self) -> None:
        rectified = self._receiver.daq.read("rectified")
        if rectified.value > self._spec.removal_threshold.low:
            advice = self._receiver.reaction("hold_up_time").advice
            raise Inconclusive(f"after a cut, the receiver still had {rectified}. {advice}")

    def _cut(self, after: float) -> MemoryState:
        dut = self._dut
        self._memory.store("cycle_count", COUNT)
        self._memory.store("flag", 1)
        self._power(True)
        self._receiver.clock.sleep(after)
        self._power(False)
        self._receiver.reaction("hold_up_time").wait()
        words = dut.read_word("cycle_count", 0), dut.read_word("cycle_count", 1)
        self._cuts.append(
            MemoryState(round(dut.read("cycle_count")), round(dut.read("flag")), words)
        )
        return self._cuts[-1]

    def _power(self, on: bool) -> None:
        self._receiver.daq.set("pad_power", on)
