"""The roles that a class of PyMeasure or QCoDeS can fill: supply, SMU, load and meter."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

from hil.errors import BenchError, NotTestable
from hil.instruments.roles.dmm import UNITS, Dmm, Quantity, overload
from hil.instruments.roles.electrical import Electrical, Load, SinkMode
from hil.instruments.roles.rated import Range
from hil.instruments.roles.source import Smu, Source, Supply
from hil.instruments.transport.scpi import OVERFLOW
from hil.instruments.wrapped.base import Wrapped
from hil.instruments.wrapped.description import Control, Measurement, Settings, as_control
from hil.reading import Reading


class _Terminals(Wrapped, Electrical):
    """A wrapped instrument with a pair of power terminals.

    Attributes:
        output: The setting that turns the terminals on and off.
        off_state: The settings that are made just before it is turned off.
        measured_voltage: The `Measurement` of the voltage.
        measured_current: The `Measurement` of the current: out of a source, or into a load.
    """

    output: ClassVar[Control | str]
    off_state: ClassVar[Settings] = {}
    measured_voltage: ClassVar[Measurement]
    measured_current: ClassVar[Measurement]
    _required: ClassVar[tuple[str, ...]] = (
        *Wrapped._required,
        *("output", "measured_voltage", "measured_current"),
    )

    def is_on(self) -> bool:
        """Ask the instrument whether its output is on."""
        return bool(self._get(as_control(self.output), True))

    def voltage(self) -> Reading:
        """Measure the voltage at the terminals, in volts."""
        return self._reading(self.measured_voltage, "V")

    def current(self) -> Reading:
        """Measure the current, in amperes."""
        return self._reading(self.measured_current, "A")

    def _reading(self, measurement: Measurement, unit: str) -> Reading:
        self._prepare(measurement)
        value = self._get_number(as_control(measurement.read))
        self._confirm_output_state()
        return self._accuracy(measurement).reading(value, unit)

    def _turn_off(self) -> None:
        if not self._known:
            self.connect()
        output = as_control(self.output)
        state = {as_control(each): value for each, value in self.off_state.items()}
        for control, value in state.items():
            with suppress(BenchError):  # It must go off all the same. This is checked below.
                self._guarded("its off state", self._writer(control, value))
        self._guarded("turning it off", self._writer(output, False))
        self._drain_errors()
        for control, value in {output: False, **state}.items():
            self._verify(control, value)

    def _set_up(self, settings: Settings) -> None:
        """Make settings that must not change while the output is on."""
        self._hold_all(self.off_state)
        for given, value in settings.items():
            if not self._has(control := as_control(given), value):
                self._switch(False)
            self._hold(control, value)

    def _switch(self, on: bool) -> None:
        self._hold(output := as_control(self.output), on)
        del self._held[output]  # The role confirms this one.


class _Source(_Terminals, Source):
    """A wrapped voltage source with a current limit.

    Attributes:
        voltage_setting: The setting of the voltage.
        current_limit: The setting of the current limit.
        in_limit: Optional: what says whether the current limit holds the output back.
    """

    voltage_setting: ClassVar[Control | str]
    current_limit: ClassVar[Control | str]
    in_limit: ClassVar[Control | str | None] = None
    _required: ClassVar[tuple[str, ...]] = (
        *_Terminals._required,
        *("voltage_setting", "current_limit"),
    )

    def _source(self, volts: float, limit: float) -> None:
        if as_control(self.voltage_setting) not in self._held:
            self._set_up(self.setup)
        steps = [(as_control(self.voltage_setting), volts), (as_control(self.current_limit), limit)]
        lowering = limit < self._get_number(steps[1][0])
        for control, value in steps[::-1] if lowering else steps:  # The lower limit holds between.
            # A `write` function may set more than what is read back, such as the range.
            self._hold(
                control, float(value), always=bool(control.write) and control not in self._held
            )
        self._switch(True)

    def _reading(self, measurement: Measurement, unit: str) -> Reading:
        return self._watched(super()._reading(measurement, unit))

    def _in_current_limit(self) -> bool | None:
        return None if self.in_limit is None else bool(self._get(as_control(self.in_limit), True))

    def _glance(self, every: float) -> None:
        if self.in_limit is not None:  # Measuring instead would take too long.
            super()._glance(every)


class WrappedSupply(_Source, Supply):
    """A supply that is made from a class of PyMeasure or QCoDeS. Subclass it, and set attributes.

    Also set `wraps`, `models`, `volts` and `amps`. Each setting is a name or a `Control`.
    """


class WrappedSmu(_Source, Smu):
    """An SMU that is made from a class of PyMeasure or QCoDeS.

    It has the attributes of `WrappedSupply`, and one more.

    Attributes:
        off_state: The settings that make it an open circuit while it is off. Many SMUs are a 0 V
            source then, which shorts the device's output. Give {} if it needs none.
    """

    @classmethod
    def _mistake(cls) -> str:
        if cls.off_state is _Terminals.off_state:
            return super()._mistake() or (
                "must set `off_state`: the settings that make it an open circuit while it is off, "
                'such as {":OUTP:SMOD": "HIMP"}. Give {} if it needs none.'
            )
        return super()._mistake()

    def current(self) -> Reading:
        """Measure the current out of the SMU, in amperes. Raises Inconclusive at its limit."""
        amps = self._reading(self.measured_current, "A")
        limit = self._get_number(as_control(self.current_limit))
        flagged = self._in_current_limit()
        # With no flag, allow for a limit that is less accurate than the meter.
        if flagged or abs(amps.value) >= (0.95 if flagged is None else 0.99) * limit:
            raise self._at_its_limit(limit)
        return amps

    def _reading(self, measurement: Measurement, unit: str) -> Reading:
        if not self._driving:  # On some SMUs, a library's reading turns the output on.
            raise self.fault("it cannot measure while it is off. Call source() first.")
        self._confirm_output_state()
        return super()._reading(measurement, unit)


class WrappedLoad(_Terminals, Load):
    """An electronic load that is made from a class of PyMeasure or QCoDeS.

    Also set `wraps`, `models`, `volts`, `amps`, and `ohms` if it has that mode. A test that needs
    a mode with no setting is not tested.

    Attributes:
        output: The setting that turns the input on and off.
        modes: The settings that select each of "current", "voltage" and "resistance".
        current_setting: The level in constant-current mode.
        voltage_setting: Optional: the level in constant-voltage mode.
        resistance_setting: Optional: the level in constant-resistance mode.
        current_limit: Optional: the setting that limits the current in constant-voltage mode.
            Without it, that mode is refused if the envelope limits the load's current.
        measured_voltage: The `Measurement` of the voltage.
        measured_current: The `Measurement` of the current, which is positive into the load.
    """

    modes: ClassVar[Mapping[str, Settings]]
    current_setting: ClassVar[Control | str]
    voltage_setting: ClassVar[Control | str | None] = None
    resistance_setting: ClassVar[Control | str | None] = None
    current_limit: ClassVar[Control | str | None] = None
    ohms = Range(1e-3, math.inf)
    _required: ClassVar[tuple[str, ...]] = (*_Terminals._required, "modes", "current_setting")
    _mode = ""

    def current(self) -> Reading:
        """Measure the current into the load, in amperes. Raises Inconclusive at its limit."""
        amps = self._reading(self.measured_current, "A")
        limit = self._ceiling("voltage")
        if self._driving and self._mode != "current" and amps.high >= 0.99 * limit:
            raise self._at_its_limit(limit)
        return amps

    def _start(self, mode: SinkMode, level: float) -> None:
        if getattr(self, f"{mode}_setting") is None or mode not in self.modes:
            raise NotTestable(
                f"{self.context.source}: instruments.{self.context.name} has no constant-{mode} "
                f"mode: {type(self).__name__} must set `{mode}_setting`, and list it in `modes`"
            )
        if mode == "voltage" and not self.current_limit:
            self._refuse_unlimited_voltage(f"Set `current_limit` in {type(self).__name__}")
        super()._start(mode, level)

    def _sink(self, mode: SinkMode, level: float) -> None:
        setting = as_control(getattr(self, f"{mode}_setting"))
        if mode != self._mode or setting not in self._held:
            self._start_afresh()
            self._set_up({**self.setup, **self.modes[mode]})
            self._mode = mode
        if mode == "voltage" and self.current_limit:
            self._hold(as_control(self.current_limit), float(self._ceiling(mode)))
        self._hold(setting, float(level))
        self._switch(True)


class WrappedDmm(Wrapped, Dmm):
    """A multimeter that is made from a class of PyMeasure or QCoDeS.

    Also set `wraps`, `models` and `reading_time`. Each `Measurement` needs its `range`, and an
    accuracy for each range. The range is always fixed. By default it is the highest one listed.

    Attributes:
        measured_voltage: The `Measurement` of DC voltage.
        measured_current: Optional: that of DC current.
        measured_resistance: Optional: that of resistance.
        off_state: Optional: the settings of its safe state, such as its highest current range.
    """

    off_state: ClassVar[Settings] = {}
    measured_voltage: ClassVar[Measurement]
    measured_current: ClassVar[Measurement | None] = None
    measured_resistance: ClassVar[Measurement | None] = None
    _required: ClassVar[tuple[str, ...]] = (*Wrapped._required, "measured_voltage")

    @property
    def ranges(self) -> Mapping[Quantity, Sequence[float]]:
        """The full scales that have an accuracy, for each quantity."""
        return {quantity: sorted(each.accuracy) for quantity, each in self._measurements().items()}

    @classmethod
    def _measurements(cls) -> dict[Quantity, Measurement]:
        found = {quantity: getattr(cls, f"measured_{quantity}") for quantity in UNITS}
        return {quantity: each for quantity, each in found.items() if each is not None}

    @classmethod
    def _mistake(cls) -> str:
        if problem := super()._mistake():
            return problem
        if bare := [name for name, each in cls._measurements().items() if each.range is None]:
            return f"must give `measured_{bare[0]}` a `range`, and an accuracy for each range."
        return ""

    def _turn_off(self) -> None:
        if self._known:
            self._identify()  # A meter has no output, but it must answer.
        else:
            self.connect()
        self._drain_errors()
        self._hold_all(self.off_state)
        self._forget_settings()  # Between tests, the panel is free.

    def _measure(self, quantity: Quantity, full_scale: float | None) -> Reading:
        measurement = self._measurements()[quantity]
        assert measurement.range is not None
        full_scale, control = (
            full_scale or max(self.ranges[quantity]),
            as_control(measurement.range),
        )
        if self._measuring is None:
            self._hold_all(self.setup)
        self._prepare(measurement)
        # Sending a range, even the present one, ends autoranging.
        self._hold(control, float(full_scale), always=control not in self._held)
        value = float(self._get(as_control(measurement.read), 0.0))
        # What a reading means depends on these, so the end of the test is too late to check them.
        self._confirm_held(map(as_control, (*measurement.setup, control)))
        if math.isnan(value) or math.isclose(value, 9.91e37, rel_tol=1e-4):
            raise self.fault("it gave no reading. Check the wire log, and its panel.")
        if abs(value) >= OVERFLOW:
            return overload(quantity, full_scale)  # Not every meter gives the true sign.
        assert isinstance(measurement.accuracy, Mapping)
        return measurement.accuracy[full_scale].reading(value, UNITS[quantity])
