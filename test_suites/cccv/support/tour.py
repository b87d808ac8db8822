"""A tour of the charger's phases while a chamber travels. The monitors judge it."""

from collections.abc import Iterator

from fixtures.chamber import nearest_allowed
from hil import Chamber
from test_suites.cccv.support.applied import CLEAR_SHARE
from test_suites.cccv.support.charger import Charger
from test_suites.cccv.support.part import Phase


def tour_on_the_way_to(charger: Charger, celsius: float) -> bool:
    """Take a running charge through its phases, again and again, until the chamber is there.

    The tour ends early if the charge stops. With no chamber there is no tour.

    Returns:
        Whether the chamber got there with the charge running.
    """
    if not charger.bench.has("chamber"):
        return False
    chamber, stopped = charger.bench.instrument("chamber", Chamber), _phases(charger)
    return not chamber.ramp_to(nearest_allowed(chamber, celsius), until=lambda: next(stopped))


def _phases(charger: Charger) -> Iterator[bool]:
    """Go to each phase in turn, and yield whether the charge has stopped."""
    spec, part = charger.spec, charger.part

    def has_stopped() -> bool:
        charger.settling.wait("the current to settle")
        charger.clock.sleep(spec.condition("hold_time") / 2, "a phase under the monitors")
        return charger.is_stopped()

    while True:
        if Phase.PRECHARGE in part.phases:
            charger.set_cell(spec.condition("precharge_cell"))
            yield has_stopped()
        charger.discharge()
        yield has_stopped()
        if Phase.RECHARGE not in part.phases:
            charger.go_into_the_taper(part.low_taper)
            yield has_stopped()
            continue
        limit, rest = spec.termination_current, charger.nearly_finish()
        charger.taper((1 + 2 * CLEAR_SHARE) * limit.high, rest)
        yield has_stopped()
        charger.taper((1 - 2 * CLEAR_SHARE) * limit.low, rest)
        charger.reaction("termination_time").wait("the charge to end")
        has_stopped()
        charger.discharge()
        charger.reaction("recharge_time").wait("the recharge to start")
        yield has_stopped()
