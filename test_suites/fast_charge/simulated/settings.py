"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Hertz, Ohms, Ratio, Seconds, Volts, quantity
from hil.sim import settings
from hil.sim.habits import Delay, Habits
from hil.sim.settings import Current, Duration

Level = Annotated[settings.Level, Field(lt=10)]


class Settings(Habits):
    """A value for each limit, then the habits of a real product, then legal ways to build it."""

    system_voltage: Level = 3.8
    system_ratio: Annotated[Ratio, Field(gt=0, le=1)] = 0.5
    boot_time: Duration = 0.1
    normal_input_current: Current = 2.0
    trickle_threshold: Level = 6.0
    trickle_current: Current = 0.2
    full_voltage: Level = 8.7
    end_current: Current = 0.2

    offer_current: Current = 1.0
    offer_time: Duration = 2.0
    voltage_step: Level = 0.1
    #: The middle of what the phone's window and steps of 100 mV lead to.
    match_headroom: Level = 0.35
    match_timeout: Duration = 10.0
    fast_current: Current = 4.5
    #: Peak to peak, over the mean.
    current_ripple: Annotated[Ratio, Field(ge=0, le=1)] = 0.01
    current_ramp: Annotated[float, quantity("A/s"), Field(gt=0)] = 2.0
    poll_period: Annotated[Seconds, Field(ge=0.15)] = 0.5
    contact_resistance_limit: Annotated[Ohms, Field(gt=0)] = 0.1
    silence_timeout: Duration = 1.5

    #: From the moment that the normal path may charge until its soft start begins.
    charge_delay: Delay = 0.0
    trickle_debounce: Delay = 0.0
    trickle_hysteresis: Annotated[Volts, Field(ge=0)] = 0.0
    end_debounce: Duration = 0.5
    #: How long the current must stay under offer_current before the adapter stops counting.
    offer_debounce: Delay = 0.0
    offer_hysteresis: Annotated[Amps, Field(ge=0)] = 0.0
    #: At the end of each stage of the constant current.
    stage_debounce: Delay = 0.0
    #: Both as a pack fault comes and as it clears.
    fault_debounce: Delay = 0.0
    #: How long the phone must be unplugged before it forgets a bad contact.
    unplug_debounce: Delay = 0.0
    #: How many polls in a row must show a bad contact. One may be a pack that moved.
    contact_polls: Annotated[int, Field(ge=2)] = 2
    #: Of the adapter's output capacitor as it discharges, and of the rail's reservoir.
    output_time_constant: Duration = 0.002
    rail_time_constant: Annotated[Seconds, Field(gt=0)] = 0.0003
    #: Of current_ripple. The normal path and the rail have `ripple` at `ripple_frequency`.
    current_ripple_frequency: Annotated[Hertz, Field(gt=0)] = 100.0

    #: Of the phone's direct path while it is cold. Self-heating raises it.
    path_resistance: Annotated[Ohms, Field(gt=0)] = 0.05
    stages: Annotated[int, Field(ge=1, le=3)] = 3
    #: How fast the current falls to a lower stage. Zero means at once.
    current_fall: Annotated[float, quantity("A/s"), Field(ge=0)] = 0.0
    #: Message 3 comes once, and the adapter lowers the current from the answers to message 4.
    asks_once: bool = False
