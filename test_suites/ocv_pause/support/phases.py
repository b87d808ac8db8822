"""The phases of cradle and device on the monitors' timeline."""

from collections.abc import Iterator

from hil import Spec
from hil.monitor import Judgement, Periods, Seen, Series, never
from test_suites.ocv_pause.support.cradle import CLEAR, COIL, SMALLEST_CHARGE
from test_suites.ocv_pause.support.temperature import SURELY, cool, warm

#: The seconds between two readings of the SMU.
SMU_PERIOD = 1.0
#: A mean over so many seconds takes out most of the hum and the ripple.
_MEAN = 0.05
#: Settings of the cell that follow each other within so many seconds are one step.
_STEP = 0.5
#: The chamber cannot leave a range and come back within so many seconds.
_CHAMBER_LAG = 90.0
#: How far from a threshold's range a cell setting must be to count as clear of it, in volts.
_MARGIN = 0.8 * CLEAR


class Phases:
    """The periods that the rules share. A phase of a charge ends when the device is lifted.

    The SMU's readings tell the phase. What needs the coil current or a reaction time is a method
    or a property, so that only a rule that uses it depends on it.
    """

    def __init__(self, seen: Seen, spec: Spec) -> None:
        self._seen, self._spec = seen, spec
        self.live = seen.periods("supply.on") & seen.periods("smu.on")
        if seen.has("cradle_power"):
            self.live &= seen.periods("cradle_power")
        self.placed = placed = seen.periods("placed") & self.live
        self.lifted = ~seen.periods("placed") & self.live
        self.current = seen["smu.charge_current"]
        self.charging = self.current > SMALLEST_CHARGE * spec.charge_current.low
        self.mild = self._temperature(cool(spec) - SURELY, warm(spec) + SURELY, otherwise=True)

        cell, placed_at = seen["smu.set_voltage"], seen.values("placed_at")
        below_pause, above_pause = (
            spec.pause_threshold.low - _MARGIN,
            spec.pause_threshold.high + _MARGIN,
        )
        below_full, above_full = (
            spec.full_threshold.low - _MARGIN,
            spec.full_threshold.high + _MARGIN,
        )
        self.above_pause, self.above_full = cell > above_pause, cell > above_full
        #: The cell has been where a good device may pause, or may stop, since the placing.
        self.may_pause = placed.once(cell > below_pause)
        may_stop = placed.once(cell > below_full)

        self.began = placed.once(self.charging | seen.periods("charge_seen", default=False))
        self.placed_full = placed & (placed_at > above_full)
        #: A charge has begun, and nothing allows it to end.
        self.running = self.began & ~may_stop & self.mild
        self.from_below = self.running & (placed_at < below_pause)
        self.from_above = self.running & (placed_at > above_pause)
        stepped_up = self.may_pause.after_first(_STEP)
        has_paused = placed.once(self.from_below & stepped_up & ~self.charging)
        # Between the two readings around the start of the pause, nothing is known of the charge.
        has_resumed = placed.once(has_paused.after_first(3 * SMU_PERIOD) & self.charging)
        self.paused = self.from_below & has_paused & ~has_resumed
        self.resumed = self.from_below & has_resumed

        #: The cell has gone from below the pause to above full in one step.
        self.jumped = placed.once(
            self.began & (placed_at < below_pause) & self.above_full & ~stepped_up
        )
        #: The charge has stopped for a full cell, and not for its pause.
        self.ended = placed.once(
            self.began & self.above_full & ~self.charging & (has_resumed | ~has_paused)
        )
        self._may_stop, self._has_resumed = may_stop, has_resumed

    @property
    def coils(self) -> tuple[Series, Series]:
        """The coil current's samples, which show a glitch, and its means, which bear ripple."""
        return self._seen[COIL], self._seen[COIL].mean_over(_MEAN)

    @property
    def powered(self) -> Periods:
        """When the cradle drives its coil."""
        return self.coils[1] > self._spec.condition("coil_powered")

    @property
    def loaded(self) -> Periods:
        """When the coil current shows a charge."""
        return self.coils[1] > self._seen.values("coil_loaded")

    @property
    def stopped_at_full(self) -> Periods:
        """From when the cradle's power ends after a full charge."""
        return self.placed.once(self.began & self._may_stop & ~self.powered)

    def waking(self) -> Periods:
        """Return when the charge has resumed, and the processor may still be asleep."""
        return self._has_resumed & ~self._has_resumed.after_first(self._seen.reaction("wake_time"))

    def placed_hot(self) -> Periods:
        """Return when every good device has been too hot, from before it was placed."""
        return self._placed_in(self._temperature(self._spec.hot_threshold.high, float("inf")))

    def placed_cold(self) -> Periods:
        """Return when every good device has been too cold, from before it was placed."""
        condition = self._spec.condition
        highest = condition("cold_temperature") - condition("cold_tolerance")
        return self._placed_in(self._temperature(-float("inf"), highest))

    def stopped_after(self, refusal: Periods) -> Periods:
        """Return the time from when the cradle is off, after a placing that must be refused."""
        started = refusal.after_first(self._seen.reaction("start_time"))
        return self.placed.once(started & ~self.powered)

    def interrupted(self, charge: Periods) -> Periods:
        """Return when a charge does not flow. The coil current shows a break of under a second."""
        if not self._seen.has(COIL):
            return ~self.charging
        return ~self.charging | self.unloaded_in(charge)

    def unloaded_in(self, charge: Periods) -> Periods:
        """Return when the coil current shows no charge, after it has shown this one."""
        return charge.once(self.loaded.after_first(SMU_PERIOD)) & ~self.loaded

    def only_pings(self, *, during: Periods) -> Iterator[Judgement]:
        """State that the cradle gives no power that outlasts a ping."""
        for coil in self.coils:
            power = (coil > self._spec.condition("coil_powered")) & during
            yield never(power.lasting(self._seen.reaction("longest_ping")), during=during)

    def no_charge(self, *, during: Periods) -> Iterator[Judgement]:
        """State that no charge flows, neither a small one nor a short one."""
        yield never(self.current > self._spec.condition("no_charge"), during=during)
        if self._seen.has(COIL):
            yield never(self.coils[0] > self._seen.values("coil_loaded"), during=during)

    def stops_the_cradle(self, refusal: Periods) -> Iterator[Judgement]:
        """State that the cradle's power ends after a placing that must be refused."""
        allowed = self._seen.reaction("start_time") + self._seen.reaction("stop_time")
        return self.only_pings(during=refusal.after_first(allowed) & ~self.stopped_after(refusal))

    def _placed_in(self, temperature: Periods) -> Periods:
        noticed = temperature.after_first(self._seen.reaction("reaction_time"))
        return self.placed & ~self.placed.once(~noticed)

    def _temperature(self, low: float, high: float, *, otherwise: bool = False) -> Periods:
        """Return when the chamber is in a range, or `otherwise` on a station that has none."""
        if not self._seen.has("chamber"):
            return self._seen.constant(otherwise)
        return self._seen["chamber.temperature"].between(low, high).bridged(_CHAMBER_LAG)


def states(seen: Seen, spec: Spec) -> dict[str, Periods]:
    """Return the periods of each state, for the report."""
    phases = Phases(seen, spec)
    return {
        "lifted": phases.lifted,
        "before the pause": phases.from_below & ~phases.paused & ~phases.resumed,
        "paused": phases.paused,
        "after the pause": phases.resumed,
        "with no pause": phases.from_above,
        "full": phases.ended & ~phases.placed_full,
        "placed full": phases.placed_full,
        "placed hot": phases.placed_hot(),
        "placed cold": phases.placed_cold(),
    }
