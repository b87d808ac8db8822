"""Inserting a pack, the phases, and the charge."""

from hil import abuse, requirement, steps
from test_suites.pack_line.support.end_of_charge import highest_charging_cell
from test_suites.pack_line.support.insertion import insert_watched
from test_suites.pack_line.support.phases import (
    first_weak_phase_began,
    time_phases,
    wait_for_strong_phase,
    wait_till,
)


@requirement("PK-01")
def test_no_current_flows_without_the_detect_contact(pack, spec, check):
    long_enough = spec.condition("insertion_time") + pack.longest_cycle
    with pack.watch("out, in, and out again") as capture:
        before = capture.latest("charge_current", long_enough)
        pack.check_no_charge(check, before, "before insertion")
        pack.insert()
        pack.wait_for_charge(capture)
        pack.take_out()
        after = capture.latest("charge_current", long_enough)
        pack.check_no_charge(check, after, "after removal")


@requirement("PK-02")
def test_the_phases_alternate(pack, spec, check):
    with pack.watch("the phases from insertion") as capture:
        inserted = insert_watched(pack, capture)
        pack.wait_for_charge(capture)
        phases = time_phases(pack, capture)

    check.each(spec.weak_phase, phases.weak_times)
    check.each(spec.strong_phase, phases.strong_times)
    began = first_weak_phase_began(capture["control_line"], inserted, phases)
    if began is not None:
        strong, following, *_ = capture["control_line"].pulses(pack.line_high)
        check.each(
            spec.weak_phase, [strong.start - began, following.start - strong.end], "the first"
        )
        check(spec.strong_phase, strong.width, "the first")


@requirement("PK-02")
@abuse
def test_the_phases_keep_their_times_in_a_stop(pack, clock, spec):
    # A short hides the phases. If it ends just after a strong reading, the monitor sees a whole
    # weak phase of a charger that is still stopped. So it ends at every moment of the cycle.
    pack.start_charging()
    with pack.watch("shorts that end all through the cycle") as capture:
        for moment in steps(0.0, pack.longest_cycle, 2 * spec.condition("relay_time")):
            strong = wait_for_strong_phase(pack, capture).value
            pack.short_line()
            wait_till(capture, strong + 2 * pack.longest_cycle + moment)
            pack.restore_line()
            clock.sleep(2 * pack.longest_cycle)
            if not pack.reaction("resume_time").poll(pack.is_charging, "the charge", pack.stride):
                pack.start_charging()


@requirement("PK-03")
def test_a_healthy_pack_charges_from_the_first_strong_phase(pack, spec, check):
    with pack.watch("insertion") as capture:
        inserted = insert_watched(pack, capture)
        pack.wait_for_charge(capture)
    pack.wait_for_full_current()
    pack.choose_sample_rate()
    with pack.watch("the charge") as charge:
        settled = charge.latest("charge_current", pack.repeats * pack.longest_cycle)

    strong = capture["control_line"].after(inserted).first_rise_through(pack.line_high)
    pack.check_no_charge(check, capture["charge_current"].before(strong), "before a strong phase")
    check.each(spec.charge_current, pack.current_range(settled), "through both phases")


@requirement("PK-03")
def test_the_charge_waits_for_a_strong_phase_that_reads_high(pack, spec, check):
    pack.short_line()
    with pack.watch("inserted with the line held low") as capture:
        pack.insert()
        pack.indicator.wait_for_insertion(capture)
        capture.wait(spec.verdict_time.low, "a charge that must not come")

    pack.check_no_charge(check, capture["charge_current"], "while the line is low")


@requirement("PK-03")
def test_the_current_holds_over_the_cells_range(pack, spec, check):
    pack.start_charging()
    pack.wait_for_full_current()
    highest, currents = highest_charging_cell(pack), []
    for volts in steps(spec.condition("lowest_cell"), highest, spec.condition("range_step")):
        pack.set_cells(volts)
        pack.reaction("current_settling").wait("the current to settle")
        currents += pack.cell_currents()

    check.each(spec.charge_current, currents)
