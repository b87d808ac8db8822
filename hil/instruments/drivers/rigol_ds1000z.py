"""Rigol DS1000Z oscilloscopes: DS1054Z, DS1074Z and DS1104Z."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import StrictBool, field_validator

from hil.instruments.roles.scope import Scope
from hil.instruments.roles.scope_setup import (
    Input,
    ScopeOptions,
    ScopeSetup,
    State,
    Trigger,
    Waveform,
)
from hil.instruments.transport.addresses import VisaOptions
from hil.instruments.transport.scpi import ScpiInstrument
from hil.units import show

_PROBES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
#: Volts a division at the connector, from 1 mV to 10 V, with some of the fine steps.
_SCALES = [
    *(m * 10.0**e for e in range(-3, 1) for m in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)),
    10.0,
]
#: Seconds a division, from 5 ns to 50 s.
_TIMEBASES = [float(f"{m}e{e}") for e in range(-9, 2) for m in (1, 2, 5)][2:]
#: The screen's width in divisions, and what is left free at each end for the delay's rounding.
_WIDTH, _MARGIN = 12, 0.1
#: The samples and the rate that the channels share.
_DEPTHS, _DEEPEST, _TOP_RATE = (12_000, 120_000, 1_200_000, 12_000_000), 24_000_000, 1e9
#: The most samples in one reply.
_CHUNK = 250_000
_STATES: dict[str, State] = {
    "RUN": "filling",
    "WAIT": "waiting",
    "TD": "triggered",
    "STOP": "stopped",
}
Found = TypeVar("Found")


class RigolDs1000zOptions(VisaOptions, ScopeOptions):
    """The station keys of a Rigol DS1000Z.

    Attributes:
        deep_memory: Whether it has the option for 24 million samples.
    """

    deep_memory: StrictBool = False

    @field_validator("probes")
    @classmethod
    def _known_ratios(cls, probes: dict[str, float]) -> dict[str, float]:
        for channel, ratio in probes.items():
            if ratio not in _PROBES:
                raise ValueError(
                    f"{channel} cannot have a ratio of {ratio:g}. Choose from: "
                    f"{', '.join(map(str, _PROBES))}. Put any other factor into the signal's scale."
                )
        return probes


class _Vertical(NamedTuple):
    """A channel's probe ratio, and its volts a division and offset at the probe's tip."""

    probe: float
    scale: float
    offset: float

    @property
    def error(self) -> float:
        """The gain and offset accuracy, in volts."""
        gain = 0.04 if self.scale < 0.0099 * self.probe else 0.03  # Of all eight divisions.
        return (8 * gain + 0.1) * self.scale + 0.002 * self.probe + 0.01 * abs(self.offset)


class _Preamble(NamedTuple):
    format: float
    mode: float
    points: float
    averages: float
    x_increment: float
    x_origin: float
    x_reference: float
    y_increment: float
    y_origin: float
    y_reference: float


class RigolDs1000z(ScpiInstrument, Scope):
    """The driver of a Rigol DS1054Z, DS1074Z or DS1104Z."""

    options_table = RigolDs1000zOptions
    options: RigolDs1000zOptions
    models = tuple(
        f"DS1{mhz}4Z{kind}" for mhz in ("05", "07", "10") for kind in ("", "-S", " PLUS", "-S PLUS")
    )
    channels = ("CH1", "CH2", "CH3", "CH4")
    clock_error = 100e-6  # 25 ppm, and 5 ppm for each of 15 years.
    #: The station's clock before which the memory cannot hold the time before the trigger.
    _filled_at = 0.0

    def _turn_off(self) -> None:
        self._write(":STOP")
        self._drain_errors()
        self._await_stop()

    def _fastest(self, n_channels: int, seconds: float) -> float:
        if (timebase := _timebase(seconds)) is None:
            return 0.0
        # It rounds the rate down to one that it has, which can cost up to half.
        filling = self._depths(n_channels)[-1] / (_WIDTH * timebase)
        top = _TOP_RATE / _sharing(n_channels)
        return top if filling >= top * (1 - 1e-9) else filling / 2

    def _depths(self, n_channels: int) -> list[int]:
        depths = (*_DEPTHS, _DEEPEST) if self.options.deep_memory else _DEPTHS
        return [depth // _sharing(n_channels) for depth in depths]

    def _arm(self, setup: ScopeSetup) -> None:
        self._verticals = {each.channel: self._vertical(each) for each in setup.inputs}
        timebase = _timebase(setup.seconds)
        assert timebase is not None
        # It takes a memory depth, and gives the rate for it, only while it runs.
        self._command(":TRIG:SWE AUTO")
        self._command(":RUN")
        self._ensure(":TIM:MODE", "MAIN")
        self._ensure(":TIM:DEL:ENAB", False)
        self._ensure(":MATH:DISP", False)  # With it, the memory cannot be read.
        self._ensure(":ACQ:TYPE", "NORM")
        for channel, vertical in self._verticals.items():
            self._set_channel(f":CHAN{channel[-1]}", vertical)
            self.context.clock.poll()
        for channel in self.channels:
            if channel not in self._verticals:
                self._ensure(f":CHAN{channel[-1]}:DISP", False)
        self._set_trigger(setup.trigger)
        self._ensure(":TIM:SCAL", timebase)
        self._set_depth(setup, timebase)
        # The delay is the time from the trigger to the middle of the screen and of the memory.
        delay = (_WIDTH / 2 - _MARGIN) * timebase - setup.before
        self._ensure(":TIM:OFFS", delay, step=_MARGIN * timebase)
        self._command(":STOP")
        self._await_stop()
        self._command(":CLE")  # So that an earlier record can never be read for this one.
        self._command(":SING")
        self._earliest = -setup.before - _MARGIN * timebase
        self._filled_at = self.context.clock.now() + self._depth / self._rate / 2 - delay

    def _vertical(self, wanted: Input) -> _Vertical:
        """Return the finest scale that shows a span. It does no I/O."""
        channel, probe, low, high = wanted
        for volts in _SCALES:
            scale, reach = volts * probe, (2.0 if volts < 0.499 else 100.0) * probe
            step = scale / 25
            offset = round(min(max(-(low + high) / 2, -reach), reach) / step) * step
            offset -= math.copysign(step, offset) * (abs(offset) > reach * (1 + 1e-9))
            if max(high + offset, -offset - low) <= 4 * scale + step:
                return _Vertical(probe, scale, offset)
        raise self._cannot(
            f"{channel} cannot show {show(low, 'V')} to {show(high, 'V')} through a {probe:g}:1 "
            "probe. Narrow the span, or use a probe with a higher ratio."
        )

    def _set_channel(self, root: str, vertical: _Vertical) -> None:
        for name, value in (("DISP", True), ("INV", False), ("VERN", True)):
            self._ensure(f"{root}:{name}", value)
        self._ensure(f"{root}:COUP", "DC")
        self._ensure(f"{root}:BWL", "OFF")
        self._ensure(f"{root}:TCAL", 0.0)
        self._ensure(f"{root}:PROB", vertical.probe)
        self._ensure(f"{root}:SCAL", vertical.scale)
        self._ensure(f"{root}:OFFS", vertical.offset, step=vertical.scale / 25)

    def _set_trigger(self, trigger: Trigger | None) -> None:
        if trigger is None:  # A pattern that ignores every channel never triggers.
            self._ensure(":TRIG:MODE", "PATT")
            self._ensure(":TRIG:PATT:PATT", "X,X,X,X")
            return
        self._ensure(":TRIG:MODE", "EDGE")
        self._ensure(":TRIG:COUP", "DC")
        self._ensure(":TRIG:NREJ", False)
        self._ensure(":TRIG:HOLD", 16e-9, step=1e-6)
        self._ensure(":TRIG:EDG:SOUR", f"CHAN{trigger.channel[-1]}")
        self._ensure(":TRIG:EDG:SLOP", "POS" if trigger.rising else "NEG")
        step = self._verticals[trigger.channel].scale / 10
        self._ensure(":TRIG:EDG:LEV", trigger.level, step=step)

    def _set_depth(self, setup: ScopeSetup, timebase: float) -> None:
        """Choose the least memory that gives the rate, since reading it out is slow."""
        needed = setup.rate * (1 - 1e-9)
        for depth in self._depths(len(setup.inputs)):
            if depth / (_WIDTH * timebase) >= needed:
                self._set_count(":ACQ:MDEP", depth)
                self._depth, self._rate = depth, self._number(":ACQ:SRAT?")
                if self._rate >= needed:
                    self._expected[":ACQ:MDEP?"] = str(depth), 0.0
                    return
        raise self._cannot(
            f"the test needs {show(setup.rate, 'Hz')} for {show(setup.seconds, 's')}, and the "
            f"scope gives {show(self._number(':ACQ:SRAT?'), 'Hz')}. Capture a shorter time."
        )

    def _set_count(self, header: str, count: int) -> None:
        """Set a whole number with all its digits, and read it back."""
        self._command(f"{header} {count}")
        if (found := self._lines.query(f"{header}?")) != str(count):
            raise self.fault(
                f"`{header}?` reads {found} and should read {count}. Check that nothing else is "
                "controlling it, and that `deep_memory` is set only if it has that option."
            )

    def _status(self) -> str:
        def parse(reply: str) -> str:
            if reply not in (*_STATES, "AUTO"):
                raise ValueError("not a state of the trigger")
            return reply

        return self._lines.query_as(":TRIG:STAT?", parse)

    def _await_stop(self) -> None:
        self._patiently(lambda: self._status() == "STOP" or None, "it does not stop")

    def _state(self) -> State:
        if (status := self._status()) == "AUTO":
            raise self._disturbed("it left its single acquisition, and runs freely")
        if status == "WAIT" and self.context.clock.now() < self._filled_at:
            return "filling"
        return _STATES[status]

    def _force(self) -> None:
        self._command(":TFOR")

    def _fetch(self, channel: str, until: float) -> Waveform:
        vertical = self._verticals[channel]
        self._ensure(":WAV:SOUR", f"CHAN{channel[-1]}")
        self._ensure(":WAV:MODE", "RAW")
        self._ensure(":WAV:FORM", "BYTE")
        found = self._patiently(self._preamble, f"it has no record of {channel}")
        interval, step = found.x_increment, found.y_increment
        if not (
            math.isclose(interval, 1 / self._rate, rel_tol=0.01)
            and math.isclose(step, vertical.scale / 25, rel_tol=0.1)
        ):
            raise self._disturbed(
                f"the record of {channel} has steps of {show(interval, 's')} and "
                f"{show(step, 'V')}, which do not fit what was set"
            )
        origin = found.x_origin - found.x_reference * interval
        first = max(0, math.floor((self._earliest - origin) / interval) - 4)
        end = min(self._depth, math.ceil((until - origin) / interval) + 4)
        volts = np.empty(max(0, end - first), np.float32)
        for begin in range(first, end, _CHUNK):
            codes = self._chunk(begin, min(begin + _CHUNK, end))
            volts[begin - first :][: len(codes)] = np.frombuffer(codes, np.uint8)
            self.context.clock.poll()
        zero = found.y_origin + found.y_reference
        volts -= zero
        volts *= step
        # The converter ends about a division beyond the screen, and is trusted for half of that.
        valid = (
            max(-4.5 * vertical.scale - vertical.offset, (1.5 - zero) * step),
            min(4.5 * vertical.scale - vertical.offset, (253.5 - zero) * step),
        )
        # The rise time of 50 MHz and the skew, or the rise time of a 1:1 probe.
        time_error = 70e-9 if vertical.probe == 1 else 10e-9
        start = origin + first * interval
        return Waveform(volts, interval, start, vertical.error + step, valid, time_error)

    def _preamble(self) -> _Preamble | None:
        """Return how the record is scaled, or None while the scope gives zeros for that."""
        found = _Preamble(*self._numbers(":WAV:PRE?", len(_Preamble._fields)))
        return found if min(found.points, found.x_increment, found.y_increment) > 0 else None

    def _chunk(self, first: int, end: int) -> bytes:
        """Return the codes from index `first` up to `end`. A short block is read again."""
        self._set_count(":WAV:STAR", first + 1)
        self._set_count(":WAV:STOP", end)

        def whole() -> bytes | None:
            codes = self._block(":WAV:DATA?")
            return codes if len(codes) == end - first else None

        return self._patiently(whole, f"it does not send samples {first + 1} to {end}")

    def _patiently(self, ask: Callable[[], Found | None], problem: str) -> Found:
        """Ask until the answer is not None. Raise BenchError when the timeout is over."""
        clock = self.context.clock
        end = clock.now() + self.options.timeout
        while (found := ask()) is None:
            if clock.now() >= end:
                raise self.fault(
                    f"{problem}, even after {show(self.options.timeout, 's')}. Check that nobody "
                    "is using its panel. If this repeats, update its firmware."
                )
            clock.block(0.05)
        return found


def _sharing(n_channels: int) -> int:
    """Return among how many channels the memory and the rate are divided."""
    return n_channels if n_channels < 3 else 4


def _timebase(seconds: float) -> float | None:
    return next((each for each in _TIMEBASES if (_WIDTH - 2 * _MARGIN) * each >= seconds), None)
