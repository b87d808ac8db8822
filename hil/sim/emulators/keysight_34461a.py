"""Keysight's 34461A multimeter: DC voltage, DC current and two-wire resistance."""

import math
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np

from hil.sim.emulators.analog import Spec
from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import MESSAGES, Choice, Number, Refusal, Switch, match, unquote
from hil.sim.net import MEMORY

#: For each function and range: the percent of the reading, and the percent of the range.
Accuracies = Mapping[str, Mapping[float, tuple[float, float]]]

PATHS = {"VOLT": ":VOLTage[:DC]", "CURR": ":CURRent[:DC]", "RES": ":RESistance"}
_INPUTS = {"VOLT": "voltage", "CURR": "current", "RES": "resistance"}
_MESSAGES = {
    **MESSAGES,
    0: "No error",
    -211: "Trigger ignored",
    -213: "INIT ignored",
    -214: "Trigger deadlock",
    -230: "Data corrupt or stale",
}
STYLE = "+.8E"
_MAINS = 50
_OVERLOAD = 9.9e37
_MOST_READINGS = 10_000
#: The seconds that a change of range takes while autoranging.
_RANGING = 0.03


class Keysight34461A(ScpiEmulator):
    """An emulated Keysight 34461A.

    It measures the net of the signal that names its "voltage" or "current" channel, or else the
    net "NAME.voltage", "NAME.current" or "NAME.resistance". The control "NAME.shunt" holds the
    ohms that it puts in series with the circuit.

    Attributes:
        terminals: The position of the Front/Rear switch: "FRON" or "REAR".
    """

    identity = "Keysight Technologies,34461A,SIMULATED,A.03.01-02.40-03.01-00.52-01-01"
    query_time = 1e-3
    command_time = 2e-3
    _accuracies: ClassVar[Accuracies] = {
        "VOLT": {0.1: (0.005, 0.0035), 1: (0.004, 0.0007), 10: (0.0035, 0.0005),
                 100: (0.0045, 0.0006), 1000: (0.0045, 0.001)},
        "CURR": {1e-4: (0.05, 0.025), 1e-3: (0.05, 0.006), 0.01: (0.05, 0.02), 0.1: (0.05, 0.005),
                 1: (0.1, 0.01), 3: (0.2, 0.02), 10: (0.12, 0.01)},
        "RES": {1e2: (0.01, 0.004), 1e3: (0.01, 0.001), 1e4: (0.01, 0.001), 1e5: (0.01, 0.001),
                1e6: (0.01, 0.001), 1e7: (0.04, 0.001), 1e8: (0.8, 0.01)},
    }  # fmt: skip
    #: The ohms of each current range: the data sheet's burden, divided by the full scale.
    _shunts: ClassVar[Mapping[float, float]] = {
        1e-4: 110, 1e-3: 110, 0.01: 5, 0.1: 5, 1: 0.66, 3: 0.66, 10: 0.05,
    }  # fmt: skip
    #: The resolution, as a share of the range, at each integration time in mains cycles.
    _resolutions: ClassVar[Mapping[float, float]] = {
        0.02: 1e-4, 0.2: 1e-5, 1: 3e-6, 10: 1e-6, 100: 3e-7,
    }  # fmt: skip

    def define(self) -> None:
        self._wired_at = self.terminals = self.options.get("terminals", "front")[:4].upper()
        self._wired_to = 10 if self.options.get("current_terminal") == "10 A" else 3
        self._shunt = self.rig.control(f"{self.name}.shunt")
        self._done = self.rig.timeline.timer(self._store)
        self._memory: list[float] = []
        self._began, self._armed = 0.0, False
        for function in PATHS:
            self._define_function(function)
        self.defaults |= {"function": "VOLT", "terminal": 3, "text": ""}
        self.command("[:SENSe]:FUNCtion[:ON]", self._select, 1)
        self.command("[:SENSe]:FUNCtion[:ON]?", lambda: f'"{self.state["function"]}"')
        self.command("[:SENSe]:CURRent[:DC]:TERMinals", self._set_terminal, 1)
        self.command("[:SENSe]:CURRent[:DC]:TERMinals?", lambda: f"{self.state['terminal']:+d}")
        self.setting("[:SENSe]:VOLTage[:DC]:IMPedance:AUTO", "high_impedance", Switch())
        self.setting(":CALCulate:SCALe[:STATe]", "scaled", Switch())
        self.setting(":CALCulate:SCALe:GAIN", "gain", Number(-1e15, 1e15, 1, STYLE))
        self.setting(":TRIGger:SOURce", "source", Choice("IMMediate", "BUS", "EXTernal"))
        self.setting(":TRIGger:SLOPe", "slope", Choice("NEGative", "POSitive"))
        self.setting(":TRIGger:COUNt", "triggers", Number(1, 1e6, 1, STYLE))
        self.setting(":TRIGger:DELay", "delay", Number(0, 3600, 0, STYLE), self._set_delay)
        self.setting(":TRIGger:DELay:AUTO", "auto_delay", Switch(True))
        self.setting(":SAMPle:COUNt", "samples", Number(1, 1e6, 1, "+.0f"))
        self.setting(":SAMPle:TIMer", "timer", Number(2e-5, 3600, 1, STYLE))
        self.setting(":DISPlay[:STATe]", "display", Switch(True))
        self.setting(":SYSTem:BEEPer:STATe", "beeper", Switch(True))
        self.command(":DISPlay:TEXT[:DATA]", lambda word: self.state.update(text=unquote(word)), 1)
        self.command(":DISPlay:TEXT[:DATA]?", lambda: f'"{self.state["text"]}"')
        self.command(":DISPlay:TEXT:CLEar", lambda: self.state.update(text=""))
        self.command(":ROUTe:TERMinals?", lambda: self.terminals)
        self.command(":SYSTem:LFRequency?", lambda: f"+{_MAINS}")
        self.command(":SYSTem:LOCal", lambda: None)
        self.command("*OPT?", lambda: "0,0,0")
        self.command("*TRG", self._trigger)
        self.command(":INITiate[:IMMediate]", self._initiate)
        self.command(":ABORt", self._abort)
        self.command(":FETCh?", self._fetch)
        self.command(":READ?", self._read)
        self.command(":DATA:POINts?", lambda: f"{len(self._memory):+d}")

    def _define_function(self, function: str) -> None:
        path, ranges = PATHS[function], self._ranges(function)
        sense, key = f"[:SENSe]{path}", f"{function}."
        self.setting(
            f"{sense}:RANGe", key + "range", Number(ranges[0], ranges[-1], ranges[-1], STYLE)
        )
        self.command(f"{sense}:RANGe", partial(self._set_range, function), 1)
        self.setting(f"{sense}:RANGe:AUTO", key + "auto", Switch(True))
        cycles = Number(min(self._resolutions), 100, 10, STYLE)
        self.setting(f"{sense}:NPLC", key + "nplc", cycles, partial(self._set_nplc, function))
        self.command(f"{sense}:RESolution", partial(self._set_resolution, function), 1)
        self.command(f"{sense}:RESolution?", partial(self._resolution, function))
        self.setting(f"{sense}:ZERO:AUTO", key + "zero", Switch(True))
        self.command(f"{sense}:RANGe:AUTO", partial(self._automate, function, "auto"), 1)
        self.command(f"{sense}:ZERO:AUTO", partial(self._automate, function, "zero"), 1)
        self.setting(f"{sense}:NULL[:STATe]", key + "null", Switch())
        self.setting(f"{sense}:NULL:VALue", key + "null_value", Number(-1e9, 1e9, 0, STYLE))
        path = "[:VOLTage][:DC]" if function == "VOLT" else path
        self.command(f":CONFigure{path}", partial(self._configure, function), 0, 2)
        self.command(f":MEASure{path}?", partial(self._measure, function), 0, 2)

    def entry(self, code: int) -> str:
        return f'{code:+d},"{_MESSAGES[code]}"'

    def reset(self) -> None:
        super().reset()
        self._abort()
        self._memory = []

    def drive(self) -> None:
        measuring = self.state["function"] == "CURR" and self._wired_to == 3
        in_use = measuring and self.state["terminal"] == 3
        self._shunt.set(self._shunts[self.state["CURR.range"] if in_use else self._wired_to])

    def _ranges(self, function: str) -> list[float]:
        """The ranges that a command can select. The 10 A range comes with its terminal."""
        return [each for each in self._accuracies[function] if (function, each) != ("CURR", 10)]

    def _select(self, word: str) -> None:
        name = unquote(word).upper()
        found = [function for function, path in PATHS.items() if match(path, name) is not None]
        if not found and name not in ("VOLT:AC", "CURR:AC", "FRES"):
            raise Refusal(-224)
        function = found[0] if found else name
        if function != self.state["function"]:
            self.state.update(function=function, scaled=False)
            self._abort()
            self._memory = []

    def _set_terminal(self, word: str) -> None:
        if (amps := Number(3, 10, 3).read(word)) not in (3, 10):
            raise Refusal(-224)
        self.state["terminal"] = int(amps)

    def _set_delay(self, seconds: float) -> None:
        self.state.update(delay=seconds, auto_delay=False)

    def _set_range(self, function: str, word: str) -> None:
        ranges = self._ranges(function)
        kind = Number(ranges[0], ranges[-1], ranges[-1])
        largest = kind.named(word) or Number(-kind.high, kind.high, 0).read(word)
        full_scale = min(each for each in ranges if each >= abs(largest))
        self.state.update({f"{function}.range": full_scale, f"{function}.auto": False})

    def _set_nplc(self, function: str, cycles: float) -> None:
        self.state[f"{function}.nplc"] = min(each for each in self._resolutions if each >= cycles)
        self.state[f"{function}.timed"] = False

    def _automate(self, function: str, key: str, word: str) -> None:
        """Turn autoranging or autozero on or off. ONCE does it now, and then turns it off."""
        once = word.upper() == "ONCE"
        self.state[f"{function}.{key}"] = once or Switch().read(word)
        if once:
            self._range_for(function, abs(self._input(function, math.inf)))
            self.state[f"{function}.{key}"] = False

    def _set_resolution(self, function: str, word: str) -> None:
        steps = {
            n: share * self.state[f"{function}.range"] for n, share in self._resolutions.items()
        }
        step = Number(0.999 * steps[100], math.inf, steps[10]).read(word)
        self._set_nplc(function, min(n for n in steps if steps[n] <= 1.002 * step))

    def _resolution(self, function: str) -> str:
        share = self._resolutions[self.state[f"{function}.nplc"]]
        return format(share * self.state[f"{function}.range"], STYLE)

    def _configure(self, function: str, largest: str = "DEF", resolution: str = "DEF") -> None:
        """Do as CONFigure does: restore a function's defaults and the trigger's."""
        large = function == "CURR" and largest.upper() in ("10", "10.0", "MAX")
        automatic = largest.upper() in ("AUTO", "DEF")
        if not (automatic or large):
            self._set_range(function, largest)
        own = [f"{function}.{key}" for key in ("null", "null_value")]
        for key in (*own, "scaled", "source", "triggers", "samples", "auto_delay"):
            self.state[key] = self.defaults[key]
        self.state[f"{function}.auto"] = automatic
        if function == "CURR":
            self.state["terminal"] = 10 if large else 3
        self._set_resolution(function, resolution)
        self.state[f"{function}.zero"] = self.state[f"{function}.nplc"] >= 1
        self._select(f'"{function}"')

    def _measure(self, function: str, *arguments: str) -> str:
        self._configure(function, *arguments)
        return self._read()

    def _read(self) -> str:
        if self.state["source"] == "BUS":
            raise Refusal(-214)
        self._initiate()
        return self._fetch()

    def _initiate(self) -> None:
        if self._armed or self._done.running:
            raise Refusal(-213)
        self._memory, self._armed = [], True
        if self.state["source"] == "IMM":
            self._start()

    def _trigger(self) -> None:
        if not (self._armed and self.state["source"] == "BUS"):
            raise Refusal(-211)
        self._start()

    def _start(self) -> None:
        delay = 0.0 if self.state["auto_delay"] else self.state["delay"]
        self._began, self._armed = self.rig.timeline.now + delay, False
        self._done.start(delay + self._count() * self._period())

    def _abort(self) -> None:
        self._armed = False
        self._done.stop()

    def _fetch(self) -> str:
        if self._done.running:
            self._done.stop()
            self.busy += self._began + self._count() * self._period() - self.rig.timeline.now
            self._store()
        if not self._memory:
            raise Refusal(-230)
        return ",".join(format(value + 0.0, STYLE) for value in self._memory)

    def _count(self) -> int:
        return min(int(self.state["samples"] * self.state["triggers"]), _MOST_READINGS)

    def _aperture(self) -> float:
        function = self.state["function"]
        if self.state.get(f"{function}.timed"):
            return float(self.state[f"{function}.aperture"])
        return float(self.state.get(f"{function}.nplc", 10) / _MAINS)

    def _period(self) -> float:
        """The seconds of one reading. Autozero takes as long again as the input does."""
        return self._aperture() * (2 if self.state.get(f"{self.state['function']}.zero") else 1)

    def _store(self) -> None:
        function, period = self.state["function"], self._period()
        starts = (self._began + n * period for n in range(self._count()))
        self._memory = [self._convert(function, self._input(function, start)) for start in starts]
        self.drive()

    def _input(self, function: str, start: float) -> float:
        """The mean at the input during one reading. Its value now stands for what is to come."""
        nothing = math.inf if function.endswith("RES") else 0.0
        if function not in _INPUTS or self.terminals != self._wired_at:
            return nothing
        if function == "CURR" and self.state["terminal"] != self._wired_to:
            return nothing
        channel, signals = _INPUTS[function], self.options.get("signals", {})
        names = (name for name, wire in signals.items() if wire.channel == channel.upper())
        name = next(names, f"{self.name}.{channel}")
        if (net := self.rig.nets.get(name)) is None:
            value = nothing
        elif (now := self.rig.timeline.now) >= start + self._aperture() and start > now - MEMORY:
            # A prime count, so that no likely ripple is sampled at one phase only.
            value = float(
                net.sample(start + (np.arange(499) + 0.5) / 499 * self._aperture()).mean()
            )
        else:
            value = net.value
        return float(signals[name].volts_for(value)) if name in signals else value

    def _convert(self, function: str, true: float) -> float:
        if function not in PATHS:
            return min(true, _OVERLOAD)
        full_scale = self._range_for(function, abs(true))
        if abs(true) > _top(function, full_scale):
            return math.copysign(_OVERLOAD, true)
        of_reading, of_range = self._accuracies[function][full_scale]
        spec = Spec(of_reading, of_range / 100 * full_scale, 1e-7 * full_scale)
        noisier = max(1.0, 10 / (self._aperture() * _MAINS)) ** 0.75
        value = self.converter(f"{function}.{full_scale:g}", spec).measure(true, noisier)
        value += 0.12 if function == "RES" else 0.0  # The meter's own wiring.
        if not self.state[f"{function}.zero"]:
            value += 2 * spec.offset
        if self.state[f"{function}.null"]:
            value -= self.state[f"{function}.null_value"]
        return float(value * self.state["gain"] if self.state["scaled"] else value)

    def _range_for(self, function: str, size: float) -> float:
        """Return the range of a reading. Autoranging goes up above 120 %, and down below 10 %."""
        if function == "CURR" and self.state["terminal"] == 10:
            return 10.0
        ranges = self._ranges(function)
        place = first = ranges.index(self.state[f"{function}.range"])
        if self.state[f"{function}.auto"]:
            while place and size < 0.1 * ranges[place]:
                place -= 1
            while place < len(ranges) - 1 and size > _top(function, ranges[place]):
                place += 1
        self.busy += _RANGING * abs(place - first)
        self.state[f"{function}.range"] = ranges[place]
        return ranges[place]


def _top(function: str, full_scale: float) -> float:
    """The largest value that a range shows. Three ranges have no overrange."""
    plain = (function, full_scale) in (("VOLT", 1000), ("CURR", 3), ("CURR", 10))
    return full_scale if plain else 1.2 * full_scale
