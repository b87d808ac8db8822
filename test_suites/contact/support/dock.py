"""Docking and undocking the device, and moving its cell."""

from collections.abc import Callable, Container, Iterator

from fixtures.cell import Cell
from fixtures.reaction import GRACE, Reaction
from fixtures.telemetry import listening_rate
from hil import Bench, ConfigModel, Daq, DeviceFailure, Inconclusive, Limit, Reading, Spec, steps
from test_suites.contact.support.docking import Docking
from test_suites.contact.support.headroom import Headroom
from test_suites.contact.support.levels import MOVED, RATE, SPAN, level_of
from test_suites.contact.support.reports import Reports, ReportsTable

#: A charge runs when so many readings in a row show it.
_RUNNING_READINGS = 10
#: Successive dockings shift the SMU's readings by one part in so many of a reading's time.
_SHIFTS = 5


def pytest_hil_spec_sections() -> dict[str, type[ConfigModel]]:
    """Return the tables that this suite adds to its spec file."""
    return {"reports": ReportsTable}


class _NotedCell(Cell):
    """A cell that tells the monitors of each step."""

    def set(self, volts: float) -> None:
        step = "raised" if volts > self.volts else "lowered"
        self.bench.event("cell", step)
        super().set(volts)
        self.bench.event("cell", step)


class Dock:
    """The dock and its device on the bench: docking, undocking and setting the cell."""

    def __init__(self, bench: Bench, spec: Spec, daq: Daq) -> None:
        self.bench, self.spec, self.daq, self.clock = bench, spec, daq, bench.clock
        # The steps of this suite go by plain values, so each signal must resolve their levels.
        volts, amps = MOVED / 3, spec.condition("charge_pulse") / 4
        daq.require_accuracy(dock_voltage=volts, cell_voltage=volts, input_current=amps)
        self.cell = _NotedCell(
            bench,
            spec.condition("cell_current_limit"),
            charging_above=spec.condition("no_charge"),
            reaction_time=spec.condition("current_time"),
        )
        self.headroom = Headroom(spec, daq, self.cell, bench.clock)
        self.reports = Reports(bench, spec, daq)
        self.no_charge = Limit("cell_current", "A", high=spec.condition("no_charge"))
        self._watched = 0

    def reaction(self, key: str) -> Reaction:
        """Return the reaction time that a condition of the spec file gives."""
        return Reaction(self.clock, self.spec, key)

    def move_cell(self, volts: float) -> None:
        """Set the cell, and let the device measure it and the dock follow."""
        self.cell.set(volts)
        self.headroom.let_follow()
        self.reaction("measuring_time").wait("the device to measure")

    def cells(self, step: str, highest: float | None = None) -> list[float]:
        """Return rising voltages across the cell's range, as far apart as condition `step` says."""
        condition = self.spec.condition
        return steps(
            condition("lowest_cell"), highest or condition("highest_cell"), condition(step)
        )

    def undock(self) -> None:
        """Open the relay, and wait the whole undocked_time. A dock that stays up is no error."""
        self.daq.set("docked", False)
        reaction, what = self.reaction("undocked_time"), "the empty dock to come down"
        reaction.wait(what)
        grace = (GRACE - 1) * reaction.seconds
        if self.headroom.dock_is_raised() and reaction.poll(self._is_down, what, grace):
            raise Inconclusive(f"the empty dock came down late. {reaction.advice}")

    def undock_briefly(self) -> None:
        """Open the relay for shortest_undocking, or until the dock is down if that takes longer."""
        self.daq.set("docked", False)
        self.reaction("shortest_undocking").wait("the device to lose power")
        self.reaction("undocked_time").comes(self._is_down, "the empty dock to come down")

    def dock(self) -> None:
        """Close the relay, and wait for the charge."""
        self.daq.set("docked", True)
        self.reaction("docking_time").expect(self.cell.is_charging, "the charge after docking")

    def dock_afresh(self, cell: float) -> None:
        """Undock, set the cell, dock and wait for the charge."""
        self.undock()
        self.cell.set(cell)
        self.dock()

    def dock_again(self) -> None:
        """Undock until the dock is down, and dock with a half-full cell until it has risen."""
        self.undock_briefly()
        self.cell.set(self.spec.condition("cell_voltage"))
        self.daq.set("docked", True)
        self.reaction("docking_time").expect(self.headroom.dock_is_raised, "the dock to rise")

    def reported_errors(
        self, cell: float, limit: Limit, listen: Callable[[], list[Reading]]
    ) -> list[Reading]:
        """Set the cell, and return the errors that `listen` finds in the reports.

        It waits for measuring_time only if they are not all within the limit at once.
        """
        self.cell.set(cell)
        self.headroom.let_follow()
        errors = listen()
        if all(limit.low <= error.low and error.high <= limit.high for error in errors):
            return errors
        self.reaction("measuring_time").wait("the device to measure")
        return listen()

    def dockings(self, half_full: Container[int]) -> Iterator[tuple[float, Docking, str]]:
        """Dock again and again. Yield the cell voltage, the docking and a label for each.

        The cell is at its lowest, where it is below initial_voltage and so can take a charge too
        early. It is half full in the dockings whose numbers are in `half_full`. The last docking
        follows a short undocking.
        """
        middle, lowest = self.spec.condition("cell_voltage"), self.spec.condition("lowest_cell")
        count = max(3, round(self.spec.condition("dockings")))
        for number in range(1, count + 1):
            cell = middle if number in half_full else lowest
            case = f"docking {number}, cell at {cell:g} V"
            if number == count:
                case += ", after conditions.shortest_undocking"
            yield cell, self.watch_docking(cell, soon=number == count), case

    def watch_docking(self, cell: float, *, soon: bool = False) -> Docking:
        """Dock afresh, and capture until the charge runs. With `soon`, undock only briefly."""
        (self.undock_briefly if soon else self.undock)()
        return self.capture_docking(cell, running=self.spec.charge_current.low / 2)

    def capture_docking(self, cell: float, *, running: float) -> Docking:
        """Dock from the empty state, and capture until the current is above `running`.

        The SMU reads the cell's current throughout. Its readings come at other moments in each
        docking, so that a short charge cannot fall between two of them every time.
        """
        self.cell.set(cell)
        self._watched += 1
        rate = listening_rate(self.daq, self.spec) if self.reports.audible else 2 * RATE
        reaction = self.reaction("docking_time")
        currents: list[tuple[float, Reading]] = []
        signals = "dock_voltage", "input_current"
        with self.daq.capture(*signals, rate=rate, title=f"docking at {cell:g} V") as capture:
            capture.wait(3 * SPAN)
            self.daq.set("docked", True)
            closed = capture.now
            while not (currents and self._runs(currents, running)):
                if capture.now > closed + GRACE * reaction.seconds:
                    raise DeviceFailure(
                        f"{GRACE * reaction.seconds:g} s after docking, the cell took "
                        f"{currents[-1][1]}. {reaction.advice}"
                    )
                amps = self.cell.smu.charge_current()
                currents.append((capture.now, amps))
                if len(currents) == 1:
                    capture.wait((capture.now - closed) * (self._watched % _SHIFTS) / _SHIFTS)
        if currents[-1][0] > closed + reaction.seconds:
            raise Inconclusive(f"the charge started late after docking. {reaction.advice}")
        return Docking(self.spec, capture, closed + self.spec.condition("bounce_time"), currents)

    def first_report_in(self, docking: Docking) -> Reading:
        """Return when the first report began, or on a silent link when the dock began to rise."""
        return (
            self.reports.first_in(docking).start if self.reports.audible else docking.first_move()
        )

    def highest_when_empty(self, title: str) -> Reading:
        """Undock, and return the dock's highest level during empty_watch_time."""
        self.undock()
        with self.daq.capture("dock_voltage", rate=RATE, title=title) as capture:
            capture.wait(self.spec.condition("empty_watch_time"), "the empty dock to be watched")
        return level_of(capture["dock_voltage"]).max()

    def _is_down(self) -> bool:
        return not self.headroom.dock_is_raised()

    @staticmethod
    def _runs(currents: list[tuple[float, Reading]], least: float) -> bool:
        """Return whether the last readings all show a charge, which a short pulse does not."""
        return all(amps.value > least for _, amps in currents[-_RUNNING_READINGS:])
