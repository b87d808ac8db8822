"""The runs that a report is about."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from hil.errors import InputError
from hil.results.allure import milliseconds
from hil.results.folder import RESULTS, load_run
from hil.results.record import RunRecord


@dataclass(frozen=True, eq=False)
class Run:
    """A stored run: its folder and its record."""

    folder: Path
    record: RunRecord
    #: When it started, in milliseconds.
    time: int

    @property
    def date(self) -> str:
        """When it started, as text in UTC."""
        return f"{datetime.fromtimestamp(self.time / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


def read_run(folder: Path) -> Run:
    """Read a run folder. Raises InputError if it is damaged."""
    record = load_run(folder)
    try:
        return Run(folder, record, milliseconds(record.started))
    except ValueError:
        raise InputError(f"{folder / RESULTS}: is damaged: started: this is no date.") from None


def read_runs(paths: list[Path]) -> tuple[list[Run], list[str]]:
    """The runs at or under `paths`, oldest first, and what is wrong with each damaged one."""
    folders = {each.resolve(): each for path in paths for each in run_folders(path) or [path]}
    runs, damaged = [], []
    for folder in folders.values():
        try:
            runs.append(read_run(folder))
        except InputError as error:
            damaged.append(str(error))
    return sorted(runs, key=lambda run: run.time), damaged


def run_folders(path: Path, depth: int = 3) -> list[Path]:
    """Return the run folders at `path`, or up to `depth` levels under it."""
    if path.name == RESULTS and path.is_file():
        return [path.parent]
    # Look for its other files too, so that a run without its results is reported, not skipped.
    if any((path / name).exists() for name in (RESULTS, "measurements.csv")):
        return [path]
    inside = sorted(path.glob("*/")) if depth else []
    return [found for each in inside for found in run_folders(each, depth - 1)]
