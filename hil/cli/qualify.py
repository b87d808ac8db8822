"""`hil qualify`."""

import json
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.run import Suites
from hil.errors import InputError, suggest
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
    derived: Annotated[
        str,
        typer.Option(
            metavar="N|all", help="Also run so many conditional defects and mutants of each suite."
        ),
    ] = "0",
    sample: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="N", help="Only so many seeded defects and bound cases of each suite."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="Of both samples, and of their runs.")
    ] = 0,
    good: Annotated[
        str | None, typer.Option(metavar="A-B", help="Run only the drawn good devices A to B.")
    ] = None,
    curve: Annotated[
        bool,
        typer.Option(
            "--curve", help="Run tests in their normal order, to measure the time to each catch."
        ),
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cases at once. Default: one a core.")
    ] = None,
    journal: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append each result here, and skip the cases it has."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    spec: Annotated[
        str,
        typer.Option(metavar="NAME", help="Qualify with spec-NAME.toml, and the station for it."),
    ] = "",
) -> int:
    """Prove that a suite fails on faulty simulated devices, and passes on good ones.

    Exit code 1 means an escape, a false alarm, a requirement that no defect targets, or too few
    derived defects caught. 2 means interrupted.
    """
    from rich.console import Console
    from rich.progress import Progress

    from hil.qualify import campaign, matrix
    from hil.results.text import fitted, printable
    from hil.station.interrupts import stops_interrupt

    if not re.fullmatch("all|[0-9]+", derived):
        raise InputError(f"--derived {derived}: give a whole number from zero up, or all.")
    count = None if derived == "all" else int(derived)
    if good is not None and (count != 0 or sample):
        raise InputError("--good runs no defects. Leave out --derived and --sample.")
    if curve and full:
        raise InputError("--curve stops at the first failure, and --full never does. Give one.")
    numbers = range(1, seeds + 1) if good is None else _range(good)
    selection = campaign.Selection(numbers, only or [""], 0 if good else sample, count, seed)
    project = find_project()
    sys.path.insert(0, str(project))
    folders = suite_folders(project, suites or [])
    names = [folder.name for folder in (_having(spec, folders) if spec else folders)]
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    with stops_interrupt(), bar:
        task = bar.add_task("Qualifying", total=None)

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and done * 10 // total != (done - 1) * 10 // total:
                print(f"Qualifying: {done} of {total} devices", file=sys.stderr, flush=True)

        try:
            found = campaign.qualify(
                project,
                names,
                selection,
                everything=full,
                in_order=curve,
                variant=spec,
                jobs=jobs,
                journal=journal,
                progress=progress,
            )
        except KeyboardInterrupt:
            print("Interrupted." + " The same command goes on." * bool(journal), file=sys.stderr)
            return 2
    if as_json:
        print(json.dumps(matrix.as_json(found)))
    else:
        lines = [matrix.KEY, *(line for suite in found for line in ("", *matrix.matrix(suite)))]
        print(fitted(printable("\n".join(line.rstrip() for line in lines)), sys.stdout.encoding))
    return 0 if all(suite.sound for suite in found) else 1


def _having(variant: str, folders: list[Path]) -> list[Path]:
    """Return the suites that have a spec-VARIANT.toml. Raises InputError if none has."""
    files = [path for folder in folders for path in sorted(folder.glob("spec-*.toml"))]
    if found := [path.parent for path in files if path.name == f"spec-{variant}.toml"]:
        return found
    names = [path.stem.removeprefix("spec-") for path in files]
    advice = suggest(variant, names) if names else "Add that file beside the suite's spec.toml."
    raise InputError(f"--spec {variant}: none of these suites has a spec-{variant}.toml. {advice}")


def _range(text: str) -> range:
    match = re.fullmatch("([0-9]+)(?:-([0-9]+))?", text)
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 1 <= first <= last:
        raise InputError(f"--good {text}: give the first and the last number, as in 1-200.")
    return range(first, last + 1)
