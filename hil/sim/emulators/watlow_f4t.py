"""A chamber with a Watlow F4T, on Modbus TCP with data map 1.

It shares no code with pymodbus, which the driver uses.
"""

import struct
from collections.abc import Mapping
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import ROOM_TEMPERATURE, Rig
from hil.sim.thermal import ThermalChamber

_AUTO, _CELSIUS, _FAHRENHEIT, _HOUR, _MANUAL, _MINUTE, _OFF, _ON = 10, 15, 30, 39, 54, 57, 62, 63
_ON_CHANGE = 85
_MODE, _LOWEST, _HIGHEST, _SET_POINT, _MANUAL_POWER = 2730, 2774, 2776, 2782, 2784
_RAMP_ACTION, _RAMP_SCALE, _RAMP_RATE, _POWER = 2794, 2796, 2798, 2808
_IN_FORCE, _MODE_IN_FORCE, _PROCESS, _UNITS, _FIRST_INPUT = 2810, 2814, 2820, 6730, 27586
_EVENTS = (16594, 16596, 16598, 16600)
#: What each enumeration may be set to. It powers up as the first.
_CHOICES = {
    _MODE: (_AUTO, _OFF, _MANUAL),
    _RAMP_ACTION: (_OFF, _ON_CHANGE),
    _RAMP_SCALE: (_MINUTE, _HOUR),
    **dict.fromkeys((_UNITS, 14080, 1328), (_FAHRENHEIT, _CELSIUS)),
    **dict.fromkeys(_EVENTS, (_OFF, _ON)),
}
_TEMPERATURES = (_LOWEST, _HIGHEST, _SET_POINT)
#: Cascade control, and the second loop, which this controller does not have.
_NOT_FITTED = {4042, 4180, 4182, *range(2890, 3050)}
_PART_NUMBER = dict(enumerate(b"F4T1SIMULATED00", 16))
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _NO_MODULE = 1, 2, 3, 4
_REPLY_TIME = 0.01


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class WatlowF4t(Emulator):
    """An emulated Watlow F4T with one control loop."""

    wire = "tcp"

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        self.chamber = ThermalChamber(rig, name, self.options)
        self.words = {register: choices[0] for register, choices in _CHOICES.items()}
        #: Temperatures are kept in °C.
        self.floats: dict[int, float] = {
            _LOWEST: self.options.get("lowest", -40.0),
            _HIGHEST: self.options.get("highest", 130.0),
            _SET_POINT: ROOM_TEMPERATURE,
            _MANUAL_POWER: 0.0,
            _RAMP_RATE: 1.0,
        }
        self._in_force = ROOM_TEMPERATURE
        self._ramp = rig.timeline.timer(self._advance_ramp)
        self._sensor = self.options.get("sensor_register", _FIRST_INPUT)
        self._order = -1 if self.options.get("word_order", "low_first") == "low_first" else 1
        self._control()

    def receive(self, data: bytes) -> Answer:
        self.pending += data
        output, delay = b"", 0.0
        while len(self.pending) >= 7:
            transaction, protocol, length, unit = struct.unpack_from(">HHHB", self.pending)
            if protocol or not 2 <= length <= 254:
                self.pending = b""
                break
            if len(self.pending) < 6 + length:
                break
            request, self.pending = self.pending[7 : 6 + length], self.pending[6 + length :]
            if unit == self.options.get("unit_id", 1):
                try:
                    reply = request[:1] + self._serve(request[0], request[1:])
                except _Refusal as refusal:
                    reply = bytes((request[0] | 0x80, refusal.code))
                output += struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply
                delay += _REPLY_TIME
        return Answer(output, delay)

    def _serve(self, function: int, body: bytes) -> bytes:
        if function not in (3, 4, 6, 16):
            raise _Refusal(_BAD_FUNCTION)
        if len(body) < 4 or (function != 16 and len(body) > 4):
            raise _Refusal(_BAD_VALUE)
        first, count = struct.unpack_from(">HH", body)
        if function == 6:
            self._write(first, [count])
        elif function == 16:
            if not 1 <= count <= 123 or len(body) != 5 + 2 * count or body[4] != 2 * count:
                raise _Refusal(_BAD_VALUE)
            self._write(first, list(struct.unpack_from(f">{count}H", body, 5)))
        else:
            if not 1 <= count <= 125:
                raise _Refusal(_BAD_VALUE)
            words: list[int] = []
            while len(words) < count:
                words += self._read(first + len(words))
            return struct.pack(f">B{count}H", 2 * count, *words[:count])
        return body[:4]

    def _read(self, register: int) -> tuple[int, ...]:
        if register == self._sensor:
            value = self._in_display_unit(self.chamber.sensor())
        elif register in _PART_NUMBER:
            return (_PART_NUMBER[register],)
        elif register in self.words or register == _MODE_IN_FORCE:
            return (self.words.get(register, self.words[_MODE]),)
        elif register in (_PROCESS, _FIRST_INPUT):
            value = self._in_display_unit(self.chamber.air)
        elif register == _IN_FORCE:
            value = self._in_display_unit(self._in_force)
        elif register == _POWER:
            demand = min(max(50 * (self._in_force - self.chamber.air), -100), 100)
            powers = {_AUTO: demand, _MANUAL: self.floats[_MANUAL_POWER], _OFF: 0.0}
            value = powers[self.words[_MODE]]
        elif register in self.floats:
            value = self.floats[register]
            value = self._in_display_unit(value) if register in _TEMPERATURES else value
        else:
            raise _Refusal(_NO_MODULE if register in _NOT_FITTED else _BAD_ADDRESS)
        return struct.unpack(">HH", struct.pack(">f", value))[:: self._order]

    def _write(self, register: int, words: list[int]) -> None:
        if register in self.words and len(words) == 1:
            if words[0] not in _CHOICES[register]:
                raise _Refusal(_BAD_VALUE)
            self.words[register] = words[0]
        elif register in self.floats and len(words) == 2:
            (value,) = struct.unpack(">f", struct.pack(">HH", *words[:: self._order]))
            if register in _TEMPERATURES and self.words[_UNITS] == _FAHRENHEIT:
                value = (value - 32) * 5 / 9
            low, high = {
                _SET_POINT: (self.floats[_LOWEST], self.floats[_HIGHEST]),
                _MANUAL_POWER: (-100, 100),
                _RAMP_RATE: (0, 99999),
            }.get(register, (-99999, 99999))
            if not low - 1e-4 <= value <= high + 1e-4:
                raise _Refusal(_BAD_VALUE)
            self.floats[register] = round(value, 4)
        else:
            raise _Refusal(_NO_MODULE if register in _NOT_FITTED else _BAD_ADDRESS)
        self._control()

    def _in_display_unit(self, celsius: float) -> float:
        return celsius * 9 / 5 + 32 if self.words[_UNITS] == _FAHRENHEIT else celsius

    def _advance_ramp(self) -> None:
        step = self.floats[_RAMP_RATE] / (60 if self.words[_RAMP_SCALE] == _MINUTE else 3600)
        step *= 5 / 9 if self.words[_UNITS] == _FAHRENHEIT else 1
        goal = self.floats[_SET_POINT]
        self._in_force = min(max(goal, self._in_force - step), self._in_force + step)
        self._control()

    def _control(self) -> None:
        if self.words[_RAMP_ACTION] == _OFF:
            self._in_force = self.floats[_SET_POINT]
        elif self._in_force != self.floats[_SET_POINT] and not self._ramp.running:
            self._ramp.start(1.0)
        event = self.options.get("start_event")
        if self.words[_MODE] == _OFF or (event and self.words[_EVENTS[event - 1]] == _OFF):
            self.chamber.regulate(None)
        elif self.words[_MODE] == _MANUAL:  # A kelvin above the room for each percent of power.
            self.chamber.regulate(ROOM_TEMPERATURE + self.floats[_MANUAL_POWER])
        else:
            self.chamber.regulate(self._in_force)
