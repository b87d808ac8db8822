"""A test's parameters as JSON data, and the case that they name."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping, Set
from enum import Enum
from typing import Any

import numpy as np

from hil.results.text import encodable, shortened

#: An object's place in memory, which differs from run to run.
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+| id='\d+'")
_ITEMS, _DEPTH, _TEXT, _CASE = 100, 4, 1000, 80


def as_data(parameters: Mapping[str, object]) -> dict[str, Any]:
    """Return parameters as JSON can hold them. What it cannot hold becomes a text.

    A name that begins with an underscore is a plugin's, and is left out.
    """
    return {
        encodable(name): _data(value, _DEPTH)
        for name, value in parameters.items()
        if not name.startswith("_")
    }


def default_case(parameters: Mapping[str, Any], test: str) -> str:
    """Return the case that a test's parameters name, such as "cell=2, volts=4.2".

    If that would be long, or a parameter is a list or a table, it is the id in the test's name.
    """
    case = ", ".join(f"{name}={as_text(value)}" for name, value in parameters.items())
    if len(case) > _CASE or any(isinstance(value, list | dict) for value in parameters.values()):
        return shortened(encodable(id_of(test)), _CASE)
    return case


def id_of(test: str) -> str:
    """Return what stands between the brackets of a test's node id."""
    return test.partition("::")[2].partition("[")[2].removesuffix("]")


def as_text(value: Any) -> str:
    """Return a stored parameter as text: a string as it is, and anything else as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _data(value: object, depth: int) -> Any:
    try:
        return _converted(value, depth)
    except Exception:  # The object's own code failed. That must not keep a test from running.
        return f"<{type(value).__name__}>"


def _is_plain_dataclass(value: object) -> bool:
    """Return whether it is an instance of a dataclass that has no text of its own."""
    return dataclasses.is_dataclass(type(value)) and type(value).__str__ is object.__str__


def _converted(value: Any, depth: int) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.size <= _ITEMS:
        value = value.tolist()
    if isinstance(value, Enum):
        value = value.name or str(value)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int) and abs(value) < 2**64:
        return int(value)
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        value = value._asdict()
    elif _is_plain_dataclass(value):  # A field that its repr hides may be a secret.
        value = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.repr}
    if isinstance(value, Mapping | list | tuple | Set):
        if not depth or len(value) > _ITEMS:
            return f"<{type(value).__name__} of {len(value)}>"
        if isinstance(value, Mapping):
            return {as_text(_data(k, 1)): _data(v, depth - 1) for k, v in value.items()}
        items = [_data(each, depth - 1) for each in value]
        return sorted(items, key=as_text) if isinstance(value, Set) else items
    if callable(value) and hasattr(value, "__name__"):
        value = value.__name__
    text = value if isinstance(value, str) else _ADDRESS.sub("", str(value))
    return shortened(encodable(text), _TEXT)
