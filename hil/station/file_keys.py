"""The keys that a station file may have."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from hil.files import ConfigModel, Seconds, quantity
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.envelope import Envelope


class RealCell(ConfigModel):
    """A station's [cell] table: the device holds a real cell of this capacity, in A·s."""

    #: In ampere-seconds.
    capacity: Annotated[float, quantity("A·s"), Field(gt=0)]


class Remote(ConfigModel):
    """A station's [remote] table: the PC that its instruments are connected to."""

    #: The host, as ssh takes it.
    ssh: Annotated[str, Field(pattern=r"^\w[\w.@:%-]*$")]
    #: The Python on that PC that has hil installed.
    python: Annotated[str, Field(min_length=1)] = "python3"
    #: An ssh configuration file, relative to the station file.
    config: str = ""


class PortKeys(ConfigModel):
    """The keys that every [instruments.dut] table may have, whatever its driver."""

    #: The most seconds from power-on until the port answers.
    boot_time: Annotated[Seconds, Field(ge=0, le=3600)] = 10.0
    #: Whether the port is dead while the bench is off. With None, that is found out.
    powered_by_bench: StrictBool | None = None


class UnitKeys(ConfigModel):
    """A station's [unit] table: where the identity of the unit under test comes from."""

    #: What a run prompts for, unless an option gives it.
    ask: tuple[Literal["serial", "firmware", "operator"], ...] = ()
    #: The parts of the device's own answer that identify the unit.
    from_device: tuple[Literal["serial", "firmware"], ...] = ("serial", "firmware")


class StationFile(ConfigModel):
    """A whole station file. The keys of an instrument's table are its driver's to check."""

    format: int
    name: str = ""
    suites: tuple[str, ...] = ()
    simulated: StrictBool = False
    instruments: dict[str, dict[str, Any]]
    signals: dict[str, Signal] = {}  # noqa: RUF012 (pydantic copies a default)
    outputs: dict[str, Output] = {}  # noqa: RUF012
    envelope: Envelope = Envelope()
    cell: RealCell | None = None
    remote: Remote | None = None
    unit: UnitKeys = UnitKeys()
    sim: dict[str, Any] | None = None
