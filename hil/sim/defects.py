"""Seeded defects: faulty parts that take the place of a simulated device's healthy ones."""

import random
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import TypeVar

from hil.sim.device import Device

Part = TypeVar("Part", bound=type)
Values = Mapping[str, float]


class Exempt(Exception):
    """No device can be built with these values and nothing else wrong. The text says why."""


@dataclass(frozen=True)
class Defect:
    name: str
    #: It is caught when one of these fails.
    requirements: tuple[str, ...]
    part: type


def defect(*requirements: str) -> Callable[[Part], Part]:
    """Marks a subclass of a device, or of one of its parts, as a defect of these requirements."""

    def mark(part: Part) -> Part:
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", part.__name__)
        setattr(part, "__defect__", Defect(name.lower(), requirements, part))  # noqa: B010
        return part

    return mark


@dataclass(frozen=True)
class Catalogue:
    defects: Mapping[str, Defect]
    #: Turns values of limits into the device's settings, where the two are not simply the same.
    settings_for: Callable[[Values], Values]
    #: Adds randomly drawn habits to a good device's values, and keeps it within its limits.
    draw_habits: Callable[[random.Random, Values], Values] = lambda draw, values: values


def catalogue_of(device: type[Device]) -> Catalogue:
    """From the device's own module, and from a module `defects` in the same package."""
    modules = [import_module(device.__module__)]
    if (package := modules[0].__package__) and find_spec(f"{package}.defects"):
        modules.append(import_module(f"{package}.defects"))
    names = {key: value for module in modules for key, value in vars(module).items()}
    marked = (vars(each).get("__defect__") for each in names.values() if isinstance(each, type))
    defects = {each.name: each for each in marked if each}
    return Catalogue(
        defects,
        names.get("settings_for", lambda values: values),
        names.get("draw_habits", lambda draw, values: values),
    )
