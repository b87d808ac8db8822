"""One single acquisition of a scope, from arming it to its traces."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hil.errors import BenchError, DeviceFailure, Inconclusive, suggest
from hil.instruments.daq.wiring import Signal
from hil.instruments.roles.scope_setup import Input, ScopeSetup, State, Trigger, Waveform
from hil.reading import Reading
from hil.signals import Capture, Trace
from hil.units import show

if TYPE_CHECKING:
    from hil.instruments.roles.scope import Scope

#: The least and the most seconds between two questions about the trigger.
_LEAST_POLL, _MOST_POLL = 0.005, 0.25
#: A trigger circuit may miss an edge that passes its level by less than this share of the span.
_TRIGGER_BAND = 0.125
#: The largest record that is still fetched after an error, since the bench stays live meanwhile.
_SALVAGED_SECONDS, _SALVAGED_SAMPLES = 1.5, 1e6


class ScopeCapture:
    """A scope's capture as a test sees it. `capture[name]` is a trace.

    All times are capture times: seconds from the first sample, by the scope's clock. A scope gives
    its samples only when its record is complete, so reading a trace ends the capture.
    """

    def __init__(
        self, scope: "Scope", signals: Mapping[str, Signal], setup: ScopeSetup, number: int
    ) -> None:
        self._scope, self._signals, self._setup, self._number = scope, signals, setup, number
        self._clock = scope.context.clock
        #: The seconds to wait for the trigger, and those that an untriggered block may take.
        self._within, self._block = 0.0, 0.0
        #: The station's clock before and after the trigger, as far as the state has shown it.
        self._earliest, self._latest = -math.inf, math.inf
        self._ready_at = math.nan
        self._trigger_time = math.nan
        self._result: Capture | None = None
        self._failure: Exception | None = None

    def __getitem__(self, name: str) -> Trace:
        """Return the trace of a signal or channel, under the name that `capture` was given."""
        if name not in self._signals:
            raise KeyError(f"'{name}' was not captured. {suggest(name, self._signals)}")
        return self._finish()[name]

    @property
    def trigger(self) -> float:
        """The capture time of the trigger, in seconds.

        Use it to choose a window. To measure from the edge, find that edge in the trace.
        """
        self._finish()
        return self._trigger_time

    @property
    def began(self) -> Reading:
        """When the first sample was taken, in seconds on the station's clock.

        Without a trigger it is known to a few replies of the scope, and reading it does not end
        the capture. With one, it is known only to the time between two looks at the scope.
        """
        if self._setup.trigger:
            self._finish()
        lead = self._setup.before if self._result is None else self._trigger_time
        middle, half = (self._earliest + self._latest) / 2, (self._latest - self._earliest) / 2
        return Reading(middle - lead, half + lead * self._scope.clock_error, "s")

    def _start(self) -> None:
        """Arm the scope, and return when it would record whatever the test does next."""
        scope, setup = self._scope, self._setup
        with scope._operation_lock.held(scope.fault):
            scope._forget_settings()
            scope._arm(setup)
        armed = self._clock.now()
        # The state may still be the last acquisition's "stopped". Only "waiting" proves anything.
        patience = scope.options.timeout + 3 * setup.seconds
        state = self._await(("waiting", "triggered"), patience, "the scope to arm", fresh=True)
        if state != "waiting" and setup.trigger:
            name = self._name_of(setup.trigger)
            raise Inconclusive(
                f"The scope was never seen to wait for its trigger, so {name} probably crossed "
                "the level before the test acted. Let the signal settle first, or move the level "
                "out of its noise. For a signal that repeats, use `snapshot`."
            )
        if state != "waiting":
            raise scope.fault(
                f"it was {state} and not waiting, {show(self._clock.now() - armed, 's')} after it "
                "was armed. Check that nothing else is controlling it."
            )
        if not setup.trigger:
            self._force()
        self._ready_at = self._clock.now()

    def _look(self) -> State:
        """Ask for the state, and narrow down the time of the trigger."""
        scope = self._scope
        with scope._operation_lock.held(scope.fault):
            if scope._running is not self:
                raise Inconclusive(
                    "The bench was made safe while the scope was sampling. "
                    "The capture was cut short, and cannot be judged."
                )
            asked, state = self._clock.now(), scope._state()
        if state == "waiting" and self._latest == math.inf:
            self._earliest = asked
        elif self._earliest > -math.inf:
            self._latest = min(self._latest, self._clock.now())
        return state

    def _await(
        self, wanted: tuple[State, ...], seconds: float, what: str, *, fresh: bool = False
    ) -> State:
        """Poll until the state is a wanted one or the time is up, and return the last state.

        With `fresh`, "stopped" also ends the wait, but only after another state was seen.
        """
        began = self._clock.now()
        with self._clock.waiting(what, seconds):
            while True:
                waited = self._clock.now() - began
                if (state := self._look()) in wanted or waited >= seconds - 1e-9:
                    return state
                if fresh and state != "stopped":
                    wanted = (*wanted, "stopped")
                pause = min(max(waited / 8, _LEAST_POLL), _MOST_POLL)
                self._clock.sleep(min(pause, seconds - waited))

    def _force(self) -> None:
        scope = self._scope
        with scope._operation_lock.held(scope.fault):
            scope._force()
        if self._await(("filling", "triggered", "stopped"), scope.options.timeout, "") == "waiting":
            raise scope.fault("it ignored a forced trigger. Cycle its power.")

    def _finish(self) -> Capture:
        """End the capture once, and return it or raise what went wrong."""
        if self._result is None and self._failure is None:
            try:
                self._collect()
            except Exception as error:
                self._failure = error
        if self._failure is not None:
            raise self._failure
        assert self._result is not None
        return self._result

    def _cut_short(self) -> None:
        """Make sure that no trace of this capture is judged."""
        self._failure = Inconclusive(
            "An error or an interrupt came while the scope was sampling. "
            "The capture was cut short, and cannot be judged."
        )
        if self._result is not None:
            self._result = replace(self._result, whole=False)

    def _salvage(self) -> None:
        """After an error in the block, fetch the record for the report, if that is quick."""
        setup = self._setup
        samples = setup.seconds * setup.rate * len(setup.inputs)
        if self._result is not None or self._failure is not None:
            return
        if setup.seconds <= _SALVAGED_SECONDS and samples <= _SALVAGED_SAMPLES:
            self._within = self._block = 0.0
            with suppress(DeviceFailure, Inconclusive, BenchError):  # The block's error matters.
                self._collect()
            self._cut_short()

    def _collect(self) -> None:
        scope, setup, ended = self._scope, self._setup, self._clock.now()
        missed = None
        if setup.trigger and self._latest == math.inf:
            what = f"an edge of {self._name_of(setup.trigger)}"
            if self._await(("filling", "triggered", "stopped"), self._within, what) == "waiting":
                missed = setup.trigger
                self._force()  # The plot then shows where the signal was.
        after = setup.seconds - setup.before
        patience = scope.options.timeout + 3 * setup.seconds
        if (state := self._await(("stopped",), patience, "the scope's record")) != "stopped":
            raise scope.fault(
                f"it is still {state}, long after its record should have ended. "
                "Check that nothing else is controlling it."
            )
        if self._clock.now() - self._earliest < 0.99 * after:
            raise scope._disturbed("it stopped before its record could be complete")
        # A record is often longer than was asked for, and may then hold a block that ran late.
        needed = 0.0
        if self._block:
            needed = max(ended, self._ready_at + self._block) - self._earliest
        with scope._operation_lock.held(scope.fault):
            waves = [scope._fetch(each.channel, max(after, needed)) for each in setup.inputs]
            scope.confirm()
            scope._forget_settings()
        if self._look() != "stopped":
            raise scope._disturbed("it started again while its record was being read")
        self._keep(waves, max(after, needed))
        if missed:
            raise self._no_trigger(missed)
        if setup.trigger:
            self._require_the_edge(setup.trigger, waves)
        assert self._result is not None
        held = min(trace.end + trace.interval for trace in self._result.traces) - self._trigger_time
        if needed > held * (1 + 1e-9):
            raise Inconclusive(
                f"The scope recorded {show(held, 's', 3)}, and the test needed "
                f"{show(needed, 's', 3)}, so the end was not seen. Give `capture` more `seconds`."
            )

    def _keep(self, waves: list[Waveform], after: float) -> None:
        """Check the driver's waveforms against what was asked for, and make them the result."""
        setup = self._setup
        for each, wave in zip(setup.inputs, waves, strict=True):
            self._require_whole(each, wave)
        self._scope._errors |= zip(self._signals, (wave.error for wave in waves), strict=True)
        zero = -setup.before
        traces = tuple(
            self._trace(name, wave, zero, after)
            for name, wave in zip(self._signals, waves, strict=True)
        )
        self._trigger_time = -zero
        began = (self._earliest + self._latest) / 2 + zero
        self._result = Capture(traces, self._number, began)

    def _require_whole(self, wanted: Input, wave: Waveform) -> None:
        setup, step = self._setup, wave.interval
        if not (0 < step <= 1.001 / setup.rate):
            problem = f"has a sample every {show(step, 's')}, too few for {show(setup.rate, 'Hz')}"
        elif not (
            wave.start <= step - setup.before
            and wave.start + (len(wave.volts) + 1) * step >= setup.seconds - setup.before
        ):
            problem = (
                f"has {show(len(wave.volts) * step, 's')} from {show(wave.start, 's')}, and not "
                f"{show(setup.seconds, 's')} from {show(-setup.before, 's')}"
            )
        elif not 0 < wave.error < math.inf:
            problem = f"claims an error of {wave.error} V"
        else:
            return
        raise self._scope.fault(
            f"the record of {wanted.channel} {problem}. Check the scope's settings and its driver."
        )

    def _trace(self, name: str, wave: Waveform, zero: float, after: float) -> Trace:
        """Return the part of a waveform from `zero` to `after`, both counted from the trigger."""
        scope, signal = self._scope, self._signals[name]
        first = max(0, math.ceil((zero - wave.start) / wave.interval - 1e-6))
        end = math.ceil((after - wave.start) / wave.interval - 1e-6) + 1
        volts = wave.volts[first:end]
        samples = np.array(volts, np.float32)
        samples[volts < wave.valid[0]], samples[volts > wave.valid[1]] = -np.inf, np.inf
        samples *= signal.gain
        samples += signal.offset
        samples.flags.writeable = False
        probe = scope.options.probe_tolerance * (scope.options.probes[signal.channel] != 1)
        tolerance = (1 + signal.tolerance) / (1 - probe) - 1
        low, high = sorted(map(signal.value_at, wave.valid))
        return Trace(
            name,
            signal.unit,
            samples,
            wave.interval,
            start=max(0.0, wave.start + first * wave.interval - zero),
            gain_error=tolerance,
            offset_error=wave.error * abs(signal.gain) * (1 + tolerance)
            + tolerance * abs(signal.offset),
            clock_error=scope.clock_error,
            capture=self._number,
            full_scale=(low, high),
            time_error=wave.time_error,
        )

    def _require_the_edge(self, trigger: Trigger, waves: list[Waveform]) -> None:
        """Raise Inconclusive unless the samples around the trigger show its edge."""
        wave = waves[[each.channel for each in self._setup.inputs].index(trigger.channel)]
        place, reach = max(0, round(-wave.start / wave.interval)), 4 + len(wave.volts) // 200
        near = wave.volts[max(0, place - reach) : place + reach]
        heights = (near - trigger.level) * (1 if trigger.rising else -1)
        if heights.max() < -wave.error or (place > 1 and heights.min() > wave.error):
            raise Inconclusive(
                f"The scope triggered, but its samples of {self._name_of(trigger)} show no edge "
                "there. A glitch between two samples may have come first. Capture faster."
            )

    def _name_of(self, trigger: Trigger) -> str:
        return next(name for name, wire in self._signals.items() if wire.channel == trigger.channel)

    def _no_trigger(self, trigger: Trigger) -> Exception:
        """Return the error for an edge that did not come, judged from the forced record."""
        assert self._result is not None
        name = self._name_of(trigger)
        signal, trace = self._signals[name], self._result[name]
        span = next(
            each.high - each.low for each in self._setup.inputs if each.channel == trigger.channel
        )
        level, unit = signal.value_at(trigger.level), signal.unit
        move = "rise" if trigger.rising == (signal.gain > 0) else "fall"
        edge = f"{move} through {show(level, unit)} within {show(self._within, 's')} of the block"
        band = _TRIGGER_BAND * span * abs(signal.gain) + trace._error_band(level)
        low, high = float(trace.samples.min()), float(trace.samples.max())
        ratio = self._scope.options.probes[trigger.channel]
        probe = f"Check that the probe on {trigger.channel} is connected, and is {ratio:g}:1."
        if low - band <= level <= high + band:
            return Inconclusive(
                f"The scope did not see {name} {edge}, but just afterwards it was near or across "
                "that level. Choose a level in the middle of the edge, or a narrower `span`. "
                + probe
            )
        middle = float(np.median(trace.samples))
        was = show(middle, unit, 3) if math.isfinite(middle) else "beyond the scope's range"
        return DeviceFailure(f"{name} did not {edge}; it was {was}. {probe}")
