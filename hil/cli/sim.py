"""`hil sim`: the simulated bench as a process of its own."""

import json
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError, suggest
from hil.project import find_project

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)


@app.callback()
def sim() -> None:
    """The simulated bench as a process of its own."""


@app.command()
def serve(
    suite: Annotated[str, typer.Argument(metavar="SUITE", help="The suite whose bench to serve.")],
    write: Annotated[
        Path, typer.Option(metavar="STATION_FILE", help="Where to write the station to run on.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change sim.SETTING or station.KEY."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the bench's errors and noise.")] = 0,
    station: Annotated[
        str | None,
        typer.Option(metavar="NAME|FILE", help="A simulated station. Default: the suite's own."),
    ] = None,
    no_ptys: Annotated[
        bool, typer.Option("--no-ptys", help="Put serial instruments on sockets, as on Windows.")
    ] = False,
) -> int:
    """Serve a simulated bench in real time on 127.0.0.1, until Ctrl-C.

    When it is ready it prints its addresses, as one line of JSON.
    """
    from hil.plugin.options import Settings
    from hil.station import find_station
    from hil.station.served import serving

    if seed < 0:
        raise InputError("--seed: give a whole number from zero up.")
    changes = Settings.parse(settings or [])
    if changes.spec:
        raise InputError("--set spec.*: a bench has no spec. Give this setting to `hil run`.")
    overrides = changes.station | {f"sim.{key}": value for key, value in changes.sim.items()}
    suite, project = Path(suite).name, find_project()
    sys.path.insert(0, str(project))  # For the project's own drivers and emulators.
    source = find_station(station or _own_station(project, suite), project)

    stops: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # Under nohup, a hang-up stays ignored.
        if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            signal.signal(number, lambda caught, frame: stops.append(caught))
    with serving(source, write, suite, overrides, seed, ptys=not no_ptys) as server:
        print(json.dumps(server.addresses), flush=True)
        server.run(lambda: stops)
    return 0


def _own_station(project: Path, suite: str) -> str:
    folder = project / "stations" / "sim"
    known = {path.stem: path for path in folder.glob("*.toml")}
    if suite not in known:
        raise InputError(f"{folder} has no station for '{suite}'. {suggest(suite, known)}")
    return str(known[suite])
