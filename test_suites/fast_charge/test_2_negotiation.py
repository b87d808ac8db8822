"""The offer, the match, and what the answers say."""

from hil import Inconclusive, abuse, requirement, steps
from test_suites.fast_charge.support.currents import end_of_the_direct_path
from test_suites.fast_charge.support.filling import sweep_the_direct_path
from test_suites.fast_charge.support.measures import (
    headroom,
    path_resistance,
    unanswered,
    voltage_steps,
    worst_reported_error,
)
from test_suites.fast_charge.support.messages import MATCH, OFFER, OUTPUT_VOLTAGE
from test_suites.fast_charge.support.phone import PATHS
from test_suites.fast_charge.support.thresholds import find_offer_current

pytestmark = abuse
#: Where the last step lands depends on the pack, so that is tried at so many places of one step.
PLACES = 6


@requirement("FC-07")
def test_the_offer_needs_the_offer_current(phone, spec, check):
    phone.plug_in_flat()
    check(spec.offer_current, find_offer_current(phone))


@requirement("FC-07")
def test_the_offer_needs_that_current_unbroken_for_the_offer_time(phone, spec, check):
    phone.plug_in_flat()
    with phone.record("adapter_current", title="a load with a gap in it") as talk:
        phone.load_rail(spec.condition("heavy_load"))
        talk.capture.wait(spec.offer_time.low / 4)
        phone.load_rail(0)
        talk.capture.wait(spec.condition("offer_gap"))
        phone.load_rail(spec.condition("heavy_load"))
        talk.expect(OFFER, after=spec.offer_time.high)

    flowing = talk["adapter_current"].last_rise_through(spec.offer_current.nominal, phone.flowing)
    check(spec.offer_time, talk.questions(OFFER)[0].start - flowing, "after conditions.offer_gap")


@requirement("FC-08")
def test_after_a_no_charging_goes_on_and_the_offer_repeats(phone, spec, check):
    phone.set_pack(spec.condition("high_pack"))
    signals = "adapter_voltage", "adapter_current", "pack_current"
    with phone.record(*signals, title="refused, until the current ends") as talk:
        phone.plug_in()
        phone.expect_answer(talk, "no", "high_pack")
        for _ in range(round(spec.condition("offers"))):
            talk.expect(OFFER, after=spec.offer_time.high)
        lasted = talk.capture.now
        phone.set_pack(spec.condition("flat_pack"))
        phone.wait_until(
            "threshold_time",
            lambda: phone.steady("adapter_current").high < spec.offer_current.low,
            "the adapter's current to fall with a flat pack",
        )
        talk.capture.wait(spec.condition("offer_gap") + 2 * spec.offer_time.high)

    refused = talk.answers(OFFER, "no")[0].start
    check.at_least("charge", talk["pack_current"].between(refused, lasted).min(), phone.flowing)
    check.at_most("adapter_voltage", talk["adapter_voltage"].max(), phone.raised)
    check.equal("other_messages", sum(each.number != OFFER for each in talk.messages), 0)
    ended = talk["adapter_current"].last_fall_through(spec.offer_current.low, phone.no_current)
    noticed = ended.high + spec.condition("offer_gap")
    late = [each for each in talk.questions(OFFER) if each.start.low > noticed]
    check.equal("offers_without_current", len(late), 0, "after conditions.offer_gap")


@requirement("FC-09")
def test_the_adapter_steps_up_to_the_headroom(phone, spec, check):
    lowest, apart = spec.condition("low_pack"), spec.voltage_step.high / PLACES
    moves, headrooms = [], []
    for volts in steps(lowest, lowest + (PLACES - 1) * apart, apart):
        phone.set_pack(volts)
        signals = "adapter_voltage", "pack_voltage"
        with phone.record(*signals, oversampling=2, title=f"a match at {volts:.2f} V") as talk:
            phone.plug_in()
            phone.expect_answer(talk, "yes", "low_pack")
            phone.wait_for_match(talk)
        phone.unplug()
        moves += voltage_steps(talk)
        headrooms.append(headroom(talk))

    check.each(spec.voltage_step, moves)
    check.each(spec.match_headroom, headrooms)


@requirement("FC-09")
def test_the_adapter_steps_down_when_too_high(phone, dut, spec, check):
    dut.hook("never_right")
    phone.set_pack(spec.condition("low_pack"))
    with phone.record("adapter_voltage", oversampling=2, title="never right") as talk:
        phone.plug_in()
        phone.expect_answer(talk, "yes", "low_pack")
        talk.expect(MATCH, "too high", count=3, after=spec.match_timeout.high)

    check.each(spec.voltage_step, voltage_steps(talk), "up and down")


@requirement("FC-10")
def test_no_match_starts_the_negotiation_afresh(phone, dut, spec, check):
    dut.hook("never_right")
    with phone.record("adapter_voltage", title="no match, and a new offer") as talk:
        phone.plug_in()
        talk.expect(OFFER, "yes", after=phone.until_offer)
        talk.expect(OFFER, "yes", after=phone.until_match)
        dut.hook("never_right", 0)
        phone.wait_for_match(talk)

    first, second = talk.answers(OFFER, "yes")[:2]
    voltage = talk["adapter_voltage"].between(first.end, second.start)
    # Well under its steps, and yet early in the fall, which an output capacitor draws out.
    left = max(phone.raised, voltage.max().value - 5 * spec.voltage_step.high)
    gave_up = voltage.last_fall_through(left, spec.voltage_step.high)
    check(spec.match_timeout, gave_up - first.end)
    at_the_offer = talk["adapter_voltage"].between(second.start, second.end).mean()
    check.at_most("voltage_at_the_new_offer", at_the_offer, phone.raised)


@requirement("FC-22")
def test_the_answer_to_the_offer_carries_the_path_resistance(phone, spec, check):
    line = phone.listen()
    phone.charge_on("direct")
    with phone.watch("input_voltage", "pack_voltage", "pack_current", title="the path") as capture:
        capture.wait(spec.condition("level_window"))

    stated = line.expect(OFFER, "yes")[0].value
    error = abs(path_resistance(capture) - stated)
    check.at_most("path_resistance_error", error, spec.condition("path_resistance_error"))


@requirement("FC-23")
def test_the_answer_to_message_6_is_the_output_voltage(phone, spec, check):
    phone.set_pack(spec.condition("low_pack"))
    # With some resistance in the contact, the output differs clearly from the phone's input.
    phone.add_contact_resistance(spec.contact_resistance_limit.low / 2)
    with phone.record("adapter_voltage", *PATHS, title="message 6, as the pack rises") as talk:
        phone.plug_in()
        phone.expect_answer(talk, "yes", "low_pack")
        phone.wait_for_fast_charge()
        sweep_the_direct_path(phone, polls=1)

    if not talk.questions(OUTPUT_VOLTAGE):
        raise Inconclusive("the phone never sent message 6. Raise conditions.report_age.")
    ended = end_of_the_direct_path(talk, phone.flowing)
    check.at_most("unanswered_messages", unanswered(talk, OUTPUT_VOLTAGE, before=ended), 0)
    if talk.answers(OUTPUT_VOLTAGE):
        error = worst_reported_error(talk, OUTPUT_VOLTAGE, "adapter_voltage", spec)
        check.at_most("output_voltage_error", error, spec.condition("output_voltage_error"))
