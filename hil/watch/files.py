"""Finds run folders, and the files inside them, without ever leaving the watched folder."""

import os
import re
from contextlib import suppress
from pathlib import Path

from hil.results.folder import RESULTS

#: How many levels below the watched folder a run may lie.
_DEPTH = 3
#: A part of a path that means the same on every system. hil gives its files only such names.
_PLAIN = re.compile(r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(\.|$))[\w-]([\w.-]*[\w-])?", re.ASCII)


def find_runs(folder: Path, depth: int = _DEPTH) -> list[Path]:
    """Return the run folders at or under a resolved path. No link is followed."""
    if any(os.path.lexists(folder / name) for name in (RESULTS, "measurements.csv")):
        return [folder]
    found = []
    with suppress(OSError):
        for each in sorted(folder.iterdir()) if depth else ():
            with suppress(OSError):
                if each.is_dir() and is_direct(each):
                    found += find_runs(each, depth - 1)
    return found


def changed_at(folder: Path) -> float:
    """Return when a file was last added to a folder or replaced, as a POSIX time, or else 0."""
    try:
        return folder.stat().st_mtime
    except OSError:
        return 0.0


def is_direct(path: Path) -> bool:
    """Return whether an absolute path leads through no symbolic link or junction."""
    return Path(os.path.realpath(path)) == path


def file_in(run: Path, name: str) -> Path | None:
    """Return the ordinary file that a relative name with "/" stands for, if the run has one."""
    parts = name.split("/")
    if not all(_PLAIN.fullmatch(part) for part in parts):
        return None
    path = run.joinpath(*parts)
    with suppress(OSError):
        if is_direct(path) and path.is_file():
            return path
    return None
