"""The dock keeps its output a little above the cell."""

from itertools import pairwise

from hil import Inconclusive, requirement
from test_suites.contact.support.following import worst_follow_times


def check_the_headroom_holds_and_follows(dock, spec, check):
    """Check the headroom over a falling cell, after steps, and over a rising cell."""

    def check_across(cells, title):
        for point in dock.headroom.across(cells, title):
            check.each(spec.headroom, point.headrooms, f"cell at {point.cell:.3f} V, {title}")

    # The charge may end at the top of the range, so that comes last.
    charging = dock.cells("cell_grid", spec.condition("taper_start"))
    check_across([(low + high) / 2 for low, high in pairwise(charging)][::-1], "falling")
    for direction, time in worst_follow_times(dock.headroom).items():
        check(spec.follow_time, time, direction)
    check_across(dock.cells("cell_grid"), "rising")


@requirement("CT-03")
def test_the_headroom_holds_and_follows_a_step(docked, spec, check):
    check_the_headroom_holds_and_follows(docked, spec, check)


@requirement("CT-06")
def test_the_register_sets_the_headroom(docked, stored, spec, check):
    settings = stored.headroom_settings()
    for setting in (settings[-1], settings[0], settings[len(settings) // 2]):  # CT-12 tries all.
        stored.store("headroom", setting)

        case = f"set to {setting:.2f} V"
        [point] = docked.headroom.across([spec.condition("cell_voltage")], case, periods=3)
        check.each(spec.headroom_setting_error, stored.errors_at(point, setting), case)


@requirement("CT-10")
def test_the_same_holds_when_the_device_reports_the_difference(dock, stored, spec, check):
    stored.store("reports_difference", 1)
    dock.dock()
    if dock.reports.audible:
        dock.move_cell(spec.condition("cell_voltage"))
        kinds = dock.reports.listen(periods=2.1, title="reports of the difference").certain().kinds
        check.same("kinds", sorted(set(kinds)), ["difference"])

    check_the_headroom_holds_and_follows(dock, spec, check)


@requirement("CT-12")
def test_every_setting_holds_over_the_range_and_survives_undocking(docked, stored, spec, check):
    doubtful = []
    for setting in stored.headroom_settings_in_jumps():
        stored.store("headroom", setting)
        is_last = setting == stored.headroom_settings()[-1]
        for _ in range(round(spec.condition("survived_undockings")) if is_last else 1):
            docked.dock_again()

        title = f"set to {setting:.2f} V"
        for point in docked.headroom.across(stored.cells_for(setting), title):
            case = f"{title}, cell at {point.cell:.2f} V"
            if stored.may_lack_input(point, setting):
                doubtful.append(f"{case}, the headroom was only {point.headrooms[0]}")
            else:
                check.each(spec.headroom_setting_error, stored.errors_at(point, setting), case)

    if doubtful:
        raise Inconclusive(
            f"{doubtful[0]}. If the dock's input allows no more, raise conditions.dock_dropout "
            f"in {spec.path}."
        )
