"""Drops the samples of passed tests from old run folders."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from hil.clock import utc_now
from hil.errors import InputError
from hil.results.folder import RESULTS, read_results
from hil.results.journal import adapter
from hil.results.pruned import PRUNED, Dropped, Pruned, read_pruned
from hil.results.record import RunRecord
from hil.results.replace import write_whole
from hil.results.resume.lock import taking_over
from hil.spec import Verdict

#: The only paths that are ever deleted, whatever a results.json names.
_SAMPLES = re.compile(r"captures/[^/\\:\0]+\.npz")


@dataclass
class Outcome:
    """What pruning did to one run folder, or would do."""

    folder: Path
    #: The size in bytes of each capture that was dropped.
    dropped: list[int] = field(default_factory=list)
    #: Why the whole folder was left alone, unless that is only its age.
    skipped: str = ""
    #: A line for each file that could not be written or deleted.
    failures: list[str] = field(default_factory=list)


def runs_under(top: Path) -> Iterator[Path]:
    """Yield the run folders at or under `top`. No link under it is followed."""
    real = top.resolve()
    for name, below, files in os.walk(top):
        inside = real / Path(name).relative_to(top)
        below[:] = sorted(each for each in below if _is_no_link(inside / each))
        if RESULTS in files:
            yield Path(name)


def prune(folder: Path, before: datetime, *, dry_run: bool) -> Outcome:
    """Delete the samples of a run's passed tests, if the run finished before this time.

    They are listed in pruned.json first. So after an interruption, nothing is gone without a
    record, and the next call deletes the rest.
    """
    outcome, real = Outcome(folder), folder.resolve()
    try:
        run = read_results(folder)
        if not run.finished:
            outcome.skipped = f"{folder}: did not finish, or is still running."
        elif _end_of(run, folder) >= before:
            pass
        elif run.problems or any(station.problems for station in run.stations):
            outcome.skipped = f"{folder}: had a problem outside its tests."
        elif files := _droppable(run, real):
            if dry_run:
                read_pruned(folder)
                outcome.dropped = [(real / name).stat().st_size for name in files]
            else:
                _drop(folder, files, outcome)
    except InputError as error:
        outcome.skipped = str(error)
    except OSError as error:
        outcome.failures.append(f"{error.filename or folder}: {error.strerror}.")
    return outcome


def _end_of(run: RunRecord, folder: Path) -> datetime:
    """Return when a run ended by its own record, since copying changes the dates of files."""
    try:
        time = datetime.fromisoformat(run.ended or run.started)
    except ValueError:
        raise InputError(f"{folder / RESULTS}: is damaged: its time is no date.") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _droppable(run: RunRecord, folder: Path) -> list[str]:
    """Return the captures that exist, and that only passed requirements refer to.

    If one test of a requirement did not pass, the others keep their captures, for comparison.
    """
    passed: set[str] = set()
    kept: set[str] = set()
    for entry in run.requirements:
        verdicts = [entry.verdict, *(each.verdict for each in entry.tests)]
        verdicts += [each.verdict for each in entry.measurements]
        names = {capture.samples for test in entry.tests for capture in test.captures}
        (passed if set(verdicts) == {Verdict.PASS} else kept).update(names)
    for captures in [*(r.captures for r in run.monitors), *(w.captures for w in run.explorations)]:
        kept.update(capture.samples for capture in captures)
    return sorted(
        name
        for name in passed - kept
        if _SAMPLES.fullmatch(name) and _is_no_link(folder / name) and (folder / name).is_file()
    )


def _drop(folder: Path, files: list[str], outcome: Outcome) -> None:
    with ExitStack() as stack:
        try:
            stack.enter_context(taking_over(folder))
        except InputError:
            outcome.failures.append(f"{folder}: another hil is using it, or it is read-only.")
            return
        record = read_pruned(folder)
        listed = {each.file: each for each in record.dropped}
        now = utc_now().isoformat(timespec="seconds")
        going = []
        for name in files:
            try:
                with (folder / name).open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                    going.append(Dropped(name, file.tell(), digest, now))
            except FileNotFoundError:
                pass  # Another hil has just pruned it.
            except OSError as error:
                outcome.failures.append(f"{folder / name}: cannot be read ({error.strerror}).")
        record.dropped = list((listed | {each.file: each for each in going}).values())
        (folder / f"{PRUNED}.part").unlink(missing_ok=True)
        write_whole(folder / PRUNED, adapter(Pruned).dump_json(record, indent=1), insist=False)
        for each in going:
            try:
                (folder / each.file).unlink()
                outcome.dropped.append(each.bytes)
            except OSError as error:
                outcome.failures.append(
                    f"{folder / each.file}: cannot be deleted ({error.strerror})."
                )


def _is_no_link(path: Path) -> bool:
    """Return whether no part of a full path is a symbolic link, or a junction on Windows."""
    return not path.is_symlink() and Path(os.path.realpath(path)) == path
