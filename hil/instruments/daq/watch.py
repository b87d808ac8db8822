"""Keeps a DAQ sampling for the monitors, between the test's captures and during them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hil.errors import BenchError
from hil.instruments.daq.decimator import Decimator
from hil.instruments.daq.scan_buffer import Stream
from hil.instruments.observer import Channel, Observer
from hil.reading import Reading

if TYPE_CHECKING:
    from hil.instruments.daq.role import Daq

#: The watched signals join a capture of up to so many scans a second. A faster one runs alone.
_FASTEST_SHARED = 5000.0
#: The seconds between two comparisons of the DAQ's clock with the station's.
_FOLLOW_EVERY = 60.0
#: A comparison of the clocks that took longer than this is made again, in seconds.
_PROMPT = 0.02
#: The watch's own stream is read after so many of the clock's strides, and within one more.
_DRAIN_STRIDES = 1.5
#: After a single reading, the stream starts again only for a pause of so many seconds.
_WORTH_STARTING = 0.3


class StreamWatch:
    """Streams some signals to an observer whenever the DAQ can.

    A DAQ has one stream. A test's capture therefore takes it over, with the watched signals added
    if the rate allows. Each change of stream leaves a short blind time, which the observer sees.
    """

    def __init__(self, daq: "Daq", names: Sequence[str], rate: float, observer: Observer) -> None:
        self._daq, self._names, self._observer = daq, list(names), observer
        self._clock, self._lock = daq.context.clock, daq._operation_lock
        self._streams = daq._streams
        self._rate = min(rate, self._streams.fastest(names))
        self._own: _SharedStream | None = None
        self._paused_at = self._drained_at = -math.inf

    def share(self, names: Sequence[str], rate: float, capture: int) -> Stream:
        """Start a test's stream in place of the watch's own. `capture` is 0 for a reading."""
        self.pause()
        if not capture:
            return self._streams.open(names, rate)
        wider = list(dict.fromkeys([*names, *self._names]))
        if rate > min(_FASTEST_SHARED, self._streams.fastest(wider)):
            wider = list(names)
        stream = self._streams.open(wider, rate)
        return self._shared(stream, wider, len(names), capture)

    def resume(self, spare: float = math.inf) -> None:
        """Start the watch's own stream if the DAQ is free, and likely to stay so for a while."""
        if self._own is not None or self._streams.buffer is not None or self._lock.owner:
            return
        if spare + self._clock.now() - self._paused_at < _WORTH_STARTING:
            return
        with self._lock.held(self._daq.fault):
            if self._streams.buffer is None and self._streams.watch is self:
                stream = self._streams.open(self._names, self._rate, slow=True)
                self._own = self._shared(stream, self._names, 0, 0)

    def drain_now_and_then(self) -> None:
        """Drain the stream, unless that was done a moment ago. Each time has a fixed cost."""
        if (now := self._clock.now()) >= self._drained_at + self._clock.stride * _DRAIN_STRIDES:
            self._drain_own(now)

    def drain(self) -> None:
        """Pass on the scans that have arrived. A stream that broke is ended, as blind time."""
        self._drain_own(self._clock.now())
        if (buffer := self._streams.buffer) is not None:
            with suppress(BenchError):  # The capture keeps the error, and raises it when used.
                buffer.drain_if_free()

    def _drain_own(self, now: float) -> None:
        if self._own is None or self._lock.owner:
            return
        self._drained_at = now
        with self._lock.held(self._daq.fault):
            try:
                if self._own is not None:
                    self._own.read()
            except BenchError:  # If the DAQ is lost for good, the next start says so.
                self.pause()

    def pause(self) -> None:
        """Stop the watch's own stream, and keep what it had sampled."""
        own, self._own, self._paused_at = self._own, None, self._clock.now()
        if own is not None:
            with suppress(BenchError):
                own.read()
            own.stop()

    def forget(self) -> None:
        """Drop the stream without any I/O, since the safe state stops it."""
        self._own = None

    def _shared(
        self, stream: Stream, names: Sequence[str], own: int, capture: int
    ) -> "_SharedStream":
        model, channels = self._daq.model, {}
        for name, delay in zip(names, stream.delays, strict=True):
            wire = self._daq.signals[name]
            low, high = sorted(map(wire.value_at, model.valid_volts(wire)))
            error = model.offset_error(wire)
            channels[name] = Channel(
                wire.gain, wire.offset, error, wire.tolerance, low, high, delay
            )
        try:
            return _SharedStream(self, stream, channels, own, capture)
        except BaseException:
            with suppress(BenchError):
                stream.stop()
            raise


class _SharedStream:
    """A stream whose first `own` signals go to the test, and all of them to the observer."""

    def __init__(
        self,
        watch: StreamWatch,
        stream: Stream,
        channels: dict[str, Channel],
        own: int,
        capture: int,
    ) -> None:
        self._stream, self._own, self._clock = stream, own, watch._clock
        self.interval, self.delays = stream.interval, stream.delays[:own]
        self.due, self.elapsed, self.stop = stream.due, stream.elapsed, stream.stop
        # Only every so many scans of a fast capture are kept. A round number would give a round
        # rate, at which mains hum can look like a steady error.
        every = max(1, int(1 / (watch._rate * stream.interval)))
        while every > 2 and not (every % 2 and every % 5):
            every -= 1
        self._decimator = Decimator(every)
        elapsed, now = self._both_clocks()
        origin = Reading(now.value - elapsed, now.uncertainty, "s")
        self._sink = watch._observer.stream(channels, every * self.interval, origin, capture)
        self._followed = now.value

    def read(self) -> NDArray[np.float64]:
        scans = self._stream.read()
        if scans.shape[1]:
            self._sink.add(self._decimator.keep(scans))
            if self._clock.now() > self._followed + _FOLLOW_EVERY:
                elapsed, now = self._both_clocks()
                self._sink.follow(elapsed, now.value)
                self._followed = now.value
        return scans[: self._own]

    def _both_clocks(self) -> tuple[float, Reading]:
        """Return one moment, as the stream's seconds and as a reading of the station's clock."""
        for _ in range(3):
            asked, elapsed, answered = self._clock.now(), self.elapsed(), self._clock.now()
            if answered - asked < _PROMPT:
                break
        return elapsed, Reading.between(asked, answered, "s")
