"""What the Keithley SourceMeters share: a current range that always carries the limit.

One resistor sets both the measure range and the most current that the output can give or take.
The limit in force is therefore the lesser of the programmed one and 105 % of the range. Autorange
stays on the range of its last reading, so after one idle reading a "cell" would take almost no
charge. These drivers keep the instrument on the fixed range that carries its limit instead.
"""

import math
from abc import abstractmethod
from operator import lt
from typing import ClassVar, Literal

import numpy as np

from hil.errors import Inconclusive
from hil.instruments.roles.current_log import CurrentLog, one_reading
from hil.instruments.roles.rated import Range
from hil.instruments.roles.source import Smu
from hil.instruments.transport.addresses import VisaOptions
from hil.instruments.transport.scpi import Accuracy, ScpiInstrument
from hil.reading import Reading
from hil.units import show

Numbers = list[float]
Flags = list[bool]

_RANGE = ":SENS:CURR:RANG"
_OVER_RANGE = 1.05
#: A reading is coarse if its uncertainty is more than this share of its value.
_COARSE = 0.1
#: The seconds of one mains cycle at 50 Hz, and the most readings in one burst.
_CYCLE, _LONGEST_BURST = 0.02, 75
#: The share by which the instrument's clock may differ from the station's.
_CLOCK_ERROR = 1e-3
#: The seconds by which a time stamp may be off. A 2400 counts in steps of 1/1024 s.
_STAMP_ERROR = 1e-3


class KeithleyOptions(VisaOptions):
    """The station keys that every SourceMeter has."""

    four_wire: bool = False
    #: Whether `current()` may read an idle current again, one range lower.
    autorange: bool = True
    #: Left out, they stay as the panel has them.
    terminals: Literal["front", "rear"] | None = None


class Keithley(ScpiInstrument, Smu):
    """A SourceMeter as a voltage source on its 20 V range."""

    options: KeithleyOptions
    volts = Range(-21.0, 21.0)
    amps = Range(20e-6, 1.05)
    #: The accuracy of each current range that the driver uses, from the lowest range up.
    current_accuracy: ClassVar[dict[float, Accuracy]]
    #: The header of the current limit.
    limit_header: ClassVar[str]
    #: The current range that `source` chose, in amperes.
    _span = 1.0

    def is_on(self) -> bool:
        """Ask the instrument whether its output is on."""
        return self._flag(":OUTP?")

    def charge_current(self) -> Reading:
        """The current into the cell. The instrument stays on the range that carries the limit."""
        return -self._current_on_the_fixed_range()

    def actual_charge_current(self) -> Reading:
        """The current into the cell, also at the limit. The range carries any such current."""
        amps, _ = self._read_current()
        if abs(amps) > 1.01 * _OVER_RANGE * self._span:
            raise Inconclusive(f"{self.context.name} measured a current that is over its range")
        self.confirm()
        return -self.current_accuracy[self._span].reading(amps, "A")

    def current(self) -> Reading:
        """The current out of the cell. An idle current is read again, one range lower.

        Raises:
            Inconclusive: The instrument is at its limit.
        """
        coarse = self._current_on_the_fixed_range()
        lower = self._lower_range()
        if lower is None or coarse.uncertainty <= _COARSE * abs(coarse.value):
            return coarse
        amps = self._read_autoranged()
        if abs(amps) > lower / 2:
            # The device woke meanwhile. The lower range may have held its current back.
            return self._current_on_the_fixed_range()
        fine = self.current_accuracy[lower].reading(amps, "A")
        # A larger current that only the first reading saw must not be hidden by the second.
        ended = abs(coarse.value) - coarse.uncertainty > abs(fine.value) + fine.uncertainty
        return coarse if ended else fine

    @abstractmethod
    def _read_current(self, before: str = "", after: str = "") -> tuple[float, bool]:
        """Take one reading, in one message with the commands `before` and `after` it.

        Returns:
            The current in amperes, and whether the instrument says that it is at its limit.
        """

    def _log_burst(self, seconds: float) -> CurrentLog:
        if not self._driving:
            self._require_sourcing()
        clock = self.context.clock
        count = min(math.ceil(seconds / _CYCLE), _LONGEST_BURST, self._most_readings())
        sent = clock.now()
        if count <= 1:
            low, high = self._charge_bounds(*self._read_for_log())
            return one_reading(sent, clock.now(), low, high)
        self._lines.query_as(self._burst_message(count), int, repeatable=False)
        done = clock.now()
        amps, stamps, unknown = self._fetch_burst(count)
        # Only the spacing of the stamps is used, so they may mark any point of a reading.
        offsets = (np.array(stamps) - stamps[0]) * (1 - _CLOCK_ERROR)
        if not (all(map(lt, stamps, stamps[1:])) and offsets[-1] <= done - sent):
            offsets = np.zeros(count)  # The stamps have wrapped round.
        starts = sent + np.maximum(offsets - _STAMP_ERROR, 0)
        ends = done - np.maximum(offsets[-1] - offsets - _STAMP_ERROR, 0)
        lows, highs = zip(*map(self._charge_bounds, amps, unknown), strict=True)
        return CurrentLog(starts, ends, np.array(lows), np.array(highs))

    def _charge_bounds(self, amps: float, unknown: bool) -> tuple[float, float]:
        """Return the least and the most current into the cell for a reading, in amperes."""
        limit = self._last_setting.limit if self._last_setting else self._span
        if unknown or abs(amps) >= 0.99 * limit:
            return -math.inf, math.inf
        percent, offset = self.current_accuracy[self._span]
        error = abs(amps) * percent / 100 + offset
        return -amps - error, -amps + error

    def _most_readings(self) -> int:
        """Return how many readings fit into half of the link's timeout."""
        return int(self.options.timeout / 2 / _CYCLE)

    @abstractmethod
    def _burst_message(self, count: int) -> str:
        """Return a query that stores `count` readings, and restores each setting that it alters."""

    @abstractmethod
    def _fetch_burst(self, count: int) -> tuple[Numbers, Numbers, Flags]:
        """Return the stored amperes, their time stamps, and which of them are not valid."""

    @abstractmethod
    def _read_for_log(self) -> tuple[float, bool]:
        """Take one reading in one exchange. Returns its amperes, and whether it is not valid."""

    def _columns(self, query: str, rows: int, width: int) -> list[Numbers]:
        """Return the columns of a reply. The same message checks the output and the range."""

        def parse(reply: str) -> list[float]:
            values = list(map(float, reply.replace(";", ",").split(",")))
            if len(values) != rows * width + 2 or not math.isfinite(sum(values)):
                raise ValueError(f"not {rows * width + 2} numbers")
            return values

        port = self._lines
        log = port._log
        # The wire log gets only the start of a long reply.
        if rows > 1:
            port._log = lambda way, text: log(
                way, f"{text[:80]}... ({rows} readings)" if way == "<" and len(text) > 120 else text
            )
        try:
            *values, on, span = port.query_as(f"{query};:OUTP?;{_RANGE}?", parse)
        finally:
            port._log = log
        if not on or abs(span / self._span - 1) > 0.06:
            self._confirm_output_state()
            raise self._disturbed("its output or its current range changed while it measured")
        return [values[column::width] for column in range(width)]

    def _lower_range(self) -> float | None:
        """The range below the limit's, or None if there is none or the station forbids it."""
        below = [span for span in self.current_accuracy if span < self._span]
        return below[-1] if below and self.options.autorange else None

    def _current_on_the_fixed_range(self) -> Reading:
        amps, limited = self._read_current()
        limit = self._number(f"{self.limit_header}?")
        # A flag that is asked for after the reading misses a pulse that has ended by then.
        if limited or abs(amps) >= 0.99 * limit:
            raise self._at_its_limit(limit)
        if abs((found := self._numbers(f"{_RANGE}?", 1)[0]) / self._span - 1) > 0.06:
            raise self._disturbed(
                f"it measured on the {show(found, 'A')} range, which this driver did not choose"
            )
        return self.current_accuracy[self._span].reading(amps, "A")

    def _read_autoranged(self) -> float:
        """Take one autoranged reading, and return to the fixed range in the same message.

        The instrument itself goes back up if the current rises during the reading. No delay or
        crash of the computer can leave it on the lower range.
        """
        amps, _ = self._read_current(f"{_RANGE}:AUTO ON;", f";{_RANGE} {self._span:g}")
        if self._flag(f"{_RANGE}:AUTO?"):
            self._command(f"{_RANGE} {self._span:g}")
            raise self.fault(
                "it did not return to its fixed current range after a reading. "
                "Set `autorange = false`."
            )
        return amps

    def _set_output(self, volts: float, limit: float) -> None:
        """Set level, limit and range. In between, the lower of the two limits is in force."""
        before = self._number(f"{self.limit_header}?")
        if limit < before:
            self._set_limit(limit, before)
        self._ensure(":SOUR:VOLT", volts, step=500e-6)
        if limit >= before:
            self._set_limit(limit, before)

    def _set_limit(self, limit: float, before: float) -> None:
        """Set the limit, and the smallest fixed range that carries it, in one message."""
        span = next(s for s in self.current_accuracy if limit <= _OVER_RANGE * s * (1 + 1e-9))
        if self._driving and span == self._span and self._is_on_range(_RANGE, span):
            if not math.isclose(limit, before, rel_tol=1e-6):
                self._ensure(self.limit_header, limit)
            return
        # A fixed range restricts the limit, and the limit restricts the range. Autorange lifts
        # the first rule, and moves nothing while no reading is taken.
        self._command(f"{_RANGE}:AUTO ON;{self.limit_header} {limit:.7g};{_RANGE} {span:g}")
        self._span = span
        self._confirm(self.limit_header, limit)
        self._confirm(_RANGE, span, 0.12 * span)
        self._confirm(f"{_RANGE}:AUTO", False)
        if lower := self._lower_range():
            self._ensure_range(f"{_RANGE}:AUTO:LLIM", lower)

    def _is_on_range(self, header: str, span: float) -> bool:
        """A range may read back as the most that it holds, which is 5 % more than its name."""
        return self._holds(header, span, 0.12 * span)

    def _ensure_range(self, header: str, span: float) -> None:
        if self._is_on_range(header, span):
            self._expected[f"{header}?"] = span, 0.12 * span
        else:
            self._ensure(header, span, step=0.12 * span)

    def _require_sourcing(self) -> None:
        self._confirm_output_state()
        if not self._driving:
            raise self.fault(
                "it measures only while it sources: off, its relay parts it from the terminals. "
                "Call source() first."
            )

    def _require_below_protection(self, volts: float, ceiling: float) -> None:
        if abs(volts) > ceiling:
            raise self.fault(
                f"its overvoltage protection would hold {show(volts, 'V')} down to "
                f"{show(ceiling, 'V')}. Raise the protection at its panel."
            )
