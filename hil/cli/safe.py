"""`hil safe`."""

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
    """Run a hil command on a remote station's PC, print its output, and return its exit code."""
    from hil.results.text import printable
    from hil.station.remote import run_there

    code, output = run_there(station, find_project(), command, *options)
    print(printable(output.replace("\r\n", "\n")), end="")
    return code


def safe(
    name: StationName,
    force: Annotated[
        bool, typer.Option("--force", help="In an emergency: end a run that holds the station.")
    ] = False,
    here: Here = False,
    release: Annotated[
        bool,
        typer.Option(
            "--release",
            help="Unlock a station that could not be made safe, once you have turned it off.",
        ),
    ] = False,
) -> int:
    """Turn sources and loads off, open the SMU and the relays, and send the chamber to ambient."""
    from hil.results.text import printable
    from hil.station.making_safe import make_station_safe

    station = open_station(name)
    if station.remote and not here:
        return on_its_own_pc(station, "safe", *["--force"] * force, *["--release"] * release)
    problems, holder = make_station_safe(
        station, force=force, release=release, say=lambda text: print(printable(text))
    )
    safe_state = "safe for now" if holder else "safe"
    for key in station.slots:
        state = f"NOT SAFE: {problems[key]}" if key in problems else safe_state
        print(printable(f"{key}: {state}"))
    if holder:
        print(printable(f"NOT SAFE: {holder}"))
    if station.simulated:
        print("This is a SIMULATED bench.")
    return 10 if problems or holder else 0
