"""The cycle count: what adds to it, and how it stands up to power cuts and damage."""

from contextlib import suppress
from itertools import pairwise

from hil import Dut, NotTestable, abuse, requirement
from test_suites.wireless.support.count import (
    COUNT,
    RUIN,
    added_since,
    added_to,
    land_after_a_break,
    store_damaged_count,
)
from test_suites.wireless.support.power_cuts import PowerCuts

A_FEW_PROBES = 6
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


@requirement("WL-23")
@abuse
def test_precharge_and_battery_errors_add_nothing(receiver, spec, check):
    before = receiver.land_and_count()
    receiver.start_charging(spec.condition("low_cell"))
    receiver.reaction("precharge_time").wait("a count, which must not come")
    receiver.land_in_error("landing with a dead cell", "error_time", spec.condition("dead_cell"))

    check.equal("added", added_since(receiver, before), 0)


@requirement("WL-23")
@abuse
def test_going_from_precharge_to_normal_charging_adds_one(receiver, spec, check):
    before = receiver.land_and_count()
    receiver.start_charging(spec.condition("low_cell"))
    sent = receiver.listen.until(
        "cycle_count",
        "leaving precharge",
        lambda: receiver.cell.set(spec.condition("cell_voltage")),
        receiver.reaction("precharge_time"),
        after=spec.condition("charge_start_time"),
    )
    check.equal("added", sent.count("cycle_count") - before, 1, "sent")

    receiver.reaction("write_time").wait()
    check.equal("added", added_since(receiver, before), 1, "kept")


@requirement("WL-20")
def test_probes_when_full_add_nothing(receiver, clock, spec, check):
    before = receiver.land_and_count()
    receiver.fill()
    receiver.pad.expect_power_to_end(receiver.reaction("full_time"))
    clock.sleep(A_FEW_PROBES * spec.removal_probe_period.high, "removal probes")

    check.equal("added_by_probes", added_since(receiver, before), 0)


@requirement("WL-22")
@abuse
def test_the_landing_after_a_break_adds_one(receiver, spec, check):
    cell = spec.condition("cell_voltage")
    for case, drop in (("small drop", 0.0), ("large drop", 2 * spec.recount_drop.high)):
        before = land_after_a_break(receiver, cell, drop)
        # Back at the stored voltage, a flag that was left set would hold the count.
        check.equal("added", receiver.land_and_count(cell=cell) - before, 1, f"after a {case}")


@requirement("WL-24")
def test_count_and_flag_survive_the_loss_of_all_power(receiver, memory, smu, supply, spec, check):
    before = receiver.land_and_count()
    receiver.take_off()
    memory.store("flag_voltage", spec.condition("cell_voltage"))
    memory.store("flag", 1)
    supply.off()
    smu.off()
    receiver.reaction("drain_time").wait("every capacitor to drain")
    receiver.power_up()

    # The count is kept, and it does not rise because the flag is kept too.
    check.equal("added", receiver.land_and_count() - before, 0)


@requirement("WL-24")
def test_a_power_cut_in_a_write_leaves_the_old_value_or_the_new(receiver, memory, dut, check):
    power = PowerCuts(receiver, memory, dut)
    cuts = power.across_a_start()

    check.equal("cuts_that_left_neither_old_nor_new", sum(not cut.sound for cut in cuts), 0)
    check.that("the_sweep_began_before_the_write", any(cut.untouched for cut in cuts))
    # The service port is not the only witness.
    worst = next((cut for cut in cuts if "cycle_count" in cut.torn), cuts[-1])
    check.equal("added_after_a_cut", power.added_after(worst), 1)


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
