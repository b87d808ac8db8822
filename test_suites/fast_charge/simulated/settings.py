"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Ohms, Ratio, Seconds, Table, quantity
from hil.sim import settings
from hil.sim.settings import Current, Duration

Level = Annotated[settings.Level, Field(lt=10)]


class Settings(Table):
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
