"""The linear stage: its current, its heat and the end of the charge."""

from fixtures.cell import highest
from hil import abuse, requirement
from test_suites.contact.support.headroom import extremes, headroom_in


@requirement("CT-04")
def test_the_current_and_the_heat_in_the_stage(docked, spec, check):
    for cell in docked.cells(highest="taper_start"):
        docked.move_cell(cell)

        readings, case = docked.headroom.with_currents(), f"cell at {cell:.2f} V"
        check.each(spec.charge_current, [current for _, current in readings], case)
        heat = [headroom * current for headroom, current in readings]
        check.each(spec.stage_dissipation, heat, case)


@requirement("CT-05")
@abuse
def test_the_current_tapers_and_the_charge_ends(docked, spec, check):
    docked.move_cell(spec.condition("taper_start"))
    with docked.headroom.capture("the end of the charge") as trace:
        ended_at, currents = docked.charge_to_the_end()
        docked.headroom.let_follow()

    check(spec.full_voltage, ended_at)
    check.each(spec.headroom, extremes(headroom_in(trace)))
    check.each(spec.charge_current.at_most(), currents, "in the taper")
    check.at_most("last_current", currents[-1], spec.condition("tapered_current"))

    docked.cell.set(docked.cell.volts - spec.condition("relaxation"))
    currents = docked.cell.currents_for(spec.condition("stay_ended_time"))
    check(docked.no_charge, highest([abs(amps) for amps in currents]), "after the cell has relaxed")
