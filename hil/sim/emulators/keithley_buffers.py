"""The reading buffers of a Keithley 2450, through which every one of its readings passes."""

import struct
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import Choice, Number, Refusal, unquote

_DEFAULT = '"defbuffer1"'
_BUILT_IN = ("defbuffer1", "defbuffer2")
_SIZE = Number(10, 250_000, 100_000, ".0f")
_FILL = Choice("CONTinuous", "ONCE")
_ELEMENTS = Choice("READing", "SOURce", "RELative", "STATus", "SOURSTATus", "UNIT", "TSTamp")
_PACKED, _UNITS = struct.Struct("=dddB??"), ("Amp DC", "Volt DC")


class Record(NamedTuple):
    """One reading in a buffer, with what the source did at that time."""

    reading: float
    source: float
    time: float
    unit: str
    limited: bool
    on: bool


class _Buffer:
    """Records, oldest first. They are packed, since a long walk fills a buffer of 100,000."""

    def __init__(self, size: int) -> None:
        self.size, self._data = size, bytearray()

    def __len__(self) -> int:
        return len(self._data) // _PACKED.size

    def __getitem__(self, index: int) -> Record:
        offset = index * _PACKED.size
        reading, source, time, unit, limited, on = _PACKED.unpack_from(self._data, offset)
        return Record(reading, source, time, _UNITS[unit], limited, on)

    def add(self, record: Record, *, wraps: bool) -> None:
        """Store a record. A full buffer drops its oldest if it `wraps`, and else this one."""
        if len(self._data) == self.size * _PACKED.size:
            if not wraps:
                return
            del self._data[: _PACKED.size]
        reading, source, time, unit, limited, on = record
        self._data += _PACKED.pack(reading, source, time, _UNITS.index(unit), limited, on)

    def clear(self) -> None:
        self._data.clear()


class Buffers:
    """The reading buffers of one instrument, and the commands that reach them."""

    def __init__(
        self,
        emulator: ScpiEmulator,
        take: Callable[[], Record],
        burst: Callable[[Callable[[Record], None]], bool],
    ) -> None:
        self._burst = burst
        self._state, self._take = emulator.state, take
        self._records: dict[str, _Buffer] = {}
        self._fill: dict[str, str] = {}
        command = emulator.command
        command(":TRACe:MAKE", self._make, 2, 3)
        command(":TRACe:DELete", self._delete, 1)
        command(":TRACe:CLEar", lambda name=_DEFAULT: self._find(name).clear(), 0, 1)
        command(":TRACe:POINts", self._resize, 1, 2)
        command(":TRACe:POINts?", lambda name=_DEFAULT: str(self._find(name).size), 0, 1)
        command(":TRACe:ACTual?", lambda name=_DEFAULT: str(len(self._find(name))), 0, 1)
        command(":TRACe:FILL:MODE", self._set_fill, 1, 2)
        command(":TRACe:FILL:MODE?", lambda name=_DEFAULT: self._fill[self._key(name)], 0, 1)
        command(":TRACe:TRIGger", self._trigger_burst, 0, 1)
        command(":TRACe:DATA?", self._data, 2, 17)
        command(":FETCh?", self._fetch, 0, 15)

    def reset(self) -> None:
        """Delete the user's buffers, and empty the two built-in ones."""
        self._records = {name: _Buffer(100_000) for name in _BUILT_IN}
        self._fill = dict.fromkeys(_BUILT_IN, "CONT")

    def read(self, name: str = _DEFAULT, *elements: str) -> str:
        """Answer `:READ?`: take readings into a buffer, and return the elements of the last."""
        self._trigger(name)
        return self._fetch(name, *elements)

    def _key(self, name: str) -> str:
        if (key := unquote(name)) not in self._records:
            raise Refusal(-224)
        return key

    def _find(self, name: str) -> _Buffer:
        return self._records[self._key(name)]

    def _make(self, name: str, size: str, style: str = "STAN") -> None:
        Choice("STANdard", "COMPact", "FULL").read(style)
        if (key := unquote(name)) in self._records:
            raise Refusal(-221)
        self._records[key], self._fill[key] = _Buffer(int(_SIZE.read(size))), "ONCE"

    def _delete(self, name: str) -> None:
        if (key := self._key(name)) in _BUILT_IN:
            raise Refusal(-224)
        del self._records[key]

    def _resize(self, size: str, name: str = _DEFAULT) -> None:
        self._records[self._key(name)] = _Buffer(int(_SIZE.read(size)))

    def _set_fill(self, mode: str, name: str = _DEFAULT) -> None:
        self._fill[self._key(name)] = _FILL.read(mode)

    def _trigger_burst(self, name: str = _DEFAULT) -> None:
        records, wraps = self._find(name), self._fill[self._key(name)] == "CONT"
        if not self._burst(partial(records.add, wraps=wraps)):
            self._trigger(name)

    def _trigger(self, name: str = _DEFAULT) -> None:
        key = self._key(name)
        records = self._records[key]
        for _ in range(int(self._state["count"])):
            records.add(self._take(), wraps=self._fill[key] == "CONT")

    def _fetch(self, name: str = _DEFAULT, *elements: str) -> str:
        if not (records := self._find(name)):
            raise Refusal(-222)
        last, start = records[-1], records[0].time
        return ",".join([field(last, start) for field in _fields(elements)])

    def _data(self, first: str, last: str, name: str = _DEFAULT, *elements: str) -> str:
        records = self._find(name)
        index = Number(1, len(records), 1)
        chosen = [records[n] for n in range(int(index.read(first)) - 1, int(index.read(last)))]
        if not chosen:
            raise Refusal(-222)
        start, fields = records[0].time, _fields(elements)
        return ",".join([field(record, start) for record in chosen for field in fields])


def _time_stamp(record: Record, start: float) -> str:
    minutes, seconds = divmod(record.time, 60)
    return f"01/01/2020 {minutes // 60 % 24:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"


#: Formats one element of a record, given the time of the buffer's first record.
_Field = Callable[[Record, float], str]
_FIELDS: dict[str, _Field] = {
    "READ": lambda record, start: f"{record.reading:.6E}",
    "SOUR": lambda record, start: f"{record.source:.6E}",
    "REL": lambda record, start: f"{record.time - start:.6f}",
    "STAT": lambda record, start: "0",
    "SOURSTAT": lambda record, start: str(32 * record.limited + 128 * record.on),
    "UNIT": lambda record, start: record.unit,
    "TST": _time_stamp,
}


@lru_cache(maxsize=64)
def _fields(elements: tuple[str, ...]) -> list[_Field]:
    return [_FIELDS[_ELEMENTS.read(word)] for word in elements or ("READ",)]
