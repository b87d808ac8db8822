"""The output in a capture: its start periods, and the times at which it must be off."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil import Log, NotTestable, Reading, Spec
from test_suites.wireless.support.captured.probes import Pulse, fast_trace, pulses_in

#: So many samples in a row are no noise.
_ROW = 3


@dataclass(frozen=True)
class Stay:
    """A stretch in which the receiver lay on the pad, in seconds, and the probes that it got."""

    first: float
    last: float
    probes: int = 0


def stays_in(log: Log, spec: Spec) -> list[Stay]:
    """Return when the receiver was powered, or answered one removal probe after another."""
    if "drive" in log and "rectified" not in log:  # Only continuous power shows the receiver.
        return [Stay(p.first, p.last) for p in pulses_in(log, spec) if _is_power(p, spec)]
    found: list[Stay] = []
    falls = [each.low for each in _power_losses(log, spec)]
    for pulse in (each for each in pulses_in(log, spec) if each.answered):
        # The pad goes on driving for a moment after a lift.
        lost = [time for time in falls if pulse.first < time < pulse.last]
        last = min([pulse.last, *lost])
        probe = pulse.last - pulse.first < 2 * spec.probe_width.high
        if found and probe and pulse.first - found[-1].last <= spec.removal_probe_period.high:
            found[-1] = Stay(found[-1].first, last, found[-1].probes + 1)
        else:
            found.append(Stay(pulse.first, last, int(probe)))
    return found


def highest_once_off(log: Log, stay: Stay, spec: Spec) -> Reading | None:
    """Return the output's highest level in a stay, from when it had drained. None if it had not."""
    output, off = log.trace("output"), spec.condition("output_off")
    if stay.last - stay.first < 4 * spec.probe_width.high:
        return None
    level = output.between(stay.first, stay.last).smoothed(spec.probe_width.low / 10)
    drained = (level.samples < off / 2).nonzero()[0]
    if not len(drained) or drained[0] > len(level.samples) - 3:
        return None
    return level.after(level.start + drained[0] * level.interval).max()


def start_periods_in(log: Log, spec: Spec) -> list[Reading]:
    """Return the time from each loss of the receiver's power until its output began to rise.

    If the output was still off when it was overdue, the reading has only a lower bound.
    """
    output, on, limit = log.trace("output"), spec.condition("output_on"), spec.start_period
    if "rectified" in log:
        level = spec.removal_threshold.nominal
        losses = _power_losses(log, spec)
        returns = [each.low for each in log.trace("rectified").rises(level, level / 4)]
    elif "drive" in log:
        losses, returns = _lifts(log, spec), []
    else:
        raise NotTestable("the recording has no rectified")
    found = []
    # A scope's noise may reach the low level at which a start is timed, but not the one for "on".
    rises = output.rises(on, on / 2)
    for lost in losses:
        end = min([output.end, *(time for time in returns if time > lost.high)])
        if end - lost.high < 4 * output.interval:
            continue
        rise = next((each for each in rises if lost.high < each.value < end), None)
        if rise is not None:
            found.append(_start_of(rise, lost, log, spec) - lost)
        elif end - lost.high > limit.high and output.between(lost, end).max().high < on:
            found.append(Reading.between(end - lost.high, math.inf, "s", lost.marks))
    return found


def _start_of(rise: Reading, lost: Reading, log: Log, spec: Spec) -> Reading:
    """Return when the output left its off level, given the time at which it came on."""
    before, off = log.between(lost.high, rise.high), spec.condition("output_off")
    times, values, error = before.times, before["output"], before.error("output")
    # Noise also gives low samples on the way up, so only several in a row count.
    low, high = _in_a_row(values + error < off), _in_a_row(values - error > off)
    if len(low):
        risen = high[high > low[-1]]
        latest = times[risen[0]] if len(risen) else rise.high
        return Reading.between(times[low[-1] + _ROW - 1], latest, "s", rise.marks)
    # The scope is too coarse for the off level. The rise is taken to be no slower in its beginning.
    half = _in_a_row(values < spec.condition("output_on") / 2)
    earliest = rise.high - 2 * (rise.high - times[half[-1]]) if len(half) else lost.high
    return Reading.between(earliest, rise.high, "s", rise.marks)


def _in_a_row(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the rows from which several flags in a row are set."""
    return np.flatnonzero(np.convolve(flags, np.ones(_ROW), "valid") == _ROW)


def _is_power(pulse: Pulse, spec: Spec) -> bool:
    return pulse.last - pulse.first > spec.removal_probe_period.low / 2


def _power_losses(log: Log, spec: Spec) -> list[Reading]:
    level = spec.removal_threshold.nominal
    return fast_trace(log, "rectified", spec).falls(level, level / 4)


def _lifts(log: Log, spec: Spec) -> list[Reading]:
    """Return when the receiver lost its power, as far as the end of the pad's power tells."""
    pulses, found = pulses_in(log, spec), []
    for pulse, following in zip(pulses, [*pulses[1:], None], strict=False):
        # A probe that comes sooner may have been answered, which starts the period again.
        quiet = following is None or following.first - pulse.last > spec.removal_probe_period.high
        if pulse.end is not None and _is_power(pulse, spec) and quiet:
            earliest = pulse.end.low - spec.power_stop_delay.high
            found.append(Reading.between(earliest, pulse.end.high, "s", pulse.end.marks))
    return found
