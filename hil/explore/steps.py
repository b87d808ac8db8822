"""The steps of a walk, and their text, which `--replay` reads back."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hil import units
from hil.errors import InputError, suggest
from hil.explore.model import Span, Values

#: The steps that every model has: beginning an episode, and letting time pass.
START, WAIT = "start", "wait"
BUILT_IN: Mapping[str, Values | None] = {START: None, WAIT: Span(0.0, 1e6, "s")}


class Step(NamedTuple):
    """One action, with its value if it takes one."""

    action: str
    value: float | int | str | None = None
    unit: str = ""

    def __str__(self) -> str:
        value = f"{self.value:.6g}" if isinstance(self.value, float) else self.value
        parts = self.action.replace("_", " "), "" if value is None else str(value), self.unit
        return " ".join(part for part in parts if part)


def as_text(steps: Sequence[Step], most: int) -> str:
    """Return steps on one line. Of more than `most`, only the last are shown."""
    shown = [str(step) for step in steps[steps[:1] == [Step(START)] :]] or [START]
    left_out = [f"{len(shown) - most} earlier steps"] * (len(shown) > most)
    return "; ".join(left_out + shown[-most:])


def parse(text: str, actions: Mapping[str, Values | None], source: str) -> list[Step]:
    """Read steps that are parted by semicolons or lines. A # begins a comment.

    Args:
        text: The steps.
        actions: The values of each action that the bench can do.
        source: Where the text is from, for messages.

    Raises:
        InputError: A step names no such action, or its value does not suit it.
    """
    known = {name.replace("_", " "): name for name in {**actions, **BUILT_IN}}
    steps = []
    for part in re.split(r"[;\n]", re.sub(r"#.*", "", text)):
        if not (typed := " ".join(part.split())):
            continue
        fits = [w for w in known if f"{typed.replace('_', ' ')} ".startswith(f"{w} ")]
        if not fits:
            raise InputError(
                f"{source}: '{typed}' is no action of the model on this station. "
                f"{suggest(typed, known)}"
            )
        words = max(fits, key=len)
        name = known[words]
        try:
            steps.append(_step(name, typed[len(words) :].strip(), {**actions, **BUILT_IN}[name]))
        except ValueError as error:
            raise InputError(f"{source}: '{typed}': {error}") from None
    if not steps:
        raise InputError(f"{source}: it holds no step. Write steps like 'wait 5 s; wait 2 s'.")
    return steps if steps[0].action == START else [Step(START), *steps]


def _step(name: str, typed: str, values: Values | None) -> Step:
    if values is None:
        if typed:
            raise ValueError("this action takes no value. Leave it out.")
        return Step(name)
    if not isinstance(values, Span):
        choices = {str(each): each for each in values}
        if typed not in choices:
            raise ValueError(f"this is none of its values. {suggest(typed, choices)}")
        return Step(name, choices[typed])
    value = units.parse_as(typed, values.unit) if values.unit else float(typed)
    slack = 1e-5 * max(abs(values.low), abs(values.high))
    if not values.low - slack <= value <= values.high + slack:
        raise ValueError(f"give a value from {values.low:g} to {values.high:g} {values.unit}.")
    return Step(name, min(max(value, values.low), values.high), values.unit)
