"""Each measurement as a question about a scene, with its true answer.

The truth comes from the waveform's own formula on a fine grid, and uses no code of hil's.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.intervals.scenes import FINE, Scene, Values
from hil.errors import DeviceFailure
from hil.reading import Reading
from hil.signals import Trace

#: Readings, each with all the true values that it must hold. NaN is a truth that nothing holds.
Answers = list[tuple[Reading, list[float]]]
_WRONG: Answers = [(Reading(0), [math.nan])]


@dataclass(frozen=True)
class Window:
    """A random stretch of a scene, with ends that fall between samples."""

    scene: Scene
    random: np.random.Generator
    part: slice

    @classmethod
    def draw(cls, scene: Scene, random: np.random.Generator, fewest: int) -> "Window":
        """Return one of at least `fewest` samples. Short ones are as common as long ones."""
        most = longest = len(scene.times) - 1
        if scene.shape == "collapses":  # Hundreds of edges cost much, and show no more than dozens.
            fewest, longest = min(fewest, 100), 200 * FINE
        size = int(math.exp(random.uniform(math.log(fewest * FINE), math.log(longest))))
        first = int(random.integers(most - size + 1))
        return cls(scene, random, slice(first, first + size + 1))

    @property
    def times(self) -> Values:
        return self.scene.times[self.part]

    @property
    def truth(self) -> Values:
        return self.scene.true_a[self.part]

    @property
    def trace(self) -> Trace:
        return self.cut(self.scene.a)

    def cut(self, trace: Trace) -> Trace:
        return trace.between(self.times[0], self.times[-1])

    def sampled(self) -> "Window":
        """Return it from its first sample to its last, since no edge is seen outside those."""
        first, last = -(-self.part.start // FINE), (self.part.stop - 1) // FINE
        return Window(self.scene, self.random, slice(first * FINE, last * FINE + 1))

    def level(self) -> float:
        """Return any level that the scene spans, however near to where the signal rests."""
        return float(self.scene.rest + self.scene.swing * self.random.uniform(-0.05, 1.05))

    def crossings(self, level: float) -> tuple[Values, Values]:
        """Return the true times of the rises and of the falls."""
        above = self.truth > level
        index = np.flatnonzero(above[1:] != above[:-1])
        times = (self.times[index] + self.times[index + 1]) / 2
        return times[above[index + 1]], times[above[index]]


def _average(values: Values) -> float:
    return float(np.trapezoid(values)) / (len(values) - 1)


def _sliding(values: Values, size: int) -> Values:
    sums = np.concatenate(([0], np.cumsum(values)))
    return (sums[size:] - sums[:-size]) / size


def mean(w: Window) -> Answers:
    return [(w.trace.mean(), [_average(w.truth), _average(w.scene.steady_a[w.part])])]


def change_since(w: Window) -> Answers:
    earlier = Window.draw(w.scene, w.random, 8)
    truths = [
        _average(v[w.part]) - _average(v[earlier.part]) for v in (w.scene.true_a, w.scene.steady_a)
    ]
    return [(w.trace.change_since(earlier.trace), truths)]


def read(w: Window) -> Answers:
    return [(w.scene.daq.read("a", w.random.choice([0.02, 0.02, 0.033, 0.1])), [w.scene.rest])]


def extreme(name: str, w: Window) -> Answers:
    w = w.sampled() if w.scene.steady_a[w.part].std() else w
    return [(getattr(w.trace, name)(), [getattr(w.truth, name)()])]


def at(w: Window) -> Answers:
    index, spread = len(w.times) // 2, w.random.uniform(0, 2) * w.scene.a.interval
    return [(w.scene.a.at(Reading(w.times[index], spread, "s")), [w.truth[index]])]


def steepest_rise(w: Window) -> Answers:
    w = w.sampled()
    size = int(w.random.integers(4, len(w.times) // FINE // 3))
    means, over = _sliding(w.truth, size * FINE), size * w.scene.a.interval
    rise = (means[size * FINE :] - means[: -size * FINE]).max()
    slope = w.trace.steepest_rise(over)
    return [(Reading.between(slope.low * over, slope.high * over, "V"), [rise / w.scene.pace])]


def smoothed(w: Window) -> Answers:
    w = w.sampled()
    size, name = int(w.random.integers(2, 21)), ("min", "max")[w.random.integers(2)]
    reading = getattr(w.trace.smoothed(size * w.scene.a.interval), name)()
    return [(reading, [getattr(_sliding(w.truth, size * FINE), name)()])]


def combined(join: str, w: Window) -> Answers:
    a, b = w.scene.a, w.scene.b
    name = ("mean", "min", "max")[w.random.integers(3)]
    w = w if name == "mean" else w.sampled()
    other = w.scene.true_b[w.part]
    trace, truth = (
        (a - b, w.truth - other) if join == "-" else (a.minimum(b), np.minimum(w.truth, other))
    )
    value = _average(truth) if name == "mean" else getattr(truth, name)()
    return [(getattr(w.cut(trace), name)(), [value])]


def edge(which: str, way: str, w: Window) -> Answers:
    """The chatter of an edge the other way may count as a crossing, or as part of that edge."""
    w = w.sampled()
    level = w.level()
    times = w.crossings(level)[way == "fall"][:: 1 if which == "first" else -1]
    heights = (w.scene.steady_a[w.part] - level) * (1 if way == "rise" else -1)
    clear = np.flatnonzero(np.abs(heights) > w.scene.ripple)
    sides = np.concatenate(([0], np.sign(heights[clear]), [0]))
    following = w.times[clear].searchsorted(times)
    proper = times[sides[following] <= sides[following + 1]]
    try:
        reading = getattr(w.trace, f"{which}_{way}_through")(level)
    except DeviceFailure:
        return _WRONG if len(proper) else []
    if len(proper) and reading.low <= proper[0] <= reading.high:
        return [(reading, [proper[0]])]
    return [(reading, [times[0] if len(times) else math.nan])]


def _within(reading: Reading, times: Values) -> list[float]:
    inside = times[(reading.low <= times) & (times <= reading.high)]
    return [inside[0], inside[-1]] if len(inside) else [math.nan]


def rises_and_falls(w: Window) -> Answers:
    """Each edge must hold a true crossing, and each true crossing must lie in some edge."""
    w = w.sampled()
    level = w.level()
    rises, falls = w.crossings(level)
    answers = [(each, _within(each, rises)) for each in w.trace.rises(level)]
    answers += [(each, _within(each, falls)) for each in w.trace.falls(level)]
    times = np.sort(np.concatenate((rises, falls)))
    held = np.zeros(len(times), bool)
    for each, _ in answers:
        held[times.searchsorted(each.low) : times.searchsorted(each.high, "right")] = True
    return answers if held.all() else _WRONG


def pulses(w: Window) -> Answers:
    w = w.sampled()
    level = w.level()
    rises, falls = w.crossings(level)
    return [
        (
            p.width,
            [
                (b - a) * w.scene.pace
                for a in _within(p.start, rises)
                for b in _within(p.end, falls)
            ],
        )
        for p in w.trace.pulses(level)
    ]


def periods(w: Window) -> Answers:
    """The periods must be those of the wave under the ripple, where the level is clear of it."""
    w = w.sampled()
    level = w.scene.rest + w.scene.swing / 2
    above = w.scene.steady_a[w.part] > level
    rises = w.times[1:][above[1:] & ~above[:-1]] - w.scene.a.interval / FINE / 2
    if w.scene.shape not in ("pulses", "collapses"):
        return []
    found = w.trace.periods(level)
    truths = np.diff(rises) * w.scene.pace
    return (
        [(p, [t]) for p, t in zip(found, truths, strict=True)]
        if len(found) == len(truths)
        else _WRONG
    )


def longest_above(w: Window) -> Answers:
    w = w.sampled()
    level = w.level()
    turns = np.flatnonzero(np.diff(w.truth > level, prepend=False, append=False))
    points = np.max(turns[1::2] - turns[::2] - 0.5, initial=0)
    reading = w.trace.longest_above(level)
    truth = points * w.scene.a.interval / FINE * w.scene.pace
    return [(reading, [truth])]


def settles_between(w: Window) -> Answers:
    w = w.sampled()
    low, high = w.truth[-1] + w.scene.swing * w.random.uniform((-0.3, 0.01), (-0.01, 0.3))
    outside = np.flatnonzero((w.truth < low) | (w.truth > high))
    truth = w.times[outside[-1] : outside[-1] + 2].mean() if len(outside) else w.trace.start
    try:
        return [(w.trace.settles_between(low, high), [truth])]
    except DeviceFailure:
        return _WRONG


#: Each question, and the fewest samples in its window.
QUESTIONS: dict[str, tuple[Callable[[Window], Answers], int]] = {
    "mean": (mean, 7),
    "change_since": (change_since, 8),
    "Daq.read": (read, 8),
    "max": (partial(extreme, "max"), 7),
    "min": (partial(extreme, "min"), 7),
    "at": (at, 8),
    "steepest_rise": (steepest_rise, 40),
    "smoothed": (smoothed, 100),
    "a - b": (partial(combined, "-"), 20),
    "minimum": (partial(combined, "minimum"), 20),
    **{
        f"{which}_{way}_through": (partial(edge, which, way), 500)
        for which in ("first", "last")
        for way in ("rise", "fall")
    },
    "rises, falls": (rises_and_falls, 300),
    "pulses": (pulses, 500),
    "periods": (periods, 500),
    "longest_above": (longest_above, 300),
    "settles_between": (settles_between, 100),
}
