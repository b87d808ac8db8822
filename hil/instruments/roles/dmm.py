"""The role of a digital multimeter."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal

from hil.errors import NotTestable
from hil.instruments.instrument import Instrument
from hil.reading import Reading
from hil.units import show

#: What a meter measures.
Quantity = Literal["voltage", "current", "resistance"]
UNITS: Mapping[Quantity, str] = {"voltage": "V", "current": "A", "resistance": "Ω"}


class Dmm(Instrument):
    """A digital multimeter that measures DC values.

    Each reading has the data sheet's uncertainty for the range in use. An overload gives a reading
    with no bound on one side, such as "10 V or more", or on both if the meter gives no sign.
    """

    role = "dmm"

    @property
    @abstractmethod
    def ranges(self) -> Mapping[Quantity, Sequence[float]]:
        """The full scale of each range, in SI units, for each quantity that it can measure."""

    @property
    @abstractmethod
    def reading_time(self) -> float:
        """About how long one reading takes, in seconds. A shorter event is averaged or missed."""

    def voltage(self, range: float | None = None) -> Reading:
        """Measure a DC voltage, in volts.

        Args:
            range: The largest value expected, in volts. The meter uses the lowest range that
                holds it. None means the range that the station file or the driver chooses.

        Raises:
            NotTestable: The meter has no such range.
        """
        return self._read("voltage", range)

    def current(self, range: float | None = None) -> Reading:
        """Measure a DC current, in amperes.

        The meter is a resistor in series with the circuit, and a lower range is a larger resistor.

        Args:
            range: The largest value expected, in amperes, as for `voltage`.

        Raises:
            NotTestable: The meter has no such range.
        """
        return self._read("current", range)

    def resistance(self, range: float | None = None) -> Reading:
        """Measure a resistance with two wires, in ohms. The circuit must have no power.

        Args:
            range: The largest value expected, in ohms, as for `voltage`.

        Raises:
            NotTestable: The meter has no such range, or does not measure resistance.
        """
        return self._read("resistance", range)

    def _read(self, quantity: Quantity, largest: float | None) -> Reading:
        full_scale, began = self._range_for(quantity, largest), self.context.clock.now()
        reading = self._measure(quantity, full_scale)
        if largest is not None or quantity == "resistance":  # `Operations` reports the others.
            self._observe(quantity, reading, began)
        return reading

    def _range_for(self, quantity: Quantity, largest: float | None) -> float | None:
        """Return the lowest range that holds `largest`, or None for None."""
        ranges, unit = self.ranges.get(quantity), UNITS[quantity]
        meter = f"{self.context.source}: instruments.{self.context.name}"
        if not ranges:
            raise NotTestable(f"{meter} does not measure {quantity}")
        if largest is None:
            return None
        if isinstance(largest, bool) or not isinstance(largest, Real) or not float(largest) > 0:
            raise self.fault(
                f"refused the range {largest!r}. Give the largest {quantity} that you expect, as a "
                f"positive number in {unit}. Nothing was sent."
            )
        if fitting := [each for each in ranges if largest <= each * (1 + 1e-9)]:
            return min(fitting)
        raise NotTestable(
            f"{meter} measures up to {show(max(ranges), unit)}, and the test needs "
            f"{show(largest, unit)}"
        )

    @abstractmethod
    def _measure(self, quantity: Quantity, full_scale: float | None) -> Reading:
        """Take a new reading. A driver implements this, and returns `overload` for an overload.

        Args:
            quantity: A key of `ranges`.
            full_scale: One of its ranges, or None for the driver's own choice.
        """


def overload(quantity: Quantity, at_least: float, sign: float = 0.0) -> Reading:
    """Return the reading of an overload.

    Args:
        quantity: What was measured.
        at_least: The least size that can overload the range, in the quantity's unit.
        sign: Positive or negative, or 0 if the meter does not tell the sign.
    """
    low = at_least if sign > 0 else -math.inf
    high = -at_least if sign < 0 else math.inf
    return Reading.between(low, high, UNITS[quantity])
