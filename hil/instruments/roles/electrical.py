"""The roles of a supply, an SMU and an electronic load.

A driver fills in the abstract methods. The others check a setting before anything is sent.
"""

import math
from abc import abstractmethod
from typing import ClassVar, Literal

from hil.aliases import with_old_names
from hil.errors import Disturbed
from hil.instruments.envelope import SettingLimit
from hil.instruments.roles.rated import Range, Rated
from hil.reading import Reading


class Electrical(Rated):
    """Something with a pair of terminals. Its safe state is off."""

    #: Whether a test has turned it on. If so, finding it off means that it tripped.
    _driving = False

    @property
    @abstractmethod
    def volts(self) -> Range:
        """The voltages that it can be set to."""

    @property
    @abstractmethod
    def amps(self) -> Range:
        """The currents, or current limits, that it can be set to."""

    @abstractmethod
    def voltage(self) -> Reading:
        """Measured at the terminals."""

    @abstractmethod
    def current(self) -> Reading:
        """Positive out of a source, and into a load."""

    @abstractmethod
    def is_on(self) -> bool:
        """Asked of the instrument, never remembered."""

    def off(self) -> None:
        try:
            self.confirm()  # Afterwards, nothing would show that it had tripped.
        finally:
            self.stand_down()

    def confirm(self) -> None:
        if self._driving and not self.is_on():
            self._driving = False
            raise self.fault(
                "it turned off by itself. Check its panel for a tripped protection or a restart.",
                Disturbed,
            )

    def stand_down(self) -> None:
        self._driving = False
        self.make_safe()


class Source(Electrical):
    def source(self, volts: float, *, limit: float) -> None:
        """Hold `volts` with a current limit. If it is on already, it stays on throughout."""
        self._allow("the voltage", volts, "V", self.volts)
        self._allow("the current limit", limit, "A", self.amps)
        self.confirm()
        self._source(volts, limit)
        self._driving = True

    @abstractmethod
    def _source(self, volts: float, limit: float) -> None: ...


class Supply(Source):
    role = "supply"


class Smu(Source):
    """A source that also sinks, and so can stand in for a cell. Off, it is an open circuit.

    A current read at the limit says only "at least this", so `current` raises Inconclusive there.
    """

    role = "smu"

    def charge_current(self) -> Reading:
        """The current that the device pushes into the cell."""
        return -self.current()


SinkMode = Literal["current", "voltage", "resistance"]


@with_old_names
class Load(Electrical):
    role = "load"
    ohms: ClassVar[Range]

    def constant_current(self, amps: float) -> None:
        """Sink a constant current."""
        self._allow("the current", amps, "A", self.amps)
        self._start("current", amps)

    def constant_voltage(self, volts: float) -> None:
        """Sink whatever keeps the terminals at `volts`, as a large pack would."""
        self._allow("the voltage", volts, "V", self.volts)
        self._start("voltage", volts)

    def constant_resistance(self, ohms: float) -> None:
        """Act as a resistor."""
        self._allow("the resistance", ohms, "Ω", self.ohms)
        volts, amps = (self.context.setting_limits.get(unit, SettingLimit()).high for unit in "VA")
        if amps < math.inf:
            most = min(volts, self.volts.high) / ohms
            self._allow("the current that this may draw", most, "A", Range(0, math.inf))
        self._start("resistance", ohms)

    def _ceiling(self, mode: SinkMode) -> float:
        """For the load's own current limit: the envelope's, where the device sets the current."""
        setting_limit = self.context.setting_limits.get("A", SettingLimit())
        return self.amps.high if mode == "current" else min(self.amps.high, setting_limit.high)

    def _start(self, mode: SinkMode, level: float) -> None:
        self.confirm()
        self._sink(mode, level)
        self._driving = True

    @abstractmethod
    def _sink(self, mode: SinkMode, level: float) -> None:
        """Turn on at this level. If it is on in this mode and range, it stays on throughout."""
