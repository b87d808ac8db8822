"""`hil prune`."""

import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

_HOURS = {"h": 1, "d": 24, "w": 7 * 24}


def prune(
    paths: Annotated[
        list[Path], typer.Argument(metavar="RUNS...", help="Runs, or folders that hold them.")
    ],
    older_than: Annotated[
        str, typer.Option(metavar="AGE", help="In hours, days or weeks: 12h, 30d or 8w.")
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be dropped, and change nothing.")
    ] = False,
) -> int:
    """Delete the samples of passed tests from old runs. Plots and all other evidence stay.

    Exit code: 0 done; 4 bad arguments, or no run was found; 10 a file could not be deleted.
    """
    from hil.clock import utc_now
    from hil.errors import InputError
    from hil.results import prune as pruning
    from hil.results.text import printable

    if not (age := re.fullmatch(r"([0-9]{1,4}) ?([hdw])", older_than.strip())):
        raise InputError(
            printable(f"--older-than {older_than}: give hours, days or weeks, like 12h, 30d or 8w.")
        )
    before = utc_now() - timedelta(hours=int(age[1]) * _HOURS[age[2]])
    folders: dict[Path, Path] = {}
    for path in paths:
        if not (found := {each.resolve(): each for each in pruning.runs_under(path)}):
            raise InputError(
                printable(f"{path}: holds no run. Give run folders, or folders that hold them.")
            )
        folders |= found
    verb, sizes, failed = "Would drop" if dry_run else "Dropped", [], False
    for folder in folders.values():
        done = pruning.prune(folder, before, dry_run=dry_run)
        lines = [f"Left alone: {done.skipped}"] * bool(done.skipped)
        lines += [f"{folder}: {_amount(done.dropped)}"] * bool(done.dropped)
        for line in [*lines, *(f"NOT PRUNED: {each}" for each in done.failures)]:
            print(printable(line), flush=True)
        sizes += done.dropped
        failed |= bool(done.failures)
    print(f"{verb} {_amount(sizes)}. Runs looked at: {len(folders)}.")
    if failed:
        print("Close any program that has these files open, check their rights, and prune again.")
    return 10 if failed else 0


def _amount(sizes: list[int]) -> str:
    return f"{len(sizes)} capture{'s' * (len(sizes) != 1)}, {sum(sizes) / 1e6:.1f} MB"
