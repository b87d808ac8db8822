"""Spans and periods, against plain sets of whole seconds that share no code with them."""

import itertools
import random

import pytest

from hil.monitor import Periods
from hil.monitor.spans import Spans

N = 24


def spans(seconds):
    seconds = list(seconds)
    return Spans.of(seconds, [second + 1 for second in seconds])


def seconds(found):
    return {s for s in range(N) if any(start <= s and s + 1 <= end for start, end in found)}


def runs(draw, symbols):
    text = "".join(draw.choice(symbols) * draw.randint(1, 5) for _ in range(N))
    return text[:N]


def periods(text):
    """From a text with 1, 0 or ? for each second. Outside the text it is false."""
    false = spans(i for i, c in enumerate(text) if c == "0") | ~spans(range(N))
    return Periods(spans(i for i, c in enumerate(text) if c == "1"), false)


def histories(text):
    """Everything that can have happened."""
    for choice in itertools.product(*("01" if c == "?" else c for c in text)):
        yield [c == "1" for c in choice]


def latch(start, stop):
    state, states = False, []
    for begins, ends in zip(start, stop, strict=True):
        states.append(state := (state or begins) and not ends)
    return states


def lasting(p, length):
    groups = [(value, len(list(group))) for value, group in itertools.groupby(p)]
    return [value and count >= length for value, count in groups for _ in range(count)]


OPERATORS = {
    "and": (lambda p, q: p & ~q, lambda p, q: [a and not b for a, b in zip(p, q, strict=True)]),
    "or": (lambda p, q: p | q, lambda p, q: [a or b for a, b in zip(p, q, strict=True)]),
    "after_first": (
        lambda p, q: p.after_first(2),
        lambda p, q: [i >= 2 and all(p[i - 2 : i + 1]) for i in range(N)],
    ),
    "before_last": (
        lambda p, q: p.before_last(2),
        lambda p, q: [i + 2 < N and all(p[i : i + 3]) for i in range(N)],
    ),
    "extended": (
        lambda p, q: p.extended(2),
        lambda p, q: [any(p[max(0, i - 2) : i + 1]) for i in range(N)],
    ),
    "lasting": (lambda p, q: p.lasting(4), lambda p, q: lasting(p, 4)),
    "until": (lambda p, q: p.until(q), latch),
    "once": (lambda p, q: p.once(q), lambda p, q: latch(q, [not a for a in p])),
}


def test_spans_are_sets():
    draw = random.Random(1)
    for _ in range(300):
        a, b = ({i for i, c in enumerate(runs(draw, "01")) if c == "1"} for _ in range(2))
        assert seconds(spans(a) & spans(b)) == a & b
        assert seconds(spans(a) | spans(b)) == a | b
        assert seconds(spans(a) - spans(b)) == a - b
        assert seconds(~spans(a)) == set(range(N)) - a
        assert spans(a).seconds == len(a)


@pytest.mark.parametrize("name", OPERATORS)
def test_an_operator_is_sure_of_exactly_what_every_history_agrees_on(name):
    ours, plain = OPERATORS[name]
    draw = random.Random(name)
    for _ in range(60):
        texts = [list(runs(draw, "01")) for _ in range(2)]
        for text in texts:
            for place in draw.sample(range(N), draw.randint(0, 2)):
                text[place] = "?"
        found = ours(*map(periods, texts))
        truths = [plain(p, q) for p, q in itertools.product(*map(histories, texts))]
        assert seconds(found._true) == {i for i in range(N) if all(t[i] for t in truths)}
        assert seconds(found._false) == {i for i in range(N) if not any(t[i] for t in truths)}


def test_bridging_closes_only_short_gaps_between_equal_states():
    found = periods("11?11???11?00?0000000000").bridged(2)
    assert seconds(found._true) == {0, 1, 2, 3, 4, 8, 9}
    assert seconds(found._false) == set(range(11, N))


def test_pythons_and_is_refused():
    with pytest.raises(TypeError, match="Write &"):
        _ = periods("1" * N) and periods("0" * N)
