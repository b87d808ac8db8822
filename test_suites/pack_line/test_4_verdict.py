"""How a charge ends: a shorted line, a verdict after a stop, and the charger's own end."""

import pytest

from hil import abuse, requirement
from test_suites.pack_line.support.end_of_charge import check_end_voltage, find_end
from test_suites.pack_line.support.insertion import VERDICTS, prepare
from test_suites.pack_line.support.looking import end_of
from test_suites.pack_line.support.resume import stop_and_resume
from test_suites.pack_line.support.stop_time import stop_time_for_short
from test_suites.pack_line.support.thresholds import (
    find_healthy_voltage_with_a_full_cell,
    find_healthy_voltage_with_a_short,
)


def check_the_verdict(pack, capture, expected, spec, check):
    """The charge stops and stays off, and after verdict_time the verdict shows and stays."""
    off = pack.wait_until_off(capture)
    pack.indicator.watch_the_verdict()
    check(spec.verdict_time, pack.indicator.verdict_time(capture))
    check.same("indicator", pack.indicator.shown(capture["indicator"]), ["busy", expected])
    pack.check_no_charge(check, capture["charge_current"].after(off))


def check_the_verdict_from_insertion(pack, kind, spec, check):
    """A pack that never charges counts as stopped at some time within stop_time of being seen."""
    prepare(pack, kind)
    with pack.watch(f"inserted with {kind}") as capture:
        capture.wait(pack.averaging)
        pack.insert()
        pack.indicator.wait_for_insertion(capture)
        pack.indicator.watch_the_verdict()

    indicator = capture["indicator"]
    check.same(
        "indicator", pack.indicator.shown(indicator), ["empty", "busy", VERDICTS[kind]], kind
    )
    waited = pack.indicator.since(indicator, VERDICTS[kind]) - pack.indicator.left(
        indicator, "empty"
    )
    check.at_least("time_to_verdict", waited, spec.verdict_time.low, kind)
    check.at_most("time_to_verdict", waited, spec.stop_time.high + spec.verdict_time.high, kind)
    pack.check_no_charge(check, capture["charge_current"], kind)


@requirement("PK-10")
@abuse
def test_a_shorted_line_stops_the_charge_in_time(pack, spec, check):
    pack.start_charging()
    check(spec.stop_time, stop_time_for_short(pack))


@requirement("PK-10")
@abuse
def test_a_low_pack_with_a_shorted_line_is_abnormal(pack, spec, check):
    pack.start_charging()
    pack.wait_for_full_current()
    with pack.watch("a shorted line") as capture:
        capture.wait(pack.averaging)
        pack.short_line()
        pack.set_cell("lower", spec.condition("flat_cell"))
        check_the_verdict(pack, capture, "abnormal", spec, check)


@requirement("PK-10")
@abuse
def test_abnormal_ends_at_the_healthy_voltage(pack, spec, check):
    check(spec.healthy_pack_voltage, find_healthy_voltage_with_a_short(pack), "line shorted")


@requirement("PK-11")
@abuse
@pytest.mark.parametrize("stop", ["first", "second"])
def test_a_healthy_pack_that_stays_stopped_is_complete(pack, stop, spec, check):
    pack.start_charging()
    with pack.watch(f"one cell stays full at the {stop} stop") as capture:
        if stop == "second":
            stop_and_resume(pack, capture, "upper", spec.verdict_time.low / 3)
        pack.wait_for_full_current()
        pack.fill("lower", pack.healthy_partner)
        check_the_verdict(pack, capture, "complete", spec, check)


@requirement("PK-11")
@abuse
def test_complete_begins_at_the_healthy_voltage(pack, spec, check):
    found = find_healthy_voltage_with_a_full_cell(pack)
    check(spec.healthy_pack_voltage, found, "one cell full")


@requirement("PK-12")
@abuse
def test_the_charger_ends_the_charge_by_itself(pack, spec, check):
    end = find_end(pack)
    for case in ("an unbroken charge", "after a stop"):
        pack.start_charging()
        with pack.watch(f"the end of the charge, {case}", "pack_voltage") as capture:
            if case == "after a stop":
                stop_and_resume(pack, capture, "lower")
                pack.set_cells(pack.half_full)
            pack.wait_for_full_current()
            began = capture.now - pack.averaging
            pack.set_cells(end.cell_volts)
            pack.indicator.wait_to_show(capture, "complete", spec.verdict_time.high)
            off = pack.wait_until_off(capture)
            capture.wait(spec.verdict_time.high, "complete to last")

        reached = (
            capture["pack_voltage"].after(began).first_rise_through(pack.half_full + end.cell_volts)
        )
        ended = end_of(capture["charge_current"], pack.charge_flows)
        shown = pack.indicator.since(capture["indicator"], "complete")
        check.at_most("complete_after_the_current", shown - ended, pack.longest_cycle, case)
        check.at_most("complete_after_the_voltage", shown - reached, spec.verdict_time.low, case)
        check.same(
            "indicator", pack.indicator.shown(capture["indicator"]), ["busy", "complete"], case
        )
        pack.check_no_charge(check, capture["charge_current"].after(off), case)

    pack.take_out()
    with pack.watch("inserted at the end of its charge") as capture:
        pack.insert()
        pack.reaction("insertion_time").expect(
            lambda: pack.indicator.now() != "empty", "the charger to notice the pack"
        )
        capture.wait(spec.condition("insertion_time") + spec.verdict_time.high, "the end")
        after = capture.latest("charge_current", pack.longest_cycle)
    check.same("indicator", [pack.indicator.now()], ["complete"], "from insertion")
    pack.check_no_charge(check, after, "from insertion")
    check_end_voltage(pack, end, check)


@requirement("PK-13")
@abuse
def test_a_pack_that_is_inserted_full_or_shorted_gets_its_verdict(pack, spec, check):
    for kind in VERDICTS:
        check_the_verdict_from_insertion(pack, kind, spec, check)
