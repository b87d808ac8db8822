"""The device. It knows of the cradle only whether its own coil has power."""

from collections.abc import Callable
from enum import Enum, auto

from hil.sim.rig import Rig

from .coil import Coil
from .gauge import Gauge
from .settings import Settings

_START_TIME = 0.05
_CONVERSION_TIME = 0.02


class State(Enum):
    ON_THE_CELL = auto()
    STARTING = auto()
    CHARGING = auto()
    PAUSED = auto()
    WAKING = auto()  # It charges again, and the processor still sleeps.
    ENDED = auto()


class Receiver:
    def __init__(
        self, rig: Rig, settings: Settings, coil: Coil, changed: Callable[[], None]
    ) -> None:
        self.timeline, self.temperature = rig.timeline, rig.temperature
        self.settings, self.coil, self.changed = settings, coil, changed
        self.gauge = rig.part(Gauge)(rig, settings)
        self.state = State.ON_THE_CELL
        self.cell = 0.0
        self.pause_due = False
        self._next_step: Callable[[], None] = self.start
        self._step_timer = rig.timeline.timer(lambda: self._next_step())
        self._conversion = rig.timeline.timer(self.supervise)
        coil.field.watch(self.sense_field)
        rig.temperature.watch(self.convert)

    def stage_is_on(self) -> bool:
        """While it is, the charging stage feeds the processor as well as the cell."""
        return self.state in (State.CHARGING, State.WAKING)

    def charge_amps(self) -> float:
        return self.settings.charge_current if self.stage_is_on() else 0.0

    def is_asleep(self) -> bool:
        return self.state in (State.PAUSED, State.WAKING)

    def processor_amps(self) -> float:
        return self.settings.sleep_current if self.is_asleep() else self.settings.awake_current

    def keeps_alive(self) -> bool:
        """The coil's own chip does this, with no help from the processor."""
        return self.state is not State.ON_THE_CELL

    def enter(self, state: State) -> None:
        self.state = state
        self._step_timer.stop()
        self.coil.keep_alive.set(self.keeps_alive())
        self.convert()
        self.changed()

    def after(self, seconds: float, step: Callable[[], None]) -> None:
        """Leaving the state calls the step off."""
        self._next_step = step
        self._step_timer.start(seconds)

    def sense_field(self) -> None:
        if self.coil.field.value:
            self.enter(State.STARTING)
            self.after(_START_TIME, self.start)
        else:
            self.coil.stop.set(False)
            self.enter(State.ON_THE_CELL)

    def sense_cell(self, volts: float) -> None:
        if volts != self.cell:
            self.cell = volts
            self.convert()

    def convert(self) -> None:
        if self.state is State.CHARGING and not self._conversion.running:
            self._conversion.start(_CONVERSION_TIME)

    def is_hot(self) -> bool:
        return self.temperature.value > self.settings.hot_threshold

    def is_full(self) -> bool:
        return self.cell > self.settings.full_threshold

    def is_past_the_pause(self) -> bool:
        return self.cell > self.settings.pause_threshold

    def may_start(self) -> bool:
        return not (self.is_hot() or self.is_full())

    def plan_pause(self) -> None:
        self.pause_due = not self.is_past_the_pause()

    def start(self) -> None:
        self.plan_pause()
        if self.may_start():
            self.enter(State.CHARGING)
        else:
            self.end_charge()

    def supervise(self) -> None:
        if self.state is not State.CHARGING:
            return
        if self.is_hot() or self.is_full():
            self.end_charge()
        elif self.pause_due and self.is_past_the_pause():
            self.pause()

    def pause(self) -> None:
        self.pause_due = False
        self.enter(State.PAUSED)
        self.after(self.settings.pause_time, self.end_pause)

    def end_pause(self) -> None:
        self.read_ocv()
        self.resume()

    def read_ocv(self) -> None:
        self.gauge.take(self.cell)

    def resume(self) -> None:
        self.enter(State.WAKING)
        self.after(self.settings.wake_delay, self.wake)

    def wake(self) -> None:
        self.enter(State.CHARGING)

    def end_charge(self) -> None:
        self.enter(State.ENDED)
        self.after(self.settings.stop_delay, self.say_stop)

    def say_stop(self) -> None:
        self.coil.stop.set(True)
