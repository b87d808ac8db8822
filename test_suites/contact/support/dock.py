"""A dock and its device, brought into the states that the requirements start from."""

from fixtures import PATIENCE
from fixtures.cell import Cell
from fixtures.telemetry import listening_rate
from hil import Bench, Daq, DeviceFailure, Limit, Reading, Spec, Table, steps, sweep
from test_suites.contact.support.docking import EDGE, Docking
from test_suites.contact.support.headroom import Headroom
from test_suites.contact.support.reports import Reports, ReportsTable


def pytest_hil_spec_sections() -> dict[str, type[Table]]:
    return {"reports": ReportsTable}


class Dock:
    """What a person at the bench would do with dock and device."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.spec, self.daq, self.clock = spec, daq, bench.clock
        self.cell = Cell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=0.8 * spec.charge_current.low,
            reaction_time=spec.condition("taper_dwell"),
        )
        self.headroom = Headroom(spec, daq, self.cell, bench.clock)
        self.reports = Reports(bench, spec, daq)
        self.no_charge = Limit("cell_current", "A", high=spec.condition("no_charge"))
        self._patience = PATIENCE * spec.follow_time.high

    def move_cell(self, volts: float) -> None:
        """Set the cell, and let the dock follow."""
        self.cell.set(volts)
        self.headroom.let_follow()

    def cells(self, highest: str = "highest_cell") -> list[float]:
        """Voltages across the cell's range."""
        return steps(self.spec.condition("lowest_cell"), self.spec.condition(highest), 0.2)

    def undock(self) -> None:
        self.daq.set("docked", False)
        self.clock.sleep(self.spec.condition("undocked_time"))

    def dock(self) -> None:
        """Close the relay, and wait for the charge."""
        self.daq.set("docked", True)
        if not self.clock.wait_for(self.cell.is_charging, "the charge", within=self._patience):
            raise self._no_charge()

    def watch_docking(self, cell: float, *, listen: bool = False) -> Docking:
        """Dock afresh. With `listen`, capture fast enough for the first report, if audible."""
        rate = listening_rate(self.daq, self.spec) if listen and self.reports.audible else 2000
        self.undock()
        self.cell.set(cell)
        currents: list[tuple[float, Reading]] = []
        signals = "dock_voltage", "input_current"
        with self.daq.capture(*signals, rate=rate, title=f"docking at {cell:g} V") as trace:
            trace.wait(EDGE)
            self.daq.set("docked", True)
            closed = trace.now
            while not (currents and self.cell.is_a_charge(currents[-1][1])):
                if trace.now > closed + self._patience:
                    raise self._no_charge()
                amps = self.cell.smu.charge_current()
                currents.append((trace.now, amps))
            trace.wait(10 * EDGE)
        return Docking(trace, closed, currents)

    def charge_to_the_end(self) -> tuple[Reading, list[Reading]]:
        """Raise the cell slowly. Returns where the charge ended, and the currents until then."""
        condition = self.spec.condition
        currents: list[Reading] = []

        def has_ended(cell: float) -> tuple[bool, Reading]:
            current = self.cell.current_at(cell)
            if not (ended := current.value < self.no_charge.high):
                currents.append(current)
            return ended, self.cell.smu.voltage()

        ramp = steps(condition("taper_start"), condition("overcharged"), condition("taper_step"))
        return sweep(self.spec.full_voltage, has_ended, ramp), currents

    def _no_charge(self) -> DeviceFailure:
        return DeviceFailure(
            f"{self._patience:.1f} s after docking the cell took {self.cell.smu.charge_current()}, "
            f"with the dock at {self.daq.read('dock_voltage')}"
        )
