"""A bad contact, a data line that fails, and a pack fault."""

from contextlib import suppress

import pytest

from hil import Inconclusive, NotTestable, abuse, requirement
from test_suites.fast_charge.support.checks import (
    check_a_cut_ends_the_match,
    check_silence_ends_fast_charging,
    spoil_the_contact,
)
from test_suites.fast_charge.support.currents import direct_current
from test_suites.fast_charge.support.messages import BAD_CONTACT, MATCH, OFFER, OUTPUT_VOLTAGE
from test_suites.fast_charge.support.phone import PATHS
from test_suites.fast_charge.support.thresholds import find_contact_limit

pytestmark = abuse
each_side = pytest.mark.parametrize("finder", ["adapter", "device"])


@requirement("FC-18")
@each_side
def test_either_side_finds_resistance_beyond_the_limit(phone, finder, spec, check):
    phone.leave_bad_contacts_to(finder)
    found = find_contact_limit(phone, finder)
    check(spec.contact_resistance_limit, found, f"found by the {finder}")


@requirement("FC-18")
@each_side
def test_the_contact_limit_is_the_same_in_a_later_stage(phone, finder, spec, check):
    limit, margin = spec.contact_resistance_limit, spec.condition("contact_margin")
    phone.leave_bad_contacts_to(finder)
    line = phone.listen()
    phone.charge_on("direct")
    phone.set_pack(spec.condition("step_pack"))
    phone.wait_for_the_stage()
    if not phone.is_fast_charging():
        raise Inconclusive("fast charging has ended at conditions.step_pack. Lower that.")

    phone.add_contact_resistance(limit.low - margin)
    found = line.hears(BAD_CONTACT, within=spec.condition("contact_time"))
    check.that("a_fair_contact_is_accepted", not found, f"by the {finder}, at step_pack")
    if not found:
        phone.add_contact_resistance(limit.high + margin)
        notice = line.expect(BAD_CONTACT, reaction=phone.reaction("contact_time"))[0]
        check.same("sender", [notice.sender], [finder], "at step_pack")


@requirement("FC-18")
@each_side
def test_a_bad_contact_ends_fast_charging_until_replugged(phone, finder, spec, check):
    phone.leave_bad_contacts_to(finder)
    notice = spoil_the_contact(phone, line := phone.listen())
    check.same("sender", [notice.sender], [finder])
    if finder == "device":
        check.at_least("answers_to_message_6", len(line.so_far(OUTPUT_VOLTAGE, "")), 1)
    phone.wait_until("leave_time", phone.is_back_at_5_v, "the end of fast charging")
    with phone.watch(*PATHS, "adapter_voltage", slow=True, title="the contact is good") as capture:
        capture.wait(spec.condition("watch_time"), "fast charging that must not come")

    check.at_most("direct_current", direct_current(capture).max(), phone.no_current, finder)
    check.at_most("adapter_voltage", capture["adapter_voltage"].max(), phone.raised, finder)
    phone.replug_and_charge_fast()


@requirement("FC-21")
@each_side
def test_after_message_5_the_adapter_offers_again_and_is_refused(phone, finder, spec, check):
    with suppress(NotTestable):  # With no hook, whichever side is first will do.
        phone.leave_bad_contacts_to(finder)
    notice = spoil_the_contact(phone, line := phone.listen())
    phone.load_rail(spec.condition("heavy_load"))  # which keeps the offers coming
    after = spec.condition("leave_time") + phone.until_offer
    for _ in range(phone.repeats):
        if (answer := line.expect(OFFER, "", after=after)[0]).word != "no":
            break

    check.same("answer", [answer.word], ["no"], f"after the {notice.sender}'s message 5")


@requirement("FC-19")
def test_a_cut_data_line_ends_fast_charging_until_it_is_back(phone, check):
    check_a_cut_ends_the_match(phone, check)
    phone.cut_data_line(False)
    phone.wait_for_fast_charge()
    for _ in range(2):
        check_silence_ends_fast_charging(phone, check, damage=False)
        phone.cut_data_line(False)
        phone.wait_for_fast_charge()


@requirement("FC-24")
def test_with_a_dead_data_line_the_normal_path_charges_from_5_v(phone, spec, check):
    phone.cut_data_line()
    with phone.watch("adapter_voltage", *PATHS, title="a dead data line") as capture:
        phone.plug_in()
        phone.wait_for_normal_charge()
        charging = capture.now
        capture.wait(spec.condition("watch_time"), "a voltage that must not rise")

    plain, tolerance = spec.condition("plain_voltage"), spec.condition("plain_tolerance")
    voltage = capture["adapter_voltage"].smoothed(spec.condition("averaging"))
    check.at_most("adapter_voltage", voltage.max(), plain + tolerance, "highest")
    check.at_least("adapter_voltage", voltage.after(charging).min(), plain - tolerance, "lowest")
    check.at_least("charge", capture["normal_current"].after(charging).min(), phone.flowing)
    check.at_most("direct_current", direct_current(capture).max(), phone.no_current)


@requirement("FC-25")
def test_damaged_frames_end_fast_charging_and_the_negotiation_starts_afresh(phone, check):
    phone.damage_frames(False)  # A station with no such relay is found out before the charge.
    phone.charge_on("direct")
    check_silence_ends_fast_charging(phone, check, damage=True)

    line = phone.listen()
    line.damaged = True
    phone.damage_frames(False)
    line.expect(OFFER, "yes", after=phone.until_offer)
    phone.wait_for_match(line)
    phone.wait_for_fast_charge()
    check.equal("first_message_afterwards", line.heard[0].number, OFFER)


@requirement("FC-20")
def test_a_pack_fault_ends_fast_charging_until_it_clears(phone, spec, check):
    reaction = phone.reaction("fault_time")
    for begins in ("during the match", "on the direct path", "on the direct path again"):
        if begins == "during the match":
            line = phone.listen()
            phone.plug_in()
            line.expect(MATCH, after=phone.until_offer)
        phone.fake_pack_fault()
        phone.expect_no_fast_charging_after(reaction)
        with phone.record(*PATHS, title=f"a pack fault that began {begins}") as talk:
            phone.load_rail(spec.condition("heavy_load"))  # which keeps the offers coming
            answers = [talk.expect(OFFER, "", after=phone.until_match)[0] for _ in range(3)]

        check.at_most("direct_current", direct_current(talk).max(), phone.no_current, begins)
        check.same("answers_in_the_fault", [each.word for each in answers], ["no"] * 3, begins)
        line = phone.listen()
        phone.fake_pack_fault(False)
        line.expect(OFFER, "yes", after=spec.offer_time.high, reaction=reaction)
        phone.load_rail(0)
        phone.wait_for_fast_charge()
