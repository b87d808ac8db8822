"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated, Literal

from pydantic import Field

from hil.files import Amps, Hertz, Ratio, Volts, quantity
from hil.sim import settings
from hil.sim.habits import Delay, Habits

Duration = Annotated[settings.Duration, Field(ge=0.05)]
Level = Annotated[settings.Level, Field(lt=6)]
NOMINAL_DISSIPATION = 0.015


class Settings(Habits):
    """The settings of dock and device: one for each limit, then their link and their habits."""

    initial_voltage: Level = 3.3
    #: What the dock's register holds from the factory.
    headroom: Level = 0.5
    #: What the dock gives beyond its register.
    headroom_setting_error: Volts = 0.0
    #: For a step at the worst moment. The dock's delay is this minus period, jitter and settling.
    follow_time: Duration = 1.1
    #: It is headroom times current, so another value scales the factory's headroom.
    stage_dissipation: Annotated[float, quantity("W"), Field(gt=0, lt=0.1)] = NOMINAL_DISSIPATION

    charge_current: Annotated[Amps, Field(gt=0, lt=0.6)] = 0.03
    full_voltage: Level = 4.2
    report_period: Duration = 1.0
    reported_battery_error: Volts = 0.0
    reported_contact_error: Volts = 0.0
    #: How far the current is from its setting. The factory's setting gives `charge_current`.
    current_setting_error: Annotated[Ratio, Field(gt=-1, lt=1)] = 0.0

    link: Literal["load_modulation", "two_wire", "radio"] = "load_modulation"
    carrier: Annotated[Hertz, Field(ge=1e4, le=1e8)] = 1e6
    long_pulse: Annotated[float, quantity("T"), Field(ge=16, le=511)] = 384.0
    short_gap: Annotated[float, quantity("T"), Field(ge=16, le=240)] = 128.0
    #: The step in the dock's input current at 4.2 V on the contacts, and the noise there, rms.
    modulation_depth: Annotated[Amps, Field(ge=0)] = 0.006
    input_noise: Annotated[Amps, Field(ge=0)] = 0.0003

    #: The time constant of the dock's output capacitor.
    dock_settling: Annotated[Delay, Field(gt=0)] = 0.01
    #: The dock acts on each report later by a random time of up to this.
    dock_jitter: Delay = 0.0
    #: The most that the dock's converter can give. Above the input, it steps up.
    dock_ceiling: Level = 5.5
    #: How far below `initial_voltage` the dock rests after a device has left.
    empty_drop: Annotated[Volts, Field(ge=0)] = 0.0
    #: How long the dock must see no current before it counts as empty.
    empty_debounce: Delay = 0.05
    #: From a write through the service port until the value is in use.
    write_time: Delay = 0.0

    #: From docking to the first report.
    boot_time: Delay = 0.3
    #: The peak that the device's reservoir capacitor adds to the input current on docking.
    inrush_current: Annotated[Amps, Field(ge=0)] = 0.0
    #: How long that capacitor keeps the device awake after undocking.
    hold_up_time: Delay = 0.0
    #: How long the headroom must be there before the charge starts.
    start_debounce: Delay = 0.1
    #: How far below `full_voltage` the current starts to fall.
    taper_span: Annotated[Volts, Field(gt=0)] = 0.025
    full_debounce: Delay = 0.0
    #: How far below `full_voltage`, and for how long, a cell must be to get a new charge.
    recharge_hysteresis: Annotated[Volts, Field(ge=0)] = 0.15
    recharge_debounce: Delay = 0.0
    #: Where it asks in on-demand mode: from 0, the least headroom, to 1, the factory's setting.
    ask_level: Annotated[Ratio, Field(ge=0, le=1)] = 0.0
    ask_hysteresis: Annotated[Volts, Field(ge=0)] = 0.002
    ask_debounce: Delay = 0.0
