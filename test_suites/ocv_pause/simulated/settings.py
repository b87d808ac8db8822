"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Amps, Celsius, Table, Volts
from hil.sim import settings
from hil.sim.settings import Duration

Level = Annotated[settings.Level, Field(lt=6)]
#: A processor may draw nothing at all.
Current = Annotated[Amps, Field(ge=0, lt=1)]


class Settings(Table):
    pause_threshold: Level = 4.0
    full_threshold: Level = 4.2
    pause_time: Duration = 30.0
    charge_current: Current = 0.3
    sleep_current: Current = 0.0003
    awake_current: Current = 0.02
    reported_ocv_error: Volts = 0.0
    hot_threshold: Celsius = 45.0

    #: From charging resuming until the processor runs.
    wake_delay: Duration = 0.5
    #: From the end of a charge until the device tells the cradle to stop.
    stop_delay: Duration = 0.5
    #: The noise on the coil current, rms.
    coil_noise: Annotated[Amps, Field(ge=0)] = 0.0004
