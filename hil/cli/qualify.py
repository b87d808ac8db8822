"""`hil qualify`."""

import json
import sys
from typing import Annotated

import typer

from hil.cli.run import Suites
from hil.project import find_project, suite_folders


def qualify(
    suites: Suites = None,
    seeds: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", help="Good devices with drawn values and habits, in shuffled order."
        ),
    ] = 2,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Only the cases with this in their name."),
    ] = None,
    full: Annotated[
        bool,
        typer.Option("--full", help="Run every requirement on every case, to fill the matrix."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> int:
    """Prove that a suite fails on faulty simulated devices, and passes on good ones.

    Exit code 1 means an escape, a false alarm, or a requirement that no defect targets.
    """
    from rich.console import Console
    from rich.progress import Progress

    from hil.qualify import campaign, matrix
    from hil.results.text import fitted, printable
    from hil.station.interrupts import stops_interrupt

    project = find_project()
    sys.path.insert(0, str(project))
    names = [folder.name for folder in suite_folders(project, suites or [])]
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    with stops_interrupt(), bar:
        task = bar.add_task("Qualifying", total=None)

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and done * 10 // total != (done - 1) * 10 // total:
                print(f"Qualifying: {done} of {total} devices", file=sys.stderr, flush=True)

        found = campaign.qualify(
            project, names, seeds=seeds, only=only or [""], everything=full, progress=progress
        )
    if as_json:
        print(json.dumps(matrix.as_json(found)))
    else:
        lines = [matrix.KEY, *(line for suite in found for line in ("", *matrix.matrix(suite)))]
        print(fitted(printable("\n".join(line.rstrip() for line in lines)), sys.stdout.encoding))
    return 0 if all(suite.sound for suite in found) else 1
