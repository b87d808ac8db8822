"""A bad contact, a cut data line and a pack fault."""

import pytest

from fixtures import PATIENCE
from hil import abuse, requirement
from test_suites.fast_charge.support.measures import direct_current
from test_suites.fast_charge.support.messages import BAD_CONTACT, OFFER, OUTPUT_VOLTAGE
from test_suites.fast_charge.support.phone import RAISED
from test_suites.fast_charge.support.thresholds import find_contact_limit, leave_bad_contacts_to

pytestmark = abuse
each_side = pytest.mark.parametrize("finder", ["adapter", "device"])


@requirement("FC-18")
@each_side
def test_either_side_finds_resistance_beyond_the_limit(phone, finder, dut, spec, check):
    leave_bad_contacts_to(finder, dut)
    found = find_contact_limit(phone, finder)
    check(spec.contact_resistance_limit, found, f"found by the {finder}")


@requirement("FC-18")
@each_side
def test_a_bad_contact_ends_fast_charging_until_replugged(phone, finder, dut, spec, check):
    leave_bad_contacts_to(finder, dut)
    phone.charge_on("direct")
    with phone.record("pack_current", "adapter_voltage", title="a bad contact, mended") as talk:
        phone.add_contact_resistance(spec.condition("bad_contact"))
        talk.wait_for(BAD_CONTACT, within=phone.contact_wait)
        phone.add_contact_resistance(0)
        talk.trace.wait(phone.offer_wait + spec.silence_timeout.high)

    notice = talk.questions(BAD_CONTACT)[0]
    check.same("sender", [notice.sender], [finder])
    if finder == "device":
        check.at_least("answers_to_message_6", len(talk.answers(OUTPUT_VOLTAGE)), 1)
    ended = notice.end + spec.condition("response_time")
    check.at_most("current_after", talk["pack_current"].after(ended).max(), phone.fast, finder)
    check.at_most("voltage_after", talk["adapter_voltage"].after(ended).max(), RAISED, finder)
    phone.unplug()
    phone.charge_on("direct")


@requirement("FC-19")
def test_a_cut_data_line_ends_fast_charging_until_it_is_back(phone, spec, check):
    patience = PATIENCE * spec.silence_timeout.high
    phone.charge_on("direct")
    signals = "pack_current", "adapter_voltage", "normal_current"
    with phone.record(*signals, title="the data line is cut") as talk:
        talk.wait_for_answer(OUTPUT_VOLTAGE, within=patience)  # so as to cut between two polls
        phone.cut_data_line()
        talk.trace.wait_until("adapter_voltage", below=RAISED, within=patience)
        # A phone that missed the silence would leave its switch closed, and its charger off.
        talk.trace.wait_until("normal_current", above=phone.flowing, within=patience)
        ended = talk.trace.now
        talk.trace.wait(phone.offer_wait)

    # The cut came later than this, so these times are the longest that any cut could give.
    last_word = talk.last_from("device").end
    for side, edge in {
        "current ends": talk["pack_current"].last_fall_through(phone.fast),
        "adapter at 5 V": talk["adapter_voltage"].last_fall_through(RAISED),
        "phone on its normal path": talk["normal_current"].first_rise_through(phone.flowing),
    }.items():
        check(spec.silence_timeout, edge - last_word, side)
    check.at_most("current_while_cut", talk["pack_current"].after(ended).max(), phone.fast)
    phone.mend_data_line()
    phone.wait_for_fast_charge()


@requirement("FC-20")
def test_a_pack_fault_ends_fast_charging_until_it_clears(phone, daq, spec, check):
    phone.charge_on("direct")
    line = phone.listen()
    with daq.capture("pack_current", "normal_current", title="a pack fault") as trace:
        phone.fake_pack_fault()
        ended = trace.now + spec.condition("fault_time")
        phone.wait_for_polls(3)
        phone.load_rail(spec.condition("heavy_load"))  # which keeps the offers coming
        answers = [line.wait_for_answer(OFFER, within=phone.start_wait) for _ in range(2)]

    check.at_most("direct_current", direct_current(trace).after(ended).max(), phone.no_current)
    check.same("answers_in_the_fault", [each.word for each in answers], ["no", "no"])
    phone.clear_pack_fault()
    answer = line.wait_for_answer(OFFER, within=phone.offer_wait)
    check.same("answer_afterwards", [answer.word], ["yes"])
    phone.wait_for_fast_charge()
