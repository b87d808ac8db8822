"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Ohms, Ratio, Volts
from hil.sim import settings
from hil.sim.habits import Delay, Habits
from hil.sim.settings import Current, Level

Duration = Annotated[settings.Duration, Field(ge=0.01)]
Resistance = Annotated[Ohms, Field(gt=0)]


class Settings(Habits):
    """The limits of the charger and its pack, their circuit, and their habits."""

    cell_stop_voltage: Level = 4.25
    weak_phase: Duration = 0.5
    strong_phase: Duration = 0.5
    #: At the worst moment. The output stage runs on for whatever the other delays leave of this.
    stop_time: Duration = 1.0
    verdict_time: Duration = 10.0
    healthy_pack_voltage: Level = 8.0
    charge_current: Annotated[Current, Field(le=2)] = 0.5
    #: At the pack's terminals, while the current flows. The default is not the nominal 8.4 V,
    #: because released bench projects expect a lasting charge with their SMUs set to 8.44 V.
    end_voltage: Level = 8.4435

    #: How far into each phase the charger reads the line.
    read_at: Annotated[Ratio, Field(gt=0, lt=1)] = 0.8
    weak_pull_up: Resistance = 47e3
    strong_pull_up: Resistance = 2.2e3
    pull_down: Resistance = 10e3
    #: From the pack's terminals to its cells. By default the terminals are at the cells.
    path_resistance: Resistance = 1e-4
    #: The share of the drop on that path which the charger takes off before it ends a charge.
    compensation: Annotated[Ratio, Field(ge=0, le=1)] = 0.0

    boot_time: Delay = 0.0
    #: How long the input reservoir keeps the charger alive without its supply.
    hold_up_time: Delay = 0.0
    #: The time constant with which the output capacitor's current dies away.
    output_decay: Delay = 0.0
    insertion_debounce: Delay = 0.03
    removal_debounce: Delay = 0.0
    end_debounce: Delay = 0.0
    #: How long a cell must be full before the pack grounds the line, and not full to release it.
    stop_debounce: Delay = 0.003
    release_debounce: Delay = 0.003
    #: The pack lets go this far below cell_stop_voltage.
    stop_hysteresis: Annotated[Volts, Field(ge=0)] = 0.0
