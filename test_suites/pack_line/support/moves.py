"""What the walk's actions are made of: their ranges, their waits, and changing the pack."""

from collections.abc import Callable

from fixtures.reaction import GRACE
from hil import Bench, Daq, Spec
from hil.explore import Model, Span, action
from test_suites.pack_line.support.pack import CELLS, OTHER, Pack

#: The states in which the charger watches the line.
WATCHING = ("starting", "charging", "stopping", "stopped")


class Moves(Model):
    """The part of the model that looks at the charger, and waits for it."""

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        self.pack = Pack(bench, spec, bench.instrument("daq", Daq))

    def state(self) -> str:
        """Return the state, from the indicator, the current and what the bench has set."""
        if not self.pack.inserted:
            return "empty"
        if (shown := self._shown()) in ("complete", "abnormal", "bad_contact"):
            return shown
        if self._flows():
            return "charging" if self.pack.may_charge else "stopping"
        return "starting" if self.pack.may_charge else "stopped"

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
        if self.state() not in WATCHING:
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

    def _swap_for_a_full_pack(self, total: float) -> None:
        def fill() -> None:
            self.pack.fill(CELLS[self._share(total) < 0.5], total - self.pack.at_stop)
            self.watch(self.spec.stop_time.high - self.pack.longest_cycle + self.pack.averaging)

        self._swap(fill)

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
        span = any_cell(self)
        return span.low + (span.high - span.low) * self._share(volts)

    @staticmethod
    def _share(volts: float) -> float:
        """Return a second draw from 0 to 1. It follows from the first, so a replay repeats it."""
        return volts * 137.5 % 1


def any_cell(model: Moves) -> Span:
    """Return the cell voltages that are below every good stop."""
    return Span(model.spec.condition("lowest_cell"), model.pack.below_stop, "V", "smu")


def high_cell(model: Moves) -> Span:
    """Return the cell voltages that make a healthy pack beside a full one."""
    return Span(model.pack.healthy_partner, model.pack.below_stop, "V", "smu")


def healthy_total(model: Moves) -> Span:
    """Return the pack voltages that must be complete."""
    return Span(model.pack.at_stop + model.pack.healthy_partner, 2 * model.pack.at_stop, "V")


def low_total(model: Moves) -> Span:
    """Return the pack voltages that must be abnormal, and that a full cell can be part of."""
    spec = model.spec
    highest = spec.healthy_pack_voltage.low - spec.condition("pack_margin")
    return Span(model.pack.at_stop + spec.condition("lowest_cell"), highest, "V")


def within_a_stop(model: Moves) -> Span:
    """Return the waits that reach any moment of a stop."""
    return Span(0.0, model.spec.verdict_time.high, "s")


def brief(model: Moves) -> Span:
    """Return the lengths of a fault that ends before its stop is due."""
    return Span(model.spec.condition("relay_time"), model.spec.stop_time.high, "s")


def watch_time(key: str, share: float = 1.0) -> Callable[[Moves], float]:
    """Return how long a watch takes, with the stops around it."""
    return lambda model: share * model.spec.condition(key) + 4 * model.spec.verdict_time.high
