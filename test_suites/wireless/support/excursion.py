"""The part of a walk that takes the receiver into a temperature error, and out of it again."""

from itertools import count

from hil import Spec
from hil.explore import Model
from test_suites.wireless.support.follower import MARGIN, Follower
from test_suites.wireless.support.heat import Side
from test_suites.wireless.support.ledger import Knee
from test_suites.wireless.support.periods import mild_range, surely_not_full

#: Multiples of this fill a range evenly, however many are taken.
GOLDEN = 0.6180339887
#: The chamber waits so many kelvins inside the mild range.
_INSIDE = 1.0
#: So many events happen in the waits of one excursion, before they are left to run out.
_EVENTS = 9
#: The requirement that says what follows a wait, and the one that says it is not counted.
_RESUMES = {"hot": ("WL-16", "WL-20"), "cold": ("WL-40", "WL-40")}


def sound_cells(spec: Spec) -> tuple[float, float]:
    """Return the range of cell voltages that get the full current at any charge voltage."""
    return spec.precharge_threshold.high + MARGIN, surely_not_full(spec) - MARGIN


class Excursions:
    """Leads the chamber to the cold error and then to the hot one, once each."""

    def __init__(self, model: Model, follower: Follower) -> None:
        self._model, self._follower, self._spec = model, follower, model.spec
        self._heat, self._clock = follower.receiver.heat, model.clock
        #: The errors that are still to come.
        self.planned = [self._heat.cold, self._heat.hot] * model.bench.has("chamber")
        #: How many more events may happen in the present error.
        self.events_left = 0
        #: The cell's voltage at the present error.
        self.cell = 0.0
        self._celsius = sum(mild_range(self._spec)) / 2

    def look(self) -> None:
        """Read the chamber. Call it once after each step."""
        self.events_left -= 1
        if self._model.bench.has("chamber"):
            self._celsius = self._heat.chamber.temperature().value

    @property
    def is_mild(self) -> bool:
        """Whether a charge must start at the present temperature."""
        low, high = mild_range(self._spec)
        return not self._follower.side and low + _INSIDE / 2 < self._celsius < high - _INSIDE / 2

    def is_near(self, side: Side) -> bool:
        """Return whether this error is next, and the chamber has come to the mild range's edge."""
        near = abs(self._celsius - self._edge(side)) < _INSIDE
        return self.planned[:1] == [side] and self.is_mild and near

    def _edge(self, side: Side) -> float:
        return mild_range(self._spec)[side.sign > 0] - side.sign * _INSIDE

    def send_the_chamber_on(self) -> None:
        """Let the chamber travel toward the next error, or else to the ambient temperature."""
        if self._model.bench.has("chamber") and not self._follower.side:
            chamber = self._heat.chamber
            chamber.set_temperature(
                self._edge(self.planned[0]) if self.planned else chamber.ambient
            )

    def waits(self, side: Side) -> int:
        """Return how many waits in a row are timed. The cold error has one less."""
        return max(1, round(self._spec.condition("waits")) - (side.sign < 0))

    def seconds(self, side: Side) -> float:
        """Return about how long a whole excursion takes."""
        travel = abs(side.beyond - self._edge(side)) / self._heat.chamber.options.ramp
        return travel + (self.waits(side) + 1) * self._spec.temperature_wait.nominal

    def trip(self, side: Side, volts: float) -> None:
        """Start a charge, take the cell over its range on the way, and cross the threshold."""
        follower, chamber, spec = self._follower, self._heat.chamber, self._spec
        self.planned = [each for each in self.planned if each is not side]
        chamber.move_into_range(self._edge(self._heat.cold), self._edge(self._heat.hot))
        follower.land(volts)
        chamber.set_temperature(side.beyond)
        low, high = sound_cells(spec)
        last = side.near_bound - side.sign * 2 * _INSIDE
        last -= spec.condition("self_heating") * (side.sign > 0)
        for turn in count():
            if side.sign * (chamber.temperature().value - last) > 0:
                break
            follower.change_the_charge(low + (high - low) * ((volts + turn * GOLDEN) % 1))
            follower.hearing.check_a_charge(precharge=False)
            self._model.watch(spec.condition("settling_time"), closely=1)
        follower.change_the_charge(volts)
        with follower.judging("WL-14" if side.sign > 0 else "WL-18"):
            self._heat.trip(side)
        follower.count.interrupt(volts)
        follower.side, follower.state = side, f"{side.name}_wait"
        follower.ended_at, self.cell, self.events_left = self._clock.now(), volts, _EVENTS

    def prepare_for_power(self) -> None:
        """Have the chamber surely beyond the threshold, and the cell as it was at the error."""
        if side := self._follower.side:
            self._follower.receiver.cell.set(self.cell)
            self._heat.go_beyond(side)

    def wait_it_out(self, rise: float) -> None:
        """Cut a wait short, let whole waits follow, and then recover with a cell that has risen."""
        follower, wait = self._follower, self._spec.temperature_wait
        side, observer = follower.side, follower.observer
        assert side is not None
        resumes, uncounted = _RESUMES[side.name]
        self.prepare_for_power()
        self._watch_the_wait(1.2 * (wait.high - wait.low))
        if side.sign > 0 and "pad_power" in follower.receiver.daq.outputs:
            follower.cut_the_power(2 * self._spec.condition("hold_up_time"))
        else:
            follower.lift()
            follower.land(self.cell)
        for _ in range(self.waits(side) - 1):
            began = self._clock.now()
            self._watch_the_wait(0.95 * wait.low)
            with follower.judging(resumes):
                observer.expect_power(began + 1, "charge_start_time", after=wait.high - wait.low)
            follower.follow_the_start()

        volts = min(self.cell + rise, sound_cells(self._spec)[1])
        follower.receiver.cell.set(volts)
        with follower.judging(resumes):
            self._heat.expect_resume(side)
        follower.count.land_in_error(volts)  # The first try may have come too soon.
        follower.side, follower.knee = None, Knee(self._spec)
        self.send_the_chamber_on()
        follower.follow_the_start()
        self._model.watch(self._spec.condition("write_time"), closely=1)
        follower.check_wrong_crcs()
        follower.lift()
        follower.count.requirement = uncounted
        follower.land(volts)
        follower.knee = Knee(self._spec)

    def _watch_the_wait(self, seconds: float) -> None:
        """Watch a wait until it is so many seconds old, and the current closely now and then."""
        end, probes = self._follower.ended_at + seconds, 2 * self._spec.removal_probe_period.high
        while (left := end - self._clock.now()) > 0.01:
            self._model.watch(min(left, 10 * probes), closely=probes)
