"""Exclusive use of a station: its locks, its guardian, and the safe state on release."""

from contextlib import ExitStack
from pathlib import Path

from hil.errors import BenchError
from hil.station.bench import Bench
from hil.station.guardian import Guardian
from hil.station.interrupts import stops_deferred
from hil.station.lock import lock


class Reservation:
    """Holds a station's locks and runs its guardian. Constructing one sends no command.

    A bench that is simulated inside this process ends with the process, and needs neither.
    """

    def __init__(self, bench: Bench, *, wait: float = 0.0, log: Path | None = None) -> None:
        self._bench, self._log = bench, log
        self._held = ExitStack()
        self._guardian: Guardian | None = None
        if bench.station.simulation is None:
            with lock(bench.station, bench.clock, wait=wait) as held:
                self._guardian = Guardian(bench.station, log)
                self._held = held.pop_all()

    def renew(self) -> None:
        """Replace a guardian that something has killed."""
        if self._guardian is not None and not self._guardian.alive:
            self._guardian.dismiss(safe=True)
            self._guardian = Guardian(self._bench.station, self._log)

    def release(self) -> dict[str, BenchError]:
        """Make the bench safe and release its locks. Returns each failed instrument's error."""
        with stops_deferred(deliver=False), self._held:
            problems = self._bench.make_safe()
            self._bench.close()
            if self._guardian is not None:
                self._guardian.dismiss(safe=not self._bench.may_be_live)
        return problems
