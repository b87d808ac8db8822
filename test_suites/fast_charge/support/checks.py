"""Steps and checks that several tests share, or that are too long for a test."""

from fixtures import PATIENCE
from fixtures.reaction import GRACE
from hil import Check, Inconclusive, Reading
from hil.spec import Verdict
from test_suites.fast_charge.support.currents import (
    deepest_fall,
    direct_current,
    direct_current_between,
)
from test_suites.fast_charge.support.filling import time_to_end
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
    afterwards = direct_current_between(talk, ended, direct.end)
    check.at_most("direct_current_afterwards", afterwards.max(), phone.no_current)


def check_end_current(phone: Phone, check: Check, found: Reading, case: str = "") -> None:
    """Judge end_current. If the bench's steps are too coarse to tell, say how to get finer ones."""
    if check(phone.spec.end_current, found, case) is Verdict.INCONCLUSIVE:
        raise Inconclusive(
            f"end_current is {found}, too near a bound for the load's finest step. For finer steps "
            f"fit a larger pack resistor, and set conditions.pack_resistance in {phone.spec.path}."
        )


def check_the_load_does_not_delay_the_end(phone: Phone, check: Check, volts: float) -> None:
    """Time the end at a pack of `volts`, with and without a load on the rail.

    A delay beyond end_spread fails only if it is there at each of several moments of the step.
    """
    load, spread = phone.spec.condition("rail_load"), phone.reaction("end_spread")
    loaded, unloaded = [time_to_end(phone, volts, load)], [time_to_end(phone, volts, 0)]
    if (delay := loaded[0] - unloaded[0]).high > spread.seconds:
        for count in range(1, phone.repeats + 1):
            pause = GRACE * spread.seconds * count / (phone.repeats + 1)
            loaded.append(time_to_end(phone, volts, load, pause))
            unloaded.append(time_to_end(phone, volts, 0, pause))
        least = min(each.low for each in loaded) - max(each.high for each in unloaded)
        if least <= spread.seconds:
            raise Inconclusive(
                f"the charge ended {delay} later with a load, but not each time. {spread.advice}"
            )
    check.at_most("end_delay_added", delay, spread.seconds, "conditions.end_spread")


def check_a_cut_ends_the_match(phone: Phone, check: Check) -> None:
    """Cut the data line half way up to the match, and check that the adapter falls back in time."""
    spec = phone.spec
    half_way = (phone.raised + spec.condition("pack_voltage")) / 2
    with phone.watch("adapter_voltage", title="a cut during the match") as capture:
        phone.plug_in()
        phone.reaction("message_time").expect_level(
            capture, "adapter_voltage", "the match", above=half_way, after=phone.until_match
        )
        before = capture.now
        phone.cut_data_line()
        cut = Reading.between(before, capture.now + spec.condition("settling"), "s")
        patience = PATIENCE * spec.silence_timeout.high
        capture.wait_until("adapter_voltage", below=phone.raised, within=patience)

    step = spec.voltage_step.high
    fell = capture["adapter_voltage"].first_fall_through(half_way - 2 * step, step)
    check(spec.silence_timeout, fell - cut, "during the match")


def spoil_the_contact(phone: Phone, line: Listener) -> Message:
    """Add all of the bank's resistance to a new fast charge until message 5, and return that."""
    phone.charge_on("direct")
    phone.add_contact_resistance(phone.spec.condition("bad_contact"))
    notice = line.expect(BAD_CONTACT, reaction=phone.reaction("contact_time"))[0]
    phone.add_contact_resistance(0)
    return notice
