"""What a test may ask of an oscilloscope: single acquisitions, with or without a trigger."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from hil.clock import Clock
from hil.errors import BenchError, NotOnStation, NotTestable, suggest
from hil.files import KeyProblem
from hil.instruments.daq.wiring import Signal
from hil.instruments.instrument import Instrument, InstrumentContext, Options
from hil.instruments.operations import unlocked
from hil.instruments.roles.scope_capture import ScopeCapture
from hil.instruments.roles.scope_setup import (
    Input,
    ScopeOptions,
    ScopeSetup,
    Span,
    State,
    Waveform,
    edge_trigger,
    shown_volts,
)
from hil.reading import Reading
from hil.signals import Capture
from hil.units import show

#: The seconds of an untriggered record that are allowed for the scope to confirm its start.
_LEAD = 0.1
#: The samples in a record whose rate is not given.
_SAMPLES = 2000
_HUM_PERIOD = 0.02
#: The capture numbers of each station's scopes. They lie far above those of its DAQ.
_numbers: WeakKeyDictionary[Clock, Iterator[int]] = WeakKeyDictionary()


class Scope(Instrument):
    """An oscilloscope: it records a stretch of a few signals, and hands it over afterwards.

    Its methods take the name of a station's signal that is wired to it, or a channel such as
    "CH1". Its safe state is stopped.

    A driver sets `channels` and `clock_error`, and implements `connect`, `close`, `make_safe`,
    `_fastest`, `_arm`, `_state`, `_force` and `_fetch`.

    Attributes:
        channels: The names of its inputs, in capitals.
        clock_error: The error of its timebase, as a fraction.
        signals: The station's signals that are wired to it, by name.
    """

    role = "scope"
    options_table: ClassVar[type[Options]] = ScopeOptions
    channels: ClassVar[tuple[str, ...]]
    clock_error: ClassVar[float]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not issubclass(table := cls.options_table, ScopeOptions):
            keys = {"__module__": cls.__module__}
            cls.options_table = type(table.__name__, (table, ScopeOptions), keys)

    def __init__(self, context: InstrumentContext, options: Any) -> None:
        super().__init__(context, options)
        self.signals: Mapping[str, Signal] = {}
        #: Called with each capture and its title when it ends, even if the trigger never came.
        self.on_capture: Callable[[Capture, str], None] = lambda capture, title: None
        self._running: ScopeCapture | None = None
        #: The station's clock when the latest acquisition had been started.
        self._started_at = -math.inf
        #: The error of each signal in its latest record, at the probe's tip, in volts.
        self._errors: dict[str, float] = {}

    @unlocked
    def wire(self, signals: Mapping[str, Signal]) -> None:
        """Take the station's `signals` that name this scope. The station calls this, with no I/O.

        Raises:
            KeyProblem: The scope lacks a channel, a channel is used twice, or it has no probe.
        """
        probes, taken = f"instruments.{self.context.name}.probes", dict[str, str]()
        for channel in self.options.probes:
            if channel not in self.channels:
                raise KeyProblem(probes, self._no_channel(channel))
        for name, signal in signals.items():
            key, channel = f"signals.{name}.channel", signal.channel
            if channel not in self.channels:
                raise KeyProblem(key, self._no_channel(channel))
            if (owner := taken.setdefault(channel, name)) != name:
                raise KeyProblem(
                    key, f"{channel} is already used by signals.{owner}. Give each its own channel."
                )
            if channel not in self.options.probes:
                raise KeyProblem(probes, _no_probe(channel))
        self.signals = dict(signals)

    @unlocked
    def max_rate(self, n_signals: int, seconds: float) -> float:
        """Return the most samples a second for an untriggered capture, or 0 if it is too long.

        Args:
            n_signals: How many signals it has.
            seconds: Its length.
        """
        return self._fastest(n_signals, seconds + _LEAD)

    @unlocked
    def max_seconds(self, n_signals: int, rate: float) -> float:
        """Return the seconds of the longest untriggered capture, or 0 if the rate is too high.

        Args:
            n_signals: How many signals it has.
            rate: Its samples a second.
        """
        fits, too_long = 0.0, 1e6
        for _ in range(50):
            middle = (fits + too_long) / 2
            if self.max_rate(n_signals, middle) >= rate:
                fits = middle
            else:
                too_long = middle
        return fits

    @unlocked
    @contextmanager
    def capture(
        self,
        *signals: str,
        seconds: float,
        rate: float | None = None,
        span: Span = None,
        rising: tuple[str, float] | None = None,
        falling: tuple[str, float] | None = None,
        before: float | None = None,
        within: float = 0.0,
        title: str = "",
    ) -> Iterator[ScopeCapture]:
        """Arm the scope, let the `with` block act, and then fetch the record.

        With `rising` or `falling`, it records the time around the first such edge. Without them, it
        records from just before the block until `seconds` after the block began.

        Args:
            *signals: Their names in the station file, or channels.
            seconds: The length of the record.
            rate: The least samples a second. By default the record has at least 2000 samples.
            span: The lowest and highest value to show, in the signal's unit, or such a pair for
                each name. The uncertainty grows with it. By default it is the signal's `range`,
                and ±10 V for a channel.
            rising: Trigger when this signal rises through this level, in its unit.
            falling: Trigger when this signal falls through this level.
            before: The seconds of the record that lie before the trigger. By default, a tenth.
            within: The seconds to wait for the trigger after the block has ended.
            title: The capture's title in the report.

        Yields:
            The capture. Read its traces after the block.

        Raises:
            NotTestable: The scope cannot give this rate, length or span.
            DeviceFailure: The edge did not come.
            Inconclusive: The edge came before the block, or an untriggered block outlasted the
                record.
            BenchError: Another capture is running.
        """
        if rising and falling:
            raise ValueError("give `rising` or `falling`, not both")
        if not (edge := rising or falling) and (before is not None or within):
            raise ValueError("`before` and `within` need a trigger: give `rising` or `falling`")
        if not 0 <= within < math.inf:
            raise ValueError(f"cannot wait {within} s for a trigger")
        wires, setup = self._plan(signals, seconds, rate, span, 0.0 if edge else _LEAD)
        if edge:
            before = seconds / 10 if before is None else before
            if not 0 <= before < seconds:
                raise ValueError(f"`before` must be from 0 s to under {seconds} s, not {before} s")
            setup = replace(
                setup, before=before, trigger=edge_trigger(wires, setup, edge, not falling)
            )
        with self._acquiring(wires, setup, title) as capture:
            capture._within, capture._block = within, 0.0 if edge else seconds
            yield capture

    @unlocked
    def snapshot(
        self,
        *signals: str,
        seconds: float,
        rate: float | None = None,
        span: Span = None,
        title: str = "",
    ) -> ScopeCapture:
        """Record signals as they are now, and return the finished capture.

        Use it for ripple, or any signal that repeats. The arguments and errors are those of
        `capture`.
        """
        with self._acquiring(*self._plan(signals, seconds, rate, span), title) as capture:
            return capture

    @unlocked
    def read(self, signal: str, seconds: float = 0.02, *, span: Span = None) -> Reading:
        """Return the mean of a signal. One that is over range is unbounded on that side.

        Args:
            signal: Its name in the station file, or a channel.
            seconds: How long to average.
            span: As for `capture`.

        Raises:
            BenchError: A capture is running.
        """
        _require_positive("seconds", seconds)
        # Hum shows only in a whole period, however short the mean is.
        seen = max(seconds, _HUM_PERIOD)
        rate = max(_SAMPLES / seen, 16 / seconds)
        with self._acquiring(*self._plan([signal], seen, rate, span), None) as capture:
            trace = capture[signal]
        return replace(trace.before(min(seconds, trace.end)).mean(), marks=())

    def _plan(
        self, names: Sequence[str], seconds: float, rate: float | None, span: Span, lead: float = 0
    ) -> tuple[dict[str, Signal], ScopeSetup]:
        """Check a request, and return its wires and an untriggered setup. It does no I/O."""
        if not names:
            raise ValueError("name at least one signal to capture")
        _require_positive("seconds", seconds)
        wires = {name: self._find(name) for name in names}
        if len({wire.channel for wire in wires.values()}) < len(wires):
            raise ValueError(f"{', '.join(wires)} name one channel twice")
        for name in span if isinstance(span, Mapping) else ():
            if name not in wires:
                raise ValueError(f"`span` names '{name}', which is not captured")
        fastest = self._fastest(len(wires), seconds + lead)
        if rate is None:
            rate = min(_SAMPLES / seconds, fastest or math.inf)
        _require_positive("rate", rate)
        if rate > fastest * (1 + 1e-9):
            reach = f"reaches {show(fastest, 'Hz', 3)} for" if fastest else "cannot record for"
            raise self._cannot(
                f"the test needs {', '.join(wires)} at {show(rate, 'Hz')} for "
                f"{show(seconds, 's')}, and the scope {reach} that long. Capture fewer signals or "
                "a shorter time, or use a DAQ or a scope with more memory."
            )
        inputs = tuple(
            Input(wire.channel, self.options.probes[wire.channel], *shown_volts(name, wire, span))
            for name, wire in wires.items()
        )
        return wires, ScopeSetup(inputs, seconds + lead, 0.0, min(rate, fastest), None)

    @contextmanager
    def _acquiring(
        self, wires: Mapping[str, Signal], setup: ScopeSetup, title: str | None
    ) -> Iterator[ScopeCapture]:
        """Run one acquisition. Without a `title` it is a reading's, and is not kept."""
        operation = "read" if title is None else "capture"
        self._admit(operation)
        with self._operation_lock.held(self.fault):
            if self._running is not None:
                raise self.fault(
                    f"a capture of {', '.join(self._running._signals)} is running, and the scope "
                    "makes one at a time. Name all the signals in one capture."
                )
            for prepare in self._before_use:
                prepare(operation)
            numbers = _numbers.setdefault(self.context.clock, count(1_000_001))
            number = 0 if title is None else next(numbers)
            capture = self._running = ScopeCapture(self, wires, setup, number)
        try:
            capture._start()
            self._started_at = capture._ready_at
            try:
                yield capture
            except Exception as error:
                # After a bench error, nothing may delay the safe state.
                if title is not None and not isinstance(error, BenchError):
                    capture._salvage()
                raise
            capture._finish()
        finally:
            if capture._result is None and capture._failure is None:
                capture._cut_short()
            if self._running is capture:
                self._running = None
                if capture._result is not None and title is not None:
                    self.on_capture(capture._result, title)

    def stand_down(self) -> None:
        self._running = None
        super().stand_down()

    def _find(self, name: str) -> Signal:
        if name in self.signals:
            return self.signals[name]
        if not isinstance(name, str):
            raise TypeError(f"name a signal or a channel, such as '{self.channels[0]}', not {name}")
        if name.upper() not in self.channels:
            raise NotOnStation(
                f"{self.context.source}: signals.{name}: the scope has no such signal or channel. "
                f"{suggest(name, [*self.signals, *self.channels])}",
                "signals",
                name,
            )
        if name.upper() not in self.options.probes:
            where = f"{self.context.source}: instruments.{self.context.name}.probes"
            raise NotTestable(f"{where}: {_no_probe(name.upper())}")
        return Signal(channel=name)

    def _no_channel(self, channel: str) -> str:
        return f"the scope has no channel '{channel}'. Choose from: {', '.join(self.channels)}."

    def _cannot(self, why: str) -> NotTestable:
        """Return the error for a request that is beyond this scope. `why` is whole sentences."""
        return NotTestable(f"{self.context.source}: instruments.{self.context.name}: {why}")

    @abstractmethod
    def _fastest(self, n_channels: int, seconds: float) -> float:
        """Return the most samples a second for such a record, or 0. A driver implements this.

        It must do no I/O.
        """

    @abstractmethod
    def _arm(self, setup: ScopeSetup) -> None:
        """Set the scope up from any state, and start one acquisition. A driver implements this.

        Stop the scope first, so that `_state` cannot answer "waiting" for an earlier acquisition.
        For a span that the scope cannot show, `raise self._cannot(...)`.
        """

    @abstractmethod
    def _state(self) -> State:
        """Ask how far the acquisition has come. A driver implements this.

        Returns:
            "filling" while it records the time before the trigger, then "waiting", then
            "triggered", and "stopped" when the record is complete.
        """

    @abstractmethod
    def _force(self) -> None:
        """Trigger the scope now. A driver implements this."""

    @abstractmethod
    def _fetch(self, channel: str, until: float) -> Waveform:
        """Return one channel of the finished record. A driver implements this.

        It may leave out the samples that are more than `until` seconds after the trigger. In a long
        transfer, call `self.context.clock.poll()` between the parts, so that the DAQ is still read.
        """


def _no_probe(channel: str) -> str:
    return (
        f"the probe on {channel} is not given, and a scope cannot tell it. Write "
        f"`probes = {{ {channel} = 10 }}` for a 10:1 probe, or 1 for a plain cable."
    )


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ValueError(f"`{name}` must be above zero and finite, not {value}")
