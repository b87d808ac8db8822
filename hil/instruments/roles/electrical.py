"""The base of the instruments with power terminals, and the role of an electronic load.

A driver fills in the abstract methods. The others check a setting before anything is sent.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ClassVar, Literal, NamedTuple

from hil.aliases import with_old_names
from hil.errors import Disturbed, Inconclusive
from hil.instruments.envelope import SettingLimit
from hil.instruments.roles.rated import Range, Rated
from hil.reading import Reading
from hil.units import show

#: What a load holds constant.
SinkMode = Literal["current", "voltage", "resistance"]


class LastSetting(NamedTuple):
    """What a test last asked for, and the clock time at which that was in force."""

    mode: str
    level: float
    limit: float = math.inf
    expect_limit: bool = False
    time: float = 0.0


class Electrical(Rated):
    """An instrument with a pair of power terminals. Its safe state is off."""

    #: Whether a test has turned it on. If so, finding it off means that it tripped.
    _driving = False
    #: Whether a test has turned it off. If so, it must stay off.
    _turned_off = False
    _last_setting: LastSetting | None = None

    @property
    @abstractmethod
    def volts(self) -> Range:
        """The range of voltages that it can be set to, in volts."""

    @property
    @abstractmethod
    def amps(self) -> Range:
        """The range of currents or current limits that it can be set to, in amperes."""

    @abstractmethod
    def voltage(self) -> Reading:
        """Measure the voltage at the terminals, in volts."""

    @abstractmethod
    def current(self) -> Reading:
        """Measure the current, in amperes. It is positive out of a source, and into a load."""

    @abstractmethod
    def is_on(self) -> bool:
        """Return whether the output is on. A driver must ask the instrument each time."""

    def off(self) -> None:
        """Turn the output off.

        Raises:
            BenchError: It was no longer as the test set it. It is turned off all the same.
        """
        try:
            self.confirm()  # Afterwards, nothing would show that it had tripped.
            self._look_for_doubts()
            self._before_a_change()
        finally:
            with self._observed_setting(None):
                self.stand_down()
        self._turned_off = True

    def confirm(self) -> None:
        self._confirm_output_state()

    def _confirm_output_state(self) -> None:
        if self._driving and not self.is_on():
            self._forget_settings()
            raise self.fault(
                "it turned off by itself. Check its panel for a tripped protection or a restart.",
                Disturbed,
            )
        if self._turned_off and self.is_on():
            raise self._disturbed("it is on, though the test turned it off")

    def _confirm_before_setting(self) -> None:
        """Check whatever a new setting would overwrite."""
        self.confirm()

    def _look_for_doubts(self) -> None:
        """Record any `Doubt` about the present state. Only a source has them."""

    def _unknown_current(self, limit: float, fix: str) -> Inconclusive:
        return Inconclusive(
            f"{self.context.name} is at its current limit of {show(limit, 'A')}, so the device's "
            f"own current is not known. {fix}."
        )

    def _change_setting(self, setting: LastSetting, send: Callable[[], None]) -> None:
        """Check the old setting while it can still be seen, then send the new one."""
        self._refuse_a_leftover_thread()
        self._confirm_before_setting()
        self._look_for_doubts()
        self._before_a_change()
        self._last_setting, self._turned_off = None, False
        with self._observed_setting(setting):
            send()
        self._last_setting = setting._replace(time=self.context.clock.now())
        self._driving = True

    @contextmanager
    def _observed_setting(self, setting: LastSetting | None) -> Iterator[None]:
        """Tell the observer of the setting that the block makes. None means off."""
        began = self.context.clock.now()
        try:
            yield
            self._observe_setting(setting, float(setting is not None), began)
        except BaseException:  # The instrument may or may not have taken it.
            self._observe_setting(None, math.nan, began)
            raise

    def _observe_setting(self, setting: LastSetting | None, on: float, began: float) -> None:
        if observer := self._observer:
            name, times = self.context.name, (began, self.context.clock.now())
            observer.setting(f"{name}.on", on, "", *times)
            chosen = setting and setting.mode.replace("source", "voltage")
            for mode, unit in (("voltage", "V"), ("current", "A"), ("resistance", "Ω")):
                level = setting.level if setting and mode == chosen else math.nan
                observer.setting(f"{name}.set_{mode}", level, unit, *times)

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._driving, self._turned_off, self._last_setting = False, False, None

    def _settings_may_change(self) -> None:
        self._turned_off, self._last_setting = False, None


@with_old_names
class Load(Electrical):
    """An electronic load. Its safe state is off.

    Each setting raises BenchError if it is outside the model's rating or the station's envelope.

    Attributes:
        ohms: The range of resistances that it can be set to, in ohms.
    """

    role = "load"
    ohms: ClassVar[Range]

    def constant_current(self, amps: float) -> None:
        """Turn on, and sink a constant current of `amps` amperes."""
        self._allow("the current", amps, "A", self.amps)
        self._start("current", amps)

    def constant_voltage(self, volts: float) -> None:
        """Turn on, and sink the current that holds the terminals at `volts`, as a pack would."""
        self._allow("the voltage", volts, "V", self.volts)
        self._start("voltage", volts)

    def constant_resistance(self, ohms: float) -> None:
        """Turn on, and act as a resistor of `ohms` ohms."""
        self._allow("the resistance", ohms, "Ω", self.ohms)
        volts, amps = (self.context.setting_limits.get(unit, SettingLimit()).high for unit in "VA")
        if amps < math.inf:
            most = min(volts, self.volts.high) / ohms
            self._allow("the current that this may draw", most, "A", Range(0, math.inf))
        self._start("resistance", ohms)

    def _ceiling(self, mode: SinkMode) -> float:
        """Return the load's own current limit. The envelope's applies outside current mode."""
        setting_limit = self.context.setting_limits.get("A", SettingLimit())
        return self.amps.high if mode == "current" else min(self.amps.high, setting_limit.high)

    def _at_its_limit(self, limit: float) -> Inconclusive:
        """Return the error for a current reading at the load's own `limit`, in amperes."""
        return self._unknown_current(limit, "Raise it in the station's envelope")

    def _refuse_unlimited_voltage(self, fix: str) -> None:
        """Raise BenchError if the envelope limits the current. For a load that cannot do so."""
        if self._ceiling("voltage") < self.amps.high:
            raise self.fault(
                "refused constant voltage, since nothing would hold the current within the "
                f"envelope. {fix}. Nothing was sent."
            )

    def _start(self, mode: SinkMode, level: float) -> None:
        self._change_setting(LastSetting(mode, level), lambda: self._sink(mode, level))

    @abstractmethod
    def _sink(self, mode: SinkMode, level: float) -> None:
        """Turn on in a mode, and read the settings back. A driver implements this.

        If the load is on in this mode and range already, it must stay on during the change.

        Args:
            mode: "current", "voltage" or "resistance".
            level: In amperes, volts or ohms. It has been checked.
        """
