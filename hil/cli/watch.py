"""`hil watch`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError
from hil.project import bundled_project, find_project


def watch(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="A run, or a folder of runs. Default: runs/."),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="Default: 8470 if it is free. 0 takes any free one."
        ),
    ] = None,
) -> int:
    """Serve a live, read-only page of a run or a folder of runs, until Ctrl-C."""
    from hil.results.text import printable
    from hil.watch.server import open_server

    if folder is not None and not folder.is_dir():
        what = "is no folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder}: {what}. Give a run's folder, or a folder that holds runs.")
    folder = folder or _own_runs()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with open_server(folder, host, port) as server, suppress(KeyboardInterrupt):
        print(f"Watching {printable(str(folder))} at {server.url}", flush=True)
        if not server.is_local:
            print("There is no password: anyone who can reach this port can read these runs.")
        print("Press Ctrl-C to stop. That does not stop a run.", flush=True)
        server.serve_forever()
    return 0


def _own_runs() -> Path:
    """Return runs/ in this folder, or else in the user's project. It need not exist yet."""
    here, project = Path("runs"), find_project()
    return here if here.is_dir() or project == bundled_project() else project / "runs"
