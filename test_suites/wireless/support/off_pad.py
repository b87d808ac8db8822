"""What a walk does while the receiver is off the pad: its output, and the empty pad."""

from collections.abc import Callable

from fixtures.reaction import GRACE
from hil import Limit, Load
from hil.explore import Model, Span, action
from test_suites.wireless.support import ranges
from test_suites.wireless.support.currents import backflow_at
from test_suites.wireless.support.excursion import GOLDEN, Excursions
from test_suites.wireless.support.follower import Follower
from test_suites.wireless.support.receiver import Wireless

#: The states off the pad.
LIFTED = ("running", "cut_off")
#: The output's ratio is right at first sight within this share. A monitor judges it more finely.
_RATIO_ERROR = 0.005


def is_mild(model: "OffThePad") -> bool:
    """Return whether a charge must start at the present temperature."""
    return model.excursions.is_mild


def no_error(model: "OffThePad") -> bool:
    """Return whether the chamber holds no temperature error."""
    return not model.follower.side


class OffThePad(Model):
    """The actions off the pad. `PadAndReceiver` adds the others, and tells the states."""

    receiver: Wireless
    follower: Follower
    excursions: Excursions

    @property
    def _load(self) -> Load:
        return self.bench.instrument("load", Load)

    @action(only_in="running", values=ranges.usable_cell, when=no_error)
    def run_at(self, volts: float) -> None:
        """Set a cell that must keep the output on, and check its ratio."""
        self.receiver.cell.set(volts)
        self._expect_the_ratio()

    @action(only_in="running", values=ranges.allowed_load, needs="load", when=no_error)
    def draw(self, amps: float) -> None:
        """Set a load that must keep the output on, and check its ratio."""
        self._load.constant_current(amps)
        self._expect_the_ratio()

    def _expect_the_ratio(self) -> None:
        limit, observer, cell = self.spec.output_ratio, self.follower.observer, self.receiver.cell
        low, high = (1 - _RATIO_ERROR) * limit.low, (1 + _RATIO_ERROR) * limit.high
        self.watch(1)
        if self.bench.has("load"):
            with self.follower.judging("WL-09"):
                what = f"output_ratio, {limit}, with the cell at {cell.volts:g} V"
                observer.expect(
                    lambda: low < observer.output() / cell.volts < high, what, "settling_time"
                )

    @action(only_in="running", values=ranges.overload, needs="load", when=is_mild, abuse=True)
    def overload(self, amps: float) -> None:
        """Draw so much that the output must turn off, and then little again."""
        observer = self.follower.observer
        self._load.constant_current(amps)
        with self.follower.judging("WL-10"):
            observer.expect(observer.output_went_off, "an overload to cut off", "overload_time")
        self._load.constant_current(self.spec.condition("light_load"))
        self.watch(1)

    @action(only_in="running", values=ranges.drained_cell, when=is_mild, abuse=True)
    def drain_the_cell(self, volts: float) -> None:
        """Set a cell so low that the output must turn off."""
        self.receiver.cell.set(volts)
        self._expect_a_low_cell_to_cut_off()

    def _expect_a_low_cell_to_cut_off(self) -> None:
        follower, keys = self.follower, ("cutoff_time", "output_off_time")
        if (
            follower.state == "lifted"
            and self.receiver.cell.volts <= ranges.drained_cell(self).high
        ):
            with follower.judging("WL-10"):
                went_off = follower.observer.output_went_off
                follower.observer.expect(went_off, "a low cell to cut the output off", *keys)

    @action(only_in=LIFTED, values=ranges.usable_cell, when=is_mild)
    def rest_at(self, volts: float) -> None:
        """Take the load off, and measure what the cell loses."""
        if self.bench.has("load"):
            self._load.off()
        with self.follower.judging("WL-46") as check:
            check(self.spec.backflow_current, backflow_at(self.receiver, volts), f"{volts:g} V")
        if self.bench.has("load"):
            self._load.constant_current(self.spec.condition("light_load"))

    @action(
        only_in="running",
        when=no_error,
        once=True,
        takes=lambda self: self._long(self.spec.landing_probe_period.nominal),
    )
    def leave_the_pad_empty(self) -> None:
        """Watch `long_probes` landing probes, while the output's cell goes over its range."""
        self._watch_probes(self.spec.landing_probe_period, ranges.usable_cell(self), self.run_at)

    def _watch_probes(self, period: Limit, cells: Span, set_cell: Callable[[float], None]) -> None:
        """Watch until `long_probes` probes have come, and set another cell now and then."""
        observer, began, turn = self.follower.observer, self.clock.now(), 0
        seconds = self._long(min(observer.probe_period(period), period.high))
        while (left := began + seconds - self.clock.now()) > 0:
            set_cell(cells.low + (cells.high - cells.low) * ((turn := turn + 1) * GOLDEN % 1))
            self.watch(min(left, (GRACE + 1) * self.spec.condition("settling_time")))

    def _long(self, period: float) -> float:
        return self.spec.condition("long_probes") * period
