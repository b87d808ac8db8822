"""`hil init`."""

from os.path import lexists
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError
from hil.project import bundled_project

_PARTS = (
    "conftest.py",
    "pytest.ini",
    "fixtures/**/*.py",
    "test_suites/**/*.py",
    "test_suites/**/*.toml",
    "test_suites/**/*.md",
    "stations/**/*.toml",
)
_TEMPLATES = Path(__file__).with_name("templates")
#: Files that a repository may well have already. Its own are kept, and the rest is still written.
_EXTRAS = {
    "README.md": "README.md",
    ".gitignore": "gitignore",
    ".github/workflows/nightly.yml": "github.yml",
    ".gitlab-ci.yml": "gitlab.yml",
}


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path()) -> None:
    """Copy out a bench project of your own: suites, specs, fixtures, stations and nightly CI."""
    source = bundled_project()
    copies = {folder / p.relative_to(source): p for part in _PARTS for p in source.glob(part)}
    copies[folder / "ci" / "nightly.py"] = _TEMPLATES / "nightly.py"
    if taken := [target for target in copies if lexists(target)]:
        raise InputError(f"{taken[0]} exists already, so nothing was copied. Give a new folder.")
    extras = {folder / target: _TEMPLATES / name for target, name in _EXTRAS.items()}
    kept = [target for target in extras if lexists(target)]
    copies |= {target: path for target, path in extras.items() if target not in kept}
    try:
        for target, path in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(path.read_bytes())
    except OSError as error:
        where = error.filename or folder
        raise InputError(f"{where}: {error.strerror}. Give another folder.") from None
    for target in kept:
        print(f"Kept your {target}. The template is {extras[target]}.")
    print(f"Wrote a bench project to {folder}. In that folder, run `hil run` or `pytest`.")
