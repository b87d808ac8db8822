"""Bringing the charger to a chosen moment of its start, or of a stop."""

from collections.abc import Iterator

from fixtures.reaction import GRACE
from hil import DeviceFailure, steps
from test_suites.pack_line.support.pack import Pack

#: The ways in which a stop begins.
STOPS = ("a full cell", "a short", "inserted with a short")


def each_moment_of_the_start(pack: Pack, step: float) -> Iterator[str]:
    """Insert a good pack again and again, and yield `step` seconds later in its first cycle.

    Each value names the moment, which counts from when the indicator leaves empty.
    """
    for moment in steps(0.0, pack.longest_cycle - pack.averaging, step):
        was_full = max(pack.volts.values()) > pack.below_stop
        pack.set_cells(pack.half_full)
        pack.take_out()
        pack.restore_line()
        if was_full:
            pack.reaction("pack_reaction_time").wait("the pack to let go of the line")
        _insert(pack)
        pack.clock.sleep(moment)
        yield f"{moment:.2f} s into the start"


def stop_for(pack: Pack, stop: str, seconds: float) -> None:
    """Begin one of the `STOPS`, and return when it has lasted for at most `seconds`.

    The pack stays far below end_voltage, so only the verdict can end the stop.
    """
    if stop == "inserted with a short":
        pack.set_cells(pack.half_full)
        pack.take_out()
        pack.restore_line()
        pack.short_line()
        _insert(pack)
    else:
        pack.start_charging()
        if stop == "a short":
            pack.short_line()
        else:
            pack.fill("lower", pack.spec.condition("lowest_cell"))
        # A charge that does not stop is left to the monitors.
        pack.clock.wait_for(
            lambda: not pack.is_charging(),
            "the charge to stop",
            within=pack.spec.stop_time.high,
            every=pack.averaging,
        )
    pack.clock.sleep(max(0.0, seconds - 2 * pack.averaging), "a moment of the stop")


def _insert(pack: Pack) -> None:
    """Insert the pack, and return within averaging_time of when the charger notices it."""

    def noticed() -> bool:
        return pack.indicator.now() != "empty"

    reaction, what = pack.reaction("insertion_time"), "the charger to notice the pack"
    pack.insert()
    longest = GRACE * reaction.seconds
    if not pack.clock.wait_for(noticed, what, within=longest, every=pack.averaging):
        raise DeviceFailure(f"waited {longest:g} s in vain for {what}. {reaction.advice}")
