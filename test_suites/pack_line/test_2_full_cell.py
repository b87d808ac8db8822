"""A cell at its stop voltage."""

from itertools import cycle, islice

import pytest

from hil import abuse, requirement, steps
from test_suites.pack_line.support.pack import CELLS
from test_suites.pack_line.support.resume import last_chance, stop_and_resume
from test_suites.pack_line.support.stop_time import stop_time_for_cell
from test_suites.pack_line.support.thresholds import find_stop_voltage


@requirement("PK-04")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_either_cell_stops_the_charge_at_the_stop_voltage(pack, cell, spec, check):
    pack.start_charging()
    check(spec.cell_stop_voltage, find_stop_voltage(pack, cell), f"{cell} cell")


@requirement("PK-04")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_either_cell_stops_the_charge_in_time(pack, cell, spec, check):
    pack.start_charging()
    check(spec.stop_time, stop_time_for_cell(pack, cell), f"{cell} cell")


@requirement("PK-04")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_either_cell_stops_the_charge_whatever_the_other_holds(pack, cell, clock, spec, check):
    highest = spec.end_voltage.low - spec.condition("pack_margin") - pack.at_stop
    for other in steps(spec.condition("lowest_cell"), highest, spec.condition("range_step")):
        pack.start_charging()
        pack.fill(cell, other)
        clock.sleep(spec.stop_time.high, "the charge to stop")
        check.that("stopped", not pack.is_charging(), f"{cell} cell, the other at {other:.2f} V")


@requirement("PK-05")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_a_pack_with_a_full_cell_is_not_charged(pack, cell, spec, check):
    for other in (spec.condition("lowest_cell"), pack.healthy_partner):
        pack.fill(cell, other)
        pack.reaction("pack_reaction_time").wait("the pack to ground its line")
        with pack.watch(f"inserted with the {cell} cell full") as capture:
            pack.insert()
            pack.indicator.wait_for_insertion(capture)
            capture.wait(spec.verdict_time.high + 2 * spec.stop_time.high, "no charge to come")
        pack.take_out()

        case = f"{cell} cell, the other at {other:.2f} V"
        pack.check_no_charge(check, capture["charge_current"], case)


@requirement("PK-06")
@abuse
def test_charging_resumes_if_the_cells_fall_back_in_time(pack, spec, check):
    pack.start_charging()
    pack.wait_for_full_current()
    pack.choose_sample_rate()
    with pack.watch("falling back soon, and at the last moment") as capture:
        cells = enumerate(islice(cycle(CELLS), pack.repeats))
        seen = [
            stop_and_resume(pack, capture, cell, pack.longest_cycle * count / pack.repeats)
            for count, cell in cells
        ]
        for cell in CELLS:
            stop_and_resume(pack, capture, cell, last_chance(pack, seen))
        pack.wait_for_full_current()
        resumed = capture.latest("charge_current", spec.verdict_time.high)

    check.each(spec.charge_current, pack.current_range(resumed), "after resuming")
    check.same("indicator", pack.indicator.shown(capture["indicator"]), ["busy"])
