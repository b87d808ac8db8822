"""The states of the charger, and all that the walk may do to it. The monitors judge the result."""

from collections.abc import Callable
from contextlib import suppress

from fixtures.reaction import GRACE
from hil import Bench, Daq, Inconclusive, Spec
from hil.explore import Model, Span, action
from test_suites.pack_line.support.disturbance import Disturbance
from test_suites.pack_line.support.end_of_charge import highest_charging_cell
from test_suites.pack_line.support.pack import CELLS, OTHER, Pack
from test_suites.pack_line.support.phases import wait_for_strong_phase

_WATCHING = ("starting", "charging", "stopping", "stopped")
_CAUSES = (*CELLS, "short")


def _cell(model: "Charger") -> Span:
    return Span(model.spec.condition("lowest_cell"), model.pack.below_stop, "V", "smu")


def _high_cell(model: "Charger") -> Span:
    """The cells that make a healthy pack beside a full one."""
    return Span(model.pack.healthy_partner, model.pack.below_stop, "V", "smu")


def _within_a_stop(model: "Charger") -> Span:
    return Span(0.0, model.spec.verdict_time.high, "s")


def _brief(model: "Charger") -> Span:
    return Span(model.spec.condition("relay_time"), model.spec.stop_time.high, "s")


def _condition(key: str, share: float = 1.0) -> Callable[["Charger"], float]:
    """Return how long a watch takes, with the stops around it."""
    return lambda model: share * model.spec.condition(key) + 4 * model.spec.verdict_time.high


class Charger(Model):
    """The charger and its pack.

    It is "starting" while a good pack has no current yet, and "stopping" while a current still
    flows that must end.
    """

    states = ("empty", *_WATCHING, "complete", "abnormal", "bad_contact")
    needs = (
        *("smu", "smu_2", "supply", "pack_detect", "line_contact", "line_short"),
        *("control_line", "charge_current", "indicator", "pack_voltage"),
    )

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        self.pack = Pack(bench, spec, bench.instrument("daq", Daq))
        self._disturbance: Disturbance | None = None
        self._measured = self._ends_when_topped_up = False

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

    def state(self) -> str:
        """Return the state, from the indicator, the current and what the bench has set."""
        if not self.pack.inserted:
            return "empty"
        if (shown := self._shown()) in ("complete", "abnormal", "bad_contact"):
            return shown
        if self._flows():
            return "charging" if self.pack.may_charge else "stopping"
        return "starting" if self.pack.may_charge else "stopped"

    # Packs come and go.

    @action(only_in="empty")
    def insert(self) -> None:
        """Insert the pack as it is, and go on as soon as the charger has noticed it."""
        self.pack.insert()
        self._wait_for(lambda: self._shown() != "empty", "insertion_time")

    @action(not_in="empty")
    def take_out(self) -> None:
        """Open the detect contact, and wait until the charger is empty."""
        if self.pack.inserted:
            self.pack.remove()
            self._wait_for(lambda: self._shown() == "empty" and not self._flows(), "removal_time")
            self.watch(self.spec.condition("current_decay"))

    @action(only_in="empty")
    def power_up_with_the_pack_in(self) -> None:
        """Insert the pack while the charger has no supply."""
        self.pack.supply.off()
        self.watch(self.spec.condition("removal_time"))
        self.pack.insert()
        self.pack.switch_on()
        self._wait_for(lambda: self._shown() != "empty", "insertion_time")
        self._settle()

    @action(values=_cell, repeat=True)
    def swap_for_a_good_pack(self, volts: float) -> None:
        """Insert a pack with room in its cells, and wait for the charge."""
        self._swap(lambda: self._set(volts, self._partner(volts)))

    @action(values=_cell, abuse=True, repeat=True)
    def swap_for_a_full_pack(self, other: float) -> None:
        """Insert a pack with one full cell, and wait for its verdict."""

        def fill() -> None:
            self._fill(CELLS[self._share(other) < 0.5], other)
            self.watch(self.spec.stop_time.high + self.pack.averaging)

        self._swap(fill)

    @action(values=_cell, abuse=True)
    def swap_for_a_shorted_pack(self, volts: float) -> None:
        """Insert a pack whose line is shorted, and wait for its verdict."""
        self._swap(lambda: self.pack.set_cells(volts), self.pack.short_line)

    @action(values=_cell, repeat=True)
    def swap_for_an_open_pack(self, volts: float) -> None:
        """Insert a pack whose line is open."""
        self._swap(lambda: self.pack.set_cells(volts), self.pack.open_line)

    # The cells.

    @action(values=_cell)
    def set_the_lower_cell(self, volts: float) -> None:
        """Give the lower cell a voltage below its stop."""
        self.pack.set_cell("lower", volts)
        self.watch(3 * self.pack.longest_cycle)

    @action(values=_cell)
    def set_the_upper_cell(self, volts: float) -> None:
        """Give the upper cell a voltage below its stop."""
        self.pack.set_cell("upper", volts)
        self.watch(3 * self.pack.longest_cycle)

    @action(values=_cell, abuse=True)
    def fill_the_lower_cell(self, other: float) -> None:
        """Bring the lower cell to its stop voltage or beyond."""
        self._fill("lower", other)
        self._wait_stop_time()

    @action(values=_cell, abuse=True)
    def fill_the_upper_cell(self, other: float) -> None:
        """Bring the upper cell to its stop voltage or beyond."""
        self._fill("upper", other)
        self._wait_stop_time()

    @action(values=_cell)
    def fall_back(self, volts: float) -> None:
        """Restore the line, give both cells room, and wait for the charge."""
        self._set(volts, self._partner(volts))
        self.pack.restore_line()
        self._settle()

    @action(only_in="charging", abuse=True, repeat=True)
    def charge_to_the_end(self) -> None:
        """Raise both cells as far as they go without a stop, and wait for the charger's own end."""
        pack, longest = self.pack, self.spec.verdict_time.high
        if not self._ends_when_topped_up:
            pack.set_cells(pack.below_stop - self.spec.condition("pack_margin") / 2)
            self.watch(self.spec.verdict_time.low - pack.longest_cycle)
            self._ends_when_topped_up = self._shown() == "complete"
            self.bench.mark("ends_when_topped_up", self._ends_when_topped_up)
        pack.set_cells(pack.below_stop)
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

    @action(only_in=_WATCHING, values=_brief, abuse=True)
    def short_the_line_briefly(self, seconds: float) -> None:
        """Short the line for less than stop_time."""
        self.pack.short_line()
        self.watch(seconds)
        self.pack.restore_line()

    @action(only_in=_WATCHING, values=_brief, abuse=True)
    def open_the_line_briefly(self, seconds: float) -> None:
        """Open the line for less than stop_time, which the charger may or may not notice."""
        self.pack.open_line()
        self.watch(seconds)
        self.pack.restore_line()
        self._wait_stop_time()

    @action(only_in="charging", values=_cell, abuse=True, repeat=True)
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

    @action(only_in="charging", values=_high_cell, abuse=True, repeat=True)
    def stay_full_until_the_verdict(self, other: float) -> None:
        """Fill one cell of a healthy pack."""
        self._wait_stop_time()
        self._fill(CELLS[self._share(other) < 0.5], other)
        self._settle()

    @action(only_in="charging", values=_cell, abuse=True, repeat=True)
    def stay_shorted_until_the_verdict(self, volts: float) -> None:
        """Short the line of a pack of any voltage."""
        self.pack.set_cells(volts)
        self._wait_stop_time()
        self.pack.short_line()
        self._settle()

    # Time.

    @action(values=_within_a_stop)
    def wait_a_while(self, seconds: float) -> None:
        """Do nothing, so that the next step falls anywhere in a stop."""
        self.watch(seconds)

    @action(only_in="charging", once=True, takes=_condition("phase_watch"))
    def watch_a_long_charge(self) -> None:
        """Let a charge go on through the cells' range, and see that it still stops and resumes."""
        pack, count = self.pack, 60
        low, high = self.spec.condition("lowest_cell"), pack.highest_charging
        for index in range(count):
            pack.set_cells(low + (high - low) * index / (count - 1))
            self.watch(self.spec.condition("phase_watch") / count)
        if not self.bench.real_cell:
            for cause in _CAUSES:
                self.stop_and_resume_twice(cause)

    @action(only_in="bad_contact", once=True, takes=_condition("latch_watch"))
    def watch_bad_contact(self) -> None:
        """Offer a good pack on a good line, which must not clear bad contact."""
        self.pack.set_cells(self.pack.half_full)
        self.pack.restore_line()
        self.watch(self.spec.condition("latch_watch"))

    @action(only_in="charging", once=True, abuse=True, takes=_condition("latch_watch"))
    def watch_a_complete_pack(self) -> None:
        """Keep a cell full long after the verdict."""
        self.stay_full_until_the_verdict(self.pack.healthy_partner)
        self.watch(self.spec.condition("latch_watch"))

    @action(only_in="charging", once=True, abuse=True, takes=_condition("latch_watch", 0.5))
    def watch_an_abnormal_pack(self) -> None:
        """Keep the line shorted long after the verdict."""
        self.stay_shorted_until_the_verdict(self.pack.half_full)
        self.watch(self.spec.condition("latch_watch") / 2)

    @action(only_in="empty", once=True, takes=_condition("latch_watch", 0.25))
    def watch_the_empty_charger(self) -> None:
        """Leave a good pack wired, without its detect contact."""
        self.fall_back(self.pack.half_full)
        self.watch(self.spec.condition("latch_watch") / 4)

    def _shown(self) -> str:
        return self.pack.indicator.name_of(self.latest_mean("indicator", self.pack.averaging / 5))

    def _flows(self) -> bool:
        return self.latest_mean("charge_current", self.pack.averaging / 5) > self.pack.charge_flows

    def _wait_for(self, happened: Callable[[], bool], key: str) -> None:
        """Wait for an event, or until the monitors can tell that it never comes."""
        longest = GRACE * self.spec.condition(key) + 4 * self.pack.longest_cycle
        self.clock.wait_for(happened, "the charger", within=longest, every=self.pack.stride * 1.5)

    def _wait_stop_time(self) -> None:
        self.watch(self.spec.stop_time.high + 3 * self.pack.averaging)

    def _settle(self) -> None:
        """Wait for the charge or the verdict that the pack has earned."""
        pack = self.pack
        if self.state() not in _WATCHING:
            self._wait_stop_time()
        elif pack.may_charge:
            self._wait_for(lambda: self._flows() or self._ended(), "insertion_time")
        elif pack.line_is_open:
            self._wait_stop_time()
        else:
            self.watch(self.spec.verdict_time.high)
            self._wait_stop_time()

    def _ended(self) -> bool:
        """Return whether the charger has a good reason to give a good pack no current."""
        high = sum(self.pack.volts.values()) > 2 * self.pack.highest_charging
        return self._shown() in ("bad_contact", "complete" * high)

    def _swap(self, *changes: Callable[[], None]) -> None:
        self.take_out()
        self.pack.restore_line()
        for change in changes:
            change()
        self.watch(self.pack.longest_cycle + self.pack.averaging)
        self.insert()
        self._settle()

    def _set(self, lower: float, upper: float) -> None:
        self.pack.set_cell("lower", lower)
        self.pack.set_cell("upper", upper)

    def _fill(self, cell: str, other: float) -> None:
        """Set the other cell, and then `cell` to somewhere from its stop to `highest_cell`."""
        beyond = self.spec.condition("highest_cell") - self.pack.at_stop
        self.pack.set_cell(OTHER[cell], other)
        self.pack.set_cell(cell, self.pack.at_stop + beyond * (7 * self._share(other) % 1))

    def _cause(self, cause: str) -> None:
        if cause == "short":
            self.pack.short_line()
        else:
            self.pack.set_cell(cause, self.pack.at_stop)

    def _partner(self, volts: float) -> float:
        """Return a voltage for the other cell, from anywhere in the range."""
        span = _cell(self)
        return span.low + (span.high - span.low) * self._share(volts)

    @staticmethod
    def _share(volts: float) -> float:
        """Return a second draw from 0 to 1. It follows from the first, so a replay repeats it."""
        return volts * 137.5 % 1
