"""A chamber with a Watlow F4, on Modbus RTU.

It shares no code with pymodbus, which the driver uses.
"""

import struct
from collections.abc import Mapping
from typing import Any

from hil.sim.emulator import Answer, Emulator
from hil.sim.rig import ROOM_TEMPERATURE, Rig
from hil.sim.thermal import ThermalChamber

_AIR, _DEVICE, _STATE, _SET_POINT, _LOWEST, _HIGHEST = 100, 104, 200, 300, 602, 603
_PLACES, _SECOND_PLACES, _UNITS = 606, 616, 901
_CHOICES = {_PLACES: 4, _SECOND_PLACES: 4, _UNITS: 2, **dict.fromkeys(range(2000, 2080, 10), 2)}
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE = 1, 2, 3
_TURNAROUND = 0.01
#: A frame that has paused for this long is dropped. A real line allows far less.
_SILENCE = 0.1


class _Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def _with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


class WatlowF4(Emulator):
    """An emulated Watlow F4. Its first input is in the air, and its second is on the device."""

    wire = "serial"

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(rig, name, options)
        self.chamber = ThermalChamber(rig, name, self.options)
        #: As a chamber's maker leaves it: °C with one decimal place, and no input in error.
        self.words = dict.fromkeys((*_CHOICES, 101, 105, _STATE), 0)
        self.words.update({_PLACES: 1, _SECOND_PLACES: 1, _UNITS: 1})
        self.celsius: dict[int, float] = {
            _LOWEST: self.options.get("lowest", -40.0),
            _HIGHEST: self.options.get("highest", 130.0),
            _SET_POINT: ROOM_TEMPERATURE,
        }
        self._heard_at = 0.0
        self.chamber.regulate(ROOM_TEMPERATURE)

    def receive(self, data: bytes) -> Answer:
        if self.rig.timeline.now - self._heard_at > _SILENCE:
            self.pending = b""
        self._heard_at = self.rig.timeline.now
        self.pending += data
        if len(self.pending) < 8:
            return Answer()
        length = 9 + self.pending[6] if self.pending[1] == 16 else 8
        if len(self.pending) < length:
            return Answer()
        # With no silence to end it, a frame and whatever follows it are one bad frame.
        frame, self.pending = self.pending, b""
        if _with_crc(frame[: length - 2]) != frame or frame[0] != self.options.get("unit_id", 1):
            return Answer()
        try:
            reply = _with_crc(frame[:2] + self._serve(frame[1], frame[2:-2]))
        except _Refusal as refusal:
            reply = _with_crc(bytes((frame[0], frame[1] | 0x80, refusal.code)))
        on_the_line = len(frame + reply) * 10 / self.options.get("baud_rate", 9600)
        return Answer(reply, _TURNAROUND + on_the_line)

    def _serve(self, function: int, body: bytes) -> bytes:
        first, count = struct.unpack_from(">Hh", body)
        if function not in (3, 4, 6, 16):
            raise _Refusal(_BAD_FUNCTION)
        if function == 6:
            self._write(first, count)
        elif not 1 <= count <= 32 or (function == 16 and body[4] != 2 * count):
            raise _Refusal(_BAD_VALUE)
        elif function == 16:
            for register, word in enumerate(struct.unpack_from(f">{count}h", body, 5), first):
                self._write(register, word)
        else:
            return struct.pack(
                f">B{count}h", 2 * count, *map(self._read, range(first, first + count))
            )
        return body[:4]

    def _read(self, register: int) -> int:
        if register in self.words:
            return self.words[register]
        if register == _DEVICE:
            return self._count(self.chamber.sensor(), _SECOND_PLACES)
        if register == _AIR:
            return self._count(self.chamber.air_sensor(), _PLACES)
        if register in self.celsius:
            return self._count(self.celsius[register], _PLACES)
        raise _Refusal(_BAD_ADDRESS)

    def _count(self, celsius: float, places: int) -> int:
        degrees = celsius if self.words[_UNITS] else celsius * 9 / 5 + 32
        return min(max(round(degrees * 10.0 ** self.words[places]), -0x8000), 0x7FFF)

    def _write(self, register: int, word: int) -> None:
        if register in _CHOICES:
            if word not in range(_CHOICES[register]):
                raise _Refusal(_BAD_VALUE)
            self.words[register] = word
            return
        if register not in self.celsius:
            raise _Refusal(_BAD_ADDRESS)
        if register == _SET_POINT and word > self._read(_HIGHEST):
            raise _Refusal(_BAD_VALUE)
        degrees = word / 10 ** self.words[_PLACES]
        self.celsius[register] = degrees if self.words[_UNITS] else (degrees - 32) * 5 / 9
        if not self.words[_STATE]:  # Else a profile has control.
            off = self._read(_SET_POINT) < self._read(_LOWEST)
            self.chamber.regulate(None if off else self.celsius[_SET_POINT])
