"""The cycle count: what adds to it, and how it stands up to power cuts and damage."""

from hil import Dut, abuse, requirement
from test_suites.wireless.support.count import COUNT, RUIN, PowerCuts, store_damaged_count

WORD_BITS = 32
A_DATA_BIT = 1 << 20


@requirement("WL-19")
def test_an_ordinary_start_adds_one(receiver, bench, check):
    before = receiver.land_and_count()  # This also clears a flag that an earlier test left.
    after = receiver.land_and_count()

    check.equal("added", after - before, 1)
    if bench.has("dut"):
        check.equal("count_sent", after, round(bench.instrument("dut", Dut).read("cycle_count")))


@requirement("WL-23")
@abuse
def test_precharge_and_battery_errors_add_nothing(receiver, spec, check):
    before = receiver.land_and_count()
    receiver.land_with(spec.condition("low_cell"))
    receiver.land_with(spec.condition("dead_cell"))
    after = receiver.land_with(spec.condition("cell_voltage")).count("cycle_count")

    check.equal("added", after - before - 1, 0)  # less the landing that told the count


@requirement("WL-23")
@abuse
def test_going_from_precharge_to_normal_charging_adds_one(receiver, daq, spec, check):
    before = receiver.land_and_count()
    receiver.restart(spec.condition("low_cell"))
    with daq.capture("coil_current", rate=None, title="leaving precharge") as trace:
        trace.wait(0.1)
        receiver.cell.set(spec.condition("cell_voltage"))
        trace.wait(0.4, "the count")

    check.equal("added", receiver.decode(trace).count("cycle_count") - before, 1)


@requirement("WL-20")
def test_probes_when_full_add_nothing(receiver, clock, spec, check):
    before = receiver.land_and_count()
    receiver.fill()
    clock.sleep(10 * spec.removal_probe_period.high, "ten removal probes")
    after = receiver.land_with(spec.condition("cell_voltage")).count("cycle_count")

    check.equal("added_by_probes", after - before - 1, 0)  # less the landing that told the count


@requirement("WL-24")
def test_count_and_flag_survive_the_loss_of_all_power(
    receiver, memory, smu, supply, clock, spec, check
):
    before = receiver.land_and_count()
    receiver.take_off()
    memory.store("flag_voltage", spec.condition("cell_voltage"))
    memory.store("flag", 1)
    supply.off()
    smu.off()
    clock.sleep(spec.condition("drain_time"), "every capacitor to drain")
    receiver.power_up()

    # The count is kept, and it does not rise because the flag is kept too.
    check.equal("added", receiver.land_and_count() - before, 0)


@requirement("WL-24")
def test_a_power_cut_in_a_write_leaves_the_old_value_or_the_new(receiver, memory, dut, check):
    power = PowerCuts(receiver, memory, dut)
    cuts = power.across_the_write()

    wrong_counts = [cut for cut in cuts if cut.cycle_count not in (COUNT, COUNT + 1)]
    check.equal("counts_neither_old_nor_new", len(wrong_counts), 0)
    check.equal("flags_neither_old_nor_new", sum(cut.flag not in (0, 1) for cut in cuts), 0)

    first, last = cuts[0], cuts[-1]
    check.that("the_sweep_began_before_the_write", (first.cycle_count, first.flag) == (COUNT, 1))
    written = (last.cycle_count, last.flag) == (COUNT + 1, 0)
    check.that("both_copies_were_written", written and not last.torn)
    # The service port is not the only witness.
    check.equal("added_after_a_torn_write", power.added_after_a_torn_write(cuts), 1)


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
