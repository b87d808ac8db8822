"""Where a source or a load meets the circuit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from hil.sim.net import Net
from hil.sim.timeline import Timeline

#: The current that a circuit takes from the terminals at a voltage. It never falls as that rises.
Draw = Callable[[float], float]
#: What a source or a load does at its terminals.
Mode = Literal[
    "open", "source", "cell", "sink_current", "sink_voltage", "sink_resistance", "sink_power"
]
_CEILING = 64.0
_SHORT = 0.03  # Ω: the least that a load can present


@dataclass(frozen=True)
class Setting:
    """What a source or a load really does at its terminals, with its errors included.

    Attributes:
        mode: "open", "source", "cell", "sink_current", "sink_voltage", "sink_resistance" or
            "sink_power".
        level: What it regulates to, in volts, amperes, ohms or watts as the mode says.
        gives: The most current that it sources, in amperes.
        takes: The most current that it sinks, in amperes.
        ohms: The series resistance in the mode "cell", in ohms.
    """

    mode: Mode = "open"
    level: float = 0.0
    gives: float = 0.0
    takes: float = 0.0
    ohms: float = 0.0


class Terminals:
    """The connection between a source or a load and the circuit. Get it from `Rig.terminals`.

    The emulator calls `apply`. The device sets `changed` to a function that calls `settle`.

    Args:
        timeline: The rig's timeline.

    Attributes:
        setting: What the instrument does now.
        volts: A `Net` for the voltage, in volts.
        amps: A `Net` for the current out of the instrument, in amperes. It is negative into a load,
            or into a cell that is being charged.
        limited: Whether a source is held by its current limit, and not at its level.
        changed: Called when the setting changes. By default, nothing is connected.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.setting = Setting()
        self.volts = Net(timeline)
        self.amps = Net(timeline)
        self.limited = False
        self.changed: Callable[[], object] = lambda: self.settle(lambda volts: 0.0)

    def apply(self, setting: Setting) -> None:
        """Change what the instrument does, and call `changed` if that differs from before.

        Args:
            setting: The new setting.
        """
        if setting != self.setting:
            self.setting = setting
            self.changed()

    def settle(
        self, draw: Draw, tau: float = 0.0, amps_tau: float | None = None
    ) -> tuple[float, float]:
        """Move to the voltage and current on which instrument and circuit agree.

        Args:
            draw: The current in amperes that the circuit takes at each voltage.
            tau: The time constant of the move, in seconds.
            amps_tau: The current's time constant, where it differs from the voltage's.

        Returns:
            The voltage and current that the terminals settle to.
        """
        volts, amps = self.solve(draw)
        self.limited = self.setting.mode == "source" and volts != self.setting.level
        self.volts.set(volts, tau)
        self.amps.set(amps, tau if amps_tau is None else amps_tau)
        return volts, amps

    def solve(self, draw: Draw) -> tuple[float, float]:
        """Return the voltage and current that `settle` would move to, without moving.

        Args:
            draw: The current in amperes that the circuit takes at each voltage. It must never fall
                as the voltage rises.
        """
        setting = self.setting
        level = setting.level
        if setting.mode in ("source", "sink_voltage"):
            wanted = draw(level)
            amps = min(max(wanted, -setting.takes), setting.gives)
            return (level if amps == wanted else _root(lambda v: draw(v) - amps)), amps

        def sunk(volts: float) -> float:
            if setting.mode == "cell":
                return (volts - level) / setting.ohms
            if setting.mode == "sink_current":
                return min(level, volts / _SHORT)
            if setting.mode == "sink_resistance":
                return volts / max(level, _SHORT)
            if setting.mode == "sink_power":
                return min(level / max(volts, 1e-9), volts / _SHORT)
            return 0.0

        volts = _root(lambda v: draw(v) + sunk(v))
        return volts, -sunk(volts)


def _root(excess: Draw) -> float:
    """The lowest voltage from zero up at which a rising function is no longer negative."""
    low, high = 0.0, _CEILING
    if excess(low) >= 0:
        return low
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (low, middle) if excess(middle) >= 0 else (middle, high)
    return high
