"""Finds which way the current of a log flows, and makes it positive into the cell."""

import re

import numpy as np

from hil import Log
from test_suites.cccv.support.recorded.rows import Floats, Rows, runs_of

#: The words of a cycler's state column. "Discharge" holds "charge", so it is tried first.
_DISCHARGE = re.compile(r"^d$|dis(?!ab|con)|dch|dsg|dsch|entlad|d[ée]charg|放电", re.IGNORECASE)
#: The least fall of the voltage, as a share of it, by which a current is seen to discharge.
_CLEAR_FALL = 0.01
#: A fall of this share under a current that never stops is a discharge that follows a charge.
_LONG_FALL = 0.08


def into_the_cell(log: Log) -> Log:
    """Return `log` with its current positive into the cell, and a note of how that was found."""
    rows, amps = Rows(log), log["cell_current"]
    plus, minus = rows.amps.smooth > rows.floor, rows.amps.smooth < -rows.floor
    if not (plus.any() or minus.any()):
        return log.with_note("No current flows in the recording.")
    if "state" in log and not minus.any():
        words, index = np.unique(log.words("state"), return_inverse=True)
        out = np.array([bool(_DISCHARGE.search(word.strip())) for word in words])[index]
        if (out[rows.kept] & plus).any():
            note = "The current has no sign, so the state column gives its direction."
            return log.with_signal("cell_current", np.where(out, -amps, amps)).with_note(note)
    if _both_flow(rows):
        lift = sum(_lift(rows, *run) for run in runs_of(plus))
        lift -= sum(_lift(rows, *run) for run in runs_of(minus))
        signs = np.full(len(rows), 1.0 if lift >= 0 else -1.0)
    else:
        signs = _signs_of_magnitudes(rows)
    if (signs > 0).all():
        return log.with_note("The voltage shows that a positive current charges the cell.")
    if (signs < 0).all():
        note = "The voltage shows that a positive current leaves the cell, so the sign is reversed."
        return log.with_signal("cell_current", -amps).with_note(note)
    nearest = np.maximum(np.cumsum(rows.kept) - 1, 0)
    note = "The current has no sign, so the rise and fall of the voltage give its direction."
    return log.with_signal("cell_current", amps * signs[nearest]).with_note(note)


def _both_flow(rows: Rows) -> bool:
    """Return whether the column has a sign: it is clearly positive and clearly negative."""
    return bool(min(rows.amps.smooth.max(), -rows.amps.smooth.min()) > rows.floor)


def _lift(rows: Rows, first: int, stop: int) -> float:
    """Return by how much a run of current lifted the voltage above what came before and after."""
    volts = rows.volts.smooth
    before, after = volts[max(first - 1, 0)], volts[min(stop, len(rows) - 1)]
    return float(2 * volts[stop - 1] - before - after)


def _signs_of_magnitudes(rows: Rows) -> Floats:
    """Return a factor for each row of a current that has only one sign."""
    volts, amps = rows.volts.smooth, np.abs(rows.amps.smooth)
    direction = np.zeros(len(rows))
    for first, stop in runs_of(amps > rows.floor):
        # At a constant voltage the current tapers, and the leads may make the voltage sink.
        size = _CLEAR_FALL * volts[first] + 2 * rows.volts.blur
        tapers = amps[stop - 1] < 0.7 * amps[first] and volts[first] - volts[stop - 1] < 4 * size
        falls = _lift(rows, first, stop) < -(size if tapers else 2 * rows.volts.blur)
        direction[first:stop] = -1.0 if falls and not tapers else 1.0
        if turns := _turns(rows, first, stop):
            for row, way in turns:
                direction[row:stop] = way
    flowing = direction[direction != 0]
    if (flowing == flowing[0]).all():
        direction[:] = flowing[0]
    written = 1.0 if rows.amps.smooth.max() > rows.floor else -1.0
    return np.where(direction == 0, 1.0, direction) * written


def _turns(rows: Rows, first: int, stop: int) -> list[tuple[int, float]]:
    """Return where a run of current with a long, gradual fall changes direction, and to which."""
    volts = rows.volts.smooth
    size, near = _LONG_FALL * float(volts[first:stop].max()), 0.003 + 2 * rows.volts.blur
    # A fall in one step is a new cell or a restart of the logger, and is taken out.
    steps = np.diff(volts[first:stop], prepend=volts[first])
    level = np.cumsum(np.where(steps < -size, 0.0, steps))
    turns, at, way = [(first, 1.0)], 0, 1.0
    while True:
        onward = way * level[at:]
        back = np.maximum.accumulate(onward) - onward
        if back.max(initial=0.0) <= size or size <= 0:
            return turns if len(turns) > 1 else []
        turned = int(np.argmax(back > size))
        last = int(np.flatnonzero(back[:turned] <= near).max(initial=0))
        moved = onward[last] - onward[0] > near or at > 0
        at, way = at + last + 1, -way
        turns.append((first + at if moved else first, way))
