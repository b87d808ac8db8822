"""Charge currents, the errors that end a charge, and the adaptive charge voltage."""

import pytest

from fixtures.cell import highest
from fixtures.reaction import GRACE
from hil import abuse, requirement
from test_suites.wireless.support.charge_voltage import ChargeVoltage
from test_suites.wireless.support.currents import (
    current_before_the_taper,
    currents_across,
    highest_current_of_a_start,
    time_a_charge,
)
from test_suites.wireless.support.listener import reasons
from test_suites.wireless.support.periods import surely_not_full
from test_suites.wireless.support.thresholds import (
    find_battery_error,
    find_end_of_precharge,
    find_overvoltage,
)

CLEAR = 0.03  # V from a threshold's range, where the cell is surely on one side of it
A_FEW_PROBES = 6


def check_no_charge_and_removal_probes_until_lifted(receiver, spec, check):
    receiver.wait_for_no_charge()
    receiver.cell.set(spec.condition("cell_voltage"))  # Even a cell that recovers is not charged.
    probes, currents = receiver.pad.probes_and_currents(
        receiver.cell, spec.removal_probe_period, A_FEW_PROBES
    )
    none = spec.condition("no_charge")
    check.at_most("current_after_the_error", highest(currents), none)
    check.each(spec.removal_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    receiver.take_off()
    probes = receiver.pad.next_probes(spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)


def check_the_error_of_a_cell(error, cell, charged_from, receiver, check):
    said = reasons(receiver.land_in_error(f"landing at {cell:g} V", "error_time", cell))
    check.same("status", said, [error], "at a landing")

    for start in charged_from:
        receiver.start_charging(start)
        said = receiver.why_it_ends("the cell jumps", lambda: receiver.cell.set(cell), "error_time")
        check.same("status", said, [error], f"in a charge at {start:g} V")
    check_no_charge_and_removal_probes_until_lifted(receiver, receiver.spec, check)


@requirement("WL-27")
def test_the_charge_current_holds_over_the_cells_range(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)
    voltage.go_to_an_end(voltage.heavy)  # so that the charge runs on to the highest voltage

    first = spec.precharge_threshold.high + CLEAR
    last = spec.charge_voltage_max.low - GRACE * spec.condition("taper_margin")
    # The monitors judge the lower part finely, in the walk and in the charge that times out.
    limit, middle = spec.charge_current, surely_not_full(spec)
    currents = currents_across(receiver, limit, first, middle, step=0.2)
    check.each(limit, currents + currents_across(receiver, limit, middle, last))
    check(spec.charge_current, current_before_the_taper(receiver), "before the taper")


@requirement("WL-27")
def test_the_stored_value_sets_the_current(receiver, memory, smu, spec, check):
    stored = spec.condition("stored_current")
    receiver.note_altered("current")
    memory.store("charge_current", stored)
    receiver.start_charging()

    error = abs(receiver.settled_current(spec.charge_current) - stored)
    allowed = spec.charge_current.high - spec.charge_current.nominal
    check.at_most("error_from_the_stored_current", error, allowed)


@requirement("WL-28")
@abuse
def test_a_low_cell_is_precharged(receiver, smu, spec, check):
    first, last = spec.battery_error_threshold.high + CLEAR, spec.precharge_threshold.low - CLEAR
    surge = highest_current_of_a_start(receiver, first)
    check.at_most("current_at_the_start", surge, receiver.normal_above)

    limit = spec.precharge_current
    check.each(limit, currents_across(receiver, limit, first, last, step=0.3))
    receiver.start_charging(first)
    check(spec.precharge_threshold, find_end_of_precharge(receiver))


@requirement("WL-28")
@abuse
def test_a_cell_that_falls_is_precharged_again(charging, smu, spec, check):
    charging.cell.set(spec.precharge_threshold.low - CLEAR)
    charging.reaction("precharge_time").expect(lambda: not charging.charges_normally(), "precharge")

    current = charging.settled_current(spec.precharge_current)
    check(spec.precharge_current, current, "after a fall from normal charging")


@requirement("WL-27")
@abuse
def test_a_landing_just_above_precharge_gets_the_full_current(receiver, smu, spec, check):
    receiver.start_charging(spec.precharge_threshold.high + CLEAR)

    current = receiver.settled_current(spec.charge_current)
    check(spec.charge_current, current, "landed just above precharge")


@requirement("WL-41")
@abuse
def test_the_stored_value_sets_the_precharge_current(receiver, memory, smu, spec, check):
    stored = spec.condition("stored_precharge")
    receiver.note_altered("current")
    memory.store("precharge_current", stored)
    receiver.start_charging(spec.condition("low_cell"))

    error = abs(receiver.settled_current(spec.precharge_current) - stored)
    allowed = stored * spec.condition("stored_precharge_error")
    check.at_most("error_from_the_stored_current", error, allowed)


@requirement("WL-29")
@abuse
def test_a_dead_cell_is_a_battery_error(receiver, smu, spec, check):
    threshold, low = spec.battery_error_threshold, spec.condition("low_cell")
    receiver.start_charging(low)
    check(threshold, find_battery_error(receiver))

    starts = spec.condition("cell_voltage"), low
    check_the_error_of_a_cell("battery_error", threshold.low - CLEAR, starts, receiver, check)


@requirement("WL-30")
@abuse
def test_too_high_a_cell_is_an_overvoltage_error(receiver, smu, spec, check):
    check(spec.overvoltage_threshold, find_overvoltage(receiver))

    starts = spec.condition("low_cell"), spec.condition("cell_voltage")
    cell = min(spec.overvoltage_threshold.high + CLEAR / 2, spec.condition("highest_cell"))
    check_the_error_of_a_cell("overvoltage", cell, starts, receiver, check)


@requirement("WL-31")
@pytest.mark.long
@abuse
def test_a_charge_that_never_gets_full_times_out(receiver, smu, clock, spec, check):
    # The timer runs in precharge too, and does not start again when precharge ends.
    check(spec.charge_timeout, time_a_charge(receiver))

    receiver.pad.expect_power_to_end(receiver.reaction("error_time"))
    clock.sleep(spec.condition("latch_time"), "the error, which must last")
    check_no_charge_and_removal_probes_until_lifted(receiver, spec, check)


@requirement("WL-31")
@abuse
def test_the_timer_error_is_reported(receiver, dut, spec, check):
    # It is said once, and hours are too long to capture at the rate of telemetry.
    for case, cell in (("in precharge", "low_cell"), ("in constant current", "cell_voltage")):
        receiver.start_charging(spec.condition(cell))
        receiver.note_altered("timer")
        said = receiver.why_it_ends(
            f"the timer's end {case}", lambda: dut.hook("charge_time_left", 0.5), "error_time"
        )
        check.same("status", said, ["timer_error"], case)


@requirement("WL-32")
def test_the_charge_voltage_adapts_to_the_cell_at_each_start(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)
    check(spec.heavy_use_threshold, voltage.find_heavy_use(voltage.lowest()))

    most = voltage.highest()
    check.that("moderate_use_leaves_it", voltage.stays_after_moderate_use(most))
    check(spec.light_use_threshold, voltage.find_light_use(most))


@requirement("WL-32")
@abuse
def test_a_start_out_of_precharge_raises_the_charge_voltage(receiver, smu, check):
    voltage = ChargeVoltage(receiver)

    check.that("precharge_raises_it", voltage.rises_after_precharge(voltage.lowest()))


@requirement("WL-33")
def test_the_charge_voltage_moves_in_steps_between_its_ends(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)

    least, up = voltage.end_and_step(spec.charge_voltage_min, voltage.light, voltage.heavy)
    check(spec.charge_voltage_min, least)
    check(spec.charge_voltage_step, up, "up")

    most, down = voltage.end_and_step(spec.charge_voltage_max, voltage.heavy, voltage.light)
    check(spec.charge_voltage_max, most)
    check(spec.charge_voltage_step, down, "down")
