"""The reported temperature from warm to frost, and the cold error. The chamber falls once."""

from hil import abuse, requirement
from test_suites.wireless.support.checks import check_it_stops_and_says_so
from test_suites.wireless.support.count import added_by_a_break, added_by_resuming
from test_suites.wireless.support.reports import (
    average,
    rest,
    temperature_error,
    temperature_error_in_a_charge,
)

WARM, MILD, FROST = 38.0, 30.0, -4.0  # °C


@requirement("WL-37")
@abuse
def test_the_reported_temperature_follows_the_chamber(receiver, chamber, spec, check):
    rest(receiver, WARM)
    receiver.land("landing a rested receiver")
    check(spec.reported_temperature_error, temperature_error(receiver), f"{WARM:g} °C")

    chamber.soak(MILD, hold=receiver.heat.reaction.seconds)
    error = temperature_error_in_a_charge(receiver)
    check(spec.reported_temperature_error, error, f"{MILD:g} °C, in a charge")


@requirement("WL-18")
@abuse
def test_a_cold_receiver_stops_charging_and_says_so(receiver, smu, check):
    check_it_stops_and_says_so(receiver, receiver.heat.cold, check)


@requirement("WL-40")
@abuse
def test_a_cold_error_stores_its_voltage_and_resumes_uncounted(receiver, smu, spec, check):
    # No voltage that an earlier error stored could give both outcomes.
    heat, drop = receiver.heat, 1.5 * spec.recount_drop.high
    high = spec.charge_voltage_min.low - 2 * spec.condition("taper_margin")
    receiver.land_and_count()
    added, _ = added_by_a_break(receiver, heat.cold, high, drop)
    check.equal("added_after_a_drop", added, 1)

    receiver.cell.set(high - 2 * drop)
    receiver.expect_charge()
    heat.trip(heat.cold)
    check.equal("added_by_resuming", added_by_resuming(receiver, heat.cold, receiver.count), 0)


@requirement("WL-37")
@abuse
def test_the_reported_temperature_has_a_sign(receiver, chamber, spec, check):
    rest(receiver, FROST)
    sent = receiver.land("landing in frost", "temperature")

    error = average(sent.readings("temperature")) - chamber.temperature()
    check(spec.reported_temperature_error, error, f"{FROST:g} °C")
