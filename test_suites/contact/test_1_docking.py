"""From the closing of the contacts to the start of the charge, and the empty dock afterwards."""

from collections import defaultdict

from fixtures.cell import highest
from hil import requirement


def check_that_a_low_cell_takes_no_extra_input(currents, spec, check):
    """Check the input current for a charge that is too short for the SMU to see.

    A charge flows only into a cell below the dock's voltage, but the device's own load is the same
    with any cell. So the difference between a low and a half-full cell is the charge.
    """
    extra = highest(currents[min(currents)]) - highest(currents[max(currents)])
    check.at_most("extra_input_with_a_low_cell", extra, spec.condition("charge_pulse"))


@requirement("CT-01")
def test_the_dock_starts_at_the_initial_voltage_and_nothing_flows(undocked, spec, check):
    peaks = defaultdict(list)
    for cell, docking, case in undocked.dockings(half_full=(2,)):
        report = undocked.first_report_in(docking)

        check.each(spec.initial_voltage, docking.voltages_before(report), case)
        check.each(undocked.no_charge, docking.currents_before(report), case)
        peaks[cell].append(docking.peak_input_before(report))
    check_that_a_low_cell_takes_no_extra_input(peaks, spec, check)


@requirement("CT-02")
def test_the_dock_rises_after_the_report_and_then_the_charge_starts(undocked, smu, spec, check):
    at_once = -spec.condition("same_moment")
    extras = defaultdict(list)
    for cell, docking, case in undocked.dockings(half_full=(2,)):
        undocked.headroom.let_follow()
        check(spec.headroom, undocked.headroom.now(), case)

        risen = docking.reaches(smu.voltage().low + spec.headroom.low)
        if undocked.reports.audible:
            report = undocked.reports.first_in(docking)
            check.at_least("rise_after_report", risen - report.end, at_once, case)
            extras[cell].append(docking.extra_input_after(report))
        check.each(undocked.no_charge, docking.currents_before(risen), case)
        check.at_least("charge_after_rise", docking.charge_start() - risen, at_once, case)
    if undocked.reports.audible:
        check_that_a_low_cell_takes_no_extra_input(extras, spec, check)


@requirement("CT-11")
def test_an_empty_dock_gives_no_more_than_the_initial_voltage(dock, spec, check):
    def check_the_empty_dock(case):
        check(spec.initial_voltage.at_most(), dock.highest_when_empty(case), case)

    check_the_empty_dock("before any device")

    dock.dock()
    dock.move_cell(spec.full_voltage.high)
    dock.reaction("full_time").wait("a full cell to end the charge")
    check_the_empty_dock("after a full device")
