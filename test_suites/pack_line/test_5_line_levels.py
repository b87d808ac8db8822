"""The voltages on the control line."""

import pytest

from hil import Limit, abuse, requirement
from test_suites.pack_line.support.end_of_charge import highest_charging_cell
from test_suites.pack_line.support.pack import CELLS, OTHER
from test_suites.pack_line.support.phases import time_phases
from test_suites.pack_line.support.resume import fall_just_below_the_stop


@requirement("PK-14")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_the_pack_holds_the_line_low_while_either_cell_is_full(pack, cell, spec, check):
    # The charger may turn its pull-ups off at the verdict, so each case has a stop of its own.
    for case in ("alone", "then both, then only the other"):
        pack.start_charging()
        with pack.watch(f"the {cell} cell full, {case}") as capture:
            pack.fill(cell, spec.condition("lowest_cell") if case == "alone" else pack.half_full)
            stopped = pack.wait_for_stop(capture)
            if case != "alone":
                pack.set_cell(OTHER[cell], pack.at_stop)
                capture.wait(spec.stop_time.high)
                pack.set_cell(cell, pack.half_full)
            capture.wait(spec.verdict_time.high, "the line to stay low")

        line = capture["control_line"].after(stopped).smoothed(pack.averaging)
        check.at_most("line", line.max(), spec.condition("line_grounded"), f"{cell} cell {case}")


@requirement("PK-14")
@abuse
@pytest.mark.parametrize("cell", CELLS)
def test_the_pack_lets_go_once_both_cells_are_below_the_stop_voltage(pack, cell, check):
    pack.start_charging()
    with pack.watch(f"the {cell} cell falls back") as capture:
        pack.set_cell(cell, pack.at_stop)
        pack.wait_for_stop(capture)
        fall_just_below_the_stop(pack, capture, cell)
        phases = time_phases(pack, capture)

    released = Limit("released_line", "V", low=pack.line_high)
    check.each(released, [line.mean() for line in phases.strong_lines], f"{cell} cell")


@requirement("PK-15")
def test_a_healthy_line_is_low_in_the_weak_phase_and_high_in_the_strong(pack, spec, check):
    weak = Limit("weak_level", "V", high=spec.condition("highest_weak_level"))
    strong = Limit("strong_level", "V", low=spec.condition("lowest_strong_level"))
    pack.start_charging()
    pack.wait_for_full_current()
    for volts in (spec.condition("lowest_cell"), pack.half_full, highest_charging_cell(pack)):
        pack.set_cells(volts)
        with pack.watch(f"cells at {volts:.2f} V") as capture:
            phases = time_phases(pack, capture)

        check.each(weak, [line.mean() for line in phases.weak_lines], f"cells at {volts:.2f} V")
        check.each(strong, [line.mean() for line in phases.strong_lines], f"cells at {volts:.2f} V")
