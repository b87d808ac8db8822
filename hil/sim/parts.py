"""The parts of a simulated device: finding them, reading their states, and replacing one."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from hil.sim.device import Device
from hil.sim.rig import Rig

Result = TypeVar("Result")


def once_per_class(function: Callable[[Any], Result]) -> Callable[[type], Result]:
    """Cache a function of a class. mypy does not accept a class as an argument of `cache`."""
    return cache(function)


def build(device: type[Device], faulty_part: type | None, rig: Rig, settings: Any) -> Device:
    """Build a device on a rig, with `faulty_part` in place of the part that it inherits from."""
    rig._faulty_part = rig.unused_defect = faulty_part
    return rig.part(device)(rig, settings)


def built_by(device: type[Device], builder: Callable[[Rig, Any], Device]) -> type:
    """Return a faulty part that replaces the whole device with what `builder` returns.

    This lets a caller see the rig before the device is built, and the device afterwards.
    """
    members = {"__new__": lambda cls, rig, settings: builder(rig, settings)}
    return type(device.__name__, (device,), members)


@cache
def syntax_of(module: ModuleType) -> ast.Module:
    """Return a module's syntax tree. It is shared, so do not change it."""
    return ast.parse(inspect.getsource(module))


@once_per_class
def own_modules(device: type[Device]) -> tuple[ModuleType, ...]:
    """Return the device's module, and the modules beside it that it uses."""
    bases = [sys.modules[each.__module__] for each in device.__mro__[:-1]]
    found = [m for m in dict.fromkeys(bases) if _file(m) and not m.__name__.startswith("hil.")]
    folders = {Path(_file(module)).parent for module in found}
    for module in found:  # The list grows as the loop goes.
        for value in vars(module).values():
            home = inspect.getmodule(value) if callable(value) or inspect.ismodule(value) else None
            if home and home not in found and _file(home) and Path(_file(home)).parent in folders:
                found.append(home)
    return tuple(found)


def _file(module: ModuleType) -> str:
    return getattr(module, "__file__", None) or ""


@once_per_class
def parts_of(device: type[Device]) -> tuple[type, ...]:
    """Return each class that the device's code names in a call of `rig.part`."""
    found: list[object] = []
    for module in own_modules(device):
        for node in ast.walk(syntax_of(module)):
            match node:
                case ast.Call(func=ast.Attribute(attr="part"), args=[argument]):
                    found.append(_follow(module, ast.unparse(argument)))
    return tuple(dict.fromkeys(each for each in found if isinstance(each, type)))


def _follow(start: object, path: str) -> object:
    for name in path.split("."):
        start = getattr(start, name, None)
    return start


def is_in(device: Device, state: str) -> bool:
    """Return whether a device is in a state, which is written as `states_of` gives it."""
    path, _, name = state.partition("=")
    value = _follow(device, path)
    return value.name == name if isinstance(value, Enum) else not name and value is True


def states_of(device: Device, parts: tuple[type, ...]) -> Iterator[str]:
    """Yield the states that a device and its parts are in now.

    A state is a public attribute that holds a member of an enum, as in `charger.state=CHARGING`,
    or one that is True, as in `charger.output_on`.
    """
    owners: list[tuple[str, object]] = [("", device)]
    for prefix, owner in owners:
        for name in (*vars(owner), *_properties(type(owner))):
            value = None if name.startswith("_") else getattr(owner, name, None)
            if value is True:
                yield prefix + name
            elif isinstance(value, Enum) and value.name:
                yield f"{prefix}{name}={value.name}"
            elif isinstance(value, parts) and all(value is not seen for _, seen in owners):
                owners.append((f"{prefix}{name}.", value))


@once_per_class
def _properties(kind: type) -> list[str]:
    return [name for name, each in inspect.getmembers(kind) if isinstance(each, property)]
