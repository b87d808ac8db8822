"""`hil safe`."""

from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from hil.project import find_project

if TYPE_CHECKING:
    from hil.station import Station

StationName = Annotated[str, typer.Option("--station", metavar="NAME|FILE", help="The bench.")]
Here = Annotated[
    bool, typer.Option("--here", help="This is the PC that the station's [remote] names.")
]


def open_station(name: str) -> "Station":
    """Read a station file, whose drivers may lie in the bench project."""
    import sys

    from hil.station import find_station, load_station

    sys.path.insert(0, str(find_project()))
    return load_station(find_station(name, find_project()))


def on_its_own_pc(station: "Station", command: str, *options: str) -> int:
    from hil.results.text import printable
    from hil.station.remote import run_there

    code, output = run_there(station, find_project(), command, *options)
    print(printable(output.replace("\r\n", "\n")), end="")
    return code


def safe(
    name: StationName,
    force: Annotated[
        bool, typer.Option("--force", help="In an emergency: even while a run holds the station.")
    ] = False,
    here: Here = False,
) -> int:
    """Turn sources and loads off, open the SMU and the relays, and send the chamber to ambient."""
    from hil.errors import BenchError
    from hil.results.text import printable
    from hil.station import Bench
    from hil.station.lock import lock
    from hil.station.signals import stops_deferred

    station = open_station(name)
    if station.remote and not here:
        return on_its_own_pc(station, "safe", *["--force"] * force)
    bench = Bench(station)
    with ExitStack() as held, stops_deferred():
        if not (force or station.simulation):
            mend = "Stop that run, which makes the bench safe itself, or give --force."
            held.enter_context(lock(station, bench.clock, wait=0, mend=mend))
            # A killed run's guardian may still be at work, and some instruments take one client.
            with suppress(BenchError):
                held.enter_context(lock(station, bench.clock, wait=10, kind="guardian"))
        problems = bench.make_safe()
        bench.close()
    for key in station.slots:
        print(printable(f"{key}: NOT SAFE: {problems[key]}" if key in problems else f"{key}: safe"))
    if station.simulated:
        print("This is a SIMULATED bench.")
    return 10 if problems else 0
