"""An Espec chamber with a P-300 controller. Every command is answered."""

import re
from collections.abc import Mapping
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.emulators.scpi import line_end
from hil.sim.rig import ROOM_TEMPERATURE, Rig
from hil.sim.thermal import ThermalChamber

_QUERY_TIME, _SETTING_TIME = 0.02, 0.1
_TEMPERATURE = r"([SHL])([+-]?\d+(?:\.\d+)?)"
_LONGEST_LINE = 1024


class Espec(Emulator):
    """An emulated Espec chamber.

    Its one sensor is in the air, so it leads the device during a ramp.
    """

    wire = "tcp"
    #: Its field in the reply to `TYPE?`, which need not be a trade name.
    controller = "S2"
    rom = "P3ARCCN 30.00SIM"
    #: Whether remote settings are locked out at the panel.
    protected = False
    #: A steady reading in percent. With None it has no humidity, and leaves that field empty.
    humidity: int | None = None

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        self.chamber = ThermalChamber(rig, name, self.options)
        self._span = self.options.get("lowest", -40.0), self.options.get("highest", 130.0)
        self.celsius = {"S": ROOM_TEMPERATURE, "H": self._span[1], "L": self._span[0]}
        self.mode = "STANDBY"
        self.alarms: list[int] = []
        self._programmed = ROOM_TEMPERATURE

    def run_program(self, celsius: float) -> None:
        """Start a program that holds a temperature in °C, as a person at the panel would."""
        self.mode, self._programmed = "RUN", celsius
        self._control()

    def receive(self, data: bytes) -> Answer:
        command_end, reply_end = (
            line_end(self.options.get(key) or "CR+LF") for key in ("command_end", "reply_end")
        )
        *lines, rest = (self.pending + data).split(command_end)
        self.pending = rest[-_LONGEST_LINE:]
        output, delay = b"", 0.0
        for line in lines:
            text = line.decode("latin-1")
            found = re.match(r"([0-9]+),", text)
            address = int(found[1]) if found else None
            if self.options.get("bus_address") not in (None, address):
                continue  # It is for another chamber on the bus.
            command = text[found.end() if found else 0 :].replace(" ", "").upper()
            asks = "?" in command
            reply = self._query(command) if asks else self._set(command) or f"OK:{text}"
            output += reply.encode("latin-1") + reply_end
            delay += _QUERY_TIME if asks else _SETTING_TIME
            delay += (len(text + reply) + 4) * 10 / self.options.get("baud_rate", 9600)
        return Answer(output, delay)

    @property
    def _goal(self) -> float:
        return self._programmed if self.mode == "RUN" else self.celsius["S"]

    def _query(self, command: str) -> str:
        air = f"{self.chamber.air_sensor():.1f}"
        humidity = "" if self.humidity is None else self.humidity
        return {
            "ROM?": self.rom,
            "TYPE?": f"T,{'T,' if humidity else ''}{self.controller},{self._span[1]:.1f}",
            "MON?": f"{air},{humidity},{self.mode},{len(self.alarms)}",
            "TEMP?": f"{air},{self._goal:.1f},{self.celsius['H']:.1f},{self.celsius['L']:.1f}",
            "MODE?": self.mode,
            "ALARM?": ",".join(map(str, (len(self.alarms), *self.alarms))),
        }.get(command, "NA:CMD ERR")

    def _set(self, command: str) -> str:
        """Carry out a setting command. Return the refusal, or "" if it was accepted."""
        verb, _, argument = command.partition(",")
        if verb not in ("TEMP", "MODE", "POWER"):
            return "NA:CMD ERR"
        if self.protected:
            return "NA:PROTECT ON"
        if verb == "TEMP":
            if not re.fullmatch(f"({_TEMPERATURE})+", argument):
                return "NA:PARA ERR"
            new = self.celsius | {
                k: round(float(v), 1) for k, v in re.findall(_TEMPERATURE, argument)
            }
            if not self._span[0] <= new["L"] <= new["S"] <= new["H"] <= self._span[1]:
                return "NA:DATA OUT OF RANGE"
            self.celsius = new
        else:
            mode = {"ON": "CONSTANT", "OFF": "OFF"}.get(argument) if verb == "POWER" else argument
            if mode not in ("OFF", "STANDBY", "CONSTANT"):
                return "NA:PARA ERR"
            if mode == "CONSTANT" and self.alarms:
                return "NA:CHB NOT READY"
            self.mode = mode
        self._control()
        return ""

    def _control(self) -> None:
        self.chamber.regulate(self._goal if self.mode in ("CONSTANT", "RUN") else None)
