"""A charger and its two-cell pack, and the faults that relays put on the line between them."""

from contextlib import AbstractContextManager

from fixtures import PATIENCE
from hil import Bench, Daq, DeviceFailure, Reading, Recording, Smu, Spec, Supply
from test_suites.pack_line.support.indicator import Indicator

CELLS = ("lower", "upper")
_RATE = 500.0


class Pack:
    """What a person at the bench would do with the pack, and how they would see the charger."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        self.smus = {
            "lower": bench.instrument("smu", Smu),
            "upper": bench.instrument("smu_2", Smu),
        }
        self.indicator = Indicator(spec, daq, bench.clock)
        self._volts: dict[str, float] = {}
        condition = spec.condition
        self.no_charge, self.line_high = condition("no_charge"), condition("line_high")
        self.half_full = condition("cell_voltage")
        #: Cell voltages that every good pack takes for the stop voltage, and for less than it.
        self.at_stop = spec.cell_stop_voltage.high + condition("cell_margin")
        self.below_stop = spec.cell_stop_voltage.low - condition("cell_margin")
        self.longest_cycle = spec.weak_phase.high + spec.strong_phase.high

    def power_up(self) -> None:
        condition = self.spec.condition
        self.set_cells(self.half_full)
        self.mend_line()
        if "charger_power" in self.daq.outputs:
            self.daq.set("charger_power", True)
        supply = self.bench.instrument("supply", Supply)
        supply.source(condition("charger_voltage"), limit=condition("charger_current_limit"))
        self.clock.sleep(condition("out_time"))

    def set_cell(self, cell: str, volts: float) -> None:
        if self._volts.get(cell) != volts:
            self.smus[cell].source(volts, limit=self.spec.condition("cell_current_limit"))
            self._volts[cell] = volts

    def set_cells(self, volts: float) -> None:
        for cell in CELLS:
            self.set_cell(cell, volts)

    def insert(self) -> None:
        self.daq.set("pack_detect", True)

    def take_out(self) -> None:
        self.daq.set("pack_detect", False)
        self.clock.sleep(self.spec.condition("out_time"))

    def open_line(self) -> None:
        self.daq.set("line_contact", False)

    def short_line(self) -> None:
        self.daq.set("line_short", True)

    def mend_line(self) -> None:
        self.daq.set("line_contact", True)
        self.daq.set("line_short", False)

    def cell_currents(self) -> list[Reading]:
        return [smu.charge_current() for smu in self.smus.values()]

    def is_charging(self) -> bool:
        return self.daq.read("charge_current").value > self.no_charge

    def start_charging(self) -> None:
        """Insert a healthy pack afresh, and wait for its current."""
        self.take_out()
        self.mend_line()
        self.set_cells(self.half_full)
        self.insert()
        within = PATIENCE * self.longest_cycle
        if not self.clock.wait_for(self.is_charging, "charging", within=within, every=0.5):
            raise DeviceFailure(f"no charge flowed within {within:.1f} s of inserting a good pack")

    def watch(self, title: str, *more: str) -> AbstractContextManager[Recording]:
        signals = ("control_line", "charge_current", "indicator", *more)
        return self.daq.capture(*signals, rate=_RATE, title=title)

    # What the charger does.

    def wait_for_charge(self, trace: Recording) -> float:
        flowing, within = self.spec.charge_current.low / 2, PATIENCE * self.longest_cycle
        return trace.wait_until("charge_current", above=flowing, within=within)

    def wait_for_stop(self, trace: Recording, hold: float = 0.02) -> float:
        within = PATIENCE * self.spec.stop_time.high
        return trace.wait_until("charge_current", below=self.no_charge, within=within, hold=hold)

    def wait_until_off(self, trace: Recording) -> float:
        """The time from which a stopped charge must give no current."""
        return self.wait_for_stop(trace) + self.spec.condition("current_settling")

    def current_range(self, trace: Recording, since: float) -> list[Reading]:
        """The least and the most current, once it has settled."""
        settled = since + self.spec.condition("current_settling")
        current = trace["charge_current"].after(settled).smoothed(0.02)
        return [current.min(), current.max()]
