"""Finds the phases of one charge from its shape alone. No limit of the spec is used."""

from dataclasses import dataclass

import numpy as np

from test_suites.cccv.support.recorded.rows import Floats, Indices, Rows

#: The taper is where the whole current is lost in less than this share of the final voltage.
#: That is 0.3 V at 4.2 V, which leaves room for a soft knee and for the resistance of the leads.
TAPER_WIDTH = 0.07
#: The constant current may round off within this share of the voltage at the knee.
_ROUNDING = 0.025
#: As shares of the current at the knee: a taper falls below the first, a deep one below the second.
_TAPERED, DEEP = 0.9, 0.6
#: A precharge is below this share of the constant current.
_PRECHARGE = 0.5
#: A logger's running average may span so many rows, however far apart they are.
_AVERAGED_ROWS = 12


@dataclass(frozen=True)
class Phases:
    """The phases of a charge, as numbers of rows. Pauses and settling are in none of them.

    Attributes:
        precharge: The rows at a low current before the step up.
        step: The last row before the step up, or None if the charge shows no such step.
        steady: The rows at constant current.
        knee: The row at which the taper begins.
        taper: The rows after the knee. It is empty if the charge stops before it tapers.
        last: The last row before the charge stops. A running average fades after this row.
    """

    precharge: Indices
    step: int | None
    steady: Indices
    knee: int
    taper: Indices
    last: int


def phases_of(rows: Rows, first: int, stop: int, settling: float) -> Phases:
    """Return the phases of the charge from row `first` to the row before `stop`.

    `settling` is the most seconds that the logged current takes to follow a step.
    """
    times, amps = rows.times, rows.amps.smooth
    settling = min(settling, 0.1 * float(times[stop - 1] - times[first]))
    flowing = first + np.flatnonzero(amps[first:stop] > rows.floor)
    fading = flowing > _last_before_the_fade(rows, flowing, settling)
    flowing = flowing[~fading]
    knee = _knee(rows, flowing)
    taper = flowing[flowing > knee]
    if not _is_a_taper(rows, knee, taper):
        # The log may stop just after the knee.
        begun = len(taper) and amps[taper[-1]] < 0.99 * amps[knee] and _is_held(rows, knee, taper)
        knee, taper = knee if begun else int(flowing[-1]), taper[:0]
    rising = _settled(rows, flowing[flowing <= knee], settling, int(fading.sum()))
    step = _step_up(rows, rising, settling)
    precharge, steady = rising[:0], rising
    if step is not None:
        precharge, steady = rising[rising <= step], _settled(rows, rising[rising > step], settling)
    if knee < flowing[-1]:
        steady = _before_the_rounding(rows, steady)
    if not _lifts_the_cell(rows, steady, settling):
        steady = steady[:0]
    return Phases(precharge, step, steady, knee, taper, int(flowing[-1]))


def _corner(times: Floats, values: Floats) -> int:
    """Return the index of the value that is furthest above the line from first to last."""
    return int(np.argmax(values - np.interp(times, times[[0, -1]], values[[0, -1]])))


def _last_before_the_fade(rows: Rows, flowing: Indices, settling: float) -> int:
    """Return the last row of the charge, without the rows in which a running average fades."""
    times, amps, volts = rows.times, rows.amps.smooth, rows.volts.smooth
    last, top = int(flowing[-1]), float(amps[flowing].max())
    some_rows_ago = flowing[-min(_AVERAGED_ROWS, len(flowing) // 4 + 1)]
    longest = max(2 * settling, float(times[last] - times[some_rows_ago]))
    stopped = last + 1 < len(rows) and amps[last + 1] <= rows.floor
    for seconds in (longest, longest / 2, longest / 4):
        tail = flowing[times[flowing] >= times[last] - seconds]
        when, falling = times[tail], amps[tail]
        if stopped and len(tail) > 1:
            when, falling = np.append(when, 2 * when[-1] - when[-2]), np.append(falling, 0.0)
        at = _corner(when, falling)
        if not 0 < at < len(tail) - 1 or falling[-1] > 0.55 * falling[at]:
            continue
        # A fade is much steeper than the taper before it.
        before = (falling[at // 2] - falling[at]) * (when[len(tail) - 1] - when[at])
        corner = int(tail[at])
        if (amps[corner] - amps[last] - 1.01 * rows.amps.blur) * (
            when[at] - when[at // 2]
        ) <= 2 * before:
            continue
        # The knee is a corner too, but there the voltage holds.
        sank = volts[corner] - volts[last] > 0.003 + rows.volts.blur
        if sank or (amps[corner] < DEEP * top and times[last] - times[corner] <= 2 * settling):
            return corner
    return last


def _knee(rows: Rows, flowing: Indices) -> int:
    """Return the last row after which the current falls steeply against the voltage."""
    amps = rows.amps.smooth[flowing]
    final = float(np.median(rows.volts.smooth[flowing[-max(3, len(flowing) // 50) :]]))
    volts = np.minimum(np.maximum.accumulate(rows.volts.smooth[flowing]), final)
    score = amps / amps.max() + volts / (TAPER_WIDTH * max(final, 1e-3))
    knee = int(np.argmax(score))
    # In a stepped charge, the voltage rises again while the current holds.
    while True:
        gain = score[knee:] - np.minimum.accumulate(score[knee:])
        peak = knee + int(np.argmax(gain))
        trough = knee + int(np.argmin(score[knee : peak + 1]))
        rose = volts[peak] - volts[trough] > 0.015 + 2 * rows.volts.blur
        if not rose or gain.max() < 0.04 + 2 * rows.amps.blur / amps.max():
            return int(flowing[knee])
        knee = peak


def _is_a_taper(rows: Rows, knee: int, taper: Indices) -> bool:
    """Return whether the current falls gradually in these rows, and not in one step."""
    if len(taper) < 2:
        return False
    amps = rows.amps.smooth
    high, low = amps[knee], amps[taper].min()
    if low > _TAPERED * high - rows.amps.blur:
        return False
    share = (amps[taper] - low) / (high - low)
    gradual = ((share > 0.15) & (share < 0.85)).any()
    return _is_held(rows, knee, taper) or bool(gradual and low < DEEP * high)


def _is_held(rows: Rows, knee: int, after: Indices) -> bool:
    """Return whether the voltage stays up. Less current lowers it, unless the charger holds it."""
    volts = rows.volts.smooth
    return bool(np.median(volts[after]) > volts[knee] - 0.003 - rows.volts.blur)


def _settled(rows: Rows, phase: Indices, settling: float, faded: int = 0) -> Indices:
    """Return the rows of a phase from where its current has first come to its level.

    `faded` is the number of rows in which the current fades at the end of the charge. If it takes
    as many to rise, both are the logger's running average, which may outlast `settling`.
    """
    if len(phase) < 3:
        return phase[:0]
    times, amps = rows.times[phase], rows.amps.smooth[phase]
    latest = min(max(int(times.searchsorted(times[0] + settling)), 1), len(phase) - 1)
    if faded > 1 and (ramp := _rows_of_a_ramp(amps)) <= faded + 2:
        latest = max(latest, ramp)
    level = float(np.median(amps[latest : 2 * latest + 1]))
    near = np.abs(amps[: latest + 1] - level) <= 0.005 * level + rows.amps.blur / 4
    # The first row may be an average over the step, or the overshoot of the start.
    near[0], near[-1] = False, True
    return phase[int(np.argmax(near)) :]


def _rows_of_a_ramp(amps: Floats) -> int:
    """Return for how many rows the current rises evenly from nothing, or 0 if it does not."""
    head = amps[: min(_AVERAGED_ROWS + 2, len(amps) // 10)]
    if len(head) < 3 or head[0] > _PRECHARGE * head.max():
        return 0
    rises = np.diff(head)
    count = int(np.argmax(np.append(np.abs(rises - rises[0]) > 0.25 * rises[0], True)))
    return count + 1 if count > 1 and head[0] < 2.5 * rises[0] else 0


def _step_up(rows: Rows, rising: Indices, settling: float) -> int | None:
    """Return the last row of a low current that the charge starts with, or None."""
    if len(rising) < 4:
        return None
    times, amps = rows.times[rising], rows.amps.smooth[rising]
    high = int(np.argmax(amps > _PRECHARGE * amps.max()))
    if high < 2:
        return None
    level = float(np.median(amps[:high]))
    at_level = np.flatnonzero(amps[:high] <= 1.03 * level + rows.amps.blur / 2)
    last = int(at_level[-1])
    # A soft start has no level that it stays at.
    flat = np.abs(amps[: last + 1] - level) <= 0.1 * level + rows.amps.blur
    if flat.mean() < 0.5 or times[last] - times[0] < settling / 4:
        return None
    # Nor has the current of a hot charger, which recovers as the cell rises.
    soon = max(last + 3, int(times.searchsorted(times[last] + settling)))
    return int(rising[last]) if amps[last : soon + 1].max() > 1.5 * level else None


def _before_the_rounding(rows: Rows, steady: Indices) -> Indices:
    """Return the rows of constant current without a soft knee."""
    if len(steady) < 3:
        return steady[:0]
    amps, volts = rows.amps.smooth[steady], np.maximum.accumulate(rows.volts.smooth[steady])
    near = int(volts.searchsorted((1 - _ROUNDING) * volts[-1]))
    level = float(np.median(amps[max(near - 5, 0) : near + 6]))
    full = np.flatnonzero(amps >= min(0.995 * level, float(amps[near])))
    stop = int(full[-1]) + 1
    if len(lower := amps[stop:]) >= 8:
        # A rounding keeps falling. A last step of constant current does not.
        early, late = np.quantile(lower, [0.75, 0.25])
        if early - late < 0.1 * (level - early) and level - early > 0.03 * level + rows.amps.blur:
            stop = len(steady)
    # A cycler may log a row with no current as it changes from one step to the next.
    return steady[: min(stop, len(steady) - 2 * (len(steady) > 10))]


def _lifts_the_cell(rows: Rows, steady: Indices, settling: float) -> bool:
    """Return whether these rows are a phase of constant current. A top-up may have none."""
    if len(steady) < 3 or np.ptp(rows.times[steady]) < settling / 2:
        return False
    volts = rows.volts.smooth[steady]
    return bool(volts.max() - volts[0] > 0.005 + 2 * rows.volts.blur)
