"""The scans of one stream, kept in their signals' units as they arrive."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hil.clock import Clock
from hil.errors import BenchError, HilError, Inconclusive, suggest
from hil.instruments.daq.model import DaqModel
from hil.instruments.daq.wiring import Signal
from hil.locking import FairLock
from hil.signals import Capture, Trace

#: The most real seconds that a sleep waits for another thread to finish with the DAQ.
_DRAIN_PATIENCE = 0.1


class CaptureEnded(RuntimeError):
    """Something waits for samples of a capture that has ended."""

    def __init__(self) -> None:
        super().__init__("the capture has ended: wait inside its `with` block")


class Stream(Protocol):
    """A running, hardware-timed stream, which a DAQ driver provides. Failures raise BenchError.

    Attributes:
        interval: The seconds from one scan to the next.
        delays: For each signal, the seconds from the scan's first sample to that signal's sample.
    """

    interval: float
    delays: Sequence[float]

    def read(self) -> NDArray[np.float64]:
        """Return the scans that arrived since the last call. It never waits.

        Returns:
            Volts, with one row for each signal. A lost sample is NaN, and one beyond the range is
            +inf or -inf.

        Raises:
            BenchError: The DAQ has been silent for too long.
        """

    def due(self, scans: int) -> float:
        """Return roughly how many seconds it will be until `read` has `scans` more scans."""

    def elapsed(self) -> float:
        """Return the seconds since the first scan, by the DAQ's clock."""

    def stop(self) -> None:
        """Stop the stream. A second call does nothing."""


class ScanBuffer:
    """The scans of one stream, converted to their signals' units."""

    def __init__(
        self,
        stream: Stream,
        signals: Mapping[str, Signal],
        model: DaqModel,
        clock: Clock,
        number: int,
        lock: FairLock,
    ) -> None:
        self._lock = lock
        self.signals, self.clock, self.interval = signals, clock, stream.interval
        self.count = 0
        self.running = True
        self._stream, self._model, self._number = stream, model, number
        self._began = self._drained_at = clock.now()
        self._rows = {name: row for row, name in enumerate(signals)}
        self._gains = np.array([[signal.gain] for signal in signals.values()])
        self._offsets = np.array([[signal.offset] for signal in signals.values()])
        self._samples = np.empty((len(signals), 4096), np.float32)
        #: The scan in the first column. Those before it were handed out by `take`.
        self._first = 0
        #: The most scans that `fill` has waited for.
        self._awaited = 0
        self._cut: HilError | None = None

    def drain_now_and_then(self) -> None:
        """Drain the stream if `fill` waits for scans, or if that was not done for a while.

        Each drain has a fixed cost, and a test that polls sleeps many times a second.
        """
        if self.count < self._awaited or self._is_stale():
            self.drain_if_free()

    def _is_stale(self) -> bool:
        return self.clock.now() >= self._drained_at + self.clock.stride / 2

    def drain_if_free(self) -> None:
        """Store the scans that have arrived, unless another thread keeps the DAQ busy.

        Any thread's sleep calls this. That thread may hold another instrument, so waiting without
        end could deadlock.
        """
        if self._cut is not None:
            return
        try:
            taken = self._lock.acquire(patience=_DRAIN_PATIENCE)
        except BenchError:
            return
        try:
            self._drain()
        finally:
            if taken:
                self._lock.release()

    def _drain(self) -> None:
        if self._cut is not None or not self.running:
            return
        try:
            # Until the scans are stored. An interrupt in between drops some, which shifts time.
            self._cut, self._drained_at = _INTERRUPTED, self.clock.now()
            self._store(self._stream.read())
            self._cut = None
        except BenchError as error:
            self._cut = error
            raise

    def abandon(self) -> None:
        """Cut the capture short, because the bench is being made safe."""
        self._cut = Inconclusive("The bench was made safe while the DAQ was sampling.")

    def fill(self, count: int) -> None:
        """Wait until it holds `count` scans."""
        while self.count < count:
            with self._lock.held(_daq_error):
                self.require_whole()
                if not self.running:
                    raise CaptureEnded
                self._awaited = max(self._awaited, count)
                due = self._stream.due(count - self.count)
            # The sleep drains the stream, which is a background task while that runs.
            self.clock.sleep(max(due, 0.001))

    def present(self) -> float:
        """Return the capture time of this moment. The stored scans lag behind it."""
        self.require_whole()
        if not self.running:
            return self.count * self.interval
        with self._lock.held(_daq_error):
            if self._is_stale():
                self._drain()
            self.require_whole()
            try:
                return self._stream.elapsed() if self.running else self.count * self.interval
            except BenchError as error:
                self._cut = error
                raise

    def catch_up(self) -> None:
        """Wait until it holds a scan from after this moment."""
        present = self.present()
        if self.running:
            with suppress(CaptureEnded):  # Another thread may end it meanwhile.
                self.fill(math.ceil(present / self.interval) + 1)

    def index_at(self, name: str, time: float) -> int:
        """Return the index of a signal's first sample at or after a capture time."""
        return max(0, math.ceil((time - self._stream.delays[self.row(name)]) / self.interval))

    def time_of(self, name: str, index: int) -> float:
        """Return the capture time of a signal's sample."""
        return self._stream.delays[self.row(name)] + index * self.interval

    def can_see(self, name: str, level: float) -> bool:
        """Return whether a level is inside the input's range, so that samples can be compared."""
        signal = self.signals[name]
        volts, (low, high) = signal.volts_for(level), self._model.valid_volts(signal)
        return abs(volts) <= signal.range and low <= volts <= high

    def row(self, name: str) -> int:
        """Return a signal's row. Raises KeyError if it was not captured."""
        if name not in self._rows:
            raise KeyError(f"'{name}' was not captured. {suggest(name, self._rows)}")
        return self._rows[name]

    def samples(self, name: str, first: int, end: int) -> NDArray[np.float32]:
        """Return a read-only view of a signal's samples from `first` up to `end`."""
        end = min(end, self.count)  # First, since another thread may be storing scans.
        view = self._samples[self.row(name), first - self._first : end - self._first]
        view.flags.writeable = False
        return view

    def trace(self, name: str, first: int, end: int) -> Trace:
        """Return a signal's scans from `first` up to `end`. Earlier ones help to tell its noise."""
        samples, signal = self.samples(name, self._first, end), self.signals[name]
        rails = [volts * signal.gain + signal.offset for volts in self._model.valid_volts(signal)]
        whole = Trace(
            name,
            signal.unit,
            samples,
            self.interval,
            start=self.time_of(name, self._first),
            gain_error=signal.tolerance,
            offset_error=self._model.offset_error(signal),
            clock_error=self._model.clock_error,
            capture=self._number,
            full_scale=(min(rails), max(rails)),
        )
        return whole if first == self._first else whole.after(self.time_of(name, first))

    def take(self, name: str, end: int) -> Trace:
        """Return the scans up to `end` that were not taken before, and forget them."""
        self.fill(end)
        with self._lock.held(_daq_error):
            self.require_whole()
            trace = self.trace(name, self._first, end)
            # What is written from now on lies beyond the trace, and in time moves to a new array.
            self._samples, self._first = self._samples[:, end - self._first :], end
        return trace

    def finish(self, whole: bool) -> Capture:
        """End the capture and return it. `whole` is false if it was cut short."""
        self.running = False
        if not whole and self._cut is None:
            self._cut = _INTERRUPTED
        traces = tuple(self.trace(name, self._first, self.count) for name in self.signals)
        return Capture(traces, self._number, self._began, whole)

    def require_whole(self) -> None:
        """Raise the error that cut the capture short, if there was one."""
        cut = self._cut
        if cut is _INTERRUPTED and self.running:  # Another thread may only be storing scans.
            with self._lock.held(_daq_error):
                cut = self._cut
        if cut is not None:
            raise type(cut)(f"{cut} The capture was cut short, and cannot be judged.")

    def _store(self, volts: NDArray[np.float64]) -> None:
        held = self.count - self._first
        end = held + volts.shape[1]
        if end > self._samples.shape[1]:
            roomier = np.empty((len(self._rows), 2 * end), np.float32)
            roomier[:, :held] = self._samples[:, :held]
            self._samples = roomier
        np.add(volts * self._gains, self._offsets, out=self._samples[:, held:end])
        self.count = self._first + end


def _daq_error(cause: str) -> BenchError:
    return BenchError(f"the DAQ: {cause}")


_INTERRUPTED = Inconclusive("An error or an interrupt came while the DAQ was sampling.")
