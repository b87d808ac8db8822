"""A charger and its two-cell pack, and the faults that relays put on the line between them."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from fixtures import PATIENCE
from fixtures.reaction import Reaction
from hil import Bench, Check, Daq, Reading, Recording, Smu, Spec, Supply, Trace
from test_suites.pack_line.support.indicator import Indicator
from test_suites.pack_line.support.looking import Level, alone, extreme_means

CELLS = ("lower", "upper")
OTHER = {"lower": "upper", "upper": "lower"}
#: Multiples of sample_rate, in no simple ratio, so that one ripple does not alias at all of them.
_RATE_FACTORS = 1.0, 1.0931, 1.2173


class Pack:
    """The pack on its charger: set its cells, insert it, break its line, and watch the charge."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        self.smus = {
            "lower": bench.instrument("smu", Smu),
            "upper": bench.instrument("smu_2", Smu),
        }
        self.indicator = Indicator(spec, daq, bench.clock)
        self.supply = bench.instrument("supply", Supply)
        #: What the bench has set: each cell's voltage, and the relays.
        self.volts: dict[str, float] = {}
        self.inserted = self._open = self._shorted = False
        condition = spec.condition
        # The steps of this suite go by plain values, so each signal must resolve their levels.
        daq.require_accuracy(
            charge_current=condition("no_charge") / 4,
            control_line=condition("line_grounded") / 4,
            indicator=condition("indicator_band") / 2,
            pack_voltage=condition("pack_margin") / 4,
        )
        self._rate = condition("sample_rate")
        self.charge_flows, self.averaging = condition("charge_flows"), condition("averaging_time")
        self.line_high = (condition("highest_weak_level") + condition("lowest_strong_level")) / 2
        self.half_full, self.repeats = condition("cell_voltage"), round(condition("repeats"))
        #: Cell voltages at which every good pack grounds the line, and lets go of it.
        self.at_stop = spec.cell_stop_voltage.high + condition("cell_margin")
        self.below_stop = spec.cell_stop_voltage.low - condition("cell_margin")
        #: Beside a full cell, this one makes a healthy pack that is well below end_voltage.
        self.healthy_partner = (
            spec.healthy_pack_voltage.high + condition("pack_margin") - self.at_stop
        )
        self.longest_cycle = spec.weak_phase.high + spec.strong_phase.high
        #: How often a wait looks at the charger, in seconds.
        self.stride = spec.weak_phase.low
        #: A voltage for both cells at which the charge must not end. A measurement raises it.
        self.highest_charging = spec.healthy_pack_voltage.low / 2
        #: A voltage for both cells that is beyond every good end, or else as near as they can go.
        #: A measurement lowers it.
        self.topped_up = self.below_stop

    @property
    def line_is_open(self) -> bool:
        """Whether the bench has opened the line, and has not shorted it."""
        return self._open and not self._shorted

    @property
    def may_charge(self) -> bool:
        """Whether the bench has left the line alone, and both cells below their stop."""
        return not (self._open or self._shorted) and max(self.volts.values()) <= self.below_stop

    def reaction(self, key: str) -> Reaction:
        """Return the reaction time that a condition of the spec file gives."""
        return Reaction(self.clock, self.spec, key)

    # What the bench does.

    def power_up(self) -> None:
        """Wire a healthy pack without inserting it, power the charger, and let it boot."""
        self.set_cells(self.half_full)
        self.restore_line()
        self.switch_on()
        self.reaction("insertion_time").wait("the charger to boot")

    def switch_on(self) -> None:
        """Give the charger its supply."""
        condition = self.spec.condition
        if "charger_power" in self.daq.outputs:
            self.daq.set("charger_power", True)
        self.supply.source(condition("charger_voltage"), limit=condition("charger_current_limit"))

    def set_cell(self, cell: str, volts: float) -> None:
        """Set the voltage of the lower or the upper cell."""
        if self.volts.get(cell) != volts:
            self.smus[cell].source(volts, limit=self.spec.condition("cell_current_limit"))
            self.volts[cell] = volts

    def set_cells(self, volts: float) -> None:
        """Set both cells to one voltage."""
        for cell in CELLS:
            self.set_cell(cell, volts)

    def fill(self, cell: str, other: float) -> None:
        """Set the other cell to `other` volts, and then bring `cell` to the stop voltage."""
        self.set_cell(OTHER[cell], other)
        self.set_cell(cell, self.at_stop)

    def insert(self) -> None:
        """Close the detect contact."""
        self.daq.set("pack_detect", True)
        self.inserted = True

    def remove(self) -> None:
        """Open the detect contact."""
        self.daq.set("pack_detect", False)
        self.inserted = False

    def take_out(self) -> None:
        """Open the detect contact, and wait until the charger is empty and gives no current."""
        if self.inserted:
            self.remove()
            removal = self.reaction("removal_time")
            removal.expect(
                lambda: not self._charges_after_a_stride(), "the charge to end with the pack out"
            )
            removal.comes(lambda: self.indicator.now() == "empty", "the indicator to show empty")
            self.reaction("current_decay").wait()

    def open_line(self) -> None:
        """Open the control line."""
        self.daq.set("line_contact", False)
        self._open = True

    def short_line(self) -> None:
        """Ground the charger's side of the control line."""
        self.daq.set("line_short", True)
        self._shorted = True

    def end_short(self) -> None:
        """Take the short off the line."""
        self.daq.set("line_short", False)
        self._shorted = False

    def restore_line(self) -> None:
        """Take both faults off the control line."""
        self.daq.set("line_contact", True)
        self._open = False
        self.end_short()

    def start_charging(self) -> None:
        """Insert a healthy pack afresh, and wait for its current."""
        was_full = max(self.volts.values()) > self.below_stop
        self.set_cells(self.half_full)
        self.take_out()
        self.restore_line()
        self.insert()
        release = self.spec.condition("pack_reaction_time") * was_full
        self.reaction("insertion_time").expect(
            self._charges_after_a_stride,
            "a good pack to be charged",
            after=self.longest_cycle + release,
        )

    def watch(self, title: str, *more: str) -> AbstractContextManager[Recording]:
        """Capture the line, the current, the indicator and any `more` signals."""
        signals = ("control_line", "charge_current", "indicator", *more)
        return self.daq.capture(*signals, rate=self._rate, title=title)

    def choose_sample_rate(self) -> None:
        """Choose a rate for later captures at which the ripple of the flowing current averages out.

        Ripple near a multiple of the rate looks like a slow change of the current. The rate whose
        means are the steadiest is the furthest from that.
        """

        def scatter(rate: float) -> float:
            with self.daq.capture("charge_current", rate=rate, title="the ripple") as capture:
                capture.wait(self.longest_cycle)
            samples = capture["charge_current"].samples
            means = capture["charge_current"].smoothed(self.averaging).samples
            # Ripple that aliases to nearly 0 Hz is steady too. It shows only at the other rates.
            spreads[rate] = float(np.nanstd(samples))
            return float(np.nanstd(means))

        spreads: dict[float, float] = {}
        usual = self.spec.condition("sample_rate")
        scatters = {usual * factor: scatter(usual * factor) for factor in _RATE_FACTORS}
        most = max(spreads.values())
        self._rate = min(scatters, key=lambda rate: scatters[rate] + most - spreads[rate])

    def timed(self, capture: Recording, move: Callable[[], None]) -> Reading:
        """Move a relay, and return the span of capture time in which its contact moves."""
        before, relay = capture.now, self.spec.condition("relay_time")
        move()
        return Reading.between(before - relay, capture.now + relay, "s")

    # What the charger does.

    def cell_currents(self) -> list[Reading]:
        """Measure the current into each cell."""
        return [smu.charge_current() for smu in self.smus.values()]

    def cells_voltage(self) -> Reading:
        """Measure the sum of the two cells."""
        return self.smus["lower"].voltage() + self.smus["upper"].voltage()

    def is_charging(self) -> bool:
        """Return whether a charge flows at this moment."""
        return self.smus["lower"].charge_current().value > self.charge_flows

    def _charges_after_a_stride(self) -> bool:
        self.clock.sleep(self.stride)
        return self.is_charging()

    def wait_for_charge(
        self, capture: Recording, key: str = "insertion_time", since: float | None = None
    ) -> float:
        """Wait for the current, for a cycle and the reaction time `key`. Return when it came."""
        flowing = Level("charge_current", above=2 * self.charge_flows)
        return flowing.expect(
            capture, "the charge", self.reaction(key), self.longest_cycle, self.stride, since
        )

    def wait_for_full_current(self) -> None:
        """Wait for the soft start. A current that never gets into range is left to the test."""
        began, limit = self.clock.now(), self.spec.charge_current

        def in_range() -> bool:
            self.clock.sleep(self.averaging)
            return limit.low <= self.smus["lower"].charge_current().value <= limit.high

        if self.reaction("current_settling").comes(in_range, "the current to settle"):
            # It has only just come into range, so it gets as long again to level off.
            self.clock.sleep(self.clock.now() - began + self.longest_cycle)

    def wait_for_stop(self, capture: Recording, hold: float | None = None) -> float:
        """Wait until the current has ended and stayed off for `hold`. Return when it ended."""
        off = Level("charge_current", below=self.charge_flows / 2, hold=hold or self.averaging)
        return off.wait(
            capture, "the charge to stop", PATIENCE * self.spec.stop_time.high, self.stride
        )

    def wait_until_off(self, capture: Recording) -> float:
        """Wait for a stop, and return the time from which there must be no current at all."""
        self.wait_for_stop(capture)
        self.reaction("current_decay").wait()
        return capture.now

    def current_range(self, current: Trace) -> list[Reading]:
        """Return the least and the most current, with ripple and hum averaged out."""
        return list(extreme_means(current, self.averaging))

    def check_no_charge(self, check: Check, current: Trace, case: str = "") -> None:
        """Check that a stretch of the current holds neither a leak nor a pulse."""
        current = alone(current)
        _, leak = extreme_means(current, self.averaging)
        check.at_most("current", leak, self.spec.condition("no_charge"), case)
        check.at_most("peak_current", current.max(), self.charge_flows, case)
