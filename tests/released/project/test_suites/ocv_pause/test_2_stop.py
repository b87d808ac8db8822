"""Stopping the cradle: when full, and when hot. Heat comes last, so the chamber ramps only once."""

import pytest

from hil import abuse, requirement

SENSOR_LAG = 0.03  # K that the ramp moves on between a landing and the reading of the sensor
JUST_TOO_HOT = 0.5  # K above the threshold, which is the hardest case


def check_a_landing_is_refused(cradle, daq, spec, check, cell, case):
    """No charge flows, and the cradle's power comes, ends and stays off."""
    cradle.lift()
    cradle.cell.set(cell)
    with daq.capture("coil_current", rate=1000, title=case) as trace:
        most = cradle.place_and_watch(spec.condition("detection_time"))
        ended = cradle.wait_for_power_to_end(trace)
        trace.wait(5 * spec.condition("detection_time"), "the cradle, which must stay off")

    coil, ping = trace["coil_current"], spec.condition("longest_ping")
    check.at_most("charge", most, spec.condition("no_charge"), case)
    check.at_most("highest_coil_current", coil.max(), cradle.loaded, case)
    check.at_least("power_before_the_stop", coil.longest_above(cradle.powered), ping, case)
    after = coil.after(ended).longest_above(cradle.powered)
    check.at_most("power_after_the_stop", after, ping, case)


@requirement("OC-09")
@abuse
@pytest.mark.parametrize("case", ["after a pause", "with no pause"])
def test_at_full_charging_stops_and_then_the_power(cradle, daq, smu, spec, check, case):
    if case == "after a pause":
        cradle.start_charging(cradle.below_pause)
        cradle.pause_and_resume()
    else:
        cradle.start_charging(cradle.above_pause)

    with daq.capture("coil_current", "cell_voltage", rate=1000, title=f"full {case}") as trace:
        full = cradle.find_stop(spec.full_threshold, spec.condition("highest_cell"))
        check(spec.full_threshold, full, case)
        check.at_most("charge_when_full", smu.charge_current(), spec.condition("no_charge"), case)
        cradle.sag()
        cradle.wait_for_power_to_end(trace)

    charging_stopped = trace["coil_current"].last_fall_through(cradle.loaded)
    power_ended = trace["coil_current"].first_fall_through(cradle.powered)
    # A cradle that stops under load takes the coil current through both levels in one fall.
    lead = power_ended - charging_stopped
    check.at_least("power_after_charging", lead, spec.condition("settling_time"), case)


@requirement("OC-09")
@abuse
def test_a_device_placed_full_stops_the_cradle(cradle, daq, spec, check):
    check_a_landing_is_refused(cradle, daq, spec, check, cradle.above_full, "placed full")


@requirement("OC-10")
@abuse
def test_the_cradle_stays_off_until_a_lift_and_a_placing(cradle, daq, smu, spec, check):
    cradle.start_charging(cradle.above_pause)
    with daq.capture("coil_current", rate=200, title="full, left, and lifted") as trace:
        cradle.stop_at(cradle.above_full)
        cradle.sag()
        ended = cradle.wait_for_power_to_end(trace)
        cradle.move_cell(spec.condition("cell_voltage"))  # Even a cell that runs down is left.
        trace.wait(spec.condition("stay_off_time"), "the cradle, which must stay off")
        cradle.lift()

    power = trace["coil_current"].after(ended).longest_above(cradle.powered)
    check.at_most("power_before_placing", power, spec.condition("longest_ping"))
    cradle.start_charging(spec.condition("cell_voltage"))
    check.at_least("current_after_placing", smu.charge_current(), spec.charge_current.low / 2)


@requirement("OC-11")
@abuse
def test_placed_hot_it_never_charges_and_stops_the_cradle(cradle, chamber, daq, spec, check):
    hottest = spec.condition("hottest")
    cradle.start_charging(spec.condition("cell_voltage"))  # While it is cool, it does charge.
    # One ramp, with a new landing at each step.
    threshold = chamber.sweep(spec.hot_threshold, cradle.refuses_a_landing, hottest)
    check(spec.hot_threshold, threshold.widened(SENSOR_LAG))

    chamber.ramp_to(min(hottest, threshold.high + JUST_TOO_HOT))
    for cell in (spec.condition("cell_voltage"), cradle.above_pause):
        check_a_landing_is_refused(cradle, daq, spec, check, cell, f"placed hot at {cell:.2f} V")
