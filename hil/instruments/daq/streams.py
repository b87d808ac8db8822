"""Shares a DAQ's one stream among the test, the monitors and the envelope."""

import math
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from weakref import WeakSet

from hil.errors import BenchError, Inconclusive, NotTestable
from hil.instruments.daq.latest import LatestScans, RememberedStream
from hil.instruments.daq.scan_buffer import ScanBuffer, Stream
from hil.instruments.daq.stream_tap import StreamTap
from hil.instruments.daq.watch import StreamWatch
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.signals import Capture, Trace
from hil.units import show

if TYPE_CHECKING:
    from hil.instruments.daq.role import Daq

#: The seconds in a piece of a long stream.
_PIECE = 1.0


class Streams:
    """Starts and stops the streams of one DAQ, which can run only one at a time.

    A test's capture or reading has the stream first. Between those, `watch` runs its own for the
    monitors. `tap` lies under both, so the envelope sees every stream, and runs one if nobody does.

    Attributes:
        buffer: The scans of the test's running capture or reading, or None.
        watch: Streams for the monitors while they watch a test, or None.
        tap: Adds the envelope's signals to every stream, or None if the envelope has none.
        latest: The newest scans, for display.
        captures: The number of captures so far.
    """

    def __init__(self, daq: "Daq") -> None:
        self._daq = daq
        self.buffer: ScanBuffer | None = None
        self.watch: StreamWatch | None = None
        self.tap: StreamTap | None = None
        self.latest: LatestScans = {}
        self.captures = self._sampling_thread = 0
        self._iterations: WeakSet[Generator[Trace, None, bool]] = WeakSet()

    @contextmanager
    def running(
        self, names: Sequence[str], rate: float | None, deliver: Callable[[Capture], None] | None
    ) -> Iterator[ScanBuffer]:
        """Run a stream. Without `deliver` it is a reading's: unnumbered, and at any rate."""
        daq = self._daq
        daq._admit("capture" if deliver else "read")
        clock, lock = daq.context.clock, daq._operation_lock
        with lock.held(daq.fault):
            if deliver:
                self._require(names, rate)
                self.captures += 1
            signals = {name: daq.signals[name] for name in names}
            rate = min(rate or math.inf, self.fastest(names))
            number = self.captures if deliver else 0
            if self.watch is None:
                stream = self.open(list(signals), rate)
            else:
                stream = self.watch.share(list(signals), rate, number)
            buffer = self.buffer = ScanBuffer(stream, signals, daq.model, clock, number, lock)
            self._sampling_thread = threading.get_ident()
        whole = False
        try:
            with clock.background_task(buffer.drain_now_and_then, any_thread=True):
                buffer.fill(1)
                try:
                    yield buffer
                except Exception:
                    # The last moments are what the plot of a failure is wanted for.
                    with suppress(BenchError):
                        buffer.catch_up()
                    raise
                except BaseException as error:  # Such as the end of a loop over `stream`.
                    if not isinstance(error, KeyboardInterrupt | SystemExit):
                        with suppress(BenchError):
                            buffer.drain_if_free()
                    raise
                buffer.catch_up()
            with lock.held(daq.fault):
                buffer.require_whole()
                daq._confirm_after_sampling()
                stream.stop()
                buffer.running, whole = False, True
                self.buffer = None
        finally:
            ours = whole or self.buffer is buffer
            if self.buffer is buffer:
                # The error under way is the one to report, and make_safe stops the stream again.
                with suppress(BenchError), lock.held(daq.fault, SAFE_STATE_PATIENCE):
                    stream.stop()
                self.buffer = None
            capture = buffer.finish(whole)
            if buffer.count and deliver and ours:
                deliver(capture)
        if deliver and self.watch is not None:
            self.watch.resume()

    def in_pieces(self, signal: str, seconds: float, rate: float | None) -> Iterator[Trace]:
        """Return the iterator of `Daq.stream`, which has the same arguments."""
        self._require([signal], rate)
        return self._whole(self._pieces(signal, seconds, rate))

    def _whole(self, pieces: Generator[Trace, None, bool]) -> Iterator[Trace]:
        """Yield the pieces, and raise Inconclusive if `make_safe` ended them early."""
        self._iterations.add(pieces)
        if not (yield from pieces):
            raise Inconclusive(
                "The bench was made safe while the DAQ was sampling. "
                "The capture was cut short, and cannot be judged."
            )

    def _pieces(
        self, signal: str, seconds: float, rate: float | None
    ) -> Generator[Trace, None, bool]:
        with self.running([signal], rate, lambda _: None) as buffer:
            count, size = (max(1, round(time / buffer.interval)) for time in (seconds, _PIECE))
            for end in range(size, count, size):
                yield buffer.take(signal, end)
            last = buffer.take(signal, count)
        yield last
        return True

    def _require(self, signals: Sequence[str], rate: float | None) -> None:
        daq = self._daq
        if not signals:
            raise ValueError("name at least one signal to capture")
        if rate is not None and not rate > 0:
            raise ValueError(f"cannot capture at {rate} Hz")
        for name in signals:
            daq._find("signals", daq.signals, name)
        if self.buffer is not None:
            raise daq.fault(
                f"a capture of {', '.join(self.buffer.signals)} is running, and the DAQ has one "
                "stream. Name all the signals in one capture."
            )
        wires = {name: daq.signals[name] for name in signals}
        fastest = daq.model.fastest_scan(list(wires.values()))
        if rate is not None and rate > fastest * (1 + 1e-6):
            why = "on their ranges. Use wider ranges or a faster DAQ."
            if daq.model.settling(list(wires.values())):
                weakest = max(wires, key=lambda name: wires[name].impedance or 0.0)
                why = f"with signals.{weakest}.impedance as it is. Put a buffer before that input."
            raise NotTestable(
                f"{daq.context.source}: instruments.{daq.context.name}: the test needs "
                f"{', '.join(signals)} at {show(rate, 'Hz')}, and a {daq.model.name} reaches "
                f"{show(fastest, 'Hz')} {why}"
            )
        if self.tap and rate is not None and rate > (left := self.fastest(signals)) * (1 + 1e-6):
            raise NotTestable(
                f"{daq.context.source}: envelope.watch: the test needs {', '.join(signals)} at "
                f"{show(rate, 'Hz')}, and beside the watched {', '.join(self.tap.wires)} a "
                f"{daq.model.name} reaches {show(left, 'Hz')}. Watch an instrument's reading "
                "instead, or use a faster DAQ."
            )

    def fastest(self, names: Sequence[str]) -> float:
        """Return the most scans a second for some signals, beside those of the envelope."""
        wires = [self._daq.signals[name] for name in names]
        return self._daq.model.fastest_scan(self.tap.widen(wires) if self.tap else wires)

    def open(self, names: Sequence[str], rate: float, *, slow: bool = False) -> Stream:
        """Start the driver's stream of some signals, at `rate` in Hz. See `_start_slow_stream`."""
        wires = [self._daq.signals[name] for name in names]
        start = self._daq._start_slow_stream if slow else self._daq._start_stream
        stream = self.tap.start(wires, rate, start) if self.tap else start(wires, rate)
        return RememberedStream(stream, names, self.latest, self._daq.context.clock)

    def end_iterations(self) -> None:
        """Close each unfinished `stream` iteration, which would keep the DAQ's only stream."""
        for pieces in list(self._iterations):
            if not pieces.gi_running:  # type: ignore[attr-defined]
                pieces.close()

    def abandon(self) -> None:
        """Cut the capture of another thread short, since that thread may never end it."""
        if self.buffer is not None and self._sampling_thread != threading.get_ident():
            self.buffer.abandon()
            self.buffer = None

    def end_watch(self) -> None:
        """Stop streaming for the monitors."""
        watch, self.watch = self.watch, None
        if watch is not None:
            with self._daq._operation_lock.held(self._daq.fault, SAFE_STATE_PATIENCE):
                watch.pause()

    def forget(self) -> None:
        """Drop the streams of the monitors and the envelope with no I/O, for the safe state."""
        for user in (self.watch, self.tap):
            if user is not None:
                user.forget()
        self.watch = None
        self.latest.clear()
