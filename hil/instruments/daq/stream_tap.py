"""Puts the signals that the envelope watches into every stream of a DAQ."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hil.errors import BenchError
from hil.instruments.daq.decimator import Decimator
from hil.instruments.daq.latest import Scans
from hil.instruments.daq.scan_buffer import Stream
from hil.instruments.daq.wiring import Signal

if TYPE_CHECKING:
    from hil.instruments.daq.role import Daq

#: Scans a second while nothing else samples. It is no multiple of a mains frequency.
_IDLE_RATE = 170.0
#: A slower capture runs at a multiple of its rate, and gets only every so many scans.
_SLOWEST = 50.0

#: Takes a signal's name, some samples in volts, and the seconds between two of them.
Listener = Callable[[str, NDArray[np.float64], float], None]


class StreamTap:
    """Gives a listener the samples of some signals, whoever has the DAQ's one stream.

    The caller of each method holds the DAQ's lock.
    """

    def __init__(self, daq: "Daq", names: Sequence[str], listener: Listener) -> None:
        self.wires = {name: daq.signals[name] for name in names}
        self._daq, self._listener = daq, listener
        self._current: _TappedStream | None = None
        self._idle = False

    def widen(self, wires: Sequence[Signal]) -> list[Signal]:
        """Return `wires`, followed by the watched signals that are not among them."""
        return [*wires, *(wire for wire in self.wires.values() if wire not in wires)]

    def start(
        self, wires: Sequence[Signal], rate: float, start: Callable[[list[Signal], float], Stream]
    ) -> Stream:
        """Start a stream of `wires` with the driver's `start`, and add the watched signals."""
        self.stop_idling()
        wider = self.widen(wires)
        most = int(self._daq.model.fastest_scan(wider) / rate)
        every = max(1, min(math.ceil(_SLOWEST / rate), most))
        rows = {name: wider.index(wire) for name, wire in self.wires.items()}
        self._current = _TappedStream(self, start(wider, rate * every), rows, len(wires), every)
        return self._current

    def pump(self) -> None:
        """Pass on the samples that have arrived. If no stream is running, start one."""
        if self._current is not None:
            self._current.fetch()
        else:
            rate = min(_IDLE_RATE, self._daq.model.fastest_scan(self.widen([])))
            self.start([], rate, self._daq._start_slow_stream)
            self._idle = True

    def stop_idling(self) -> None:
        """Stop the stream that `pump` started, if that is the one which is running."""
        if self._idle and (stream := self._current):
            with suppress(BenchError):
                stream.fetch()
            stream.stop()

    def forget(self) -> None:
        """Drop the stream without any I/O, since it has been stopped."""
        self._current, self._idle = None, False


class _TappedStream:
    """A stream whose first `own` signals are kept until its owner reads them."""

    def __init__(
        self, tap: StreamTap, stream: Stream, rows: dict[str, int], own: int, every: int
    ) -> None:
        self._tap, self._stream, self._rows, self._own = tap, stream, rows, own
        self.interval, self.delays = stream.interval * every, stream.delays[:own]
        self.elapsed = stream.elapsed
        self._unread: list[NDArray[np.float64]] = []
        self._decimator = Decimator(every)
        self._broken: BenchError | None = None

    def fetch(self) -> None:
        if self._broken is not None:
            raise self._broken
        try:
            scans = self._stream.read()
        except BenchError as error:
            self._broken = error
            with suppress(BenchError):
                self.stop()
            raise
        if scans.shape[1]:
            if self._own:
                self._unread.append(self._decimator.keep(scans[: self._own]))
            daq = self._tap._daq
            for name, row in self._rows.items():
                latest = Scans(scans[row : row + 1], self._stream.interval, daq.context.clock.now())
                daq._streams.latest[name,] = latest
                self._tap._listener(name, scans[row], self._stream.interval)

    def read(self) -> NDArray[np.float64]:
        self.fetch()
        unread, self._unread = self._unread, []
        return np.concatenate([np.empty((self._own, 0)), *unread], axis=1)

    def due(self, scans: int) -> float:
        missing = scans - sum(each.shape[1] for each in self._unread)
        if missing <= 0:
            return 0.0
        return self._stream.due(self._decimator.scans_for(missing))

    def stop(self) -> None:
        if self._tap._current is self:  # Otherwise it has ended, and another may be running.
            self._tap.forget()
            self._stream.stop()
