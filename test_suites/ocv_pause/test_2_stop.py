"""When the cradle gives power, and how a full device stops it."""

import pytest

from hil import abuse, requirement
from test_suites.ocv_pause.support.pause import lift_in_the_pause, pause_and_resume
from test_suites.ocv_pause.support.stops import (
    check_a_placing_is_refused,
    check_it_charges_again,
    check_it_stays_off,
    check_only_pings,
    place_and_wait_for_the_stop,
)


@requirement("OC-09")
@abuse
def test_charging_stops_at_the_full_threshold(cradle, spec, check):
    full = cradle.find_stop(spec.full_threshold, cradle.above_pause, spec.condition("highest_cell"))

    check(spec.full_threshold, full)


@requirement("OC-09")
@abuse
@pytest.mark.parametrize("case", ["after a pause", "with no pause"])
def test_at_full_the_power_ends_with_the_charge_or_after_it(charging, smu, spec, check, case):
    if case == "after a pause":
        pause_and_resume(charging)
        charging.waking.wait("the processor to wake")
    else:
        charging.start_charging(charging.above_pause)
    charging.cell.current_at(charging.below_full)

    with charging.capture(f"full {case}", "cell_voltage") as capture:
        charging.stop_at(charging.above_full)
        ended = charging.wait_for_power_to_end(capture)
        charging.stopping.wait("the cradle, which must stay off")

    check.at_most("charge_when_full", -smu.current(), spec.condition("no_charge"), case)
    check_only_pings(charging, check, capture["coil_current"].after(ended), case)


@requirement("OC-09")
@abuse
def test_a_device_placed_full_stops_the_cradle(charging, spec, check):
    look = spec.condition("first_look_time")

    for volts in (charging.above_full, spec.condition("highest_cell")):
        case = f"placed at {volts:.2f} V"
        check_a_placing_is_refused(charging, check, volts, case, may_charge_for=look)


@requirement("OC-10")
@abuse
def test_the_cradle_stays_off_until_a_lift_and_a_placing(cradle, check):
    cradle.start_charging(cradle.above_pause)
    cradle.stop_at(cradle.above_full)
    with cradle.long_capture("full, left, and lifted") as capture:
        ended = cradle.wait_for_power_to_end(capture)
        cradle.cell.set(cradle.half_full)  # The cradle must stay off even if the cell runs down.
        check_it_stays_off(cradle, check, capture, ended, "stopped at full")

    check_it_charges_again(cradle, check, "stopped at full")


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_device_is_placed_full(cradle, check):
    cradle.get_ready(cradle.above_full)
    with cradle.long_capture("placed full, left, and lifted") as capture:
        ended = place_and_wait_for_the_stop(cradle, capture)
        cradle.cell.set(cradle.half_full)
        check_it_stays_off(cradle, check, capture, ended, "placed full")

    check_it_charges_again(cradle, check, "placed full")


@requirement("OC-12")
def test_the_empty_cradle_only_pings_until_a_device_is_placed(cradle, spec, check):
    with cradle.long_capture("empty since power-up") as capture:
        capture.wait(spec.condition("watch_time"), "the empty cradle, which must only ping")

    check_only_pings(cradle, check, capture["coil_current"], "empty since power-up")
    check_it_charges_again(cradle, check, "empty since power-up")


@requirement("OC-12")
@pytest.mark.parametrize("case", ["lifted in the charge", "lifted in the pause"])
def test_after_a_lift_the_cradle_only_pings(charging, spec, check, case):
    if case == "lifted in the pause":
        lift_in_the_pause(charging)
    charging.lift()
    with charging.capture(case) as capture:
        ended = charging.wait_for_power_to_end(capture, after=charging.detection.seconds)
        capture.wait(spec.pause_time.high, "the empty cradle, which must only ping")

    check_only_pings(charging, check, capture["coil_current"].after(ended), case)


@requirement("OC-13")
@abuse
def test_a_jump_to_above_full_ends_the_charge_with_no_pause(charging, spec, check):
    for start, end in (
        (spec.condition("lowest_cell"), spec.condition("highest_cell")),
        (charging.below_pause, charging.above_full),
    ):
        case = f"a jump from {start:.2f} to {end:.2f} V"
        charging.cell.current_at(start)
        with charging.capture(case, "cell_voltage") as capture:
            capture.wait(spec.condition("settling_time"))
            charging.stop_at(end)
            ended = charging.wait_for_power_to_end(capture, after=spec.pause_time.high)
            charging.stopping.wait("the cradle, which must stay off")

        # A pause would keep the power on for pause_time after the charge has stopped.
        stopped = charging.smooth_coil(capture).first_fall_through(charging.loaded)
        check.at_most("power_after_charging", -(stopped - ended), spec.pause_time.low, case)
        check_only_pings(charging, check, capture["coil_current"].after(ended), case)
        charging.start_charging(charging.half_full, settle=False)
