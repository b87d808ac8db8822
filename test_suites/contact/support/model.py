"""What the bench does to dock and device on a walk."""

from collections.abc import Callable
from contextlib import suppress

from fixtures.reaction import GRACE
from hil import Inconclusive, NotTestable
from hil.explore import Model, Span, action
from test_suites.contact.support.levels import MOVED
from test_suites.contact.support.periods import STEP_TIME
from test_suites.contact.support.states import ADJUSTED, HOLD, PERIODIC, SETTLED, DockStates


def _between(low: str, high: str, unit: str) -> Callable[[Model], Span]:
    """Return an action's values, which lie between two conditions of the spec."""
    return lambda model: Span(model.spec.condition(low), model.spec.condition(high), unit)


def _lower_currents(model: Model) -> Span:
    """Return the charge currents that are surely another than the factory's."""
    lowest, step = map(model.spec.condition, ("lowest_current", "current_step"))
    return Span(lowest, max(lowest, model.spec.charge_current.low - step / 2), "A")


def not_yet(name: str) -> Callable[["DockAndDevice"], bool]:
    """Return a condition for an action that is done once in a walk."""
    return lambda model: name not in model.watched


def _seconds(key: str) -> Callable[[Model], float]:
    return lambda model: model.spec.condition(key)


def _time_of_a_long_charge(model: "DockAndDevice") -> float:
    crossing = len(model.device.cells("cell_grid")) * (model.follow_time + HOLD)
    return model.spec.condition("long_watch") + model.spec.condition("current_time") + crossing


_ANY_CELL = _between("lowest_cell", "highest_cell", "V")
_CHARGING_CELL = _between("lowest_cell", "earliest_taper", "V")


class DockAndDevice(DockStates):
    """The actions of the walk. The monitors judge what follows from them."""

    #: The actions that are done only once, and have been done.
    watched: frozenset[str] = frozenset()

    @action(only_in="empty", values=_CHARGING_CELL)
    def dock_with_a_cell_at(self, volts: float) -> None:
        """Dock, and wait for the charge."""
        self.cell.set(volts)
        self.watch(STEP_TIME)
        self._dock()

    @action(only_in="empty", repeat=True)
    def dock_with_a_flat_cell(self) -> None:
        """Dock with a cell below initial_voltage, where a stage that is on too early shows."""
        self.cell.set(self.spec.condition("lowest_cell"))
        self.watch(STEP_TIME)
        self._dock(closely=True)

    @action(only_in="empty", values=lambda self: Span(0.05, 2 * self.spec.follow_time.high, "s"))
    def dock_and_go_on_after(self, seconds: float) -> None:
        """Dock, so that the next step falls into the boot, the first report or the dock's rise."""
        self.device.daq.set("docked", True)
        self.watch(seconds)
        self.phase = "starting"

    @action(only_in="empty", when=not_yet("aborts"))
    def abort_dockings(self) -> None:
        """Undock later and later in a docking, until the charge had begun. Dock well after each."""
        self.watched |= {"aborts"}
        self.cell.set(self.spec.condition("cell_voltage"))
        seconds, began = 0.1, False
        while not began and seconds < 2 * self.spec.follow_time.high:
            self.dock_and_go_on_after(seconds)
            began = self._charges()
            self.undock()
            self._dock()
            self.undock()
            seconds = 1.3 * seconds + 0.05

    @action(only_in="starting")
    def let_it_start(self) -> None:
        """Wait until the docking is over."""
        self._dock()

    @action(only_in="empty", values=_CHARGING_CELL, needs="input_current", repeat=True)
    def dock_and_listen_at(self, volts: float) -> None:
        """Dock, and judge the dock's voltage before the first report, which is heard."""
        device = self.device
        if self._changed("headroom"):  # With a low setting, no charge need start.
            self.finish()
            self.watch(self.spec.condition("setting_time"))
        self.watch(self.follow_time)  # The dock may only just have come down.
        with self.requirement("CT-01") as check, suppress(Inconclusive):
            docking = device.capture_docking(volts, running=self.spec.condition("no_charge"))
            report = device.first_report_in(docking)
            check.each(self.spec.initial_voltage, docking.voltages_before(report))
        self._dock()

    @action(not_in="empty")
    def undock(self) -> None:
        """Undock, and wait until the device has lost power and the dock is down."""
        self.device.daq.set("docked", False)
        self.phase = "empty"
        self.watch(self.spec.condition("shortest_undocking") + 0.2)
        highest = self.spec.initial_voltage.high + MOVED
        self._wait("undocked_time", lambda: self.latest_mean("dock_voltage") < highest)

    @action(not_in="empty", values=lambda self: (2, 30, 5, 60, 10, 100))
    def lift_briefly(self, percent: int) -> None:
        """Undock for a percentage of shortest_undocking. Dock and device may not notice."""
        self.device.daq.set("docked", False)
        self.watch(percent / 100 * self.spec.condition("shortest_undocking"))
        self._dock()

    @action(only_in="charging")
    def lift_briefly_with_a_flat_cell(self) -> None:
        """Lift briefly where any voltage that the dock falls back on is most likely too high."""
        self.step_the_cell_to(self.spec.condition("lowest_cell"))
        for percent in (2, 4, 7, 12):
            self.lift_briefly(percent)

    @action(not_in="empty", values=_ANY_CELL)
    def step_the_cell_to(self, volts: float) -> None:
        """Step the cell, and let the dock follow."""
        self.cell.set(volts)
        if self.phase == "starting":
            self._dock()
        else:
            self._let_follow()

    @action(only_in=("charging", "difference"), values=_CHARGING_CELL, repeat=True)
    def step_within_the_charge_to(self, volts: float) -> None:
        """Step the cell, and stay below the taper, so that steps can follow each other."""
        self.step_the_cell_to(volts)

    @action(only_in=SETTLED, values=_CHARGING_CELL)
    def rest_the_cell_at(self, volts: float) -> None:
        """Step the cell, let current and reports settle, and listen to a few reports."""
        self.cell.set(volts)
        self._let_follow()
        self.watch(max(map(self.spec.condition, ("current_time", "measuring_time"))))
        self.watch(HOLD, closely=HOLD)
        self._listen()

    @action(
        only_in=SETTLED,
        values=lambda self: Span(
            self.spec.condition("taper_start"), self.spec.full_voltage.low, "V"
        ),
    )
    def taper_at(self, volts: float) -> None:
        """Bring the cell near to full, where the charge still goes on."""
        self.cell.set(volts)
        self._let_follow()

    @action(not_in=("empty", "charging"), abuse=True)
    def fill_the_cell(self) -> None:
        """Raise the cell past full_voltage, wait for the end of the charge, and let it relax."""
        full, condition = self._full, self.spec.condition
        self.cell.set(full)
        if self.phase == "starting":
            self._dock()
        self.watch(self.follow_time + condition("full_time") + HOLD)
        self._wait("full_time", lambda: not self._charges())
        self.cell.set(full - condition("relaxation"))
        self.watch(HOLD)

    @action(only_in="charging", repeat=True, abuse=True)
    def finish_the_charge(self) -> None:
        """Fill the cell. Each repeat of this ends a charge that was running."""
        self.fill_the_cell()

    @action(only_in="on demand", repeat=True)
    def fall_short(self) -> None:
        """Raise the cell until the headroom is too low. Near full, dock lower down first."""
        condition = self.spec.condition
        short = self.spec.headroom.low - 3 * condition("shortfall")
        if self.latest_mean("dock_voltage") - short > condition("highest_cell"):
            self.undock()
            self.dock_with_a_cell_at(condition("lowest_cell"))
        self._leave(short)
        self._let_follow()

    @action(only_in="on demand", values=_CHARGING_CELL)
    def leave_an_excess_at(self, volts: float) -> None:
        """Lower the cell in two steps. The device is surely silent before the second."""
        self._leave_an_excess()
        self.cell.set(min(volts, self.cell.volts))
        self.watch(self.spec.condition("asking_time"))

    @action(only_in=("charging", "on demand", "other headroom"), needs="dut")
    def report_the_difference(self) -> None:
        """Have the device report the difference, from its next docking on."""
        self._choose("reports_difference")

    @action(only_in=("charging", "difference"), needs="dut")
    def report_on_demand(self) -> None:
        """Have the device report on demand, from its next docking on."""
        self._choose("on_demand")

    @action(
        only_in=("empty", "charging", "full", "difference", *ADJUSTED),
        values=_between("lowest_setting", "highest_setting", "V"),
        needs="dut",
    )
    def set_the_headroom_to(self, volts: float) -> None:
        """Write the dock's register with the nearest of the settings that are tried."""
        assert self.stored
        with suppress(NotTestable):
            self.stored.store("headroom", _nearest(volts, self.stored.headroom_settings()))
            self.watch(self.follow_time + HOLD)

    @action(
        only_in=("charging", "difference", "on demand", *ADJUSTED),
        values=_lower_currents,
        needs="dut",
    )
    def set_the_current_to(self, amps: float) -> None:
        """Store the nearest of the charge currents that are tried, and dock again."""
        assert self.stored
        with suppress(NotTestable, Inconclusive):
            self.undock()
            self.stored.store_current_undocked(_nearest(amps, self.stored.current_settings()))
        self.dock_with_a_cell_at(min(self.cell.volts, self.spec.condition("earliest_taper")))
        self.watch(self.spec.condition("current_time") + HOLD)

    @action(only_in=("difference", "on demand", *ADJUSTED), needs="dut")
    def use_the_factory_settings(self) -> None:
        """Undock, put every stored value back, and dock with a half-full cell."""
        self.undock()
        self.finish()
        self.watch(self.spec.condition("setting_time"))
        self.dock_with_a_cell_at(self.spec.condition("cell_voltage"))

    @action(only_in="empty")
    def leave_it_empty(self) -> None:
        """Watch the empty dock for long enough to be sure of a level that is too high."""
        self.watch(GRACE * self.spec.condition("undocked_time"))

    @action(only_in="empty", once=True, takes=_seconds("long_watch"))
    def leave_it_empty_for_long(self) -> None:
        """Leave the empty dock alone, for a fault that takes minutes to show."""
        self.watch(self.spec.condition("long_watch"))

    # These three are not marked `once`, which would leave them to whatever time the walk has left.
    @action(only_in="full", when=not_yet("full"), takes=_seconds("long_watch"), abuse=True)
    def leave_it_full_for_long(self) -> None:
        """Make sure that the charge has ended, and leave the device alone."""
        self.watched |= {"full"}
        self.cell.set(self._full)
        self.watch(GRACE * self.spec.condition("full_time"))
        self.fill_the_cell()
        self.watch(self.spec.condition("long_watch"))
        self._listen()

    @action(only_in="on demand", when=not_yet("silent"), takes=_seconds("long_watch"))
    def leave_it_silent_for_long(self) -> None:
        """Give the device more headroom than it needs, and leave it alone."""
        self.watched |= {"silent"}
        self._leave_an_excess()
        self.watch(self.spec.condition("long_watch"))

    @action(only_in="charging", when=not_yet("charging"), takes=_time_of_a_long_charge)
    def charge_for_long(self) -> None:
        """Hear more reports in a row than a byte can count. Then cross the cell's whole range."""
        self.watched |= {"charging"}
        condition, began = self.spec.condition, self.clock.now()
        self._listen_for("counted_reports")
        self.watch(max(0.0, began + condition("long_watch") - self.clock.now()))
        self.rest_the_cell_at(condition("lowest_cell"))
        for volts in self.device.cells("cell_grid")[1:]:
            self.step_the_cell_to(volts)

    @action(only_in=PERIODIC, needs="input_current")
    def listen_to_many_reports(self) -> None:
        """Hear watched_reports in a row."""
        self._listen_for("watched_reports")

    def _leave_an_excess(self) -> None:
        """Lower the cell until a device in on-demand mode has surely stopped asking."""
        condition = self.spec.condition
        excess = self.spec.headroom.high + condition("excess_headroom")
        if self.latest_mean("dock_voltage") - excess < condition("cell_voltage"):
            self.step_the_cell_to(condition("earliest_taper"))
        self._leave(excess)
        self.watch(condition("asking_time") + self.follow_time + HOLD)

    def _choose(self, mode: str) -> None:
        assert self.stored
        self.undock()
        with suppress(NotTestable):
            self.stored.store(mode, 1)
        self.dock_with_a_cell_at(self.spec.condition("cell_voltage"))


def _nearest(value: float, choices: list[float]) -> float:
    return min(choices, key=lambda choice: abs(choice - value))
