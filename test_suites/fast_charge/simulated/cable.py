"""All that adapter and phone share: the power wires, the data line, and what the bytes mean.

The frames here share no code with the suite's codec, so that each is a check on the other.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache, partial
from typing import NamedTuple

from hil.sim.rig import Rig
from hil.sim.uart import serial_line

CABLE_OHMS = 0.04
#: The phone's highest current is this much above what the adapter aims at, to leave for ripple.
RESERVE = 1.04
NO, YES = 0, 1
TOO_LOW, RIGHT, TOO_HIGH = 0, 1, 2
_BAUD_RATE, _TURNAROUND = 4800, 0.005
#: While damage_data is closed, noise that looks like a frame comes this often, in seconds.
_NOISE_PERIOD = 0.1
_SYNC, _FROM_PHONE, _ANSWER = 0xF0, 0x80, 0x40


class Topic(IntEnum):
    """The number of each message."""

    OFFER = 1
    MATCH = 2
    CURRENT = 3
    PACK_VOLTAGE = 4
    BAD_CONTACT = 5
    OUTPUT_VOLTAGE = 6


class Frame(NamedTuple):
    """One message or answer on the data line."""

    topic: int
    is_answer: bool = False
    code: int = 0
    #: Volts, amperes or ohms. It travels in thousandths.
    value: float = 0.0


@lru_cache(maxsize=256)
def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (0x07 if crc & 0x80 else 0)) & 0xFF
    return crc


def pack(frame: Frame, from_phone: bool) -> bytes:
    """Return a frame's six bytes."""
    count = min(max(round(frame.value * 1000), 0), 0xFFFF)
    head = frame.topic | _ANSWER * frame.is_answer | _FROM_PHONE * from_phone
    body = bytes((_SYNC, head, frame.code, count >> 8, count & 0xFF))
    return body + bytes((_crc(body),))


def unpack(data: bytes) -> Frame:
    """Return the frame that six bytes hold."""
    return Frame(data[1] & 0x3F, bool(data[1] & _ANSWER), data[2], (data[3] << 8 | data[4]) / 1000)


def _damaged(data: bytes) -> bytes:
    return data[:3] + bytes((data[3] ^ 0x10,)) + data[4:]


class Cable:
    """The data line. The tap and the DAQ are on the adapter's side of the relay that cuts it."""

    def __init__(self, rig: Rig) -> None:
        self._timeline = rig.timeline
        self._line = rig.nets["data_line"] = serial_line(rig, "tap")
        self._plug, self._cut = rig.control("plug"), rig.control("cut_data")
        self._free_at = 0.0
        #: Who hears a frame, by whether it came from the phone.
        self.hearers: dict[bool, Callable[[Frame], None]] = {}
        #: Who is told of a frame whose CRC is wrong.
        self.damage_hearers: list[Callable[[], None]] = []
        self._damage = rig.control("damage_data")
        self._noise_timer = rig.timeline.timer(self._make_noise)
        self._damage.watch(self._make_noise)

    @property
    def _whole(self) -> bool:
        return bool(self._plug.value and not self._cut.value)

    def send(self, frame: Frame, *, from_phone: bool) -> None:
        """Send a frame as soon as the line is free. One wire serves both directions."""
        self._queue(pack(frame, from_phone), from_phone)

    def _queue(self, data: bytes, from_phone: bool) -> None:
        start = max(self._timeline.now, self._free_at) + _TURNAROUND
        self._free_at = start + 10 * len(data) / _BAUD_RATE
        self._timeline.timer(partial(self._start, data, from_phone)).start_at(start)

    def _make_noise(self) -> None:
        if self._damage.value:
            self._queue(_damaged(pack(Frame(Topic.PACK_VOLTAGE, True), True)), False)
            self._noise_timer.start(_NOISE_PERIOD)

    def _start(self, data: bytes, from_phone: bool) -> None:
        if self._damage.value and not _crc(data):
            data = _damaged(data)
        if self._whole or not from_phone:
            lasts = self._line.send(data, _BAUD_RATE)
            if self._whole:
                self._timeline.timer(partial(self._arrive, data, from_phone)).start(lasts)

    def _arrive(self, data: bytes, from_phone: bool) -> None:
        if self._whole and _crc(data):
            for hearer in self.damage_hearers:
                hearer()
        elif self._whole:
            self.hearers[from_phone](unpack(data))
