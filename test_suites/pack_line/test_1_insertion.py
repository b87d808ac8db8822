"""Inserting a pack, the phases, and the charge."""

from itertools import pairwise

from hil import requirement, steps
from test_suites.pack_line.support.phases import (
    first_weak_phase_began,
    wait_for_strong_phase,
    wait_for_weak_phase,
)

CYCLES_TIMED = 6


@requirement("PK-01")
def test_no_current_flows_without_the_detect_contact(pack, check):
    with pack.watch("out, in, and out again") as trace:
        before = trace.latest("charge_current", 3 * pack.longest_cycle)
        pack.insert()
        pack.wait_for_charge(trace)
        pack.take_out()
        after = trace.latest("charge_current", 3 * pack.longest_cycle)

    check.at_most("current", before.max(), pack.no_charge, "before insertion")
    check.at_most("current", after.max(), pack.no_charge, "after removal")


@requirement("PK-02")
def test_the_phases_alternate(pack, spec, check):
    with pack.watch("the phases from insertion") as trace:
        pack.insert()
        for _ in range(CYCLES_TIMED):
            wait_for_strong_phase(pack, trace)
        wait_for_weak_phase(pack, trace)

    strong = trace["control_line"].pulses(pack.line_high)
    check(spec.weak_phase, strong[0].start - first_weak_phase_began(pack, trace), "the first")
    check.each(spec.weak_phase, [second.start - first.end for first, second in pairwise(strong)])
    check.each(spec.strong_phase, [pulse.width for pulse in strong])


@requirement("PK-03")
def test_a_healthy_pack_charges_from_the_first_strong_phase(pack, spec, check):
    with pack.watch("insertion") as trace:
        pack.insert()
        flowing = pack.wait_for_charge(trace)
        trace.wait(2 * pack.longest_cycle)

    current = trace["charge_current"]
    strong = trace["control_line"].first_rise_through(pack.line_high)
    check.at_most("current_in_the_first_weak_phase", current.before(strong).max(), pack.no_charge)
    check.each(spec.charge_current, pack.current_range(trace, flowing), "through both phases")


@requirement("PK-03")
def test_the_charge_waits_for_a_strong_phase_that_reads_high(pack, check):
    pack.short_line()
    with pack.watch("inserted with the line held low") as trace:
        pack.insert()
        held_low = trace.latest("charge_current", 2 * pack.longest_cycle)
        pack.mend_line()
        pack.wait_for_charge(trace)

    check.at_most("current_while_the_line_is_low", held_low.max(), pack.no_charge)


@requirement("PK-03")
def test_the_current_holds_over_the_cells_range(pack, clock, spec, check):
    pack.start_charging()
    currents = []
    for volts in steps(
        spec.condition("lowest_cell"), pack.below_stop, spec.condition("range_step")
    ):
        pack.set_cells(volts)
        clock.sleep(pack.longest_cycle)
        currents += pack.cell_currents()

    check.each(spec.charge_current, currents)
