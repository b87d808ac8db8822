"""Finding the bench project: the user's own, or else the one that comes with hil."""

import sys
from pathlib import Path

from hil.errors import InputError, suggest


def bundled_project() -> Path:
    """Return the folder of the bench project that comes with hil."""
    package = Path(__file__).resolve().parent
    return package / "_project" if (package / "_project").is_dir() else package.parent


def find_project() -> Path:
    """Return the bench project that holds the current folder, or else the bundled one."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if (folder / "test_suites").is_dir() and (folder / "conftest.py").is_file():
            return folder
    return bundled_project()


def projects_of_a_script(station: Path | None = None) -> list[Path]:
    """Return the folders in which a script may have stations and drivers, the likeliest first.

    A script needs no suite, so any folder that has a stations/ folder counts.

    Args:
        station: A station file. If it is given, only the folders for that file are returned.
    """

    def around(path: Path) -> list[Path]:
        return [folder for folder in path.parents if (folder / "stations").is_dir()][:1]

    here = around(Path.cwd() / "file")
    if station is not None:
        station = station.resolve()
        return list(dict.fromkeys([*(around(station) or [station.parent]), *here]))
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    found = here + (around(Path(script).resolve()) if script else [])
    return list(dict.fromkeys(found)) or [bundled_project()]


def simulated_station(project: Path, suite: str, variant: str | None = None) -> Path:
    """Return the path of a suite's simulated station, which may not exist.

    Args:
        project: The bench project's folder.
        suite: The suite's name.
        variant: The NAME of `--spec`. If the suite has both a spec-NAME.toml and a station
            SUITE-NAME.toml, that station is the one.
    """
    folder = project / "stations" / "sim"
    own, spec = f"{suite}-{variant}.toml", f"spec-{variant}.toml"
    if variant and (folder / own).is_file() and (project / "test_suites" / suite / spec).is_file():
        return folder / own
    return folder / f"{suite}.toml"


def suite_folders(project: Path, names: list[str]) -> list[Path]:
    """Return the folders of the named suites, or of all suites if no name is given.

    A name may be a path, as a shell completes it. An unknown name raises InputError.
    """
    known = {
        path.parent.name: path.parent for path in sorted(project.glob("test_suites/*/spec.toml"))
    }
    if not known:
        raise InputError(f"{project / 'test_suites'} has no folder with a spec.toml. Add a suite.")
    for name in names:
        if Path(name).name not in known:
            raise InputError(
                f"{project / 'test_suites'} has no suite '{name}'. {suggest(name, known)}"
            )
    return [known[Path(name).name] for name in dict.fromkeys(names)] or list(known.values())
