"""The walk's longer actions: quick successions, cuts of the input, and every charge current."""

from hil import Dut, Supply
from hil.explore import Span, action
from test_suites.contact.support.model import DockAndDevice, not_yet
from test_suites.contact.support.periods import SET_ERROR
from test_suites.contact.support.states import HOLD

#: The seconds between two looks for the dock's answer, when the next step must follow it at once.
_QUICK_LOOK = 0.1


class DockWithHistories(DockAndDevice):
    """The whole model of the walk. These actions are made of the simple ones."""

    @action(
        only_in=("charging", "difference"),
        values=lambda self: Span(0.05, self.spec.follow_time.high, "s"),
    )
    def step_up_and_back_after(self, seconds: float) -> None:
        """Step the cell again while the first step is still being reported or answered."""
        self.step_the_cell_to(self.spec.condition("lowest_cell"))
        self.cell.set(self.spec.condition("earliest_taper"))
        self.watch(seconds)
        self.step_the_cell_to(self.spec.condition("cell_voltage"))

    # No rule says when a device asks with another headroom than the factory's.
    @action(
        only_in="on demand",
        when=lambda self: "shortfalls" not in self.watched and not self._changed("headroom"),
    )
    def fall_short_in_quick_succession(self) -> None:
        """Leave too little headroom again and again, each time a little later after the answer."""
        self.watched |= {"shortfalls"}
        condition = self.spec.condition
        self.undock()
        self.dock_with_a_cell_at(condition("lowest_cell"))
        for periods in (0.2, 0.6, 1.2, 2.0):
            self._leave(self.spec.headroom.low - 3 * condition("shortfall"))
            self.watch(2 * _QUICK_LOOK)
            self._wait_for_the_answer(_QUICK_LOOK)
            self.watch(periods * self.spec.report_period.high)

    @action(only_in="charging")
    def cut_the_input(self) -> None:
        """Cut the input before the dock can notice an undocking. Then power it, and dock.

        No requirement says that the register outlasts the cut. The dock must use what it holds.
        """
        self.device.daq.set("docked", False)
        self.bench.instrument("supply", Supply).off()
        if self.stored:
            self.stored.forget_the_headroom()
        self.watch(self.spec.condition("shortest_undocking"))
        self._power_up()
        if self.stored:
            self.stored.read_the_headroom(self.bench.instrument("dut", Dut))
        self.dock_with_a_cell_at(self.spec.condition("cell_voltage"))
        self.watch(self.follow_time + HOLD)

    @action(only_in="other headroom", when=not_yet("cut"), needs="dut")
    def cut_the_input_with_the_highest_setting(self) -> None:
        """Cut the input with a setting that cannot pass for the factory's."""
        self.watched |= {"cut"}
        self.set_the_headroom_to(self.spec.condition("highest_setting"))
        self.cut_the_input()

    @action(only_in="charging", when=not_yet("currents"), needs="dut", abuse=True)
    def finish_a_charge_at_each_current(self) -> None:
        """Try full_voltage from both sides, at each charge current below the factory's."""
        assert self.stored
        self.watched |= {"currents"}
        spec = self.spec
        for amps in self.stored.current_settings():
            if amps >= spec.charge_current.low:
                continue
            self.set_the_current_to(amps)
            if not (self._changed("charge_current") and self._charges()):
                return  # The device does not take the setting, which is a matter of CT-13.
            self.cell.set(spec.full_voltage.low - 2 * SET_ERROR)
            self.watch(self.follow_time + spec.condition("full_time"))
            with self.requirement("CT-05") as check:
                current, least = self.cell.smu.charge_current(), spec.condition("no_charge")
                check.at_least("current_below_full", current, least, f"set to {1000 * amps:g} mA")
            self.fill_the_cell()
