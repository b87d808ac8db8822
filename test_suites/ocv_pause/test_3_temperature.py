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
    cool,
    find_hot_threshold,
    nearest_allowed,
    take_lifted_to,
    too_cold,
    too_hot,
    warm,
)


def check_it_charges_at(celsius, cradle, chamber, check):
    """Check that a charge starts at this temperature, so that a later refusal means something."""
    take_lifted_to(cradle, chamber, nearest_allowed(chamber, celsius))
    check_it_charges_again(cradle, check, f"at {chamber.temperature().value:.0f} °C")
    cradle.confirm_coil_level()


def check_placings_are_refused(nearest, furthest, cradle, chamber, check):
    """Place the device with a different cell each time, from one temperature to the other."""
    furthest = nearest_allowed(chamber, furthest)

    def check_at(volts):
        case = f"{volts:.2f} V, from {chamber.temperature().value:.1f} °C"
        check_a_placing_is_refused(cradle, check, volts, case)

    take_lifted_to(cradle, chamber, nearest)
    check_at(cradle.half_full)
    chamber.set_temperature(furthest)
    check_at(cradle.spec.condition("lowest_cell"))
    check_at(cradle.above_pause)
    chamber.ramp_to(furthest)
    check_at(cradle.below_full)


def check_it_stays_off_after_a_stop_at(celsius, cradle, chamber, check, case):
    """Place the device at a temperature that stops the cradle, and watch as it turns mild."""
    take_lifted_to(cradle, chamber, nearest_allowed(chamber, celsius))
    with cradle.long_capture(case) as capture:
        ended = place_and_wait_for_the_stop(cradle, capture)
        come_to_a_mild_temperature(chamber, cradle.spec)
        check_it_stays_off(cradle, check, capture, ended, case)

    check_it_charges_again(cradle, check, case)


@requirement("OC-11")
@abuse
def test_placed_hot_it_never_charges_and_stops_the_cradle(chamber, cradle, spec, check):
    check_it_charges_at(warm(spec), cradle, chamber, check)
    threshold = find_hot_threshold(cradle, chamber)
    check(spec.hot_threshold, threshold)

    hottest = spec.condition("hottest")
    nearest = min(hottest, threshold.high + SURELY)
    check_placings_are_refused(nearest, hottest, cradle, chamber, check)


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_stop_for_heat(
    chamber, cradle_at_any_temperature, spec, check
):
    hot = max(too_hot(chamber, spec), chamber.temperature().value)
    check_it_stays_off_after_a_stop_at(
        hot, cradle_at_any_temperature, chamber, check, "stopped for heat"
    )


@requirement("OC-14")
@abuse
def test_placed_cold_it_never_charges_and_stops_the_cradle(chamber, cradle, spec, check):
    nearest = too_cold(chamber, spec)
    check_it_charges_at(cool(spec), cradle, chamber, check)
    coldest = min(nearest, spec.condition("coldest"))
    check_placings_are_refused(nearest, coldest, cradle, chamber, check)


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_stop_for_cold(
    chamber, cradle_at_any_temperature, spec, check
):
    cold = min(too_cold(chamber, spec), chamber.temperature().value)
    check_it_stays_off_after_a_stop_at(
        cold, cradle_at_any_temperature, chamber, check, "stopped for cold"
    )
