"""The simulated device. It sees only whether its own coil has power."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.habits import Converter, Debounce, SelfHeating, Timing
from hil.sim.rig import Rig

from .coil import Coil, Reason
from .gauge import Gauge
from .settings import Settings

_CONVERSION_TIME = 0.02
_VOLTS_FULL_SCALE, _KELVINS_FULL_SCALE = 5.0, 100.0


class State(Enum):
    """What the device is doing."""

    ON_THE_CELL = auto()
    STARTING = auto()
    CHARGING = auto()
    PAUSED = auto()
    WAKING = auto()  # It charges again, and the processor still sleeps.
    ENDED = auto()


class Receiver:
    """The device's firmware. It calls `changed` whenever one of its currents may have changed."""

    def __init__(
        self, rig: Rig, settings: Settings, coil: Coil, changed: Callable[[], None]
    ) -> None:
        timeline = self.timeline = rig.timeline
        self.settings, self.coil, self.changed = settings, coil, changed
        self.timing = Timing(rig, settings, "receiver")
        self.gauge = rig.part(Gauge)(rig, settings)
        self.state = State.ON_THE_CELL
        self.cell = 0.0
        self.pause_due = False
        self._heating = SelfHeating(rig, settings)
        self.temperature = self._heating.temperature
        self._voltmeter = Converter(rig, settings, "cell", _VOLTS_FULL_SCALE)
        self._thermometer = Converter(rig, settings, "temperature", _KELVINS_FULL_SCALE)
        self._above_pause = self._above_full = False
        self._pause = Debounce(timeline, self.supervise, settings.pause_debounce, 0, self.timing)
        self._full = Debounce(timeline, self.supervise, settings.full_debounce, 0, self.timing)
        slow = settings.temperature_debounce
        self._hot = Debounce(timeline, self.convert, slow, slow, self.timing)
        self._cold = Debounce(timeline, self.convert, slow, slow, self.timing)
        self._next_step: Callable[[], None] = self.start
        self._step_timer = timeline.timer(lambda: self._next_step())
        self._conversion = timeline.timer(self.supervise)
        self._reservoir = timeline.timer(self.lose_field)
        self._falling_asleep = timeline.timer(self._show)
        coil.field.watch(self.sense_field)
        self.temperature.watch(self.sense_temperature)
        self.sense_temperature()

    def stage_is_on(self) -> bool:
        """Return whether the charging stage runs."""
        return self.state in (State.CHARGING, State.WAKING)

    def charge_amps(self) -> float:
        """Return the current that the charging stage sends to the cell's terminals."""
        return self.settings.charge_current if self.stage_is_on() else 0.0

    def is_asleep(self) -> bool:
        """Return whether the processor sleeps."""
        return self.state in (State.PAUSED, State.WAKING) and not self._falling_asleep.running

    def processor_amps(self) -> float:
        """Return the current that the processor takes."""
        return self.settings.sleep_current if self.is_asleep() else self.settings.awake_current

    def keeps_alive(self) -> bool:
        """Return whether it sends keep-alive messages. The coil's chip does so even in sleep."""
        return self.state is not State.ON_THE_CELL

    def enter(self, state: State) -> None:
        """Go to a state, and cancel what the last one had begun."""
        self.state = state
        self._step_timer.stop()
        self._pause.reset()
        self._full.reset()
        self._heating.dissipate(self.stage_is_on())
        self.convert()
        self._show()

    def _show(self) -> None:
        self.coil.keep_alive.set(self.keeps_alive())
        self.changed()

    def after(self, seconds: float, step: Callable[[], None]) -> None:
        """Take a step when a firmware timer ends. Leaving the state cancels the step."""
        self._next_step = step
        timing = self.timing
        self._step_timer.start(timing.noticed_after(timing.jittered(seconds)) if seconds else 0.0)

    def sense_field(self) -> None:
        """Boot when the coil gets power. When it loses power, run on the reservoir."""
        if not self.coil.field.value:
            self._reservoir.start(self.settings.reservoir_time)
        elif self._reservoir.running:
            self._reservoir.stop()
        else:
            self.enter(State.STARTING)
            self.after(self.settings.boot_time, self.start)

    def lose_field(self) -> None:
        """End the charge, since the reservoir is empty."""
        self.coil.stop.set(False)
        self.enter(State.ON_THE_CELL)

    def sense_cell(self, volts: float) -> None:
        """Compare a new cell voltage with both thresholds."""
        if volts != self.cell:
            self.cell = volts
            settings, seen = self.settings, self._voltmeter.read(volts)
            back = settings.voltage_hysteresis
            self._above_pause = seen > settings.pause_threshold - back * self._above_pause
            self._above_full = seen > settings.full_threshold - back * self._above_full
            self.convert()

    def sense_temperature(self) -> None:
        """Compare a new temperature with both thresholds. It does so off the cradle too."""
        settings, seen = self.settings, self._thermometer.read(self.temperature.value)
        self._hot.above(seen, settings.hot_threshold, settings.temperature_hysteresis)
        self._cold.below(seen, settings.cold_threshold, settings.temperature_hysteresis)
        self.convert()

    def convert(self) -> None:
        """Have a running charge supervised after the next conversion."""
        if self.state is State.CHARGING and not self._conversion.running:
            self._conversion.start(_CONVERSION_TIME)

    def is_hot(self) -> bool:
        """Return whether it is too hot to charge."""
        return self._hot.state

    def is_cold(self) -> bool:
        """Return whether it is too cold to charge."""
        return self._cold.state

    def is_full(self) -> bool:
        """Return whether the cell is above `full_threshold`, before any debounce."""
        return self._above_full

    def is_past_the_pause(self) -> bool:
        """Return whether the cell is above `pause_threshold`, before any debounce."""
        return self._above_pause

    def first_look_time(self) -> float:
        """Return how long it charges a cell that was full when placed, in seconds."""
        return self.settings.first_look_time

    def may_start(self) -> bool:
        """Return whether a charge may begin."""
        seen_full = self.is_full() and not self.first_look_time()
        return not (self.is_hot() or self.is_cold() or seen_full)

    def plan_pause(self) -> None:
        """Decide whether this charge has a pause."""
        self.pause_due = not self.is_past_the_pause()

    def start(self) -> None:
        """Begin a charge, or refuse it."""
        self.plan_pause()
        if not self.may_start():
            self.end_charge()
        elif self.is_full():
            # Nothing is supervised until the first look, whose time is exact.
            self.enter(State.CHARGING)
            self._conversion.start(self.first_look_time())
            self._full.reset(True)
        else:
            self.enter(State.CHARGING)

    def supervise(self) -> None:
        """End or pause a running charge, if it is time to."""
        if self.state is not State.CHARGING:
            return
        full = self._full.update(self.is_full())
        pause = self._pause.update(self.pause_due and self.is_past_the_pause())
        if full and self.settings.stops_with_the_power and not self.first_look_time():
            self.say_stop()
        elif full or self.is_hot() or self.is_cold():
            self.end_charge()
        elif pause and self.pause_due and not self.is_full():
            self.pause()

    def pause(self) -> None:
        """Stop charging, and sleep."""
        self.pause_due = False
        self._falling_asleep.start(self.settings.sleep_delay)
        self.enter(State.PAUSED)
        self.after(self.settings.pause_time, self.end_pause)

    def end_pause(self) -> None:
        """Read the resting cell, and go on."""
        self.read_ocv()
        self.resume()

    def read_ocv(self) -> None:
        """Give the gauge a reading."""
        self.gauge.take(self._voltmeter.read(self.cell))

    def resume(self) -> None:
        """Charge again, before the processor wakes."""
        self.enter(State.WAKING)
        self.after(self.settings.wake_delay, self.wake)

    def wake(self) -> None:
        """Run the processor again."""
        self.enter(State.CHARGING)

    def end_charge(self) -> None:
        """Stop charging, and then tell the cradle to stop."""
        self.enter(State.ENDED)
        self.after(self.settings.stop_delay, self.say_stop)

    def say_stop(self) -> None:
        """Send the stop message, with its reason."""
        reason = Reason.HOT if self.is_hot() else Reason.COLD if self.is_cold() else Reason.FULL
        self.coil.stop.set(reason)
