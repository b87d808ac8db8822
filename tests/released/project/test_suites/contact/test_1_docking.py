"""From the closing of the contacts to the start of the charge."""

from hil import requirement


@requirement("CT-01")
def test_the_dock_starts_at_the_initial_voltage_and_nothing_flows(undocked, spec, check):
    # The second docking shows that the first is forgotten, with a cell low enough to take charge.
    for cell in (spec.condition("cell_voltage"), spec.condition("lowest_cell")):
        docking, case = undocked.watch_docking(cell), f"cell at {cell:g} V"

        check.each(spec.initial_voltage, docking.first_voltage(), case)
        check.each(undocked.no_charge, docking.currents_before(docking.first_move()), case)


@requirement("CT-02")
def test_the_dock_rises_after_the_report_and_then_the_charge_starts(undocked, smu, spec, check):
    for cell in (spec.condition("lowest_cell"), spec.condition("cell_voltage")):
        docking, case = undocked.watch_docking(cell, listen=True), f"cell at {cell:g} V"
        if undocked.reports.audible:
            report = undocked.reports.first_in(docking)
            check.at_least("rise_after_report", docking.first_move() - report.end, 0, case)

        check(spec.headroom, undocked.headroom.now(), case)
        risen = docking.settles_between(smu.voltage(), spec.headroom)
        check.each(undocked.no_charge, docking.currents_before(risen), case)
        check.at_least("charge_after_rise", docking.charge_start() - risen, 0, case)
