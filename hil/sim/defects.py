"""Seeded defects: faulty parts that replace the healthy parts of a simulated device."""

import random
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar

from hil.sim.device import Device

Part = TypeVar("Part", bound=type)
#: A simulated device's values in SI units, by the names of their limits or settings.
Values = Mapping[str, float]


class Exempt(Exception):
    """Raised by a device's `settings_for` if no otherwise good device can have these values.

    `hil qualify` then skips the case, and lists it with this message as the reason.
    """


@dataclass(frozen=True)
class Defect:
    """A seeded defect of a simulated device.

    Attributes:
        name: Its name for `--defect`, which is the class's name in snake_case.
        requirements: The requirements that it breaks. It is caught when one of them fails.
        part: The faulty class, which replaces the class that it inherits from.
        when: Takes the device's settings, and says whether such a device can have the defect.
    """

    name: str
    requirements: tuple[str, ...]
    part: type
    when: Callable[[Any], object] | None = None


def defect(
    *requirements: str, when: Callable[[Any], object] | None = None
) -> Callable[[Part], Part]:
    """Mark a subclass of a device, or of one of its parts, as a seeded defect.

    The defect's name is the class's name in snake_case. Put the class in the device's own module,
    or in a module `defects` beside it. Build each part that may be faulty with `Rig.part`.

    Args:
        *requirements: The IDs of the requirements that it breaks. At least one of them must fail.
        when: For a model that can be several products: a function that takes the device's
            settings, and says whether that product can have the defect. By default, all can.

    Returns:
        A class decorator.
    """

    def mark(part: Part) -> Part:
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", part.__name__)
        setattr(part, "__defect__", Defect(name.lower(), requirements, part, when))  # noqa: B010
        return part

    return mark


@dataclass(frozen=True)
class Catalogue:
    """What `hil qualify` needs to know about a simulated device: its defects and its hooks."""

    defects: Mapping[str, Defect]
    #: Converts the values of limits to the device's settings, where the two differ.
    settings_for: Callable[[Values], Values]
    #: Adds randomly drawn habits to a good device's values, and keeps it within its limits.
    draw_habits: Callable[[random.Random, Values], Values] = lambda draw, values: values
    #: The requirements that a defect may target although a spec file leaves them out.
    optional_requirements: Collection[str] = ()


def catalogue_of(device: type[Device]) -> Catalogue:
    """Collect a device's catalogue from its own module, and from a module `defects` beside it."""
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
        names.get("optional_requirements", ()),
    )
