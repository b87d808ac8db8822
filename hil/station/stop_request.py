"""How `hil safe` and the guardian end a run, and keep a waiting run from starting.

They leave files beside the station's locks, and the run's own guardian ends the run. That works
across users and on Windows, and no process is ever ended on the word of a stored process id.
"""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from hil.clock import RealClock, utc_now
from hil.station.file import Station
from hil.station.heartbeat import SILENCE, HeartbeatListener
from hil.station.lock import read_notes, remove_notes, write_notes

#: The seconds that a run has to make the bench safe by itself, before it is killed.
GRACE = 5.0
#: The same for a run that had stopped answering, and its seconds to end once the bench is safe.
_GRACE_AFTER_SILENCE, _GRACE_WHEN_SAFE = 2.0, 30.0
_STOP, _ENDED, _EMERGENCY = "stop", "ended", "emergency"


def request_stop(station: Station) -> None:
    """Ask whatever run holds one of the station's instruments to end."""
    write_notes(station, _STOP, "")


def withdraw_stop(station: Station) -> None:
    """Remove a request, so that it does not end a later run."""
    remove_notes(station, _STOP)


def note_emergency(station: Station) -> None:
    """Keep every run that has begun by now from taking the station."""
    write_notes(station, _EMERGENCY, str(utc_now().timestamp()))


def emergency_since(station: Station, began: float) -> bool:
    """Return whether `hil safe --force` was given after `began`, a POSIX time in seconds."""
    for note in read_notes(station, _EMERGENCY):
        with suppress(ValueError):
            # A note from the future was written before the PC's clock was set back.
            if began <= float(note) <= utc_now().timestamp():
                return True
    return False


def why_ended(station: Station) -> str:
    """Return why the guardian is ending the run that holds the station, or "" if it is not."""
    return next(iter(read_notes(station, _ENDED)), "")


class RunStopper:
    """The guardian's part: end a run on request or if it is silent, and kill it if it stays."""

    def __init__(
        self, station: Station, pid: int, heartbeat: HeartbeatListener, log: Callable[[str], None]
    ) -> None:
        withdraw_stop(station)  # One that is still meant is made again.
        remove_notes(station, _ENDED)
        self._station, self._pid, self._heartbeat, self._log = station, pid, heartbeat, log
        self._clock = RealClock()
        self._forced_at: float | None = None
        self._silent_at: float | None = None

    def poll(self) -> None:
        """Act on a request or on silence. Call it often, and only while the run is alive."""
        now, silence = self._clock.now(), self._heartbeat.silence()
        if self._forced_at is None and read_notes(self._station, _STOP):
            self._forced_at = now
            self._end("`hil safe --force` ended the run")
        if self._silent_at is None and silence > SILENCE:
            self._silent_at = now
            self._end(f"the run was suspended or did not answer for {SILENCE:g} s, so it was ended")
        overdue = self._forced_at is not None and now - self._forced_at > GRACE
        if self._silent_at is not None:
            in_doubt = self._heartbeat.live or silence > 1
            grace = _GRACE_AFTER_SILENCE if in_doubt else _GRACE_WHEN_SAFE
            overdue |= now - self._silent_at > grace
        if overdue and sys.platform != "win32":
            with suppress(OSError):
                os.kill(self._pid, signal.SIGKILL)

    def _end(self, why: str) -> None:
        self._log(why)
        write_notes(self._station, _ENDED, why)  # A test may catch the signal's exception.
        with suppress(OSError):
            if sys.platform == "win32":
                os.kill(self._pid, 2)  # This kills it at once, with the exit code of a stopped run.
            else:
                os.kill(self._pid, signal.SIGCONT)
                os.kill(self._pid, signal.SIGTERM)
