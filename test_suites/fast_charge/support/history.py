"""Earlier charges, of which nothing may carry over to the next plugging in.

They only set the scene. If the pair does not follow, the monitors and other tests judge that.
"""

from contextlib import suppress

from hil import DeviceFailure, Inconclusive
from test_suites.fast_charge.support.phone import CONTACTS, Phone


def leave_in_a_later_stage(phone: Phone) -> None:
    """Raise the pack of a fast charge into a later stage, and unplug there for unplug_time."""
    phone.set_pack(phone.spec.condition("step_pack"))
    _unplug_after(phone, "stage_time", "a later stage")


def finish_an_eventful_charge(phone: Phone) -> None:
    """Charge fast until message 5, go on to the end of the charge, and unplug for unplug_time."""
    spec = phone.spec
    if all(relay in phone.daq.outputs for relay in CONTACTS):
        with suppress(DeviceFailure, Inconclusive):
            phone.charge_on("direct")
            phone.add_contact_resistance(spec.condition("bad_contact"))
            leaving = spec.condition("leave_time")
            phone.wait_until("contact_time", phone.is_back_at_5_v, "message 5", leaving)
        phone.add_contact_resistance(0)
        if not phone.is_back_at_5_v():
            phone.unplug(waits=1)  # The pack must not jump under a direct charge.
    phone.set_pack(spec.condition("high_pack"))
    phone.plug_in()
    with suppress(DeviceFailure, Inconclusive):
        phone.wait_for_normal_charge()
    phone.set_pack(spec.full_voltage.high)
    _unplug_after(phone, "end_time", "the end of the charge")


def _load_the_rail(phone: Phone, amps: float) -> None:
    if "load_2" in phone.bench.station.slots:
        phone.load_rail(amps)


def _unplug_after(phone: Phone, key: str, what: str) -> None:
    """Wait the reaction time `key`, pull the plug, and then fit the usual pack.

    The rail has a steady load meanwhile, so that the monitors judge a dropout.
    """
    _load_the_rail(phone, phone.spec.condition("rail_load"))
    phone.reaction(key).wait(what)
    phone.unplug(waits=0)
    phone.clock.sleep(phone.spec.boot_time.high)
    _load_the_rail(phone, 0)
    phone.set_pack(phone.spec.condition("pack_voltage"))
    phone.unplug(waits=1)
