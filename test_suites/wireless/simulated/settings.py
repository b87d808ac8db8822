"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Celsius, Hertz, Kelvins, Ratio, Volts, quantity
from hil.sim import settings
from hil.sim.habits import Delay, Habits, Share
from hil.sim.settings import Duration, Level

Current = Annotated[settings.Current, Field(lt=0.6)]


class Settings(Habits):
    """The values of the device's limits, and then its habits. Every habit is off by default.

    The habits that all simulated devices share act as follows on this one:

    - `timer_jitter`: probe periods and widths, the temperature wait, the power stop delay, the
      start period, the charge timer and the debounces in the receiver's logic.
    - `loop_period`: the receiver notices a threshold, and the pad acts on a status, that late.
    - `soft_start`: each rise of the charge current. A fall is immediate.
    - `ripple` and `hum`: all four signals that the DAQ senses.
    - `converter_noise`: the receiver's readings, both those that it acts on and those that it
      reports. Full scale is 5 V for the cell, 10 V rectified, 50 mA and 100 K.
    - `self_heating`: both temperature sensors, in proportion to the charge current. The bench's
      reference sensor does not see it.
    """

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
    #: In periods of `carrier`. It scales the receiver's clock, and so the other widths too.
    bit_length: Annotated[float, quantity("T"), Field(ge=256, le=1024)] = 512.0
    #: The receiver's clock is off by a fixed random share of up to this.
    carrier_tolerance: Share = 0.005
    #: What the start timer and the rectifier's leakage take from a cell above 1 V.
    backflow_current: Annotated[Amps, Field(ge=0, lt=0.01)] = 2e-6
    reported_battery_error: Volts = 0.0
    reported_rectified_error: Volts = 0.0
    reported_current_error: Amps = 0.0
    reported_temperature_error: Kelvins = 0.0

    #: The step in the coil current at the nominal gap, and the noise on that current, rms.
    modulation_depth: Annotated[Amps, Field(ge=0)] = 0.006
    coil_noise: Annotated[Amps, Field(ge=0)] = 0.0004
    #: The peak of a tone on the driven coil's current, as a share of `modulation_depth`.
    tone: Annotated[Ratio, Field(ge=0, le=2)] = 0.0
    tone_frequency: Annotated[Hertz, Field(gt=0)] = 31e3

    #: How long each error must last before it ends a charge. An error that is present at the
    #: landing is reported just as late, but no charge starts meanwhile.
    hot_debounce: Delay = 0.0
    cold_debounce: Delay = 0.0
    battery_error_debounce: Delay = 0.0
    overvoltage_debounce: Delay = 0.0
    #: How long the cell must be full before the receiver says so.
    full_debounce: Delay = 0.0
    #: How long the cell must be across `precharge_threshold` before a running charge changes its
    #: current. At a landing the first reading decides.
    precharge_entry_debounce: Delay = 0.0
    precharge_exit_debounce: Delay = 0.0
    #: How long the cell must be low, or the load too high, before the output turns off. The
    #: output never turns on with a low cell.
    cutoff_debounce: Delay = 0.0
    overload_debounce: Duration = 0.002

    #: After a hot or cold error, charging resumes only this far inside the threshold. The logic
    #: is dead during the wait, so the kind of error is stored with the flag.
    temperature_hysteresis: Annotated[Kelvins, Field(ge=0)] = 0.0
    #: Precharge ends this far above `precharge_threshold`.
    precharge_hysteresis: Annotated[Volts, Field(ge=0)] = 0.0
    #: The output comes back this far above `output_cutoff_voltage`.
    cutoff_hysteresis: Annotated[Volts, Field(ge=0)] = 0.0

    #: From power at the pad's input to its first probe.
    pad_boot_time: Duration = 0.02
    #: From `landing_threshold` to the first bit, which also debounces that threshold. Above about
    #: 10 ms the empty packet does not fit in the shortest probe.
    receiver_boot_time: Duration = 0.002
    #: From the IC number to the start of the charge. The receiver sends its reports meanwhile.
    charge_start_delay: Delay = 0.0
    #: The time to write one copy of one value. The receiver reports the end of a charge, which
    #: costs it its power, only when its writes will finish in time.
    memory_write_time: Annotated[Delay, Field(gt=0)] = 0.004
    #: The time constant with which the rectifier's reservoir drains when the field is weak or
    #: gone, which also debounces `removal_threshold`. It keeps the memory writing. The logic
    #: takes its clock from the carrier, so a reservoir never makes a probe long enough to charge.
    reservoir_tau: Delay = 0.0
    #: The time constant with which the output's capacitor drains when the output turns off.
    output_tau: Delay = 0.0

    #: A smaller coil has a steeper coupling. The nominal gap of 2 mm is not affected. At 5 mm,
    #: 8 mm needs 1.5 times `drive_voltage` and 6.5 mm needs 1.75 times, so lower that to suit.
    coil_radius: Annotated[float, quantity("m"), Field(ge=0.002, le=0.02)] = 0.008
    #: The share of the rectified voltage's error that one step of the pad's control loop removes.
    control_gain: Annotated[Ratio, Field(ge=0.01, le=1)] = 0.35
    #: The time between those steps. At zero the pad takes a step at every packet.
    control_period: Delay = 0.0
