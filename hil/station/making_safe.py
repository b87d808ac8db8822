"""Make a station safe from outside a run, as `hil safe` does."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from hil.errors import BenchError
from hil.station.bench import Bench
from hil.station.file import Station
from hil.station.guardian import RETRY_PATIENCE, request_release, why_unsafe
from hil.station.interrupts import stops_deferred
from hil.station.lock import lock, remove_notes
from hil.station.port_power import UNPOWERED
from hil.station.stop_request import GRACE, note_emergency, request_stop, withdraw_stop
from hil.station.unconfirmed import confirm_safe

#: The seconds that a run has to act alone, before this process turns off what it can reach.
_HEAD_START = 1.0
_GUARDIAN_WAIT = 10.0


def make_station_safe(
    station: Station, *, force: bool, say: Callable[[str], None], release: bool = False
) -> tuple[dict[str, BenchError], str]:
    """Bring every instrument of a station to its safe state.

    Args:
        station: The station, on this PC.
        force: End a run that holds the station. That frees the ports that take only one client.
            A run that is waiting for the station ends too.
        say: Told when a run is being ended, and when the station is released or stays locked.
        release: Unlock a station whose guardian cannot make an instrument safe.

    Returns:
        The error of each instrument that did not confirm its safe state, and why the bench may
        not stay safe. That text is empty unless a run could not be ended.

    Raises:
        BenchError: A run holds the station, and `force` is false.
    """
    bench, holder = Bench(station), ""
    with stops_deferred(deliver=False), ExitStack() as held:
        if not station.simulation:
            if force:
                note_emergency(station)
            try:
                fix = "Nothing was sent. Stop that run, or give --force to end it."
                held.enter_context(lock(station, bench.clock, wait=0, fix=fix))
            except BenchError:
                if not force:
                    raise
                say("Ending the run that holds the station.")
                holder = _take_over(bench, held)
            if force:
                held.callback(note_emergency, station)  # For a run that has begun meanwhile.
            if not holder:
                _wait_for_the_guardian(bench, held)
            if release and why_unsafe(station) and request_release(station, bench.clock):
                say("The station is released. Nothing tries to make it safe any more.")
        with closing(bench):
            problems = bench.make_safe()
        for name in bench._unpowered:
            say(f"{name}: {UNPOWERED}.")
        if not station.simulation and problems and (why := why_unsafe(station)):
            say(f"The station stays locked: {why}")
        if not (station.simulation or problems or holder):
            confirm_safe(station)
        return problems, holder


def _wait_for_the_guardian(bench: Bench, held: ExitStack) -> None:
    """Let a dead run's guardian finish, since some instruments take one client."""
    station, clock = bench.station, bench.clock
    start = clock.now()

    def done() -> bool:
        with suppress(BenchError):
            held.enter_context(lock(station, clock, wait=0, kind="guardian"))
            remove_notes(station, "unsafe")  # A guardian that was killed has left it.
            return True
        return clock.now() - start > RETRY_PATIENCE and bool(why_unsafe(station))

    clock.wait_for(done, "", within=_GUARDIAN_WAIT)


def _take_over(bench: Bench, held: ExitStack) -> str:
    """End the run and take its lock into `held`. Returns why that failed, or nothing."""
    station, why = bench.station, ""

    def taken() -> bool:
        nonlocal why
        request_stop(station)
        try:
            fix = "It could not be ended, and may turn things on again. End that process by hand."
            held.enter_context(lock(station, bench.clock, wait=0, fix=fix))
        except BenchError as error:
            why = str(error)
            return False
        return True

    try:
        if bench.clock.wait_for(taken, "", within=_HEAD_START):
            return ""
        with closing(bench):  # The run may hang, and an emergency cannot wait for its end.
            bench.make_safe()
        return "" if bench.clock.wait_for(taken, "", within=GRACE + 3) else why
    finally:
        withdraw_stop(station)
