"""The habits of a real product, such as jitter, debounce and ripple, as parts of a simulated
device.

While its settings are zero, a part does nothing and draws no random number.
"""

import math
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from hil.files import ConfigModel, Hertz, Kelvins, Ratio, Seconds
from hil.sim.net import Net
from hil.sim.rig import Control, Rig
from hil.sim.timeline import Timeline
from hil.sim.tones import RippleAndHum, Tone

#: The type of a setting that is a time in seconds, and may be zero.
Delay = Annotated[Seconds, Field(ge=0)]
#: The type of a setting that is a fraction, from 0 to below 0.5.
Share = Annotated[Ratio, Field(ge=0, lt=0.5)]


class Habits(ConfigModel):
    """The settings that every simulated device has. Subclass it to add a device's own settings.

    With the defaults, the device is ideal.

    Attributes:
        timer_jitter: Each run of a timer is longer or shorter by up to this fraction.
        loop_period: The period of the firmware's main loop, in seconds. It acts once in each turn.
        soft_start: The time constant of a current or voltage that is turned on, in seconds.
        ripple: The peak of a converter's ripple, as a fraction of the signal's level.
        ripple_frequency: The frequency of that ripple, in hertz.
        hum: The peak of the mains hum on each sensed signal, as a fraction of its usual size.
        mains_frequency: The frequency of that hum, in hertz.
        converter_noise: The largest error of the device's own ADC, as a fraction of its full scale.
        self_heating: How much warmer than its surroundings the device gets at full power, in
            kelvins.
        self_heating_time: The time constant of that warming, in seconds.
    """

    timer_jitter: Share = 0.0
    loop_period: Delay = 0.0
    soft_start: Delay = 0.0
    ripple: Share = 0.0
    ripple_frequency: Annotated[Hertz, Field(gt=0)] = 330.0
    hum: Share = 0.0
    mains_frequency: Annotated[Hertz, Field(gt=0)] = 50.0
    converter_noise: Share = 0.0
    self_heating: Annotated[Kelvins, Field(ge=0)] = 0.0
    self_heating_time: Annotated[Seconds, Field(ge=1)] = 60.0


class Timing:
    """The timer jitter and the main loop of one processor.

    Args:
        rig: The simulated bench's wires.
        habits: The device's settings.
        name: A name for the processor, which gives it a random stream of its own.
    """

    def __init__(self, rig: Rig, habits: Habits, name: str) -> None:
        self._timeline, self._habits = rig.timeline, habits
        self._random = rig.random(f"{name}.timing")
        self._phase = self._random.uniform() * habits.loop_period

    def jittered(self, seconds: float) -> float:
        """Return how long one run of a timer really takes, in seconds.

        Args:
            seconds: The time that the timer is set to, in seconds.
        """
        jitter = self._habits.timer_jitter
        # `random` is many times faster than `uniform`, and draws the same number.
        return seconds * (1 + (2 * jitter * self._random.random() - jitter)) if jitter else seconds

    def noticed_after(self, seconds: float = 0.0) -> float:
        """Return the seconds from now until the main loop notices an event.

        Args:
            seconds: The time from now until the event, in seconds.
        """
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
        """Give it the present input, and return `state`.

        Args:
            holds: Whether the condition is true now.
        """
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
        """Update with the condition "the value has reached the threshold", and return `state`.

        Args:
            value: The present value.
            threshold: The value from which the condition is true, in the same unit.
            hysteresis: How far below the threshold the value must fall to end the condition.
        """
        return self.update(value >= threshold - hysteresis * self.state)

    def below(self, value: float, threshold: float, hysteresis: float = 0.0) -> bool:
        """Update with the condition "the value is under the threshold", and return `state`.

        Args:
            value: The present value.
            threshold: The value under which the condition is true, in the same unit.
            hysteresis: How far above the threshold the value must rise to end the condition.
        """
        return self.update(value < threshold + hysteresis * self.state)

    def reset(self, state: bool = False) -> None:
        """Forget the input, as at a loss of power.

        Args:
            state: The state to start again from.
        """
        self._timer.stop()
        self.state = state

    def _flip(self) -> None:
        self.state = not self.state
        self._changed()


class Converter:
    """A channel of the device's own analog-to-digital converter, with bounded noise.

    Args:
        rig: The simulated bench's wires.
        habits: The device's settings.
        name: A name for the channel, which gives it a random stream of its own.
        full_scale: The channel's full scale, in the unit of what it measures.
    """

    def __init__(self, rig: Rig, habits: Habits, name: str, full_scale: float) -> None:
        self._random = rig.random(f"{name}.converter")
        self._noise = habits.converter_noise * full_scale

    def read(self, value: float) -> float:
        """Return one conversion, with noise.

        Args:
            value: The true value, in the unit of `full_scale`.
        """
        if not self._noise:
            return value
        # This is many times faster than `triangular`, and draws the same number.
        share = self._random.random()
        error = math.sqrt(2 * share) - 1 if share <= 0.5 else 1 - math.sqrt(2 * (1 - share))
        return value + error * self._noise


class SelfHeating:
    """The temperature of a device that warms itself.

    Args:
        rig: The simulated bench's wires.
        habits: The device's settings.

    Attributes:
        temperature: A `Control` that holds the rig's temperature plus the device's own rise, in °C.
    """

    def __init__(self, rig: Rig, habits: Habits) -> None:
        self.temperature = Control(rig.temperature.value)
        self._around, self._habits = rig.temperature, habits
        self._rise = Net(rig.timeline)
        self._timer = rig.timeline.timer(self._update)
        rig.temperature.watch(self._update)

    def dissipate(self, share: float) -> None:
        """Set the power at which the device runs from now on.

        Args:
            share: The fraction of full power, from 0 to 1.
        """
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
    phases = rig.random(f"{signal}.ripple").uniform(0, math.tau, 2).tolist()
    rig.net(signal).disturbance = RippleAndHum(
        Tone(ripple, habits.ripple_frequency, phases[0]),
        Tone(hum, habits.mains_frequency, phases[1]),
    )
