"""The dock keeps its output a little above the cell."""

from hil import requirement, steps

SETTING_STEP = 0.05  # V


def check_the_headroom_holds_and_follows(dock, spec, check):
    for cell, extremes in dock.headroom.across(dock.cells()).items():
        check.each(spec.headroom, extremes, f"cell at {cell:.2f} V")
    for direction, time in dock.headroom.worst_follow_times().items():
        check(spec.follow_time, time, direction)


@requirement("CT-03")
def test_the_headroom_holds_and_follows_a_step(docked, spec, check):
    check_the_headroom_holds_and_follows(docked, spec, check)


@requirement("CT-06")
def test_the_register_sets_the_headroom(docked, memory, spec, check):
    lowest, highest = spec.condition("lowest_setting"), spec.condition("highest_setting")
    for setting in steps(lowest, highest, SETTING_STEP):
        memory.store("headroom", setting)
        docked.headroom.let_follow()

        case = f"set to {setting:.2f} V"
        errors = [headroom - setting for headroom in docked.headroom.over_reports(case)]
        check.each(spec.headroom_setting_error, errors, case)


@requirement("CT-10")
def test_the_same_holds_when_the_device_reports_the_difference(dock, memory, spec, check):
    memory.store("reports_difference", 1)
    dock.dock()
    if dock.reports.audible:
        kinds = dock.reports.listen(periods=1.1, title="reports of the difference").certain().kinds
        check.same("kinds", sorted(set(kinds)), ["difference"])

    check_the_headroom_holds_and_follows(dock, spec, check)
