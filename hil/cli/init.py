"""`hil init`: copy out a bench project."""

from os.path import lexists
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError
from hil.project import bundled_project, suite_folders

_TEMPLATES = Path(__file__).with_name("templates")
#: Files that a repository may have already. Its own are kept, and the rest is still written.
_EXTRAS = {
    "README.md": "README.md",
    ".gitignore": "gitignore",
    ".github/workflows/nightly.yml": "github.yml",
    ".gitlab-ci.yml": "gitlab.yml",
}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path(),
    suite: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Copy only this suite and what it needs. Repeatable."),
    ] = None,
    empty: Annotated[
        bool, typer.Option("--empty", help="Copy the shared fixtures, and no suite or station.")
    ] = False,
) -> None:
    """Copy out a bench project of your own: suites, specs, fixtures, stations and nightly CI."""
    from hil.cli.pins import installed_pins
    from hil.cli.project_copy import project_files, suite_rows

    if empty and suite:
        raise InputError("--empty copies no suite. Give --empty or --suite, not both.")
    source = bundled_project()
    suites = [] if empty else suite_folders(source, suite or [])
    project = project_files(source, suites)
    files = {folder / path: content for path, content in project.items()}
    files[folder / "ci" / "nightly.py"] = (_TEMPLATES / "nightly.py").read_bytes()
    files[folder / "ci" / "constraints.txt"] = installed_pins().encode()
    if taken := [target for target in files if lexists(target)]:
        raise InputError(f"{taken[0]} exists already, so nothing was copied. Give a new folder.")
    if empty and not lexists(folder / "test_suites"):
        # Without this folder it would be no project, and `hil run` would run hil's own suites.
        files[folder / "test_suites" / ".gitkeep"] = b""
    extras = {folder / target: _TEMPLATES / name for target, name in _EXTRAS.items()}
    kept = [target for target in extras if lexists(target)]
    rows = suite_rows(source, suites).encode()
    for target, template in extras.items():
        if target not in kept:
            files[target] = template.read_bytes().replace(b"<!-- suites -->", rows)
    try:
        for target, content in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(content)
    except OSError as error:
        where = error.filename or folder
        raise InputError(f"{where}: {error.strerror}. Give another folder.") from None
    for target in kept:
        print(f"Kept your {target}. The template is {extras[target]}.")
    step = "add a suite under test_suites/" if empty else "run `hil run` or `pytest`"
    print(f"Wrote a bench project to {folder}. In that folder, {step}.")
