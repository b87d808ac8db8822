"""Finds each charge in a log: where it starts, where it pauses and how it ends."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil import Log, Spec
from test_suites.cccv.support.recorded.phases import Phases, phases_of
from test_suites.cccv.support.recorded.rows import Rows, runs_of

#: If the voltage falls by this share from one row to the next, and the current does not fall, then
#: the logger has missed a discharge or a change of cell.
_NEW_CELL = 0.05


@dataclass(frozen=True)
class Charge:
    """One charge in a log.

    Attributes:
        name: Its case in the results, such as "charge 1".
        rows: All rows of the log.
        first: Its first row.
        stop: The row after its last.
        ended: Whether the log shows a row after it in which nothing charges.
        pauses: For each short stop inside it, the first row and the row after the last.
        phases: Its precharge, constant current and taper.
    """

    name: str
    rows: Rows
    first: int
    stop: int
    ended: bool
    pauses: tuple[tuple[int, int], ...]
    phases: Phases

    @property
    def duration(self) -> float:
        """The seconds from its first row to its last."""
        return float(self.rows.times[self.stop - 1] - self.rows.times[self.first])

    def spans(self) -> list[tuple[str, float, float]]:
        """Return the name, the start and the end of each of its phases, in seconds of the log."""
        phases, last = self.phases, self.stop - 1
        step = self.first if phases.step is None else phases.step
        knee = phases.knee if len(phases.taper) else last
        if not len(phases.steady):
            knee = step
        edges = pairwise(self.rows.times[[self.first, step, knee, last]].tolist())
        named = zip(("precharge", "constant current", "constant voltage"), edges, strict=True)
        return [(name, start, end) for name, (start, end) in named if end > start]


def charges_in(log: Log, spec: Spec) -> list[Charge]:
    """Return the charges of a log whose current is positive into the cell. A pulse is no charge."""
    rows, charges = Rows(log), list[Charge]()
    for runs in _joined(rows, spec.condition("longest_pause")):
        first, stop = runs[0][0], runs[-1][1]
        lasts = rows.times[stop - 1] - rows.times[first]
        if stop - first < 3 or lasts < spec.condition("shortest_charge"):
            continue
        ended = stop < len(rows) and bool(rows.amps.smooth[stop] <= rows.floor)
        pauses = tuple((before[1], after[0]) for before, after in pairwise(runs))
        phases = phases_of(rows, first, stop, spec.condition("log_settling_time"))
        charges.append(
            Charge(f"charge {len(charges) + 1}", rows, first, stop, ended, pauses, phases)
        )
    return charges


def _joined(rows: Rows, longest_pause: float) -> list[list[tuple[int, int]]]:
    """Return the runs of charging rows, in one group for each charge or pulse."""
    times, amps = rows.times, rows.amps.smooth
    groups: list[list[tuple[int, int]]] = []
    for first, stop in _runs(rows):
        if groups:
            began, paused = groups[-1][0][0], groups[-1][-1][1]
            pause = times[first] - times[paused - 1]
            rests = paused < first and amps[paused:first].min() >= -rows.floor
            # A pulse just before a charge is shorter than the rest that follows it.
            if rests and pause <= min(longest_pause, times[paused - 1] - times[began]):
                groups[-1].append((first, stop))
                continue
        groups.append([(first, stop)])
    return groups


def _runs(rows: Rows) -> list[tuple[int, int]]:
    """Return the runs of charging rows. A run is cut where the logger missed a discharge."""
    volts, amps = rows.volts.smooth, rows.amps.smooth
    falls = (volts[1:] < (1 - _NEW_CELL) * volts[:-1]) & (amps[1:] > 0.9 * amps[:-1])
    cuts = np.flatnonzero(falls) + 1
    runs = []
    for first, stop in runs_of(amps > rows.floor):
        if amps[first:stop].max() < 2 * rows.floor:
            continue  # It is noise at rest.
        inside = cuts[cuts.searchsorted(first, "right") : cuts.searchsorted(stop)]
        runs += list(pairwise([first, *inside.tolist(), stop]))
    return runs
