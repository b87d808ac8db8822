"""Makes each public method of a driver one operation, which no other thread can interrupt."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from os import getpid
from threading import get_ident
from typing import TYPE_CHECKING, Any, TypeVar

from hil.errors import Disturbed
from hil.reading import Reading

if TYPE_CHECKING:
    from hil.instruments.instrument import Instrument

Method = TypeVar("Method", bound=Callable[..., Any])

#: The real seconds that the safe state waits for another thread's operation to end.
SAFE_STATE_PATIENCE = 0.8
_URGENT = ("make_safe", "stand_down", "close")
#: The methods whose readings go onto the timeline.
_READINGS = ("voltage", "current", "charge_current", "temperature")


def unlocked(method: Method) -> Method:
    """Mark a method that runs without the instrument's lock, in subclasses too.

    It is for methods that do no I/O, and for long waits that are made of other operations.
    """
    vars(method)["unlocked"] = True
    return method


class Operations:
    """Wraps the public methods of every subclass, so that a driver needs no locks of its own."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        members = {name: each for base in cls.__mro__[::-1] for name, each in vars(base).items()}
        for name, method in members.items():
            if name.startswith("_") or not inspect.isfunction(method) or "locked" in vars(method):
                continue
            versions = [vars(base)[name] for base in cls.__mro__ if name in vars(base)]
            if any(getattr(version, "unlocked", False) for version in versions):
                continue
            expected = name in (*_URGENT, "confirm") or any(
                getattr(version, "__isabstractmethod__", False) for version in versions
            )
            unknown = not expected and not method.__module__.startswith("hil.")
            method = _observed(method, name) if name in _READINGS else method
            setattr(cls, name, _locked(method, name, unknown=unknown))


def _observed(method: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Wrap a method, so that the instrument keeps its reading and tells its observer."""

    @wraps(method)
    def measure(self: "Instrument", /, *arguments: Any, **keywords: Any) -> Any:
        if arguments or keywords:
            return method(self, *arguments, **keywords)
        began, reading = self.context.clock.now(), method(self)
        if isinstance(reading, Reading):
            self._observe(name, reading, began)
        return reading

    return measure


def _locked(method: Callable[..., Any], name: str, *, unknown: bool) -> Callable[..., Any]:
    """Wrap a method. An `unknown` one is a driver's own addition, and may change any setting."""
    urgent, forgets, checked = name in _URGENT, name == "make_safe", name != "close"
    patience = SAFE_STATE_PATIENCE if urgent else None

    @wraps(method)
    def operation(self: "Instrument", /, *arguments: Any, **keywords: Any) -> Any:
        lock = self._operation_lock
        if lock.owner == get_ident():
            taken = False
        else:
            if checked and (urgent or self._pid != getpid()):
                self._admit(name)  # It must not take the lock over, or wait for a parent's thread.
            taken = lock.acquire(self.fault, patience, take_over=urgent)
        try:
            if taken and checked:
                self._admit(name)
            for prepare in self._before_use if taken and not urgent else ():
                prepare(name)
            if forgets:
                self._forget_settings()
            elif unknown and taken:
                self._settings_may_change()
            return method(self, *arguments, **keywords)
        finally:
            if taken and not lock.release() and not urgent:
                _undo(self)

    vars(operation)["locked"] = True
    return operation


def _undo(instrument: "Instrument") -> None:
    """Restore the safe state, which an operation that was taken over may have spoilt since."""
    with suppress(Exception), instrument._operation_lock.held(instrument.fault):
        instrument.stand_down()
    raise instrument.fault(
        "a thread was still using it when the bench was made safe, so it was made safe again. "
        "End the test's threads before the test ends.",
        Disturbed,
    )
