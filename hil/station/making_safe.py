"""Make a station safe from outside a run, as `hil safe` does."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress

from hil.errors import BenchError
from hil.station.bench import Bench
from hil.station.file import Station
from hil.station.interrupts import stops_deferred
from hil.station.lock import lock
from hil.station.port_power import UNPOWERED
from hil.station.stop_request import GRACE, request_stop, withdraw_stop

#: The seconds that a run has to act alone, before this process turns off what it can reach.
_HEAD_START = 1.0
_GUARDIAN_WAIT = 10.0


def make_station_safe(
    station: Station, *, force: bool, say: Callable[[str], None]
) -> tuple[dict[str, BenchError], str]:
    """Bring every instrument of a station to its safe state.

    Args:
        station: The station, on this PC.
        force: End a run that holds the station. That frees the ports that take only one client.
        say: Told when a run is being ended.

    Returns:
        The error of each instrument that did not confirm its safe state, and why the bench may
        not stay safe. That text is empty unless a run could not be ended.

    Raises:
        BenchError: A run holds the station, and `force` is false.
    """
    bench, holder = Bench(station), ""
    with stops_deferred(deliver=False), ExitStack() as held:
        if not station.simulation:
            try:
                fix = "Nothing was sent. Stop that run, or give --force to end it."
                held.enter_context(lock(station, bench.clock, wait=0, fix=fix))
            except BenchError:
                if not force:
                    raise
                say("Ending the run that holds the station.")
                holder = _take_over(bench, held)
            if not holder:
                # A dead run's guardian may still be at work, and some instruments take one client.
                with suppress(BenchError):
                    guardian = lock(station, bench.clock, wait=_GUARDIAN_WAIT, kind="guardian")
                    held.enter_context(guardian)
        with closing(bench):
            problems = bench.make_safe()
        for name in bench._unpowered:
            say(f"{name}: {UNPOWERED}.")
        return problems, holder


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
