"""Conditional defects: a defect that acts only while a condition holds."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from hil.sim.device import Device
from hil.sim.parts import build, built_by, is_in, parts_of
from hil.sim.rig import Rig

#: Uses of the faulty code that follow each other within so many seconds count as one time.
_SAME_TIME = 0.1
_NUMBER = r"-?\d+(?:\.\d+)?"
_FORMS = (
    r"in:(?P<state>.+)",
    r"time:(?P<nth>[1-9]\d*)(?::(?P<state>.+))?",
    r"after:(?P<minutes>[1-9]\d*)min(?::(?P<state>.+))?",
    rf"band:(?P<quantity>.+)=(?P<low>{_NUMBER})\.\.(?P<high>{_NUMBER})",
)


@dataclass(frozen=True)
class Condition:
    """When a conditional defect acts. Counts and times start again at each power-up."""

    #: Only in this state of the device.
    state: str = ""
    #: Only in the nth stay in the state. With no state, only the nth time that the code is used.
    nth: int = 0
    #: Only after so many minutes in the state. With no state, after so many since power-up.
    minutes: int = 0
    #: Only while "temperature", or the voltage at this instrument, is from `low` to `high`.
    quantity: str = ""
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Read what follows the `@` in a defect's name. Return None if it is no condition."""
        for form in _FORMS:
            if match := re.fullmatch(form, text):
                get = {key: value for key, value in match.groupdict().items() if value}.get
                nth, minutes = int(get("nth", 0)), int(get("minutes", 0))
                low, high = float(get("low", 0)), float(get("high", 0))
                return cls(get("state", ""), nth, minutes, get("quantity", ""), low, high)
        return None


class _Trigger:
    """Follows one device, and says whether a condition holds for it now."""

    def __init__(self, rig: Rig, condition: Condition) -> None:
        self._rig, self._condition = rig, condition
        self._device: Device | None = None
        self._powered = self._inside = self._looking = False
        self._count, self._since, self._last_use = 0, 0.0, -math.inf
        if condition.state:
            timer = rig.timeline.timer
            vars(rig.timeline)["timer"] = lambda action: timer(self._then_look(action))

    def follow(self, device: Device) -> Device:
        """Begin to follow a device that has just been built, and return it."""
        self._device = device
        for terminals in self._rig.wired.values():
            terminals.changed = partial(self._terminals_changed, terminals.changed)
        self._check_power()
        return device

    def holds(self) -> bool:
        """Return whether the faulty code must run now."""
        condition, now = self._condition, self._rig.timeline.now
        if condition.quantity:
            return condition.low <= self._value_of(condition.quantity) < condition.high
        if condition.state:
            self._look()
            if not self._inside:
                return False
        elif not self._powered:
            return False
        elif condition.nth:
            self._count += now - self._last_use > _SAME_TIME
            self._last_use = now
        if condition.nth:
            return self._count == condition.nth
        return now - self._since >= 60 * condition.minutes

    def _value_of(self, quantity: str) -> float:
        if quantity == "temperature":
            return self._rig.temperature.value
        # While the device reacts to a new setting, its terminals still have the old voltage.
        terminals = self._rig.terminals(quantity)
        holds_a_voltage = terminals.setting.mode in ("source", "cell", "sink_voltage")
        return terminals.setting.level if holds_a_voltage else terminals.volts.target

    def _then_look(self, action: Callable[[], None]) -> Callable[[], None]:
        def act() -> None:
            action()
            self._look()

        return act

    def _look(self) -> None:
        # The state may be a property that runs the faulty code, which would ask again.
        if self._device is None or self._looking:
            return
        self._looking = True
        try:
            inside = is_in(self._device, self._condition.state)
        finally:
            self._looking = False
        if inside and not self._inside:
            self._count, self._since = self._count + 1, self._rig.timeline.now
        self._inside = inside

    def _terminals_changed(self, tell_the_device: Callable[[], object]) -> None:
        self._check_power()
        tell_the_device()

    def _check_power(self) -> None:
        """A power-up is when the first source turns on. A device with none always has power."""
        settings = [terminals.setting for terminals in self._rig.wired.values()]
        powered = not settings or any(each.mode in ("source", "cell") for each in settings)
        if powered and not self._powered:
            self._count, self._since = int(self._inside), self._rig.timeline.now
            self._last_use = -math.inf
        self._powered = powered


def _overrides(device: type[Device], faulty: type) -> tuple[type, set[str]]:
    """Return the healthy part that a seeded defect replaces, and the members that it overrides."""
    known = (*parts_of(device), *device.__mro__)
    healthy = next(each for each in faulty.__mro__ if each in known)
    own = {name for each in faulty.__mro__ if each not in healthy.__mro__ for name in vars(each)}
    chosen = {name for name in own if name == "__init__" or not name.startswith(("__", "_abc_"))}
    return healthy, {name for name in chosen if hasattr(healthy, name)}


def can_be_conditional(device: type[Device], faulty: type) -> bool:
    """Return whether a seeded defect can be turned on and off. One with a constructor cannot."""
    _, names = _overrides(device, faulty)
    return bool(names) and "__init__" not in names


class _Either:
    """An attribute or a property that is the faulty one only while the trigger holds."""

    def __init__(self, choose: Callable[[], Any]) -> None:
        self._choose = choose

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        chosen = self._choose()
        return chosen.__get__(instance, owner) if hasattr(chosen, "__get__") else chosen


def _either(trigger: _Trigger, faulty: Any, healthy: Any) -> object:
    either = _Either(lambda: faulty if trigger.holds() else healthy)
    if inspect.isfunction(healthy):
        # A timer keeps a bound method, so the choice must wait until the call.
        return lambda self, *args, **keys: either.__get__(self, type(self))(*args, **keys)
    if isinstance(healthy, property):
        return property(either.__get__, healthy.fset)
    return either


def conditional_part(device: type[Device], faulty: type, condition: Condition) -> type:
    """Return a faulty part that runs a seeded defect's code only while a condition holds."""
    healthy, names = _overrides(device, faulty)

    def builder(rig: Rig, settings: Any) -> Device:
        trigger, member = _Trigger(rig, condition), inspect.getattr_static
        members = {n: _either(trigger, member(faulty, n), member(healthy, n)) for n in names}
        part = type(faulty.__name__, (faulty,), members)
        return trigger.follow(build(device, part, rig, settings))

    return built_by(device, builder)


def conditional_settings(
    device: type[Device], faulty: Mapping[str, Any], condition: Condition
) -> type:
    """Return a faulty part whose settings have other values only while a condition holds."""

    def builder(rig: Rig, settings: Any) -> Device:
        trigger = _Trigger(rig, condition)
        kind = type(type(settings).__name__, (type(settings),), {"__module__": __name__})
        for name, value in faulty.items():
            either = _either(trigger, value, getattr(settings, name))
            assert isinstance(either, _Either)
            setattr(kind, name, property(either.__get__))
        switched = settings.model_copy()
        object.__setattr__(switched, "__class__", kind)
        return trigger.follow(build(device, None, rig, switched))

    return built_by(device, builder)
