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
    """The figures of one input range of a DAQ.

    Attributes:
        accuracy: The data sheet's absolute accuracy, in volts.
        step: One step of the converter, in volts.
        slot: The seconds that an input takes in a scan of several inputs.
        delay: The seconds from the sample of the input before it to this input's sample.
        valid: The lowest and highest sample that can be trusted, as fractions of the range. The
            converter saturates a little further out, at a level that differs between units.
    """

    accuracy: float
    step: float
    slot: float
    delay: float
    valid: tuple[float, float] = (-1.005, 1.005)


@dataclass(frozen=True, kw_only=True)
class DaqModel:
    """What one model of DAQ has and can do. A driver gives it as its `model`.

    Attributes:
        name: The model's name, for messages.
        inputs: The names of the analog inputs, in capitals.
        ranges: Each input range, by its full scale in volts.
        top_rate: The most scans a second, with one input.
        clock_error: The error of the sample clock, as a fraction.
        dacs: The names of the analog outputs. Each begins with "DAC".
        dac_volts: The range of the analog outputs, in volts.
        lines: Each digital line's number, under every name that it has.
        fixed_ranges: The inputs that have only one range, and its full scale in volts.
        flexible: The inputs that share a terminal with a digital line, and that line's number.
        settling_per_ohm: The seconds that a multiplexed input needs to settle, for each ohm of its
            source.
        dac_sure_top: The volts that the DACs of every unit reach, if that is less than the top of
            `dac_volts`.
    """

    name: str
    inputs: tuple[str, ...]
    ranges: Mapping[float, InputRange]
    top_rate: float
    clock_error: float
    dacs: tuple[str, ...]
    dac_volts: Range
    lines: Mapping[str, int]
    fixed_ranges: Mapping[str, float] = field(default_factory=dict)
    flexible: Mapping[str, int] = field(default_factory=dict)
    settling_per_ohm: float = 0.0
    dac_sure_top: float = math.inf

    def ranges_of(self, channel: str) -> list[float]:
        """Return the full scales, in volts, that the input `channel` has."""
        return [self.fixed_ranges[channel]] if channel in self.fixed_ranges else list(self.ranges)

    def fit(self, signal: Signal) -> Signal:
        """Return `signal` with this model's exact range. If it names none, use the widest."""
        ranges = self.ranges_of(signal.channel)
        if "range" not in signal.model_fields_set:
            return signal.model_copy(update={"range": max(ranges)})
        volts = next((each for each in ranges if math.isclose(each, signal.range)), signal.range)
        return signal.model_copy(update={"range": volts})

    def valid_volts(self, signal: Signal) -> Range:
        """Return the volts at the terminal between which samples of `signal` can be trusted."""
        return Range(*(share * signal.range for share in self.ranges[signal.range].valid))

    def offset_error(self, signal: Signal) -> float:
        """Return the error of a sample of `signal` that does not grow with it, in its unit."""
        span = self.ranges[signal.range]
        # The tolerance applies to the volts, which a signal's offset makes other than its value.
        return (span.accuracy + span.step) * abs(signal.gain) + signal.tolerance * abs(
            signal.offset
        )

    def dac_level(self, output: Output, value: float) -> float:
        """Return the DAC's volts for `value`, in the unit of `output`, kept within the rails."""
        return min(max(output.volts_for(value), self.dac_volts.low), self.dac_volts.high)

    def fastest(self, ranges: Sequence[float]) -> float:
        """Return the most scans a second for inputs on these `ranges`, given in volts."""
        slots = sum(self.ranges[volts].slot for volts in ranges) if len(ranges) > 1 else 0.0
        return min(self.top_rate, round(1 / slots, 6)) if slots else self.top_rate

    def settling(self, signals: Sequence[Signal]) -> float:
        """Return the seconds that each input of a scan needs to settle. Zero means the default.

        One time serves all the `signals`, so it must also suit the narrowest of their ranges.
        """
        ohms = max(signal.impedance or 0.0 for signal in signals)
        if len(signals) < 2 or ohms <= STIFF_SOURCE or not self.settling_per_ohm:
            return 0.0
        default = max(self.ranges[signal.range].delay for signal in signals) - SWITCHING
        return min(max(ohms * self.settling_per_ohm, default), _LONGEST_SETTLING)

    def fastest_scan(self, signals: Sequence[Signal]) -> float:
        """Return the most scans a second for `signals`, given their ranges and impedances."""
        rate = self.fastest([signal.range for signal in signals])
        if settling := self.settling(signals):
            return min(rate, 1 / (1.05 * len(signals) * (settling + SWITCHING)))
        return rate

    def reach(self, output: Output) -> Range:
        """Return the values that an analog `output` can be set to, in its own unit."""
        return Range(*sorted(map(output.value_at, self.dac_volts)))

    def check(self, signals: Mapping[str, Signal], outputs: Mapping[str, Output]) -> None:
        """Check a station's `signals` and `outputs` against this model.

        Raises:
            KeyProblem: The model lacks a channel or a range, or a channel is used twice.
        """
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
