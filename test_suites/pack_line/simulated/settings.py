"""The device's own values. Each can be changed with `--set sim.NAME=VALUE`."""

from typing import Annotated

from pydantic import Field

from hil.files import Ohms, Ratio, Table
from hil.sim import settings
from hil.sim.settings import Current, Level

Duration = Annotated[settings.Duration, Field(ge=0.01)]
Resistance = Annotated[Ohms, Field(gt=0)]


class Settings(Table):
    cell_stop_voltage: Level = 4.25
    weak_phase: Duration = 0.5
    strong_phase: Duration = 0.5
    #: At the worst moment. The output stage runs on for whatever the phases leave of this.
    stop_time: Duration = 1.0
    verdict_time: Duration = 10.0
    healthy_pack_voltage: Level = 8.0
    charge_current: Annotated[Current, Field(le=2)] = 0.5

    #: How far into each phase the charger reads the line.
    read_at: Annotated[Ratio, Field(gt=0, lt=1)] = 0.8
    weak_pull_up: Resistance = 47e3
    strong_pull_up: Resistance = 2.2e3
    pull_down: Resistance = 10e3
