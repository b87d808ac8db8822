"""Watches the cell against the station's envelope, and stops the bench when it goes beyond."""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hil.clock import utc_now
from hil.errors import BenchError
from hil.instruments.daq.role import Daq
from hil.instruments.daq.stream_tap import StreamTap
from hil.instruments.operations import SAFE_STATE_PATIENCE
from hil.station.sensors import Sensor, SignalJudge, sensors_of

if TYPE_CHECKING:
    from hil.station.bench import Bench

#: The seconds between two readings of an instrument, and between two looks in virtual time.
_PERIOD = 0.25
#: The seconds between two looks at the DAQ's stream in real time, and before a repeated reading.
_TICK = 0.05
#: The seconds without a value after which a sensor is lost.
_LOST_AFTER = 3.0
#: So many failed tries in a row also mean that it is lost.
_TRIES = 3
#: The seconds of samples that a signal needs before anything may be turned on.
_FIRST_LOOK = 0.15
#: A test that has caught the error so many times is interrupted, as by Ctrl-C.
_MOST_REFUSALS = 200


class _Thread(threading.local):
    #: Whether this thread is reading a sensor or making the bench safe, which nothing may refuse.
    exempt = False


class EnvelopeWatch:
    """Reads the sensors of [envelope.watch] from the first use of a bench until it is closed.

    In real time each instrument gets a thread, so that neither the test nor a silent instrument
    can blind the watch. Virtual time moves only in a sleep or an operation, so there those look.

    Attributes:
        enabled: Whether `start` does anything.
        tripped: Why the bench was stopped, or "". It is never cleared.
        on_trip: Called with that text from any thread, just before the bench is made safe.
    """

    def __init__(self, bench: "Bench") -> None:
        self._bench, self._clock = bench, bench.clock
        self.sensors = sensors_of(bench.station)
        self.enabled, self.tripped = bool(self.sensors), ""
        self.on_trip: Callable[[str], None] = lambda text: None
        self._virtual = bench.station.simulation is not None
        self._thread, self._mutex = _Thread(), threading.RLock()
        self._started, self._acted, self._refusals = False, False, 0
        self._running, self._closing = ExitStack(), threading.Event()
        self._due = -math.inf
        self._metered = any(sensor.wire for sensor in self.sensors)
        #: For each instrument, the seconds since it last gave a value.
        self._silence = {sensor.instrument: 0.0 for sensor in self.sensors}
        self._judges: list[tuple[Sensor, SignalJudge]] = []
        for daq in bench.all(Daq):
            signals = [sensor for sensor in self.sensors if not sensor.method]
            self._judges = [(s, SignalJudge(s, daq.signals[s.name], daq.model)) for s in signals]
            if signals:
                daq._streams.tap = StreamTap(daq, [sensor.name for sensor in signals], self._hear)

    def start(self) -> None:
        """Begin to watch, if that has not been done. It returns once each sensor has been read.

        Raises:
            BenchError: The bench has been stopped.
        """
        if not self.enabled:
            return
        if not self._started and not self.tripped:
            self._started, self._closing = True, threading.Event()
            try:
                self._take_a_first_look()
            except BaseException:
                self._started = False
                raise
            self._clock.stride = self._clock._longest_operation = _PERIOD
            self._running.enter_context(self._clock.background_task(self.check, any_thread=True))
            if not (self._virtual or self.tripped):
                self._spawn(self._supervise)
                for name in self._silence:
                    self._spawn(self._follow, name)
        if self.tripped:
            self._act()
        self.check()

    def stop(self) -> None:
        """Stop watching, before the links are closed."""
        self._closing.set()
        self._running.close()
        self._started = False
        for daq in self._bench.all(Daq):
            if daq._streams.tap is not None:
                with suppress(BenchError), daq._operation_lock.held(patience=SAFE_STATE_PATIENCE):
                    daq._streams.tap.stop_idling()
                daq._streams.tap.forget()

    def check(self) -> None:
        """Refuse to go on if the bench has been stopped. Each sleep and operation calls this.

        Raises:
            BenchError: The bench has been stopped.
        """
        if self._thread.exempt:
            return
        if self._virtual and self._started:
            if not self.tripped and (now := self._clock.now()) >= self._due:
                # Less than a stride, so that the end of each stride looks.
                passed, self._due = min(now - self._due, _PERIOD), now + _PERIOD / 2
                with self.exempt():
                    for name in self._silence:
                        self._look(name)
                if self._metered:  # Its slow reading must not come before every operation.
                    self._due = self._clock.now() + _PERIOD / 2
                self._count_silence(passed + _PERIOD / 2)
            if self.tripped:
                self._act()
        if self.tripped:
            self._refusals += 1
            if not self._refusals % _MOST_REFUSALS:
                raise KeyboardInterrupt(self.tripped)
            raise BenchError(self.tripped)

    @contextmanager
    def exempt(self) -> Iterator[None]:
        """Let this thread use the instruments in the `with` block, even after a stop."""
        before, self._thread.exempt = self._thread.exempt, True
        try:
            yield
        finally:
            self._thread.exempt = before

    def _take_a_first_look(self) -> None:
        with self.exempt():
            for name in self._silence:
                self._look(name)
            while not self.tripped and (
                unseen := [each for each, judge in self._judges if judge.sampled < _FIRST_LOOK]
            ):
                self._clock.block(_TICK)
                self._look(name := unseen[0].instrument)
                self._count_silence(_TICK, name)

    def _spawn(self, job: Callable[..., None], *arguments: str) -> None:
        thread = threading.Thread(
            target=job, args=(self._closing, *arguments), name="envelope watch", daemon=True
        )
        thread.start()
        self._running.callback(thread.join, _LOST_AFTER)

    def _follow(self, closing: threading.Event, name: str) -> None:
        streams = isinstance(self._bench._instruments[name], Daq)
        with self.exempt():
            while not (closing.wait(_TICK if streams else _PERIOD) or self.tripped):
                self._look(name)

    def _supervise(self, closing: threading.Event) -> None:
        # It counts its own ticks, so that a PC which stalls does not look like a lost sensor.
        while not (self.tripped or closing.wait(_TICK)):
            self._count_silence(_TICK)
        if self.tripped:
            self._act()

    def _count_silence(self, seconds: float, *names: str) -> None:
        for name in names or self._silence:
            self._silence[name] += seconds
            if self._silence[name] > _LOST_AFTER:
                self._lose(name, f"{name} gave no value for {_LOST_AFTER:g} s")

    def _look(self, name: str) -> None:
        """Read one instrument's sensors, and try again at once after an error."""
        instrument = self._bench._instruments[name]
        lock = instrument._operation_lock
        for tries_left in reversed(range(_TRIES)):
            try:
                taken = lock.acquire(patience=None if self._virtual else _PERIOD)
            except BenchError:  # It is busy. If that lasts, its silence stops the run.
                return
            try:
                self._bench._connect(name)
                if isinstance(instrument, Daq) and (tap := instrument._streams.tap):
                    tap.pump()
                else:
                    self._read(name)
            except Exception as error:  # A bug in a driver must not end the watch in silence.
                if not tries_left:
                    self._lose(name, str(error).removeprefix(f"{self._bench.station.path}: "))
            else:
                return
            finally:
                if taken:
                    lock.release()
            if self.tripped or self._closing.is_set():
                return
            self._clock.block(_TICK)

    def _read(self, name: str) -> None:
        instrument = self._bench._instruments[name]

        def objection(sensor: Sensor) -> str:
            reading = sensor.read(instrument)
            return "" if reading is None else sensor.objection(reading)

        for sensor in (each for each in self.sensors if each.instrument == name):
            if objection(sensor):  # Two readings out of three stop the run, and one does not.
                self._clock.block(_TICK)
                if text := objection(sensor) or objection(sensor):
                    self._trip(sensor, text)
        self._silence[name] = 0.0

    def _hear(self, name: str, volts: NDArray[np.float64], interval: float) -> None:
        for sensor, judge in self._judges if self._started and not self.tripped else ():
            if sensor.name == name:
                before = judge.sampled
                if text := judge.objection(volts, interval, self._clock.now()):
                    self._trip(sensor, text)
                if judge.sampled > before:
                    self._silence[sensor.instrument] = 0.0

    def _lose(self, name: str, why: str) -> None:
        sensor = next(each for each in self.sensors if each.instrument == name)
        self._trip(sensor, f"{sensor.name} is lost ({why.rstrip('.')})")

    def _trip(self, sensor: Sensor, what: str) -> None:
        with self._mutex:
            if not (self.tripped or self._closing.is_set()):
                self.tripped = (
                    f"{self._bench.station.path}: {sensor.key}: {what}, at "
                    f"{self._clock.now():.2f} s on the station's clock "
                    f"({utc_now():%Y-%m-%d %H:%M:%S} UTC). The run was stopped. "
                    "Check the cell, the device and that sensor before the next run."
                )

    def _act(self) -> None:
        with self._mutex:
            acted, self._acted = self._acted, True
        if not acted:
            # The test may hold the lock of its record, and the safe state must not wait for that.
            report = threading.Thread(target=self.on_trip, args=(self.tripped,), daemon=True)
            report.start()
            report.join(None if self._virtual else _TICK)
            # A test that computes would keep Python to itself for 5 ms after each exchange.
            interval = sys.getswitchinterval()
            sys.setswitchinterval(min(interval, 2e-4))
            try:
                self._bench.make_safe()
            finally:
                sys.setswitchinterval(interval)
            report.join(_LOST_AFTER)
