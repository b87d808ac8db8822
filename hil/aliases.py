"""The names of earlier releases, kept working under the names that replaced them.

Nothing else in hil, its suites or its manual uses an old name.
"""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

#: For each module, its old names and their new ones.
MODULE_NAMES = {
    "hil": {"Table": "ConfigModel"},
    "hil.files": {"Table": "ConfigModel"},
    "hil.instruments": {"Hookup": "InstrumentContext"},
}
#: For each class, the old names of its methods and their new ones.
METHOD_NAMES = {
    "Clock": {"chore": "background_task", "tend": "poll"},
    "Chamber": {
        "head_for": "set_temperature",
        "_head_for": "_set_temperature",
        "come_between": "move_into_range",
    },
    "Envelope": {"fences": "setting_limits"},
    "Load": {
        "draw": "constant_current",
        "hold": "constant_voltage",
        "resist": "constant_resistance",
    },
}
#: For each class, the old names of its attributes and their new ones. The constructor takes both.
ATTRIBUTE_NAMES = {
    "Instrument": {"hookup": "context"},
    "InstrumentContext": {"fences": "setting_limits"},
}
#: The old names of requests to a served bench's control port.
CONTROL_REQUESTS = {"mend": "fix"}

Class = TypeVar("Class", bound=type)


def old_module_name(module: str, name: str) -> Any:
    """Return what an old name of a module stands for. Raises AttributeError for any other name."""
    if name not in MODULE_NAMES[module]:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    return getattr(sys.modules[module], MODULE_NAMES[module][name])


def with_old_names(cls: Class) -> Class:
    """Give a class its old member names. A subclass may override a method under either name."""
    methods, attributes = METHOD_NAMES.get(cls.__name__, {}), ATTRIBUTE_NAMES.get(cls.__name__, {})

    def adapt(each: type) -> None:
        own = dict(vars(each))
        for old, new in methods.items():
            if (old in own) != (new in own):
                setattr(each, new if old in own else old, own.get(old) or own[new])
        if attributes and "__init__" in own and each.__module__.startswith("hil."):
            setattr(each, "__init__", _with_old_keywords(own["__init__"], attributes))  # noqa: B010

    def on_subclass(subclass: Any, /, **keywords: Any) -> None:
        super(cls, subclass).__init_subclass__(**keywords)  # type: ignore[arg-type]
        adapt(subclass)

    adapt(cls)
    for old, new in attributes.items():
        setattr(cls, old, _forwarded(new))
    setattr(cls, "__init_subclass__", classmethod(on_subclass))  # noqa: B010
    return cls


def _forwarded(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, to: setattr(self, name, to))


def _with_old_keywords(function: Callable[..., None], names: dict[str, str]) -> Callable[..., None]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> None:
        function(*arguments, **{names.get(key, key): value for key, value in keywords.items()})

    return call
