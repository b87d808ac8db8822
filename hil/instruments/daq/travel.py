"""How long the thing that an output moves needs to reach a new value."""

import math

from hil.instruments.daq.model import DaqModel
from hil.instruments.daq.wiring import Output

#: The seconds in which a relay has stopped bouncing, and a DAC with no `speed` has settled.
_SWITCHING_TIME = 0.02


class Travel:
    """Follows what a DAQ's outputs move. Each begins anywhere within its reach."""

    def __init__(self) -> None:
        #: For each channel, the values between which what it moves may be, and until when.
        self._under_way: dict[str, tuple[float, float, float]] = {}

    def arrival(self, model: DaqModel, wire: Output, value: float, now: float) -> float:
        """Note that an output was set to `value` at `now`. Return the latest time of arrival."""
        if not wire.speed:
            return now + _SWITCHING_TIME
        reach = model.reach(wire)
        origin, goal, arrival = self._under_way.get(wire.channel, (reach.low, reach.high, math.inf))
        places = (goal,) if arrival <= now else (origin, goal)
        furthest = max(places, key=lambda place: abs(place - value))
        arrival = now + (abs(furthest - value) / wire.speed + _SWITCHING_TIME)
        self._under_way[wire.channel] = furthest, value, arrival
        return arrival
