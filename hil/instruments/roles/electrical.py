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
    """An instrument with a pair of power terminals. Its safe state is off."""

    #: Whether a test has turned it on. If so, finding it off means that it tripped.
    _driving = False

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
    """A voltage source with a current limit. It is the base of `Supply` and `Smu`."""

    def source(self, volts: float, *, limit: float) -> None:
        """Turn the output on at a voltage. If it is on already, it stays on during the change.

        Args:
            volts: The voltage, in volts.
            limit: The current limit, in amperes.

        Raises:
            BenchError: A value is outside the model's rating or the station's envelope, or the
                instrument did not take it.
        """
        self._allow("the voltage", volts, "V", self.volts)
        self._allow("the current limit", limit, "A", self.amps)
        self.confirm()
        self._source(volts, limit)
        self._driving = True

    @abstractmethod
    def _source(self, volts: float, limit: float) -> None:
        """Set `volts` and the current `limit` in amperes, turn on, and read all three back.

        A driver implements this. The values have been checked. An output that is on must stay on.
        """


class Supply(Source):
    """A power supply: a voltage source with a current limit. Its safe state is off."""

    role = "supply"


class Smu(Source):
    """A source-measure unit. It sources and sinks current, so it can stand in for a cell.

    When it is off, it is an open circuit. At its current limit the device's own current is not
    known, so `current` raises Inconclusive.
    """

    role = "smu"

    def charge_current(self) -> Reading:
        """Measure the current that the device pushes into the cell, in amperes."""
        return -self.current()


#: The quantity that a load keeps constant.
SinkMode = Literal["current", "voltage", "resistance"]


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

    def _start(self, mode: SinkMode, level: float) -> None:
        self.confirm()
        self._sink(mode, level)
        self._driving = True

    @abstractmethod
    def _sink(self, mode: SinkMode, level: float) -> None:
        """Turn on in a mode, and read the settings back. A driver implements this.

        If the load is on in this mode and range already, it must stay on during the change.

        Args:
            mode: "current", "voltage" or "resistance".
            level: In amperes, volts or ohms. It has been checked.
        """
