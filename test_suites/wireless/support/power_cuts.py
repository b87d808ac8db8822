"""Cutting the pad's power while the receiver writes its memory."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from fixtures.memory import Memory
from fixtures.reaction import GRACE
from hil import DeviceFailure, Dut, Inconclusive, NotTestable
from test_suites.wireless.support.count import COUNT
from test_suites.wireless.support.receiver import Wireless

#: Multiples of this fill a span evenly, however many are taken.
_GOLDEN = 0.6180339887
#: A sweep has at least so many cuts, and is done when so many have torn each value.
_FEWEST, _ENOUGH_TORN = 48, 6
#: An end of the sweep is clear of the write when so many cuts in a row say so.
_REPEATS = 3
#: Two stored values that differ by less are the same.
_SAME = 1e-3


class Change(NamedTuple):
    """A stored value before a write, and after it."""

    old: float
    new: float
    #: How far the new value may be from `new`, if the receiver measures it.
    within: float = _SAME


class MemoryState(NamedTuple):
    """What a power cut left in memory, each by the name of the stored value."""

    changes: Mapping[str, Change]
    values: Mapping[str, float]
    #: The two copies, as they lie in memory.
    words: Mapping[str, tuple[int, int]]

    @property
    def torn(self) -> set[str]:
        """The values whose two copies differ."""
        return {name for name, (first, second) in self.words.items() if first != second}

    @property
    def sound(self) -> bool:
        """Whether each value is the old one or the new."""
        return all(self._is_old(name) or self._is_new(name) for name in self.values)

    @property
    def untouched(self) -> bool:
        """Whether the cut came before the write."""
        return not self.torn and all(map(self._is_old, self.values))

    @property
    def written(self) -> bool:
        """Whether the cut came after the write."""
        return not self.torn and all(map(self._is_new, self.values))

    def _is_old(self, name: str) -> bool:
        return abs(self.values[name] - self.changes[name].old) <= _SAME

    def _is_new(self, name: str) -> bool:
        return abs(self.values[name] - self.changes[name].new) <= self.changes[name].within


class PowerCuts:
    """Cuts the pad's power at many moments of a write to the receiver's memory.

    A cut is timed from the moment that the pad gets its power. The write is found by its effect,
    so boot time, start delay and reservoir need not be known.
    """

    def __init__(self, receiver: Wireless, memory: Memory, dut: Dut) -> None:
        self._receiver, self._memory, self._dut = receiver, memory, dut
        self._spec, self._cuts = receiver.spec, list[tuple[float, MemoryState]]()
        self._shortest = self._spec.condition("shortest_write")
        self._changes: dict[str, Change] = {}
        self._longest = 0.0
        self._power(False)
        receiver.reaction("hold_up_time").wait()
        receiver.place()

    def across_a_start(self) -> list[MemoryState]:
        """Sweep across a start of charging: it counts, clears the flag and adapts its voltage."""
        spec = self._spec
        # So far above the cell that a start counts in spite of the flag, and so writes both.
        self._memory.store("flag_voltage", spec.condition("highest_cell"))
        self._changes = {"cycle_count": Change(COUNT, COUNT + 1), "flag": Change(1, 0)}
        self._allow("charge_start_time")
        with suppress(NotTestable):  # A service port need not give the charge voltage.
            old = (spec.charge_voltage_min.nominal + spec.charge_voltage_max.nominal) / 2
            self._dut.read_word("charge_voltage", 0)
            self._memory.store("charge_voltage", old)
            self._learn("charge_voltage", self._dut.read("charge_voltage"), _SAME)

        most = round(spec.condition("most_cuts"))
        done, span = self._sweep(most)
        if not done and not any(left.torn for _, left in self._cuts):
            raise Inconclusive(
                f"the write moves about in {span:.3f} s, and none of {most} cuts fell "
                f"inside it. Raise conditions.most_cuts in {spec.path}, or "
                "conditions.shortest_write if a word takes longer."
            )
        return [left for _, left in self._cuts]

    def across_an_error(self) -> list[MemoryState]:
        """Sweep across a temperature error: it stores the flag and the cell's voltage.

        The receiver must be too hot or too cold already.
        """
        spec = self._spec
        self._changes = {"flag": Change(0, 1)}
        self._allow("temperature_time")
        self._memory.store("flag_voltage", spec.condition("low_cell"))
        noise = 2 * spec.reported_battery_error.high
        if self._learn("flag_voltage", self._dut.read("flag_voltage"), noise).untouched:
            raise NotTestable(
                "the receiver stores a temperature error only in a running charge, and a cut "
                "cannot be timed to that"
            )
        self._sweep(round(spec.condition("most_error_cuts")))
        return [left for _, left in self._cuts]

    def added_after(self, left: MemoryState) -> int:
        """Put back what a cut of a start left, and hear how the receiver counts on from there."""
        self._memory.store("flag", left.values["flag"])
        for copy, word in enumerate(left.words["cycle_count"]):
            self._dut.write_word("cycle_count", copy, word)
        self._receiver.lift()
        self._receiver.power_up()
        return self._receiver.land_and_count("after a cut") - round(left.values["cycle_count"])

    def _allow(self, key: str) -> None:
        """Set how long the write may take to come, given the reaction time of its cause."""
        reactions = sum(map(self._spec.condition, ("boot_time", key, "write_time")))
        self._longest = self._receiver.pad.landing_time + GRACE * reactions

    def _learn(self, name: str, old: float, within: float) -> MemoryState:
        """Watch one more value, if a write with no cut changes it. Return what that write left."""
        self._changes[name] = Change(old, old)
        left = self._cut(self._longest / GRACE)
        if left.untouched:
            left = self._cut(self._longest)
        self._cuts.clear()
        self._changes = {**self._changes, name: Change(old, left.values[name], within)}
        if abs(left.values[name] - old) <= _SAME:
            del self._changes[name]
        return left

    def _sweep(self, most: int) -> tuple[bool, float]:
        """Sweep ever more finely. Return whether `most` cuts were enough, and the seconds swept.

        It ends when enough cuts have torn each value, or when they lie so close that the shortest
        write cannot hide between them. A reservoir that finishes every write ends it in that way.
        """
        start, end = self._span()
        for done in range(1, most + 1):
            self._cut(start + (end - start) * (done * _GOLDEN % 1))
            torn = min(sum(name in left.torn for _, left in self._cuts) for name in self._changes)
            fine = (end - start) / done <= self._shortest / 2
            if not self._cuts[-1][1].sound or (done >= _FEWEST and (fine or torn >= _ENOUGH_TORN)):
                return True, end - start
        return not all(left.sound for _, left in self._cuts), end - start

    def _span(self) -> tuple[float, float]:
        """Return two moments that lie before and after the write, however its timing scatters."""
        late = 8 * self._spec.probe_width.nominal
        while not self._cut(late).written:
            late *= 2
            self._require_in_time(late / 2)
        self._require_dead()
        start = self._edge(lambda left: not left.untouched)
        end = max(start, self._edge(lambda left: left.written))
        margin = step = max(self._shortest, (end - start) / 6)
        start, end = max(0.0, start - margin), end + margin
        while start > 0 and not all(self._cut(start).untouched for _ in range(_REPEATS)):
            start, step = max(0.0, start - step), 2 * step
        step = margin
        while not all(self._cut(end).written for _ in range(_REPEATS)):
            end, step = end + step, 2 * step
            self._require_in_time(end)
        return start, end

    def _edge(self, is_past: Callable[[MemoryState], bool]) -> float:
        late = min(time for time, left in self._cuts if is_past(left))
        early = max((time for time, _ in self._cuts if time < late), default=0.0)
        while late - early > self._shortest:
            middle = (early + late) / 2
            early, late = (early, middle) if is_past(self._cut(middle)) else (middle, late)
        return late

    def _require_in_time(self, seconds: float) -> None:
        if seconds > self._longest:
            left = self._cuts[-1][1]
            found = "; ".join(
                f"{name} is {left.values[name]:g} and should be {change.new:g}, in words "
                f"{left.words[name][0]:#x} and {left.words[name][1]:#x}"
                for name, change in self._changes.items()
            )
            raise DeviceFailure(
                f"after {self._longest:.0f} s of power, the new values were not in both copies: "
                f"{found}. {self._receiver.reaction('write_time').advice}"
            )

    def _require_dead(self) -> None:
        rectified = self._receiver.daq.read("rectified")
        if rectified.value > self._spec.removal_threshold.low:
            advice = self._receiver.reaction("hold_up_time").advice
            raise Inconclusive(f"after a cut, the receiver still had {rectified}. {advice}")

    def _cut(self, after: float) -> MemoryState:
        dut, changes = self._dut, self._changes
        for name, change in changes.items():
            self._memory.store(name, change.old)
        self._power(True)
        self._receiver.clock.sleep(after)
        self._power(False)
        self._receiver.reaction("hold_up_time").wait()
        words = {name: (dut.read_word(name, 0), dut.read_word(name, 1)) for name in changes}
        left = MemoryState(changes, {name: dut.read(name) for name in changes}, words)
        self._cuts.append((after, left))
        return left

    def _power(self, on: bool) -> None:
        self._receiver.daq.set("pad_power", on)
