"""How a user's class describes a wrapped instrument, and the check of that description."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Real
from typing import Any

from hil.instruments.transport.scpi import Accuracy, Value, parse_flag
from hil.instruments.wrapped.libraries import library_of


@dataclass(frozen=True)
class Control:
    """One setting of a wrapped instrument. If `read` is all that it needs, give only that text.

    Attributes:
        read: The name of the library's property or parameter, such as "ch_1.voltage_setpoint". A
            station key in braces is filled in, as in "ch_{channel}.voltage_setpoint". A name that
            begins with a colon is a SCPI header, for a setting that the library lacks. It may also
            be a function that takes the library's object, and returns the value.
        write: A function that takes the library's object and the value. By default, the name in
            `read` is set.
        step: The resolution to which the instrument rounds a number, in the setting's unit.
    """

    read: str | Callable[[Any], object]
    write: Callable[[Any, Any], object] | None = None
    step: float = 0.0


#: Settings and their values. They are made in this order.
Settings = Mapping[Control | str, Value]


@dataclass(frozen=True)
class Measurement:
    """One quantity that a wrapped instrument measures.

    Attributes:
        read: What takes a new reading in SI units: a name or a function, as in `Control`.
        accuracy: The data sheet's accuracy: one that holds on every range, or one for each range,
            by its full scale.
        range: The setting that holds the range's full scale. It is needed with an accuracy for
            each range.
        setup: The settings that the reading needs, such as the function and the integration time.
    """

    read: str | Callable[[Any], object]
    accuracy: Accuracy | Mapping[float, Accuracy]
    range: Control | str | None = None
    setup: Settings = field(default_factory=dict)


def as_control(given: Control | str | Callable[[Any], object]) -> Control:
    """Return a `Control`, also for a name or a function alone."""
    return given if isinstance(given, Control) else Control(given)


def as_type_of(like: Value, found: object) -> Value:
    """Return `found` with the type of `like`. Raises TypeError or ValueError if it has none."""
    if isinstance(like, bool):
        return bool(found) if found in (0, 1) else parse_flag(str(found).strip())
    if isinstance(like, str):
        return str(found)
    if isinstance(found, bool) or not isinstance(found, Real | str):
        raise TypeError
    return float(found)


def same(control: Control, found: Value, value: Value) -> bool:
    """Return whether a setting that reads `found` has the value `value`."""
    if isinstance(found, str) or isinstance(value, str):
        reply, word = (str(each).strip("\"'").upper() for each in (found, value))
        # A SCPI reply may be the long form, or name the default node: CURR reads "CURR:DC".
        scpi = str(control.read).startswith(":")
        return reply == word or (
            scpi and bool(re.fullmatch(rf"{re.escape(word)}[A-Z]*(:DC)?", reply))
        )
    # The libraries send six digits.
    return math.isclose(found, value, rel_tol=1e-5, abs_tol=0.501 * control.step)


def mistake_in(driver: Any, required: tuple[str, ...]) -> str:
    """Return what is wrong with a user's class, as the rest of a sentence, or ""."""
    ours = [each for each in driver.__mro__ if each.__module__.startswith("hil.")]
    known = {name for each in ours for name in dir(each) if name[0] != "_"} | set(required)
    for name in (name for name in dir(driver) if name not in known and name[0] != "_"):
        meant = get_close_matches(name, known, n=1, cutoff=0.85)
        if meant and not callable(getattr(driver, name)):
            return f"sets `{name}`, which hil does not use. Did you mean `{meant[0]}`?"
    abstract = sorted(driver.__abstractmethods__)
    if missing := [name for name in required if not hasattr(driver, name)] + abstract:
        return f"must set `{'`, `'.join(missing)}`."
    if library_of(driver.wraps) is None:
        return (
            f"wraps {driver.wraps!r}. Give the class itself: a subclass of PyMeasure's "
            "Instrument or of QCoDeS's VisaInstrument."
        )
    if isinstance(driver.models, str) or any(name != name.upper() for name in driver.models):
        return 'must give `models` as a tuple of names in capitals, like ("MODEL 2450",).'
    for name in sorted(name for name in known if name.startswith("measured_")):
        found = getattr(driver, name)
        if found is not None and not isinstance(found, Measurement):
            return f'must give `{name}` with its accuracy: Measurement("name", Accuracy(...)).'
        if found and isinstance(found.accuracy, Mapping) != (found.range is not None):
            return f"must give `{name}` both a `range` and an accuracy for each, or neither."
    return ""
