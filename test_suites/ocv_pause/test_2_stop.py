"""How a full device stops the cradle."""

from hil import abuse, requirement
from test_suites.ocv_pause.support.pause import pause_and_resume
from test_suites.ocv_pause.support.stops import (
    check_a_placing_is_refused,
    check_only_pings,
)


@requirement("OC-09")
@abuse
def test_charging_stops_at_the_full_threshold(cradle, spec, check):
    full = cradle.find_stop(spec.full_threshold, cradle.above_pause, spec.condition("highest_cell"))

    check(spec.full_threshold, full)


@requirement("OC-09")
@abuse
def test_at_full_the_power_ends_with_the_charge_or_after_it(charging, smu, spec, check):
    case = "full after a pause"
    pause_and_resume(charging)
    charging.cell.current_at(charging.below_full)

    with charging.capture(case, "cell_voltage") as capture:
        charging.stop_at(charging.above_full)
        ended = charging.wait_for_power_to_end(capture)
        charging.stopping.wait("the cradle, which must stay off")

    check.at_most("charge_when_full", -smu.current(), spec.condition("no_charge"), case)
    check_only_pings(charging, check, capture["coil_current"].after(ended), case)


@requirement("OC-09")
@abuse
def test_a_device_placed_full_stops_the_cradle(charging, spec, check):
    look = spec.condition("first_look_time")

    check_a_placing_is_refused(
        charging, check, charging.above_full, "placed full", may_charge_for=look
    )


@requirement("OC-13")
@abuse
def test_a_jump_to_above_full_ends_the_charge_with_no_pause(cradle, spec, check):
    for start, end in (
        (cradle.half_full, spec.condition("highest_cell")),
        (cradle.below_pause, cradle.above_full),
    ):
        case = f"a jump from {start:.2f} to {end:.2f} V"
        cradle.start_charging(start)
        cradle.confirm_coil_level()
        with cradle.capture(case, "cell_voltage") as capture:
            capture.wait(spec.condition("settling_time"))
            cradle.stop_at(end)
            ended = cradle.wait_for_power_to_end(capture, after=spec.pause_time.high)

        # A pause would keep the power on for pause_time after the charge has stopped.
        stopped = cradle.smooth_coil(capture).first_fall_through(cradle.loaded)
        check.at_most("power_after_charging", -(stopped - ended), spec.pause_time.low, case)
