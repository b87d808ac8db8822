"""When the device reports, and what. The dock's moves time the reports on any link."""

from hil import requirement
from hil.protocols.pattern import pulse_widths
from test_suites.contact.support.reports import intervals, whole_reports


def check_silence_while_the_headroom_holds(dock, spec, check, case):
    margin = spec.condition("headroom_margin")
    just_inside = [spec.headroom.high - margin, spec.headroom.low + margin]
    check.at_most("dock_movement", dock.headroom.dock_movement_at(just_inside), margin, case)
    if dock.reports.audible:
        heard = dock.reports.listen(periods=1.5, title="silence")
        check.equal("reports", len(heard.sure_bursts()), 0, case)


@requirement("CT-07")
def test_reports_come_every_period(docked, spec, check):
    if docked.reports.audible:
        bursts = docked.reports.listen(periods=3.2, title="reports of a steady cell").sure_bursts()
        starts = [burst.start for burst in bursts if not burst.cut_at_start]
        check.at_least("reports", len(starts), 3)
        check.each(spec.report_period, intervals(starts), "heard")

    moves = docked.headroom.moves_under_a_falling_cell()
    check.at_least("moves", len(moves), 5)
    check.each(spec.report_period, intervals(moves), "by the dock's moves")


@requirement("CT-08")
def test_on_demand_it_reports_only_when_the_headroom_falls_short(dock, memory, spec, check):
    memory.store("on_demand", 1)
    dock.dock()
    check_silence_while_the_headroom_holds(dock, spec, check, "after docking")

    short = spec.headroom.low - spec.condition("headroom_margin")
    check(spec.follow_time, dock.headroom.time_to_restore(short), "on demand")
    check(spec.headroom, dock.headroom.now(), "after the report")
    check_silence_while_the_headroom_holds(dock, spec, check, "after the report")


@requirement("CT-09")
def test_pulse_widths_crc_and_value(docked, smu, spec, check):
    docked.reports.require_audible()
    for cell in map(spec.condition, ("lowest_cell", "cell_voltage", "highest_cell")):
        docked.move_cell(cell)
        case = f"cell at {cell:g} V"
        current = docked.reports.record(periods=2.1, title=f"reports, {case}")

        widths = pulse_widths(current, spec.section("telemetry"))
        check.each(spec.long_pulse, widths.long_pulse, case)
        check.each(spec.short_gap, widths.short_gap, case)

        heard = docked.reports.decode(current).certain()
        reports = whole_reports(heard)
        wrong = [r for r in reports if not r.packets or not all(p.valid for p in r.packets)]
        check.at_least("reports", len(reports), 1, case)
        check.equal("reports_with_a_wrong_crc", len(wrong), 0, case)

        measured = smu.voltage()
        errors = [reported - measured for reported in heard.readings("cell_voltage")]
        check.each(spec.reported_battery_error, errors, case)
