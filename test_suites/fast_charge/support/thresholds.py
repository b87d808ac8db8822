"""Moving the pack, the rail's load or the contact until the pair changes what it does."""

from typing import NamedTuple

from fixtures.threshold import find_threshold
from hil import Reading
from test_suites.fast_charge.support.messages import BAD_CONTACT, OFFER
from test_suites.fast_charge.support.phone import Phone

#: How narrow a bracket is enough: in volts of the pack, and in amperes on the rail.
_PACK_RESOLUTION, _LOAD_RESOLUTION = 0.008, 0.01
#: By how many volts a small move of the pack's load may differ from what was set.
_MOVE_ERROR = 0.002


class Trickle(NamedTuple):
    """What the search for trickle_threshold found."""

    threshold: Reading
    #: At each voltage that was tried below the threshold.
    currents: list[Reading]


def find_trickle_threshold(phone: Phone) -> Trickle:
    """Find the terminal voltage at which a rising pack leaves trickle. It must be in trickle."""
    spec, reaction = phone.spec, phone.reaction("threshold_time")
    flat, currents = spec.condition("flat_pack"), []
    # The full current lifts the terminals above what the phone decided on, so use trickle's lift.
    lift = (phone.steady("pack_voltage") - flat).widened(_MOVE_ERROR)

    def is_trickle(current: Reading) -> bool:
        return current.value < 2 * spec.trickle_current.high

    def leaves_trickle(volts: float, dwell: float) -> tuple[bool, Reading]:
        phone.set_pack(volts - lift.value)
        phone.clock.sleep(dwell, "the phone to leave trickle")
        if not is_trickle(current := phone.steady("pack_current")):
            return True, lift + (volts - lift.value)
        currents.append(current)
        return False, phone.steady("pack_voltage")

    def reset() -> None:
        phone.set_pack(flat)
        phone.wait_until(
            reaction.key,
            lambda: is_trickle(phone.steady("pack_current")),
            "trickle to resume at conditions.flat_pack",
        )

    threshold = find_threshold(
        spec.trickle_threshold,
        reaction,
        leaves_trickle,
        reset,
        no=flat + lift.value,
        yes=spec.condition("low_pack"),
        resolution=_PACK_RESOLUTION,
    )
    return Trickle(threshold, currents)


def find_offer_current(phone: Phone) -> Reading:
    """Find the adapter's current from which it offers, with a flat pack and a load on the rail."""
    spec, line, reaction = phone.spec, phone.listen(), phone.reaction("message_time")

    def reset() -> None:
        phone.load_rail(0)
        reaction.wait("the adapter to stop its offers")

    def draw(load: float) -> float:
        phone.load_rail(load)
        phone.settle()
        return phone.steady("adapter_current").value

    least, most = draw(0), draw(heavy := spec.condition("heavy_load"))
    line.expect(OFFER, after=spec.offer_time.high)  # Or a deaf tap would pass for "no offer".
    reset()

    def is_offered(amps: float, dwell: float) -> tuple[bool, Reading]:
        line.skip()
        phone.load_rail(heavy * max(0.0, amps - least) / (most - least))
        offered = line.hears(OFFER, within=spec.offer_time.high + dwell)
        return offered, phone.steady("adapter_current")

    return find_threshold(
        spec.offer_current,
        reaction,
        is_offered,
        reset,
        no=least,
        yes=most,
        resolution=_LOAD_RESOLUTION,
    )


def find_contact_limit(phone: Phone, finder: str) -> Reading:
    """Find the added resistance from which the "adapter" or the "device" sends message 5."""
    spec, line, step = phone.spec, phone.listen(), phone.spec.condition("contact_step")
    reaction = phone.reaction("contact_time")
    measured: dict[int, Reading] = {}
    # Finer than the bank's step there is nothing new to try.
    answers: dict[tuple[int, float], bool] = {}
    notices_before = -1

    def has_ended() -> bool:
        return len(line.so_far(BAD_CONTACT)) > notices_before

    def is_found(ohms: float, dwell: float) -> tuple[bool, Reading]:
        nonlocal notices_before
        count = round(ohms / step)
        if (count, dwell) not in answers:
            if has_ended():
                phone.unplug()
                phone.add_contact_resistance(0)
                notices_before = len(line.so_far(BAD_CONTACT))
                phone.charge_on("direct")
                line.expect(OFFER)  # Or a deaf tap would pass for "no message 5".
            phone.add_contact_resistance(count * step)
            reaction.poll(has_ended, "message 5", dwell)
            while count not in measured:
                ended = has_ended()
                added = _contact_resistance(phone, charging=not ended)
                if ended == has_ended():  # Message 5 may also come while this is measured.
                    measured[count] = added
            answers[count, dwell] = has_ended() and line.so_far(BAD_CONTACT)[-1].sender == finder
        return answers[count, dwell], measured[count]

    return find_threshold(
        spec.contact_resistance_limit,
        reaction,
        is_found,
        lambda: None,  # A trial plugs in anew by itself, and only if it must.
        no=0,
        yes=spec.condition("bad_contact"),
        resolution=step,
    )


def _contact_resistance(phone: Phone, charging: bool) -> Reading:
    """Measure what the bank adds. After message 5, a load on the rail keeps a current in it."""
    if not charging:
        phone.load_rail(phone.spec.condition("heavy_load"))
        phone.reaction("start_time").wait("a steady current")
    signals = "adapter_current", "contact_voltage", "adapter_current"
    before, volts, after = (phone.steady(each, longer=True) for each in signals)
    if not charging:
        phone.load_rail(0)
    return volts / Reading.spanning(before, after)
