"""The `Daq` of a station whose signals and outputs are served by several instruments."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

from hil.errors import BenchError, NotTestable
from hil.instruments.daq import scoped
from hil.instruments.daq.delays import Delays
from hil.instruments.daq.metered import MeterSignal
from hil.instruments.daq.recording import Recording
from hil.instruments.daq.role import Daq
from hil.instruments.daq.wiring import Output, Signal
from hil.instruments.instrument import Identity, Instrument, InstrumentContext, Options
from hil.instruments.operations import unlocked
from hil.instruments.roles.dmm import Dmm
from hil.instruments.roles.relay import Relay
from hil.instruments.roles.scope import Scope
from hil.reading import Reading
from hil.signals import Trace
from hil.units import difference_unit, show

#: What "as fast as the DAQ can" means for a scope, and where there is no DAQ, in samples a second.
_FULL_RATE = 100_000.0


class RoutedDaq(Daq):
    """Passes each call to the instrument that serves the name: a DAQ, a meter, a scope or relays.

    It is no instrument of the bench. It has no link, no lock in use and no safe state of its own.

    Args:
        context: Its name, the station's clock and the station file.
        signals: All of the station's signals.
        outputs: All of the station's outputs.
        instruments: The bench's instruments, by their keys.
        claim: Connects the instrument with a key, and counts it as used by the running test.

    Attributes:
        meters: The signals that meters serve, by name.
        delays: The time by which meters and scopes have held up the running test.
    """

    def __init__(
        self,
        context: InstrumentContext,
        signals: Mapping[str, Signal],
        outputs: Mapping[str, Output],
        instruments: Mapping[str, Instrument],
        claim: Callable[[str], object],
    ) -> None:
        self._daq = daq = next((i for i in instruments.values() if isinstance(i, Daq)), None)
        super().__init__(context, daq.options if daq else Options(address="none"))
        self._instruments, self._claim = instruments, claim
        self.delays = Delays(context.clock, context.source)
        #: The largest error that the running test can bear in each signal, in its unit.
        self._accuracy: dict[str, float] = {}
        self.signals, self.outputs = {**signals, **(daq.signals if daq else {})}, dict(outputs)
        if daq:
            self.library, self.warnings = daq.library, daq.warnings
        self.meters = {
            name: MeterSignal(name, wire, meter)
            for name, wire in signals.items()
            if isinstance(meter := instruments.get(wire.instrument), Dmm)
        }
        boards = (instruments.get(wire.instrument) for wire in outputs.values())
        relays = dict.fromkeys(each for each in boards if isinstance(each, Relay))
        #: The instruments that drive outputs. Every test that has the `Daq` depends on them.
        self._driving: list[Instrument] = [daq, *relays] if daq else [*relays]

    def __getattr__(self, name: str) -> Any:
        """Give the DAQ's `model`, and what its driver adds to the role."""
        if name.startswith("_") or (self._daq is None and name != "model"):
            raise AttributeError(f"a Daq has no attribute '{name}'")
        if self._daq is None:
            raise NotTestable(f"{self.context.source} has no [instruments.daq]")
        return getattr(self._daq, name)

    @unlocked
    def max_rate(self, n_signals: int) -> float:
        # Never a meter's rate: a test that takes the most that there is would pass on that.
        return self._daq.max_rate(n_signals) if self._daq else _FULL_RATE

    @unlocked
    def require_accuracy(self, **errors: float) -> None:
        super().require_accuracy(**errors)
        for name, error in errors.items():
            self._accuracy[name] = min(error, self._accuracy.get(name, math.inf))

    @unlocked
    def set(self, output: str, value: float | bool) -> None:
        wire = self._find("outputs", self.outputs, output)
        if not isinstance(board := self._serving(wire), Relay):
            assert isinstance(board, Daq)
            return board.set(output, value)
        if value not in (0, 1):
            raise board.fault(
                f"refused to set {output} to {value!r}: a relay takes True or False. "
                "Nothing was sent."
            )
        # As a DAQ does, it returns before the contact moves, so that a wait sees the effect.
        return board.set(int(wire.channel), bool(value) != wire.active_low, wait=False)

    def read(self, signal: str, seconds: float = 0.02) -> Reading:
        source = self._source_of([signal])
        if not 0 < seconds < math.inf:
            raise ValueError(f"cannot read a signal for {seconds} s")
        if isinstance(source, Dmm):
            meter = self._meter(signal, may_be_captured=True)
            with self._vetted(source, signal, seconds):
                return meter.mean(seconds)
        if isinstance(source, Scope):
            scoped.require_free(source, [signal])
            with self._vetted(source, signal, seconds):
                return source.read(signal, seconds)
        self.delays.note_reading()
        return source.read(signal, seconds)

    @contextmanager
    def capture(
        self, *signals: str, rate: float | None = 2000.0, title: str = ""
    ) -> Iterator[Recording]:
        source = self._source_of(signals, rate)
        if isinstance(source, Dmm):
            source._admit("capture")
            meter = self._meter(signals[0])
            rate, counter = meter.require_rate(rate), self._daq or self
            with counter._operation_lock.held(self.fault):
                number = counter._streams.captures = counter._streams.captures + 1
            capturing = meter.capture(rate, number, lambda made: self.on_capture(made, title))
        elif isinstance(source, Scope):
            names = list(dict.fromkeys(signals))
            capturing = scoped.capture_on(source, names, rate or _FULL_RATE, title)
        else:
            capturing = source.capture(*signals, rate=rate, title=title)
        clock, name = self.context.clock, min(signals, key=lambda n: self.signals[n].allowed_delay)
        wire = self.signals[name]
        with ExitStack() as running:
            if isinstance(source, Daq):
                self.delays.note_reading()
                yield running.enter_context(capturing)
                return
            with self.delays.reading(name, wire, 0.0, clock.now):
                capture = running.enter_context(capturing)
            yield capture
            due = clock.now() + wire.allowed_delay
            with self.delays.ignoring():
                running.close()
            self.delays.add(name, wire, due, clock.now())
        for each in signals:
            self._check_accuracy(source, each)

    @unlocked
    def stream(self, signal: str, seconds: float, rate: float | None = None) -> Iterator[Trace]:
        source = self._source_of([signal], rate)
        if not 0 < seconds < math.inf:
            raise ValueError(f"cannot stream a signal for {seconds} s")
        if isinstance(source, Dmm):
            raise self.meters[signal].beyond_it("a stream", "takes single readings")
        if isinstance(source, Scope):
            vetted = self._vetted(source, signal, seconds)
            return scoped.stream_on(source, signal, seconds, rate or _FULL_RATE, vetted)
        self.delays.note_reading()
        return source.stream(signal, seconds, rate)

    @unlocked
    def confirm(self) -> None:
        for each in self._driving:
            each.confirm()

    @unlocked
    def make_safe(self) -> None:
        faults = []
        for each in self._driving:
            try:
                each.make_safe()
            except BenchError as error:
                faults.append(str(error))
        if faults:
            raise BenchError("\n".join(faults))

    @unlocked
    def stand_down(self) -> None:
        self.make_safe()

    @unlocked
    def connect(self) -> Identity:
        identities = [each.connect() for each in self._driving]
        return identities[0] if identities else Identity("hil", "named signals")

    @unlocked
    def close(self) -> None:
        for each in self._driving:
            each.close()

    def _hand_out(self) -> None:
        """Get ready for a test. A meter or a scope counts as used only when it is read."""
        for each in self._driving:
            self._claim(each.context.name)

    def _end_test(self) -> None:
        """Forget what the last test left behind. The bench calls this in its safe state."""
        self.delays.reset()
        self._accuracy.clear()
        for signal in self.meters.values():
            signal.abandon_capture()

    @contextmanager
    def _vetted(self, source: Dmm | Scope, name: str, seconds: float) -> Iterator[None]:
        """Note the delay of a `with` block that reads a signal, and then check its accuracy."""

        def sampled_from() -> float:
            # A meter begins at once, and its mean allows for the length of its first reading.
            return source._started_at if isinstance(source, Scope) else -math.inf

        with self.delays.reading(name, self.signals[name], seconds, sampled_from):
            yield
        self._check_accuracy(source, name)

    def _check_accuracy(self, source: Dmm | Scope, name: str) -> None:
        """Raise NotTestable if the signal was just read with more error than the test can bear."""
        wire, needed = self.signals[name], self._accuracy.get(name, math.inf)
        error = source._errors[name] if isinstance(source, Scope) else self.meters[name].error
        if (error := error * abs(wire.gain)) > needed:
            unit = difference_unit(wire.unit)
            gives = f"gives ±{show(error, unit, 2)}" if error < math.inf else "was overloaded"
            raise NotTestable(
                f"{self.context.source}: signals.{name}: the test needs ±{show(needed, unit, 2)}, "
                f"and {wire.instrument} {gives}. Fit this signal's `range` to its values, or wire "
                "it to a DAQ."
            )

    def _serving(self, wire: Signal | Output) -> Instrument:
        instrument = self._instruments[wire.instrument or self.context.name]
        if not isinstance(instrument, Daq):
            self._claim(instrument.context.name)
        return instrument

    def _source_of(self, names: Sequence[str], rate: float | None = None) -> Daq | Dmm | Scope:
        """Return the one instrument that can sample all of these signals on one clock."""
        if not names:
            raise ValueError("name at least one signal to capture")
        if rate is not None and not rate > 0:
            raise ValueError(f"cannot capture at {rate} Hz")
        wires = {name: self._find("signals", self.signals, name) for name in names}
        keys = {name: wire.instrument or self.context.name for name, wire in wires.items()}
        if len({*keys.values()}) > 1 or (len(wires) > 1 and names[0] in self.meters):
            places = ", ".join(f"{name} is on {key}" for name, key in keys.items())
            raise NotTestable(
                f"{self.context.source}: signals: the test needs {' and '.join(wires)} on one "
                f"sample clock, but {places}. Wire them all to one DAQ or one scope."
            )
        source = self._serving(wires[names[0]])
        assert isinstance(source, Daq | Dmm | Scope)
        return source

    def _meter(self, name: str, *, may_be_captured: bool = False) -> MeterSignal:
        """Return a meter's signal. Raise NotTestable if a capture has that meter."""
        signal = self.meters[name]
        for each in self.meters.values():
            busy = each.meter is signal.meter and each.buffer is not None
            if busy and not (each is signal and may_be_captured):
                raise signal.beyond_it(f"it during a capture of {each.name}", "is busy then")
        return signal

    def _no_terminals(self, *arguments: object, **keywords: object) -> NoReturn:
        raise TypeError("call the DAQ's driver for this, which `Bench.all(Daq)` returns")

    _set_volts = _set_line = _start_stream = _stop_any_stream = _no_terminals
