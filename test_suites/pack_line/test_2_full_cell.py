"""A cell at its stop voltage."""

import pytest

from hil import abuse, requirement
from test_suites.pack_line.support.pack import CELLS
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


@requirement("PK-05")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_a_pack_with_a_full_cell_is_not_charged(pack, cell, spec, check):
    pack.set_cell(cell, pack.at_stop)
    with pack.watch(f"inserted with the {cell} cell full") as trace:
        pack.insert()
        pack.indicator.wait_for_notice(trace)
        trace.wait(spec.verdict_time.high + 2 * pack.longest_cycle, "a charge that must not come")

    check.at_most("current", trace["charge_current"].max(), pack.no_charge, f"{cell} cell")


@requirement("PK-06")
@abuse
def test_charging_resumes_if_the_cells_fall_back_in_time(pack, spec, check):
    pack.start_charging()
    last_chance = spec.verdict_time.low - spec.condition("cycles_to_resume") * pack.longest_cycle
    with pack.watch("falling back at once, and at the last moment") as trace:
        for cell, pause in zip(CELLS, (0.0, last_chance), strict=True):
            pack.set_cell(cell, pack.at_stop)
            pack.wait_for_stop(trace)
            trace.wait(pause)
            pack.set_cell(cell, pack.below_stop)
            resumed = pack.wait_for_charge(trace)
        trace.wait(spec.verdict_time.high, "a verdict that must not come")

    check.each(spec.charge_current, pack.current_range(trace, resumed), "after resuming")
    check.same("indicator", pack.indicator.shown(trace["indicator"]), ["busy"])
