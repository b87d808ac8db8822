"""A named signal that a meter serves: its readings, its means and its slow captures."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hil.errors import NotTestable
from hil.instruments.daq.model import DaqModel, InputRange
from hil.instruments.daq.recording import Recording
from hil.instruments.daq.scan_buffer import ScanBuffer
from hil.instruments.daq.wiring import Signal
from hil.instruments.roles.dmm import Dmm
from hil.instruments.roles.rated import Range
from hil.reading import Reading
from hil.signals import Capture, Trace
from hil.units import show

#: A test that asks for a mean over fewer seconds than this is looking at a brief event.
_BRIEF = 0.02
#: The seconds that a capture allows for the link and the PC, in each reading.
_LATENCY = 0.1
#: The error of the PC's clock, as a fraction.
_CLOCK_ERROR = 2e-4


def read_meter(meter: Dmm, wire: Signal) -> Reading:
    """Take one reading of a wire, in the signal's unit and with its tolerance."""
    return _scaled(wire, _read_terminals(meter, wire))


def _read_terminals(meter: Dmm, wire: Signal) -> Reading:
    measure = meter.current if wire.channel == "CURRENT" else meter.voltage
    return measure(wire.range) if "range" in wire.model_fields_set else measure()


def _scaled(wire: Signal, reading: Reading) -> Reading:
    low, high = reading.low, reading.high
    if wire.tolerance:
        low *= 1 - math.copysign(wire.tolerance, low)
        high *= 1 + math.copysign(wire.tolerance, high)
    if math.isnan(low) or math.isnan(high):
        low, high = -math.inf, math.inf
    return Reading.between(low * wire.gain + wire.offset, high * wire.gain + wire.offset, wire.unit)


def timeline_key(signal: str) -> str:
    """Return the name under which the observer is told of a signal's readings."""
    return f"signals.{signal}"


class MeterSignal:
    """One [signals.NAME] table whose instrument is a meter."""

    def __init__(self, name: str, wire: Signal, meter: Dmm) -> None:
        self.name, self.wire, self.meter = name, wire, meter
        self._clock = meter.context.clock
        #: The buffer of its capture, while that runs.
        self.buffer: ScanBuffer | None = None
        self._capturing_thread = 0
        #: The largest error of a reading since this was last set, at the meter's terminals.
        self.error = 0.0

    @property
    def fastest(self) -> float:
        """The highest rate of a capture, in Hz.

        It takes two readings in each period, so that no pulse of that length passes unseen.
        """
        return 1 / (2 * (1.5 * self.meter.reading_time + _LATENCY))

    def sample(self) -> Reading:
        """Take one reading, and tell the monitors of it."""
        return _scaled(self.wire, self._sample_terminals())

    def _sample_terminals(self) -> Reading:
        began, reading = self._clock.now(), _read_terminals(self.meter, self.wire)
        self.error = max(self.error, reading.uncertainty if reading.valid else math.inf)
        if observer := self.meter._observer:
            scaled = _scaled(self.wire, reading)
            observer.reading(timeline_key(self.name), scaled, began, self._clock.now())
        return reading

    def mean(self, seconds: float) -> Reading:
        """Return the mean over the next `seconds`, from two readings or more.

        The readings have gaps between them, and may last longer than `seconds`. The interval is
        widened by as much as their differences show that this could matter.
        """
        if seconds < min(_BRIEF, self.meter.reading_time):
            raise self.beyond_it(
                f"a mean over {show(seconds, 's')}",
                f"takes {show(self.meter.reading_time, 's', 3)} for one reading",
            )
        began, self.error = self._clock.now(), 0.0
        readings = [self.sample()]
        # A level that held only for `seconds` is diluted so many times in the first reading.
        dilution = max(1.0, (self._clock.now() - began) / seconds)
        end = began + seconds
        with self._clock.waiting(f"readings of {self.name}" * (seconds > 1), seconds):
            while len(readings) < 2 or self._clock.now() < end:
                self._clock.sleep(0.001)  # A driver that takes no time must not stop virtual time.
                readings.append(self.sample())
        low, high = min(each.low for each in readings), max(each.high for each in readings)
        if not math.isfinite(high - low):
            return Reading.between(low, high, self.wire.unit)
        values = [each.value for each in readings]
        error = max(each.uncertainty for each in readings) + dilution * (max(values) - min(values))
        return Reading(math.fsum(values) / len(values), error, self.wire.unit)

    def require_rate(self, rate: float | None) -> float:
        """Return `rate`. Raise NotTestable if the meter is too slow for it."""
        if rate is None or rate > self.fastest * (1 + 1e-6):
            raise self.beyond_it(
                "a DAQ's fastest rate" if rate is None else show(rate, "Hz"),
                f"reaches {show(self.fastest, 'Hz', 2)}",
            )
        return rate

    def beyond_it(self, needs: str, gives: str) -> NotTestable:
        """Return the error for a test that `needs` more than the meter `gives`."""
        context = self.meter.context
        return NotTestable(
            f"{context.source}: signals.{self.name}: the test needs {needs}, and the meter "
            f"{context.name} {gives}. Wire this signal to a DAQ."
        )

    @contextmanager
    def capture(
        self, rate: float, number: int, deliver: Callable[[Capture], None]
    ) -> Iterator[Recording]:
        """Take readings while the test waits in the `with` block. One that is missed is lost."""
        clock, lock = self._clock, self.meter._operation_lock
        stream = _Polling(self, 1 / (2 * rate))
        buffer = self.buffer = _Buffer(self, stream, number)
        self._capturing_thread, self.error = threading.get_ident(), 0.0

        def drain() -> None:
            if not lock.owner:  # A sleep inside an exchange must not begin another.
                buffer.drain_if_free()

        spare = stream.interval - self.meter.reading_time
        stride, clock.stride, whole = clock.stride, min(clock.stride, spare / 4), False
        try:
            with clock.background_task(drain, any_thread=True):
                buffer.present()
                yield Recording(buffer)
                buffer.catch_up()
            buffer.require_whole()
            whole = True
        finally:
            clock.stride, capture = stride, buffer.finish(whole)
            if self.buffer is buffer:
                self.buffer = None
                if buffer.count:
                    deliver(capture)

    def abandon_capture(self) -> None:
        """Cut the capture of another thread short, since that thread may never end it."""
        if (buffer := self.buffer) and self._capturing_thread != threading.get_ident():
            buffer.abandon()
            self.buffer = None


class _Polling:
    """A stream of readings. Each is taken within the interval that follows its sample's time."""

    delays: Sequence[float] = (0.0,)

    def __init__(self, signal: MeterSignal, interval: float) -> None:
        self.interval = interval
        #: The largest uncertainty of a reading so far, at the meter's terminals.
        self.error = 0.0
        self._signal, self._clock = signal, signal.meter.context.clock
        self._began, self._count = self._clock.now(), 0

    def read(self) -> NDArray[np.float64]:
        values: list[float] = []
        if (current := self._current()) >= self._count:
            values = [math.nan] * (current - self._count)
            left = (current + 1) * self.interval - self.elapsed()
            values.append(self._value() if left > self._signal.meter.reading_time else math.nan)
            if late := self._current() - current:
                values[-1:] = [math.nan] * (1 + late)
        self._count += len(values)
        return np.array([values], np.float64)

    def _value(self) -> float:
        reading = self._signal._sample_terminals()
        if not math.isfinite(reading.high - reading.low):
            # On a range of the driver's choice, an overload is beyond no level that is known here.
            if "range" not in self._signal.wire.model_fields_set:
                return math.nan
            return {"above": math.inf, "below": -math.inf}.get(reading.unbounded, math.nan)
        self.error = max(self.error, reading.uncertainty)
        return reading.value

    def _current(self) -> int:
        return int(self.elapsed() / self.interval + 1e-9)

    def due(self, scans: int) -> float:
        return (self._count + scans - 1) * self.interval - self.elapsed()

    def elapsed(self) -> float:
        return self._clock.now() - self._began

    def stop(self) -> None:
        """Do nothing, since the meter reads only when it is asked."""


class _Buffer(ScanBuffer):
    """The readings of one capture, whose traces have the meter's errors."""

    def __init__(self, signal: MeterSignal, stream: _Polling, number: int) -> None:
        meter, wire = signal.meter, signal.wire
        ranges = meter.ranges["current" if wire.channel == "CURRENT" else "voltage"]
        fixed = "range" in wire.model_fields_set
        top = min(each for each in ranges if each >= wire.range * 0.999) if fixed else max(ranges)
        model = DaqModel(
            name=meter.context.name,
            inputs=(wire.channel,),
            ranges={top: InputRange(0.0, 0.0, 0.0, 0.0, (-1.0, 1.0))},
            top_rate=signal.fastest,
            clock_error=_CLOCK_ERROR,
            dacs=(),
            dac_volts=Range(0.0, 0.0),
            lines={},
        )
        wires = {signal.name: wire.model_copy(update={"range": top})}
        super().__init__(stream, wires, model, meter.context.clock, number, meter._operation_lock)
        self._polling = stream

    def _is_stale(self) -> bool:
        return True  # A reading is taken only when the stream is drained.

    def trace(self, name: str, first: int, end: int) -> Trace:
        trace, wire = super().trace(name, first, end), self.signals[name]
        return replace(
            trace,
            offset_error=trace.offset_error + self._polling.error * abs(wire.gain),
            time_error=self.interval,
        )
