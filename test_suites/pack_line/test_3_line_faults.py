"""A line that is open, or disturbed."""

import pytest

from hil import abuse, requirement
from test_suites.pack_line.support.disturbance import Disturbance
from test_suites.pack_line.support.insertion import FirstWeakPhase, insert_watched
from test_suites.pack_line.support.phases import wait_for_strong_phase
from test_suites.pack_line.support.stop_time import stop_time_for_open_line


@requirement("PK-07")
def test_a_line_open_at_insertion_shows_in_the_first_weak_phase(pack, spec, check):
    first_phase = FirstWeakPhase(pack)
    pack.open_line()
    with pack.watch("inserted with the line open") as capture:
        inserted = insert_watched(pack, capture)
        pack.indicator.wait_for_insertion(capture, "bad_contact")
        capture.wait(spec.verdict_time.high, "a charge that must not come")

    pack.check_no_charge(check, capture["charge_current"])
    shown = pack.indicator.since(capture["indicator"], "bad_contact")
    overrun = first_phase.overrun(capture, inserted, shown)
    check.at_most("shown_after_the_phase", overrun, spec.condition("indicator_delay"))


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
    with pack.watch("opened, restored and reinserted") as capture:
        if state == "stopped":
            pack.set_cell("lower", pack.at_stop)
            pack.wait_for_stop(capture)
        pack.open_line()
        pack.indicator.wait_for_bad_contact(capture)
        off = pack.wait_until_off(capture)
        capture.wait(2 * pack.longest_cycle)
        pack.set_cells(pack.half_full)
        pack.restore_line()
        capture.wait(spec.verdict_time.high, "bad contact to stay")
        taken_out = capture.now
        pack.start_charging()
        reinserted = capture.latest("indicator", pack.longest_cycle)

    case = f"opened while {state}"
    current = capture["charge_current"].between(off, taken_out)
    indicator = capture["indicator"].between(off, taken_out)
    pack.check_no_charge(check, current, case)
    check.same("indicator", pack.indicator.shown(indicator), ["bad_contact"], case)
    check.same("indicator_after_reinsertion", pack.indicator.shown(reinserted), ["busy"], case)


@requirement("PK-09")
@abuse
def test_a_disturbance_does_not_touch_the_charge(pack, spec, check):
    disturbance = Disturbance(pack)
    pack.start_charging()
    pack.wait_for_full_current()
    pack.choose_sample_rate()
    with pack.watch("disturbances while charging") as capture:
        for _ in range(2 * pack.repeats):
            wait_for_strong_phase(pack, capture)
            disturbance.apply(capture)
            capture.wait(spec.stop_time.high)

    check.each(spec.charge_current, pack.current_range(capture["charge_current"]))
    check.same("indicator", pack.indicator.shown(capture["indicator"]), ["busy"])


@requirement("PK-09")
@abuse
def test_a_disturbance_does_not_touch_a_stop(pack, spec, check):
    disturbance = Disturbance(pack)
    pack.start_charging()
    with pack.watch("a disturbance while stopped") as capture:
        wait_for_strong_phase(pack, capture)
        pack.fill("upper", pack.healthy_partner)
        off = pack.wait_until_off(capture)
        # So late that a timer which started again would be too late.
        capture.wait(max(0.0, spec.verdict_time.high - spec.verdict_time.low - pack.longest_cycle))
        disturbance.apply(capture)
        pack.indicator.watch_the_verdict()

    pack.check_no_charge(check, capture["charge_current"].after(off))
    check.same("indicator", pack.indicator.shown(capture["indicator"]), ["busy", "complete"])
    check(spec.verdict_time, pack.indicator.verdict_time(capture))
