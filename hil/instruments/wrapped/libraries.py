"""What differs between PyMeasure and QCoDeS: how an instrument is made, read, set and closed."""

import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from itertools import count
from typing import Any

from hil.errors import suggest

_serial_numbers = count(1)


class PyMeasure:
    """Makes and uses an instrument of PyMeasure, whose settings are properties."""

    base = "pymeasure.instruments.instrument.Instrument"

    def make(self, kind: type, name: str, resource: Any, arguments: Mapping[str, Any]) -> Any:
        """Return an instance of `kind` that talks through `resource`."""
        return kind(_adapter_class()(resource), **arguments)

    def close(self, instrument: Any) -> None:
        """Let go of an instrument, and send nothing. Its `shutdown` would change the output."""

    def get(self, instrument: Any, path: str) -> Any:
        """Return the value of the property at a dotted path."""
        return _follow(instrument, path.split("."))

    def set(self, instrument: Any, path: str, value: object) -> None:
        """Set the property at a dotted path."""
        *parents, name = path.split(".")
        owner = _follow(instrument, parents)
        if not isinstance(getattr(type(owner), name, None), property):
            raise _no_such(owner, name)  # Python would make a new attribute, and send nothing.
        setattr(owner, name, value)


class Qcodes(PyMeasure):
    """Makes and uses a VISA instrument of QCoDeS, whose settings are parameters."""

    base = "qcodes.instrument.visa.VisaInstrument"

    def make(self, kind: type, name: str, resource: Any, arguments: Mapping[str, Any]) -> Any:
        """Return an instance of `kind` that talks through `resource`."""
        # QCoDeS wants an identifier that no other instrument of the process has.
        unique = "_".join(["hil", re.sub(r"\W", "_", name), str(next(_serial_numbers))])
        return _quiet(kind)(unique, address=None, resource=resource, **arguments)

    def close(self, instrument: Any) -> None:
        """Take an instrument off QCoDeS's list. A driver's own `close` might send commands."""
        type(instrument).remove_instance(instrument)

    def get(self, instrument: Any, path: str) -> Any:
        """Return the value of the parameter at a dotted path."""
        return _follow(instrument, path.split(".")).get()

    def set(self, instrument: Any, path: str, value: object) -> None:
        """Set the parameter at a dotted path."""
        _follow(instrument, path.split(".")).set(value)


def library_of(kind: object) -> PyMeasure | None:
    """Return the library that the class `kind` belongs to, or None. Nothing is imported."""
    bases = {f"{each.__module__}.{each.__name__}" for each in getattr(kind, "__mro__", ())}
    return next((library() for library in (PyMeasure, Qcodes) if library.base in bases), None)


def _follow(owner: Any, names: list[str]) -> Any:
    for name in names:
        try:
            owner = getattr(owner, name)
        except AttributeError:
            if name in dir(owner):
                raise
            raise _no_such(owner, name) from None
    return owner


def _no_such(owner: object, name: str) -> AttributeError:
    names = [each for each in dir(owner) if not each.startswith("_") and each != name]
    hint = suggest(name, names)
    hint = hint if hint.startswith("Did") else "See the library's manual."
    return AttributeError(f"{type(owner).__name__} has no setting '{name}'. {hint}")


@cache
def _quiet(kind: type) -> type:
    """Return a subclass that prints no greeting, which would spoil the output of `--json`."""
    members = {"connect_message": lambda *_, **__: None, "__module__": kind.__module__}
    made: type = type(kind)(kind.__name__, (kind,), members)
    return made


@cache
def _adapter_class() -> type:
    adapters = import_module("pymeasure.adapters")

    class PortAdapter(adapters.VISAAdapter):  # type: ignore[misc,name-defined]
        def __init__(self, resource: Any) -> None:
            adapters.Adapter.__init__(self)  # That of VISAAdapter would open a second link.
            self.connection, self.resource_name = resource, resource.resource_name

        def _read_bytes(self, count: int, break_on_termchar: bool = False, **_: object) -> Any:
            return self.connection.read_bytes(count, break_on_termchar=break_on_termchar)

    return PortAdapter
