"""Charging on the direct path, up to full."""

from itertools import pairwise

import pytest

from hil import abuse, requirement, steps
from test_suites.fast_charge.support.measures import (
    current_on_both_paths,
    direct_current,
    largest_rise,
    most_above_asked,
    steps_down,
    worst_reported_error,
)
from test_suites.fast_charge.support.messages import CURRENT, MATCH, OFFER, PACK_VOLTAGE
from test_suites.fast_charge.support.thresholds import (
    raise_the_pack_through_the_direct_path,
    raise_the_pack_until_the_charge_ends,
)

pytestmark = abuse
PATHS = "pack_current", "normal_current"


@requirement("FC-11")
def test_the_current_is_the_fast_current_and_no_more_than_asked(phone, spec, check):
    signals = "adapter_current", "pack_current"
    with phone.record(*signals, rate=10_000, title="the fast current, then less") as talk:
        phone.plug_in()
        talk.wait_for_answer(CURRENT, within=phone.start_wait)
        phone.wait_for_fast_charge()
        fast = talk.trace.latest("pack_current", 2 * spec.poll_period.nominal)
        phone.set_pack(spec.condition("step_pack"))
        phone.wait_for_polls(4)

    check(spec.fast_current, fast.mean())
    asked = talk.answers(CURRENT)
    check.that("asked_for_less", asked[-1].value < asked[0].value)
    excess = most_above_asked(talk, grace=spec.condition("response_time"))
    check.at_most("current_above_asked", excess, 0.0)


@requirement("FC-12")
def test_the_current_rises_gently(phone, spec, check):
    with phone.record("pack_current", title="the ramp") as talk:
        phone.plug_in()
        talk.wait_for(MATCH, "right", within=phone.start_wait)
        phone.wait_for_fast_charge()

    window = spec.condition("ramp_window")
    rising = talk["pack_current"].after(talk.answers(MATCH, "right")[0].start - window)
    check(spec.current_ramp, rising.steepest_rise(window))


@requirement("FC-13")
def test_each_constant_current_is_steady(phone, daq, spec, check):
    phone.charge_on("direct")
    for pack in ("pack_voltage", "step_pack", "last_step_pack"):
        phone.set_pack(spec.condition(pack))
        phone.wait_for_polls(2)
        with daq.capture("pack_current", rate=40_000, title=f"ripple at {pack}") as trace:
            phone.wait_for_polls(3)

        current = trace["pack_current"]
        check(spec.current_ripple, (current.max() - current.min()) / current.mean(), f"at {pack}")


@requirement("FC-14")
def test_the_adapter_polls_the_pack_voltage(phone, spec, check):
    highest, lowest = spec.condition("pack_voltage"), spec.condition("low_pack")
    phone.charge_on("direct")
    with phone.record("pack_voltage", title="polls, as the pack moves") as talk:
        for volts in steps(highest, lowest, spec.condition("poll_step")):
            phone.set_pack(volts)
            talk.wait_for_answer(PACK_VOLTAGE, count=2, within=phone.offer_wait)

    polls, answers = talk.questions(PACK_VOLTAGE), talk.answers(PACK_VOLTAGE)
    check.each(spec.poll_period, [after.start - poll.start for poll, after in pairwise(polls)])
    check.at_most("unanswered_polls", len(polls) - len(answers), 0)
    error = worst_reported_error(talk)
    check.at_most("reported_voltage_error", error, spec.condition("reported_voltage_error"))


@requirement("FC-15")
@pytest.mark.parametrize("answer", ["no", "yes"])
def test_without_a_match_the_direct_path_stays_off(phone, answer, dut, spec, check):
    dut.hook("never_right")
    phone.set_pack(spec.condition("low_pack" if answer == "yes" else "high_pack"))
    with phone.record(*PATHS, title=f"a {answer}, and no match") as talk:
        phone.plug_in()
        talk.wait_for(OFFER, answer, within=phone.offer_wait)
        talk.trace.wait(spec.match_timeout.low / 2)

    direct, case = direct_current(talk), f"after a {answer}"
    backwards = -direct.after(talk.questions(OFFER)[0].start).min()
    check.at_most("direct_into_the_pack", direct.max(), phone.no_current, case)
    check.at_most("direct_out_of_the_pack", backwards, phone.no_current, case)


@requirement("FC-15")
def test_the_direct_path_conducts_only_after_a_match_and_alone(phone, spec, check):
    with phone.record(*PATHS, title="onto the direct path, and off it") as talk:
        phone.plug_in()
        talk.wait_for(MATCH, "right", within=phone.start_wait)
        phone.wait_for_fast_charge()
        talk.wait_for_answer(PACK_VOLTAGE, within=phone.offer_wait)
        talk.trace.wait(spec.poll_period.low / 2)  # so as to cut between two polls
        phone.cut_data_line()
        phone.wait_for_normal_charge()
        phone.wait_for_polls(1)

    match = talk.answers(MATCH, "right")[0]
    said = [answer.word for answer in talk.answers(OFFER) if answer.end.high < match.start.low]
    check.same("answer_before_the_match", said[-1:], ["yes"])
    too_soon = direct_current(talk).before(match.start)
    check.at_most("direct_before_the_match", too_soon.max(), phone.no_current)
    check.at_most("on_both_paths_at_once", current_on_both_paths(talk).max(), phone.no_current)


@requirement("FC-16")
def test_the_current_falls_in_steps_as_the_pack_rises(phone, daq, spec, check):
    phone.charge_on("direct")
    with daq.capture(*PATHS, "pack_voltage", rate=1000, title="the pack rises") as trace:
        settled = raise_the_pack_through_the_direct_path(phone, trace)

    check.at_least("steps_down", steps_down(trace, settled, spec), 2)
    check.at_most("current_rise", largest_rise(trace, spec), spec.condition("current_step"))


@requirement("FC-17")
def test_the_charge_holds_the_full_voltage_and_ends(phone, daq, spec, check):
    phone.charge_on("direct")
    with daq.capture(*PATHS, "pack_voltage", rate=500, title="up to full, and after") as trace:
        raise_the_pack_through_the_direct_path(phone, trace)
        phone.wait_for_normal_charge()
        taper = raise_the_pack_until_the_charge_ends(phone)
        ended, line = trace.now, phone.listen()
        phone.load_rail(spec.condition("heavy_load"))  # which brings the next offer
        answer = line.wait_for_answer(OFFER, within=phone.offer_wait)
        trace.wait(phone.offer_wait, "a charge that must not come")

    check.each(spec.full_voltage, taper.voltages, "held")
    check(spec.full_voltage.at_most(), trace["pack_voltage"].max(), "highest")
    check(spec.end_current, taper.end_current)
    check.at_most("charge_when_full", trace["pack_current"].after(ended).max(), phone.no_current)
    check.same("answer_when_full", [answer.word], ["no"])
