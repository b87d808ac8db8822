"""A T-series device as its registers show it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from hil.instruments.daq.wiring import Output, Signal
from hil.sim.labjack.analog import SPREAD, Entry, FrontEnd
from hil.sim.labjack.hardware import Hardware
from hil.sim.labjack.pins import ALL_LINES, Pins
from hil.sim.labjack.registers import (
    ERRORS,
    FLOAT32,
    LINES,
    NAMES,
    PORTS,
    REGISTERS,
    STREAMABLE_DIGITAL,
)
from hil.sim.labjack.watchdog import Watchdog
from hil.sim.labjack.wire import Frame, Refusal
from hil.sim.net import MEMORY
from hil.sim.rig import Rig

#: How long a scan takes to reach the PC.
_TRANSIT = 0.4e-3
#: The part of the time between two inputs in which the second one does not settle.
_SWITCHING = 3e-6
_READ_ONLY = {
    name
    for name in REGISTERS
    if re.fullmatch(r"AIN\d+|TEST|PRODUCT_ID|FIRMWARE_.*|SERIAL_.*|.*_TIMER.*|.*_TIME_STAMP", name)
}


@dataclass
class _Scanning:
    entries: list[Entry]
    #: When the first scan begins, and the true time between scans.
    first: float
    period: float
    overlaps: bool
    sent: int = 0
    lost: list[range] = field(default_factory=list)


def _refuse(error: str) -> Refusal:
    return Refusal(ERRORS[error])


def _has(hardware: Hardware, register: str) -> bool:
    if register in LINES:
        return LINES[register] in hardware.lines
    if (numbered := re.match(r"AIN(\d+)", register)) and int(numbered[1]) >= hardware.inputs:
        return False
    return not re.fullmatch(hardware.lacks, register)


class EmulatedLabJack:
    """An emulated T-series device: its registers, its stream, its outputs and its watchdog."""

    def __init__(
        self,
        rig: Rig,
        name: str,
        hardware: Hardware,
        signals: Mapping[str, Signal],
        outputs: Mapping[str, Output],
    ) -> None:
        self._timeline, self._hardware = rig.timeline, hardware
        self._front_end = FrontEnd(rig, name, hardware, signals)
        self.pins = Pins(rig, name, hardware, outputs)
        self.watchdog = Watchdog(rig.timeline, self.pins)
        self._names = {at: each for at, each in NAMES.items() if _has(hardware, each)}
        random = rig.random(f"{name} clock")
        #: The rate of its clock, as a ratio to true time.
        self._clock_rate = 1 + random.uniform(-SPREAD, SPREAD) * hardware.clock_error
        self._uptime = random.uniform(10, 1000)
        self._scanning: _Scanning | None = None
        #: False cuts the cable: the device runs on, and nothing gets through.
        self.linked = True
        self.settings: dict[str, float] = {
            **{f"AIN{n}_RANGE": max(hardware.ranges) for n in range(hardware.inputs)},
            **{f"AIN{n}_RANGE": min(hardware.ranges) for n in hardware.flexible},
            **{f"AIN{n}_NEGATIVE_CH": 199 for n in range(hardware.inputs)},
            "TEST": 0x00112233,
            "PRODUCT_ID": hardware.product_id,
            "SERIAL_NUMBER": 400_000_000 + hardware.product_id * 10_000_000,
            "FIRMWARE_VERSION": 1.0299,
        }

    @property
    def streaming(self) -> bool:
        """Whether a stream is running."""
        return self._scanning is not None

    def lose_scans(self, seconds: float) -> None:
        """Drop the scans of the next `seconds`, as when the device's buffer is full."""
        if (scanning := self._scanning) is None:
            raise RuntimeError("there is no stream to lose scans of")
        first = math.ceil((self._timeline.now - scanning.first) / scanning.period)
        scanning.lost.append(range(first, first + max(1, round(seconds / scanning.period))))

    def exchange(self, frames: Sequence[Frame]) -> list[float]:
        """Read and write registers in order, and return what was read. Raises Refusal."""
        if not self.linked:
            raise TimeoutError
        self.watchdog.hear()
        values = []
        for address, value in frames:
            try:
                if address not in self._names:
                    raise _refuse("LJME_MBE2_ILLEGAL_DATA_ADDRESS")
                if value is None:
                    values.append(float(self._read(NAMES[address])))
                else:
                    self._write(NAMES[address], value)
            except Refusal as refusal:
                raise Refusal(refusal.code, address) from None
        return values

    def collect(self) -> bytes:
        """Return the scans since the last call, as interleaved doubles in volts. Raises Refusal."""
        if not self.linked:
            raise TimeoutError
        if (scanning := self._scanning) is None:
            return b""
        newest = self._timeline.now - _TRANSIT - scanning.entries[-1].delay
        if newest < scanning.first:
            return b""
        begin, end = scanning.sent, int((newest - scanning.first) / scanning.period) + 1
        if scanning.overlaps:
            raise _refuse("STREAM_SCAN_OVERLAP")
        if burst := int(self.settings.get("STREAM_NUM_SCANS", 0)):
            if begin >= burst:
                raise _refuse("STREAM_BURST_COMPLETE")
            end = min(end, burst)
        if end <= begin:
            return b""
        if (end - begin - 1) * scanning.period > MEMORY:
            raise _refuse("STREAM_AUTO_RECOVER_END_OVERFLOW")
        times = np.arange(begin, end, dtype=np.float64)
        times *= scanning.period
        times += scanning.first
        scans = self._front_end.convert(scanning.entries, times, scanning.period)
        for gap in scanning.lost:
            if gap.start < end and self.settings.get("STREAM_AUTORECOVER_DISABLE"):
                raise _refuse("STREAM_BUFFER_FULL")
            scans[max(0, gap.start - begin) : max(0, gap.stop - begin)] = -9999.0
        scanning.sent = end
        return scans.tobytes()

    def _read(self, name: str) -> float:
        now = self._timeline.now
        port, _, kind = name.partition("_")
        if port == "WATCHDOG":
            return self.watchdog.read(name)
        if name == "DIO_ANALOG_ENABLE":
            return self.pins.analog
        if name in LINES:
            self.pins.set_analog(1 << LINES[name], 0)
            self.pins.set_lines(1 << LINES[name], direction=0)
            return self.pins.levels >> LINES[name] & 1
        if kind in ("STATE", "DIRECTION"):
            first, width = PORTS.get(port, (0, 23))
            bits = self.pins.levels if kind == "STATE" else self.pins.direction
            return bits >> first & (1 << width) - 1
        if name.startswith("AIN") and not kind:
            if self.streaming:
                raise _refuse("STREAM_IS_ACTIVE")
            entry = self._entry(name)
            self.pins.set_analog(1 << entry.input, ALL_LINES)
            return float(self._front_end.convert([entry], np.array([now]), 0.0)[0, 0])
        if name == "CORE_TIMER":
            return self._count(now, self._hardware.timer_rate)
        if name == "SYSTEM_TIMER_20HZ":
            return self._count(now, 20)
        if name == "STREAM_ENABLE":
            return self.streaming
        return self.pins.dacs.get(name, self.settings.get(name, 0))

    def _write(self, name: str, value: float) -> None:
        if name in _READ_ONLY:
            raise _refuse("LJME_MBE2_ILLEGAL_DATA_ADDRESS")
        if not math.isfinite(value):
            raise _refuse("LJME_MBE3_ILLEGAL_DATA_VALUE")
        value = float(np.float32(value)) if REGISTERS[name][1] == FLOAT32 else int(value)
        port, _, kind = name.partition("_")
        if port == "WATCHDOG":
            self.watchdog.write(name, value)
        elif name == "DIO_ANALOG_ENABLE":
            self.pins.set_analog(~int(self.settings.get("DIO_INHIBIT", 0)), int(value))
        elif name in LINES:
            bit = 1 << LINES[name]
            self.pins.set_analog(bit, 0)
            self.pins.set_lines(bit, state=bit if value else 0, direction=bit)
        elif kind in ("STATE", "DIRECTION"):
            self._write_port(port, kind, int(value))
        elif name in self.pins.dacs:
            self.pins.set_dac(name, value)
        elif name == "STREAM_ENABLE" and not value:
            if not self.streaming:
                raise _refuse("STREAM_NOT_RUNNING")
            self._scanning = None
        elif port == "STREAM" and self.streaming:
            raise _refuse("STREAM_IS_ACTIVE")
        elif name == "STREAM_ENABLE":
            self._scanning = self._start()
        elif name.endswith("_RANGE"):
            self._write_range(port, value)
        elif self._allows(name, value):
            self.settings[name] = value
        else:
            raise _refuse("LJME_MBE3_ILLEGAL_DATA_VALUE")

    def _write_port(self, port: str, kind: str, bits: int) -> None:
        if port == "DIO":
            mask = ALL_LINES & ~int(self.settings.get("DIO_INHIBIT", 0))
        else:
            first, width = PORTS[port]
            mask, bits = (~(bits >> 8) & (1 << width) - 1) << first, bits << first
        if kind == "STATE":
            self.pins.set_lines(mask, state=bits, direction=None)
        else:
            self.pins.set_lines(mask, direction=bits)

    def _write_range(self, channel: str, volts: float) -> None:
        ranges = self._hardware.ranges
        fitting = min((each for each in ranges if 0 < volts <= each * 1.001), default=max(ranges))
        every = (f"AIN{number}" for number in range(self._hardware.inputs))
        for each in every if channel == "AIN" else [channel]:
            self.settings[f"{each}_RANGE"] = fitting

    def _allows(self, name: str, value: float) -> bool:
        if name == "STREAM_BUFFER_SIZE_BYTES":
            return 0 <= value <= self._hardware.buffer_bytes and int(value).bit_count() <= 1
        if name == "STREAM_RESOLUTION_INDEX":
            return 0 <= value < len(self._hardware.sample_rates)
        if name.endswith("_NEGATIVE_CH"):
            number = int(name.partition("_")[0].removeprefix("AIN"))
            return value == 199 or (number % 2 == 0 and value == number + 1)
        return value >= 0

    def _start(self) -> _Scanning:
        settings, hardware = self.settings, self._hardware
        count = int(settings.get("STREAM_NUM_ADDRESSES", 0))
        if not 0 < count <= 128:
            raise _refuse("STREAM_CHN_LIST_INVALID")
        entries = []
        for place in range(count):
            address = int(settings.get(f"STREAM_SCANLIST_ADDRESS{place}", 0))
            if address in STREAMABLE_DIGITAL:
                raise _refuse("LJME_NOT_IMPLEMENTED")
            digital = address // 2 in hardware.flexible and not self.pins.analog >> address // 2 & 1
            if digital or address not in range(0, 2 * hardware.inputs, 2):
                raise _refuse("STREAM_CHN_LIST_INVALID")
            entries.append(self._entry(NAMES[address]))
        rate = settings.get("STREAM_SCANRATE_HZ", 0)
        period = _period(rate) if rate > 0 else 0
        turns = 1 if hardware.simultaneous else count
        if period * hardware.sample_rates[0] < turns * (1 - 1e-9):
            raise _refuse("STREAM_SCAN_RATE_INVALID")

        conversion = 1 / hardware.sample_rates[int(settings.get("STREAM_RESOLUTION_INDEX", 0))]
        gaps = [hardware.ranges[entry.range].settling for entry in entries]
        if count / period > hardware.fast_settling[0] * (1 + 1e-6):
            widest = hardware.ranges[max(hardware.ranges)].settling
            gaps = [hardware.fast_settling[1] if gap == widest else gap for gap in gaps]
        if not hardware.simultaneous and (chosen := settings.get("STREAM_SETTLING_US", 0)):
            gaps = [chosen * 1e-6 + _SWITCHING] * count
        busy = max(turns * conversion, sum(gaps) if count > 1 else 0)
        delays = accumulate(gaps[1:], initial=0.0)
        entries = [
            Entry(*each[:3], delay, math.inf if hardware.simultaneous else gap - _SWITCHING)
            for each, delay, gap in zip(entries, delays, gaps, strict=True)
        ]

        first = self._timeline.now + period / self._clock_rate
        settings["STREAM_SCANRATE_HZ"] = float(np.float32(1 / period))
        settings["STREAM_START_TIME_STAMP"] = self._count(first, hardware.timer_rate)
        if settings.get("STREAM_CLOCK_SOURCE") or settings.get("STREAM_TRIGGER_INDEX"):
            first = math.inf  # Nothing is wired to clock or trigger it.
        return _Scanning(entries, first, period / self._clock_rate, busy > period * (1 + 1e-9))

    def _entry(self, channel: str) -> Entry:
        volts, negative = self.settings[f"{channel}_RANGE"], self.settings[f"{channel}_NEGATIVE_CH"]
        return Entry(int(channel.removeprefix("AIN")), volts, int(negative))

    def _count(self, time: float, rate: float) -> int:
        return int((self._uptime + time * self._clock_rate) * rate) % 2**32


def _period(rate: float) -> float:
    """The scan timer has 16 bits, and counts the finest tick in which the period fits."""
    for ticks_a_second in (1e7, 1e6, 1e5, 1e4, 1e3):
        if (ticks := int(ticks_a_second / rate)) <= 2**16:
            return ticks / ticks_a_second
    return 0.0
