"""Getting in and out of a temperature error with as little travel of the chamber as possible."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from hil import BenchError, DeviceFailure, Inconclusive, steps
from test_suites.wireless.support.heat import Side, TooNear
from test_suites.wireless.support.periods import mild_range
from test_suites.wireless.support.receiver import Wireless

#: Kelvins between two landings that try whether the receiver has recovered.
_STEP = 1.0
Result = TypeVar("Result")


def set_off(receiver: Wireless, side: Side) -> None:
    """Send the chamber toward an error, as far as the monitors still demand every charge.

    Only a test of the receiver's logic may run meanwhile, since an analog value could drift.
    """
    if receiver.bench.has("chamber") and not receiver.bench.real_cell:
        chamber = receiver.heat.chamber
        edge = mild_range(receiver.spec)[side.sign > 0] - side.sign * _STEP
        with suppress(BenchError):  # It may not be allowed there, and this test does not need it.
            chamber.set_temperature(side.harsher(edge, chamber.ambient))


def charge_near(receiver: Wireless, side: Side, cell: float) -> None:
    """Start a charge at this cell voltage, as soon as the receiver is clear of an error.

    The receiver's hysteresis is not known. So it is landed at each kelvin of the way back, and
    `temperature_margin` is only the furthest that the chamber goes.
    """
    heat, chamber = receiver.heat, receiver.heat.chamber
    heat.recover_if_needed(heat.cold if side is heat.hot else heat.hot)
    clear, found = heat.clear_of(side), chamber.temperature().value
    first = heat.first_try(side)
    if heat.tries_early and side.sign * (side.milder(first, found) - clear) > 0:
        in_error = side.sign * (found - first) > 0
        for celsius in steps(side.milder(first, found), clear, _STEP)[:-1]:
            receiver.take_off(cell)
            if side.sign * (chamber.temperature().value - celsius) > 0:
                chamber.ramp_to(celsius)
            chamber.set_temperature(celsius - side.sign * _STEP)
            if _charges_on_landing(receiver):
                if in_error:
                    heat.note_recovery(side)
                return
            in_error = True
    receiver.take_off()
    heat.recover_if_needed(side)
    receiver.start_charging(cell)


def with_short_travel(receiver: Wireless, attempt: Callable[[], Result]) -> Result:
    """Do `attempt`. If it stayed too near the threshold, do it again with the whole margin."""
    with suppress(TooNear):
        return attempt()
    receiver.heat.tries_early = False
    return attempt()


@contextmanager
def maybe_too_near(receiver: Wireless, side: Side) -> Iterator[None]:
    """Raise TooNear if the block gets no charge, and the chamber is not back the whole margin."""
    heat = receiver.heat
    short_by = side.sign * (heat.chamber.temperature().value - heat.clear_of(side))
    try:
        yield
    except (DeviceFailure, Inconclusive) as problem:
        if heat.tries_early and short_by > 0:
            raise TooNear(str(problem)) from None
        raise


def begin_a_wait(receiver: Wireless, side: Side) -> None:
    """Land the receiver beyond a threshold, and return when the pad's wait has begun."""
    receiver.take_off()
    receiver.heat.go_beyond(side)
    with receiver.daq.capture("drive", rate=500, title=f"landing when {side.name}") as capture:
        receiver.place()
        landed = receiver.pad.wait_for_power(capture, since=0.0)
        receiver.pad.wait_for_power_to_end(capture, receiver.heat.reaction, since=landed)


def _charges_on_landing(receiver: Wireless) -> bool:
    """Land the receiver, and return whether it charges. One that is in error is soon given up."""
    pad, start = receiver.pad, receiver.reaction("charge_start_time")
    receiver.place()
    if not start.poll(receiver.cell.is_charging, "a charge", pad.landing_time + start.seconds / 2):
        return False
    try:
        receiver.expect_charge()
    except DeviceFailure:  # A receiver may charge while it debounces the error.
        return False
    receiver.reaction("write_time").wait()
    return receiver.cell.is_charging()
