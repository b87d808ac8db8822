"""Charging on the direct path, up to full."""

import pytest

from fixtures.reaction import GRACE
from hil import Inconclusive, abuse, requirement
from hil.spec import Verdict
from test_suites.fast_charge.support.checks import check_end_current
from test_suites.fast_charge.support.currents import (
    count_stages,
    current_on_both_paths,
    direct_current,
    direct_current_between,
    end_of_the_direct_path,
    largest_rise,
    most_above_asked,
    ripple,
    steepest_ramp,
)
from test_suites.fast_charge.support.filling import Filling, raise_the_pack_through_the_stages
from test_suites.fast_charge.support.history import (
    finish_an_eventful_charge,
    leave_in_a_later_stage,
)
from test_suites.fast_charge.support.measures import poll_periods, unanswered
from test_suites.fast_charge.support.messages import CURRENT, MATCH, OFFER, PACK_VOLTAGE
from test_suites.fast_charge.support.phone import PATHS
from test_suites.fast_charge.support.reports import Reports

pytestmark = abuse


@requirement("FC-11")
def test_the_current_is_the_fast_current_and_no_more_than_asked(phone, spec, check):
    def obeys():
        return phone.steady("adapter_current").low <= talk.so_far(CURRENT, "")[-1].value

    finish_an_eventful_charge(phone)
    phone.unplug(waits=GRACE - 1)
    with phone.record(
        "adapter_current", "pack_current", oversampling=4, title="each stage"
    ) as talk:
        phone.charge_on("direct")
        talk.expect(CURRENT, "")
        check(spec.fast_current, phone.wait_for_the_stage())
        for pack in ("step_pack", "last_step_pack"):
            phone.set_pack(spec.condition(pack))
            phone.reaction("stage_time").wait("the phone to ask for less")
            if talk.so_far(CURRENT, "")[-1].value:  # Zero ends fast charging.
                phone.wait_until("stage_time", obeys, "the current to be no more than asked")

    excess = most_above_asked(talk, grace=spec.condition("stage_time"))
    check.at_most("current_above_asked", excess, 0.0, "a lower answer binds after stage_time")


@requirement("FC-12")
def test_the_current_rises_gently_each_time(phone, spec, check):
    window = spec.condition("ramp_window")
    with phone.watch("pack_current", title="unplugged") as capture:
        idle = capture.latest("pack_current", spec.condition("level_window"))

    for case in ("plugged in", "after a cut", "plugged in again"):
        with phone.record("pack_current", title=f"the ramp, {case}") as talk:
            phone.cut_data_line(False)
            phone.plug_in()
            phone.wait_for_match(talk)
            phone.wait_for_fast_charge()
        rising = talk["pack_current"].after(talk.answers(MATCH, "right")[0].start - 1.5 * window)
        check(spec.current_ramp, steepest_ramp(rising, idle, window), case)
        if case == "plugged in":
            phone.cut_data_line()
            phone.wait_for_normal_charge()
        elif case == "after a cut":
            leave_in_a_later_stage(phone)
            phone.unplug(waits=GRACE - 1)


@requirement("FC-13")
def test_each_constant_current_is_steady(phone, daq, spec, check):
    def sample(title):
        with daq.capture("pack_current", rate=40_000, title=title) as capture:
            phone.wait_for_polls(3)
        return capture["pack_current"].smoothed(0.5 / spec.condition("ripple_bandwidth"))

    idle, verdicts = sample("unplugged"), []
    phone.charge_on("direct")
    for pack in ("pack_voltage", "step_pack", "last_step_pack"):
        phone.set_pack(spec.condition(pack))
        phone.wait_for_the_stage()
        if pack == "pack_voltage" or phone.is_fast_charging():
            found = ripple(sample(f"ripple at {pack}"), idle)
            verdicts.append(check(spec.current_ripple, found, f"at {pack}"))

    if Verdict.worst(verdicts) is Verdict.INCONCLUSIVE:
        raise Inconclusive(
            "the bench's noise hides whether the ripple is within its limit. If the ripple is slow "
            f"enough, lower conditions.ripple_bandwidth in {spec.path}, which averages noise out."
        )


@requirement("FC-14")
def test_the_adapter_polls_the_pack_voltage(phone, spec, check):
    reports = Reports(phone, PACK_VOLTAGE, "pack_voltage", "reported_voltage_error")
    talk = reports.record(polls=2)

    check.each(spec.poll_period, poll_periods(talk))
    ended = end_of_the_direct_path(talk, phone.flowing)
    check.at_most("unanswered_polls", unanswered(talk, PACK_VOLTAGE, before=ended), 0)
    last = [poll for poll in talk.questions(PACK_VOLTAGE) if poll.start.high < ended.low][-1]
    check.at_most("charge_after_the_last_poll", ended - last.start, spec.poll_period.high)
    if talk.answers(PACK_VOLTAGE):
        check.at_most("reported_voltage_error", reports.worst_error(talk), reports.tolerance)


@requirement("FC-15")
@pytest.mark.parametrize("answer", ["no", "yes"])
def test_without_a_match_the_direct_path_stays_off(phone, answer, spec, check):
    phone.hook("never_right")
    pack = "low_pack" if answer == "yes" else "high_pack"
    phone.set_pack(spec.condition(pack))
    with phone.record(*PATHS, title=f"a {answer}, and no match") as talk:
        phone.plug_in()
        phone.expect_answer(talk, answer, pack)
        talk.capture.wait(spec.match_timeout.high)

    direct, case = direct_current(talk), f"after a {answer}"
    backwards = -direct.after(talk.questions(OFFER)[0].start).min()
    check.at_most("direct_into_the_pack", direct.max(), phone.no_current, case)
    check.at_most("direct_out_of_the_pack", backwards, phone.no_current, case)


@requirement("FC-15")
def test_the_direct_path_conducts_only_after_a_match_and_alone(phone, spec, check):
    with phone.record(*PATHS, title="onto the direct path, and off it") as talk:
        phone.plug_in()
        phone.wait_for_match(talk)
        phone.wait_for_fast_charge()
        phone.reaction("start_time").wait("a normal path that must not start")
        phone.wait_for_a_pause(talk)
        phone.cut_data_line()
        phone.wait_for_normal_charge()
    with phone.watch(*PATHS, title="onto the direct path again") as again:
        phone.cut_data_line(False)
        phone.wait_for_fast_charge()

    match = talk.answers(MATCH, "right")[0]
    said = [answer.word for answer in talk.answers(OFFER) if answer.end.high < match.start.low]
    check.same("answer_before_the_match", said[-1:], ["yes"])
    # The normal path stops at the yes, and that step would blur a difference of two currents.
    yes = talk.answers(OFFER, "yes")[0].end + spec.condition("settling")
    too_soon = direct_current_between(talk, yes, match.start)
    check.at_most("direct_before_the_match", too_soon.max(), phone.no_current)
    for case, capture in (("first charge", talk), ("second charge", again)):
        both = current_on_both_paths(capture)
        check.at_most("on_both_paths_at_once", both, phone.no_current, case)


@requirement("FC-16")
def test_the_current_falls_in_stages_as_the_pack_rises(phone, spec, check):
    phone.charge_on("direct")
    with phone.watch(*PATHS, "pack_voltage", slow=True, title="the pack rises") as capture:
        levels = raise_the_pack_through_the_stages(phone)

    check.at_least("stages", count_stages(levels, spec), 2, "from conditions.pack_voltage up")
    check.at_most("current_rise", *largest_rise(capture, spec))


@requirement("FC-17")
def test_the_charge_holds_the_full_voltage_and_ends(phone, spec, check):
    phone.charge_on("direct")
    for pack in ("step_pack", "last_step_pack"):  # FC-16 takes the small steps up to here.
        phone.set_pack(spec.condition(pack))
        phone.reaction("stage_time").wait("the constant current")
    filling = Filling(phone, spec.condition("last_step_pack"))
    with phone.watch("pack_current", "pack_voltage", slow=True, title="up to full") as capture:
        filling.into_the_taper()
    taper = filling.to_the_end()

    highest = capture["pack_voltage"].smoothed(spec.condition("averaging")).max()
    check(spec.full_voltage.at_most(), highest, "highest")
    check.each(spec.full_voltage, taper.voltages, "held")

    with phone.record("pack_current", title="full") as talk:
        phone.load_rail(spec.condition("heavy_load"))  # which brings the next offer
        answer = talk.expect(OFFER, "", after=spec.offer_time.high)[0]
        talk.capture.wait(spec.condition("watch_time"), "a charge that must not come")
    check.at_most("charge_when_full", talk["pack_current"].max(), phone.no_current)
    check.same("answer_when_full", [answer.word], ["no"])
    check_end_current(phone, check, taper.end_current)


@requirement("FC-26")
def test_a_weak_adapter_charges_at_its_own_limit(phone, spec, check):
    limit, tolerance = spec.condition("weak_adapter"), spec.condition("weak_adapter_tolerance")
    phone.hook("derate_adapter", limit)
    line = phone.listen()
    phone.plug_in()
    phone.wait_for_fast_charge(limit)
    with phone.watch("adapter_current", *PATHS, slow=True, title="a weak adapter") as capture:
        capture.wait(spec.condition("watch_time"))

    if line.expect(CURRENT, "")[0].value <= limit * (1 + tolerance):
        raise Inconclusive("the phone asks for no more than conditions.weak_adapter. Lower that.")
    given = capture["adapter_current"].smoothed(spec.condition("level_window"))
    check.at_least("current_of_a_weak_adapter", given.min(), limit * (1 - tolerance), "lowest")
    check.at_most("current_of_a_weak_adapter", given.max(), limit * (1 + tolerance), "highest")
    check.at_least("direct_current", direct_current(capture).min(), phone.flowing)
