"""Heat and cold. They come last, and in this order, so that the chamber travels least."""

from hil import abuse, requirement
from test_suites.ocv_pause.support.stops import (
    check_a_placing_is_refused,
    check_it_charges_again,
    check_it_stays_off,
    place_and_wait_for_the_stop,
)
from test_suites.ocv_pause.support.temperature import (
    SURELY,
    come_to_a_mild_temperature,
    find_hot_threshold,
    take_lifted_to,
    too_cold,
    too_hot,
)


def check_it_stays_off_after_a_stop_at(celsius, cradle, chamber, check, case):
    """Place the device at a temperature that stops the cradle, and watch as it turns mild."""
    take_lifted_to(cradle, chamber, celsius)
    with cradle.long_capture(case) as capture:
        ended = place_and_wait_for_the_stop(cradle, capture)
        come_to_a_mild_temperature(chamber, cradle.spec)
        check_it_stays_off(cradle, check, capture, ended, case)

    check_it_charges_again(cradle, check, case)


@requirement("OC-11")
@abuse
def test_placed_hot_it_never_charges_and_stops_the_cradle(chamber, charging, spec, check):
    threshold = find_hot_threshold(charging, chamber)
    check(spec.hot_threshold, threshold)

    take_lifted_to(charging, chamber, min(spec.condition("hottest"), threshold.high + SURELY))
    for volts in (charging.half_full, charging.above_pause):
        check_a_placing_is_refused(charging, check, volts, f"placed hot at {volts:.2f} V")


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_stop_for_heat(
    chamber, cradle_at_any_temperature, spec, check
):
    check_it_stays_off_after_a_stop_at(
        too_hot(chamber, spec), cradle_at_any_temperature, chamber, check, "stopped for heat"
    )


@requirement("OC-14")
@abuse
def test_placed_cold_it_never_charges_and_stops_the_cradle(chamber, charging, spec, check):
    take_lifted_to(charging, chamber, too_cold(chamber, spec))
    for volts in (charging.half_full, charging.above_pause):
        case = f"{volts:.2f} V, colder than cold_tolerance"
        check_a_placing_is_refused(charging, check, volts, case)


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_stop_for_cold(
    chamber, cradle_at_any_temperature, spec, check
):
    check_it_stays_off_after_a_stop_at(
        too_cold(chamber, spec), cradle_at_any_temperature, chamber, check, "stopped for cold"
    )
