"""Heat, cold and the long watches.

They come last, and in this order, so that the chamber travels least. The long watches need no
chamber. If the station has one, it travels on to the next test's temperature meanwhile.
"""

from fixtures.chamber import nearest_allowed
from hil import abuse, requirement
from test_suites.ocv_pause.support.pause import dip_and_charge_on, offer_a_pause, pause_and_resume
from test_suites.ocv_pause.support.stops import (
    check_a_placing_is_refused,
    check_it_charges_again,
    check_it_stays_off,
    check_only_pings,
    place_and_wait_for_the_stop,
)
from test_suites.ocv_pause.support.temperature import (
    SURELY,
    come_to_a_mild_temperature,
    cool,
    find_hot_threshold,
    mild_range,
    send_the_chamber_to,
    take_lifted_to,
    too_cold,
    too_hot,
    warm,
)


def check_it_charges_at(celsius, cradle, chamber, check):
    """Check that a charge starts at this temperature, so that a later refusal means something."""
    if not cool(cradle.spec) - SURELY <= chamber.temperature().value <= warm(cradle.spec) + SURELY:
        come_to_a_mild_temperature(chamber, cradle.spec)  # This clears any hysteresis.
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
    """Place the device at a temperature that stops the cradle, and watch as it turns mild.

    A chamber that is beyond that temperature already starts on its way back.
    """
    if (chamber.temperature().value - celsius) * (celsius - chamber.ambient) > 0:
        chamber.set_temperature(celsius)
        cradle.reaction.wait("the device to see its temperature")
    else:
        take_lifted_to(cradle, chamber, celsius)
    with cradle.long_capture(case) as capture:
        ended = place_and_wait_for_the_stop(cradle, capture)
        come_to_a_mild_temperature(chamber, cradle.spec)
        check_it_stays_off(cradle, check, capture, ended, case)

    check_it_charges_again(cradle, check, case)
    offer_a_pause(cradle)


def check_the_charge_goes_on(cradle, check):
    """Dip the cell and watch the charge. The monitors fail it if it pauses."""
    send_the_chamber_to(cradle.bench, mild_range(cradle.spec)[0])
    end = cradle.clock.now() + cradle.spec.condition("watch_time")
    dip_and_charge_on(cradle)
    cradle.clock.sleep(max(0.0, end - cradle.clock.now()), "a pause, which must not come")
    least = cradle.spec.charge_current.low / 2
    check.at_least("current", cradle.smu.charge_current(), least, "at the end")


@requirement("OC-10", "OC-15")
@abuse
def test_the_cradle_stays_off_until_a_lift_and_a_placing(cradle, spec, check):
    send_the_chamber_to(cradle.bench, warm(spec))
    cradle.start_charging(cradle.above_pause)
    cradle.stop_at(cradle.above_full)
    with cradle.long_capture("full, left, and lifted") as capture:
        ended = cradle.wait_for_power_to_end(capture)
        cradle.cell.set(cradle.half_full)  # The cradle must stay off even if the cell runs down.
        check_it_stays_off(cradle, check, capture, ended, "stopped at full")

    check_it_charges_again(cradle, check, "stopped at full")
    offer_a_pause(cradle)


@requirement("OC-11")
@abuse
def test_placed_hot_it_never_charges_and_stops_the_cradle(
    chamber, cradle_at_any_temperature, spec, check
):
    cradle = cradle_at_any_temperature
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
    hot = too_hot(chamber, spec)
    check_it_stays_off_after_a_stop_at(
        hot, cradle_at_any_temperature, chamber, check, "stopped for heat"
    )


@requirement("OC-07")
def test_a_charge_has_one_pause(charging, spec, check):
    send_the_chamber_to(charging.bench, mild_range(spec)[0])
    pause_and_resume(charging)
    charging.reaction.wait("a pause, which must not come")

    check_the_charge_goes_on(charging, check)


@requirement("OC-08")
def test_a_charge_that_starts_above_the_threshold_has_no_pause(cradle, smu, spec, check):
    cradle.start_charging(cradle.above_pause)
    check.at_least("current", smu.charge_current(), spec.charge_current.low / 2, "at first")

    check_the_charge_goes_on(cradle, check)


@requirement("OC-12")
def test_the_empty_cradle_only_pings(cradle, spec, check):
    with cradle.long_capture("empty since power-up") as capture:
        capture.wait(spec.pause_time.high, "the empty cradle, which must only ping")
    check_only_pings(cradle, check, capture["coil_current"], "empty since power-up")
    check_it_charges_again(cradle, check, "empty since power-up")

    cradle.lift()
    send_the_chamber_to(cradle.bench, cool(spec))
    with cradle.long_capture("empty") as capture:
        ended = cradle.wait_for_power_to_end(capture, after=cradle.detection.seconds)
        capture.wait(spec.condition("stay_off_time"), "the empty cradle, which must only ping")

    check_only_pings(cradle, check, capture["coil_current"].after(ended), "after a lift")


@requirement("OC-14")
@abuse
def test_placed_cold_it_never_charges_and_stops_the_cradle(
    chamber, cradle_at_any_temperature, spec, check
):
    cradle = cradle_at_any_temperature
    nearest = too_cold(chamber, spec)
    check_it_charges_at(cool(spec), cradle, chamber, check)
    coldest = min(nearest, spec.condition("coldest"))
    check_placings_are_refused(nearest, coldest, cradle, chamber, check)


@requirement("OC-15")
@abuse
def test_the_cradle_stays_off_after_a_stop_for_cold(
    chamber, cradle_at_any_temperature, spec, check
):
    cold = too_cold(chamber, spec)
    check_it_stays_off_after_a_stop_at(
        cold, cradle_at_any_temperature, chamber, check, "stopped for cold"
    )
