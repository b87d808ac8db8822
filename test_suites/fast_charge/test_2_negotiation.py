"""The offer, the match, and what the answers say."""

from itertools import pairwise

import pytest

from fixtures.reaction import GRACE
from hil import Inconclusive, abuse, requirement, steps
from test_suites.fast_charge.support.currents import end_of_the_direct_path
from test_suites.fast_charge.support.measures import (
    headroom,
    path_resistance,
    unanswered,
    voltage_steps,
)
from test_suites.fast_charge.support.messages import MATCH, OFFER, OUTPUT_VOLTAGE
from test_suites.fast_charge.support.reports import Reports
from test_suites.fast_charge.support.thresholds import find_offer_current

pytestmark = abuse
#: Where the last step lands depends on the pack, so that is tried at so many places of one step.
PLACES = 6


@requirement("FC-07")
def test_the_offer_needs_the_offer_current(phone, spec, check):
    phone.plug_in_flat()
    check(spec.offer_current, find_offer_current(phone))


@requirement("FC-07")
@pytest.mark.parametrize("after", ["plugging in", "fast charging"])
def test_the_offer_needs_that_current_unbroken_for_the_offer_time(phone, after, spec, check):
    if after == "fast charging":
        phone.charge_on("direct")
        phone.cut_data_line()
    phone.plug_in_flat()
    phone.cut_data_line(False)
    with phone.record("adapter_current", title="a load with a gap in it") as talk:
        phone.load_rail(spec.condition("heavy_load"))
        talk.capture.wait(spec.offer_time.low / 4)
        phone.load_rail(0)
        talk.capture.wait(spec.condition("offer_gap"))
        phone.load_rail(spec.condition("heavy_load"))
        talk.expect(OFFER, after=spec.offer_time.high)

    flowing = talk["adapter_current"].last_rise_through(spec.offer_current.nominal, phone.flowing)
    case = f"after {after}, and a gap of conditions.offer_gap"
    check(spec.offer_time, talk.questions(OFFER)[0].start - flowing, case)


@requirement("FC-08")
def test_after_a_no_charging_goes_on_and_the_offer_repeats(phone, spec, check):
    phone.set_pack(spec.condition("high_pack"))
    signals = "adapter_voltage", "adapter_current", "pack_current"
    with phone.record(*signals, title="refused, until the current ends") as talk:
        phone.plug_in()
        phone.expect_answer(talk, "no", "high_pack")
        for _ in range(phone.repeats):
            talk.expect(OFFER, after=spec.offer_time.high)
        lasted = talk.capture.now
        phone.set_pack(spec.condition("flat_pack"))
        phone.wait_until(
            "threshold_time",
            lambda: phone.steady("adapter_current").high < spec.offer_current.low,
            "the adapter's current to fall with a flat pack",
        )
        talk.capture.wait(GRACE * spec.condition("offer_gap") + 2 * spec.offer_time.high)

    refused = talk.answers(OFFER, "no")[0].start
    check.at_least("charge", talk["pack_current"].between(refused, lasted).min(), phone.flowing)
    check.at_most("adapter_voltage", talk["adapter_voltage"].max(), phone.raised)
    check.equal("other_messages", sum(each.number != OFFER for each in talk.messages), 0)
    ended = talk["adapter_current"].last_fall_through(spec.offer_current.low, phone.no_current)
    gap, delays = (
        phone.reaction("offer_gap"),
        [e.start.low - ended.high for e in talk.questions(OFFER)],
    )
    if gap.seconds < max(delays) <= GRACE * gap.seconds:
        raise Inconclusive(
            f"an offer came {max(delays):.2f} s after the current fell. {gap.advice}"
        )
    late = sum(delay > gap.seconds for delay in delays)
    check.equal("offers_without_current", late, 0, "after conditions.offer_gap")


@requirement("FC-09")
def test_the_adapter_steps_up_to_the_headroom(phone, spec, check):
    lowest, apart = spec.condition("low_pack"), spec.voltage_step.high / PLACES
    moves, headrooms = [], []
    highest = spec.condition("last_step_pack")
    for volts in [*steps(lowest, lowest + (PLACES - 1) * apart, apart), highest]:
        phone.set_pack(volts)
        signals = "adapter_voltage", "pack_voltage"
        with phone.record(*signals, oversampling=2, title=f"a match at {volts:.2f} V") as talk:
            phone.plug_in()
            if volts != highest:
                phone.expect_answer(talk, "yes", "low_pack")
            elif talk.expect(OFFER, "", after=phone.until_offer)[0].word != "yes":
                break  # A phone need not begin to charge fast so late.
            phone.wait_for_match(talk)
        phone.unplug(waits=0 if volts == highest else 1)
        moves += voltage_steps(talk)
        headrooms.append(headroom(talk))

    check.each(spec.voltage_step, moves)
    check.each(spec.match_headroom, headrooms)


@requirement("FC-09")
def test_the_adapter_steps_down_when_too_high(phone, spec, check):
    phone.hook("never_right")
    phone.set_pack(spec.condition("low_pack"))
    with phone.record("adapter_voltage", oversampling=2, title="never right") as talk:
        phone.plug_in()
        phone.expect_answer(talk, "yes", "low_pack")
        talk.expect(MATCH, "too high", count=3, after=spec.match_timeout.high)

    check.each(spec.voltage_step, voltage_steps(talk), "up and down")


@requirement("FC-10")
def test_no_match_starts_the_negotiation_afresh(phone, spec, check):
    phone.hook("never_right")
    with phone.record("adapter_voltage", title="no match, and a new offer") as talk:
        phone.plug_in()
        talk.expect(OFFER, "yes", after=phone.until_offer)
        for _ in range(phone.repeats):
            talk.expect(OFFER, "yes", after=phone.until_match)
        phone.hook("never_right", 0)
        phone.wait_for_match(talk)

    timeouts = []
    for first, second in pairwise(talk.answers(OFFER, "yes")[: phone.repeats + 1]):
        voltage = talk["adapter_voltage"].between(first.end, second.start)
        # Well under its steps, and yet early in the fall, which an output capacitor draws out.
        left = max(phone.raised, voltage.max().value - 5 * spec.voltage_step.high)
        timeouts.append(voltage.last_fall_through(left, spec.voltage_step.high) - first.end)
        at_the_offer = talk["adapter_voltage"].between(second.start, second.end).mean()
        check.at_most(
            "voltage_at_the_new_offer", at_the_offer, phone.raised, f"after timeout {len(timeouts)}"
        )
    check.each(spec.match_timeout, timeouts)


@requirement("FC-22")
def test_the_answer_to_the_offer_carries_the_path_resistance(phone, spec, check):
    line = phone.listen()
    phone.charge_on("direct")
    with phone.watch("input_voltage", "pack_voltage", "pack_current", title="the path") as capture:
        capture.wait(spec.condition("level_window"))
    measured, yes = path_resistance(capture), line.expect(OFFER, "yes")[0]

    phone.unplug(waits=1)
    phone.set_pack(spec.condition("high_pack"))
    line = phone.listen()
    phone.plug_in()
    when_high = line.expect(OFFER, "", after=phone.until_offer)[0]

    allowed = spec.condition("path_resistance_error")
    for answer in (yes, when_high):
        error = abs(measured - answer.value)
        check.at_most("path_resistance_error", error, allowed, f"in a {answer.word}")


@requirement("FC-23")
def test_the_answer_to_message_6_is_the_output_voltage(phone, spec, check):
    reports = Reports(phone, OUTPUT_VOLTAGE, "adapter_voltage", "output_voltage_error")
    # With some resistance in the contact, the output differs clearly from the phone's input.
    phone.add_contact_resistance(spec.contact_resistance_limit.low / 2)
    talk = reports.record(polls=1)

    if not talk.questions(OUTPUT_VOLTAGE):
        raise Inconclusive("the phone never sent message 6. Raise conditions.report_age.")
    ended = end_of_the_direct_path(talk, phone.flowing)
    check.at_most("unanswered_messages", unanswered(talk, OUTPUT_VOLTAGE, before=ended), 0)
    if talk.answers(OUTPUT_VOLTAGE):
        check.at_most("output_voltage_error", reports.worst_error(talk), reports.tolerance)
    else:
        check.that("message_6_is_answered", False)
