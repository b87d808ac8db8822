"""The cold error, and the reported temperature in frost. The chamber falls once.

The first tests need no cold, and run while the chamber sets off.
"""

import pytest

from hil import abuse, requirement
from test_suites.wireless.support.checks import (
    check_it_says_so_at_a_landing,
    check_it_stops_in_each_phase,
    check_the_charge_voltage_near,
)
from test_suites.wireless.support.count import (
    added_by_a_break,
    added_by_resuming,
    added_since,
    trip_a_counted_charge,
)
from test_suites.wireless.support.reports import temperature_error_at_a_landing

FROST = -4.0  # °C
A_FEW_PROBES = 6

on_the_way = pytest.mark.usefixtures("toward_the_cold")


@requirement("WL-23")
@on_the_way
@abuse
def test_precharge_and_battery_errors_add_nothing(receiver, spec, check):
    before = receiver.land_and_count()
    receiver.start_charging(spec.condition("low_cell"))
    receiver.reaction("precharge_time").wait("a count, which must not come")
    receiver.land_in_error("landing with a dead cell", "error_time", spec.condition("dead_cell"))

    check.equal("added", added_since(receiver, before), 0)


@requirement("WL-23")
@on_the_way
@abuse
def test_going_from_precharge_to_normal_charging_adds_one(receiver, spec, check):
    before = receiver.land_and_count()
    receiver.start_charging(spec.condition("low_cell"))
    sent = receiver.listen.until(
        "cycle_count",
        "leaving precharge",
        lambda: receiver.cell.set(spec.condition("cell_voltage")),
        receiver.reaction("precharge_time"),
        after=spec.condition("charge_start_time"),
    )
    check.equal("added", sent.count("cycle_count") - before, 1, "sent")

    receiver.reaction("write_time").wait()
    check.equal("added", added_since(receiver, before), 1, "kept")


@requirement("WL-20")
@on_the_way
def test_probes_when_full_add_nothing(receiver, clock, spec, check):
    before = receiver.land_and_count()
    receiver.fill()
    receiver.pad.expect_power_to_end(receiver.reaction("full_time"))
    clock.sleep(A_FEW_PROBES * spec.removal_probe_period.high, "removal probes")

    check.equal("added_by_probes", added_since(receiver, before), 0)


@requirement("WL-18")
@abuse
def test_a_cold_receiver_stops_charging_and_says_so(receiver, smu, check):
    check_it_stops_in_each_phase(receiver, receiver.heat.cold, check)
    check_it_says_so_at_a_landing(receiver, receiver.heat.cold, check)


@requirement("WL-37")
@abuse
def test_the_reported_temperature_has_a_sign(as_found, spec, check):
    error = temperature_error_at_a_landing(as_found, FROST)

    check(spec.reported_temperature_error, error, f"{FROST:g} °C")


@requirement("WL-40")
@abuse
def test_a_cold_error_stores_its_voltage_and_resumes_uncounted(as_found, smu, spec, check):
    # No voltage that an earlier error stored could give both outcomes.
    cold, drop = as_found.heat.cold, 1.5 * spec.recount_drop.high
    high = spec.charge_voltage_min.low - 2 * spec.condition("taper_margin")
    added, _ = added_by_a_break(as_found, cold, high, drop)
    check.equal("added_after_a_drop", added, 1)

    before = trip_a_counted_charge(as_found, cold, high - 2 * drop)
    check.equal("added_by_resuming", added_by_resuming(as_found, cold, before), 0)


@requirement("WL-33")
@abuse
def test_the_charge_voltage_keeps_its_range_when_cool(receiver, chamber, smu, check):
    check_the_charge_voltage_near(receiver, receiver.heat.cold, check)
