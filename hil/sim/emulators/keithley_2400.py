"""Keithley 2400 SourceMeter. A line ending in CR came by RS-232, and one ending in LF by GPIB."""

import re
from dataclasses import replace
from functools import partial

from hil.sim.emulator import Answer
from hil.sim.emulators.analog import Spec
from hil.sim.emulators.scpi import line_end
from hil.sim.emulators.scpi_syntax import Choice, Number, Refusal, Switch, match, unquote
from hil.sim.emulators.source_meter import OVERFLOW, WORDS, SourceMeter, Taken
from hil.sim.terminals import Setting

# Each range's source and measure accuracy, from SPEC-2400 Rev. H.
_SPECS = {
    "VOLT": {
        2.0: (Spec(0.02, 600e-6, 50e-6), Spec(0.012, 300e-6, 1e-5)),
        20.0: (Spec(0.02, 2.4e-3, 500e-6), Spec(0.015, 1.5e-3, 1e-4)),
    },
    "CURR": {
        1e-4: (Spec(0.031, 20e-9, 5e-9), Spec(0.025, 6e-9, 1e-9)),
        1e-3: (Spec(0.034, 200e-9, 50e-9), Spec(0.027, 60e-9, 1e-8)),
        1e-2: (Spec(0.045, 2e-6, 500e-9), Spec(0.035, 600e-9, 1e-7)),
        1e-1: (Spec(0.066, 20e-6, 5e-6), Spec(0.055, 6e-6, 1e-6)),
        1.0: (Spec(0.27, 900e-6, 50e-6), Spec(0.22, 570e-6, 1e-5)),
    },
}
_LOWEST = {"VOLT": 0.2, "CURR": 1e-6}
_FUNCTIONS = {"VOLT": "VOLTage[:DC]", "CURR": "CURRent[:DC]", "RES": "RESistance"}
_ELEMENTS = Choice("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_ORDER = ("VOLT", "CURR", "RES", "TIME", "STAT")
_NOT_A_NUMBER = 9.91e37


class Keithley2400(SourceMeter):
    """An emulated Keithley 2400 SourceMeter."""

    wire = "visa_serial"
    identity = "KEITHLEY INSTRUMENTS INC., MODEL 2400, SIMULATED, C32 Oct  4 2010 14:20:11/A02 /S/K"
    specs = _SPECS
    query_time = 4e-3
    command_time = 6e-3
    queue_length = 10
    #: Whether the output enable line holds the output off.
    blocked = False

    def define(self) -> None:
        self._terminals = self.rig.terminals(self.name)
        self.defaults.update(sense="CURR", measured=frozenset({"CURR"}), elements=_ORDER)
        self.command(":ABORt", lambda: None)
        self.command(":STATus:QUEue[:NEXT]?", self._next_error)
        self.setting(":OUTPut#[:STATe]", "on", Switch(), self._switch)
        off_states = Choice("NORMal", "HIMPedance", "ZERO", "GUARd")
        self.setting(":OUTPut#:SMODe", "VOLT.off", off_states)
        self.setting(":SOURce#:FUNCtion[:MODE]", "source", Choice("VOLTage", "CURRent"))
        self.setting(":SOURce#:CLEar:AUTO", "auto_off", Switch())
        self.setting(":SOURce#:VOLTage:PROTection[:LEVel]", "ceiling", Number(20, 210, 210))
        for header, key, kind in (
            (":ROUTe:TERMinals", "terminals", Choice("FRONt", "REAR")),
            (":SYSTem:RSENse", "four_wire", Switch()),
        ):
            self.setting(header, key, kind, partial(self._rewire, key))
        self.setting(":SYSTem:AZERo[:STATe]", "CURR.zero", Switch(True))
        # These are kept and reported, but change no reading.
        self.setting("[:SENSe#]:AVERage[:STATe]", "filter", Switch())
        self.setting("[:SENSe#]:RESistance:MODE", "ohms", Choice("MANual", "AUTO"))
        self.setting(":FORMat[:DATA]", "format", Choice("ASCii"))
        self.setting(":ARM:COUNt", "arms", Number(1, 2500, 1, ".0f"))
        self.setting(":TRIGger:COUNt", "triggers", Number(1, 2500, 1, ".0f"))
        self.command(":FORMat:ELEMents[:SENSe#]", self._choose_elements, 1, 5)
        self.command(":FORMat:ELEMents[:SENSe#]?", lambda: ",".join(self.state["elements"]))
        self.setting("[:SENSe#]:FUNCtion:CONCurrent", "concurrent", Switch(True))
        self.command("[:SENSe#]:FUNCtion[:ON]", partial(self._choose, True), 1, 3)
        self.command("[:SENSe#]:FUNCtion:OFF", partial(self._choose, False), 1, 3)
        self.command("[:SENSe#]:FUNCtion[:ON]:ALL", lambda: self._enable(*_FUNCTIONS))
        self.command(":READ?", self._read)
        self.command(":INITiate[:IMMediate]", self._initiate)
        self.command(":FETCh?", self._fetch)
        self.command(":SYSTem:TIME:RESet", self._reset_time)
        self._samples: list[dict[str, float]] = []
        self._time_zero = 0.0
        self.command(":MEASure?", self._measure)
        for key, pattern in _FUNCTIONS.items():
            self.command(f":CONFigure:{pattern}", partial(self._configure, key))
            self.command(f":MEASure:{pattern}?", partial(self._measure, key))
        self._define_function("VOLT", "CURR", 20.0, Number(-210, 210, 21))
        self._define_function("CURR", "VOLT", 1e-4, Number(-1.05, 1.05, 105e-6))

    def _define_function(self, key: str, other: str, first: float, limit: Number) -> None:
        source, sense = f":SOURce#:{WORDS[key]}", f"[:SENSe#]:{WORDS[key]}[:DC]"
        top = 1.05 * self.ranges[key][-1]
        level = f"{source}[:LEVel][:IMMediate][:AMPLitude]"
        self.setting(level, f"{key}.level", Number(-top, top, 0), partial(self._set_level, key))
        self.setting(f"{source}:MODE", f"{key}.mode", Choice("FIXed", "LIST", "SWEep"))
        self.setting(f"{sense}:PROTection[:LEVel]", f"{other}.limit", limit)
        self.command(f"{sense}:PROTection:TRIPped?", partial(self._tripped, other))
        # One integration time serves every function.
        self.setting(f"{sense}:NPLCycles", "CURR.nplc", Number(0.01, 10, 1))
        lowest = Number(_LOWEST[key], top, _LOWEST[key])
        self.setting(f"{sense}:RANGe:AUTO:LLIMit", f"{key}.lowest", lowest)
        for root, side in (f"{source}:RANGe", "source"), (f"{sense}:RANGe", "sense"):
            name, header = f"{key}.{side}", root + "[:UPPer]" * (side == "sense")
            self.setting(
                header, name, Number(-top, top, first), partial(self._fix_range, key, side)
            )
            self.command(f"{header}?", partial(self._reach, name))
            self.setting(f"{root}:AUTO", f"{name}.auto", Switch(True))

    def _line_ends(self) -> tuple[str, str]:
        return "LF", "LF"  # `receive` translates those of RS-232.

    def receive(self, data: bytes) -> Answer:
        if b"\x03" in data:  # A break discards what came before it.
            self.pending, data = b"", data.rpartition(b"\x03")[2]
        *parts, rest = re.split(rb"(\r?\n|\r)", data.translate(None, b"\x11\x13"))
        ending = line_end(self.options.get("reply_end") or "CR")
        named = line_end(self.options.get("command_end") or "CR")
        output, delay = b"", 0.0
        for line, end in zip(parts[::2], parts[1::2], strict=True):
            reply, busy = super().receive(line + b"\n")
            if end in (b"\r", named):
                reply = reply.replace(b"\n", ending)
                busy += (len(line + end) + len(reply)) * 10 / self.options.get("baud_rate", 9600)
            output, delay = output + reply, delay + busy
        super().receive(rest)
        return Answer(output, delay)

    def drive(self) -> None:
        state = self.state
        state.update({"protection": f"PROT{state['ceiling']}", "CURR.off": state["VOLT.off"]})
        # It never measures on a range above the one that holds the limit.
        highest = max(self._range_for("CURR", state["VOLT.limit"]), _LOWEST["CURR"])
        state["CURR.sense"] = min(state["CURR.sense"], highest)
        if state["on"] and state["source"] == "VOLT":
            setting = replace(self._voltage_source(), takes=self._sink_limit())
        elif state["on"]:
            setting = self._current_source()
        elif state["VOLT.off"] == "HIMP":
            setting = Setting()
        else:
            limit = state["CURR.sense"] * (1 if state["VOLT.off"] == "ZERO" else 0.005)
            setting = Setting("source", 0.0, limit, limit)
        self._terminals.apply(setting)

    def _sink_limit(self) -> float:
        limit = self._current_limit()
        span = self._range_for("CURR", limit)
        _, offset, step = self._spec("CURR", span, False)
        spec = Spec(1.5, 8 * offset, step) if span == 1 else Spec(0.15, 4 * offset, step)
        return min(max(0.0, self.converter("sink", spec).produce(limit)), 1.05 * span)

    def _switch(self, on: bool) -> None:
        if on and self.blocked:
            raise Refusal(802)
        super()._switch(on)

    def _reach(self, key: str) -> str:
        return f"{1.05 * self.state[key]:.6E}"

    def _choose_elements(self, *words: str) -> None:
        chosen = {_ELEMENTS.read(word) for word in words}
        self.state["elements"] = tuple(element for element in _ORDER if element in chosen)

    def _choose(self, on: bool, *words: str) -> None:
        names = [unquote(word).upper() for word in words]
        keys = [k for n in names for k, form in _FUNCTIONS.items() if match(form, n) is not None]
        if len(keys) != len(names):
            raise Refusal(-224)
        if on:
            self._enable(*keys)
        else:
            self.state["measured"] -= set(keys)

    def _enable(self, *keys: str) -> None:
        if len(keys) > 1 and not self.state["concurrent"]:
            raise Refusal(-221)
        kept = self.state["measured"] if self.state["concurrent"] else ()
        self.state["measured"] = frozenset((*kept, *keys))

    def _configure(self, *keys: str) -> None:
        self._enable(*keys)
        self.state.update(arms=1, triggers=1)
        self._switch(True)
        self.drive()

    def _measure(self, *keys: str) -> str:
        self._configure(*keys)
        return self._read()

    def _reset_time(self) -> None:
        self._time_zero = self.rig.timeline.now + self.busy

    def _initiate(self) -> None:
        state = self.state
        fixed = {"VOLT": state["VOLT.level"], "RES": _NOT_A_NUMBER}
        status = 1 << 12 | 1 << 14 | (state["terminals"] == "FRON") << 2 | state["four_wire"] << 22

        def store(readings: list[Taken]) -> None:
            self._samples = [
                {
                    **fixed,
                    "CURR": amps,
                    "TIME": (time - self._time_zero) % 1e5,
                    "STAT": status | limited << 3 | (amps == OVERFLOW),
                }
                for time, amps, limited in readings
            ]

        count = int(state["arms"] * state["triggers"])
        plain = state["measured"] == {"CURR"} and not state["auto_off"]
        if not (plain and self._start_burst(count, store)):
            self._read()

    def _fetch(self) -> str:
        if not self._samples:
            raise Refusal(-222)
        names = self.state["elements"]
        return ",".join([f"{taken[name]:+.6E}" for taken in self._samples for name in names])

    def _read(self) -> str:
        state = self.state
        if not (state["on"] or state["auto_off"]):
            raise Refusal(803)
        state["on"] = True
        self.drive()
        self._samples = [self._take() for _ in range(int(state["arms"] * state["triggers"]))]
        state["on"] = not state["auto_off"]
        self.drive()
        return self._fetch()

    def _take(self) -> dict[str, float]:
        state = self.state
        source, measured = state["source"], state["measured"]
        taken = dict.fromkeys(_FUNCTIONS, _NOT_A_NUMBER) | {source: state[f"{source}.level"]}
        for key in (key for key in WORDS if key in measured):
            if key != source and state[f"{key}.sense.auto"]:
                self._autorange(key, state[f"{key}.lowest"])
            taken[key] = self._convert(
                key, state[f"{key}.{'source' if key == source else 'sense'}"]
            )
        if "RES" in measured:
            taken["RES"] = taken["VOLT"] / taken["CURR"] if taken["CURR"] else OVERFLOW
        limited = self._tripped(source) == "1"
        by_range = source == "VOLT" and self._current_limit() < abs(state["VOLT.limit"])
        bits = {
            0: OVERFLOW in taken.values(),
            2: state["terminals"] == "FRON",
            16 if by_range else 3: limited,
            4: source == "VOLT" and abs(state["VOLT.level"]) > state["ceiling"],
            11: "VOLT" in measured,
            12: "CURR" in measured,
            14 if source == "VOLT" else 15: True,
            22: state["four_wire"],
        }
        status = sum(1 << bit for bit, is_set in bits.items() if is_set)
        return {
            **taken,
            "TIME": (self.rig.timeline.now + self.busy - self._time_zero) % 1e5,
            "STAT": status,
        }
