"""Asking many questions of many scenes, and counting the answers that miss."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from benchmarks.intervals.questions import QUESTIONS, Window
from benchmarks.intervals.scenes import make_scene
from hil.errors import Inconclusive

#: Each question is asked so many times of one capture.
ROUNDS = 4


@dataclass
class Score:
    """The cases of one measurement. A case with several readings misses if any of them does."""

    #: The cases that gave an interval, and those that rightly found no edge.
    conclusive: int = 0
    empty: int = 0
    inconclusive: int = 0
    misses: list[str] = field(default_factory=list)
    #: Half-widths on clean scenes and on the others: in samples, or in percent of the swing.
    widths: tuple[list[float], list[float]] = field(default_factory=lambda: ([], []))
    unit: str = ""


def score(seeds: range, only: str = "") -> dict[str, Score]:
    """Return each measurement's score over one capture a seed, or only that of `only`."""
    scores: dict[str, Score] = defaultdict(Score)
    for seed in seeds:
        scene = make_scene(seed)
        for number, (name, (question, fewest)) in enumerate(QUESTIONS.items()):
            random, total = np.random.default_rng([seed, number]), scores[name]
            for _ in range(ROUNDS if only in name else 0):
                window = Window.draw(scene, random, fewest)
                try:
                    answers = question(window)
                except Inconclusive:
                    total.inconclusive += 1
                    continue
                if not answers:
                    total.empty += 1
                    continue
                total.conclusive += 1
                wrong = [
                    f"{name} from {window.times[0]:.5f} to {window.times[-1]:.5f} s: {reading}, "
                    f"truly {truth:.6g}; {scene.description}"
                    for reading, truths in answers
                    for truth in truths
                    if not reading.low - 1e-12 <= truth <= reading.high + 1e-12
                ]
                total.misses += wrong[:1]
                if not wrong and math.isfinite(width := answers[0][0].high - answers[0][0].low):
                    total.unit, scale = {
                        "s": ("samples", scene.a.interval),
                        "V": ("% of swing", scene.swing / 100),
                    }[answers[0][0].unit]
                    total.widths[not scene.clean].append(width / 2 / scale)
    return dict(scores)
