"""The offer and the match."""

from fixtures import PATIENCE
from hil import abuse, requirement, steps
from test_suites.fast_charge.support.measures import headrooms, voltage_steps
from test_suites.fast_charge.support.messages import MATCH, OFFER
from test_suites.fast_charge.support.phone import RAISED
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
        talk.trace.wait(spec.offer_time.low / 3)
        phone.load_rail(0)
        phone.settle(2)
        phone.load_rail(spec.condition("heavy_load"))
        talk.wait_for(OFFER, within=phone.offer_wait)

    flowing = talk["adapter_current"].last_rise_through(spec.offer_current.nominal)
    check(spec.offer_time, talk.questions(OFFER)[0].start - flowing)


@requirement("FC-08")
def test_after_a_no_charging_goes_on_and_the_offer_repeats(phone, spec, check):
    phone.set_pack(spec.condition("high_pack"))
    signals = "adapter_voltage", "adapter_current", "pack_current"
    with phone.record(*signals, title="refused, until the current ends") as talk:
        phone.plug_in()
        talk.wait_for(OFFER, "no", count=3, within=3 * phone.offer_wait)
        phone.settle(2)
        lasted = talk.trace.now
        phone.set_pack(spec.condition("flat_pack"))
        talk.trace.wait(2 * spec.offer_time.high)

    refused = talk.answers(OFFER, "no")[0].start
    charge = talk["pack_current"].between(refused, lasted).min()
    check.at_least("charge", charge, phone.flowing)
    check.at_most("adapter_voltage", talk["adapter_voltage"].max(), RAISED)
    check.equal("other_messages", sum(each.number != OFFER for each in talk.messages), 0)
    ended = talk["adapter_current"].last_fall_through(spec.offer_current.low)
    late = [each for each in talk.questions(OFFER) if each.start.low > ended.high]
    check.equal("offers_without_current", len(late), 0)


@requirement("FC-09")
def test_the_adapter_steps_up_to_the_headroom(phone, spec, check):
    lowest, apart = spec.condition("low_pack"), spec.voltage_step.high / PLACES
    with phone.record("adapter_voltage", "pack_voltage", title="a match at each voltage") as talk:
        for volts in steps(lowest, lowest + (PLACES - 1) * apart, apart):
            phone.set_pack(volts)
            phone.plug_in()
            talk.wait_for(MATCH, "right", within=phone.start_wait)
            phone.settle()
            phone.unplug()

    check.each(spec.voltage_step, voltage_steps(talk))
    check.each(spec.match_headroom, headrooms(talk))


@requirement("FC-09")
def test_the_adapter_steps_down_when_too_high(phone, dut, spec, check):
    dut.hook("never_right")
    phone.set_pack(spec.condition("low_pack"))
    with phone.record("adapter_voltage", title="never right") as talk:
        phone.plug_in()
        talk.wait_for(MATCH, "too high", count=3, within=phone.start_wait)

    check.each(spec.voltage_step, voltage_steps(talk), "up and down")


@requirement("FC-10")
def test_no_match_starts_the_negotiation_afresh(phone, dut, spec, check):
    dut.hook("never_right")
    with phone.record("adapter_voltage", title="no match, and a new offer") as talk:
        phone.plug_in()
        talk.wait_for(OFFER, "yes", within=phone.offer_wait)
        talk.wait_for(OFFER, "yes", within=PATIENCE * spec.match_timeout.high)
        dut.hook("never_right", 0)
        talk.wait_for(MATCH, "right", within=spec.match_timeout.high)

    first, second = talk.answers(OFFER, "yes")[:2]
    gave_up = talk["adapter_voltage"].after(first.end).first_fall_through(RAISED)
    check(spec.match_timeout, gave_up - first.end)
    check.at_most("voltage_at_the_new_offer", talk.during(second, "adapter_voltage"), RAISED)
