"""The states of dock and device on a walk, and the waits that its actions share."""

from collections.abc import Callable

from fixtures.memory import Memory
from fixtures.reaction import GRACE
from hil import Daq, Dut, Supply
from hil.explore import Model
from test_suites.contact.support.dock import Dock
from test_suites.contact.support.periods import SET_ERROR
from test_suites.contact.support.stored import Stored

ADJUSTED = ("other current", "other headroom")
#: The states in which the device is docked, and its docking is over.
SETTLED = ("charging", "taper", "full", "difference", "on demand", *ADJUSTED)
PERIODIC = tuple(state for state in SETTLED if state != "on demand")
#: A rule is watched for at least so many seconds once it applies.
HOLD = 1.5
#: The seconds between two looks for an event.
_LOOK = 1.0
#: An ordinary listen lasts so many report periods.
_FEW_REPORTS = 3.2


class DockStates(Model):
    """A dock and its device. The first of their stored values that is changed names the state."""

    states = ("empty", "starting", *SETTLED)
    needs = ("smu", "supply", "docked", "dock_voltage")
    stored: Stored | None = None

    def start(self) -> None:
        """Power the empty dock, with the factory's settings and a half-full cell."""
        bench, condition = self.bench, self.spec.condition
        self.finish()
        self.device = Dock(bench, self.spec, bench.instrument("daq", Daq))
        self.cell, self.follow_time = self.device.cell, self.spec.follow_time.high
        if bench.has("dut"):
            self.stored = Stored(self.device, Memory(bench.instrument("dut", Dut)))
        self.device.daq.set("docked", False)
        self.cell.set(condition("cell_voltage"))
        self._power_up()

    def finish(self) -> None:
        """Put the factory's settings back."""
        if self.stored:
            self.stored.restore()

    def state(self) -> str:
        """Return the state, from the relay, the stored values and the cell's current."""
        if self.phase != "docked":
            return self.phase
        if self._changed("on_demand"):
            return "on demand"
        if self._changed("reports_difference"):
            return "difference"
        if self._changed("charge_current"):
            return "other current"
        if self._changed("headroom"):
            return "other headroom"
        if not self._charges():
            return "full"
        return "taper" if self.cell.volts > self.spec.condition("taper_start") else "charging"

    def _power_up(self) -> None:
        """Power the empty dock, and wait until it is ready."""
        condition, supply = self.spec.condition, self.bench.instrument("supply", Supply)
        supply.source(condition("input_voltage"), limit=condition("input_current_limit"))
        self.phase = "empty"
        self.watch(max(condition("undocked_time"), condition("setting_time")) + self.follow_time)

    def _listen_for(self, key: str) -> None:
        if self._can_listen():
            self.device.reports.overhear(self.spec.condition(key))
        else:
            self.watch(self.spec.condition(key) * self.spec.report_period.high)
        self.watch(2 * self.follow_time)

    def _leave(self, headroom: float) -> None:
        """Set the cell so far below the dock, or else to the nearest end of its range."""
        lowest, highest = map(self.spec.condition, ("lowest_cell", "highest_cell"))
        self.cell.set(min(max(self.latest_mean("dock_voltage") - headroom, lowest), highest))

    @property
    def _full(self) -> float:
        """A cell voltage at which every good device ends its charge."""
        return self.spec.full_voltage.high + 2 * SET_ERROR

    def _changed(self, name: str) -> bool:
        return self.stored is not None and name in self.stored.changed

    def _charges(self, least: float | None = None) -> bool:
        least = least or self.spec.condition("no_charge")
        return bool(self.cell.smu.log_charge_current(0).lows[0] > least)

    def _wait(
        self, key: str, happened: Callable[[], bool], *, closely: bool = False, look: float = _LOOK
    ) -> None:
        """Watch until something happens, or until a monitor can be sure that it never will."""
        end = self.clock.now() + GRACE * self.spec.condition(key) + self.follow_time + HOLD
        while not happened() and self.clock.now() < end:
            self.watch(look, closely=look * closely)

    def _dock(self, *, closely: bool = False) -> None:
        """Close the relay, and wait until the docking is over."""
        self.device.daq.set("docked", True)
        self.phase, condition = "docked", self.spec.condition
        if self.cell.volts > condition("taper_start") or self._changed("headroom"):
            # No charge need start. One that does ends the docking, as in `When.started`.
            end = self.clock.now() + condition("docking_time") + HOLD
            while (left := end - self.clock.now()) > 0:
                if self._charges(condition("lowest_current") / 2):
                    self.watch(min(left, 2 * self.follow_time + 2 * HOLD))
                    break
                self.watch(_LOOK)
        else:
            self._wait("docking_time", self._charges, closely=closely)
            self.watch(2 * self.follow_time + HOLD)

    def _let_follow(self) -> None:
        self.watch(self.follow_time + HOLD)
        if self._changed("on_demand") and not self._changed("headroom"):
            self._wait_for_the_answer()

    def _wait_for_the_answer(self, look: float = _LOOK) -> None:
        """Wait until the dock has answered a shortfall. Look every `look` seconds."""
        least = self.cell.volts + self.spec.headroom.low - self.spec.condition("shortfall")
        self._wait("asking_time", lambda: self.latest_mean("dock_voltage") > least, look=look)

    def _listen(self) -> None:
        if self._can_listen() and self.state() in PERIODIC:
            self.device.reports.overhear(_FEW_REPORTS, "dock_voltage")

    def _can_listen(self) -> bool:
        return self.device.reports.audible and "input_current" in self.bench.station.signals
