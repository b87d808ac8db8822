"""What the fast_charge requirements speak of, worked out from captures."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from hil import Reading, Recording, Spec, Trace, steps
from test_suites.fast_charge.support.line import Talk
from test_suites.fast_charge.support.messages import CURRENT, MATCH, PACK_VOLTAGE

#: The DAQ samples its signals in turn, so a difference or a minimum of two is taken over this long.
_SKEW = 0.005


def largest(readings: Iterable[Reading]) -> Reading:
    """The one that may reach highest, so that it passes an upper bound only if all do."""
    return max(readings, key=lambda reading: reading.high)


def direct_current(trace: Recording | Talk) -> Trace:
    """All of the pack's current that does not come from the normal path."""
    return (trace["pack_current"] - trace["normal_current"]).smoothed(_SKEW)


def current_on_both_paths(trace: Recording | Talk) -> Trace:
    return direct_current(trace).minimum(trace["normal_current"].smoothed(_SKEW))


def voltage_steps(talk: Talk) -> list[Reading]:
    """How far the adapter moved after each answer, in the direction that it was told."""
    signs = {"too low": 1, "too high": -1}
    return [
        (talk.during(after, "adapter_voltage") - talk.during(answer, "adapter_voltage"))
        * signs[answer.word]
        for answer, after in pairwise(talk.answers(MATCH))
        if answer.word in signs
    ]


def headrooms(talk: Talk) -> list[Reading]:
    """How far the adapter was above the pack at each match."""
    return [
        talk.during(match, "adapter_voltage") - talk.during(match, "pack_voltage")
        for match in talk.answers(MATCH, "right")
    ]


def most_above_asked(talk: Talk, grace: float) -> Reading:
    """From the first answer to message 3 on. A lower answer binds only after `grace`."""
    asked, current = talk.answers(CURRENT), talk["adapter_current"]
    binds = [asked[0].end.low] + [
        answer.end.high + grace if answer.value < before.value else answer.end.low
        for before, answer in pairwise(asked)
    ]
    return largest(
        current.between(start, end).max() - answer.value
        for answer, start, end in zip(asked, binds, [*binds[1:], current.end], strict=True)
        if start < current.end - current.interval
    )


def worst_reported_error(talk: Talk) -> Reading:
    """Between an answer to message 4 and the pack's voltage at that time."""
    answers = talk.answers(PACK_VOLTAGE)
    return largest(abs(talk.during(answer, "pack_voltage") - answer.value) for answer in answers)


def steps_down(trace: Recording, settled: Sequence[float], spec: Spec) -> int:
    """How often the direct current fell from one constant level to another, at the `settled` times.

    A constant current is one that holds over two pack voltages, so a taper has none.
    """
    step, direct = spec.condition("current_step"), direct_current(trace)
    windows = [(time - spec.condition("level_window"), time) for time in settled]
    constant = [
        window
        for window, following in pairwise(windows)
        if abs(_rise(trace, window, following).value) < step
        and direct.between(*window).mean().low > spec.condition("least_charge")
    ]
    return sum(_rise(trace, *pair).high < -step for pair in pairwise(constant))


def largest_rise(trace: Recording, spec: Spec) -> Reading:
    """The most that the direct current ever stood above its lowest level so far."""
    direct = direct_current(trace)
    windows = list(pairwise(steps(0, direct.end, spec.condition("level_window"))))
    level = {window: direct.between(*window).mean().value for window in windows}
    lowest, rises = windows[0], []
    for window in windows[1:]:
        rises.append(_rise(trace, lowest, window))
        lowest = min(lowest, window, key=lambda each: level[each])
    return largest(rises)


def _rise(trace: Recording, earlier: tuple[float, float], later: tuple[float, float]) -> Reading:
    """Of the direct current, from one window to another."""
    pack, normal = (
        signal.between(*later).change_since(signal.between(*earlier))
        for signal in (trace["pack_current"], trace["normal_current"])
    )
    return pack - normal
