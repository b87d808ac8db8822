"""The charger. All that it knows of the pack is the detect contact and two voltages."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Converter, Debounce, SelfHeating, Timing
from hil.sim.net import Net
from hil.sim.rig import Rig

from .settings import Settings

_FULL_SCALE = 10.0  # V, of the converter that reads the pack
_CURRENT_DRIFT = -200e-6  # for each kelvin of self-heating
_READ_NOISE = 0.01  # V rms on the line


class State(Enum):
    """What the charger is doing with its pack."""

    EMPTY = auto()
    INSERTED = auto()
    CHARGING = auto()
    STOPPED = auto()
    COMPLETE = auto()
    ABNORMAL = auto()
    BAD_CONTACT = auto()


class Phase(Enum):
    """Which pull-up is on the control line."""

    WEAK = auto()
    STRONG = auto()


_INDICATOR = {State.EMPTY: 0.0, State.COMPLETE: 2.0, State.ABNORMAL: 3.0, State.BAD_CONTACT: 4.0}
_BUSY = 1.0


class Charger:
    """The firmware and the output stage."""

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
        self.timeline, self.timing = rig.timeline, Timing(rig, settings, "charger")
        self._converter = Converter(rig, settings, "charger", _FULL_SCALE)
        self._around, self.heating = rig.temperature, SelfHeating(rig, settings)
        self._running = Debounce(rig.timeline, changed, settings.boot_time, settings.hold_up_time)
        self._contact = Debounce(
            rig.timeline,
            self._follow_contact,
            settings.insertion_debounce,
            settings.removal_debounce,
            self.timing,
        )
        #: Since when every reading of the pack has been at end_voltage.
        self.at_end_since: float | None = None

    def amps(self) -> float:
        """Return the current that the output stage offers."""
        drift = _CURRENT_DRIFT * (self.heating.temperature.value - self._around.value)
        return self.settings.charge_current * (1 + drift) if self.output_on else 0.0

    def indicator(self) -> float:
        """Return the indicator's voltage."""
        return _INDICATOR.get(self.state, _BUSY)

    def sense(self, powered: bool, contact: bool) -> None:
        """Take in the supply and the detect contact."""
        if self._running.update(powered):
            self._contact.update(contact)
        else:
            self._contact.reset()
        self._follow_contact()

    def _follow_contact(self) -> None:
        if self._contact.state != self.detected:
            self.detected = self._contact.state
            if self.detected:
                self.insert()
            else:
                self.remove()

    def insert(self) -> None:
        """Start afresh with a new pack."""
        self.state, self.at_end_since = State.INSERTED, None
        self.begin(Phase.WEAK)

    def remove(self) -> None:
        """Turn the output off, and forget the pack."""
        self.finish(State.EMPTY)
        self.turn_off()

    def length(self, phase: Phase) -> float:
        """Return how long a phase lasts, in seconds, before jitter."""
        return self.settings.weak_phase if phase is Phase.WEAK else self.settings.strong_phase

    def begin(self, phase: Phase) -> None:
        """Start a phase. A timer ends it, and the main loop reads the line before that."""
        self.phase, length = phase, self.timing.jittered(self.length(phase))
        self.phase_timer.start(length)
        reading = self.timing.noticed_after(length * self.settings.read_at)
        self.read_timer.start(min(reading, length - 1e-6))
        self.changed()

    def next_phase(self) -> None:
        """Change to the other pull-up."""
        self.begin(Phase.STRONG if self.phase is Phase.WEAK else Phase.WEAK)

    def read(self) -> None:
        """Read the pack's voltage and the line."""
        if not self.is_at_end():
            self.at_end_since = None
        elif self.at_end_since is None:
            self.at_end_since = self.timeline.now
        high = self.line.value + self._random.normal(0, _READ_NOISE) > self.threshold
        if self.phase is Phase.WEAK:
            self.read_weak(high)
        else:
            self.decide(self.weak_high, high)

    def read_weak(self, high: bool) -> None:
        """Keep the weak reading. The first one after insertion can show an open line by itself."""
        self.weak_high = high
        if high and self.state is State.INSERTED:
            self.see_open_line()

    def decide(self, weak_high: bool, strong_high: bool) -> None:
        """Act on the two readings of one cycle."""
        if weak_high and strong_high:
            self.see_open_line()
        elif weak_high:
            self.see_disturbance()
        elif not strong_high:
            self.at_end_since = None
            self.stop()
        elif self.must_end():
            self.end_charge()
        else:
            self.charge()

    def is_at_end(self) -> bool:
        """Return whether one reading of the pack is at end_voltage."""
        drop = self.settings.compensation * self.settings.path_resistance * self.amps()
        return self._converter.read(self.pack.value) - drop >= self.settings.end_voltage

    def must_end(self) -> bool:
        """Return whether the pack has been at end_voltage for two readings, and the debounce."""
        since = self.at_end_since
        return since is not None and self.timeline.now - since > self.settings.end_debounce

    def end_charge(self) -> None:
        """End the charge on a healthy line."""
        self.finish(State.COMPLETE)
        self.turn_off()

    def see_disturbance(self) -> None:
        """Ignore a high weak reading that has a low strong reading after it."""

    def see_open_line(self) -> None:
        """Show bad contact, and end the charge."""
        self.finish(State.BAD_CONTACT)
        # A line that opens just after a weak reading passes for healthy once more.
        share, settings = self.settings.read_at, self.settings
        self.wind_down((2 - share) * settings.weak_phase + (1 + share) * settings.strong_phase)

    def charge(self) -> None:
        """Start or resume the charge."""
        self.off_timer.stop()
        self.cancel_verdict()
        self.state, self.output_on = State.CHARGING, True
        self.changed()

    def stop(self) -> None:
        """Stop the charge, and keep watching."""
        if self.state is not State.STOPPED:
            self.state, settings = State.STOPPED, self.settings
            self.wind_down(settings.weak_phase + settings.strong_phase)

    def wind_down(self, slowest_to_notice: float) -> None:
        """Turn the output off so late that the slowest stop takes about stop_time."""
        settings = self.settings
        spent = slowest_to_notice * (1 + settings.timer_jitter) + 3 * settings.output_decay
        if self.state is State.STOPPED:
            spent += settings.stop_debounce
        if not self.off_timer.running:
            self.off_timer.start(max(0.0, settings.stop_time - spent - settings.loop_period))

    def turn_off(self) -> None:
        """Turn the output off. In a stop, that starts the verdict timer."""
        self.off_timer.stop()
        self.output_on = False
        if self.state is State.STOPPED:
            self.await_verdict()
        self.changed()

    def await_verdict(self) -> None:
        """Start the verdict timer."""
        timing = self.timing
        self.verdict_timer.start(timing.noticed_after(timing.jittered(self.settings.verdict_time)))

    def cancel_verdict(self) -> None:
        """Stop the verdict timer."""
        self.verdict_timer.stop()

    def is_healthy(self) -> bool:
        """Return whether the pack's voltage earns the verdict complete."""
        return self._converter.read(self.pack.value) >= self.settings.healthy_pack_voltage

    def give_verdict(self) -> None:
        """Show complete or abnormal, by the pack's voltage."""
        self.finish(State.COMPLETE if self.is_healthy() else State.ABNORMAL)

    def finish(self, state: State) -> None:
        """Stop watching the line until the next insertion."""
        for timer in (self.phase_timer, self.read_timer, self.verdict_timer):
            timer.stop()
        self.state, self.phase = state, None
        self.changed()
