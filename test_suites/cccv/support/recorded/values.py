"""Readings from rows of a log. Each interval holds the log's error, its noise and its spacing."""

import math
from dataclasses import replace

import numpy as np

from hil import Reading
from test_suites.cccv.support.recorded.charges import Charge
from test_suites.cccv.support.recorded.rows import (
    Column,
    Indices,
    Rows,
    median_in_time,
    noise_of,
    running_median,
)

#: Noise stays within so many standard deviations, even in a million rows.
_SIGMAS = 5.5


def typical(rows: Rows, column: Column, chosen: Indices) -> Reading:
    """Return the median of a signal over the `chosen` rows."""
    values = column.raw[chosen]
    scatter = 4 * noise_of(values) / math.sqrt(len(values))
    error = float(np.median(column.error[chosen])) + scatter
    return Reading(median_in_time(rows.times[chosen], values), error, column.unit)


def highest(column: Column, chosen: Indices, steady: Indices | None = None) -> Reading:
    """Return the highest level of a signal in the `chosen` rows, with its noise averaged out.

    A spike in one row may be the logger's fault. It widens the interval, and so it can prevent a
    pass but cannot cause a failure. The noise is taken from the rows `steady`, if they are given.
    """
    values, errors = column.raw[chosen], column.error[chosen]
    noise = noise_of(values if steady is None else column.raw[steady])
    pairs = np.minimum(values[1:], values[:-1]) if len(values) > 1 else values
    levels = [(float(pairs.max()), _SIGMAS * noise / math.sqrt(2))]
    sums = np.cumsum(np.append(0.0, running_median(values, 3)))
    for width in (8, 32, 128):
        if noise and len(values) >= 2 * width:
            means = (sums[width:] - sums[:-width]) / width
            levels.append((float(means.max()), _SIGMAS * noise / math.sqrt(width)))
    level, scatter = max(levels, key=lambda each: each[0] - each[1])
    error = float(errors[values.argmax()])
    spike = float(values.max()) - _SIGMAS * noise
    return Reading.between(
        level - scatter - error, max(level + scatter, spike) + error, column.unit
    )


def lowest(column: Column, chosen: Indices) -> Reading:
    """Return the lowest level of a signal in the `chosen` rows. See `highest`."""
    return -highest(replace(column, raw=-column.raw), chosen)


def lowest_behind_leads(rows: Rows, taper: Indices, lead_ohms: float) -> Reading:
    """Return the lowest voltage in rows of a taper, without the drop in the leads.

    That drop shows as a voltage that creeps up in step with the falling current. As much of it as
    `lead_ohms` explains is taken out. The rest may be the charger's, and widens the interval.
    """
    amps, volts = rows.amps.smooth[taper], rows.volts.smooth[taper]
    third = max(len(taper) // 3, 1)
    fall = float(np.median(amps[:third]) - np.median(amps[-third:]))
    creep = float(np.median(volts[-third:]) - np.median(volts[:third]))
    ohms = max(creep, 0.0) / fall if fall > 2 * rows.amps.blur else 0.0
    more = np.maximum(rows.amps.smooth - np.median(amps), 0.0)
    sure, possible = (
        lowest(replace(rows.volts, raw=rows.volts.raw + each * more), taper)
        for each in (min(ohms, lead_ohms), ohms)
    )
    return Reading.spanning(sure, possible)


def at_a_change(rows: Rows, column: Column, before: Indices, by: int) -> Reading:
    """Return a signal's value at a change that came after the rows `before`, and by the row `by`.

    The signal went on moving after its last row, at most as fast as it did before.
    """
    last, latest = before[-1], column.raw[before[-200:]]
    # Between rows far apart, a curve looks like noise. Its differences do so much less.
    noise = min(noise_of(latest), noise_of(np.diff(latest)) / math.sqrt(20 / 6) or math.inf)
    moves = abs(float(latest[-1] - latest[-5:][0])) / 4
    # A straight line through the last rows: only a few if they are clean.
    clean = noise < max(2e-4 * abs(latest[-1]), moves / 5)
    count = 3 if clean else int(np.clip(len(before) // 8, 3, 40))
    reach = float(rows.times[by] - rows.times[last])
    if count > 3:  # In a fast log, so few rows would not give the slope.
        since = int(rows.times[before].searchsorted(rows.times[last] - 2 * reach))
        count = max(count, min(len(before) - since, len(before) // 8))
    fitted = before[-count:]
    times, values = rows.times[fitted] - rows.times[last], column.raw[fitted]
    value, slope, scatter = float(column.raw[last]), 0.0, 0.0
    if np.ptp(times) > 0:
        slope, end = np.polyfit(times, values, 1).tolist()
        if count > 3:
            # A curve bends away from the line, and its last row then shows by how much.
            bent = max(abs(end - value) - 3 * noise, 0.0)
            value, scatter = end, 7 * noise / math.sqrt(len(fitted)) + bent
        else:
            scatter = 3 * noise
    further = value + slope * reach
    return Reading.between(value, max(further, 0.0), column.unit).widened(
        float(column.error[last]) + scatter
    )


def last_current(charge: Charge) -> Reading:
    """Return the current at which a tapering charge stopped, or at which its log did."""
    rows, taper = charge.rows, charge.phases.taper
    # A running average lags by at most half of the time in which it fades.
    by = min((int(taper[-1]) + charge.stop + 2) // 2, charge.stop - (not charge.ended))
    found = at_a_change(rows, rows.amps, taper, by)
    low = found.low
    if taper[-1] < charge.stop - 1:
        low -= rows.amps.step  # The fade may hide the taper's last step.
    if charge.ended and found.value < 2 * rows.floor:
        low = min(low, 0.0)  # It may have gone on, hidden by the noise.
    # With rows far apart, the last row is still the best estimate.
    value = max(found.value, min(found.high, 0.95 * float(rows.amps.smooth[taper[-1]])))
    return Reading(value, value - low, "A")


def charge_taken(charge: Charge) -> Reading:
    """Return the charge that went into the cell in the rows of a charge, in ampere-hours."""
    rows, inside = charge.rows, slice(charge.first, charge.stop)
    times, amps = rows.times[inside], rows.amps.raw[inside]
    total = float(np.trapezoid(amps, times))
    error = float(np.trapezoid(rows.amps.error[inside], times))
    error += float(np.abs(np.diff(rows.amps.smooth[inside])) @ np.diff(times)) / 2
    if charge.first:
        error += float(amps[0] * (times[0] - rows.times[charge.first - 1]))
    if charge.ended:
        error += float(amps[-1] * (rows.times[charge.stop] - times[-1]))
    return Reading(total / 3600, abs(error) / 3600, "Ah")
