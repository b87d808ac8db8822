"""The linear stage: its current, its heat and the end of the charge."""

from fixtures.cell import highest
from hil import Reading, abuse, requirement, steps
from test_suites.contact.support.taper import Taper, before_the_taper


@requirement("CT-04")
def test_the_current_and_the_heat_in_the_stage(docked, spec, check):
    cells = docked.cells("cell_grid", spec.condition("taper_start"))
    for point in docked.headroom.across(cells[::-1], "across the cell's range", currents=True):
        case = f"cell at {point.cell:.2f} V"
        check.each(spec.charge_current, before_the_taper(docked, point), case)
        check(spec.stage_dissipation, highest(point.headrooms) * highest(point.currents), case)


@requirement("CT-05")
@abuse
def test_the_current_tapers_and_the_charge_ends(docked, spec, check):
    taper = Taper(docked)
    check(spec.full_voltage, taper.find_the_end())
    check.at_most("last_current", taper.last_current(), spec.condition("tapered_current"))

    taper.start_again()
    cells = steps(spec.condition("taper_start"), taper.last_charging, spec.condition("taper_step"))
    points = docked.headroom.across(cells, "the taper", currents=True)
    charging = [point for point in points if docked.cell.is_a_charge(point.currents[-1])]
    check.each(spec.headroom, [each for point in charging for each in point.headrooms])
    check.each(spec.charge_current.at_most(), [highest(point.currents) for point in points])

    check.each(docked.no_charge, taper.currents_after_the_end(), "after the end")
    taper.require_no_new_charge()


@requirement("CT-13")
def test_the_current_follows_its_setting_with_the_headroom_held(docked, stored, spec, check):
    cells = docked.cells("coarse_cell_grid", spec.condition("earliest_taper"))[::-1]
    for amps in stored.current_settings():
        stored.store_current(amps)

        title, setting = f"set to {1000 * amps:g} mA", Reading(amps, 0, "A")
        for point in docked.headroom.across(cells, title, currents=True):
            case = f"{title}, cell at {point.cell:.2f} V"
            errors = [current / setting - 1 for current in point.currents]
            check.each(spec.current_setting_error, errors, case)
            check.each(spec.headroom, point.headrooms, case)
