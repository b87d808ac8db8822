"""The text of a walk's steps, and shrinking."""

import random

import pytest

from hil import InputError
from hil.explore import Span
from hil.explore.shrink import shrink
from hil.explore.steps import Step, parse

ACTIONS = {
    "heat": None,
    "heat_to": Span(-20, 60, "°C"),
    "pick": ["a b", 3],
    "load": Span(0, 1, "A"),
}


def test_steps_are_read_back_as_they_were_written():
    draw = random.Random(3)
    for _ in range(100):
        steps = [
            Step("heat"),
            Step("heat_to", float(f"{draw.uniform(-20, 60):.4g}"), "°C"),
            Step("load", float(f"{10 ** draw.uniform(-7, 0):.4g}"), "A"),
            Step("pick", draw.choice(["a b", 3])),
        ]
        draw.shuffle(steps)
        text = draw.choice(["; ", "\r\n", " # why\n"]).join(map(str, steps))
        assert parse(text, ACTIONS, "x") == [Step("start"), *steps]


def test_any_text_is_read_or_refused_clearly():
    draw, words = random.Random(4), ["heat", "to", "pick", "wait", "3", "nan", "°C", "s", ";", "#"]
    refusals = []
    for _ in range(500):
        try:
            parse(" ".join(draw.choices(words, k=draw.randint(0, 5))), ACTIONS, "file.txt")
        except InputError as error:
            refusals.append(str(error))
    assert 100 < len(refusals) < 500
    assert all(each.startswith("file.txt: ") for each in refusals)


def test_a_replay_keeps_to_the_range_of_its_action():
    with pytest.raises(InputError, match="from -20 to 60"):
        parse("heat to 90 °C", ACTIONS, "x")


def test_shrinking_leaves_only_the_steps_that_are_needed():
    draw = random.Random(5)
    for _ in range(30):
        steps = [Step("start"), *(Step("s", number) for number in range(60))]
        needed = sorted(draw.sample(steps[1:], 3))

        def trial(some, needed=needed):
            return list(some) if set(needed) <= set(some) else None

        assert shrink(steps, trial, lambda: True) == [steps[0], *needed]
