"""Keithley 2450 SourceMeter."""

from collections.abc import Callable
from functools import partial

from hil.sim.emulators.analog import Spec
from hil.sim.emulators.keithley_buffers import Buffers, Record
from hil.sim.emulators.scpi_syntax import (
    MESSAGES,
    Choice,
    Number,
    Refusal,
    Switch,
    Unit,
    match,
    unquote,
)
from hil.sim.emulators.source_meter import OVERFLOW, WORDS, SourceMeter, Taken
from hil.sim.terminals import Setting

# Each range's source and measure accuracy, from SPEC-2450 Rev. A. The ranges below 2 V and
# 100 µA, and 200 V, are those of the nearest range here, scaled.
_SPECS = {
    "VOLT": {
        2.0: (Spec(0.020, 300e-6, 50e-6), Spec(0.012, 300e-6, 1e-6)),
        20.0: (Spec(0.015, 2.4e-3, 500e-6), Spec(0.015, 1e-3, 10e-6)),
    },
    "CURR": {
        1e-4: (Spec(0.020, 15e-9, 5e-9), Spec(0.020, 6e-9, 1e-10)),
        1e-3: (Spec(0.020, 150e-9, 50e-9), Spec(0.020, 60e-9, 1e-9)),
        1e-2: (Spec(0.020, 1.5e-6, 500e-9), Spec(0.020, 600e-9, 1e-8)),
        1e-1: (Spec(0.025, 15e-6, 5e-6), Spec(0.025, 6e-6, 1e-7)),
        1.0: (Spec(0.067, 900e-6, 50e-6), Spec(0.030, 500e-6, 1e-6)),
    },
}


class Keithley2450(SourceMeter):
    """An emulated Keithley 2450 SourceMeter."""

    specs = _SPECS
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2450,SIMULATED,1.7.12b"
    query_time = 1e-3
    command_time = 2e-3
    queue_length = 1000
    #: The command set that it started in. A new choice waits for a power cycle.
    language = "SCPI"
    #: Whether its firmware knows autorange rebound. Early firmware does not.
    has_rebound = True

    def define(self) -> None:
        self._terminals = self.rig.terminals(self.name)
        self._buffers = Buffers(self, self._take, self._take_burst)
        self.command("*LANG?", lambda: self.language)
        self.command("*LANG", self._choose_language, 1)
        self.command(":ABORt", lambda: None)
        self.command(":SYSTem:CLEar", self.errors.clear)
        self.command(":SYSTem:ERRor:COUNt?", lambda: str(len(self.errors)))
        self.command(":SYSTem:LFRequency?", lambda: "50")
        self.setting(":OUTPut#[:STATe]", "on", Switch(), self._switch)
        self.setting(":SOURce#:FUNCtion[:MODE]", "source", Choice("VOLTage", "CURRent"))
        rewire = partial(self._rewire, "terminals")
        self.setting(":ROUTe:TERMinals", "terminals", Choice("FRONt", "REAR"), rewire)
        self.defaults["sense"] = "CURR"
        self.command("[:SENSe#]:FUNCtion[:ON]", self._choose_sense, 1)
        self.command("[:SENSe#]:FUNCtion[:ON]?", lambda: f'"{self.state["sense"]}:DC"')
        self.setting("[:SENSe#]:COUNt", "count", Number(1, 300_000, 1, ".0f"))
        self.command(":READ?", self._buffers.read, 0, 15)
        self.command(":MEASure?", self._buffers.read, 0, 15)
        off_states = Choice("NORMal", "HIMPedance", "ZERO", "GUARd")
        self.setting(":OUTPut#[:VOLTage]:SMODe", "VOLT.off", off_states)
        self.setting(":OUTPut#:CURRent:SMODe", "CURR.off", off_states)
        steps = (f"PROT{volts}" for volts in (2, 5, 10, 20, 40, 60, 80, 100, 120, 140, 160, 180))
        self.setting(":SOURce#:VOLTage:PROTection[:LEVel]", "protection", Choice("NONE", *steps))
        most = 1.05 * self.ranges["CURR"][-1]
        self._define_function("VOLT", "ILIMit", Number(1e-9, most, 105e-6), 0.02)
        self._define_function("CURR", "VLIMit", Number(0.02, 210, 21), 1e-4)

    def _define_function(self, key: str, limit_word: str, limit: Number, first: float) -> None:
        source, sense = f":SOURce#:{WORDS[key]}", f"[:SENSe#]:{WORDS[key]}[:DC]"
        lowest, top = self.ranges[key][0], 1.05 * self.ranges[key][-1]
        span = Number(-top, top, first)
        level = f"{source}[:LEVel][:IMMediate][:AMPLitude]"
        self.setting(level, f"{key}.level", Number(-top, top, 0), partial(self._set_level, key))
        self.setting(f"{source}:{limit_word}[:LEVel]", f"{key}.limit", limit)
        self.command(f"{source}:{limit_word}[:LEVel]:TRIPped?", partial(self._tripped, key))
        for root, name in (f"{source}:RANGe", "source"), (f"{sense}:RANGe[:UPPer]", "sense"):
            self.setting(root, f"{key}.{name}", span, partial(self._fix_range, key, name))
            self.setting(
                f"{root.removesuffix('[:UPPer]')}:AUTO", f"{key}.{name}.auto", Switch(True)
            )
        self.setting(f"{source}:READ:BACK", f"{key}.readback", Switch(True))
        self.setting(f"{source}:HIGH:CAPacitance", f"{key}.capacitance", Switch())
        self.setting(f"{source}:DELay", f"{key}.delay", Number(0, 1e4, 0))
        self.setting(f"{source}:DELay:AUTO", f"{key}.delay.auto", Switch(True))
        self.setting(f"{sense}:RANGe:AUTO:LLIMit", f"{key}.lowest", Number(lowest, top, lowest))
        self.setting(f"{sense}:RANGe:AUTO:REBound", f"{key}.rebound", Switch())
        self.setting(f"{sense}:NPLCycles", f"{key}.nplc", Number(0.01, 10, 1))
        self.setting(f"{sense}:AZERo[:STATe]", f"{key}.zero", Switch(True))
        self.setting(f"{sense}:RELative", f"{key}.offset", Number(-top, top, 0))
        self.setting(f"{sense}:RELative:STATe", f"{key}.relative", Switch())
        # These two are kept and reported, but change no reading.
        self.setting(f"{sense}:AVERage[:STATe]", f"{key}.filter", Switch())
        self.setting(f":CALCulate#:{WORDS[key]}[:DC]:MATH:STATe", f"{key}.math", Switch())
        wires = f"{key}.four_wire"
        self.setting(f"{sense}:RSENse", wires, Switch(), partial(self._rewire, wires))
        self.command(f":MEASure:{WORDS[key]}[:DC]?", partial(self._measure_as, key), 0, 15)

    def execute(self, unit: Unit) -> str | None:
        if self.language == "TSP" and not unit.header.startswith("*"):
            raise Refusal(-285)
        if not self.has_rebound and "REB" in unit.header.upper():
            raise Refusal(-113)
        return super().execute(unit)

    def entry(self, code: int) -> str:
        if not code:
            return '0,"No error;0;0 0"'
        text = "Parameter data out of range" if code == -222 else MESSAGES[code]
        return f'{code},"{text};1;2020/01/01 00:00:00.000"'

    def reset(self) -> None:
        super().reset()
        self._buffers.reset()

    def drive(self) -> None:
        state = self.state
        function = state["source"]
        if not state["CURR.sense.auto"]:
            # By the specification, the limit is at least 10 % of a fixed measure range.
            state["VOLT.limit"] = max(state["VOLT.limit"], 0.1 * state["CURR.sense"])
        if state["on"]:
            setting = self._voltage_source() if function == "VOLT" else self._current_source()
        elif state[f"{function}.off"] == "HIMP":
            setting = Setting()
        else:
            span = state["CURR.sense" if function == "VOLT" else "CURR.source"]
            limit = span if state[f"{function}.off"] == "ZERO" else 0.1 * span
            setting = Setting("source", 0.0, limit, limit)
        self._terminals.apply(setting)

    def _choose_language(self, word: str) -> None:
        Choice("SCPI", "TSP", "SCPI2400").read(word)

    def _choose_sense(self, word: str) -> None:
        name = unquote(word).upper()
        for key, keyword in WORDS.items():
            if match(f"{keyword}[:DC]", name) is not None:
                self.state["sense"] = key
                return
        raise Refusal(-224)

    def _measure_as(self, function: str, *arguments: str) -> str:
        self.state["sense"] = function
        return self._buffers.read(*arguments)

    def _take_burst(self, keep: Callable[[Record], None]) -> bool:
        state = self.state
        if state["sense"] != "CURR" or state["CURR.relative"] or state["VOLT.readback"]:
            return False
        level = state["VOLT.level"]

        def store(readings: list[Taken]) -> None:
            for time, amps, limited in readings:
                keep(Record(amps, level, time, "Amp DC", limited, True))

        return self._start_burst(int(state["count"]), store)

    def _take(self) -> Record:
        state = self.state
        source, sense = state["source"], state["sense"]
        if sense == source:
            span = state[f"{source}.source"]
        elif state[f"{sense}.sense.auto"]:
            self._autorange(sense, state[f"{sense}.lowest"])
            span = state[f"{sense}.sense"]
        else:
            span = state[f"{sense}.sense"]
        reading = self._convert(sense, span)
        if state[f"{sense}.relative"] and reading != OVERFLOW:
            reading -= state[f"{sense}.offset"]
        sourced = state[f"{source}.level"]
        if state[f"{source}.readback"]:
            sourced = self._convert(source, state[f"{source}.source"])
        unit = "Volt DC" if sense == "VOLT" else "Amp DC"
        limited = self._tripped(source) == "1"
        if sense != source and state[f"{sense}.sense.auto"] and state[f"{sense}.rebound"]:
            state[f"{sense}.sense"] = self._range_for(sense, state[f"{source}.limit"])
            self.drive()
        return Record(
            reading, sourced, self.rig.timeline.now + self.busy, unit, limited, state["on"]
        )
