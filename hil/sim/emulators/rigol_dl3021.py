"""Rigol DL3021 electronic load."""

from functools import partial

from hil.sim.emulators.analog import Spec
from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import Choice, Number, Refusal, Switch
from hil.sim.terminals import Setting

_RANGES = {"CURR": (4.0, 40.0), "VOLT": (15.0, 150.0), "RES": (15.0, 15000.0)}
#: The share of full scale that adds to 0.05 % of the value, for setting and for reading.
_OF_FULL_SCALE = {"CURR": 0.05e-2, "VOLT": 0.025e-2}
_LEVELS = {
    "CURRent": Number(0, 40, 0, ".6f"),
    "VOLTage": Number(0, 150, 0, ".6f"),
    "RESistance": Number(0.08, 15000, 2, ".6f"),
    "POWer": Number(0, 200, 0, ".6f"),
}
_RATED_POWER = 200.0


class RigolDl3021(ScpiEmulator):
    """An emulated Rigol DL3021 electronic load."""

    identity = "RIGOL TECHNOLOGIES,DL3021,SIMULATED,00.01.05.00.01"
    serial_command_end = "CR+LF"
    query_time = 5e-3
    command_time = 20e-3

    def define(self) -> None:
        self._terminals = self.rig.terminals(self.name)
        self._guard = self.rig.timeline.timer(self._protect)
        self._terminals.volts.watch(self._watch)
        self._terminals.amps.watch(self._watch)
        self._started = False
        modes = Choice(*_LEVELS, replies={"CURR": "CC", "VOLT": "CV", "RES": "CR", "POW": "CP"})
        self.setting("[:SOURce]:FUNCtion", "mode", modes, self._choose_mode)
        programs = Choice("FIXed", "LIST", "WAVe", "BATTary", "OCP", "OPP")
        self.setting("[:SOURce]:FUNCtion:MODE", "program", programs, self._choose_program)
        self.setting("[:SOURce]:INPut[:STATe]", "on", Switch())
        self.setting("[:SOURce]:SENSe", "four_wire", Switch())
        self.setting("[:SOURce]:CURRent:VON", "von", Number(0, 150, 0, ".6f"))
        self.setting("[:SOURce]:CURRent:SLEW[:BOTH]", "slew", Number(0.001, 3, 0.001, ".6f"))
        for word, level in _LEVELS.items():
            key, root = modes.read(word), f"[:SOURce]:{word}"
            self.setting(f"{root}[:LEVel][:IMMediate]", key, level, partial(self._set_level, key))
            self.setting(f"{root}:VLIMt", f"{key}.volts", Number(0, 155, 155, ".6f"))
            self.setting(f"{root}:ILIMt", f"{key}.amps", Number(0, 41, 41, ".6f"))
            if key in _RANGES:
                span = Number(0, _RANGES[key][1], _RANGES[key][key != "CURR"], ".6f")
                self.setting(f"{root}:RANGe", f"{key}.range", span, partial(self._set_range, key))
            for verb in "MEASure", "FETCh":
                self.command(f":{verb}:{word}[:DC]?", partial(self._measure, key))

    def _choose_mode(self, mode: str) -> None:
        if (mode, "FIX") != (self.state["mode"], self.state["program"]):
            self.state.update(mode=mode, program="FIX", on=False)

    def _choose_program(self, program: str) -> None:
        """Start a list or a test. `FIX` does not end one: by users' reports, only `:FUNC` does."""
        if program != "FIX":
            self.state["program"] = program

    def _set_level(self, key: str, level: float) -> None:
        if level > self.state.get(f"{key}.range", level):
            raise Refusal(-222)
        self.state[key] = round(level, 3)

    def _set_range(self, key: str, value: float) -> None:
        low, high = _RANGES[key]
        span = low if value <= low else high
        if key == "RES" and self.state[key] > span:
            raise Refusal(-221)
        self.state[f"{key}.range"] = span
        self.state[key] = min(self.state[key], span)

    def _spec(self, key: str) -> Spec:
        span = self.state[f"{key}.range"] if self.state["mode"] == key else _RANGES[key][1]
        return Spec(0.05, _OF_FULL_SCALE[key] * span, 1e-3)

    def drive(self) -> None:
        state = self.state
        mode = state["mode"]
        # Von is latched, as from the factory: once it has started, it goes on sinking.
        reached = mode != "CURR" or self._terminals.volts.target >= state["von"] or not state["von"]
        self._started = state["on"] and (self._started or reached)
        if not self._started or state["program"] != "FIX":  # No list or test is ever triggered.
            setting = Setting()
        elif mode in _OF_FULL_SCALE:
            level = max(0.0, self.converter(f"set.{mode}", self._spec(mode)).produce(state[mode]))
            setting = Setting("sink_current", level)
            if mode == "VOLT":
                setting = Setting("sink_voltage", level, 0.0, state["VOLT.amps"])
        else:
            level = self.converter(f"set.{mode}", Spec(0.5, 2e-3, 1e-3)).produce(state[mode])
            setting = Setting("sink_resistance" if mode == "RES" else "sink_power", max(0.0, level))
        self._terminals.apply(setting)
        self._watch()

    def _overloaded(self) -> bool:
        state, volts, amps = self.state, self._terminals.volts.target, -self._terminals.amps.target
        mode = state["mode"]
        too_much = amps > 1.01 * state[f"{mode}.amps"] or volts * amps > 1.01 * _RATED_POWER
        return bool(too_much or volts > state[f"{mode}.volts"])

    def _watch(self) -> None:
        if self.state["on"] and not self._guard.running:
            starts = not self._started and self._terminals.volts.target >= self.state["von"]
            if starts or self._overloaded():
                self._guard.start(1e-3)

    def _protect(self) -> None:
        if self._overloaded():
            self.state["on"] = False
        self.drive()

    def _measure(self, key: str) -> str:
        self.busy += 0.05
        volts = self.converter("read.VOLT", self._spec("VOLT")).measure(self._terminals.volts.value)
        amps = self.converter("read.CURR", self._spec("CURR")).measure(-self._terminals.amps.value)
        ohms = volts / amps if amps > 0 else 9.9e37
        return f"{ {'VOLT': volts, 'CURR': amps, 'POW': volts * amps, 'RES': ohms}[key]:.6f}"
