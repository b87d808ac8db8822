"""A stop that lasts: a shorted line, and a pack that is abnormal or complete."""

from hil import abuse, requirement, steps
from test_suites.pack_line.support.stop_time import stop_time_for_short
from test_suites.pack_line.support.thresholds import (
    find_healthy_voltage_with_a_full_cell,
    find_healthy_voltage_with_a_short,
)


def check_the_verdict(pack, trace, expected, spec, check):
    """The charge stops and stays off, and after verdict_time the verdict shows and stays."""
    off = pack.wait_until_off(trace)
    pack.indicator.wait_for_verdict(trace)
    check(spec.verdict_time, pack.indicator.verdict_time(trace))
    check.same("indicator", pack.indicator.shown(trace["indicator"]), ["busy", expected])
    check.at_most("current", trace["charge_current"].after(off).max(), pack.no_charge)


@requirement("PK-10")
@abuse
def test_a_shorted_line_stops_the_charge_in_time(pack, spec, check):
    pack.start_charging()
    check(spec.stop_time, stop_time_for_short(pack))


@requirement("PK-10")
@abuse
def test_a_low_pack_with_a_shorted_line_is_abnormal(pack, spec, check):
    pack.start_charging()
    with pack.watch("a shorted line") as trace:
        pack.short_line()
        check_the_verdict(pack, trace, "abnormal", spec, check)


@requirement("PK-10")
@abuse
def test_abnormal_ends_at_the_healthy_voltage(pack, spec, check):
    check(spec.healthy_pack_voltage, find_healthy_voltage_with_a_short(pack), "line shorted")


@requirement("PK-11")
@abuse
def test_a_healthy_pack_that_stays_stopped_is_complete(pack, spec, check):
    pack.start_charging()
    pack.set_cells(pack.below_stop)
    with pack.watch("one cell stays full") as trace:
        pack.set_cell("lower", pack.at_stop)
        check_the_verdict(pack, trace, "complete", spec, check)


@requirement("PK-11")
@abuse
def test_complete_begins_at_the_healthy_voltage(pack, spec, check):
    found = find_healthy_voltage_with_a_full_cell(pack)
    check(spec.healthy_pack_voltage, found, "one cell full")


@requirement("PK-12")
@abuse
def test_a_charge_that_ends_normally_is_complete(pack, spec, check):
    pack.start_charging()
    with pack.watch("a whole charge", "pack_voltage") as trace:
        for volts in steps(pack.half_full, pack.at_stop, spec.condition("filling_step")):
            trace.wait(pack.longest_cycle)
            pack.set_cells(volts)
        # Real cells relax when their current ends, and get a little more.
        pack.wait_for_stop(trace)
        pack.set_cells(pack.below_stop)
        pack.wait_for_charge(trace)
        pack.set_cells(pack.at_stop)
        check_the_verdict(pack, trace, "complete", spec, check)
