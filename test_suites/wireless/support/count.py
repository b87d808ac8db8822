"""What can upset the cycle count: a break in a charge, and damaged words."""

from fixtures.memory import Memory
from hil import Dut, NotTestable, Reading, bisect
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.receiver import Wireless
from test_suites.wireless.support.travel import charge_near, maybe_too_near, with_short_travel

#: Going from this count to the next changes many bits, so a torn word is neither.
COUNT = 0x3FF
#: Flipping these bits of a word is beyond correction.
RUIN = 0x0F35_A6C9


def trip_a_counted_charge(receiver: Wireless, side: Side, cell: float) -> int:
    """Take a charge at this cell voltage into an error, and return the count before the error."""

    def attempt() -> int:
        if receiver.count is None or not receiver.charges_normally():
            charge_near(receiver, side, cell)
        with maybe_too_near(receiver, side):
            before = receiver.land_and_count() if receiver.count is None else receiver.count
            receiver.cell.set(cell)
            receiver.expect_charge()
        receiver.heat.trip(side)
        return before

    return with_short_travel(receiver, attempt)


def added_by_a_break(
    receiver: Wireless, side: Side, cell: float, drop: float
) -> tuple[int, Reading]:
    """Interrupt a charge at one cell voltage, lift in the wait, lower the cell and land again.

    Returns what that added to the count, and the measured drop.
    """
    heat, smu = receiver.heat, receiver.cell.smu

    def attempt() -> tuple[int, Reading]:
        before = trip_a_counted_charge(receiver, side, cell)
        at_the_error, clear = smu.voltage(), heat.likely_clear_of(side)
        heat.chamber.set_temperature(heat.clear_of(side))
        receiver.take_off(cell - drop)
        heat.recover_if_needed(side, clear)
        with maybe_too_near(receiver, side):
            after = receiver.land_and_count(f"placed {drop * 1000:.1f} mV lower")
        return after - before, at_the_error - smu.voltage()

    return with_short_travel(receiver, attempt)


def land_after_a_break(receiver: Wireless, cell: float, drop: float) -> int:
    """Land with the flag of an error at `cell` volts, and `drop` volts lower. Return the count.

    The service port stores the flag if it can. Otherwise the chamber causes a real error.
    """
    try:
        dut = receiver.bench.instrument("dut", Dut)
        receiver.take_off(cell - drop)
        dut.write("flag_voltage", cell)
        dut.write("flag", 1)
    except NotTestable:
        added_by_a_break(receiver, receiver.heat.hot, cell, drop)
        assert receiver.count is not None
        return receiver.count
    return receiver.land_and_count("landing with the flag set")


def find_recount_drop(receiver: Wireless) -> tuple[Reading, list[int]]:
    """Return the least drop after which a break is counted, and what each break added."""
    limit, condition, added = receiver.spec.recount_drop, receiver.spec.condition, []

    def counts_after(drop: float) -> tuple[bool, Reading]:
        more, measured = added_by_a_break(
            receiver, receiver.heat.hot, condition("cell_voltage"), drop
        )
        added.append(more)
        return more > 0, measured

    likely, largest = (limit.low - 0.005, limit.high + 0.009), condition("largest_drop")
    return bisect(limit, counts_after, no=0.0, yes=largest, likely=likely, resolution=0.014), added


def added_since(receiver: Wireless, before: int) -> int:
    """Return how far the count has risen, not counting the ordinary landing that tells it."""
    return receiver.land_and_count(cell=receiver.spec.condition("cell_voltage")) - before - 1


def added_to(receiver: Wireless, dut: Dut, count: int) -> int:
    """Store a count, and return what an ordinary landing adds to it. Then put the old one back."""
    receiver.take_off()
    memory = Memory(dut)
    try:
        memory.store("cycle_count", count)
        return receiver.land_and_count(f"landing with a count of {count}") - count
    finally:
        memory.restore()


def added_by_resuming(receiver: Wireless, side: Side, before: int) -> int:
    """Let a waiting receiver resume by itself, and return how far the count has risen."""
    receiver.heat.expect_resume(side)
    receiver.expect_charge()
    receiver.reaction("write_time").wait()
    return added_since(receiver, before)


def store_damaged_count(memory: Memory, dut: Dut, first: int, second: int) -> None:
    """Store COUNT, and flip these bits of its first and second copy."""
    memory.store("flag", 0)
    memory.store("cycle_count", COUNT)
    for copy, bits in enumerate((first, second)):
        dut.write_word("cycle_count", copy, dut.read_word("cycle_count", copy) ^ bits)
