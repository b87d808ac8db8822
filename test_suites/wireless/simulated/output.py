"""The receiver's output and its start timer: the only parts that run from the cell."""

from collections.abc import Callable

from hil.sim.timeline import Timeline

from .settings import Settings

_LEAST_SUPPLY = 0.8  # V of the cell, below which the timer forgets everything
_TRIP_DELAY = 0.002


class Output:
    def __init__(self, timeline: Timeline, settings: Settings, changed: Callable[[], None]) -> None:
        self.settings, self.changed = settings, changed
        self.started = False
        self.supplied = False
        self.in_field = False
        self.start_timer = timeline.timer(self.start)
        self.trip_timer = timeline.timer(self.stop)

    def volts(self, cell: float) -> float:
        on = self.started and cell >= self.settings.output_cutoff_voltage
        return cell * self.settings.output_ratio if on else 0.0

    def start(self) -> None:
        self.started = True
        self.changed()

    def stop(self) -> None:
        """After an overload it stays off until the next landing, or until the cell is replaced."""
        self.started = False
        self.changed()

    def sense_landing(self) -> None:
        self.stop()

    def sense_field(self, present: bool) -> None:
        """The rectified voltage went through the removal threshold."""
        self.in_field = present
        self.restart_timer()

    def sense(self, cell: float, amps: float) -> None:
        if (cell > _LEAST_SUPPLY) != self.supplied:
            self.supplied, self.started = not self.supplied, False
            self.restart_timer()
        if not self.overloaded(amps):
            self.trip_timer.stop()
        elif not self.trip_timer.running:
            self.trip_timer.start(_TRIP_DELAY)

    def overloaded(self, amps: float) -> bool:
        return amps > self.settings.output_cutoff_current

    def restart_timer(self) -> None:
        if self.supplied and not self.in_field:
            self.start_timer.start(self.settings.start_period)
        else:
            self.start_timer.stop()
