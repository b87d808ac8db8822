"""The currents of the two paths: their size, slope and ripple, and the stages of the charge."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hil import Inconclusive, Reading, Recording, Spec, Trace
from hil.reading import Mark
from test_suites.fast_charge.support.line import Talk
from test_suites.fast_charge.support.messages import CURRENT

#: The DAQ samples its signals in turn, so a difference or a minimum of two is taken over this long.
_SKEW = 0.005
#: White noise counts at so many standard deviations: in one value, and in the largest of many.
_COVERAGE, _PEAK = 4.0, 5.5
#: The lowest frequency of hum in hertz, and how many standard deviations count in a mean.
_SLOWEST_HUM, _MEAN_COVERAGE = 45.0, 4.5
#: The direct path's current may take so many seconds to die away after its switch opens.
HAND_OVER = 0.02


class Level(NamedTuple):
    """The direct path, once it has settled at one setting of the pack."""

    setting: float
    #: At the pack's terminals.
    volts: float
    amps: float


def largest(readings: Iterable[Reading]) -> Reading:
    """Return the reading that may reach highest. It passes an upper bound only if all do."""
    return max(readings, key=lambda reading: reading.high)


def direct_current(capture: Recording | Talk) -> Trace:
    """Return all of the pack's current that does not come from the normal path."""
    return (capture["pack_current"] - capture["normal_current"]).smoothed(_SKEW)


def direct_current_between(
    capture: Recording | Talk, start: Reading | float, end: Reading | float
) -> Trace:
    """Return the direct current in a window. The currents outside it add nothing to its error."""
    pack, normal = (
        capture[name].between(start, end) for name in ("pack_current", "normal_current")
    )
    return (pack - normal).smoothed(_SKEW)


def end_of_the_direct_path(talk: Talk, flowing: float) -> Reading:
    """Return the capture time at which the direct path last carried more than `flowing`."""
    direct = direct_current(talk)
    last = int(np.flatnonzero(direct.samples > flowing)[-1])
    return Reading(direct.start + direct.interval * last, direct.interval, "s")


def current_on_both_paths(capture: Recording | Talk) -> Reading:
    """Return the highest that the lesser of the two paths' currents gets.

    A direct current that is dying away does not count. The ripple of the path that charges cannot
    raise the lesser current, so the upper end allows only for the scatter of that lesser current.
    """
    direct = direct_current(capture)
    lesser = direct.minimum(capture["normal_current"].smoothed(_SKEW))
    lag, error = math.ceil(HAND_OVER / direct.interval), lesser.max().uncertainty
    amps = np.minimum(_whole(lesser)[:-lag], direct.samples[lag : len(lesser.samples)])
    index = int(amps.argmax())
    peak, time = float(amps[index]), lesser.start + index * lesser.interval
    above = min(error, _COVERAGE * float(amps.std()) + lesser.offset_error)
    mark = Mark(lesser.capture, "normal_current", time, peak)
    return Reading.between(peak - error, peak + above, "A", (mark,))


def most_above_asked(talk: Talk, grace: float) -> Reading:
    """Return the most that the adapter gave beyond the answers to message 3.

    An answer is in force from its end. After a lower one it stays so for `grace` seconds more.
    """
    asked, current = talk.answers(CURRENT), talk["adapter_current"]
    ends = [answer.end.high + grace for answer in asked[1:]] + [math.inf]
    spans = [(answer.end.low, end, answer.value) for answer, end in zip(asked, ends, strict=True)]
    times = sorted({min(time, current.end) for span in spans for time in span[:2]})
    stretches: list[tuple[float, float]] = []  # where each begins, and what it allows
    for time in times[:-1]:
        allowed = max(amps for start, end, amps in spans if start <= time < end)
        if not stretches or stretches[-1][1] != allowed:
            stretches.append((time, allowed))
    return largest(
        current.between(start, end).max() - allowed
        for (start, allowed), (end, _) in pairwise([*stretches, (current.end, 0.0)])
        if end - start > 2 * current.interval
    )


def steepest_ramp(current: Trace, idle: Trace, window: float) -> Reading:
    """Return the largest rise within `window` seconds, wherever it begins, in amperes a second.

    Both ends are means over half the window. Means over all of it would hide half of the ramp
    beside a step at the ramp's start or end. `idle` is the same signal with nothing plugged in.
    """
    lag = round(window / current.interval)
    size = max(1, lag // 2)
    sums = np.cumsum(np.append(0.0, _whole(current)), dtype=np.float64)
    means = (sums[size:] - sums[:-size]) / size
    rises = means[lag:] - means[:-lag]
    index, seconds = int(rises.argmax()), lag * current.interval
    time = current.start + (index + size / 2) * current.interval
    mark = Mark(current.capture, current.name, time, float(means[index]), time + seconds)
    noise = _PEAK * _white_noise(idle) * math.sqrt(2 / size)
    rise = Reading(rises[index], abs(rises[index]) * current.gain_error + noise, "A", (mark,))
    return rise / Reading(seconds, seconds * current.clock_error, "s")


def ripple(current: Trace, idle: Trace) -> Reading:
    """Return peak to peak over the mean. `idle` is the same signal with nothing plugged in.

    The shunt's offset cancels in a difference, and `idle` shows what the bench itself adds.
    """
    seen, noise = float(np.ptp(_whole(current))), _white_noise(idle)
    least = max(0.0, seen - float(np.ptp(_whole(idle))) - 3 * noise)
    most = min(seen + _COVERAGE * math.sqrt(2) * noise, _most_without_noise(current, noise))
    most = max(least, most)
    return Reading.between(least, most, "A").widened(most * current.gain_error) / current.mean()


def _most_without_noise(current: Trace, noise: float) -> float:
    """Return a bound on peak to peak from the frequencies that stand out of the white `noise`.

    The bound is infinite unless all that the other frequencies hold looks like that noise.
    """
    count = len(current.samples)
    spectrum = np.fft.rfft(current.samples.astype(np.float64))
    kept = np.abs(spectrum) > 3 * noise * math.sqrt(count)
    wave = np.fft.irfft(spectrum * kept, count)
    inner = slice(count // 100, count - count // 100)  # The transform joins the two ends.
    rest = (current.samples - wave)[inner]
    if rest.std() > 1.03 * noise or np.abs(rest).max() > _PEAK * noise:
        return math.inf
    left = noise * (0.25 + math.sqrt(2 * kept.sum() / count))
    ends = np.delete(current.samples, inner)
    highest = max(float(wave[inner].max()), float(ends.max()) - _COVERAGE * noise)
    lowest = min(float(wave[inner].min()), float(ends.min()) + _COVERAGE * noise)
    return highest - lowest + _COVERAGE * math.sqrt(2) * left


def flat_change(before: Trace, after: Trace) -> Reading:
    """Return the change between two flat stretches, with a narrower interval than `change_since`.

    All that varies in a flat stretch is noise, which falls with the count, or ripple and hum, of
    which at most half a period is left in the mean.
    """
    change = after.change_since(before)
    error = abs(change.value) * after.gain_error
    for trace in (before, after):
        periods = _SLOWEST_HUM * (trace.end - trace.start + trace.interval)
        left = _MEAN_COVERAGE / math.sqrt(len(trace.samples)) + math.sqrt(2) / (math.pi * periods)
        error += trace.offset_error + left * float(trace.samples.std())
    return replace(change, uncertainty=min(change.uncertainty, error))


def deepest_fall(current: Trace, before: Trace, window: float) -> Reading:
    """Return how far the lowest mean over `window` seconds lies under the mean of `before`."""
    means = current.smoothed(window)
    middle = means.start + int(_whole(means).argmin()) * means.interval
    start, end = max(middle - window / 2, current.start), min(middle + window / 2, current.end)
    return -flat_change(before, current.between(start, end))


def least_change(spec: Spec, amps: float) -> float:
    """Return the least change of a constant current that is more than it may vary by."""
    return max(spec.condition("current_step"), spec.current_ripple.high * amps)


def count_stages(levels: Sequence[Level], spec: Spec) -> int:
    """Return how many ever lower currents the adapter regulated.

    It regulates the current where the terminals follow the pack up. A held voltage is no stage.
    """
    stages: list[float] = []
    for level, following in pairwise(levels):
        follows = following.volts - level.volts > 0.4 * (following.setting - level.setting)
        lower = not stages or stages[-1] - level.amps > least_change(spec, stages[-1])
        if follows and lower and level.amps > spec.condition("least_charge"):
            stages.append(level.amps)
    return len(stages)


def largest_rise(capture: Recording, spec: Spec) -> tuple[Reading, float]:
    """Return the direct current's worst rise above its lowest level so far, and what is allowed."""
    window = spec.condition("level_window")
    means = (capture["pack_current"] - capture["normal_current"]).smoothed(window)
    amps = _whole(means)
    lowest = np.minimum.accumulate(amps)
    allowed = [least_change(spec, float(each)) for each in lowest]
    # Once the direct path has ended, the other path's start would only widen the reading.
    excess = np.where(amps > spec.condition("no_current"), amps - lowest - allowed, -math.inf)
    later = int(excess[1:].argmax()) + 1
    earlier = int(amps[:later].argmin())

    def change(signal: Trace) -> Reading:
        middles = (means.start + index * means.interval for index in (earlier, later))
        half = (means.interval - signal.interval) / 2
        first, second = (signal.between(middle - half, middle + half) for middle in middles)
        return flat_change(first, second)

    return change(capture["pack_current"]) - change(capture["normal_current"]), allowed[earlier]


def _white_noise(idle: Trace) -> float:
    return float(np.diff(_whole(idle)).std()) / math.sqrt(2)


def _whole(trace: Trace) -> np.ndarray:
    if not (len(trace.samples) and np.isfinite(trace.samples).all()):
        raise Inconclusive(f"samples of {trace.name} were lost, or lie beyond the DAQ's range")
    return trace.samples
