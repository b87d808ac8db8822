"""When the device reports, and what."""

from functools import partial

from hil import Inconclusive, Reading, requirement
from hil.protocols.pattern import pulse_widths
from test_suites.contact.support.following import moves_under_a_falling_cell
from test_suites.contact.support.gate import gated
from test_suites.contact.support.levels import MOVED
from test_suites.contact.support.on_demand import OnDemand
from test_suites.contact.support.reports import intervals, whole_reports

#: So many report periods hold a whole report.
ONE_REPORT = 1.15


def check_the_period_of_heard_reports(dock, spec, check):
    """Time the reports themselves, with a half-full, a low and a full cell."""
    many = spec.condition("watched_reports")
    for key, periods in (("cell_voltage", many), ("lowest_cell", 3.2), ("highest_cell", 3.2)):
        dock.move_cell(spec.condition(key))
        case = f"cell at {dock.cell.volts:g} V"
        bursts = dock.reports.listen(periods, f"reports, {case}").sure_bursts()

        check.at_least("reports", len(bursts), int(periods), case)
        starts = [burst.start for burst in bursts if not burst.cut_at_start]
        check.each(spec.report_period, intervals(starts), case)


def check_the_period_of_the_docks_moves(dock, spec, check):
    """Time the dock's moves. Each comes a varying time after its report, so judge their mean."""
    moves, period = moves_under_a_falling_cell(dock.headroom), spec.report_period
    check.at_least("moves", len(moves), 10)
    gaps = sorted(intervals(moves), key=lambda gap: gap.value)
    if not gaps:
        return
    total = (moves[-1] - moves[0]).widened(gaps[-1].value - gaps[0].value)
    check(period, total / Reading(len(gaps)), "mean, by the dock's moves")
    check.at_most("longest_without_a_move", gaps[-1], period.high + period.low / 2)
    beyond = max(period.low - gaps[0].low, gaps[-1].high - period.high)
    if beyond > spec.condition("dock_jitter"):
        raise Inconclusive(
            f"the dock moved at intervals from {gaps[0]} to {gaps[-1]}. If its delay after a "
            f"report varies, give that spread as conditions.dock_jitter in {spec.path}."
        )


@requirement("CT-07")
def test_reports_come_every_period(docked, spec, check):
    if docked.reports.audible:
        check_the_period_of_heard_reports(docked, spec, check)
    else:
        check_the_period_of_the_docks_moves(docked, spec, check)


@requirement("CT-08")
def test_on_demand_it_reports_only_when_the_headroom_falls_short(dock, stored, dut, spec, check):
    def check_the_silence(case):
        device.leave_just_enough()
        if dock.reports.audible:
            heard = dock.reports.listen(periods=2.1, title=f"silence {case}")
            check.equal("reports", len(heard.sure_bursts()), 0, case)
        check.at_most("dock_movement", device.dock_movement(), MOVED, case)

    stored.store("on_demand", 1)
    device = OnDemand(dock, setting=dut.read("headroom"))

    check_the_silence("after docking")
    check.each(spec.headroom, device.shortfalls(), "after a shortfall")
    check_the_silence("after the shortfalls")


@requirement("CT-09")
def test_pulse_widths_crc_and_value(docked, smu, spec, check):
    def errors_in_whole_reports():
        case = f"cell at {docked.cell.volts:.2f} V"
        heard = docked.reports.listen(ONE_REPORT, f"reports, {case}").certain()
        reports = whole_reports(heard)
        wrong = [r for r in reports if not r.packets or not all(p.valid for p in r.packets)]
        check.equal("reports_with_a_wrong_crc", len(wrong), 0, case)
        measured = smu.voltage()
        return [reported - measured for reported in heard.readings("cell_voltage")]

    docked.reports.require_audible()
    limit, layout = spec.reported_battery_error, spec.section("telemetry")
    docked.move_cell(spec.condition("lowest_cell"))
    for cell in docked.cells("cell_grid"):
        errors = docked.reported_errors(cell, limit, errors_in_whole_reports)
        check.each(limit, errors, f"cell at {cell:.2f} V")

    for cell in map(spec.condition, ("highest_cell", "cell_voltage", "lowest_cell")):
        docked.move_cell(cell)
        case = f"cell at {cell:.2f} V"
        current = docked.reports.record(periods=2.1, title=f"pulses, {case}")

        widths = pulse_widths(gated(current, layout), layout)
        check.each(spec.long_pulse, widths.long_pulse, case)
        check.each(spec.short_gap, widths.short_gap, case)


@requirement("CT-14")
def test_each_report_gives_the_contact_voltage(dock, spec, check):
    dock.reports.require_audible()
    limit, docking = spec.reported_contact_error, dock.watch_docking(spec.condition("cell_voltage"))
    errors = dock.reports.contact_errors_in(docking.capture, docking.closed)
    # Only the first is sure to come while the dock stands still.
    check(limit, errors[0], "first report")

    for cell in dock.cells("cell_grid"):
        case = f"cell at {cell:.2f} V"
        listen = partial(dock.reports.contact_errors, ONE_REPORT, f"reports, {case}")
        check.each(limit, dock.reported_errors(cell, limit, listen), case)
