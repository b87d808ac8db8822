"""Exclusive use of a station: its locks, its guardian, and the safe state on release."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from hil.clock import utc_now
from hil.errors import BenchError
from hil.station.bench import Bench
from hil.station.guardian import PATIENCE, RETRY_PATIENCE, Guardian, why_unsafe
from hil.station.interrupts import stops_deferred
from hil.station.lock import is_held, lock
from hil.station.retries import Retries
from hil.station.stop_request import emergency_since, why_ended


class Reservation:
    """Holds a station's locks and runs its guardian. Constructing one sends no command.

    A bench that is simulated inside this process ends with the process, and needs neither.

    Args:
        bench: The station's bench.
        wait: The most seconds to wait for a station that is held.
        log: The file for the guardian's log.
        began: When the run began, as a POSIX time in seconds. By default, now.

    Raises:
        BenchError: The station is held or not safe, or has had an emergency stop since `began`.
    """

    def __init__(
        self,
        bench: Bench,
        *,
        wait: float = 0.0,
        log: Path | None = None,
        began: float | None = None,
    ) -> None:
        self._bench, self._log, self._pid = bench, log, os.getpid()
        self._began = utc_now().timestamp() if began is None else began
        self._held = ExitStack()
        self._guardian: Guardian | None = None
        self._retries = Retries(bench)
        if bench.station.simulation is None:
            with self._lock(wait) as held:
                self._guardian = Guardian(bench, log)
                self._held = held.pop_all()

    @property
    def ended(self) -> str:
        """Why the guardian is ending this run, or "" if it is not."""
        return why_ended(self._bench.station) if self._guardian else ""

    def renew(self) -> None:
        """Replace a guardian that something has killed."""
        if self._guardian is not None and not self._guardian.alive:
            self._guardian.dismiss(safe=True)
            self._guardian = Guardian(self._bench, self._log)

    def keep_trying(self) -> None:
        """Go on trying, in the background, to make safe each instrument that may be live."""
        if self._guardian is not None:
            self._retries.start(self._bench.may_be_live)

    def release(
        self, *, deliver: bool = False, if_safe: Callable[[], None] = lambda: None
    ) -> dict[str, BenchError]:
        """Make the bench safe and release its locks. Its instruments refuse every later call.

        The guardian stays behind for an instrument that may be live, and keeps the station locked.

        Args:
            deliver: Act afterwards on a stop signal that arrives meanwhile.
            if_safe: Called while a real station is still locked, if no instrument has failed.

        Returns:
            The error of each instrument that failed, by name.
        """
        if os.getpid() != self._pid:  # A forked child is ending, and the run goes on.
            return {}
        with stops_deferred(deliver=deliver), self._held:
            self._retries.stop()
            problems = self._bench._make_safe_for_good()
            self._retries.join()
            self._bench.close()
            if self._guardian is not None:
                self._guardian.dismiss(safe=not self._bench.may_be_live)
                self._guardian = None
                if not problems:
                    if_safe()
        return problems

    def _lock(self, wait: float) -> ExitStack:
        """Take the run's locks, once no earlier run's guardian is at work."""
        station, clock = self._bench.station, self._bench.clock
        start = clock.now()

        def refuse_after_an_emergency() -> None:
            if emergency_since(station, self._began):
                raise BenchError(
                    f"{station.path}: `hil safe --force` stopped the station after this run began. "
                    "Nothing was sent. Start the run again when the bench may be used."
                )

        while True:
            left = max(0.0, start + wait - clock.now())
            with lock(station, clock, wait=left, check=refuse_after_an_emergency) as held:
                refuse_after_an_emergency()
                if not is_held(station, "guardian"):
                    return held.pop_all()
            # The run's locks stay free during this wait, so that `hil safe` can have them.
            why = why_unsafe(station)
            limit = max(wait, RETRY_PATIENCE) if why else wait + PATIENCE
            if clock.now() - start > limit:
                busy = "the guardian of an earlier run is still making it safe."
                raise BenchError(f"{station.path}: the station is locked: {why or busy}")
            clock.sleep(0.25, f"{station.name}, which an earlier run's guardian is making safe")
