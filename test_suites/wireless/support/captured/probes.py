"""The probes in a capture, told apart from continuous power and sorted into their two kinds."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hil import Log, NotTestable, Reading, Spec, Trace
from hil.units import show
from test_suites.wireless.support.periods import longest_removal_pause

#: Pulses that follow each other are probes, not power, up to this share of a removal period.
_LONGEST_PROBE = 0.4


@dataclass(frozen=True)
class Pulse:
    """A stretch in which the pad drove its coil. An edge outside the capture is None."""

    start: Reading | None
    end: Reading | None
    #: Its first and last time in the capture, in seconds.
    first: float
    last: float
    #: Whether a receiver was near enough to answer. None means that the capture does not tell.
    answered: bool | None


@dataclass
class Probes:
    """The periods and widths of the probes of one kind."""

    periods: list[Reading] = field(default_factory=list)
    widths: list[Reading] = field(default_factory=list)


def fast_trace(log: Log, name: str, spec: Spec) -> Trace:
    """Return a signal as a trace, if it was sampled fast enough to show every probe."""
    trace, slowest = log.trace(name), spec.probe_width.low / 2
    if trace.interval > slowest:
        raise NotTestable(
            f"rows {show(trace.interval, 's', 2)} apart could miss a probe. "
            f"Capture at {show(1 / slowest, 'Hz', 2)} or more"
        )
    return trace


def pulses_in(log: Log, spec: Spec) -> list[Pulse]:
    """Return every pulse of the drive, or else of the rectified voltage."""
    if "drive" in log or "rectified" not in log:
        trace, level = fast_trace(log, "drive", spec), spec.condition("drive_on")
    else:
        trace, level = fast_trace(log, "rectified", spec), spec.removal_threshold.nominal
    ups, downs = trace.rises(level, level / 4), trace.falls(level, level / 4)
    if ups and downs:
        begins_on = downs[0].value < ups[0].value
    else:
        begins_on = bool(downs) or (not ups and trace.mean().value > level)
    rises = [*[None] * begins_on, *ups]
    falls = [*downs, *[None] * (len(rises) - len(downs))]
    found = []
    for rise, fall in zip(rises, falls, strict=True):
        first = trace.start if rise is None else rise.value
        last = trace.end if fall is None else fall.value
        found.append(Pulse(rise, fall, first, last, _answered(log, spec, first, last)))
    return found


def _answered(log: Log, spec: Spec, first: float, last: float) -> bool | None:
    if "rectified" not in log:
        return None
    rows = slice(*log.times.searchsorted([first, last]))
    if not len(values := log["rectified"][rows]):
        return None
    level, error = np.percentile(values, 80, method="lower"), log.error("rectified")[rows].max()
    if level - error > spec.landing_threshold.high:
        return True
    return False if level + error < spec.landing_threshold.low else None


def probes_in(log: Log, spec: Spec) -> tuple[Probes, Probes]:
    """Return the landing probes of a capture, and its removal probes.

    A probe that a receiver can answer is a removal probe, and any other a landing probe. Without
    the rectified voltage, the pad counts as empty unless power or the period hints at a receiver.
    """
    landing, removal = Probes(), Probes()
    pulses, runs = pulses_in(log, spec), []
    kinds = [
        each.answered if _is_probe(n, pulses, spec) else "power" for n, each in enumerate(pulses)
    ]
    for number, kind in enumerate(kinds):
        if kind != "power" and (number == 0 or kinds[number - 1] != kind):
            runs.append([number])
        elif kind != "power":
            runs[-1].append(number)
    for run in runs:
        own, answered = [pulses[n] for n in run], pulses[run[0]].answered
        starts = [each.start for each in own if each.start is not None]
        periods = [second - first for first, second in pairwise(starts)]
        if answered is None and "rectified" in log:
            continue
        if answered is None:
            ours, periods = _by_their_periods(periods, spec, after_power=run[0] > 0)
            removal.periods += ours
            removal.widths += _widths(own[: len(ours) + 1], log) if ours else []
            own = own[len(ours) + 1 :] if ours else own
        if answered:
            # An answered probe on its own may be a landing that ended at once.
            removal.periods += periods
            removal.widths += _widths(own, log) if periods else []
        else:
            since = pulses[run[0] - 1].last if run[0] else float(log.times[0])
            landing.periods += _after_the_lift(periods, starts[-len(periods) - 1 :], since, spec)
            landing.widths += _widths(own, log)
    if "drive" in log and pulses:
        landing.periods += _silences(pulses, log, spec)
    return landing, removal


def _is_probe(number: int, pulses: list[Pulse], spec: Spec) -> bool:
    """Return whether a pulse should be a probe. Power that no receiver takes is a long probe."""
    lengths = [each.last - each.first for each in pulses[max(0, number - 1) : number + 2]]
    pulse, short = pulses[number], 2 * spec.probe_width.high
    if pulse.answered is False:
        return pulse.start is not None or pulse.last - pulse.first < short
    longest = _LONGEST_PROBE * spec.removal_probe_period.low
    wide = [short <= length < longest for length in lengths]
    return pulse.last - pulse.first < short or (
        pulse.last - pulse.first < longest and sum(wide) > 1
    )


def _widths(probes: list[Pulse], log: Log) -> list[Reading]:
    if "drive" not in log:  # The receiver's reservoir widens a probe in the rectified voltage.
        return []
    return [p.end - p.start for p in probes if p.start is not None and p.end is not None] + [
        Reading.between(p.last - p.start.high, np.inf, "s", p.start.marks)
        for p in probes
        if p.start is not None and p.end is None and p.answered is False and p.last - p.first > 1
    ]


def _by_their_periods(
    periods: list[Reading], spec: Spec, *, after_power: bool
) -> tuple[list[Reading], list[Reading]]:
    """Split a run of periods into those of removal probes, and those from the first long one on."""
    limit = spec.removal_probe_period
    if not (after_power or any(limit.low <= each.value <= limit.high for each in periods[:2])):
        return [], periods  # Nothing hints at a receiver.
    long = [each.value > longest_removal_pause(spec) for each in periods]
    first = long.index(True) if any(long) else len(periods)
    return periods[:first], periods[first:]


def _after_the_lift(
    periods: list[Reading], starts: list[Reading], since: float, spec: Spec
) -> list[Reading]:
    """Drop the removal periods with which a pad may go on for a while after a lift."""
    limit, until = spec.removal_probe_period, since + spec.condition("removal_time")
    for number, period in enumerate(periods):
        if period.low > limit.high or period.high < limit.low or starts[number].value > until:
            return periods[number:]
    return []


def _silences(pulses: list[Pulse], log: Log, spec: Spec) -> list[Reading]:
    """Return the least that a period can have been, where a probe is overdue by any rule."""
    most, found = spec.landing_probe_period.high, []
    ends = [*(each.first for each in pulses[1:]), float(log.times[-1])]
    for pulse, end in zip(pulses, ends, strict=True):
        is_power = pulse.last - pulse.first >= 2 * spec.probe_width.high
        last_one = pulse is pulses[-1]
        if pulse.end is not None and (last_one or is_power) and end - pulse.end.high > 1.05 * most:
            found.append(Reading.between(end - pulse.end.high, np.inf, "s", pulse.end.marks))
    return found
