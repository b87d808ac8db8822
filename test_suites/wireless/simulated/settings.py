"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Celsius, Hertz, Kelvins, Ratio, Table, Volts, quantity
from hil.sim import settings
from hil.sim.settings import Duration, Level

Current = Annotated[settings.Current, Field(lt=0.6)]


class Settings(Table):
    landing_probe_period: Duration = 3.0
    removal_probe_period: Duration = 1.5
    probe_width: Duration = 0.05
    power_stop_delay: Duration = 0.1
    temperature_wait: Duration = 300.0
    #: What the coils need at the nominal gap, and what probes use.
    drive_voltage: Level = 9.0
    drive_ceiling: Level = 14.4
    rectified_target: Level = 7.0

    landing_threshold: Level = 6.0
    removal_threshold: Level = 3.1
    start_period: Duration = 3.0
    output_ratio: Annotated[Ratio, Field(gt=0, le=1)] = 1 / 3
    output_cutoff_voltage: Level = 2.7
    output_cutoff_current: Current = 0.1

    hot_threshold: Celsius = 50.0
    cold_threshold: Celsius = 0.0
    recount_drop: Volts = 0.15
    charge_current: Current = 0.02
    precharge_current: Current = 0.002
    precharge_threshold: Level = 2.5
    battery_error_threshold: Level = 1.0
    overvoltage_threshold: Level = 4.25
    charge_timeout: Duration = 7 * 3600.0
    heavy_use_threshold: Level = 3.22
    light_use_threshold: Level = 3.5
    charge_voltage_step: Volts = 0.05
    charge_voltage_max: Annotated[Volts, Field(gt=0, lt=6.5)] = 4.2
    charge_voltage_min: Annotated[Volts, Field(gt=0, lt=6.5)] = 4.0

    carrier: Annotated[Hertz, Field(ge=1e4, le=1e8)] = 1e6
    long_pulse: Annotated[float, quantity("T"), Field(ge=16, le=511)] = 384.0
    short_gap: Annotated[float, quantity("T"), Field(ge=16, le=240)] = 128.0
    reported_battery_error: Volts = 0.0
    reported_rectified_error: Volts = 0.0
    reported_current_error: Amps = 0.0
    reported_temperature_error: Kelvins = 0.0

    #: The step in the coil current at the nominal gap, and the noise on that current, rms.
    modulation_depth: Annotated[Amps, Field(ge=0)] = 0.006
    coil_noise: Annotated[Amps, Field(ge=0)] = 0.0004
