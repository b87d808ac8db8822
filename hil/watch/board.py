"""All the runs in the watched folder, and the data of the page that shows them."""

import math
import threading
from dataclasses import asdict
from pathlib import Path

from hil.clock import Clock, RealClock, utc_now
from hil.watch.files import changed_at, find_runs
from hil.watch.run import WatchedRun
from hil.watch.safety import hazards
from hil.watch.view import Data, details, row

#: The least seconds between two looks at the folder, however many pages are open.
_REST = 0.5
#: One look spends about so many seconds on runs that it has not read before.
_BUDGET = 0.5
#: A finished run is looked at only every so many seconds.
_ENDED_REST = 5.0
#: The front page shows so many runs in full, besides those that are going on.
_IN_FULL = 4


class Board:
    """Follows the runs at or under a folder, which need not exist yet. It reads only when asked."""

    def __init__(self, folder: Path, clock: Clock | None = None) -> None:
        self._folder, self._clock = folder.resolve(), clock or RealClock()
        self._runs: dict[Path, WatchedRun] = {}
        self._due: dict[Path, float] = {}
        self._unread = 0
        self._looked = -math.inf
        self._lock = threading.Lock()

    def folder_of(self, key: str) -> Path | None:
        """Return the folder of the run that has this key, if there is one."""
        with self._lock:
            self._look()
            return next((run.folder for run in self._runs.values() if run.key == key), None)

    def page(self, key: str = "") -> Data:
        """Return the data of the page of one run, or with no key that of the front page."""
        with self._lock:
            self._look()
            runs = sorted(
                self._runs.values(), key=lambda r: (r.summary.resumed, r.name), reverse=True
            )
            found = {run: hazards(run, runs) for run in runs}
            shown = [run for run in runs if run.key == key] if key else _featured(runs)
            return {
                "folder": self._folder.name,
                "alarms": [
                    {**asdict(each), "run": run.name, "key": run.key}
                    for run in runs
                    for each in found[run]
                    if not each.cleared
                ],
                "shown": [details(run, found[run], runs) for run in shown],
                "runs": [row(run, found[run]) for run in runs],
                "unread": self._unread,
            }

    def _look(self) -> None:
        clock = self._clock
        if (began := clock.now()) < self._looked + _REST:
            return
        folders = find_runs(self._folder)
        self._runs = {path: self._runs[path] for path in folders if path in self._runs}
        for path, run in self._runs.items():
            if self._due[path] <= began:
                self._refresh(run)
        end = clock.now() + _BUDGET
        for path in sorted(set(folders) - self._runs.keys(), key=changed_at, reverse=True):
            name = path.relative_to(self._folder).as_posix()
            self._runs[path] = WatchedRun(path, path.name if path == self._folder else name)
            self._refresh(self._runs[path])
            if clock.now() > end:
                break
        self._unread, self._looked = len(folders) - len(self._runs), clock.now()

    def _refresh(self, run: WatchedRun) -> None:
        now = self._clock.now()
        run.refresh(utc_now().timestamp(), now)
        # A run that has just finished is still writing its report, and may change its verdict.
        rests = run.state == "finished" and utc_now().timestamp() - changed_at(run.folder) > 60
        self._due[run.folder] = now + _ENDED_REST * rests


def _featured(runs: list[WatchedRun]) -> list[WatchedRun]:
    """Return the runs that are going on, the newest, and any that was lost as its station's last.

    `runs` are sorted with the newest first.
    """
    others, seen = [], set[str]()
    for run in runs:
        names = {each.name for each in run.stations}
        lost = run.state in ("silent", "died") and not names <= seen
        if not run.active and (lost or run is runs[0]):
            others.append(run)
        seen |= names
    chosen = [run for run in runs if run.active or run in others[:_IN_FULL]]
    return sorted(chosen, key=lambda run: not run.active)
