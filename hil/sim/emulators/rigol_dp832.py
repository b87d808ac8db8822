"""Rigol DP832 power supply, without the high-resolution option."""

from functools import partial
from typing import Any

from hil.sim.emulators.analog import Spec
from hil.sim.emulators.scpi import Kind, ScpiEmulator
from hil.sim.emulators.scpi_syntax import Choice, Number, Refusal, Switch
from hil.sim.terminals import Setting

_SET_VOLTS, _READ_VOLTS = Spec(0.05, 20e-3, 10e-3), Spec(0.05, 10e-3, 10e-3)
_SET_AMPS, _READ_AMPS = Spec(0.2, 10e-3, 1e-3), Spec(0.15, 5e-3, 1e-3)
_PLACES = {"volts": 2, "amps": 3, "OVP.level": 2, "OCP.level": 3}
_RATINGS = {1: "30V/3A", 2: "30V/3A", 3: "5V/3A"}
_NAMES = Choice("CH1", "CH2", "CH3")
_SWITCH = Switch(replies=("OFF", "ON"))
_TRIP_TIME = 10e-3


def _kinds(volts: float, protected: float) -> dict[str, Kind]:
    return {
        "volts": Number(0, volts, 0, ".3f"),
        "amps": Number(0, 3.2, 3, ".3f"),
        "OVP.level": Number(0.01, protected, protected, ".3f"),
        "OCP.level": Number(0.001, 3.3, 3.3, ".3f"),
        **dict.fromkeys(("on", "OVP", "OCP"), _SWITCH),
        **dict.fromkeys(("OVP.tripped", "OCP.tripped"), Switch(replies=("NO", "YES"))),
    }


_KINDS = {1: _kinds(32, 33), 2: _kinds(32, 33), 3: _kinds(5.3, 5.5)}


class RigolDp832(ScpiEmulator):
    """An emulated Rigol DP832 power supply, with three channels."""

    identity = "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.16"
    serial_command_end = "CR+LF"
    query_time = 10e-3
    command_time = 120e-3
    highest_suffix = 3

    def define(self) -> None:
        wired = self.options.get("channel", 1)
        self._terminals = {
            n: self.rig.terminals(self.name if n == wired else f"{self.name}.{n}") for n in _KINDS
        }
        self._guards = {n: self.rig.timeline.timer(partial(self._trip, n)) for n in _KINDS}
        for n, kinds in _KINDS.items():
            self.defaults.update({f"{n}.{key}": kind.default for key, kind in kinds.items()})
            self._terminals[n].volts.watch(partial(self._watch, n))
            self._terminals[n].amps.watch(partial(self._watch, n))
        self.command("*OPT?", lambda: "0,0,0,DP8-LAN,0,0")
        for word in "REMote", "LOCal":
            self.command(f":SYSTem:{word}", lambda: None)
        self.setting(":SYSTem:BEEPer[:STATe]", "beeper", Switch(True, ("OFF", "ON")))
        self.setting(":INSTrument:NSELect", "selected", Number(1, 3, 1, ".0f"))
        self.command(":INSTrument[:SELEct]", self._select, 1)
        self.command(":INSTrument:SEL", self._select, 1)
        self.command(":INSTrument[:SELEct]?", lambda: self._title(self._channel()))
        self.command(":APPLy", self._apply, 1, 3)
        self.command(":APPLy?", self._applied, 0, 2)
        self._by_argument(":OUTPut[:STATe]", "on")
        for word in "MODE", "CVCC":
            self.command(f":OUTPut:{word}?", self._regulation, 0, 1)
        for word, key, guard in ("VOLTage", "volts", "OVP"), ("CURRent", "amps", "OCP"):
            source = f"[:SOURce#]:{word}"
            self._by_suffix(f"{source}[:LEVel][:IMMediate][:AMPLitude]", key)
            self._by_suffix(f"{source}:PROTection[:LEVel]", f"{guard}.level")
            self._by_suffix(f"{source}:PROTection:STATe", guard)
            self.command(f"{source}:PROTection:TRIPped?", partial(self._ask, f"{guard}.tripped"))
            self.command(f"{source}:PROTection:CLEar", partial(self._clear_and_resume, guard))
            self._by_argument(f":OUTPut:{guard}[:STATe]", guard)
            self._by_argument(f":OUTPut:{guard}:VALue", f"{guard}.level")
            for alarm in "QUES", "ALAR":
                self.command(
                    f":OUTPut:{guard}:{alarm}?", partial(self._ask, f"{guard}.tripped"), 0, 1
                )
            self.command(f":OUTPut:{guard}:CLEAR", partial(self._clear_trip, guard), 0, 1)
        for node, fields in (
            ("[:VOLTage]", "V"),
            (":CURRent", "I"),
            (":POWEr", "P"),
            (":ALL", "VIP"),
        ):
            self.command(f":MEASure{node}[:DC]?", partial(self._measure, fields), 0, 1)

    def _by_suffix(self, pattern: str, key: str) -> None:
        self.command(pattern, lambda word: self._put(self._channel(), key, word), 1)
        self.command(f"{pattern}?", partial(self._ask, key, ""), 0, 1)

    def _by_argument(self, pattern: str, key: str) -> None:
        def put(*words: str) -> None:
            self._put(self._channel(*words[:-1]), key, words[-1])

        self.command(pattern, put, 1, 2)
        self.command(f"{pattern}?", partial(self._ask, key), 0, 2)

    def _channel(self, name: str = "") -> int:
        return int(_NAMES.read(name)[2]) if name else self.suffix or int(self.state["selected"])

    def _title(self, n: int) -> str:
        return f"CH{n}:{_RATINGS[n]}"

    def _select(self, name: str) -> None:
        self.state["selected"] = self._channel(name)

    def _put(self, n: int, key: str, word: str) -> None:
        value: Any = _KINDS[n][key].read(word)
        self.state[f"{n}.{key}"] = round(value, _PLACES[key]) if key in _PLACES else value

    def _ask(self, key: str, name: str = "", *named: str) -> str:
        n = self._channel(name)
        return self.show(_KINDS[n][key], f"{n}.{key}", *named)

    def _apply(self, *words: str) -> None:
        named = words[0].upper().startswith("CH")
        n, values = self._channel(*words[:named]), words[named:]
        if len(values) > 2:
            raise Refusal(-108)
        pairs = list(zip(("volts", "amps"), values, strict=False))
        for key, word in pairs:  # Neither is taken unless both are valid.
            _KINDS[n][key].read(word)
        for key, word in pairs:
            self._put(n, key, word)
        self.state["selected"] = n

    def _applied(self, name: str = "", which: str = "") -> str:
        values = {"VOLT": self._ask("volts", name), "CURR": self._ask("amps", name)}
        if which:
            return values[Choice("VOLTage", "CURRent").read(which)]
        title = [self._title(self._channel(name))] if name else []
        return ",".join([*title, *values.values()])

    def _regulation(self, name: str = "") -> str:
        terminals = self._terminals[self._channel(name)]
        if not terminals.limited:
            return "CV"
        return "CC" if terminals.volts.target < terminals.setting.level else "UR"

    def _measure(self, fields: str, name: str = "") -> str:
        n = self._channel(name)
        self.busy += 0.11
        volts = self.converter(f"{n}.read.V", _READ_VOLTS).measure(self._terminals[n].volts.value)
        amps = self.converter(f"{n}.read.I", _READ_AMPS).measure(self._terminals[n].amps.value)
        values = {"V": volts, "I": amps, "P": volts * amps}
        return ",".join(f"{values[field]:.3f}" for field in fields)

    def drive(self) -> None:
        for n, terminals in self._terminals.items():
            setting = Setting()
            if self.state[f"{n}.on"]:
                volts = self.converter(f"{n}.set.V", _SET_VOLTS).produce(self.state[f"{n}.volts"])
                amps = self.converter(f"{n}.set.I", _SET_AMPS).produce(self.state[f"{n}.amps"])
                setting = Setting("source", max(0.0, volts), max(0.0, amps), 0.0)
            terminals.apply(setting)
            self._watch(n)

    def _exceeded(self, n: int) -> list[str]:
        state, terminals = self.state, self._terminals[n]
        return [
            guard
            for guard, net in (("OVP", terminals.volts), ("OCP", terminals.amps))
            if state[f"{n}.on"]
            and state[f"{n}.{guard}"]
            and net.target > state[f"{n}.{guard}.level"]
        ]

    def _watch(self, n: int) -> None:
        # On a timer, as the circuit is still being solved when this is called.
        if not self._guards[n].running and self._exceeded(n):
            self._guards[n].start(_TRIP_TIME)

    def _trip(self, n: int) -> None:
        for guard in self._exceeded(n):
            self.state.update({f"{n}.{guard}.tripped": True, f"{n}.on": False})
        self.drive()

    def _clear_trip(self, guard: str, name: str = "") -> None:
        self.state[f"{self._channel(name)}.{guard}.tripped"] = False

    def _clear_and_resume(self, guard: str) -> None:
        n = self._channel()
        if self.state[f"{n}.{guard}.tripped"]:
            self.state.update({f"{n}.{guard}.tripped": False, f"{n}.on": True})
