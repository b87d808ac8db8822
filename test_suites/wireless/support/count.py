"""What can upset the cycle count: breaks in a charge, power cuts in a write, damaged words."""

from typing import NamedTuple

from fixtures.memory import Memory
from hil import Dut, Inconclusive, Reading, bisect, steps
from test_suites.wireless.support.receiver import Wireless

#: Going from this count to the next changes many bits, so a torn word is neither.
COUNT = 0x3FF
#: Flipping these bits of a word is beyond correction.
RUIN = 0x0F35_A6C9
#: Seconds for the receiver's logic to die after a cut.
_DIES = 0.05


def added_by_a_break(receiver: Wireless, drop: float) -> tuple[int, Reading]:
    """Overheat a charge, lift during the wait, let the cell drop, and place it again.

    Also returns the drop as measured.
    """
    cell, before = receiver.cell, receiver.count
    cell.set(receiver.spec.condition("cell_voltage"))
    receiver.heat.overheat()
    at_the_error = cell.smu.voltage()
    receiver.lift()
    cell.set(cell.volts - drop)
    receiver.heat.cool()
    after = receiver.land_and_count(f"placed {drop * 1000:.1f} mV lower")
    return after - before, at_the_error - cell.smu.voltage()


def find_recount_drop(receiver: Wireless) -> tuple[Reading, list[int]]:
    """The least drop after which a break is counted, and what each break of the search added."""
    limit, added = receiver.spec.recount_drop, []

    def counts_after(drop: float) -> tuple[bool, Reading]:
        more, measured = added_by_a_break(receiver, drop)
        added.append(more)
        return more > 0, measured

    likely = (limit.low - 0.005, limit.high + 0.009)
    largest = receiver.spec.condition("largest_drop")
    return bisect(limit, counts_after, no=0.0, yes=largest, likely=likely, resolution=0.007), added


def count_after_two_waits(receiver: Wireless) -> int:
    """Overheat a charge, keep it hot through one wait, and hear it resume after the next."""
    pad, clock, wait = receiver.pad, receiver.clock, receiver.spec.temperature_wait
    receiver.heat.overheat()
    with receiver.daq.capture("drive", rate=200, title="the first wait, still hot") as trace:
        began = pad.wait_for_power_to_end(trace)
        lasted = pad.wait_for_power(trace, within=2 * wait.high) - began
    # Minutes are too long to capture at the rate of telemetry.
    almost_over = clock.now() + lasted - 2

    receiver.heat.cool()
    clock.sleep(max(0, almost_over - clock.now()), "the second wait to end")
    return receiver.hear_start("resuming", within=wait.high / 10).count("cycle_count")


class Left(NamedTuple):
    """What a power cut left in memory."""

    #: Seconds from the pad's power to the cut.
    after: float
    cycle_count: int
    flag: int
    #: The two copies of the count differ.
    torn: bool


class PowerCuts:
    """Each start would raise COUNT by one and clear the flag, if the pad's power lasted."""

    def __init__(self, receiver: Wireless, memory: Memory, dut: Dut) -> None:
        self._receiver, self._memory, self._dut = receiver, memory, dut
        self._power(False)
        receiver.place()
        # So far above the cell that a start counts in spite of the flag, and so writes both.
        memory.store("flag_voltage", receiver.spec.condition("highest_cell"))

    def across_the_write(self) -> list[Left]:
        """Find the write by cuts 10 ms apart, and then cut every 0.5 ms around it."""
        coarse = steps(0.01, 1.0, 0.01)
        written = next((at for at in coarse if self._cut(at).cycle_count != COUNT), coarse[-1])
        return [self._cut(at) for at in steps(max(0, written - 0.03), written + 0.04, 0.0005)]

    def added_after_a_torn_write(self, cuts: list[Left]) -> int:
        """Tear a write again, and hear how the receiver counts on from what that left."""
        torn = [cut for cut in cuts if cut.torn]
        if not torn:
            raise Inconclusive("no cut fell inside the write, so the steps are too coarse for it")
        left = self._cut(torn[:2][-1].after)  # The first lies at the write's very edge.
        within = self._receiver.pad.landing_time
        sent = self._receiver.hear_start("after a torn write", within, lambda: self._power(True))
        return sent.count("cycle_count") - left.cycle_count

    def _cut(self, after: float) -> Left:
        dut, clock = self._dut, self._receiver.clock
        self._memory.store("cycle_count", COUNT)
        self._memory.store("flag", 1)
        self._power(True)
        clock.sleep(after)
        self._power(False)
        clock.sleep(_DIES)
        torn = dut.read_word("cycle_count", 0) != dut.read_word("cycle_count", 1)
        return Left(after, round(dut.read("cycle_count")), round(dut.read("flag")), torn)

    def _power(self, on: bool) -> None:
        self._receiver.daq.set("pad_power", on)


def store_damaged_count(memory: Memory, dut: Dut, first: int, second: int) -> None:
    """Store COUNT, and flip these bits of its first and second copy."""
    memory.store("flag", 0)
    memory.store("cycle_count", COUNT)
    for copy, bits in enumerate((first, second)):
        dut.write_word("cycle_count", copy, dut.read_word("cycle_count", copy) ^ bits)
