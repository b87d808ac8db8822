"""Charge currents, the errors that end a charge, and the adaptive charge voltage."""

import pytest

from fixtures.cell import highest
from hil import abuse, requirement, steps, steps_across, sweep
from test_suites.wireless.support.charge_voltage import ChargeVoltage
from test_suites.wireless.support.pad import DRIVE_ON
from test_suites.wireless.support.thresholds import find_end_of_precharge, find_overvoltage

CLEAR = 0.03  # V from a threshold's range, where the cell is surely on one side of it
CELL_STEP = 0.1  # V


def check_no_charge_and_removal_probes_until_lifted(receiver, spec, check):
    receiver.cell.set(spec.condition("cell_voltage"))  # Even a cell that recovers is not charged.
    probes, currents = receiver.pad.probes_and_currents(
        receiver.cell, spec.removal_probe_period, spec.condition("probes")
    )
    check.at_most("current_after_the_error", highest(currents), spec.condition("no_charge"))
    check.each(spec.removal_probe_period, probes.periods)
    check.each(spec.probe_width, probes.widths)

    receiver.take_off()
    probes = receiver.pad.next_probes(spec.landing_probe_period)
    check.each(spec.landing_probe_period, probes.periods)


@requirement("WL-27")
def test_the_charge_current_holds_over_the_cells_range(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)
    voltage.start_often(voltage.heavy)  # so that the charge runs on to the highest voltage

    first, last = spec.precharge_threshold.high + CLEAR, spec.charge_voltage_max.low - CLEAR
    currents = [receiver.cell.current_at(cell) for cell in steps(first, last, CELL_STEP)]
    check.each(spec.charge_current, currents)


@requirement("WL-27")
def test_the_stored_value_sets_the_current(receiver, memory, smu, spec, check):
    stored = spec.condition("stored_current")
    memory.store("charge_current", stored)
    receiver.start_charging()

    allowed = spec.charge_current.high - spec.charge_current.nominal
    check.at_most("error_from_the_stored_current", abs(smu.charge_current() - stored), allowed)


@requirement("WL-28")
@abuse
def test_a_low_cell_is_precharged(receiver, smu, spec, check):
    first, last = spec.battery_error_threshold.high + CLEAR, spec.precharge_threshold.low - CLEAR
    receiver.start_charging(first)

    currents = [receiver.cell.current_at(cell) for cell in steps(first, last, CELL_STEP)]
    check.each(spec.precharge_current, currents)
    receiver.cell.set(first)
    check(spec.precharge_threshold, find_end_of_precharge(receiver))


@requirement("WL-29")
@abuse
def test_a_dead_cell_is_a_battery_error(receiver, smu, spec, check):
    threshold = spec.battery_error_threshold
    low, dead = spec.condition("low_cell"), spec.condition("dead_cell")
    receiver.start_charging(low)
    check(threshold, sweep(threshold, receiver.cell.stops_at, steps_across(threshold, low, dead)))

    just_dead = threshold.low - CLEAR
    status = receiver.land_with(just_dead).flags("status")
    check.same("status", status, ["battery_error"], "at a landing")

    receiver.restart(low)
    status = receiver.status_as_power_ends("the cell dies", lambda: receiver.cell.set(just_dead))
    check.same("status", status, ["battery_error"], "in a charge")
    check_no_charge_and_removal_probes_until_lifted(receiver, spec, check)


@requirement("WL-30")
@abuse
def test_too_high_a_cell_is_an_overvoltage_error(receiver, smu, spec, check):
    check(spec.overvoltage_threshold, find_overvoltage(receiver))

    too_high = spec.condition("highest_cell")
    status = receiver.land_with(too_high).flags("status")
    check.same("status", status, ["overvoltage"], "at a landing")

    receiver.restart(spec.condition("cell_voltage"))
    status = receiver.status_as_power_ends("the cell jumps", lambda: receiver.cell.set(too_high))
    check.same("status", status, ["overvoltage"], "in a charge")
    check_no_charge_and_removal_probes_until_lifted(receiver, spec, check)


@requirement("WL-31")
@pytest.mark.long
def test_a_charge_that_never_gets_full_times_out(receiver, daq, smu, spec, check):
    with daq.capture("drive", rate=2, title="a charge that never gets full") as trace:
        receiver.start_charging()
        patience = 1.1 * spec.charge_timeout.high
        trace.wait_until("drive", below=DRIVE_ON, hold=0.5, within=patience, what="the timer")

    check(spec.charge_timeout, trace["drive"].longest_above(DRIVE_ON))
    check_no_charge_and_removal_probes_until_lifted(receiver, spec, check)


@requirement("WL-31")
def test_the_timer_error_is_reported(charging, dut, check):
    # It is said once, and hours are too long to capture at the rate of telemetry.
    status = charging.status_as_power_ends(
        "the timer's end", lambda: dut.hook("charge_time_left", 0.5)
    )
    check.same("status", status, ["timer_error"])


@requirement("WL-32")
def test_the_charge_voltage_adapts_to_the_cell_at_each_start(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)
    check(spec.heavy_use_threshold, voltage.find_heavy_use())
    check(spec.light_use_threshold, voltage.find_light_use())

    before = voltage.off_both_ends()
    moved = abs(voltage.after_a_start(voltage.moderate, before) - before)
    check.at_most("move_after_moderate_use", moved, spec.charge_voltage_step.nominal / 4)


@requirement("WL-33")
def test_the_charge_voltage_moves_in_steps_between_its_ends(receiver, smu, spec, check):
    voltage = ChargeVoltage(receiver)

    least = voltage.at_its_end(spec.charge_voltage_min, voltage.light)
    check(spec.charge_voltage_min, least)
    check(spec.charge_voltage_step, voltage.after_a_start(voltage.heavy, least) - least, "up")

    most = voltage.at_its_end(spec.charge_voltage_max, voltage.heavy)
    check(spec.charge_voltage_max, most)
    check(spec.charge_voltage_step, most - voltage.after_a_start(voltage.light, most), "down")
