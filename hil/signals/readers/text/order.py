"""Times that fall: a clock that wraps, a row stamped zero, and a logger that restarts."""

import numpy as np
from numpy.typing import NDArray

from hil.signals.readers.source import Unreadable
from hil.signals.readers.text.sheet import Floats

Lines = NDArray[np.integer]

#: Rows at least this far apart, in seconds, come from a logger and not from a scope.
LOG_STEP = 0.01
#: The fewest rows between two restarts, on average.
_RUN = 4


def check_known(values: Floats, lines: Lines, what: str) -> None:
    """Raise Unreadable if a time or an index is missing."""
    if not -1e19 < values.min() <= values.max() < 1e19:
        raise Unreadable(
            f"line {lines[np.argmin(np.abs(values) < 1e19)]}: the {what} is missing or out of "
            "range. Correct or delete the row."
        )


def falls(values: Floats) -> Lines:
    """Return the rows whose value is below that of the row before."""
    return np.flatnonzero(values[1:] < values[:-1]) + 1


def must_rise(values: Floats, lines: Lines, row: int, what: str, fix: str) -> Unreadable:
    """Return the error for a row whose time or index does not rise."""
    return Unreadable(
        f"line {lines[row]}: the {what} goes from {values[row - 1]:.12g} to "
        f"{values[row]:.12g}, but must rise. {fix}"
    )


def unwrap(times: Floats, periods: tuple[int, ...]) -> Floats:
    """Carry a clock on past midnight, or past the hour, where the step then looks like the rest."""
    back, steps = falls(times), np.diff(times)
    for period in periods if back.size else ():
        wrapped = steps[back - 1] + period
        longest = min(max(3 * steps.max(), period / 100), period / 4)
        if times.max() < period + 3600 * (period > 3600) and (
            wrapped.min() >= 0 and wrapped.max() <= longest
        ):
            return np.asarray(times + period * np.append(0, np.cumsum(steps < 0)))
    return times


def fill_zeros(times: Floats, lines: Lines, notes: list[str]) -> Floats:
    """Give a lone row with the time 0 the time of the row before it.

    Some cyclers write 0 in the first row of each step.
    """
    lone = falls(times)
    after = times[np.minimum(lone + 1, len(times) - 1)]
    # Where other rows fall too, the zeros are more likely those of a step's own clock.
    if not lone.size or times[lone].any() or (after < times[lone - 1]).any():
        return times
    times = times.copy()
    times[lone] = times[lone - 1]
    notes.append(
        f"{len(lone):,} rows have the time 0, from line {lines[lone[0]]}. "
        "Each gets the time of the row before it."
    )
    return times


def join_restarts(times: Floats, lines: Lines, notes: list[str]) -> Floats | None:
    """Put each run of a log after the one before, or return None if the falls are no restarts."""
    back, steps = falls(times), np.diff(times)
    if times.min() < 0 or (len(back) + 1) * _RUN > len(times) or steps.max() <= 0:
        return None
    usual = float(np.median(steps[steps > 0]))
    after, before = times[back], times[back - 1]
    # After a restart the clock is near zero again, and it does not jump back to where it was.
    resumes = times[np.minimum(back + 1, len(times) - 1)] > before
    if usual < LOG_STEP or (after > np.maximum(before / 10, 2 * usual)).any():
        return None
    if (resumes & (before > 3 * usual)).any() or (before - after < usual).any():
        return None
    shifts = np.zeros(len(times))
    shifts[back] = before + np.where(after > 0, 0, usual)
    notes.append(
        f"The time starts again on line {lines[back[0]]} ({len(back) + 1:,} runs). Each run is "
        "put straight after the one before, so a pause between them is not counted."
    )
    return np.maximum.accumulate(times + np.cumsum(shifts))
