"""The temperature that the charger sees: in a chamber, or from switched resistors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from fixtures.chamber import nearest_allowed, reachable
from fixtures.reaction import GRACE, Reaction
from hil import Bench, Chamber, Daq, Limit, NotTestable, Reading, Spec

#: How far a chamber goes past a temperature, so that the thermistor is surely past it, in kelvins.
_SURELY = 1.0
#: How far beyond its limit a search in a chamber looks, in kelvins.
_BEYOND = 4.0
#: How near to `room_temperature` a chamber must be at the start of a test, in kelvins.
_NEAR_THE_ROOM = 5.0
#: If a charger acts at a resistor's temperature, its threshold is this many kelvins before it.
_BEFORE = 0.01


@dataclass(frozen=True)
class Side:
    """The hot or the cold end of the window in which the charger works.

    Attributes:
        limit: Its threshold.
        outward: 1 for the hot end, and -1 for the cold end.
        hysteresis: How far inside its threshold a stopped charge may resume, in kelvins.
    """

    limit: Limit
    outward: int
    hysteresis: float

    @classmethod
    def of(cls, spec: Spec, name: str) -> "Side":
        """Return the side "hot" or "cold" of a spec."""
        outward = 1 if name == "hot" else -1
        return cls(
            spec.limits[f"{name}_threshold"], outward, spec.condition("temperature_hysteresis")
        )

    @property
    def outside(self) -> float:
        """The temperature from which every good charger has stopped, in °C."""
        return self.limit.high if self.outward > 0 else self.limit.low

    @property
    def inside(self) -> float:
        """The temperature by which every good charger has resumed, in °C."""
        near = self.limit.low if self.outward > 0 else self.limit.high
        return near - self.outward * self.hysteresis


class Temperature(ABC):
    """A way to set the temperature that the charger sees. Temperatures are in °C.

    Attributes:
        reaction: The time that the charger may take to act on a temperature.
    """

    def __init__(self, bench: Bench, spec: Spec) -> None:
        self.reaction = Reaction(bench.clock, spec, "temperature_time")

    @abstractmethod
    def find_threshold(self, side: Side, is_stopped: Callable[[], bool]) -> Reading:
        """Go outward until a running charge stops, and return the temperature of that."""

    @abstractmethod
    def go_outside(self, side: Side, until: Callable[[], bool] = lambda: False) -> None:
        """Go to where the charger must have stopped, or only until `until` returns true."""

    @abstractmethod
    def go_inside(self, side: Side, until: Callable[[], bool]) -> None:
        """Go to where every good charger has resumed, or only until `until` returns true."""

    @abstractmethod
    def points(self, coldest: float, hottest: float) -> list[float]:
        """Return the temperatures at which to test a zone. Raise NotTestable if there are none."""

    @abstractmethod
    def go_to(self, celsius: float) -> None:
        """Go to one of the `points`."""


class InChamber(Temperature):
    """A chamber round the thermistor."""

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        self._room = spec.condition("room_temperature")
        self._bench, self._chamber = bench, bench.instrument("chamber", Chamber)
        #: The outer edge of each threshold that was measured within its limit, in °C.
        self._found: dict[Side, float] = {}

    def find_threshold(self, side: Side, is_stopped: Callable[[], bool]) -> Reading:
        """Ramp slowly across the limit's range."""
        reachable(self._chamber, side.outside + side.outward * _SURELY)
        furthest = nearest_allowed(self._chamber, side.outside + side.outward * _BEYOND)
        found = self._chamber.sweep(side.limit, is_stopped, furthest)
        if side.limit.low <= found.low and found.high <= side.limit.high:
            self._found[side] = found.high if side.outward > 0 else found.low
            self._bench.mark(side.limit.name, self._found[side])
            self._bench.mark(f"found_{side.limit.name}", True)
        return found

    def go_outside(self, side: Side, until: Callable[[], bool] = lambda: False) -> None:
        """Ramp at full speed. After an early end, go on a little, so that noise cannot undo it."""
        goal = reachable(
            self._chamber, self._found.get(side, side.outside) + side.outward * _SURELY
        )
        if self._chamber.ramp_to(goal, until):
            further = self._chamber.temperature().value + side.outward * _SURELY
            self._chamber.ramp_to(min(goal, further) if side.outward > 0 else max(goal, further))

    def go_inside(self, side: Side, until: Callable[[], bool]) -> None:
        """Ramp at full speed. After an early end, go on a little, so that noise cannot undo it."""
        if side.outward * (self._chamber.temperature().value - self._room) < 0:
            # It comes from the other end of the window, where a charge proves nothing of this one.
            self._chamber.move_into_range(self._room - _NEAR_THE_ROOM, self._room + _NEAR_THE_ROOM)
        elif self._chamber.ramp_to(side.inside - side.outward * _SURELY, until):
            self._chamber.ramp_to(self._chamber.temperature().value - side.outward * _SURELY)

    def points(self, coldest: float, hottest: float) -> list[float]:
        """Return both ends of the zone, each a little inside."""
        inset = min(_SURELY, (hottest - coldest) / 2)
        ends = coldest + inset, hottest - inset
        return sorted({reachable(self._chamber, each) for each in ends})

    def go_to(self, celsius: float) -> None:
        """Go there, and wait until the sensor is near it."""
        self._chamber.ramp_to(celsius)
        self._chamber.soak(celsius)


class ByResistors(Temperature):
    """Outputs that each switch a resistor in place of the thermistor."""

    def __init__(self, bench: Bench, spec: Spec, outputs: dict[float, str]) -> None:
        super().__init__(bench, spec)
        self._daq, self._outputs = bench.instrument("daq", Daq), outputs
        self._room = self._now = spec.condition("room_temperature")

    def find_threshold(self, side: Side, is_stopped: Callable[[], bool]) -> Reading:
        """Try each resistor in turn. The result lies between two of them."""
        last = self._room
        for celsius in self._outward(side):
            self.go_to(celsius)
            if self.reaction.poll(is_stopped, "the charge to stop", GRACE * self.reaction.seconds):
                return Reading.between(last, celsius - side.outward * _BEFORE, "°C")
            last = celsius + side.outward * _BEFORE
        return Reading.between(last, side.outward * math.inf, "°C")

    def go_outside(self, side: Side, until: Callable[[], bool] = lambda: False) -> None:
        """Switch to the nearest resistor that is outside."""
        outside = [c for c in self._outward(side) if side.outward * (c - side.outside) >= 0]
        if not outside:
            raise NotTestable(f"no output in the spec's [thermistor] is beyond {side.limit.name}")
        self.go_to(outside[0])

    def go_inside(self, side: Side, until: Callable[[], bool]) -> None:
        """Switch to the furthest resistor that is inside, or else to none."""
        inside = [c for c in self._outward(side) if side.outward * (c - side.inside) <= 0]
        self.go_to(inside[-1] if inside else self._room)

    def points(self, coldest: float, hottest: float) -> list[float]:
        """Return the temperature of each resistor in the zone."""
        found = sorted(c for c in {self._room, *self._outputs} if coldest <= c <= hottest)
        if not found:
            raise NotTestable(
                f"no output in the spec's [thermistor] is between {coldest:g} and {hottest:g} °C"
            )
        return found

    def go_to(self, celsius: float) -> None:
        """Open the last resistor first, since two at once would stand for a hotter cell."""
        if celsius != self._now:
            if self._now in self._outputs:
                self._daq.set(self._outputs[self._now], False)
            if celsius in self._outputs:
                self._daq.set(self._outputs[celsius], True)
            self._now = celsius

    def _outward(self, side: Side) -> list[float]:
        beyond = [c for c in self._outputs if side.outward * (c - self._room) > 0]
        return sorted(beyond, reverse=side.outward < 0)


def temperature_of(bench: Bench, spec: Spec) -> Temperature:
    """Return the station's chamber, or else its resistors. Raise NotTestable if it has neither."""
    if bench.has("chamber"):
        return InChamber(bench, spec)
    table = spec.section("thermistor").root if "thermistor" in spec.sections else {}
    outputs = {celsius: name for name, celsius in table.items() if name in bench.station.outputs}
    if not outputs:
        raise NotTestable(
            "the station has neither a chamber nor an output of the spec's [thermistor] table"
        )
    return ByResistors(bench, spec, outputs)


def come_to_room_temperature(bench: Bench, spec: Spec) -> None:
    """Wait for a chamber that an earlier test left hot or cold."""
    if bench.has("chamber"):
        room = spec.condition("room_temperature")
        chamber = bench.instrument("chamber", Chamber)
        chamber.move_into_range(room - _NEAR_THE_ROOM, room + _NEAR_THE_ROOM)
