"""The habits of a real product, as parts to build a simulated device from.

Each part does nothing, and draws no random number, while its settings are zero.
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from hil.files import ConfigModel, Hertz, Kelvins, Ratio, Seconds
from hil.sim.net import Net, Samples
from hil.sim.rig import Control, Rig
from hil.sim.timeline import Timeline

Delay = Annotated[Seconds, Field(ge=0)]
Share = Annotated[Ratio, Field(ge=0, lt=0.5)]


class Habits(ConfigModel):
    """The settings that every simulated device has. A device's own settings extend them."""

    #: Each run of a timer is longer or shorter by up to this share.
    timer_jitter: Share = 0.0
    #: The firmware acts once in each turn of a main loop of this period.
    loop_period: Delay = 0.0
    #: The time constant with which a current or voltage rises when it is turned on.
    soft_start: Delay = 0.0
    #: The peak of a converter's ripple, as a share of the level that it rides on.
    ripple: Share = 0.0
    ripple_frequency: Annotated[Hertz, Field(gt=0)] = 330.0
    #: The peak of the mains hum on each sensed signal, as a share of that signal's usual size.
    hum: Share = 0.0
    mains_frequency: Annotated[Hertz, Field(gt=0)] = 50.0
    #: The most that a reading of the device's own converter is off, as a share of its full scale.
    converter_noise: Share = 0.0
    #: How much warmer than its surroundings the device gets at full power.
    self_heating: Annotated[Kelvins, Field(ge=0)] = 0.0
    self_heating_time: Annotated[Seconds, Field(ge=1)] = 60.0


class Timing:
    """The timers and main loop of one processor. `name` gives it a random stream of its own."""

    def __init__(self, rig: Rig, habits: Habits, name: str) -> None:
        self._timeline, self._habits = rig.timeline, habits
        self._random = rig.random(f"{name}.timing")
        self._phase = self._random.uniform() * habits.loop_period

    def jittered(self, seconds: float) -> float:
        """Return how long one run of a timer really takes."""
        jitter = self._habits.timer_jitter
        return seconds * (1 + self._random.uniform(-jitter, jitter)) if jitter else seconds

    def noticed_after(self, seconds: float = 0.0) -> float:
        """Return the delay until the first turn of the main loop that is at least so far off."""
        period = self._habits.loop_period
        return (
            seconds + (self._phase - self._timeline.now - seconds) % period if period else seconds
        )


class Debounce:
    """A condition as firmware sees it: `state` changes only after the input has lasted.

    Args:
        timeline: The rig's timeline.
        changed: Called when `state` changes after a delay. With no delay, `update` just returns
            the new state.
        rise: Seconds that the input must stay true.
        fall: Seconds that the input must stay false.
        timing: Adds the processor's jitter and main loop to both.
        state: The state at the start.
    """

    def __init__(
        self,
        timeline: Timeline,
        changed: Callable[[], None],
        rise: float,
        fall: float = 0.0,
        timing: Timing | None = None,
        state: bool = False,
    ) -> None:
        self.state = state
        self._changed, self._rise, self._fall, self._timing = changed, rise, fall, timing
        self._timer = timeline.timer(self._flip)

    def update(self, holds: bool) -> bool:
        """Give it the present input, and return `state`."""
        if holds == self.state:
            self._timer.stop()
        elif not self._timer.running:
            delay = self._rise if holds else self._fall
            if self._timing:
                delay = self._timing.noticed_after(self._timing.jittered(delay))
            if delay:
                self._timer.start(delay)
            else:
                self.state = holds
        return self.state

    def above(self, value: float, threshold: float, hysteresis: float = 0.0) -> bool:
        """Update with "the value has reached the threshold", which ends `hysteresis` below it."""
        return self.update(value >= threshold - hysteresis * self.state)

    def below(self, value: float, threshold: float, hysteresis: float = 0.0) -> bool:
        """Update with "the value is under the threshold", which ends `hysteresis` above it."""
        return self.update(value < threshold + hysteresis * self.state)

    def reset(self, state: bool = False) -> None:
        """Forget the input, as at a loss of power."""
        self._timer.stop()
        self.state = state

    def _flip(self) -> None:
        self.state = not self.state
        self._changed()


class Converter:
    """A channel of the device's own analog-to-digital converter, with bounded noise."""

    def __init__(self, rig: Rig, habits: Habits, name: str, full_scale: float) -> None:
        self._random = rig.random(f"{name}.converter")
        self._noise = habits.converter_noise * full_scale

    def read(self, value: float) -> float:
        """Return one conversion of a true value."""
        return value + self._random.triangular(-1, 0, 1) * self._noise if self._noise else value


class SelfHeating:
    """A device that warms itself. `temperature` is the rig's plus its own rise, in °C."""

    def __init__(self, rig: Rig, habits: Habits) -> None:
        self.temperature = Control(rig.temperature.value)
        self._around, self._habits = rig.temperature, habits
        self._rise = Net(rig.timeline)
        self._timer = rig.timeline.timer(self._update)
        rig.temperature.watch(self._update)

    def dissipate(self, share: float) -> None:
        """Run at this share of full power from now on."""
        self._rise.set(self._habits.self_heating * share, self._habits.self_heating_time)
        self._follow()

    def _follow(self) -> None:
        if not self._timer.running and abs(self._rise.target - self._rise.value) > 0.01:
            self._timer.start(self._habits.self_heating_time / 20)

    def _update(self) -> None:
        self._follow()
        self.temperature.set(self._around.value + self._rise.value)


def add_ripple_and_hum(
    rig: Rig, signal: str, habits: Habits, *, size: float, ripples: bool = True
) -> None:
    """Put mains hum, and ripple in proportion to the level, on a signal that the DAQ senses.

    Args:
        rig: The simulated bench's wires.
        signal: The signal's name in the station file.
        habits: The device's settings.
        size: The signal's usual size in its own unit, of which the hum is a share.
        ripples: False for a signal that no converter drives, which gets only the hum.
    """
    ripple, hum = habits.ripple * ripples, habits.hum * size
    if not (ripple or hum):
        return
    phases = rig.random(f"{signal}.ripple").uniform(0, math.tau, 2)

    def sine(times: Samples, hertz: float, phase: float) -> Samples:
        # Single precision is several times faster, and enough once whole cycles are taken off.
        cycles = times * hertz
        cycles -= np.floor(cycles)
        wave: Samples = np.sin(cycles.astype(np.float32) * np.float32(math.tau) + np.float32(phase))
        return wave

    def disturb(times: Samples, values: Samples) -> Samples:
        if ripple:
            values = values * (1 + ripple * sine(times, habits.ripple_frequency, phases[0]))
        return values + hum * sine(times, habits.mains_frequency, phases[1]) if hum else values

    rig.net(signal).disturbance = disturb
