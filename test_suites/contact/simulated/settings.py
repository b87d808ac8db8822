"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated, Literal

from pydantic import Field

from hil.files import Amps, Hertz, Table, Volts, quantity
from hil.sim import settings

Duration = Annotated[settings.Duration, Field(ge=0.05)]
Level = Annotated[settings.Level, Field(lt=6)]
NOMINAL_DISSIPATION = 0.015


class Settings(Table):
    initial_voltage: Level = 3.3
    #: What the dock's register holds from the factory.
    headroom: Level = 0.5
    #: What the dock gives beyond its register.
    headroom_setting_error: Volts = 0.0
    #: At the worst moment for a step. What `report_period` leaves of it is the dock's delay.
    follow_time: Duration = 1.1
    #: It is headroom times current, so another value scales the factory's headroom.
    stage_dissipation: Annotated[float, quantity("W"), Field(gt=0, lt=0.1)] = NOMINAL_DISSIPATION

    charge_current: Annotated[Amps, Field(gt=0, lt=0.6)] = 0.03
    full_voltage: Level = 4.2
    report_period: Duration = 1.0
    reported_battery_error: Volts = 0.0

    link: Literal["load_modulation", "two_wire", "radio"] = "load_modulation"
    carrier: Annotated[Hertz, Field(ge=1e4, le=1e8)] = 1e6
    long_pulse: Annotated[float, quantity("T"), Field(ge=16, le=511)] = 384.0
    short_gap: Annotated[float, quantity("T"), Field(ge=16, le=240)] = 128.0
    #: The step in the dock's input current at 4.2 V on the contacts, and the noise there, rms.
    modulation_depth: Annotated[Amps, Field(ge=0)] = 0.006
    input_noise: Annotated[Amps, Field(ge=0)] = 0.0003
