"""A quick sample of `python -m benchmarks.intervals`."""

import pytest

from benchmarks.intervals.questions import QUESTIONS
from benchmarks.intervals.score import score
from hil.signals import Trace


@pytest.fixture(scope="module")
def scores():
    return score(range(56))


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_interval_holds_the_truth(scores, name):
    assert scores[name].misses == []


@pytest.mark.parametrize("name", QUESTIONS)
def test_most_cases_are_conclusive_and_clean_ones_tight(scores, name):
    found = scores[name]
    clean = sorted(found.widths[0])
    assert found.conclusive > max(50, 2 * found.inconclusive)
    assert clean[len(clean) // 2] < {"samples": 4, "% of swing": 8}[found.unit]


def test_a_mean_that_allows_for_no_noise_is_caught(monkeypatch):
    def naive(trace):
        return trace._level(float(trace.samples.mean()), 0.0)

    monkeypatch.setattr(Trace, "mean", naive)
    assert len(score(range(7), only="mean")["mean"].misses) > 3
