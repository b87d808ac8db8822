"""Steps and checks that the tests of two requirements share."""

from fixtures import PATIENCE
from hil import Check
from test_suites.fast_charge.support.currents import deepest_fall, direct_current
from test_suites.fast_charge.support.line import Listener
from test_suites.fast_charge.support.messages import BAD_CONTACT, Message
from test_suites.fast_charge.support.phone import PATHS, Phone


def check_the_adapter_feeds_the_rail(
    phone: Phone, check: Check, case: str, *, may_ask_first: bool = False
) -> None:
    """Load the rail of a charging phone, and check that the pack's current does not fall.

    With `may_ask_first`, it may fall for load_time, while the phone asks the adapter for more.
    """
    spec, window = phone.spec, phone.spec.condition("level_window")
    with phone.watch("pack_current", "adapter_current", title=f"a load, {case}") as capture:
        pack, adapter = (capture.latest(each, window) for each in (PATHS[0], "adapter_current"))
        allowed = min(phone.no_current, pack.mean().value / 10)
        phone.load_rail(spec.condition("rail_load"))
        if may_ask_first:
            least = pack.mean().value - allowed / 2
            phone.wait_until(
                "load_time",
                lambda: phone.steady("pack_current").value > least,
                "the pack's current to come back under a load on the rail",
            )
        fed = capture.now
        phone.reaction("load_time").wait("a fall that must not come")

    fall = deepest_fall(capture["pack_current"].after(fed), pack, spec.condition("averaging"))
    check.at_most("pack_current_fall", fall, allowed, case)
    rise = capture["adapter_current"].after(fed).change_since(adapter)
    check.at_least("adapter_current_rise", rise, phone.no_current, case)


def check_silence_ends_fast_charging(phone: Phone, check: Check, *, damage: bool) -> None:
    """Cut the data line of a fast charge, or damage its frames, and leave it so."""
    spec = phone.spec
    # An adapter that has fallen so far cannot charge the pack, however slowly it falls on.
    under_the_pack = spec.condition("pack_voltage") - spec.match_headroom.low
    title = "damaged frames" if damage else "a cut data line"
    with phone.record(*PATHS, "adapter_voltage", title=title) as talk:
        phone.wait_for_a_pause(talk)
        if damage:
            talk.expect_damage()
            phone.damage_frames()
            talk.capture.wait(spec.silence_timeout.high)
            talk.require_damage()
        else:
            phone.cut_data_line()
        patience = PATIENCE * spec.silence_timeout.high
        talk.capture.wait_until("adapter_voltage", below=phone.raised, within=patience)
        # A phone that missed the silence would leave its switch closed, and its charger off.
        phone.wait_for_normal_charge()
        ended = talk.capture.now
        talk.capture.wait(PATIENCE * spec.offer_time.high, "fast charging that must not come")

    # The line failed later than this, so these times are the longest that any failure could give.
    last_word, direct = talk.last_from("device").end, direct_current(talk)
    stopped = direct.last_fall_through(phone.flowing, phone.flowing)
    check(spec.silence_timeout, stopped - last_word, "current ends")
    fell = talk["adapter_voltage"].last_fall_through(under_the_pack, spec.match_headroom.low)
    check(spec.silence_timeout, fell - last_word, "adapter falls back")
    check.at_most("direct_current_afterwards", direct.after(ended).max(), phone.no_current)


def spoil_the_contact(phone: Phone, line: Listener) -> Message:
    """Add all of the bank's resistance to a new fast charge until message 5, and return that."""
    phone.charge_on("direct")
    phone.add_contact_resistance(phone.spec.condition("bad_contact"))
    notice = line.expect(BAD_CONTACT, reaction=phone.reaction("contact_time"))[0]
    phone.add_contact_resistance(0)
    return notice
