"""Finding the bench project: the user's own, or else the one that comes with hil."""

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
