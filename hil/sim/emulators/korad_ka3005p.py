"""A Korad KA3005P power supply, with the quirks that the sigrok project describes."""

import re
from collections.abc import Mapping
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.emulators.analog import Converters, Spec
from hil.sim.rig import Rig
from hil.sim.terminals import Setting

_VOLTS, _AMPS = Spec(0.5, 20e-3, 10e-3), Spec(0.5, 10e-3, 1e-3)
_HIGHEST = {"V": 31.0, "I": 5.1}
#: A command that nothing can lengthen. Any other is ended by silence.
_COMPLETE = re.compile(
    rb"[^?]*\?|(OUT|OCP|OVP|BEEP)[01]|(SAV|RCL)\d|VSET1:\d+\.\d\d|ISET1:\d\.\d\d\d"
)
_SILENCE, _REPLY_TIME, _TRIP_TIME = 20e-3, 5e-3, 10e-3
_STATUS_BITS = {"BEEP": 0x10, "OCP": 0x20, "OUT": 0x40, "OVP": 0x80}
#: The meter shows the set voltage while the true one is no more than so many volts below it.
_SNAP = 0.2
_LONGEST_COMMAND = 64


class KoradKa3005p(Emulator):
    """An emulated Korad KA3005P. It never reports an error: a bad or early command is lost.

    With the option `command_end`, it is a newer model that needs LF and ends each reply with it.
    """

    wire = "serial"
    #: Tells a served bench that a command is whole without a line ending.
    unterminated = True
    identity = "KORAD KA3005P V5.8 SN:SIMULATED"
    #: The seconds for which it is deaf after a query, and after a setting or `STATUS?`.
    deaf_after_query = deaf_after_setting = 0.04

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        #: The set voltage and current limit, under "V" and "I". It keeps them without power.
        self.levels = {"V": 12.0, "I": 1.0}
        self.switches = {"BEEP": True, "OCP": False, "OUT": False, "OVP": False}
        #: The commands that came too soon.
        self.lost: list[bytes] = []
        self._memories = {str(number): dict(self.levels) for number in range(1, 6)}
        self._end = b"\n" if self.options.get("command_end") else b""
        self._heard, self._stray, self._deaf_until = b"", b"", 0.0
        self._converter, self._terminals = Converters(rig, name), rig.terminals(name)
        self._silence = rig.timeline.timer(self._end_by_silence)
        self._guard = rig.timeline.timer(self._trip)
        self._terminals.volts.watch(self._watch)
        self._terminals.amps.watch(self._watch)

    def receive(self, data: bytes) -> Answer:
        byte_time = 10 / self.options.get("baud_rate", 9600)
        if self.rig.timeline.now < self._deaf_until:
            self._lose(data)
            return Answer(b"", len(data) * byte_time)
        heard, self._heard = (self._heard + data).lstrip(b"\r\n"), b""
        self._silence.stop()
        if not (found := re.match(rb".*\n", heard) if self._end else _COMPLETE.match(heard)):
            self._heard = heard[:_LONGEST_COMMAND]
            self._silence.start(_SILENCE)
            return Answer(b"", len(data) * byte_time)
        self._lose(heard[found.end() :])
        reply = self._do(found[0])
        return Answer(reply, len(data + reply) * byte_time + _REPLY_TIME * bool(reply))

    def _lose(self, data: bytes) -> None:
        if data.strip():
            self.lost = [*self.lost[-99:], data]

    def _end_by_silence(self) -> None:
        heard, self._heard = self._heard, b""
        if heard and not self._end:
            self._do(heard)

    def _do(self, command: bytes) -> bytes:
        text = command.decode("latin-1").strip()
        quick = text.endswith("?") and text != "STATUS?"
        deaf = self.deaf_after_query if quick else self.deaf_after_setting
        self._deaf_until = self.rig.timeline.now + deaf
        if text.endswith("?"):
            return reply + self._end if (reply := self._query(text)) else b""
        if found := re.fullmatch(r"([VI])SET1:([0-9]+\.?[0-9]*)", text):
            if float(found[2]) <= _HIGHEST[found[1]]:
                self.levels[found[1]] = float(found[2])
        elif text[:-1] in self.switches and text[-1] in "01":
            self.switches[text[:-1]] = text[-1] == "1"
        elif text[:3] == "SAV" and text[3:] in self._memories:
            self._memories[text[3:]] = dict(self.levels)
        elif text[:3] == "RCL" and text[3:] in self._memories:
            self.levels, self.switches["OUT"] = dict(self._memories[text[3:]]), False
        self.drive()
        return b""

    def _query(self, text: str) -> bytes:
        if text == "*IDN?":
            reply = self.identity.encode("latin-1")
            self._stray = reply[5:6]  # It stays in the firmware's buffer.
            return reply
        if text == "STATUS?":
            bits = sum(bit for name, bit in _STATUS_BITS.items() if self.switches[name])
            return bytes([bits + (not self._limited)])
        if not (found := re.fullmatch(r"([VI])(SET|OUT)1\?", text)):
            return b""
        value = self.levels[found[1]] if found[2] == "SET" else self._measure(found[1])
        digits = f"{value:05.2f}" if found[1] == "V" else f"{value:05.3f}"
        return digits.encode() + self._stray * (text == "ISET1?")

    @property
    def _limited(self) -> bool:
        terminals = self._terminals
        return terminals.limited and terminals.volts.target < terminals.setting.level

    def _measure(self, quantity: str) -> float:
        if quantity == "I":
            return max(0.0, self._converter("read.I", _AMPS).measure(self._terminals.amps.value))
        volts = max(0.0, self._converter("read.V", _VOLTS).measure(self._terminals.volts.value))
        return self.levels["V"] if self._limited and self.levels["V"] - volts < _SNAP else volts

    def drive(self) -> None:
        """Apply `levels` and `switches` to the terminals."""
        setting = Setting()
        if self.switches["OUT"]:
            volts = self._converter("set.V", _VOLTS).produce(self.levels["V"])
            amps = self._converter("set.I", _AMPS).produce(self.levels["I"])
            setting = Setting("source", max(0.0, volts), max(0.0, amps), 0.0)
        self._terminals.apply(setting)
        self._watch()

    def _watch(self) -> None:
        # On a timer, as the circuit is still being solved when this is called.
        if (self.switches["OCP"] or self.switches["OVP"]) and not self._guard.running:
            self._guard.start(_TRIP_TIME)

    def _trip(self) -> None:
        too_high = self._terminals.volts.target > self._terminals.setting.level + _SNAP
        tripped = (self.switches["OCP"] and self._limited) or (self.switches["OVP"] and too_high)
        if self.switches["OUT"] and tripped:
            self.switches["OUT"] = False
            self.drive()
