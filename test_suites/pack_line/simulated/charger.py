"""The charger. All that it knows of the pack is the detect contact and two voltages."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.net import Net
from hil.sim.rig import Rig

from .settings import Settings

_DEBOUNCE = 0.03
_READ_NOISE = 0.01  # V rms on the line


class State(Enum):
    EMPTY = auto()
    INSERTED = auto()
    CHARGING = auto()
    STOPPED = auto()
    COMPLETE = auto()
    ABNORMAL = auto()
    BAD_CONTACT = auto()


class Phase(Enum):
    WEAK = auto()
    STRONG = auto()


_INDICATOR = {State.EMPTY: 0.0, State.COMPLETE: 2.0, State.ABNORMAL: 3.0, State.BAD_CONTACT: 4.0}
_BUSY = 1.0


class Charger:
    def __init__(
        self, rig: Rig, settings: Settings, line: Net, pack: Net, changed: Callable[[], None]
    ) -> None:
        self.settings, self.line, self.pack, self.changed = settings, line, pack, changed
        self._random = rig.random("charger")
        self.rail = 3.3 * self._random.uniform(0.98, 1.02)
        self.threshold = self.rail * self._random.uniform(0.4, 0.6)
        self.pull_ups = {
            Phase.WEAK: settings.weak_pull_up * self._random.uniform(0.95, 1.05),
            Phase.STRONG: settings.strong_pull_up * self._random.uniform(0.95, 1.05),
        }
        self.state = State.EMPTY
        #: None while both pull-ups are off.
        self.phase: Phase | None = None
        self.output_on = self.weak_high = self.detected = False
        timer = rig.timeline.timer
        self.phase_timer, self.read_timer = timer(self.next_phase), timer(self.read)
        self.off_timer, self.verdict_timer = timer(self.turn_off), timer(self.give_verdict)
        self._debounce = timer(self.insert)

    def amps(self) -> float:
        return self.settings.charge_current if self.output_on else 0.0

    def indicator(self) -> float:
        return _INDICATOR.get(self.state, _BUSY)

    def sense(self, powered: bool, contact: bool) -> None:
        if (powered and contact) != self.detected:
            self.detected = powered and contact
            if self.detected:
                self._debounce.start(_DEBOUNCE)
            else:
                self._debounce.stop()
                self.remove()

    def insert(self) -> None:
        self.state = State.INSERTED
        self.begin(Phase.WEAK)

    def remove(self) -> None:
        self.finish(State.EMPTY)
        self.turn_off()

    def length(self, phase: Phase) -> float:
        return self.settings.weak_phase if phase is Phase.WEAK else self.settings.strong_phase

    def begin(self, phase: Phase) -> None:
        self.phase = phase
        self.phase_timer.start(self.length(phase))
        self.read_timer.start(self.length(phase) * self.settings.read_at)
        self.changed()

    def next_phase(self) -> None:
        self.begin(Phase.STRONG if self.phase is Phase.WEAK else Phase.WEAK)

    def read(self) -> None:
        high = self.line.value + self._random.normal(0, _READ_NOISE) > self.threshold
        if self.phase is Phase.WEAK:
            self.read_weak(high)
        else:
            self.decide(self.weak_high, high)

    def read_weak(self, high: bool) -> None:
        self.weak_high = high
        if high and self.state is State.INSERTED:
            self.see_open_line()

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        if weak_high and strong_high:
            self.see_open_line()
        elif weak_high:
            self.see_disturbance()
        elif strong_high:
            self.charge()
        else:
            self.stop()

    def see_disturbance(self) -> None:
        """It changes nothing."""

    def see_open_line(self) -> None:
        self.finish(State.BAD_CONTACT)
        # A line that opens just after a weak reading passes for healthy once more.
        share, settings = self.settings.read_at, self.settings
        self.wind_down((2 - share) * settings.weak_phase + (1 + share) * settings.strong_phase)

    def charge(self) -> None:
        self.off_timer.stop()
        self.cancel_verdict()
        self.state, self.output_on = State.CHARGING, True
        self.changed()

    def stop(self) -> None:
        if self.state is not State.STOPPED:
            self.state = State.STOPPED
            self.wind_down(self.settings.weak_phase + self.settings.strong_phase)

    def wind_down(self, slowest_to_notice: float) -> None:
        if not self.off_timer.running:
            self.off_timer.start(max(0.0, self.settings.stop_time - slowest_to_notice))

    def turn_off(self) -> None:
        self.off_timer.stop()
        self.output_on = False
        if self.state is State.STOPPED:
            self.await_verdict()
        self.changed()

    def await_verdict(self) -> None:
        self.verdict_timer.start(self.settings.verdict_time)

    def cancel_verdict(self) -> None:
        self.verdict_timer.stop()

    def is_healthy(self) -> bool:
        return self.pack.value >= self.settings.healthy_pack_voltage

    def give_verdict(self) -> None:
        self.finish(State.COMPLETE if self.is_healthy() else State.ABNORMAL)

    def finish(self, state: State) -> None:
        """Stop watching the line until the next insertion."""
        for timer in (self.phase_timer, self.read_timer, self.verdict_timer):
            timer.stop()
        self.state, self.phase = state, None
        self.changed()
