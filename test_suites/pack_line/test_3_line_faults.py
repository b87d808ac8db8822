"""A line that is open, or disturbed."""

import pytest

from hil import abuse, requirement
from test_suites.pack_line.support.phases import disturb, first_weak_phase_began, time_phases
from test_suites.pack_line.support.stop_time import stop_time_for_open_line


@requirement("PK-07")
def test_a_line_open_at_insertion_shows_in_the_first_weak_phase(pack, clock, spec, check):
    pack.start_charging()
    # An open line hides the end of the phase, so it is timed on a healthy one.
    with pack.watch("a healthy line") as trace:
        weak = time_phases(pack, trace, cycles=1).weak
    pack.take_out()
    pack.open_line()
    clock.sleep(spec.condition("out_time"))
    with pack.watch("inserted with the line open") as trace:
        pack.insert()
        pack.indicator.wait_for_bad_contact(trace)
        trace.wait(2 * pack.longest_cycle)

    shown = pack.indicator.since(trace["indicator"], "bad_contact")
    phase_ended = first_weak_phase_began(pack, trace) + weak
    check.at_most("shown_after_the_phase", shown - phase_ended, spec.condition("indicator_delay"))
    check.at_most("current", trace["charge_current"].max(), pack.no_charge)


@requirement("PK-08")
@abuse
@pytest.mark.parametrize("state", ["charging", "stopped"])
def test_a_line_that_opens_ends_the_charge_in_time(pack, state, spec, check):
    pack.start_charging()
    slowest = stop_time_for_open_line(pack, stopped=state == "stopped")
    check(spec.stop_time, slowest, f"while {state}")


@requirement("PK-08")
@abuse
@pytest.mark.parametrize("state", ["charging", "stopped"])
def test_bad_contact_stays_until_the_pack_is_reinserted(pack, state, spec, check):
    pack.start_charging()
    with pack.watch("opened, mended and reinserted") as trace:
        if state == "stopped":
            pack.set_cell("lower", pack.at_stop)
            pack.wait_for_stop(trace)
        pack.open_line()
        pack.indicator.wait_for_bad_contact(trace)
        off = pack.wait_until_off(trace)
        trace.wait(2 * pack.longest_cycle)
        pack.set_cells(pack.half_full)
        pack.mend_line()
        trace.wait(spec.verdict_time.high, "bad contact to stay")
        taken_out = trace.now
        pack.start_charging()
        reinserted = trace.latest("indicator", pack.longest_cycle)

    case = f"opened while {state}"
    current = trace["charge_current"].between(off, taken_out)
    indicator = trace["indicator"].between(off, taken_out)
    check.at_most("current", current.max(), pack.no_charge, case)
    check.same("indicator", pack.indicator.shown(indicator), ["bad_contact"], case)
    check.same("indicator_after_reinsertion", pack.indicator.shown(reinserted), ["busy"], case)


@requirement("PK-08")
@abuse
@pytest.mark.parametrize("verdict", ["complete", "abnormal"])
def test_a_line_that_opens_after_a_verdict_leaves_the_charge_off(pack, verdict, spec, check):
    pack.start_charging()
    pack.set_cells(pack.below_stop if verdict == "complete" else spec.condition("lowest_cell"))
    with pack.watch(f"opened after the verdict {verdict}") as trace:
        pack.set_cell("lower", pack.at_stop)
        off = pack.wait_until_off(trace)
        pack.indicator.wait_for_verdict(trace)
        opened = trace.now
        pack.open_line()
        trace.wait(spec.verdict_time.high, "a charge that must not come")

    check.at_most("current", trace["charge_current"].after(off).max(), pack.no_charge, verdict)
    # It may keep its verdict or change it for bad contact, but never look busy again.
    first, *later = pack.indicator.shown(trace["indicator"].after(opened))
    check.that("shows_a_verdict_first", first in ("complete", "abnormal", "bad_contact"), verdict)
    check.that("changes_only_to_bad_contact", later in ([], ["bad_contact"]), verdict)


@requirement("PK-09")
def test_a_disturbance_does_not_touch_the_charge(pack, spec, check):
    pack.start_charging()
    with pack.watch("two disturbances while charging") as trace:
        phases = time_phases(pack, trace)
        for _ in range(2):
            disturb(pack, trace, phases)
            trace.wait(spec.stop_time.high)

    check.each(spec.charge_current, pack.current_range(trace, since=0.0))
    check.same("indicator", pack.indicator.shown(trace["indicator"]), ["busy"])


@requirement("PK-09")
@abuse
def test_a_disturbance_does_not_touch_a_stop(pack, spec, check):
    pack.start_charging()
    pack.set_cells(pack.below_stop)
    with pack.watch("a disturbance while stopped") as trace:
        phases = time_phases(pack, trace)
        pack.set_cell("upper", pack.at_stop)
        off = pack.wait_until_off(trace)
        # So late that a timer which started again would be too late.
        trace.wait(spec.verdict_time.high - spec.verdict_time.low)
        disturb(pack, trace, phases)
        pack.indicator.wait_for_verdict(trace)

    check.at_most("current", trace["charge_current"].after(off).max(), pack.no_charge)
    check.same("indicator", pack.indicator.shown(trace["indicator"]), ["busy", "complete"])
    check(spec.verdict_time, pack.indicator.verdict_time(trace))
