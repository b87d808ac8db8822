"""The states of cradle and device and the actions of the bench, for the walk.

An action waits for the device's reaction, for long enough to tell a slow device from one that never
reacts. It leaves the verdict to the monitors, wherever one states the rule.
"""

from collections.abc import Callable

from fixtures.reaction import GRACE, Reaction
from hil import Bench, Chamber, Daq, Dut, Smu, Spec, Supply
from hil.explore import Model, Span, action
from test_suites.ocv_pause.support.cradle import COIL, Cradle
from test_suites.ocv_pause.support.pause import follow_to_the_end, gauge_error
from test_suites.ocv_pause.support.phases import SMU_PERIOD
from test_suites.ocv_pause.support.processor import read_flow, wait_until_awake
from test_suites.ocv_pause.support.temperature import Drift

LIFTED, BEFORE, PAUSED, WAKING = "lifted", "before the pause", "paused", "waking"
AFTER, NO_PAUSE = "after the pause", "with no pause"
ENDING, FULL, PLACED_FULL = "ending", "full", "placed full"
#: The monitors need so many seconds beyond a reaction time to see that it has passed.
_SPARE = 3 * SMU_PERIOD


def _below_pause(model: "CradleModel") -> Span:
    return Span(model.spec.condition("lowest_cell"), model.cradle.below_pause, "V", "smu")


def _between(model: "CradleModel") -> Span:
    return Span(model.cradle.above_pause, model.cradle.below_full, "V", "smu")


def _below_full(model: "CradleModel") -> Span:
    return Span(model.spec.condition("lowest_cell"), model.cradle.below_full, "V", "smu")


def _above_full(model: "CradleModel") -> Span:
    return Span(model.cradle.above_full, model.spec.condition("highest_cell"), "V", "smu")


def _time_of_full_placings(model: "CradleModel") -> float:
    # The cradle has usually stopped by the end of start_time.
    each = model.cradle.detection.seconds + model.cradle.starting.seconds + 2 * SMU_PERIOD
    return model.spec.condition("repeats") * each


class CradleModel(Model):
    """A cradle and its device as the temperature drifts. Directed tests cover heat and cold."""

    states = (LIFTED, BEFORE, PAUSED, WAKING, AFTER, NO_PAUSE, ENDING, FULL, PLACED_FULL)
    needs = ("smu", "supply", "gap", COIL)
    episode = 900.0
    has_repeated_full_placings = False

    def __init__(self, bench: Bench, spec: Spec) -> None:
        super().__init__(bench, spec)
        daq, smu = bench.instrument("daq", Daq), bench.instrument("smu", Smu)
        self.cradle = Cradle(bench, spec, daq, smu)
        self._state = LIFTED
        self._drift: Drift | None = None

    def start(self) -> None:
        """Power the cradle, with the device lifted and half full."""
        self.cradle.lift()
        self._state = LIFTED
        if self.bench.has("chamber"):
            chamber = self.bench.instrument("chamber", Chamber)
            self._drift = self._drift or Drift(chamber, self.spec)
            self._drift.go_on()
        self.cradle.power_up(self.bench.instrument("supply", Supply))

    def state(self) -> str:
        """Return where the last action led. Only a pause begins and ends by itself."""
        if self._state == BEFORE and self.cradle.has_stopped():
            self._state = PAUSED
        elif self._state == PAUSED and not self.cradle.has_stopped():
            self._state = AFTER
        return self._state

    @action(only_in=LIFTED, values=_below_pause)
    def place_low(self, volts: float) -> None:
        """Start a charge that has its pause to come."""
        self._start_charging(volts, BEFORE)

    @action(only_in=LIFTED, values=_between)
    def place_high(self, volts: float) -> None:
        """Start a charge from above the pause threshold."""
        self._start_charging(volts, NO_PAUSE)

    @action(only_in=LIFTED, values=_above_full, abuse=True)
    def place_full(self, volts: float) -> None:
        """Place a full device, and wait for the cradle to stop."""
        self.cradle.get_ready(volts)
        self.cradle.place()
        self.watch(self.cradle.starting.seconds + SMU_PERIOD, closely=self.cradle.starting.seconds)
        self._wait_for_the_stop(PLACED_FULL, after=GRACE * self.cradle.starting.seconds)

    @action(only_in=LIFTED, values=lambda self: Span(0.1, 2.0, "s"))
    def place_briefly(self, seconds: float) -> None:
        """Place the device, and lift it again while it starts."""
        self.cradle.get_ready(self.cradle.half_full)
        self.cradle.place()
        self.watch(seconds)
        self.lift()

    @action(not_in=LIFTED)
    def lift(self) -> None:
        """Lift the device, and wait until it is awake and the cradle has noticed."""
        cradle, least = self.cradle, self.spec.awake_current.low
        cradle.lift()
        cradle.cell.set(cradle.half_full)
        if self._drift:
            self._drift.go_on()
        self.watch(max(cradle.detection.seconds, cradle.reaction.seconds))
        if self._state == PAUSED:
            self._await(cradle.waking, lambda: -cradle.smu.charge_current().low > least)
        self._await(cradle.detection, self._power_is_off)
        self._state = LIFTED

    @action(only_in=BEFORE, values=_below_pause)
    def move_the_low_cell(self, volts: float) -> None:
        """Move the cell, and keep it below the pause threshold."""
        self.move_the_cell(volts)

    @action(not_in=(LIFTED, BEFORE), values=_below_full)
    def move_the_cell(self, volts: float) -> None:
        """Move the cell to where it is not full."""
        self.cradle.cell.set(volts)
        self._let_pass(self.cradle.reaction.seconds + SMU_PERIOD)

    @action(only_in=BEFORE, values=lambda self: Span(0.05, 1.0, "s"))
    def touch_the_threshold(self, seconds: float) -> None:
        """Cross the pause threshold for a moment. The pause may come now, or stay due."""
        volts = self.cradle.cell.volts
        self.cradle.cell.set(self.cradle.above_pause)
        self.watch(seconds)
        self.move_the_cell(volts)

    @action(only_in=BEFORE, values=_between)
    def cross_the_threshold(self, volts: float) -> None:
        """Take the cell through the pause threshold, and return as the pause begins."""
        self.cradle.cell.set(volts)
        paused = self._await(self.cradle.reaction, self.cradle.has_stopped)
        self.watch(SMU_PERIOD)
        self._state = PAUSED if paused else NO_PAUSE

    @action(only_in=PAUSED)
    def wait_out_the_pause(self) -> None:
        """Return as the charge resumes."""
        is_charging, longest = self.cradle.cell.is_charging, self.spec.pause_time.high + _SPARE
        if self.clock.wait_for(is_charging, "the pause to end", within=longest, every=0.2):
            self._state = WAKING

    @action(only_in=(BEFORE, PAUSED, WAKING, AFTER, NO_PAUSE), values=_above_full, abuse=True)
    def fill(self, volts: float) -> None:
        """Take the cell above full. After a running charge, return before the cradle stops."""
        cradle, waking = self.cradle, GRACE * self.cradle.waking.seconds
        cradle.cell.set(volts)
        self._await(cradle.reaction, cradle.has_stopped, after=waking)
        if self._state in (BEFORE, PAUSED):
            noticing = self.spec.pause_time.high + waking + GRACE * cradle.reaction.seconds
            self._wait_for_the_stop(FULL, after=noticing)
        else:
            self._state = ENDING

    @action(
        not_in=(FULL, PLACED_FULL), values=lambda self: Span(1.0, self.spec.pause_time.low, "s")
    )
    def linger(self, seconds: float) -> None:
        """Do nothing for a while."""
        self._let_pass(seconds)

    @action(only_in=LIFTED, values=lambda self: Span(0.0, 1.0), abuse=True, repeat=True)
    def charge_to_full(self, share: float) -> None:
        """Go through a whole charge. `share` says where in their ranges its voltages lie."""
        cradle, sag = self.cradle, self.spec.condition("cell_sag")

        def pick(span: Span, share: float) -> float:
            return span.low + (span.high - span.low) * (share % 1.0)

        self.place_low(pick(_below_pause(self), share))
        with cradle.capture("a whole pause") as capture:
            awake = read_flow(cradle, capture)
            with self.requirement("OC-02"):
                cradle.stop_at(pick(_between(self), 3 * share))
            with self.requirement("OC-05"):
                seen = follow_to_the_end(cradle, sag * (0.3 + 3 * share), closely=True)
                wait_until_awake(cradle, capture, awake)
        if self.bench.has("dut"):
            with self.requirement("OC-06") as check:
                dut = self.bench.instrument("dut", Dut)
                case = f"at rest at {seen.resting_voltage.value:.3f} V"
                check(self.spec.reported_ocv_error, gauge_error(dut, seen), case)
        self._state = AFTER
        self.move_the_cell(pick(_between(self), 7 * share))
        self.fill(pick(_above_full(self), 5 * share))
        self._wait_for_the_stop(FULL)
        self.lift()

    # As a second `repeat` it would come first, and leave no time for the dozen whole charges.
    # Marked `once`, it would be left to whatever time the walk has left.
    @action(
        only_in=PLACED_FULL,
        when=lambda self: not self.has_repeated_full_placings,
        abuse=True,
        takes=_time_of_full_placings,
    )
    def place_full_again_and_again(self) -> None:
        """Lift the full device and put it back, `repeats` times."""
        self.has_repeated_full_placings = True
        for _ in range(round(self.spec.condition("repeats"))):
            self.place_full(self.cradle.above_full)

    @action(only_in=PLACED_FULL, once=True, takes=lambda self: self.spec.condition("watch_time"))
    def watch_the_cradle(self) -> None:
        """Watch the stopped cradle, with a cell that has run down."""
        self.cradle.cell.set(self.cradle.half_full)
        self.watch(self.spec.condition("watch_time"))

    def _start_charging(self, volts: float, state: str) -> None:
        with self.requirement("OC-10" if self.cradle.was_stopped else "OC-01"):
            self.cradle.start_charging(volts)
        self._state = state

    def _let_pass(self, seconds: float) -> None:
        """Watch for a time, and follow a state that passes by itself."""
        self.watch(seconds)
        if self._state == WAKING:
            self._state = AFTER
        elif self._state == ENDING:
            self._wait_for_the_stop(FULL)

    def _wait_for_the_stop(self, state: str, *, after: float = 0.0) -> None:
        self._await(self.cradle.stopping, self._power_is_off, after=after)
        self.watch(SMU_PERIOD)
        self._state, self.cradle.was_stopped = state, True

    def _power_is_off(self) -> bool:
        coil = self.latest(COIL, 2 * self.spec.condition("longest_ping") + 0.1)
        return bool((coil < self.cradle.powered).mean() > 0.25)

    def _await(
        self, reaction: Reaction, happened: Callable[[], bool], *, after: float = 0.0
    ) -> bool:
        longest = after + GRACE * reaction.seconds + _SPARE
        return reaction.poll(happened, "the device to react", longest)
