"""What a test may ask of a DAQ: captures and readings of named signals, and named outputs."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any, ClassVar, TypeVar

from hil.errors import BenchError, NotOnStation
from hil.instruments.daq.model import DaqModel
from hil.instruments.daq.recording import Recording
from hil.instruments.daq.scan_buffer import CaptureEnded, Stream
from hil.instruments.daq.streams import Streams
from hil.instruments.daq.travel import Travel
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.instrument import InstrumentContext
from hil.instruments.operations import unlocked
from hil.instruments.roles.rated import Rated
from hil.reading import Reading
from hil.signals import Capture, Trace
from hil.units import show

_READ_RATE = 10_000.0
#: A mean of fewer samples says too little about its own noise.
_FEWEST = 16
_HUM_PERIOD = 0.02
#: How far a DAC may read back from its setting, in volts.
_DAC_TOLERANCE = 0.02
Wire = TypeVar("Wire", Signal, Output)


class Daq(Rated):
    """A data acquisition unit: it samples the station's signals, and drives its outputs.

    Its safe state is every output at its safe value, and no stream. A signal or output that the
    station lacks raises NotTestable.

    A station may serve a name from a meter, a scope or a relay board instead. The same methods then
    work, and raise NotTestable for what that instrument cannot give.

    A driver sets `model`, and implements `connect`, `close`, `_set_volts`, `_set_line`,
    `_start_stream` and `_stop_any_stream`. With `_read_output_levels`, a changed output is noticed.

    Attributes:
        model: What the driver's model of DAQ can do.
        library: On a simulated station, what to call in place of the vendor's library. It comes
            from the `hil.sim.DaqEmulator` that `emulator` names, and is set before `connect`. On a
            real station it is None.
        signals: The station's analog inputs, by name.
        outputs: The station's outputs, by name.
    """

    role = "daq"
    model: ClassVar[DaqModel]
    library: Any = None

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        self.signals: Mapping[str, Signal] = {}
        self.outputs: Mapping[str, Output] = {}
        #: Called with each capture and its title when it ends, even if it was cut short.
        self.on_capture: Callable[[Capture, str], None] = lambda capture, title: None
        #: For each output that was set: a DAC's volts, or a line's level as 1 or 0.
        self._output_levels: dict[str, float] = {}
        self._travel = Travel()
        self._streams = Streams(self)

    def wire(self, signals: Mapping[str, Signal], outputs: Mapping[str, Output]) -> None:
        """Take the station's `signals` and `outputs`. The station calls this. It does no I/O.

        Raises:
            KeyProblem: The wiring does not fit the model.
        """
        self.model.check(signals, outputs)
        self.signals = {name: self.model.fit(signal) for name, signal in signals.items()}
        self.outputs = dict(outputs)

    @unlocked
    def max_rate(self, n_signals: int) -> float:
        """Return the most scans a second for `n_signals` signals on the widest range.

        It leaves room for the signals that the station's envelope watches.
        """
        tap = self._streams.tap
        watched = [wire.range for wire in tap.wires.values()] if tap else []
        return self.model.fastest([max(self.model.ranges)] * n_signals + watched)

    @unlocked
    def require_accuracy(self, **errors: float) -> None:
        """State the accuracy that the test assumes where it uses `.value` or `.samples`.

        Until the test ends, reading such a signal raises NotTestable if it is on a meter or a scope
        with a larger error. It has no effect on a signal that the DAQ serves, or that the station
        lacks.

        Args:
            **errors: For each signal's name, the largest error of the instrument, in the signal's
                unit. The wire's `tolerance` does not count.

        Raises:
            ValueError: An error is not above zero.
        """
        for name, error in errors.items():
            if not error > 0:
                raise ValueError(f"the accuracy of {name} must be above zero, not {error}")

    def set(self, output: str, value: float | bool) -> None:
        """Set an output.

        Args:
            output: Its name in the station file.
            value: For a DAC, a value in the output's own unit. For a digital line, True to close it
                and False to open it.

        Raises:
            BenchError: The value is out of reach, or the output did not take it.
        """
        self._refuse_a_leftover_thread()
        self.confirm()
        self._before_a_change()
        began = self.context.clock.now()
        try:
            self._set(output, value)
            if observer := self._observer:
                wire, now = self.outputs[output], self.context.clock.now()
                arrived = self._travel.arrival(self.model, wire, float(value), now)
                observer.setting(output, float(value), wire.unit, began, arrived)
        except BaseException:  # The DAQ may or may not have taken it.
            if (observer := self._observer) and output in self.outputs:
                observer.setting(output, math.nan, self.outputs[output].unit, began, began)
            raise

    def confirm(self) -> None:
        if not (levels := self._output_levels):
            return
        found = self._read_output_levels([self.outputs[name].channel for name in levels])
        for name, level in levels.items():
            wire = self.outputs[name]
            if not abs((now := found.get(wire.channel, level)) - level) <= _DAC_TOLERANCE:
                raise self._disturbed(
                    f"outputs.{name} changed during the test: {wire.channel} is "
                    f"{_state(wire, now)}, and was set {'to ' * wire.analog}{_state(wire, level)}"
                )

    def _confirm_after_sampling(self) -> None:
        """Check what a capture depends on. A driver may leave out checks that can wait."""
        self.confirm()

    def _forget_settings(self) -> None:
        self._output_levels = {}

    def _settings_may_change(self) -> None:
        self._output_levels = {}

    def _set(self, output: str, value: float | bool) -> None:
        wire = self._find("outputs", self.outputs, output)
        if wire.analog and not isinstance(value, bool):
            self._require(output, value, wire.unit, self.model.reach(wire))
            volts = self.model.dac_level(wire, value)
            self._output_levels.pop(output, None)
            found = self._set_volts(wire.channel, volts)
            self._output_levels[output] = volts if found is None else found
        elif not wire.analog and value in (0, 1):
            high = bool(value) != wire.active_low
            self._output_levels.pop(output, None)
            self._set_line(wire.channel, high)
            self._output_levels[output] = float(high)
        else:
            takes = f"a value in {wire.unit}" if wire.analog else "True or False"
            raise self.fault(
                f"refused to set {output} to {value!r}: {wire.channel} takes {takes}. "
                "Nothing was sent."
            )

    @unlocked
    def read(self, signal: str, seconds: float = 0.02) -> Reading:
        """Return the mean of a signal over the next `seconds`.

        The interval also holds the steady level under any ripple or hum. A signal that is over
        range gives a reading that is unbounded on that side.

        Args:
            signal: Its name in the station file.
            seconds: How long to average. At least 16 samples are taken.

        Raises:
            BenchError: A capture is running, and the signal is not part of it.
            Inconclusive: More than a tenth of the samples were lost.
        """
        self._admit("read")
        self._find("signals", self.signals, signal)
        if not 0 < seconds < math.inf:
            raise ValueError(f"cannot read a signal for {seconds} s")
        while True:
            with self._operation_lock.held(self.fault):
                if (buffer := self._streams.buffer) is None:
                    return replace(self._sample(signal, seconds).mean(), marks=())
            if signal not in buffer.signals:
                raise self.fault(
                    f"cannot read '{signal}' during a capture of {', '.join(buffer.signals)}. "
                    "Add it to the capture, or read it afterwards."
                )
            with suppress(CaptureEnded):  # Another thread has ended its capture, so start again.
                trace = Recording(buffer).latest(signal, max(seconds, _FEWEST * buffer.interval))
                return replace(trace.mean(), marks=())

    def _sample(self, signal: str, seconds: float) -> Trace:
        with self._streams.running([signal], _READ_RATE, None) as buffer:
            count = max(_FEWEST, round(seconds / buffer.interval))
            # Hum shows only in a whole period, however short the mean is.
            seen = max(count, round(_HUM_PERIOD / buffer.interval))
            buffer.fill(seen)
            return buffer.trace(signal, 0, seen).before(buffer.time_of(signal, count - 1))

    @unlocked
    @contextmanager
    def capture(
        self, *signals: str, rate: float | None = 2000.0, title: str = ""
    ) -> Iterator[Recording]:
        """Sample signals on the DAQ's own clock while the `with` block runs.

        Args:
            *signals: Their names in the station file.
            rate: Scans a second. None means the fastest that the DAQ can do.
            title: The capture's title in the report.

        Yields:
            The capture. It can also be read after the block.

        Raises:
            NotTestable: The DAQ cannot reach `rate`. A slower capture could miss what the test
                looks for.
            BenchError: Another capture is running.
        """

        def deliver(made: Capture) -> None:
            self.on_capture(made, title)

        with self._streams.running(signals, rate, deliver) as buffer:
            yield Recording(buffer)

    def stream(self, signal: str, seconds: float, rate: float | None = None) -> Iterator[Trace]:
        """Sample one signal for longer than a capture could be kept in memory.

        Sampling starts with the iteration, and stops however that ends. No piece is stored.

        Args:
            signal: Its name in the station file.
            seconds: How long to sample.
            rate: Samples a second. None means the fastest that the DAQ can do.

        Returns:
            An iterator of consecutive traces, each up to one second long.

        Raises:
            NotTestable: The DAQ cannot reach `rate`.
            Inconclusive: The bench was made safe before the time was up.
        """
        if not 0 < seconds < math.inf:
            raise ValueError(f"cannot stream a signal for {seconds} s")
        return self._streams.in_pieces(signal, seconds, rate)

    def make_safe(self) -> None:
        streams, self._travel = self._streams, Travel()
        streams.forget()
        steps: list[Callable[[], None]] = [
            partial(self._set, name, wire.safe) for name, wire in self.outputs.items()
        ]
        faults = []
        for step in (*steps, streams.end_iterations, streams.abandon, self._stop_any_stream):
            try:
                step()
            except BenchError as error:
                faults.append(str(error))
        if faults:
            raise BenchError("\n".join(faults))

    def _find(self, table: str, wired: Mapping[str, Wire], name: str) -> Wire:
        if name not in wired:
            near = get_close_matches(str(name), list(wired), 1, 0.75)
            raise NotOnStation(
                f"{self.context.source}: {table}.{name}: the station has no such {table[:-1]}. "
                + "".join(f"Did you mean '{each}'? " for each in near)
                + f"Wire it, and add [{table}.{name}] with its channel.",
                table,
                name,
            )
        return wired[name]

    @abstractmethod
    def _set_volts(self, channel: str, volts: float) -> float | None:
        """Set the DAC `channel` to `volts`, and read it back. A driver implements this.

        Returns:
            The volts that were read back, or None to expect `volts` to within 20 mV.
        """

    @abstractmethod
    def _set_line(self, channel: str, high: bool) -> None:
        """Drive the digital line `channel`, and read it back. A driver implements this."""

    @abstractmethod
    def _start_stream(self, signals: Sequence[Signal], rate: float) -> Stream:
        """Start a hardware-timed stream, and return it. A driver implements this.

        Args:
            signals: The inputs of each scan, in order.
            rate: Scans a second. The stream's `interval` says what the DAQ really does.
        """

    def _start_slow_stream(self, signals: Sequence[Signal], rate: float) -> Stream:
        """Start a stream whose scans may arrive late, and return it. A driver may implement this.

        It is for a stream that runs for hours, and on which no test waits for an edge. A driver
        can read it in larger blocks, which costs less. The scans of a part-filled block are lost
        when the stream stops. The arguments are those of `_start_stream`.
        """
        return self._start_stream(signals, rate)

    @abstractmethod
    def _stop_any_stream(self) -> None:
        """Stop any stream, also another program's, and check that. A driver implements this."""

    def _read_output_levels(self, channels: Sequence[str]) -> Mapping[str, float]:
        """Read the outputs back, in one exchange if possible. A driver may implement this.

        Returns:
            For each channel that can be read: a DAC's volts, or for a digital line 1 if it is
            high, 0 if it is low and NaN if it is not driven.
        """
        return {}


def _state(wire: Output, level: float) -> str:
    if wire.analog:
        return show(level, "V", 3)
    return "not driven" if math.isnan(level) else "high" if level else "low"
