"""The states of the charger, and all that the walk may do to it. The monitors judge the result."""

from contextlib import suppress

from hil import Inconclusive
from hil.explore import action
from test_suites.pack_line.support.disturbance import Disturbance
from test_suites.pack_line.support.end_of_charge import highest_charging_cell
from test_suites.pack_line.support.moves import (
    WATCHING,
    Moves,
    any_cell,
    brief,
    healthy_total,
    high_cell,
    low_total,
    watch_time,
    within_a_stop,
)
from test_suites.pack_line.support.pack import CELLS
from test_suites.pack_line.support.phases import wait_for_strong_phase

_CAUSES = (*CELLS, "short")


class Charger(Moves):
    """The charger and its pack.

    It is "starting" while a good pack has no current yet, and "stopping" while a current still
    flows that must end.
    """

    states = ("empty", *WATCHING, "complete", "abnormal", "bad_contact")
    needs = (
        *("smu", "smu_2", "supply", "pack_detect", "line_contact", "line_short"),
        *("control_line", "charge_current", "indicator", "pack_voltage"),
    )

    _disturbance: Disturbance | None = None
    _measured = _ends_when_topped_up = False

    def start(self) -> None:
        """Leave the charger empty, with a healthy pack ready."""
        self.take_out()
        self.pack.power_up()
        if not self._measured:
            with self.requirement("PK-03"):
                self.pack.start_charging()
                self.pack.wait_for_full_current()
            highest_charging_cell(self.pack)
            self._measured = True
            self.take_out()

    # Packs come and go. `insert` and `take_out` are inherited.

    @action(only_in="empty")
    def power_up_with_the_pack_in(self) -> None:
        """Insert the pack while the charger has no supply."""
        self.pack.supply.off()
        self.watch(self.spec.condition("removal_time"))
        self.pack.insert()
        self.pack.switch_on()
        self._wait_for(lambda: self._shown() != "empty", "insertion_time")
        self._settle()

    @action(only_in=WATCHING)
    def cut_the_supply(self) -> None:
        """Take the supply away until the charger is dead. It must then start as at an insertion."""
        self.pack.supply.off()
        self.watch(self.spec.condition("removal_time"))
        if self._shown() != "empty":
            # It lives on, from its reservoir or the pack, so the spec does not ask for a new start.
            self.take_out()
            self.pack.insert()
        self.pack.switch_on()
        self._wait_for(lambda: self._shown() != "empty", "insertion_time")
        self._settle()

    @action(only_in="empty")
    def insert_a_good_pack(self) -> None:
        """Insert a half full pack on a good line, and go on before its charge begins."""
        self.pack.restore_line()
        self.pack.set_cells(self.pack.half_full)
        self.watch(self.pack.longest_cycle)
        self.insert()

    @action(values=any_cell, repeat=True)
    def swap_for_a_good_pack(self, volts: float) -> None:
        """Insert a pack with room in its cells, and wait for the charge."""
        self._swap(lambda: self._set(volts, self._partner(volts)))

    @action(values=healthy_total, abuse=True, repeat=True)
    def swap_for_a_full_healthy_pack(self, total: float) -> None:
        """Insert a pack with one full cell, which must become complete."""
        self._swap_for_a_full_pack(total)

    @action(values=low_total, abuse=True)
    def swap_for_a_full_low_pack(self, total: float) -> None:
        """Insert a pack with one full cell, which must become abnormal."""
        self._swap_for_a_full_pack(total)

    @action(values=healthy_total, abuse=True)
    def swap_for_a_shorted_healthy_pack(self, total: float) -> None:
        """Insert a pack whose line is shorted, which must become complete."""
        self._swap(lambda: self.pack.set_cells(total / 2), self.pack.short_line)

    @action(values=low_total, abuse=True)
    def swap_for_a_shorted_low_pack(self, total: float) -> None:
        """Insert a pack whose line is shorted, which must become abnormal."""
        self._swap(lambda: self.pack.set_cells(total / 2), self.pack.short_line)

    @action(values=any_cell, repeat=True)
    def swap_for_an_open_pack(self, volts: float) -> None:
        """Insert a pack whose line is open."""
        self._swap(lambda: self.pack.set_cells(volts), self.pack.open_line)

    # The cells.

    @action(values=any_cell)
    def set_the_lower_cell(self, volts: float) -> None:
        """Give the lower cell a voltage below its stop."""
        self.pack.set_cell("lower", volts)
        self.watch(3 * self.pack.longest_cycle)

    @action(values=any_cell)
    def set_the_upper_cell(self, volts: float) -> None:
        """Give the upper cell a voltage below its stop."""
        self.pack.set_cell("upper", volts)
        self.watch(3 * self.pack.longest_cycle)

    @action(values=any_cell, abuse=True)
    def fill_the_lower_cell(self, other: float) -> None:
        """Bring the lower cell to its stop voltage or beyond."""
        self._fill("lower", other)
        self._wait_stop_time()

    @action(values=any_cell, abuse=True)
    def fill_the_upper_cell(self, other: float) -> None:
        """Bring the upper cell to its stop voltage or beyond."""
        self._fill("upper", other)
        self._wait_stop_time()

    @action(values=any_cell)
    def fall_back(self, volts: float) -> None:
        """Restore the line, give both cells room, and wait for the charge."""
        self._set(volts, self._partner(volts))
        self.pack.restore_line()
        self._settle()

    @action(only_in="charging", abuse=True, repeat=True)
    def charge_to_the_end(self) -> None:
        """Raise both cells just beyond end_voltage, short of a stop, and wait for the end."""
        pack, longest = self.pack, self.spec.verdict_time.high
        if not self._ends_when_topped_up:
            margin = self.spec.condition("pack_margin")
            pack.set_cells(min(pack.topped_up - margin / 4, pack.below_stop - margin / 2))
            self.watch(self.spec.verdict_time.low - pack.longest_cycle)
            self._ends_when_topped_up = self._shown() == "complete"
            self.bench.mark("ends_when_topped_up", self._ends_when_topped_up)
        pack.set_cells(pack.topped_up)
        self.watch(longest + self.spec.stop_time.high)

    # The line.

    @action(abuse=True)
    def short_the_line(self) -> None:
        """Short the line."""
        self.pack.short_line()
        self._wait_stop_time()

    @action(abuse=True, repeat=True)
    def open_the_line(self) -> None:
        """Open the line, and take any short off it."""
        self.pack.open_line()
        self.pack.end_short()
        self._wait_stop_time()

    @action(only_in=WATCHING, values=brief, abuse=True)
    def short_the_line_briefly(self, seconds: float) -> None:
        """Short the line for less than stop_time."""
        self.pack.short_line()
        self.watch(seconds)
        self.pack.restore_line()

    @action(only_in=WATCHING, values=brief, abuse=True)
    def open_the_line_briefly(self, seconds: float) -> None:
        """Open the line for less than stop_time, which the charger may or may not notice."""
        self.pack.open_line()
        self.watch(seconds)
        self.pack.restore_line()
        self._wait_stop_time()

    @action(only_in="charging", values=any_cell, abuse=True, repeat=True)
    def disturb_the_line(self, volts: float) -> None:
        """Give a charge one high weak reading and a low strong one."""
        pack = self.pack
        with self.requirement("PK-09") as check, suppress(Inconclusive):
            self._disturbance = self._disturbance or Disturbance(pack)
            pack.set_cells(min(volts, self.spec.healthy_pack_voltage.low / 2))
            self._settle()
            self._wait_stop_time()
            if self.state() != "charging":
                return
            with pack.watch("a disturbance") as capture:
                wait_for_strong_phase(pack, capture)
                self._disturbance.apply(capture)
                capture.wait(self.spec.stop_time.high)
            least, _ = pack.current_range(capture["charge_current"])
            check.at_least("current", least, pack.charge_flows)
            check.same("indicator", pack.indicator.shown(capture["indicator"]), ["busy"])

    # Whole stops.

    @action(only_in="charging", values=lambda _: _CAUSES, abuse=True)
    def begin_a_stop(self, cause: str) -> None:
        """Cause a stop, and go on at once."""
        self._cause(cause)

    @action(only_in="charging", values=lambda _: _CAUSES, abuse=True, repeat=True)
    def stop_and_resume_twice(self, cause: str) -> None:
        """Cause a stop and take the cause away, so that one charge has many stops."""
        for _ in range(2):
            self.pack.set_cells(self.pack.half_full)
            self._cause(cause)
            self._wait_stop_time()
            self.pack.set_cells(self.pack.half_full)
            self.pack.restore_line()
            self._settle()

    @action(only_in="charging", values=high_cell, abuse=True, repeat=True)
    def stay_full_until_the_verdict(self, other: float) -> None:
        """Fill one cell of a healthy pack."""
        self._wait_stop_time()
        self._fill(CELLS[self._share(other) < 0.5], other)
        self._settle()

    @action(only_in="charging", values=any_cell, abuse=True, repeat=True)
    def stay_shorted_until_the_verdict(self, volts: float) -> None:
        """Short the line of a pack of any voltage."""
        self.pack.set_cells(volts)
        self._wait_stop_time()
        self.pack.short_line()
        self._settle()

    # Time.

    @action(values=within_a_stop)
    def wait_a_while(self, seconds: float) -> None:
        """Do nothing, so that the next step falls anywhere in a stop."""
        self.watch(seconds)

    @action(only_in="charging", at=0.55, takes=watch_time("phase_watch"))
    def watch_a_long_charge(self) -> None:
        """Charge through the cells' range, and see that it still stops, resumes and ends."""
        pack, count = self.pack, 60
        low, high = self.spec.condition("lowest_cell"), pack.highest_charging
        for index in range(count):
            pack.set_cells(low + (high - low) * index / (count - 1))
            self.watch(self.spec.condition("phase_watch") / count)
        if not self.bench.real_cell:
            for cause in _CAUSES:
                self.stop_and_resume_twice(cause)
            self.charge_to_the_end()

    @action(only_in="charging", at=0.4, abuse=True, takes=watch_time("latch_watch"))
    def watch_an_unbroken_charge_to_its_end(self) -> None:
        """Hold the pack just short of end_voltage for minutes, and then take it beyond."""
        self.pack.set_cells(self.pack.highest_charging)
        self.watch(self.spec.condition("latch_watch"))
        self.charge_to_the_end()

    @action(only_in="bad_contact", once=True, takes=watch_time("latch_watch"))
    def watch_bad_contact(self) -> None:
        """Offer a good pack on a good line, which must not clear bad contact."""
        self.pack.set_cells(self.pack.half_full)
        self.pack.restore_line()
        self.watch(self.spec.condition("latch_watch"))

    @action(only_in="charging", once=True, abuse=True, takes=watch_time("latch_watch"))
    def watch_a_complete_pack(self) -> None:
        """Keep a cell full long after the verdict."""
        self.stay_full_until_the_verdict(self.pack.healthy_partner)
        self.watch(self.spec.condition("latch_watch"))

    @action(only_in="charging", once=True, abuse=True, takes=watch_time("latch_watch", 0.5))
    def watch_an_abnormal_pack(self) -> None:
        """Keep the line shorted long after the verdict."""
        self.stay_shorted_until_the_verdict(self.pack.half_full)
        self.watch(self.spec.condition("latch_watch") / 2)

    @action(only_in="empty", once=True, takes=watch_time("latch_watch", 0.25))
    def watch_the_empty_charger(self) -> None:
        """Leave a good pack wired, without its detect contact."""
        self.fall_back(self.pack.half_full)
        self.watch(self.spec.condition("latch_watch") / 4)
