"""What the `Scope` role and a scope's driver pass to each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from hil.errors import NotTestable
from hil.files import Percentage
from hil.instruments.daq.wiring import Signal
from hil.instruments.instrument import Options
from hil.units import show

#: How far an acquisition has come. Only a scope that is "waiting" accepts a trigger.
State = Literal["filling", "waiting", "triggered", "stopped"]
#: The lowest and highest value on the screen: one pair for all signals, or a pair for each name.
Span = tuple[float, float] | Mapping[str, tuple[float, float]] | None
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
    """One channel of an acquisition.

    Attributes:
        channel: The scope's channel, such as "CH1".
        probe: The probe's ratio.
        low: The lowest level that must be on the screen, in volts at the probe's tip.
        high: The highest such level.
    """

    channel: str
    probe: float
    low: float
    high: float


class Trigger(NamedTuple):
    """An edge on one of the acquisition's channels.

    Attributes:
        channel: The scope's channel.
        level: The level, in volts at the probe's tip.
        rising: True for a rising edge, and False for a falling one.
    """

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


def shown_volts(name: str, wire: Signal, span: Span) -> list[float]:
    """Return the lowest and highest volts at the probe's tip that must be on the screen."""
    pair = span.get(name) if isinstance(span, Mapping) else span
    if pair is None:
        return [-wire.range, wire.range]
    if not (isinstance(pair, Sequence) and len(pair) == 2 and -math.inf < pair[0] < pair[1] < 1e30):
        raise ValueError(f"`span` takes the lowest and the highest value, like (0, 5), not {pair}")
    return sorted(map(wire.volts_for, pair))


def edge_trigger(
    wires: Mapping[str, Signal], setup: ScopeSetup, edge: tuple[str, float], rising: bool
) -> Trigger:
    """Check the signal and level that a test gave, and return them as the scope sees them."""
    if not (isinstance(edge, tuple | list) and len(edge) == 2):
        raise ValueError(f"a trigger is a signal and a level, like ('CH1', 2.5), not {edge!r}")
    name, level = edge
    if name not in wires:
        raise ValueError(f"cannot trigger on '{name}', which is not captured")
    wire = wires[name]
    shown = next(each for each in setup.inputs if each.channel == wire.channel)
    if not shown.low < (volts := wire.volts_for(level)) < shown.high:
        low, high = (show(value, wire.unit) for value in sorted(map(wire.value_at, shown[2:])))
        raise NotTestable(
            f"cannot trigger on {name} at {show(level, wire.unit)}: the scope shows {low} to "
            f"{high}. Give a wider `span`, or widen the signal's range."
        )
    return Trigger(wire.channel, volts, rising == (wire.gain > 0))
