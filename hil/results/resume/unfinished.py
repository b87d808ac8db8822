"""Reads a run that was stopped or killed: what it has done, and what it has not."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from hil.errors import InputError
from hil.results.folder import ALLURE, RESULTS, read_results
from hil.results.journal import journals, replay
from hil.results.record import UNFINISHED, Break, RunRecord, TestRecord
from hil.results.replace import delete, read_whole, write_whole
from hil.results.resume.lock import LOCK
from hil.results.resume.origin import Origin, read_origin
from hil.results.text import printable
from hil.results.watched import RANKS, RuleRecord, summed
from hil.spec import Verdict

KILLED = "killed, or lost power"
PUT_BACK = "Put that back, or start a new run."
#: The most changes that a refusal lists.
_LISTED = 10
#: The files of a run folder that a resumed run rewrites or appends to.
_REWRITTEN = ("*.json*", "*.csv*", "*.xml*", ".reserve", f"{ALLURE}/categories.json")


@dataclass
class Unfinished:
    """A run that can be resumed."""

    folder: Path
    origin: Origin
    #: Its record. The last of its breaks is the present one.
    run: RunRecord
    #: Each planned test as it stands, without what the monitors showed during it.
    tests: list[TestRecord]
    #: What each monitor has shown so far.
    rules: list[RuleRecord]


def refusal(folder: Path, changes: list[str]) -> InputError:
    """Return the error that names what has changed since a run was started."""
    changes = list(dict.fromkeys(changes))
    lines = changes[:_LISTED] + [f"and {len(changes) - _LISTED} more"] * (len(changes) > _LISTED)
    said = [f"{folder}: cannot be resumed, since", *(f"  {each}" for each in lines), PUT_BACK]
    return InputError(printable("\n".join(said)))


def require_unfinished(folder: Path) -> Origin:
    """Return how the run in a folder was started. Raises InputError if it cannot be resumed."""
    if read_results(folder).finished:
        raise InputError(
            f"{folder}: this run has finished, so there is nothing to resume. Start a new run."
        )
    return read_origin(folder)


def read_unfinished(folder: Path) -> Unfinished:
    """Read a run whose processes have all ended. Raises InputError if it cannot be resumed."""
    origin, run = require_unfinished(folder), read_results(folder)
    stored = {(test.station, test.name): test for test in run.tests()}
    try:
        newest = stored | {(test.station, test.name): test for test in replay(folder, stored)}
    except OSError as error:
        raise _unreadable(error) from None
    if lost := [name for station, name in origin.tests if (station, name) not in newest]:
        raise InputError(f"{folder / RESULTS}: is damaged: it lacks {lost[0]}. Start a new run.")
    journaled = summed(rule for test in newest.values() for rule in test.rules)
    tests = [replace(newest[key], rules=[]) for key in origin.tests]
    if not run.breaks or run.breaks[-1].resumed:
        written = max(path.stat().st_mtime for path in _rewritten(folder))
        time = datetime.fromtimestamp(written, UTC).isoformat(timespec="seconds")
        run.breaks.append(Break(time, KILLED))
    cut = (test.name for test in tests if is_to_run(test) and test.journaled)
    run.breaks[-1].cut_short = list(dict.fromkeys(cut))
    return Unfinished(folder, origin, run, tests, _further(run.monitors, journaled))


def is_to_run(test: TestRecord) -> bool:
    """Return whether a resumed run runs a test, since it had not begun or was cut short.

    One that was cut short after a bench error is left as it is. It cannot pass any more, and it
    may be what stopped the run, as by a hang or by a trip of the envelope.
    """
    cut = any(line.endswith(UNFINISHED) for line in test.other_message.splitlines())
    return cut and Verdict.ERROR not in (test.verdict, test.other_verdict)


def _further(stored: list[RuleRecord], journaled: list[RuleRecord]) -> list[RuleRecord]:
    """Return, of two sums of each rule, the one that has seen more.

    results.json is behind the journals if it is large, and ahead of one that has lost its end.
    """

    def extent(rule: RuleRecord) -> tuple[object, ...]:
        return RANKS[rule.verdict], rule.violations, rule.times, rule.seconds

    found: dict[tuple[str, str], RuleRecord] = {}
    for rule in (*journaled, *stored):
        key = rule.station, rule.name
        found[key] = max(found.get(key, rule), rule, key=extent)
    return list(found.values())


def _unreadable(error: OSError) -> InputError:
    return InputError(
        f"{error.filename} cannot be read ({error.strerror}). Fix that, and resume it again."
    )


def _rewritten(folder: Path) -> set[Path]:
    return {*journals(folder), *(path for name in _REWRITTEN for path in folder.glob(name))}


class Backup:
    """A run folder as it is now, so that a resume which is refused late can be taken back."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._present = folder, set(folder.rglob("*"))
        try:
            self._contents = {path: (read_whole(path), path.stat()) for path in _rewritten(folder)}
        except OSError as error:
            raise _unreadable(error) from None

    def restore(self) -> None:
        """Put the files back, and delete those that are new. Raises OSError if it cannot."""
        for path, (data, status) in self._contents.items():
            write_whole(path, data)
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        for path in sorted(set(self._folder.rglob("*")) - self._present, reverse=True):
            if path.is_dir():
                with suppress(OSError):
                    path.rmdir()
            elif not path.name.startswith("guardian-") and path.name != LOCK:
                delete(path)
