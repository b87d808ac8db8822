"""What Keithley's SourceMeters share: ranges, a four-quadrant source with a limit, and a meter."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from hil.sim.emulators.analog import Converter, Spec
from hil.sim.emulators.scpi import ScpiEmulator
from hil.sim.emulators.scpi_syntax import Refusal, Unit
from hil.sim.rig import Rig
from hil.sim.terminals import Setting, Terminals

RANGES = {
    "VOLT": (0.02, 0.2, 2.0, 20.0, 200.0),
    "CURR": (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0),
}
WORDS = {"VOLT": "VOLTage", "CURR": "CURRent"}
REACH = 1.05 * (1 + 1e-9)
OVERFLOW = 9.9e37
_LINE_CYCLE = 1 / 50
#: The seconds between two readings of a burst, and the samples that are averaged for each.
_DEAD_TIME, _SAMPLES = 1e-3, 20
_NEED_READINGS = ("TRAC", "FETC", "READ?", "MEAS", "INIT", "*RST")
#: One reading of a burst: its time, its amperes, and whether the current reached the limit.
Taken = tuple[float, float, bool]


class SourceMeter(ScpiEmulator):
    """The base class of the emulated Keithley SourceMeters."""

    #: Each range's source and measure accuracy. Other ranges scale the nearest one.
    specs: ClassVar[dict[str, dict[float, tuple[Spec, Spec]]]]
    #: The ranges of "VOLT" and of "CURR", from the lowest up.
    ranges: ClassVar[dict[str, tuple[float, ...]]] = RANGES
    _terminals: Terminals
    #: Stores the readings of the burst in progress.
    _burst: Callable[[], None] | None = None

    def __init__(self, rig: Rig, name: str, options: Mapping[str, Any] | None = None) -> None:
        self._by_range: dict[tuple[str, float, bool], Converter] = {}
        super().__init__(rig, name, options)

    def execute(self, unit: Unit) -> str | None:
        """Carry out one command. One that needs a burst's readings has them stored first."""
        if self._burst and any(word in unit.header.upper() for word in _NEED_READINGS):
            self._finish_burst()
        return super().execute(unit)

    def _range_for(self, function: str, value: float) -> float:
        """Return the smallest range of "VOLT" or "CURR" that holds a value, or else the largest."""
        ranges = self.ranges[function]
        return next((span for span in ranges if abs(value) <= REACH * span), ranges[-1])

    def _finish_burst(self) -> None:
        if burst := self._burst:
            self._burst = None
            burst()

    def _start_burst(self, count: int, store: Callable[[list[Taken]], None]) -> bool:
        """Begin `count` current readings, each the mean over its aperture.

        The rig's time passes after the message, so they are computed later, from the net's past.
        Returns False, and does nothing, unless it sources voltage with a fixed current range.
        """
        state, timeline = self.state, self.rig.timeline
        if not state["on"] or state["source"] != "VOLT" or state["CURR.sense.auto"]:
            return False
        cycles, span = state["CURR.nplc"], state["CURR.sense"]
        aperture = cycles * _LINE_CYCLE
        period = aperture * (2 if state["CURR.zero"] else 1) + _DEAD_TIME
        starts = timeline.now + self.busy + period * np.arange(count)
        self.busy += period * count
        setting = self._terminals.setting
        measure = self._converter("CURR", span, True).measure
        noisier = max(1.0, cycles**-0.5)

        def finish() -> None:
            times = starts[:, None] + (np.arange(_SAMPLES) + 0.5) * aperture / _SAMPLES
            true = self._terminals.amps.sample(times.ravel()).reshape(times.shape)
            limited = np.asarray(((true >= setting.gives) | (true <= -setting.takes)).any(axis=1))
            amps = [
                OVERFLOW if abs(mean) > 1.002 * REACH * span else measure(mean, noisier)
                for mean in true.mean(axis=1).tolist()
            ]
            store(list(zip(starts.tolist(), amps, limited.tolist(), strict=True)))

        self._burst = finish
        timeline.timer(lambda: self._finish_burst() if self._burst is finish else None).start(
            self.busy
        )
        return True

    def _spec(self, function: str, span: float, measuring: bool) -> Spec:
        specs = self.specs[function]
        nearest = min(max(span, min(specs)), max(specs))
        percent, offset, step = specs[nearest][measuring]
        return Spec(percent, offset * span / nearest, step * span / nearest)

    def _converter(self, function: str, span: float, measuring: bool) -> Converter:
        """Return the converter of one range of the meter or of the source."""
        if (found := self._by_range.get(key := (function, span, measuring))) is None:
            purpose = f"{'measure' if measuring else 'source'}.{function}"
            found = self._by_range[key] = self.converter(purpose, self._spec(*key))
        return found

    def _current_limit(self) -> float:
        """The limit in force: the lesser of the programmed one and 105 % of the measure range.

        This holds with autorange too, since the range changes only at the next reading.
        """
        limit = abs(float(self.state["VOLT.limit"]))
        if self.state["sense"] != "CURR":
            return limit
        return min(limit, 1.05 * float(self.state["CURR.sense"]))

    def _autorange(self, function: str, lowest: float) -> None:
        """Move to the measure range that suits the present value, as a reading does first."""
        state, key = self.state, f"{function}.sense"
        before = state[key]
        if function == "CURR" and state["source"] == "VOLT":
            # If the range limits the current, autorange goes up, as far as the limit's range.
            state[key] = self._range_for("CURR", state["VOLT.limit"])
            self.drive()
        state[key] = self._range_for(function, max(abs(self._true(function)), lowest))
        self.busy += 0.01 if state[key] != before else 0.0
        self.drive()

    def _voltage_source(self) -> Setting:
        state = self.state
        span, limit = state["VOLT.source"], self._current_limit()
        volts = self._produce("VOLT", span, state["VOLT.level"])
        if state["protection"] != "NONE":
            ceiling = float(state["protection"].removeprefix("PROT"))
            volts = min(max(volts, -ceiling), ceiling)
        limit = min(limit, 0.105) if span > 20 else limit
        amps = max(0.0, self._produce("CURR", self._range_for("CURR", limit), limit))
        return Setting("source", volts, amps, amps)

    def _current_source(self) -> Setting:
        """Model a current source as a voltage source at its voltage limit, with a current limit."""
        amps = self._produce("CURR", self.state["CURR.source"], self.state["CURR.level"])
        if amps < 0:
            return Setting("sink_current", -amps)
        return Setting("source", self.state["CURR.limit"], amps, 1.05)

    def _produce(self, function: str, span: float, level: float) -> float:
        return self._converter(function, span, False).produce(level)

    def _switch(self, on: bool) -> None:
        if on != self.state["on"] and self.state[f"{self.state['source']}.off"] == "HIMP":
            self.busy += 0.015
        self.state["on"] = on

    def _rewire(self, key: str, value: Any) -> None:
        if value != self.state[key]:
            self.state.update({key: value, "on": False})

    def _set_level(self, function: str, level: float) -> None:
        if self.state[f"{function}.source.auto"]:
            self.state[f"{function}.source"] = self._range_for(function, level)
        elif abs(level) > REACH * self.state[f"{function}.source"]:
            raise Refusal(-222)
        self.state[f"{function}.level"] = level

    def _fix_range(self, function: str, side: str, value: float) -> None:
        span = self._range_for(function, value)
        if side == "source" and abs(self.state[f"{function}.level"]) > REACH * span:
            raise Refusal(-221)
        self.state.update({f"{function}.{side}": span, f"{function}.{side}.auto": False})

    def _tripped(self, function: str) -> str:
        active = self.state["on"] and self.state["source"] == function
        if function == "CURR" and self._terminals.setting.mode != "source":
            return "0"
        return str(int(active and self._terminals.limited == (function == "VOLT")))

    def _true(self, function: str) -> float:
        if self._terminals.setting.mode == "open":  # The output relay is open.
            return 0.0
        return (self._terminals.volts if function == "VOLT" else self._terminals.amps).value

    def _convert(self, function: str, span: float) -> float:
        sense = self.state["sense"]
        cycles = self.state[f"{sense}.nplc"]
        self.busy += cycles * _LINE_CYCLE * (2 if self.state[f"{sense}.zero"] else 1)
        true = self._true(function)
        # The limit has errors of its own, so a current held there can pass 105 % a little.
        if abs(true) > 1.002 * REACH * span:
            return OVERFLOW
        return self._converter(function, span, True).measure(true, max(1.0, cycles**-0.5))
