"""The wires of a simulated bench. Emulators hold one end of each, and the device the other."""

import zlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hil.sim.net import Net
from hil.sim.terminals import Terminals
from hil.sim.timeline import Timeline

ROOM_TEMPERATURE = 23.0
Part = TypeVar("Part")


class Control:
    """A value that the bench imposes on the device, such as a relay's state or a temperature.

    Args:
        value: The value at the start.

    Attributes:
        value: The value now. Change it with `set`.
    """

    def __init__(self, value: float = 0.0) -> None:
        self.value = value
        self._watchers: list[Callable[[], None]] = []

    def set(self, value: float) -> None:
        """Change the value, and call the watchers if it differs from before.

        Args:
            value: The new value, in the control's own unit.
        """
        if value != self.value:
            self.value = value
            for watcher in self._watchers:
                watcher()

    def watch(self, watcher: Callable[[], None]) -> None:
        """Have a function called whenever the value changes.

        Args:
            watcher: The function, which takes no arguments.
        """
        self._watchers.append(watcher)


class Rig:
    """The wires between a simulated device and the emulated instruments.

    Each wire has its name from the station file, and is created when either end first asks for it.

    Args:
        seed: The run's seed, from which all random numbers follow.
        faulty_part: The class of the seeded defect, if the run has one.

    Attributes:
        seed: The run's seed.
        timeline: The simulated time.
        temperature: A `Control` that holds the device's temperature in °C. A chamber changes it.
        nets: The nets so far, by signal.
        controls: The controls so far, by output.
        wired: The terminals so far, by instrument.
    """

    def __init__(self, seed: int = 0, faulty_part: type | None = None) -> None:
        self._faulty_part = faulty_part
        #: The seeded defect's class, until the device asks for the part that it replaces.
        self.unused_defect = faulty_part
        self.seed = seed
        self.timeline = Timeline()
        self.temperature = Control(ROOM_TEMPERATURE)
        self.nets: dict[str, Net] = {}
        self.controls: dict[str, Control] = {}
        self.wired: dict[str, Terminals] = {}

    def part(self, healthy: type[Part]) -> type[Part]:
        """Return the class to build a part of the device from.

        Args:
            healthy: The part's healthy class.

        Returns:
            The run's seeded defect if that is a subclass of `healthy`, and otherwise `healthy`.
        """
        faulty = self._faulty_part
        if faulty and issubclass(faulty, healthy):
            self.unused_defect = None
            return faulty
        return healthy

    def random(self, purpose: str) -> np.random.Generator:
        """Return a new random generator, seeded from the run's seed and a name.

        Args:
            purpose: The name. Give each use its own, so that its draws do not change those of
                another.
        """
        return np.random.Generator(np.random.SFC64([self.seed, zlib.crc32(purpose.encode())]))

    def net(self, signal: str) -> Net:
        """Return the net that a DAQ input senses, in the signal's own unit.

        Args:
            signal: The signal's name in the station file.
        """
        if signal not in self.nets:
            self.nets[signal] = Net(self.timeline)
        return self.nets[signal]

    def control(self, output: str, initial: float = 0.0) -> Control:
        """Return the control that a DAQ output sets, in the output's own unit. A closed relay is 1.

        Args:
            output: The output's name in the station file.
            initial: The value at the start, if the control does not exist yet.
        """
        if output not in self.controls:
            self.controls[output] = Control(initial)
        return self.controls[output]

    def terminals(self, instrument: str) -> Terminals:
        """Return the terminals of a source or a load.

        Args:
            instrument: The instrument's key under `[instruments]` in the station file.
        """
        if instrument not in self.wired:
            self.wired[instrument] = Terminals(self.timeline)
        return self.wired[instrument]
