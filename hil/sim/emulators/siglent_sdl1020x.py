"""Siglent SDL1020X-E electronic load, with the quirks that one bench noted on an SDL1020X."""

import math
import re
from functools import partial

from hil.sim.emulator import Answer
from hil.sim.emulators.analog import Spec
from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import MESSAGES, Choice, Number, Refusal, Switch, Unit, match
from hil.sim.terminals import Setting

_MODES = {"CURR": "CURRent", "VOLT": "VOLTage", "RES": "RESistance", "POW": "POWer"}
_SPANS = {"CURR": (5.0, 30.0), "VOLT": (36.0, 150.0)}
_OF_FULL_SCALE = {"CURR": 0.05e-2, "VOLT": 0.025e-2}
_OHMS = {"UPPER": 1e4, "HIGH": 1e3, "MIDDLE": 100.0, "LOW": 10.0}
_LEAST_OHMS, _RATED_POWER, _SLOWEST = 0.03, 200.0, 0.25
#: The one short form that this driver could use and that is not known to work on hardware.
_SHORT_VON = re.compile(r"(SOUR(CE)?:)?VOLT(AGE)?:ON\??")


def _any(default: float, style: str = ".6f") -> Number:
    """Return a numeric parameter that accepts every number."""
    return Number(-math.inf, math.inf, default, style)


class SiglentSdl1020x(ScpiEmulator):
    """An emulated Siglent SDL1020X-E electronic load."""

    one_client = True
    identity = "Siglent Technologies,SDL1020X-E,SIMULATED,1.1.1.23R4"
    query_time = 5e-3
    command_time = 30e-3
    separator = ""
    #: Seconds for which it hangs before its next answer, as the real one does now and then.
    stall = 0.0
    #: Whether its firmware ignores every header that omits a node after `:SOUR`.
    needs_every_node = False

    def define(self) -> None:
        self._terminals = self.rig.terminals(self.name)
        self._random = self.rig.random(f"{self.name}.timing")
        self._guard = self.rig.timeline.timer(self._protect)
        self._terminals.volts.watch(self._watch)
        self._terminals.amps.watch(self._watch)
        self._started = self._stopped = self._garbles = False
        self._drops_settings_until = 0.0
        self._header = ""
        self._refused_headers: list[str] = []
        modes = Choice(*_MODES.values(), replies={k: word.upper() for k, word in _MODES.items()})
        self.setting("[:SOURce]:FUNCtion", "mode", modes, self._choose_mode)
        self.setting("[:SOURce]:INPut[:STATe]", "on", Switch())
        self.setting("[:SOURce]:SHORt[:STATe]", "short", Switch())
        self.setting(":SYSTem:SENSe[:STATe]", "four_wire", Switch())
        self.setting("[:SOURce]:VOLTage:LATCh[:STATe]", "latch", Switch(True))
        self._clamped("[:SOURce]:VOLTage[:LEVel]:ON", "von", 0, 150)
        for key, top in ("CURR", 30), ("POW", _RATED_POWER):
            self.setting(f"[:SOURce]:{_MODES[key]}:PROTection:STATe", f"{key}.guarded", Switch())
            self._clamped(f"[:SOURce]:{_MODES[key]}:PROTection:LEVel", f"{key}.guard", top, top)
        self._clamped("[:SOURce]:CURRent:PROTection:DELay", "delay", 0, 60)
        self.setting("[:SOURce]:RESistance:RRANGe", "ohms", Choice(*_OHMS))
        for key, word in _MODES.items():
            first = {"VOLT": 150, "RES": 1e4}.get(key, 0)
            self._clamped(f"[:SOURce]:{word}[:LEVel][:IMMediate]", key, first, 1e4)
            for node, quantity in ("IRANGe", "CURR"), ("VRANGe", "VOLT"):
                span = _any(_SPANS[quantity][1], ".0f")
                put = partial(self._set_range, key, quantity)
                self.setting(f"[:SOURce]:{word}:{node}", f"{key}.{quantity}", span, put)
            self.command(f":MEASure:{word}[:DC]?", partial(self._measure, key))

    def _clamped(self, pattern: str, key: str, default: float, top: float) -> None:
        def put(value: float) -> None:
            if key != "RES" or value >= _LEAST_OHMS:
                self.state[key] = round(min(max(value, 0), top), 3)

        self.setting(pattern, key, _any(default), put)

    def receive(self, data: bytes) -> Answer:
        output, delay = b"", 0.0
        for line in data.splitlines(keepends=True):
            # A setting sent too soon after another is lost. Waiting for a reply prevents that.
            self._garbles = self.rig.timeline.now < self._drops_settings_until
            answer = super().receive(line)
            output, delay = output + answer.data, delay + answer.delay
        stall, self.stall = self.stall, 0.0
        return Answer(output, delay + stall)

    def hang_up(self) -> None:
        super().hang_up()
        self._drops_settings_until = 0.0

    def execute(self, unit: Unit) -> str | None:
        self._header = unit.header
        asks = unit.header.endswith("?")
        self.busy += self._random.uniform(0, 0.01 if asks else _SLOWEST - self.command_time)
        self._drops_settings_until = 0.0 if asks else self.rig.timeline.now + _SLOWEST + 1e-6
        if self._garbles and not asks:
            raise Refusal(-113)
        if _SHORT_VON.fullmatch(unit.header) or (self.needs_every_node and self._omits_a_node()):
            return None
        return super().execute(unit)

    def _omits_a_node(self) -> bool:
        patterns = (re.sub(r"\[(?!:SOUR|:NEXT)(:\w+)\]", r"\1", each) for each in self._commands)
        return all(match(pattern, self._header) is None for pattern in patterns)

    def refuse(self, code: int) -> None:
        if not self.errors:
            self._refused_headers.clear()
        if len(self.errors) < self.queue_length:
            self._refused_headers.append(self._header)
        super().refuse(code)

    def entry(self, code: int) -> str:
        return (
            f"{code},{MESSAGES[code]},{self._refused_headers.pop(0)}\n" if code else "+0, No error"
        )

    def _choose_mode(self, mode: str) -> None:
        self.state.update(mode=mode, on=False)

    def _set_range(self, mode: str, quantity: str, value: float) -> None:
        low, high = _SPANS[quantity]
        self.state[f"{mode}.{quantity}"] = low if value <= low else high

    def _spec(self, quantity: str) -> Spec:
        span = self.state[f"{self.state['mode']}.{quantity}"]
        return Spec(0.05, _OF_FULL_SCALE[quantity] * span, 1e-3)

    def drive(self) -> None:
        state = self.state
        tops = state["CURR.CURR"], state["VOLT.VOLT"], _OHMS[state["ohms"]], _RATED_POWER
        for key, top in zip(_MODES, tops, strict=True):
            state[key] = min(state[key], top)
        mode = state["mode"]
        self._started = state["on"] and (self._started or not self._below_von())
        self._stopped = state["on"] and self._stopped
        if not self._started or self._stopped:
            setting = Setting()
        elif state["short"]:
            setting = Setting("sink_current", state[f"{mode}.CURR"])
        else:
            spec = self._spec(mode) if mode in _SPANS else Spec(0.5, 2e-3, 1e-3)
            level = max(0.0, self.converter(f"set.{mode}", spec).produce(state[mode]))
            setting = {
                "CURR": Setting("sink_current", level),
                "VOLT": Setting("sink_voltage", level, 0.0, state["VOLT.CURR"]),
                "RES": Setting("sink_resistance", level),
                "POW": Setting("sink_power", level),
            }[mode]
        self._terminals.apply(setting)
        self._watch()

    def _below_von(self) -> bool:
        return bool(self.state["von"] and self._terminals.volts.target < self.state["von"])

    def _must_stop(self) -> bool:
        return self._started and not (self._stopped or self.state["latch"]) and self._below_von()

    def _overloaded(self) -> bool:
        state, amps = self.state, -self._terminals.amps.target
        watts = amps * self._terminals.volts.target
        return watts > 1.01 * _RATED_POWER or any(
            state[f"{key}.guarded"] and value > state[f"{key}.guard"]
            for key, value in (("CURR", amps), ("POW", watts))
        )

    def _watch(self) -> None:
        # On a timer, as the circuit is still being solved when this is called.
        if self.state["on"] and not self._guard.running:
            starts = not (self._started or self._below_von())
            if starts or self._must_stop() or self._overloaded():
                self._guard.start(1e-3 + self.state["delay"] * self._overloaded())

    def _protect(self) -> None:
        self._stopped = self._stopped or self._must_stop()
        if self._overloaded():
            self.state["on"] = False
        self.drive()

    def _measure(self, key: str) -> str:
        volts = self.converter("read.VOLT", self._spec("VOLT")).measure(self._terminals.volts.value)
        amps = self.converter("read.CURR", self._spec("CURR")).measure(-self._terminals.amps.value)
        ohms = volts / amps if amps > 0 else 9.9e37
        return f"{ {'VOLT': volts, 'CURR': amps, 'POW': volts * amps, 'RES': ohms}[key]:.6f}"
