"""The cycle count: what adds to it, and how it stands up to damage.

WL-24 stands in test_0_heat.py, and WL-20 and WL-23 in test_7_cold.py, where the chamber travels.
"""

from contextlib import suppress
from itertools import pairwise

from hil import Dut, NotTestable, abuse, requirement
from test_suites.wireless.support.count import (
    COUNT,
    RUIN,
    added_to,
    land_after_a_break,
    store_damaged_count,
)

WORD_BITS = 32
A_DATA_BIT = 1 << 20
#: Counts from which one more carries out of the low byte, and into the top bit.
CARRIES = (0x0FF, 0x7FF)


@requirement("WL-19")
def test_an_ordinary_start_adds_one(receiver, bench, spec, check):
    counts = [receiver.land_and_count()]  # This also clears a flag that an earlier test left.
    for cell in receiver.usual_cells(spec.condition("landings")):
        counts.append(receiver.land_and_count(cell=cell))

    added = [after - before for before, after in pairwise(counts)]
    check.equal("least_added", min(added), 1)
    check.equal("most_added", max(added), 1)
    with suppress(NotTestable):  # The rest needs a service port, which a device need not have.
        dut = bench.instrument("dut", Dut)
        check.equal("count_sent", counts[-1], round(dut.read("cycle_count")))
        for before in CARRIES:
            check.equal("added", added_to(receiver, dut, before), 1, f"to {before}")


@requirement("WL-22")
@abuse
def test_the_landing_after_a_break_adds_one(receiver, spec, check):
    cell = spec.condition("cell_voltage")
    for case, drop in (("small drop", 0.0), ("large drop", 2 * spec.recount_drop.high)):
        before = land_after_a_break(receiver, cell, drop)
        # Back at the stored voltage, a flag that was left set would hold the count.
        check.equal("added", receiver.land_and_count(cell=cell) - before, 1, f"after a {case}")


@requirement("WL-25")
def test_damaged_words_are_corrected_or_passed_over(receiver, memory, dut, check):
    corrected = 0
    for bit in range(WORD_BITS):
        store_damaged_count(memory, dut, 1 << bit, 1 << bit)  # in both, so only correction helps
        corrected += dut.read("cycle_count") == COUNT
    check.equal("single_flipped_bits_corrected", corrected, WORD_BITS)

    for case, first, second in (
        ("a bit of each", A_DATA_BIT, A_DATA_BIT),
        ("first ruined", RUIN, 0),
        ("second ruined", 0, RUIN),
    ):
        receiver.take_off()
        store_damaged_count(memory, dut, first, second)
        check.equal("count_sent", receiver.land_and_count(case), COUNT + 1, case)


@requirement("WL-26")
def test_the_count_stays_at_its_highest(receiver, memory, spec, check):
    highest = round(spec.condition("highest_count"))
    memory.store("flag", 0)
    memory.store("cycle_count", highest - 1)

    check.equal("count_sent", receiver.land_and_count(), highest, "reaching it")
    check.equal("count_sent", receiver.land_and_count(), highest, "one more start")
