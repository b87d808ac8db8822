"""Moving the pack, the rail's load or the contact until the pair changes what it does."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from hil import DeviceFailure, Dut, Reading, Recording, bisect, steps, sweep
from test_suites.fast_charge.support.messages import BAD_CONTACT, CURRENT, OFFER
from test_suites.fast_charge.support.phone import Phone

#: The pack's steps in volts: across trickle_threshold, in the taper, and near the taper's end.
_TRICKLE_STEP, _TAPER_STEP, _END_STEP = 0.008, 0.01, 0.001
#: By how many volts one step of the load may differ from what was set.
_STEP_ERROR = 0.001
_LOAD_RESOLUTION = 0.01
#: For each side, the service port's hook that keeps the other from finding a bad contact first.
_ALONE = {"adapter": ("skip_contact_check", 1), "device": ("overstate_path", 0.5)}


class Trickle(NamedTuple):
    threshold: Reading
    #: At each step below the threshold.
    currents: list[Reading]


class Taper(NamedTuple):
    end_current: Reading
    #: The pack's voltage at each step of the taper's last part.
    voltages: list[Reading]


def raise_the_pack_out_of_trickle(phone: Phone) -> Trickle:
    spec, daq = phone.spec, phone.daq
    currents: list[Reading] = []
    voltages = [daq.read("pack_voltage")]

    def leaves_trickle(volts: float) -> tuple[bool, Reading]:
        phone.set_pack(volts)
        phone.settle()
        if (current := daq.read("pack_current")).value > 2 * spec.trickle_current.high:
            # The full current has lifted the terminals above what the phone decided on.
            return True, (voltages[-1] + _TRICKLE_STEP).widened(_STEP_ERROR)
        currents.append(current)
        voltages.append(daq.read("pack_voltage"))
        return False, voltages[-1]

    limit, margin = spec.trickle_threshold, spec.condition("trickle_margin")
    across = steps(limit.low - margin, limit.high + margin, _TRICKLE_STEP)
    return Trickle(sweep(limit, leaves_trickle, across), currents)


def raise_the_pack_through_the_direct_path(phone: Phone, trace: Recording) -> list[float]:
    """Up to where that path has ended. Returns when the current had settled after each step."""
    condition, settled = phone.spec.condition, []
    for volts in steps(condition("pack_voltage"), condition("high_pack"), condition("fill_step")):
        phone.set_pack(volts)
        phone.wait_for_polls(2)
        settled.append(trace.now)
    return settled


def raise_the_pack_until_the_charge_ends(phone: Phone) -> Taper:
    spec, daq = phone.spec, phone.daq
    voltages = []

    def tapering() -> Iterator[float]:
        volts = spec.condition("high_pack")
        while volts < spec.condition("highest_pack"):
            near_the_end = daq.read("pack_current").value < 1.5 * spec.end_current.high
            volts += _END_STEP if near_the_end else _TAPER_STEP
            yield volts

    def ends_at(volts: float) -> tuple[bool, Reading]:
        phone.set_pack(volts)
        current = phone.steady("pack_current")
        if current.value < phone.flowing:
            voltage = phone.steady("pack_voltage")
            phone.clock.sleep(spec.condition("end_delay"))
            if daq.read("pack_current").value < min(current.value / 2, phone.no_current):
                return True, current
            if current.value < phone.no_current:
                raise DeviceFailure(f"the charge did not end, even at {current}")
            voltages.append(voltage)
        return False, current

    return Taper(sweep(spec.end_current, ends_at, tapering()), voltages)


def find_offer_current(phone: Phone) -> Reading:
    """The adapter's current from which it offers, set by the load on the rail."""
    spec, line = phone.spec, phone.listen()

    def is_offered(load: float) -> tuple[bool, Reading]:
        phone.load_rail(0)
        phone.settle(2)
        phone.load_rail(load)
        current = phone.daq.read("adapter_current")
        return bool(line.hears(OFFER, within=1.5 * spec.offer_time.high)), current

    heavy = spec.condition("heavy_load")
    phone.load_rail(heavy)
    line.wait_for(OFFER, within=phone.offer_wait)  # Or a deaf tap would pass for "no offer".
    return bisect(spec.offer_current, is_offered, no=0, yes=heavy, resolution=_LOAD_RESOLUTION)


def leave_bad_contacts_to(finder: str, dut: Dut) -> None:
    dut.hook(*_ALONE[finder])


def find_contact_limit(phone: Phone, finder: str) -> Reading:
    """The added resistance from which this side sends message 5. Each trial plugs in anew."""
    spec, step = phone.spec, phone.spec.condition("contact_step")

    @cache
    def is_found(count: int) -> tuple[bool, Reading]:
        phone.unplug()
        phone.add_contact_resistance(count * step)
        line = phone.listen()
        phone.plug_in()
        phone.wait_for_normal_charge()
        added = phone.contact_resistance()
        line.wait_for_answer(CURRENT, within=phone.start_wait)
        phone.wait_for_the_ramp()
        line.hears(BAD_CONTACT, within=phone.contact_wait)
        return any((m.number, m.sender) == (BAD_CONTACT, finder) for m in line.heard), added

    return bisect(
        spec.contact_resistance_limit,
        lambda ohms: is_found(round(ohms / step)),
        no=0,
        yes=spec.condition("bad_contact"),
        resolution=step,
    )
