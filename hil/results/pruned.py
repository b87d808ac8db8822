"""pruned.json: the record that `hil prune` leaves in a run folder of what it has dropped."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from hil.errors import InputError

PRUNED, FORMAT = "pruned.json", 1


@dataclass(slots=True)
class Dropped:
    """A capture that was deleted. `file` is relative to the run folder, and `time` is ISO."""

    file: str
    bytes: int
    sha256: str
    time: str


@dataclass(slots=True)
class Pruned:
    """The contents of pruned.json. A file is listed before it is deleted, so it may still exist."""

    format: int
    dropped: list[Dropped] = field(default_factory=list)


def read_pruned(folder: Path) -> Pruned:
    """Read a run's pruned.json. A run that has none has dropped nothing.

    Raises:
        InputError: The file is damaged, or of another format.
    """
    if not os.path.lexists(path := folder / PRUNED):
        return Pruned(FORMAT)
    from hil.results.journal import adapter

    try:
        found: Pruned = adapter(Pruned).validate_json(path.read_bytes())
        if found.format == FORMAT:
            return found
    except (OSError, ValueError):
        pass
    raise InputError(f"{path}: is damaged, or from a newer hil. Restore it, or upgrade.")


def dropped_from(folder: Path) -> dict[str, Dropped]:
    """Return the captures that a run has lost to `hil prune`, by their paths in its folder."""
    try:
        listed = read_pruned(folder).dropped
    except InputError:
        return {}
    return {each.file: each for each in listed if not os.path.lexists(folder / each.file)}


def pruned_notes(folder: Path) -> list[str]:
    """Return a line for the reader of a run if any of its captures were dropped, or else none."""
    if not (dropped := dropped_from(folder)):
        return []
    day = max(each.time for each in dropped.values())[:10]
    return [
        f"PRUNED: by {day}, hil prune had dropped the samples of {len(dropped)} "
        f"capture{'s' * (len(dropped) > 1)} of passed tests. Plots and measurements are kept."
    ]


def refuse_dropped(capture: Path) -> None:
    """Raise InputError if `hil prune` has dropped this capture file."""
    if not os.path.lexists(capture):
        path = capture.absolute()
        if found := dropped_from(path.parent.parent).get(f"{path.parent.name}/{path.name}"):
            raise InputError(
                f"{capture}: hil prune dropped this capture on {found.time[:10]}, since its test "
                "had passed. Its plot is beside it. For the samples, use a backup."
            )
