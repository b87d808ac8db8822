"""What one model of DAQ has and can do, and whether a station's wiring fits it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hil.errors import suggest
from hil.files import KeyProblem
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.roles.rated import Range
from hil.units import show

#: A source of up to so many ohms settles in the shortest time that a multiplexer gives it.
STIFF_SOURCE = 1e3
#: Seconds that a multiplexed input takes besides its settling time.
SWITCHING = 3e-6
_LONGEST_SETTLING = 4.4e-3


@dataclass(frozen=True)
class InputRange:
    #: The data sheet's absolute accuracy, and one step of the converter, in volts.
    accuracy: float
    step: float
    #: The share of a scan, in seconds, to allow an input when the scan has several.
    slot: float
    #: How long after the input before it such an input is sampled.
    delay: float
    #: Between these shares of the range a sample can be believed. The converter saturates a little
    #: further out, at a level that differs between devices.
    valid: tuple[float, float] = (-1.005, 1.005)


@dataclass(frozen=True, kw_only=True)
class DaqModel:
    name: str
    inputs: tuple[str, ...]
    ranges: Mapping[float, InputRange]
    #: The most scans a second, with one input.
    top_rate: float
    clock_error: float
    dacs: tuple[str, ...]
    dac_volts: Range
    #: Each digital line's number, under every name that it has.
    lines: Mapping[str, int]
    #: The inputs that have only one of the ranges.
    fixed_ranges: Mapping[str, float] = field(default_factory=dict)
    #: The inputs that share a terminal with a digital line, and its number.
    flexible: Mapping[str, int] = field(default_factory=dict)
    #: The seconds that a multiplexed input needs to settle, for each ohm of its source.
    settling_per_ohm: float = 0.0
    #: The volts that every unit's DACs reach, if that is less than the top of `dac_volts`.
    dac_sure_top: float = math.inf

    def ranges_of(self, channel: str) -> list[float]:
        return [self.fixed_ranges[channel]] if channel in self.fixed_ranges else list(self.ranges)

    def fit(self, signal: Signal) -> Signal:
        """A signal with its range as this model has it. With none named, its input's widest."""
        ranges = self.ranges_of(signal.channel)
        if "range" not in signal.model_fields_set:
            return signal.model_copy(update={"range": max(ranges)})
        volts = next((each for each in ranges if math.isclose(each, signal.range)), signal.range)
        return signal.model_copy(update={"range": volts})

    def valid_volts(self, signal: Signal) -> Range:
        return Range(*(share * signal.range for share in self.ranges[signal.range].valid))

    def dac_level(self, output: Output, value: float) -> float:
        """The volts for a value within reach, which rounding must not take past a rail."""
        return min(max(output.volts_for(value), self.dac_volts.low), self.dac_volts.high)

    def fastest(self, ranges: Sequence[float]) -> float:
        """The most scans a second of inputs on these ranges. A lone input need not settle."""
        slots = sum(self.ranges[volts].slot for volts in ranges) if len(ranges) > 1 else 0.0
        return min(self.top_rate, round(1 / slots, 6)) if slots else self.top_rate

    def settling(self, signals: Sequence[Signal]) -> float:
        """The seconds that each input of a scan must be given to settle. Zero means the default.

        One time serves the whole scan, so it must also suit the scan's narrow ranges.
        """
        ohms = max(signal.impedance or 0.0 for signal in signals)
        if len(signals) < 2 or ohms <= STIFF_SOURCE or not self.settling_per_ohm:
            return 0.0
        default = max(self.ranges[signal.range].delay for signal in signals) - SWITCHING
        return min(max(ohms * self.settling_per_ohm, default), _LONGEST_SETTLING)

    def fastest_scan(self, signals: Sequence[Signal]) -> float:
        """The most scans a second of these signals, given their ranges and their sources."""
        rate = self.fastest([signal.range for signal in signals])
        if settling := self.settling(signals):
            return min(rate, 1 / (1.05 * len(signals) * (settling + SWITCHING)))
        return rate

    def reach(self, output: Output) -> Range:
        """What an analog output can be set to, in its own unit."""
        return Range(*sorted(map(output.value_at, self.dac_volts)))

    def check(self, signals: Mapping[str, Signal], outputs: Mapping[str, Output]) -> None:
        """Raise KeyProblem at the first key that this model cannot serve."""
        taken: dict[str | int, str] = {}

        def claim(table: str, channel: str, kind: str, valid: Sequence[str]) -> None:
            if channel not in valid:
                problem = f"a {self.name} has no {kind} '{channel}'. {suggest(channel, valid)}"
                raise KeyProblem(f"{table}.channel", problem)
            terminal = self.lines.get(channel, self.flexible.get(channel, channel))
            owner = taken.setdefault(terminal, table)
            if owner != table:
                problem = f"{channel} is already used by {owner}. Give each its own channel."
                raise KeyProblem(f"{table}.channel", problem)

        for name, signal in signals.items():
            claim(f"signals.{name}", signal.channel, "analog input", self.inputs)
            ranges = self.ranges_of(signal.channel)
            if self.fit(signal).range not in ranges:
                where = f" on {signal.channel}" if self.fixed_ranges else ""
                raise KeyProblem(
                    f"signals.{name}.range",
                    f"a {self.name} has no range of {show(signal.range, 'V')}{where}. "
                    f"Choose from: {', '.join(show(volts, 'V') for volts in ranges)}.",
                )
        for name, output in outputs.items():
            claim(f"outputs.{name}", output.channel, "output", (*self.dacs, *self.lines))
            low, high = self.reach(output)
            if output.analog and not low <= output.safe <= high:
                raise KeyProblem(
                    f"outputs.{name}.safe",
                    f"{show(output.safe, output.unit)} is out of reach: {output.channel} spans "
                    f"{show(low, output.unit)} to {show(high, output.unit)}. "
                    "Change it, or the scale.",
                )
