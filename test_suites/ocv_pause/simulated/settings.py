"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Celsius, Kelvins, Ratio, Volts
from hil.sim import settings
from hil.sim.habits import Delay, Habits
from hil.sim.settings import Duration

Level = Annotated[settings.Level, Field(lt=6)]
#: A processor may draw nothing at all.
Current = Annotated[Amps, Field(ge=0, lt=1)]


class Settings(Habits):
    """The settings of the simulated device: one for each limit, and then its habits."""

    pause_threshold: Level = 4.0
    full_threshold: Level = 4.2
    pause_time: Duration = 30.0
    charge_current: Current = 0.3
    sleep_current: Current = 0.0003
    awake_current: Current = 0.02
    reported_ocv_error: Volts = 0.0
    hot_threshold: Celsius = 45.0
    cold_threshold: Celsius = 0.0

    #: From charging resuming until the processor runs.
    wake_delay: Delay = 0.5
    #: From the end of a charge until the device tells the cradle to stop.
    stop_delay: Delay = 0.5
    #: The noise on the coil current, rms.
    coil_noise: Annotated[Amps, Field(ge=0)] = 0.0004

    #: How long each threshold must stay crossed before the device acts.
    pause_debounce: Delay = 0.0
    full_debounce: Delay = 0.0
    temperature_debounce: Delay = 0.0
    #: How far back a value must go before its threshold counts as no longer crossed.
    voltage_hysteresis: Annotated[Volts, Field(ge=0)] = 0.0
    temperature_hysteresis: Annotated[Kelvins, Field(ge=0)] = 0.0
    #: From power on its coil until the device starts.
    boot_time: Duration = 0.05
    #: From the start of the pause until the processor sleeps.
    sleep_delay: Delay = 0.0
    #: How long a device that is placed full charges before it looks at its cell.
    first_look_time: Delay = 0.0
    #: How long the reservoir capacitor keeps the device going after its coil loses power.
    reservoir_time: Delay = 0.0
    #: The time constant with which the output capacitor lets the charge current fall.
    output_time: Delay = 0.0
    #: The processor runs from the cell during a charge too, and so takes a part of the charge.
    processor_on_cell: bool = False
    #: At full the device only tells the cradle to stop, so the charge ends with the power.
    #: It has no effect with a `first_look_time`, which the message would make too long.
    stops_with_the_power: bool = False

    #: From its supply coming until the cradle looks for a device.
    cradle_boot_time: Delay = 0.0
    #: About how long the cradle takes to notice a placing or a lift.
    detection_time: Duration = 0.3
    #: The length of a ping, or zero for pings that are too short to see, and the time between two.
    ping_time: Delay = 0.0
    ping_gap: Duration = 0.5
    #: The coil driver's own draw, and the cradle's input for each ampere that the device takes.
    tank_current: Current = 0.06
    input_per_load: Annotated[Ratio, Field(gt=0)] = 1.15
