"""Records a bench on a timeline while a test runs."""

import math
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress

import numpy as np

from hil.errors import BenchError, Inconclusive, NotTestable
from hil.instruments.daq.metered import MeterSignal, timeline_key
from hil.instruments.daq.role import Daq
from hil.instruments.daq.watch import StreamWatch
from hil.instruments.instrument import Instrument
from hil.instruments.roles.electrical import Electrical
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.source import Smu
from hil.monitor.declare import Watch
from hil.monitor.polled import Polled
from hil.monitor.sampled import Sampled
from hil.monitor.spans import Floats
from hil.monitor.timeline import Timeline
from hil.station import Bench

#: A reading is taken only in a wait with so many seconds left, so that it does not prolong it.
_SPARE = 0.2
#: The seconds that samples usually take to arrive, and the most that they may take.
_ARRIVAL, _STREAM_PATIENCE = 0.11, 10.0


class Recorder:
    """Streams the DAQ, polls the other instruments and notes every setting, on one timeline.

    Start it on a bench that is in its safe state.

    Args:
        bench: The bench.
        watch: What to sample.
        when_idle: Called now and then while the test waits, with the seconds left of that wait.
    """

    def __init__(self, bench: Bench, watch: Watch, when_idle: Callable[[float], None]) -> None:
        self._bench, self._watch, self._when_idle = bench, watch, when_idle
        self._clock, station = bench.clock, bench.station
        self.timeline = Timeline(self._clock, watch.readings)
        #: The names of the station's signals, outputs and instruments.
        self.wired = {*station.signals, *station.outputs, *station.slots}
        self.wired |= {"daq"} if bench._routed else set()
        #: Each signal that a meter is polled for, with the seconds between two readings.
        self._polled: dict[MeterSignal, float] = {}
        self._polled_at: dict[MeterSignal, float] = {}
        self._usable = {each.context.name: each for each in bench._ready_to_watch()}
        self._due = {name: 0.0 for name in watch.readings if name.split(".")[0] in self._usable}
        self._stream: StreamWatch | None = None
        self._running, self._frozen = ExitStack(), False
        now = self._clock.now()
        for each in bench.all(Electrical):
            self.timeline.setting(f"{each.context.name}.on", 0.0, "", now, now)
        for daq in bench.all(Daq):
            for name, wire in daq.outputs.items():
                arrived = daq._travel.arrival(daq.model, wire, wire.safe, now)
                self.timeline.setting(name, wire.safe, wire.unit, now, arrived)
        for board in bench.all(Relay):
            for name in board._outputs:
                self.timeline.setting(name, 0.0, "", now, now + board.switch_time)

    def start(self) -> None:
        """Begin to record."""
        self._frozen = False
        timeline, wires = self.timeline, self._bench.station.signals
        names = [name for name in self._watch.signals if name in wires]
        if self._bench._routed:
            names = [name for name in names if not self._served_otherwise(name)]
        timeline.signals = {name: Sampled(name, wires[name].unit, timeline) for name in names}
        self._running.enter_context(self._bench._observed_by(timeline))
        self._running.enter_context(self._clock._idle_task(self._use_idle_time))
        daq = next((each for each in self._usable.values() if isinstance(each, Daq)), None)
        if daq and names:
            self._stream = StreamWatch(daq, names, self._watch.rate, timeline)
            daq._streams.watch = self._stream
            self._running.callback(daq._streams.end_watch)
            self._running.enter_context(
                self._clock.background_task(self._stream.drain_now_and_then)
            )
            self._stream.resume()

    def _served_otherwise(self, name: str) -> bool:
        """Prepare to watch a signal as far as its meter or scope can. False if the DAQ has it."""
        routed, timeline = self._bench._routed, self.timeline
        assert routed is not None
        if any(name in daq.signals for daq in self._bench.all(Daq)):
            return False
        signal = routed.meters.get(name)
        if signal is None:
            timeline.unwatched[name] = f"{name} is on a scope, which does not sample all the time"
        elif sum(each.meter is signal.meter for each in routed.meters.values()) > 1:
            # A change of function would move the meter's shunt under the test.
            timeline.unwatched[name] = f"{name} shares its meter with another signal"
        else:
            seconds = signal.meter.reading_time
            fastest = 1 / (2 * seconds + _SPARE)
            series = Polled(name, signal.wire.unit, timeline, self._watch.rate, fastest, seconds)
            timeline.values[timeline_key(name)] = series
            if signal.meter.context.name in self._usable:
                self._polled[signal] = series.every
        return True

    def catch_up(self) -> None:
        """Bring the timeline up to this moment."""
        if self._stream is not None:
            self._stream.drain()
        if not self._frozen:
            self.timeline.end = self._clock.now()

    def latest(self, name: str, seconds: float) -> Floats:
        """Wait until a signal has been sampled up to now, and return its last `seconds`."""
        if name in self.timeline.unwatched or timeline_key(name) in self.timeline.values:
            raise NotTestable(f"the walk needs a stream of {name}. Wire that signal to a DAQ.")
        if self._stream is None or name not in self.timeline.signals:
            raise NotTestable(f"{name} is not being sampled. Add it to the Watch's signals.")
        self._stream.resume()
        now, stretches = self._clock.now(), self.timeline.signals[name].stretches

        def count() -> int:
            return max(1, round(seconds / stretches[-1].interval))

        def arrived() -> bool:
            self.catch_up()
            return bool(stretches) and stretches[-1].end >= now and stretches[-1].count >= count()

        self._clock.sleep(_ARRIVAL)  # The samples of this moment cannot be there yet.
        if self._clock.wait_for(arrived, "", within=seconds + _STREAM_PATIENCE, every=_ARRIVAL):
            with self.timeline.lock:
                last = stretches[-1]
                values = last.read(name, last.count - count(), last.count).astype(np.float64)
            if len(values := values[~np.isnan(values)]):
                return values
        raise BenchError(f"the DAQ gave no samples of {name}. Check its cable.")

    def freeze(self) -> None:
        """Let the timeline end at this moment, whatever the bench does afterwards."""
        if not self._frozen:
            self.timeline.end, self._frozen = self._clock.now(), True

    def stop(self) -> None:
        """End the recording. It does no harm after the safe state, or a second time."""
        self.freeze()
        with suppress(BenchError):  # The test's own checks, or the safe state, meet it again.
            self._running.close()
        self._stream = None

    def begin_afresh(self) -> None:
        """Go on with an empty timeline, which starts from the present settings and marks."""
        self.stop()
        earlier, self.timeline = self.timeline, Timeline(self._clock, self._watch.readings)
        self.timeline.take_over(earlier)
        earlier.close()
        self.start()

    def _use_idle_time(self, spare: float) -> float:
        """Take the readings that are due. Return the seconds until the next one is."""
        if self._stream is not None:
            self._stream.resume(spare)
        end, routed = self._clock.now() + spare, self._bench._routed
        with routed.delays.ignoring() if routed else nullcontext():
            for name, due in self._due.items():
                if due <= (now := self._clock.now()) <= end - _SPARE:
                    self._due[name] = now + self._watch.readings[name]
                    owner, _, quantity = name.partition(".")
                    _read(self._usable[owner], quantity)
            polls = [self._poll(signal, end) for signal in self._polled]
        if spare >= _SPARE:
            self._when_idle(end - self._clock.now())
        pause = min((*self._due.values(), *polls), default=math.inf) - self._clock.now()
        return pause if pause > 0 else _SPARE

    def _poll(self, signal: MeterSignal, end: float) -> float:
        """Read a meter's signal if that is due, and fits before `end`. Return when it is next."""
        now, meter, every = self._clock.now(), signal.meter, self._polled[signal]
        due = self._polled_at.get(signal, -math.inf) + every
        busy = signal.buffer is not None or meter._operation_lock.owner
        if busy or not due <= now <= end - _SPARE - meter.reading_time:
            return due
        self._polled_at[signal] = now
        with suppress(Inconclusive, NotTestable):
            signal.sample()
        return now + every


def _read(instrument: Instrument, quantity: str) -> None:
    """Take a reading, which the instrument passes to the timeline. A busy one is left alone."""
    if instrument._operation_lock.owner:
        return
    with suppress(Inconclusive, NotTestable, NotImplementedError):
        if not isinstance(instrument, Smu):
            getattr(instrument, quantity)()
        elif instrument._driving and quantity == "voltage":
            instrument.voltage()
        elif instrument._driving:
            instrument.log_charge_current(0.0)  # This never changes its range.
