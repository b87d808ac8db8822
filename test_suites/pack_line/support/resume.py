"""Stopping a charge with a full cell, and letting the cell fall back."""

from typing import NamedTuple

from hil import DeviceFailure, Recording
from test_suites.pack_line.support.looking import Level
from test_suites.pack_line.support.pack import Pack


class Resumed(NamedTuple):
    """How long a charge took to resume, in seconds."""

    #: From the cell's fall until the line was high.
    pack_took: float
    #: From then until the current flowed.
    charger_took: float


def wait_for_release(pack: Pack, capture: Recording) -> float:
    """Wait for a high strong phase after a cell has fallen back, and return its capture time."""
    high, reaction = (
        Level("control_line", above=pack.line_high),
        pack.reaction("pack_reaction_time"),
    )
    return high.expect(
        capture, "the pack to let go of the line", reaction, pack.longest_cycle, pack.stride
    )


def fall_just_below_the_stop(pack: Pack, capture: Recording, cell: str) -> None:
    """Lower a full cell to just under every good stop voltage, and wait for the line's release."""
    pack.set_cell(cell, volts := pack.below_stop - pack.spec.condition("release_hysteresis"))
    try:
        wait_for_release(pack, capture)
    except DeviceFailure as failure:
        raise DeviceFailure(
            f"{failure} The cell was at {volts:g} V. If your design lets the pack hold the line "
            "below its stop voltage, raise conditions.release_hysteresis."
        ) from None


def stop_and_resume(pack: Pack, capture: Recording, cell: str, pause: float = 0.0) -> Resumed:
    """Fill a cell, let it fall back `pause` seconds after the stop, and wait for the charge.

    It falls to half full, so the pack's hysteresis does not matter.
    """
    pack.fill(cell, pack.half_full)
    stopped = pack.wait_for_stop(capture)
    capture.wait(max(0.0, stopped + pause - capture.now))
    fell = capture.now
    pack.set_cell(cell, pack.half_full)
    released = wait_for_release(pack, capture)
    flowed = pack.wait_for_charge(capture, "resume_time", since=fell)
    return Resumed(released - fell, max(0.0, flowed - released))


def last_chance(pack: Pack, seen: list[Resumed]) -> float:
    """Return the latest time into a stop at which a cell's fall must still resume the charge.

    It allows for the pack's own debounce, and for a charger that needs several healthy cycles.
    """
    cycles = pack.spec.condition("cycles_to_resume")
    cycles += max(each.charger_took for each in seen) // pack.longest_cycle
    debounce = min(each.pack_took for each in seen)
    return pack.spec.verdict_time.low - debounce - cycles * pack.longest_cycle
