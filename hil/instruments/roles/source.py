"""The roles of a supply and an SMU, and how their current limit is noticed."""

import math
from abc import abstractmethod
from collections.abc import Callable

from hil.errors import BenchError, Inconclusive, NotTestable
from hil.instruments.operations import unlocked
from hil.instruments.roles.current_log import CurrentLog, joined, one_reading
from hil.instruments.roles.electrical import Electrical, LastSetting
from hil.reading import Reading
from hil.units import show

#: The seconds after which any source has reached a new voltage.
_SLEW_TIME = 0.5
#: A state of a source that may explain a failure, but takes nothing away from a pass. It is
#: Inconclusive for a current limit, and BenchError for an output that has left its voltage.
Doubt = Inconclusive | BenchError
#: The most real seconds that another instrument's setting waits to ask this one.
_GLANCE_PATIENCE = 0.2
#: The seconds of one mains cycle at 50 Hz. A polled log takes at most one reading in this time.
_MAINS_CYCLE = 0.02


class Source(Electrical):
    """A voltage source with a current limit. It is the base of `Supply` and `Smu`."""

    #: The first doubt of each kind since the bench was last made safe.
    _doubts: tuple[Doubt, ...] = ()
    _looked_at = -math.inf
    #: Returns the voltages that the bench's loads hold in constant-voltage mode.
    _load_voltages: Callable[[], list[float]] = list

    def source(self, volts: float, *, limit: float, expect_limit: bool = False) -> None:
        """Turn the output on at a voltage. If it is on already, it stays on during the change.

        If it is found in its current limit, a failure of the test is inconclusive.

        Args:
            volts: The voltage, in volts.
            limit: The current limit, in amperes.
            expect_limit: The test runs it in its limit on purpose, so a failure stands.

        Raises:
            BenchError: A value is outside the model's rating or the station's envelope, the
                instrument did not take it, or it was no longer as the test had set it.
        """
        self._allow("the voltage", volts, "V", self.volts)
        self._allow("the current limit", limit, "A", self.amps)
        setting = LastSetting("source", volts, limit, expect_limit)
        self._change_setting(setting, lambda: self._source(volts, limit))

    @abstractmethod
    def _source(self, volts: float, limit: float) -> None:
        """Set `volts` and the current `limit` in amperes, turn on, and read all three back.

        A driver implements this. The values have been checked. An output that is on must stay on.
        """

    def _in_current_limit(self) -> bool | None:
        """Ask whether the current limit holds the output back. A driver may implement this.

        Returns:
            None if the instrument cannot say. Then its voltage and current are measured instead.
        """
        return None

    def _look_for_doubts(self, *, final: bool = False) -> None:
        setting = self._last_setting
        if setting is None or setting.expect_limit:
            return
        self._looked_at = self.context.clock.now()
        self._last_setting = None  # The readings below must not start another look.
        try:
            limited = self._in_current_limit()
            if limited is None:
                limited = self._measures_as_limited(setting, final=final)
            if limited and not self._is_held_by_a_load(setting):
                self._note_limit(setting)
        except (NotImplementedError, NotTestable):  # A driver with no meter cannot tell.
            pass
        finally:
            self._last_setting = setting if self._driving else None

    def _glance(self, every: float) -> None:
        """Ask about the limit before another instrument's setting, which may take the load away.

        It must cost one quick query at most, and only if `every` seconds have passed.
        """
        setting, lock = self._last_setting, self._operation_lock
        if setting is None or self._doubts or self.context.clock.now() < self._looked_at + every:
            return
        if type(self)._in_current_limit is Source._in_current_limit or self._loads_below(setting):
            return
        try:
            taken = lock.acquire(patience=_GLANCE_PATIENCE)
        except BenchError:
            return
        try:
            self._look_for_doubts()
        finally:
            if taken:
                lock.release()

    def _loads_below(self, setting: LastSetting) -> list[float]:
        """Return the voltages at which a load could be holding this supply."""
        if self.role != "supply":
            return []
        return [volts for volts in self._load_voltages() if volts < setting.level]

    def _watched(self, reading: Reading) -> Reading:
        """Return a driver's reading. If it looks like the current limit, ask the instrument."""
        setting = self._last_setting
        if setting is not None and not self._doubts:
            off_level = reading.unit == "V" and _is_off_level(reading, setting)
            if off_level or (reading.unit == "A" and _is_at_limit(reading, setting)):
                self._look_for_doubts()
        return reading

    def _measures_as_limited(self, setting: LastSetting, *, final: bool) -> bool:
        if not _is_off_level(volts := self.voltage(), setting):
            return False
        try:
            amps = self.current()
        except Inconclusive:  # An SMU says so at its limit.
            return True
        if _is_at_limit(amps, setting):
            return True
        clock = self.context.clock
        if (slewing := setting.time + _SLEW_TIME - clock.now()) > 0:
            if not final:
                return False
            clock.block(slewing)
            volts = self.voltage()
        # A supply cannot sink, so the device may hold it above its setting.
        pushed_up = self.role == "supply" and volts.value > setting.level and amps.low <= 0
        if _is_off_level(volts, setting) and not pushed_up:
            cause = f"it gives {volts}, though the test set {show(setting.level, 'V')}"
            self._add_doubt(self.fault(f"{cause}. Check that nothing else is controlling it."))
        return False

    def _is_held_by_a_load(self, setting: LastSetting) -> bool:
        """Return whether it feeds a load at constant voltage, as a pack made of the two does."""
        if not (held := self._loads_below(setting)):
            return False
        found = self.voltage().value
        # The supply's side may be higher by the drop of its leads and of a diode.
        return any(0.98 * volts - 0.05 <= found <= volts + 1.0 for volts in held)

    def _note_limit(self, setting: LastSetting) -> None:
        self._add_doubt(
            Inconclusive(
                f"{self.context.name} was at its current limit of {show(setting.limit, 'A')} and "
                f"did not hold {show(setting.level, 'V')}, so the failure may be the bench's. "
                "Raise the limit, or give expect_limit=True if that is on purpose."
            )
        )

    def _add_doubt(self, error: Doubt) -> None:
        if all(type(doubt) is not type(error) for doubt in self._doubts):
            self._doubts += (error,)


def _is_off_level(volts: Reading, setting: LastSetting) -> bool:
    return abs(volts.value - setting.level) > volts.uncertainty + 0.02 * setting.level + 0.05


def _is_at_limit(amps: Reading, setting: LastSetting) -> bool:
    return abs(amps.value) + amps.uncertainty >= 0.95 * setting.limit


class Supply(Source):
    """A power supply: a voltage source with a current limit. Its safe state is off."""

    role = "supply"


class Smu(Source):
    """A source-measure unit. It sources and sinks current, so it can stand in for a cell.

    When it is off, it is an open circuit. At its current limit the device's own current is not
    known, so `current` raises Inconclusive.
    """

    role = "smu"
    #: The newest readings of `log_charge_current`.
    _latest_log: CurrentLog | None = None

    def charge_current(self) -> Reading:
        """Measure the current that the device pushes into the cell, in amperes."""
        return -self.current()

    def actual_charge_current(self) -> Reading:
        """Measure the current into the cell, in amperes, even if the current limit sets it.

        Use it where a test runs the SMU in its limit on purpose, as a sink of constant current.

        Raises:
            Inconclusive: The SMU is at its limit, and its driver cannot measure there.
        """
        return self.charge_current()

    def _at_its_limit(self, limit: float) -> Inconclusive:
        """Note a current reading at the `limit`, in amperes, and return the error for it."""
        if self._last_setting and not self._last_setting.expect_limit:
            self._note_limit(self._last_setting)
        return self._unknown_current(limit, "Raise the limit")

    def _observe(self, quantity: str, reading: Reading, began: float) -> None:
        super()._observe(quantity, reading, began)
        if other := {"current": "charge_current", "charge_current": "current"}.get(quantity):
            super()._observe(other, -reading, began)

    @unlocked
    def log_charge_current(self, seconds: float) -> CurrentLog:
        """Measure the current into the cell, reading after reading. No range or limit is changed.

        Captures and other background tasks keep running. A reading at the current limit raises
        nothing: its bounds are infinite.

        Args:
            seconds: About how long to measure. With 0, it takes exactly one reading.

        Returns:
            At least one reading, with the sign of `charge_current`.

        Raises:
            ValueError: `seconds` is negative or not finite.
            BenchError: The instrument failed, or it was no longer as the test had set it.
        """
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot log the current for {seconds} s. Give 0 s or more.")
        clock, bursts = self.context.clock, []
        end, left = clock.now() + seconds, seconds
        while True:
            began = clock.now()
            with self._operation_lock.held(self.fault):
                bursts.append(log := self._log_burst(min(left, clock._longest_operation)))
            self._latest_log = log
            if observer := self._observer:
                name, times = self.context.name, (log.starts, log.ends)
                observer.readings(f"{name}.charge_current", "A", *times, log.lows, log.highs)
                observer.readings(f"{name}.current", "A", *times, -log.highs, -log.lows)
            if seconds == 0:  # A background task may be the caller, so none is run.
                return bursts[0]
            if (early := began + _MAINS_CYCLE - clock.now()) > 0:
                clock.block(early)
            clock.poll()
            if (left := end - clock.now()) <= 1e-9:
                return joined(bursts)

    def _log_burst(self, seconds: float) -> CurrentLog:
        """Take one or more readings, for `seconds` at most. A driver may implement this.

        It holds the instrument's lock, so it should return within a second. This one polls once.
        """
        start = self.context.clock.now()
        try:
            amps = self.charge_current()
            low, high = amps.low, amps.high
        except Inconclusive:  # It is at its limit.
            low, high = -math.inf, math.inf
        return one_reading(start, self.context.clock.now(), low, high)
