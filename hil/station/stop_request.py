"""How `hil safe --force` ends the run that holds a station.

It leaves a file beside the station's locks, and the run's own guardian ends the run. That works
across users and on Windows, and no process is ever ended on the word of a stored process id.
"""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from hil.clock import RealClock
from hil.station.file import Station
from hil.station.lock import lock_paths

#: The seconds that a run has to make the bench safe by itself, before it is killed.
GRACE = 5.0
_KIND = "stop"


def request_stop(station: Station) -> None:
    """Ask whatever run holds one of the station's instruments to end."""
    for path in lock_paths(station, _KIND):
        with suppress(OSError):
            path.touch()


def withdraw_stop(station: Station) -> None:
    """Remove a request, so that it does not end a later run."""
    for path in lock_paths(station, _KIND):
        with suppress(OSError):
            path.unlink()


class RunStopper:
    """The guardian's part: end its run when asked, and kill the run if it does not let go."""

    def __init__(self, station: Station, pid: int, log: Callable[[str], None]) -> None:
        withdraw_stop(station)  # One that is still meant is made again.
        self._paths, self._pid, self._log = lock_paths(station, _KIND), pid, log
        self._clock = RealClock()
        self._asked_at: float | None = None

    def poll(self) -> None:
        """Act on a request. Call it often, and only while the run is alive."""
        with suppress(OSError):
            if self._asked_at is None:
                if any(path.exists() for path in self._paths):
                    self._asked_at = self._clock.now()
                    self._log("`hil safe --force` ended the run")
                    os.kill(self._pid, signal.SIGTERM)  # On Windows this kills it at once.
            elif sys.platform != "win32" and self._clock.now() - self._asked_at > GRACE:
                os.kill(self._pid, signal.SIGKILL)
