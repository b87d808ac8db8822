"""What the `Scope` role and a scope's driver pass to each other."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from hil.files import Percentage
from hil.instruments.instrument import Options

#: How far an acquisition has come. Only a scope that is "waiting" accepts a trigger.
State = Literal["filling", "waiting", "triggered", "stopped"]
_Channel = Annotated[str, AfterValidator(str.upper)]
_Ratio = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]


class ScopeOptions(Options):
    """The keys that every scope has in a station file. The role adds them to a driver's own.

    Attributes:
        probes: The ratio of the probe on each channel that is used, such as 10. A plain cable is 1.
        probe_tolerance: The gain error of each probe whose ratio is not 1, as a fraction.
    """

    probes: dict[_Channel, _Ratio] = Field(default_factory=dict)
    probe_tolerance: Annotated[Percentage, Field(lt=1)] = 0.02


class Input(NamedTuple):
    """One channel of an acquisition. It must show `low` to `high`, in volts at the probe's tip."""

    channel: str
    probe: float
    low: float
    high: float


class Trigger(NamedTuple):
    """An edge on one of the acquisition's channels. `level` is in volts at the probe's tip."""

    channel: str
    level: float
    rising: bool


@dataclass(frozen=True)
class ScopeSetup:
    """The single acquisition that a scope's driver is asked to arm.

    Attributes:
        inputs: The channels. Each has a `channel`, a `probe` ratio, and the `low` and `high` volts
            at the probe's tip that must be on the screen.
        seconds: The least length of the record.
        before: How many of those seconds lie before the trigger.
        rate: The least number of samples a second.
        trigger: An edge, with a `channel`, a `level` in volts and `rising`. With None, nothing but
            `_force` may trigger the scope.
    """

    inputs: tuple[Input, ...]
    seconds: float
    before: float
    rate: float
    trigger: Trigger | None


@dataclass(frozen=True, eq=False)
class Waveform:
    """One channel of a finished acquisition, as a scope's driver returns it.

    Attributes:
        volts: The samples, in volts at the probe's tip.
        interval: The time between samples, in seconds.
        start: The time of the first sample, in seconds after the trigger.
        error: The data sheet's error of a sample plus one step of the converter, in volts.
        valid: The lowest and highest volts that can be trusted. The role marks a sample beyond
            them as over range, so they must lie inside the converter's first and last code.
        time_error: How far the input's rise time and skew can move an edge, in seconds.
    """

    volts: NDArray[np.floating]
    interval: float
    start: float
    error: float
    valid: tuple[float, float]
    time_error: float = 0.0
